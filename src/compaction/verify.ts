import type { Batch, LiveRows, Reader, Verdict } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import { asFailure, type Failure, failureOf, refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { Pool, type PoolRequest } from "../runtime/pool.ts";
import { ProgressReporter } from "../runtime/progress.ts";
import { sideBySide } from "../runtime/scheduler.ts";
import { withKeys } from "../storage/work-folder.ts";

export interface TreeVerdict extends Verdict {
  readonly tree: Tree;
  readonly ok: boolean;
  /** Why it could not be checked. Damage is in `problems`. */
  readonly failure?: Failure;
}

async function sumOfScan(batches: AsyncIterable<Batch>): Promise<LiveRows | Failure> {
  let liveRows = 0;
  let sum = 0n;
  try {
    for await (const { rows, digest } of batches) {
      liveRows += rows;
      sum += digest;
    }
  } catch (error) {
    const failure = asFailure(error);
    if (failure?.kind === "damaged" || failure?.kind === "refused") return failure;
    throw error;
  }
  return { liveRows, digest: BigInt.asUintN(64, sum).toString(16).padStart(16, "0") };
}

export async function verdictOf(reader: Reader): Promise<Verdict> {
  return reader.check(reader.scan && (await sumOfScan(reader.scan())));
}

/** Undefined for an engine that has no rows to read. */
export async function verdictOn(tree: Tree, flags: Settings, pool: Pool): Promise<Verdict | undefined> {
  const engine = findEngine(tree.engine);
  const settings = flags.over(tree.options);
  pool.makeRoom(tree.path, (await engine.leastJobBytes?.(tree, settings)) ?? 0);
  return pool.lend(totalBytes(tree.files), async (workspace) => {
    const reader = await engine.openReader?.(tree, settings, workspace);
    const verdict = reader && (await verdictOf(reader));
    return verdict && { ...verdict, problems: verdict.problems.map(withKeys) };
  });
}

async function verifyTree(tree: Tree, { settings }: PoolRequest, pool: Pool): Promise<TreeVerdict> {
  try {
    const verdict = await verdictOn(tree, settings, pool);
    if (!verdict)
      throw refused(`${tree.path} holds only metadata, so there are no rows to verify`, "Use `lsmctl inspect` on it.");
    return { ...verdict, tree, ok: verdict.problems.length === 0 };
  } catch (error) {
    const failure = failureOf(error, tree.path);
    return failure.kind === "damaged"
      ? { tree, ok: false, problems: [failure.message] }
      : { tree, ok: false, problems: [], failure };
  }
}

/** Reads everything. Takes no lock and writes nothing. */
export async function verifyTrees(trees: readonly Tree[], request: PoolRequest): Promise<TreeVerdict[]> {
  const pool = new Pool(request);
  const verdicts = new Map<Tree, TreeVerdict>();
  const bytesTotal = sumOf(trees, (tree) => totalBytes(tree.files));
  const progress = new ProgressReporter(request.onProgress, trees.length, () => ({
    bytesDone: pool.bytesDone,
    bytesTotal,
  }));
  await sideBySide(trees, pool.threads, (tree) =>
    progress.track(tree.name, async () => verdicts.set(tree, await verifyTree(tree, request, pool))),
  );
  await pool.close();
  progress.finish();
  return trees.flatMap((tree) => verdicts.get(tree) ?? []);
}
