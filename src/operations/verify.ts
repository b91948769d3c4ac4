import { type TreeVerdict, verifyTrees } from "../compaction/verify.ts";
import { MEMORY, RATE_LIMIT, THREADS } from "../runtime/budget.ts";
import { findTrees } from "./load.ts";
import { identityOf, type TreeIdentity } from "./names.ts";
import type { Call, Fields, Operation, Watcher } from "./operation.ts";
import { warnOfIdleRange } from "./planning.ts";
import type { VerifiedTree, VerifyResult } from "./reading-results.ts";

/** A verdict, also on a tree too damaged to open. */
export interface Finding extends Omit<TreeVerdict, "tree"> {
  readonly tree: TreeIdentity;
}

function treeJson({ tree, ok, liveRows, digest, problems, notes = [] }: Finding): VerifiedTree {
  return { ...identityOf(tree), ok, liveRows: liveRows ?? null, digest: digest ?? null, problems, notes };
}

export const VERIFY: Operation<Finding[], Fields<VerifyResult>> = {
  options: [THREADS, MEMORY, RATE_LIMIT],
  async run(call: Call, watcher: Watcher): Promise<Finding[]> {
    const { settings, diagnostics } = call;
    const { trees, broken } = await findTrees(call);
    warnOfIdleRange(call);
    const verdicts = await watcher((watch) => verifyTrees(trees, { settings, ...watch }));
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
    return findings;
  },
  json: (findings: Finding[]): Fields<VerifyResult> => ({ trees: findings.map(treeJson) }),
};
