import { DU } from "../../operations/du.ts";
import type { Call } from "../../operations/operation.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewAccount } from "../views/du.ts";

export const command: Command = {
  description:
    "Accounts for every byte below the path by kind, largest first: live files, indexes, logs, blobs, manifests, " +
    "orphans, snapshots, caches and the rest, with what would free each. It follows no link, counts a file with " +
    "several hard links once, and never writes.",
  options: DU.options,
  examples: [
    ["lsmctl du /data", "Where did the disk go?"],
    ["lsmctl du /data --tree public.cpu", "Only this tree's directory"],
  ],
  async run(call: Call): Promise<Outcome> {
    const account = await DU.run(call);
    return { json: (): object => DU.json(account), view: (): Block[] => viewAccount(account, call.all) };
  },
};
