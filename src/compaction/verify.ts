import type { Verdict } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import { type Failure, failureOf, refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { Pool, type PoolRequest } from "../runtime/pool.ts";
import { PROGRESS_INTERVAL_MS, type Progress } from "../runtime/progress.ts";
import { sideBySide } from "../runtime/scheduler.ts";

export interface TreeVerdict extends Verdict {
  readonly tree: Tree;
  readonly ok: boolean;
  /** Why it could not be checked. Damage is in `problems`. */
  readonly failure?: Failure;
}

export interface VerifyRequest extends PoolRequest {
  onProgress?(progress: Progress): void;
}

/** Undefined for an engine that has no rows to read. */
export async function verdictOn(tree: Tree, flags: Settings, pool: Pool): Promise<Verdict | undefined> {
  const engine = findEngine(tree.engine);
  const settings = flags.over(tree.options);
  pool.makeRoom(tree.path, (await engine.leastJobBytes?.(tree, settings)) ?? 0);
  return pool.lend(totalBytes(tree.files), async (workspace) => engine.verify?.(tree, settings, workspace));
}

async function verifyTree(tree: Tree, { settings }: VerifyRequest, pool: Pool): Promise<TreeVerdict> {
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
export async function verifyTrees(trees: readonly Tree[], request: VerifyRequest): Promise<TreeVerdict[]> {
  const pool = new Pool(request);
  const verdicts = new Map<Tree, TreeVerdict>();
  const active = new Set<string>();
  const bytesTotal = sumOf(trees, (tree) => totalBytes(tree.files));
  const timer = setInterval(() => {
    request.onProgress?.({
      bytesDone: pool.bytesDone,
      bytesTotal,
      treesDone: verdicts.size,
      treesTotal: trees.length,
      active: [...active],
    });
  }, PROGRESS_INTERVAL_MS);
  await sideBySide(trees, pool.threads, async (tree) => {
    active.add(tree.name);
    verdicts.set(tree, await verifyTree(tree, request, pool));
    active.delete(tree.name);
  });
  clearInterval(timer);
  await pool.close();
  return trees.flatMap((tree) => verdicts.get(tree) ?? []);
}
