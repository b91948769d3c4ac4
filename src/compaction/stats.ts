import { sumOf } from "../model/collections.ts";
import type { Failure } from "../model/errors.ts";
import type { Gauge } from "../model/plan.ts";
import type { Shape } from "../model/shape.ts";
import { type OtherBytes, type Tree, totalBytes } from "../model/tree.ts";
import { type Basis, wasteOf } from "./gain.ts";
import { pictureOf, type TreePlan } from "./planner.ts";

/** Stands for a tree in which nothing seems to be live. */
const MOST_AMPLIFICATION = 1000;

export interface Urgency {
  /** The engine's own figure, where it has one. */
  readonly score?: number;
  readonly pendingTasks: number;
  readonly pendingBytes: number;
}

export interface TreeStats extends Shape, Urgency, Partial<OtherBytes> {
  readonly tree: Tree;
  readonly strategy: string;
  /** Undefined unless every file has the count. */
  readonly rows?: number;
  readonly tombstones?: number;
  /** Certain to come back: expired and unreferenced files. `overlappedBytes` may come back too. */
  readonly reclaimableBytes: number;
  /** That of `spaceAmplification`. From metadata, it takes all overlap for overwrites, and may be far off. */
  readonly basis: Basis;
  /** What the metadata alone shows to be wrong, such as a missing file. */
  readonly damage?: Failure;
  readonly triggers: readonly Gauge[];
  readonly stalls: readonly Gauge[];
}

export function urgencyOf(plan: TreePlan): Urgency {
  return {
    score: plan.score,
    pendingTasks: plan.tasks.length,
    pendingBytes: plan.pendingBytes ?? sumOf(plan.tasks, (task) => task.bytesRead),
  };
}

/** For `sort`. */
export function worstFirst(a: Urgency, b: Urgency): number {
  return (b.score ?? 0) - (a.score ?? 0) || b.pendingBytes - a.pendingBytes || b.pendingTasks - a.pendingTasks;
}

/** `samples`: it may read some keys, to tell overwrites from overlap. */
export async function statsOf(plan: TreePlan, samples: boolean): Promise<TreeStats> {
  const { tree } = plan;
  const { shape } = pictureOf(tree, plan.strategy, plan.settings);
  const waste = await wasteOf(plan, samples);
  const wasted = waste.basis === "sample" ? waste.bytes : Math.max(waste.bytes, shape.overlappedBytes);
  const total = (fact: "rows" | "tombstones"): number | undefined =>
    tree.files.every((file) => file[fact] !== undefined) ? sumOf(tree.files, (file) => file[fact] ?? 0) : undefined;
  return {
    tree,
    strategy: plan.strategy.name,
    ...shape,
    spaceAmplification: wasted > 0 ? shape.bytes / Math.max(shape.bytes - wasted, shape.bytes / MOST_AMPLIFICATION) : 1,
    basis: waste.basis,
    ...urgencyOf(plan),
    ...tree.otherBytes,
    rows: total("rows"),
    tombstones: total("tombstones"),
    reclaimableBytes: sumOf(plan.tasks, (task) => task.bytesFreed) + totalBytes(tree.unreferenced ?? []),
    damage: plan.cannotWrite?.kind === "damaged" || tree.missing?.length ? plan.cannotWrite : undefined,
    triggers: plan.triggers ?? [],
    stalls: plan.stalls ?? [],
  };
}
