import { verifyTrees } from "../../compaction/verify.ts";
import { MEMORY, RATE_LIMIT, THREADS } from "../../runtime/budget.ts";
import type { Call, Command, Outcome } from "../command.ts";
import { EXIT } from "../exit-codes.ts";
import { findTrees } from "../load.ts";
import { warnOfIdleRange } from "../planning.ts";
import { watching } from "../progress.ts";
import type { Block } from "../terminal/blocks.ts";
import { type Finding, verifyJson, viewVerify } from "../views/verify.ts";

export const command: Command = {
  description:
    "Reads every live file and checks its checksums, its order and its entry in the manifest. It prints a digest of " +
    "the live rows, which no merge changes. It never writes, and exits with 3 if it finds damage.",
  options: [THREADS, MEMORY, RATE_LIMIT],
  examples: [
    ["lsmctl verify /backup/data", "Is this backup sound?"],
    ["lsmctl verify /data --json | jq '.trees[] | {name, digest}'", "Digests to compare after a compaction"],
  ],
  async run(call: Call): Promise<Outcome> {
    const { settings, diagnostics, host } = call;
    const { trees, broken } = await findTrees(call);
    warnOfIdleRange(call);
    const verdicts = await watching("Verifying", host, (watch) => verifyTrees(trees, { settings, ...watch }));
    const findings: Finding[] = [
      ...broken.map(({ failure, ...tree }) =>
        failure.kind === "damaged"
          ? { tree, ok: false, problems: [failure.message] }
          : { tree, ok: false, problems: [], failure },
      ),
      ...verdicts,
    ];
    for (const { tree, failure } of findings) if (failure) diagnostics.fail(failure, tree);
    diagnostics.retract(findings.flatMap(({ problems }) => problems));
    return {
      json: (): object => ({ trees: findings.map(verifyJson) }),
      view: (): Block[] => viewVerify(findings, call.all),
      exitCode: findings.some(({ problems }) => problems.length > 0) ? EXIT.found : EXIT.done,
    };
  },
};
