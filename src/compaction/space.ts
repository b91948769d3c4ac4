// What a task needs of the disk and what it may give back, from metadata alone.
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import type { Task } from "../model/plan.ts";
import { sortedRuns } from "../model/runs.ts";
import type { Span } from "../model/span.ts";
import { type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { KIB } from "../model/units.ts";
import type { PlannedTask, TreePlan } from "./planner.ts";

/** Room for a manifest and a journal beside the outputs. */
export const BOOKKEEPING_BYTES = 64 * KIB;
/** A step also rewrites parts of the inputs that it cannot release yet, so it aims well below the free space. */
const STEPS_IN_FREE_SPACE = 4;

/** The free space in which a task is expected to fit even if no row goes. */
export function spaceFor({ peakBytes }: PlannedTask): number {
  return peakBytes + BOOKKEEPING_BYTES;
}

/** A task in a bucket has its inputs on the local disk beside its outputs. */
export const STAGING_FACTOR = 2;

/** The local space of a task in a bucket. One in steps holds only a step's inputs, whose size is its peak. */
export function stagedSpaceFor(task: PlannedTask): number {
  return spaceFor(task) + (task.output?.releaseEarly ? task.peakBytes : task.bytesRead);
}

/** A guess, good only for ranking: half of what lies outside the largest sorted run, and a row for each tombstone. */
function likelyGain({ inputs }: Task, { layout, appendOnly }: Tree): number {
  const spanOf = (file: SstFile): Span | undefined => (layout === "windows" ? file.time : file.keys);
  if (appendOnly || !inputs.every(spanOf)) return 0;
  const runs = sortedRuns(inputs, (file) => spanOf(file) as Span);
  const bytes = totalBytes(inputs);
  const overlapped = bytes - runs.reduce((most, run) => Math.max(most, totalBytes(run)), 0);
  const deleted = sumOf(inputs, (file) => file.tombstones ?? 0) / (sumOf(inputs, (file) => file.rows ?? 0) || 1);
  return Math.min(bytes, overlapped / 2 + 2 * deleted * bytes);
}

/** The bytes that a task may free for each that it needs. No merge reaches 1, and a drop is above it. */
export function gainForSpace(task: PlannedTask, tree: Tree): number {
  if (task.kind === "drop") return 1 + task.bytesFreed;
  return task.kind === "move" ? 0 : Math.min(1, likelyGain(task, tree) / spaceFor(task));
}

/** Drops first, then the most gain for the space, then the smallest. */
export function bestFirst(tasks: readonly PlannedTask[], tree: Tree): PlannedTask[] {
  return tasks
    .map((task) => ({ task, gain: gainForSpace(task, tree) }))
    .sort((a, b) => b.gain - a.gain || a.task.peakBytes - b.task.peakBytes)
    .map(({ task }) => task);
}

export function runnableTasks({ tasks }: TreePlan): PlannedTask[] {
  return tasks.filter((task) => task.cannotExecute === undefined);
}

/** The same task with several commits and a lower peak, where the engine's layout allows that. */
export async function inSteps(whole: PlannedTask, plan: TreePlan, freeBytes: number): Promise<PlannedTask | undefined> {
  const { tree, settings } = plan;
  const task = {
    ...whole,
    output: { ...whole.output, releaseEarly: true, stepBytes: freeBytes / STEPS_IN_FREE_SPACE },
  };
  const peakBytes = await findEngine(tree.engine).peakInSteps?.(tree, task, settings);
  if (peakBytes === undefined || (task.kind === "merge" && peakBytes >= task.peakBytes)) return undefined;
  return { ...task, peakBytes };
}

/** Whether a round fits on its disk. */
export interface Fit {
  /** Even if no merge frees a byte. */
  readonly fits: boolean;
  /** With what the round's drops give back. */
  readonly freeBytes: number;
  /** Of the largest task, in steps if need be. */
  readonly neededBytes: number;
}

/** The same for a bucket, where drops give no local space back. */
export async function stagedFitOf(plan: TreePlan, freeBytes: number): Promise<Fit> {
  let neededBytes = 0;
  for (const task of runnableTasks(plan)) {
    const stepped =
      stagedSpaceFor(task) > freeBytes ? await inSteps(task, plan, freeBytes / STAGING_FACTOR) : undefined;
    neededBytes = Math.max(neededBytes, stagedSpaceFor(stepped ?? task));
  }
  return { fits: neededBytes <= freeBytes, freeBytes, neededBytes };
}

export async function fitOf(plan: TreePlan, freeNow: number): Promise<Fit> {
  const tasks = runnableTasks(plan);
  const drops = tasks.filter((task) => task.kind === "drop");
  const canDrop =
    drops.length > 0 && (spaceFor(drops[0]) <= freeNow || (await inSteps(drops[0], plan, freeNow)) !== undefined);
  const freeBytes = freeNow + (canDrop ? sumOf(drops, (task) => task.bytesFreed) : 0);
  let neededBytes = 0;
  for (const task of tasks) {
    if (task.kind === "drop" && canDrop) continue;
    const stepped = spaceFor(task) > freeBytes ? await inSteps(task, plan, freeBytes) : undefined;
    neededBytes = Math.max(neededBytes, spaceFor(stepped ?? task));
  }
  return { fits: neededBytes <= freeBytes, freeBytes, neededBytes };
}
