// The rows that go only because of the flags, as with a `--ttl` that is shorter than the table's own.
import { sumOf } from "../model/collections.ts";
import { asFailure } from "../model/errors.ts";
import type { Proposal } from "../model/plan.ts";
import { Settings } from "../model/settings.ts";
import { type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { strategyFor, type TreePlan } from "./planner.ts";

export interface Loss {
  readonly tree: Tree;
  /** Undefined where the engine does not record them. */
  readonly rows?: number;
  readonly bytes: number;
  /** A merge decides row by row, so these are the most that can go. */
  readonly isUpperBound: boolean;
}

/** A file that is held back may go in a later round, once its blockers are merged. */
function expiring({ tasks, heldBack = [] }: Proposal): SstFile[] {
  const dropped = tasks.flatMap(({ kind, inputs }) => (kind === "drop" ? inputs : []));
  return [...dropped, ...heldBack.map(({ file }) => file)];
}

/** The ids of the files that the tree's own strategy would let go now, without any flag. */
function expiringAnyway(tree: Tree): Set<string> {
  try {
    const own = strategyFor(tree).propose(tree, new Settings({}, Date.now() / 1000, tree.options));
    return new Set(expiring(own).map(({ id }) => id));
  } catch (error) {
    // The flags may be there to override an option that cannot be read.
    if (asFailure(error)) return new Set();
    throw error;
  }
}

function lossIn(plan: TreePlan): Loss | [] {
  const { tree, tasks, cannotWrite } = plan;
  const dropped = expiring(plan);
  const anyway = dropped.length > 0 ? expiringAnyway(tree) : undefined;
  const thinned = tasks.flatMap(({ expiresByFlag, inputs }) => (expiresByFlag ? inputs : []));
  const files = [...dropped.filter(({ id }) => !anyway?.has(id)), ...thinned];
  if (cannotWrite || files.length === 0) return [];
  const rows = files.every((file) => file.rows !== undefined) ? sumOf(files, (file) => file.rows ?? 0) : undefined;
  return { tree, rows, bytes: totalBytes(files), isUpperBound: thinned.length > 0 };
}

/** Largest first. */
export function lossesToFlags(plans: readonly TreePlan[]): Loss[] {
  return plans.flatMap(lossIn).sort((a, b) => b.bytes - a.bytes);
}
