import type { Call } from "../../operations/operation.ts";
import { UNDO } from "../../operations/undo.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewUndo } from "../views/kept.ts";

export const command: Command = {
  description:
    "Takes back the last `compact --keep-inputs` or `repair --drop`: the kept files become live again, and what " +
    "replaced them is deleted. Stop the server first. Writes that are still in its log stay. A tree whose files have " +
    "changed since is refused.",
  options: UNDO.options,
  examples: [
    ["lsmctl undo /data --dry-run", "What would come back?"],
    ["lsmctl undo /data --tree public.cpu", "Only this tree"],
  ],
  async run(call: Call): Promise<Outcome> {
    const undone = await UNDO.run(call);
    return { json: (): object => undone, view: (): Block[] => viewUndo(undone, call.all) };
  },
};
