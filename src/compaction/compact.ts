import { groupBy, sumOf } from "../model/collections.ts";
import { failureOf } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import { Pool, type PoolRequest } from "../runtime/pool.ts";
import { ProgressReporter } from "../runtime/progress.ts";
import { Scheduler, sideBySide } from "../runtime/scheduler.ts";
import { LocalStore } from "../storage/local-store.ts";
import type { Store } from "../storage/store.ts";
import { keepLocks } from "./lock-keeper.ts";
import { MAX_BYTES } from "./options.ts";
import { announce } from "./running.ts";
import type { SavedPlan } from "./saved-plan.ts";
import { type Urgency, urgencyOf, worstFirst } from "./stats.ts";
import { type Executor, TreeCompaction, type TreeResult } from "./tree-compaction.ts";

export interface CompactRequest extends PoolRequest {
  /** Absent: each tree's own. */
  readonly strategy?: string;
  /** Run these tasks, once, instead of planning. Trees that it does not name are left out. */
  readonly saved?: SavedPlan;
  /** Where the trees were found. Absent: the local disk. */
  readonly store?: Store;
  /** Shows the run to `compactionstats`. */
  readonly announces?: boolean;
}

/** Plans once before any lock is taken, to refuse early, to size the work and to put the worst tree first. */
async function survey(compactions: readonly TreeCompaction[]): Promise<TreeCompaction[]> {
  const ready: [TreeCompaction, Urgency][] = [];
  for (const compaction of compactions) {
    const { result } = compaction;
    try {
      ready.push([compaction, urgencyOf(await compaction.planRound(result.tree))]);
    } catch (error) {
      result.failure = failureOf(error, result.tree.path);
      if (result.failure.kind === "usage") throw error;
    }
  }
  return ready.sort(([, a], [, b]) => worstFirst(a, b)).map(([compaction]) => compaction);
}

/** Compacts the trees side by side, worst first. One tree's failure is in its result and does not stop the others. */
export async function compactTrees(trees: readonly Tree[], request: CompactRequest): Promise<TreeResult[]> {
  const pool = new Pool(request);
  const executor: Executor = {
    ...request,
    pool,
    disk: pool.disk,
    store: request.store ?? new LocalStore(pool.disk),
    scheduler: new Scheduler(pool.disk, pool.threads, request.settings.get(MAX_BYTES)),
    directories: new Map(),
    compactions: [],
  };
  const { compactions } = executor;
  const saved = request.saved && (await import("./saved-plan.ts")).matchSaved(trees, request.saved);
  for (const tree of trees) {
    if (saved?.has(tree) ?? true) compactions.push(new TreeCompaction(tree, executor, saved?.get(tree)));
  }
  const ready = await survey(compactions);
  const locks = await keepLocks(
    ready.map(({ result }) => result.tree),
    executor.store,
  );
  pool.prepareFor(ready.at(0)?.pendingBytes ?? 0);
  const progress = new ProgressReporter(request.onProgress, ready.length, () => ({
    bytesDone: pool.bytesDone,
    bytesTotal: Math.max(pool.bytesDone, pool.bytesFinished + sumOf(ready, ({ pendingBytes }) => pendingBytes)),
  }));
  const stopAnnouncing = request.announces ? announce(ready) : undefined;

  const compactOne = async (compaction: TreeCompaction): Promise<void> => {
    const { tree } = compaction.result;
    try {
      if (request.signal?.aborted) throw interruption();
      await locks.take(tree);
      compaction.stage = "started";
      await compaction.compact();
    } catch (error) {
      compaction.result.failure = failureOf(error, tree.path);
    }
    await locks.release(tree);
    compaction.pendingBytes = 0;
    compaction.stage = "finished";
  };
  // Trees that share a directory share its session and its scratch folder, so they take turns.
  await sideBySide([...groupBy(ready, ({ result }) => result.tree.path)], pool.threads, async ([path, sharing]) => {
    for (const compaction of sharing) await progress.track(compaction.result.tree.name, () => compactOne(compaction));
    executor.directories.delete(path);
  });
  stopAnnouncing?.();
  await pool.close();
  progress.finish();
  return compactions.map(({ result }) => result);
}
