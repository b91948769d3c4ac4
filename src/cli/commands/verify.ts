import { VERIFY } from "../../operations/verify.ts";
import type { Command, CommandCall, Outcome } from "../command.ts";

import { EXIT } from "../exit-codes.ts";
import { QUIET } from "../flags.ts";
import { watching } from "../progress.ts";
import type { Block } from "../terminal/blocks.ts";
import { viewVerify } from "../views/verify.ts";

export const command: Command = {
  description:
    "Reads every live file and checks its checksums, its order and its entry in the manifest. It prints a digest of " +
    "the live rows, which no merge changes. It never writes, and exits with 3 if it finds damage.",
  options: [...VERIFY.options, QUIET],
  examples: [
    ["lsmctl verify /backup/data", "Is this backup sound?"],
    ["lsmctl verify /data --json | jq '.trees[] | {name, digest}'", "Digests to compare after a compaction"],
  ],
  async run(call: CommandCall): Promise<Outcome> {
    const findings = await VERIFY.run(call, (work) => watching("Verifying", call, work));
    return {
      json: (): object => VERIFY.json(findings),
      view: (): Block[] => viewVerify(findings, call.all),
      exitCode: findings.some(({ problems }) => problems.length > 0) ? EXIT.found : EXIT.done,
    };
  },
};
