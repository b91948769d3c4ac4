import type { Call } from "../../operations/operation.ts";
import { REPAIR } from "../../operations/repair.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewRepairs } from "../views/repair.ts";

export const command: Command = {
  description:
    "Shows the least that lets the engine start, and with --apply does it. It restores a missing or mangled CURRENT " +
    "where one MANIFEST matches the files. With --drop it takes a missing or damaged file out of its tree, at the cost " +
    "of that file's rows. A backup or a replica is better than either.",
  options: REPAIR.options,
  examples: [
    ["lsmctl repair /data/db", "What is wrong, and what would it cost?"],
    ["lsmctl repair /data/db --apply", "Restore CURRENT"],
    ["lsmctl repair /data/db --drop 000012.sst --apply", "Give up this file's rows"],
  ],
  async run(call: Call): Promise<Outcome> {
    const repairs = await REPAIR.run(call);
    return { json: (): object => REPAIR.json(repairs), view: (): Block[] => viewRepairs(repairs, call) };
  },
};
