import { findExpired, gcBefore } from "../../../model/cell-expiry.ts";
import { type Failure, refused } from "../../../model/errors.ts";
import type { Refusal, Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile } from "../../../model/tree.ts";
import type { Admission, AdmittedTask, Request } from "../../engine.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { DRAINED, STOPPED } from "../options.ts";
import { type Requirement, unmetRequirements } from "./grace.ts";
import { asExecuted, mergeChecker } from "./merges.ts";
import { withCaution } from "./nodetool.ts";

const PLAN_AGAIN = "Make a new plan.";

/**
 * Gives a function that says why a file may not be deleted, or undefined if it may. It goes by the tree and takes
 * only the id from its argument, so an edited plan cannot claim that a file has expired.
 */
export function dropChecker(tree: SstableTree, settings: Settings): (file: SstFile) => Failure | undefined {
  const { expired, unexpired } = findExpired(tree, gcBefore(tree, settings));
  const blockerCounts = new Map(expired.map(({ file, blockerCount }) => [file.id, blockerCount]));
  return ({ id }: SstFile): Failure | undefined => {
    const blockers = blockerCounts.get(id);
    if (blockers === undefined) return refused(`${tree.path}: ${id} has not fully expired`, PLAN_AGAIN);
    if (blockers === 0) return undefined;
    return refused(`${tree.path}: deleting ${id} could bring back older writes in ${unexpired[0].id}`, PLAN_AGAIN);
  };
}

/** A drop is admitted if all its files have expired and hide nothing. For merges, see `merges.ts`. */
export function admit(
  tree: SstableTree,
  { tasks: proposed, isRescue, strategy }: Request,
  settings: Settings,
): Admission {
  if (isRescue) return { tasks: [], refusals: [], cannotWrite: cannotRescue(tree, settings) };
  const whyKept = proposed.some((task) => task.kind === "drop") ? dropChecker(tree, settings) : undefined;
  const whyNotRun = mergeChecker(tree, settings, strategy.name);
  const admitMerge = (task: Task): AdmittedTask[] => {
    const why = task.kind === "merge" ? whyNotRun(task) : "only the node changes a file's level";
    return why === undefined ? asExecuted(tree, task) : [{ ...task, cannotExecute: withCaution(why, tree, task) }];
  };
  const tasks: AdmittedTask[] = [];
  const refusals: Refusal[] = [];
  for (const task of proposed) {
    const failure = whyKept && task.kind === "drop" ? task.inputs.map(whyKept).find(Boolean) : undefined;
    if (failure) refusals.push({ task, failure });
    else tasks.push(...(task.kind === "drop" ? [task] : admitMerge(task)));
  }
  return { tasks, refusals, cannotWrite: cannotWrite(tree, settings), serial: true };
}

/** A node that will not start cannot be drained, and an edit that purges nothing does not need that. */
function cannotRescue({ path, table }: SstableTree, settings: Settings): Failure | undefined {
  if (table.obstacle) return table.obstacle;
  if (settings.get(STOPPED) || settings.get(DRAINED)) return undefined;
  return refused(`${path}: no lock shows whether the node is running`, "Stop the node, and then give --stopped.");
}

/** Whether `compact` could delete anything here, under the shortest grace period. */
function mayDelete({ files, table }: SstableTree, now: number): boolean {
  return (
    table.directory.logs.some(({ own }) => own === "deletion") ||
    files.some((file) => (file.cellFacts?.expiresAt ?? now) < now)
  );
}

const UNDRAINED: Requirement = {
  cause: "the commit log may hold writes that an expired file hides",
  step: "Run `nodetool drain`, stop the node, and then give --drained.",
};

/** Why `compact` may not start here. All that is missing is named at once, so that one more try is enough. */
function cannotWrite(tree: SstableTree, settings: Settings): Failure | undefined {
  if (!mayDelete(tree, settings.now))
    return tree.table.directory.logs.some(({ own }) => own) ? cannotRescue(tree, settings) : undefined;
  if (tree.table.obstacle) return tree.table.obstacle;
  const unmet = [...unmetRequirements(tree, settings), ...(settings.get(DRAINED) ? [] : [UNDRAINED])];
  if (unmet.length === 0) return undefined;
  return refused(
    `${tree.path}: ${unmet.map(({ cause }) => cause).join(", and ")}`,
    unmet.map(({ step }) => step).join(" "),
  );
}
