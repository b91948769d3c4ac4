import type { Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import { hull, overlaps, type Span } from "../../../model/span.ts";
import type { TableFile } from "../metadata/family-files.ts";
import { spanOf } from "./file-index.ts";

export interface FileTask extends Task {
  readonly inputs: readonly TableFile[];
}

/** The key ranges that a task's inputs from `level` and above take up on their way down. */
function footprint({ kind, inputs }: FileTask, level: number): Span[] {
  const spans = inputs.filter((file) => file.level <= level).map(spanOf);
  return kind === "merge" && spans.length > 0 ? [hull(spans)] : spans;
}

/** The place in level 0 of the task's newest input, where 0 is the newest of all. */
function newestOf({ inputs }: FileTask): number {
  return inputs.reduce((least, file) => Math.min(least, file.levelFacts?.recency ?? Infinity), Infinity);
}

/** Whether `a` puts a file where `b` would have had to take it along. */
function landsInTheWay(a: FileTask, b: FileTask): boolean {
  const { level } = a.output;
  if (a.kind === "drop" || (b.kind !== "drop" && level > b.output.level)) return false;
  // A merge inside level 0 keeps its place there, so it is only in the way of newer files that leave.
  const leaves = b.kind === "drop" || b.output.level > 0;
  if (level === 0 && !(leaves && newestOf(b) < newestOf(a))) return false;
  const passing = footprint(b, level);
  return footprint(a, level).some((span) => passing.some((other) => overlaps(span, other)));
}

function collide(a: FileTask, b: FileTask): boolean {
  const taken = new Set(a.inputs);
  return b.inputs.some((file) => taken.has(file)) || landsInTheWay(a, b) || landsInTheWay(b, a);
}

/** Pairs of tasks that are each safe alone, but not together: the earlier to the later. No task is in two pairs. */
export function firstCollisions(tasks: readonly FileTask[]): Map<FileTask, FileTask> {
  const pairs = new Map<FileTask, FileTask>();
  const placed = tasks.map((task, place) => ({ task, place, reach: hull(task.inputs.map(spanOf)) }));
  for (const cluster of overlapClusters(placed, ({ reach }) => reach)) {
    let open: typeof placed = [];
    for (const next of cluster) {
      open = open.filter(({ reach }) => overlaps(reach, next.reach));
      const at = open.findIndex(({ task }) => collide(task, next.task));
      if (at < 0) open.push(next);
      else {
        const [earlier, later] = [next, ...open.splice(at, 1)].sort((a, b) => a.place - b.place);
        pairs.set(earlier.task, later.task);
      }
    }
  }
  return pairs;
}
