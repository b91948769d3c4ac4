import { INSPECT } from "../../operations/inspect.ts";
import type { Call } from "../../operations/operation.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewInspect } from "../views/inspect.ts";

export const command: Command = {
  description:
    "Shows the engine, its options and where each came from, every live file, and files that are missing or that " +
    "nothing refers to. It reads metadata only and never writes.",
  options: INSPECT.options,
  examples: [
    ["lsmctl inspect /data", "Every tree below a folder"],
    ["lsmctl inspect /data --tree '*cpu*' --all", "Every file of the trees whose name has cpu in it"],
    ["lsmctl inspect /data --from 2026-10-01 --to 2026-10-02", "Only the files that reach into a time or key range"],
    ["lsmctl inspect /data --json | jq '.trees[].files[].bytes'", "File sizes, for a script"],
  ],
  async run(call: Call): Promise<Outcome> {
    const trees = await INSPECT.run(call);
    return { json: (): object => INSPECT.json(trees), view: (): Block[] => viewInspect(trees, call.all) };
  },
};
