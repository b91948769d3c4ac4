import { groupBy, sumOf } from "../model/collections.ts";
import { failureOf } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import { Pool, type PoolRequest } from "../runtime/pool.ts";
import { PROGRESS_INTERVAL_MS, type Progress } from "../runtime/progress.ts";
import { Scheduler, sideBySide } from "../runtime/scheduler.ts";
import { LockKeeper } from "./lock-keeper.ts";
import { MAX_BYTES } from "./options.ts";
import type { SavedPlan } from "./saved-plan.ts";
import { type Urgency, urgencyOf, worstFirst } from "./stats.ts";
import { type Run, type TreeResult, TreeRun } from "./tree-run.ts";

export interface CompactRequest extends PoolRequest {
  /** Absent: each tree's own. */
  readonly strategy?: string;
  /** Run these tasks, once, instead of planning. Trees that it does not name are left out. */
  readonly saved?: SavedPlan;
  /** Called a few times a second. */
  onProgress?(progress: Progress): void;
}

/** Plans once before any lock is taken, to refuse early, to size the work and to put the worst tree first. */
async function survey(runs: readonly TreeRun[]): Promise<TreeRun[]> {
  const ready: [TreeRun, Urgency][] = [];
  for (const run of runs) {
    try {
      const plan = await run.plan(run.result.tree);
      run.result.failure = plan.cannotWrite;
      if (plan.cannotWrite) continue;
      await run.makeRoom(plan);
      run.pendingBytes = sumOf(plan.tasks, (task) => (task.cannotExecute ? 0 : task.bytesRead));
      ready.push([run, urgencyOf(plan)]);
    } catch (error) {
      run.result.failure = failureOf(error, run.result.tree.path);
      if (run.result.failure.kind === "usage") throw error;
    }
  }
  return ready.sort(([, a], [, b]) => worstFirst(a, b)).map(([run]) => run);
}

/** Compacts the trees side by side, worst first. One tree's failure is in its result and does not stop the others. */
export async function compactTrees(trees: readonly Tree[], request: CompactRequest): Promise<TreeResult[]> {
  const pool = new Pool(request);
  const scheduler = new Scheduler(pool.disk, pool.threads, request.settings.get(MAX_BYTES));
  const runOf = (tree: Tree): TreeRun => {
    const known = runs.find(({ result }) => result.tree.path === tree.path && result.tree.name === tree.name);
    if (known) return known;
    const added = new TreeRun(tree, shared);
    runs.push(added);
    return added;
  };
  const shared: Run = { ...request, pool, scheduler, writers: new Map(), runOf };
  const saved = request.saved && (await import("./saved-plan.ts")).matchSaved(trees, request.saved);
  const runs: TreeRun[] = trees
    .filter((tree) => saved?.has(tree) ?? true)
    .map((tree) => new TreeRun(tree, shared, saved?.get(tree)));
  const ready = await survey(runs);
  const locks = new LockKeeper(ready.map((run) => run.result.tree));
  pool.prepareFor(ready.at(0)?.pendingBytes ?? 0);
  const active = new Set<string>();
  let treesDone = 0;

  const compactOne = async (run: TreeRun): Promise<void> => {
    const { tree } = run.result;
    active.add(tree.name);
    try {
      if (request.signal?.aborted) throw interruption();
      await locks.take(tree);
      await run.compact();
    } catch (error) {
      run.result.failure = failureOf(error, tree.path);
    }
    await locks.release(tree);
    run.pendingBytes = 0;
    active.delete(tree.name);
    treesDone++;
  };
  const report = (): void => {
    const bytesTotal = Math.max(pool.bytesDone, pool.bytesFinished + sumOf(ready, (run) => run.pendingBytes));
    request.onProgress?.({
      bytesDone: pool.bytesDone,
      bytesTotal,
      treesDone,
      treesTotal: ready.length,
      active: [...active],
    });
  };

  const timer = setInterval(report, PROGRESS_INTERVAL_MS);
  // Trees that share a directory share its manifest and its scratch folder, so they take turns.
  const directories = [...groupBy(ready, (run) => run.result.tree.path)];
  await sideBySide(directories, pool.threads, async ([path, sharing]) => {
    await sideBySide(sharing, 1, compactOne);
    shared.writers.delete(path);
  });
  clearInterval(timer);
  await pool.close();
  return runs.map((run) => run.result);
}
