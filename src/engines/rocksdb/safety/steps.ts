/**
 * A merge into a sorted level can be made in steps: each takes a few inputs down with whatever they overlap on the way,
 * and is a task of its own that has passed the gate. Some rows are written more than once.
 */
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { totalBytes } from "../../../model/tree.ts";
import { BLOB_RULE } from "../../../strategies/levels/major.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { isFifoStyle } from "../metadata/stored-options.ts";
import { mergeClosure } from "./closure.ts";
import { FileIndex } from "./file-index.ts";
import { collectsGarbage, Gate } from "./gate.ts";

/** `Engine.peakInSteps`. */
export function peakInSteps(tree: FamilyTree, task: Task, settings: Settings): number | undefined {
  const { level, maxFileBytes } = task.output;
  // A blob file gives its room back only after the last table that refers to it.
  if (task.kind !== "merge" || task.rule === BLOB_RULE || level === 0 || !maxFileBytes) return undefined;
  if (collectsGarbage(tree, settings) || isFifoStyle(tree.allOptions)) return undefined;
  const index = new FileIndex(tree);
  const inputs = task.inputs as readonly TableFile[];
  return inputs.reduce((most, file) => Math.max(most, totalBytes(mergeClosure(index, [file], level))), 0);
}

/** The next step, of about `peakBytes` at most. Undefined once none of the task's inputs is live. */
export function nextStep(index: FileIndex, task: Task, settings: Settings): Task | undefined {
  const { level } = task.output;
  const live = task.inputs.flatMap(({ id }) => index.find(id) ?? []);
  // The deepest files go first, and in level 0 the oldest. Those of the output level that nothing took along go last.
  const above = live.filter((file) => file.level < level);
  const deepest = above.reduce((most, file) => Math.max(most, file.level), 0);
  const queue = above.length > 0 ? above.filter((file) => file.level === deepest) : live;
  if (above.length > 0 && deepest === 0) queue.reverse();
  const fits = (count: number): boolean =>
    totalBytes(mergeClosure(index, queue.slice(0, count), level)) <= (task.peakBytes ?? 0);
  let count = 1;
  while (count < queue.length && fits(count + 1)) count++;
  return new Gate(index.tree, settings).admit({ ...task, inputs: queue.slice(0, count) });
}
