import { groupBy, sumOf } from "../model/collections.ts";
import { failureOf, usage } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import { Pool, type PoolRequest } from "../runtime/pool.ts";
import { ProgressReporter } from "../runtime/progress.ts";
import { Scheduler, sideBySide } from "../runtime/scheduler.ts";
import type { Disk } from "../storage/disk.ts";
import { isInBucket } from "../storage/keys.ts";
import { Limiter, TREES_AT_ONCE } from "../storage/limiter.ts";
import { outstandingLoan } from "../storage/loan.ts";
import { storeFor } from "../storage/open-store.ts";
import { SCRATCH_LIMIT } from "../storage/options.ts";
import type { Store } from "../storage/store.ts";
import { newRun } from "./kept.ts";
import { keepLocks } from "./lock-keeper.ts";
import { MAX_BYTES, REMOVE_ORPHANS, SCRATCH_DIR } from "./options.ts";
import { runPasses } from "./passes.ts";
import type { TreePlan } from "./planner.ts";
import { assertStopped } from "./rescue.ts";
import type { Effort } from "./room.ts";
import { announce } from "./running.ts";
import type { SavedPlan } from "./saved-plan.ts";
import { type Urgency, urgencyOf, worstFirst } from "./stats.ts";
import { type Executor, TreeCompaction } from "./tree-compaction.ts";
import type { TreeResult } from "./tree-result.ts";

export interface CompactRequest extends PoolRequest {
  /** Absent: each tree's own. */
  readonly strategy?: string;
  /** Run these tasks, once, instead of planning. Trees that it does not name are left out. */
  readonly saved?: SavedPlan;
  /** Where the trees were found. Absent: the local disk. */
  readonly store?: Store;
  /** Shows the run to `compactionstats`. */
  readonly announces?: boolean;
  /** Other processes are compacting other trees of the same data homes, so the homes' locks are shared. */
  readonly besideOthers?: boolean;
}

/** Plans once before any lock is taken, to refuse early, to size the work and to put the worst tree first. */
async function survey(compactions: readonly TreeCompaction[]): Promise<Map<TreeCompaction, TreePlan>> {
  const ready: [TreeCompaction, TreePlan, Urgency][] = [];
  const limiter = new Limiter(compactions.some(({ result }) => isInBucket(result.tree.path)) ? TREES_AT_ONCE : 1);
  const plans = compactions.map((each) => limiter.run(() => each.planRound(each.result.tree)));
  await Promise.allSettled(plans);
  for (const [at, compaction] of compactions.entries()) {
    const { result } = compaction;
    try {
      const plan = await plans[at];
      ready.push([compaction, plan, urgencyOf(plan)]);
    } catch (error) {
      result.failure = failureOf(error, result.tree.path);
      if (result.failure.kind === "usage") throw error;
    }
  }
  ready.sort(([, , a], [, , b]) => worstFirst(a, b));
  return new Map(ready.map(([compaction, plan]) => [compaction, plan]));
}

/** `--scratch-limit` holds for the disk on which a bucket is staged. */
function limited(disk: Disk, settings: Settings): Disk {
  const limit = settings.get(SCRATCH_LIMIT);
  return limit === undefined
    ? disk
    : { ...disk, freeBytes: (path: string): number => Math.min(limit, disk.freeBytes(path)) };
}

/** Compacts the trees side by side, worst first. One tree's failure is in its result and does not stop the others. */
export async function compactTrees(trees: readonly Tree[], request: CompactRequest): Promise<TreeResult[]> {
  const { settings } = request;
  const paths = trees.map(({ path }) => path);
  const hasBucket = paths.some(isInBucket);
  assertStopped(trees, settings);
  if (hasBucket && settings.get(REMOVE_ORPHANS)) {
    throw usage(
      "--remove-orphans does not work in a bucket, where such a file may be one that a server is about to list",
      "Leave it out. `lsmctl prune` deletes what lsmctl has replaced or left.",
    );
  }
  const pool = new Pool(request);
  const executor: Executor = {
    ...request,
    pool,
    disk: pool.disk,
    store: request.store ?? (await storeFor(paths, { scratchDir: settings.get(SCRATCH_DIR) }, pool.disk)),
    scheduler: new Scheduler(
      hasBucket ? limited(pool.disk, settings) : pool.disk,
      pool.threads,
      settings.get(MAX_BYTES),
    ),
    run: newRun("compact"),
    directories: new Map(),
    compactions: [],
  };
  const { compactions } = executor;
  const saved = request.saved && (await import("./saved-plan.ts")).matchSaved(trees, request.saved);
  for (const tree of trees) {
    if (saved?.has(tree) ?? true) compactions.push(new TreeCompaction(tree, executor, saved?.get(tree)));
  }
  const plans = await survey(compactions);
  const ready = [...plans.keys()];
  const locks = await keepLocks(
    ready.map(({ result }) => result.tree),
    executor.store,
    request.besideOthers,
  );
  pool.prepareFor(ready.at(0)?.pendingBytes ?? 0);
  const progress = new ProgressReporter(request.onProgress, ready.length, () => ({
    bytesDone: pool.bytesDone,
    bytesTotal: Math.max(pool.bytesDone, pool.bytesFinished + sumOf(ready, ({ pendingBytes }) => pendingBytes)),
  }));
  const stopAnnouncing = request.announces ? announce(ready) : undefined;

  const finish = async (compaction: TreeCompaction): Promise<void> => {
    const { result } = compaction;
    // An interruption must not hide a loan: `--max-duration` would turn it into success.
    const isStopped = result.failure?.kind === "interrupted";
    const loan = compaction.waitsForRoom || result.failure ? outstandingLoan(result.tree.path)?.failure : undefined;
    if (loan && (isStopped || !result.failure)) result.failure = loan;
    else if (loan && loan.message !== result.failure?.message) result.advice.push(`${loan.message}. ${loan.nextStep}`);
    await locks.release(result.tree);
    compaction.waitsForRoom = false;
    compaction.pendingBytes = 0;
    compaction.stage = "finished";
    progress.countTree();
  };
  const compactOne = async (compaction: TreeCompaction, effort: Effort): Promise<void> => {
    const { result } = compaction;
    try {
      if (request.signal?.aborted) throw interruption();
      await locks.take(result.tree);
      compaction.stage = "started";
      await compaction.compact(effort);
    } catch (error) {
      result.failure = failureOf(error, result.tree.path);
      // Nothing shows that the tasks that were waiting would not have fitted.
      if (compaction.waitsForRoom) result.refusals = [];
    }
    if (result.failure || !compaction.waitsForRoom) await finish(compaction);
  };
  await runPasses(plans, executor, async (chosen, effort) => {
    // Trees that share a directory share its session and its scratch folder, so they take turns.
    const directories = [...groupBy(chosen, ({ result }) => result.tree.path)];
    // In a bucket some trees read their manifests or commit while others merge.
    const width = effort === "trying" ? 1 : pool.threads * (hasBucket ? 2 : 1);
    await sideBySide(directories, width, async ([path, sharing]) => {
      for (const each of sharing) await progress.during(each.result.tree.name, () => compactOne(each, effort));
      executor.directories.delete(path);
    });
  });
  for (const compaction of ready) if (compaction.waitsForRoom) await finish(compaction);
  stopAnnouncing?.();
  await pool.close();
  progress.finish();
  return compactions.map(({ result }) => result);
}
