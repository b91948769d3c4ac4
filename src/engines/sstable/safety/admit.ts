import { findExpired, GC_GRACE, gcBefore, ONLY_PURGE_REPAIRED, TOMBSTONE_GC } from "../../../model/cell-expiry.ts";
import { type Failure, refused } from "../../../model/errors.ts";
import type { OptionSpec } from "../../../model/options.ts";
import type { Refusal } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import type { SstFile } from "../../../model/tree.ts";
import type { Admission, AdmittedTask, Request } from "../../engine.ts";
import { isKnownProperty } from "../metadata/known-properties.ts";
import type { SstableTree } from "../metadata/tree.ts";
import { DRAINED, FORCE, STOPPED } from "../options.ts";
import { whyNotMerged } from "./nodetool.ts";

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

/** A drop is admitted if all its files have expired and hide nothing. A merge is shown, but left to the node. */
export function admit(tree: SstableTree, { tasks: proposed, isRescue }: Request, settings: Settings): Admission {
  if (isRescue) return { tasks: [], refusals: [], cannotWrite: tree.table.obstacle ?? mayBeRunning(tree, settings) };
  const whyKept = proposed.some((task) => task.kind === "drop") ? dropChecker(tree, settings) : undefined;
  const tasks: AdmittedTask[] = [];
  const refusals: Refusal[] = [];
  for (const task of proposed) {
    const failure = whyKept && task.kind === "drop" ? task.inputs.map(whyKept).find(Boolean) : undefined;
    if (failure) refusals.push({ task, failure });
    else tasks.push(task.kind === "drop" ? task : { ...task, cannotExecute: whyNotMerged(tree, task) });
  }
  return { tasks, refusals, cannotWrite: cannotWrite(tree, settings), serial: true };
}

/** A node that will not start cannot be drained, and an edit that purges nothing does not need that. */
function mayBeRunning({ path }: SstableTree, settings: Settings): Failure | undefined {
  if (settings.get(STOPPED) || settings.get(DRAINED)) return undefined;
  return refused(`${path}: no lock shows whether the node is running`, "Stop the node, and then give --stopped.");
}

/** Whether `compact` could delete anything here, under the shortest grace period. */
function mayDelete({ files, table }: SstableTree, now: number): boolean {
  return table.directory.logs.some((log) => log.own) || files.some((file) => (file.cellFacts?.expiresAt ?? now) < now);
}

/** Something that deleting a file depends on, and that nothing has supplied. */
interface Requirement {
  readonly cause: string;
  readonly step: string;
}

/** The options that decide when a tombstone may go have to come from a flag or a current schema, never a default. */
function unstatedOptions({ table, cellFacts }: SstableTree, settings: Settings): Requirement | undefined {
  const timesOut = settings.get(TOMBSTONE_GC) === "timeout";
  const isCurrent = table.schema !== undefined && table.schema.doubt === undefined;
  const isStated = (spec: OptionSpec): boolean =>
    settings.sourceOf(spec) === "flag" || (isCurrent && settings.sourceOf(spec) !== "default");
  // only_purge_repaired_tombstones matters only with incremental repair. A current schema that omits it has it off.
  const repairsIncrementally = [...table.sstables.values()].some(
    ({ statistics }) => statistics.repaired || statistics.pendingRepair,
  );
  const mayAwaitRepair = table.engine === "cassandra" && repairsIncrementally && !cellFacts?.repaired && !isCurrent;
  const needed = [
    ...(timesOut ? [GC_GRACE] : []),
    ...(table.hasGcModes || !timesOut ? [TOMBSTONE_GC] : []),
    ...(mayAwaitRepair ? [ONLY_PURGE_REPAIRED] : []),
  ];
  const names = needed.filter((spec) => !isStated(spec)).map(({ name }) => name);
  if (names.length === 0) return undefined;
  const doubt = table.schema?.doubt ? ` (${table.schema.source} ${table.schema.doubt})` : "";
  return {
    cause: `the files do not hold the table's current ${names.join(" or ").replaceAll("-", "_")}${doubt}`,
    step: `Give --${names.join(" and --")}, or the table's schema with --schema.`,
  };
}

function unknownProperty({ table: { schema } }: SstableTree, settings: Settings): Requirement | undefined {
  const unknown = [...(schema?.properties ?? [])].find(([name, value]) => !isKnownProperty(name, value));
  if (!unknown || settings.get(FORCE)) return undefined;
  return {
    cause: `${schema?.source} sets ${unknown.filter(Boolean).join(" to ")}, which lsmctl does not know`,
    step: "If that has no bearing on when tombstones may go, give --force.",
  };
}

const UNDRAINED: Requirement = {
  cause: "the commit log may hold writes that an expired file hides",
  step: "Run `nodetool drain`, stop the node, and then give --drained.",
};

/** Why `compact` may not start here. All that is missing is named at once, so that one more try is enough. */
function cannotWrite(tree: SstableTree, settings: Settings): Failure | undefined {
  if (!mayDelete(tree, settings.now)) return undefined;
  if (tree.table.obstacle) return tree.table.obstacle;
  const unmet = [
    unstatedOptions(tree, settings),
    unknownProperty(tree, settings),
    settings.get(DRAINED) ? undefined : UNDRAINED,
  ].filter((requirement) => requirement !== undefined);
  if (unmet.length === 0) return undefined;
  return refused(
    `${tree.path}: ${unmet.map(({ cause }) => cause).join(", and ")}`,
    unmet.map(({ step }) => step).join(" "),
  );
}
