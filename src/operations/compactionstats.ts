import { isInside } from "../compaction/journal.ts";
import { planTree } from "../compaction/planner.ts";
import { type RunningTree, runningProcesses } from "../compaction/running.ts";
import { sumOf } from "../model/collections.ts";
import { asFailure } from "../model/errors.ts";
import { realKey } from "../storage/keys.ts";
import { Diagnostics } from "./diagnostics.ts";
import { ENGINE, PART, STRATEGY } from "./flags.ts";
import { findTrees, pathsOf, treeFilter } from "./load.ts";
import { identityOf, type TreeIdentity } from "./names.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import type { ActiveTask, CompactionStatsResult, PendingTree } from "./reading-results.ts";

export type Activity = Fields<CompactionStatsResult>;

type OwnedTree = RunningTree & { readonly pid: number };

/** The trees at or below the paths that some process has yet to finish. */
async function treesInProgress(call: Call): Promise<OwnedTree[]> {
  const roots = (await pathsOf(call)).map(realKey);
  const engine = call.settings.get(ENGINE);
  const isChosen = treeFilter(call);
  if (call.settings.get(PART)) call.diagnostics.warn("--part narrows only the trees that no process has taken on.");
  const isWanted = (tree: RunningTree): boolean =>
    roots.some((root) => root === tree.realPath || isInside(root, tree.realPath) || isInside(root, tree.path)) &&
    (engine === undefined || engine === tree.engine) &&
    isChosen(tree);
  return runningProcesses().flatMap(({ pid, trees }) => {
    if (!trees) call.diagnostics.warn(`Process ${pid} is another version of lsmctl, whose tasks cannot be shown.`);
    return (trees ?? []).filter(isWanted).map((tree) => ({ ...tree, pid }));
  });
}

/** A tree between tasks, as while it is planned or verified, still gets a row. */
function activeTasksOf({ pid, engine, name, path, started, tasks }: OwnedTree): ActiveTask[] {
  const between = started ? [{ kind: "other", completedBytes: 0, totalBytes: 0, seconds: 0 }] : [];
  return (tasks.length > 0 ? tasks : between).map(({ kind, completedBytes, totalBytes, seconds }) => {
    const rate = seconds > 0 ? completedBytes / seconds : 0;
    const etaSeconds = rate > 0 ? Math.ceil((totalBytes - completedBytes) / rate) : null;
    return {
      pid,
      tree: name,
      engine,
      path,
      kind,
      completedBytes,
      totalBytes,
      bytesPerSecond: Math.round(rate),
      etaSeconds,
    };
  });
}

function queuedIn(tree: OwnedTree): PendingTree {
  const { strategy, pendingTasks, pendingBytes, pid } = tree;
  return { ...identityOf(tree), strategy, pendingTasks, pendingBytes, pid };
}

/** What a new `compact` would start with, in the trees that no process has taken on. */
async function plannedBeside(owned: readonly OwnedTree[], call: Call): Promise<PendingTree[]> {
  const { settings, diagnostics } = call;
  const ownedPaths = new Set(owned.map((tree) => tree.realPath));
  const ownedTrees = new Set(owned.map((tree) => `${tree.realPath}\0${tree.name}`));
  const isChanging = ({ path }: TreeIdentity): boolean => ownedPaths.size > 0 && ownedPaths.has(realKey(path));
  const { trees, broken } = await findTrees(
    { ...call, skipsDerived: true, diagnostics: new Diagnostics() },
    "outermost",
  );
  // A directory that is read in the middle of a commit can look damaged.
  for (const tree of broken) if (!isChanging(tree)) diagnostics.fail(tree.failure, tree);
  const free = trees.filter((tree) => !isChanging(tree) || !ownedTrees.has(`${realKey(tree.path)}\0${tree.name}`));
  const planned = await diagnostics.eachTree(free, async (tree): Promise<PendingTree[]> => {
    try {
      const { strategy, tasks } = await planTree(tree, settings, settings.get(STRATEGY));
      const pendingBytes = sumOf(tasks, (task) => task.bytesRead);
      return [{ ...identityOf(tree), strategy: strategy.name, pendingTasks: tasks.length, pendingBytes, pid: null }];
    } catch (error) {
      if (asFailure(error) && isChanging(tree)) return [];
      throw error;
    }
  });
  return planned.flat();
}

export const COMPACTION_STATS = {
  options: [],
  async run(call: Call): Promise<Activity> {
    const owned = await treesInProgress(call);
    const trees = [...owned.map(queuedIn), ...(await plannedBeside(owned, call))];
    trees.sort((a, b) => b.pendingBytes - a.pendingBytes || b.pendingTasks - a.pendingTasks);
    return { active: owned.flatMap(activeTasksOf), trees };
  },
  json: (activity: Activity): Activity => activity,
} satisfies Operation<Activity, Activity>;
