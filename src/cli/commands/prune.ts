import type { Call } from "../../operations/operation.ts";
import { PRUNE } from "../../operations/undo.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewPrune } from "../views/kept.ts";

export const command: Command = {
  description:
    "Deletes the files that `compact --keep-inputs` and `repair --drop` have kept, of every run, and with them the " +
    "way back. It touches no live file, so the server may be running.",
  options: PRUNE.options,
  examples: [
    ["lsmctl prune /data --dry-run", "What is kept, and since when?"],
    ["lsmctl prune /data", "Free the space"],
  ],
  async run(call: Call): Promise<Outcome> {
    const pruned = await PRUNE.run(call);
    return { json: (): object => pruned, view: (): Block[] => viewPrune(pruned, call.all, call.diagnostics) };
  },
};
