import { sumOf } from "./collections.ts";
import type { Task } from "./plan.ts";
import { hull, type Key, type Span } from "./span.ts";
import { floorDivide, secondsToNanos } from "./time.ts";
import { type SstFile, type Tree, totalBytes } from "./tree.ts";

/** An estimate shows at most this many outputs for one task. */
const MOST_OUTPUTS = 1000;
const TOKEN_RING: Span = { min: -(2n ** 63n), max: 2n ** 63n };
const INTERPOLATED_CHARACTERS = 3;

/** Undefined if some file has no such range. */
function hullOf<T extends Key>(
  files: readonly SstFile[],
  spanOf: (file: SstFile) => Span<T> | undefined,
): Span<T> | undefined {
  return files.every(spanOf) ? hull(files.map(spanOf) as Span<T>[]) : undefined;
}

/** The point `step / steps` of the way through a range. */
function interpolate({ min, max }: Span, step: number, steps: number): Key {
  if (typeof min === "bigint") return min + (((max as bigint) - min) * BigInt(step)) / BigInt(steps);
  let shared = 0;
  while (shared < min.length && min[shared] === (max as string)[shared]) shared++;
  const places = Array.from({ length: INTERPOLATED_CHARACTERS }, (_, i) => i);
  const numberOf = (key: string): number =>
    places.reduce((sum, i) => sum * 256 + Math.min(255, key.charCodeAt(shared + i) || 0), 0);
  const point = numberOf(min) + ((numberOf(max as string) - numberOf(min)) * step) / steps;
  return min.slice(0, shared) + String.fromCharCode(...places.map((i) => (point >> (8 * i)) & 0xff).reverse());
}

/** `span` cut at those of the ascending `points` that fall inside it. */
function cutAt<T extends Key>(span: Span<T>, points: readonly T[]): Span<T>[] {
  const starts = [span.min, ...new Set(points.filter((point) => point > span.min && point <= span.max))];
  return starts.map((min, i) => {
    const next = starts.at(i + 1);
    if (next === undefined) return { ...span, min };
    return typeof next === "bigint" ? { min, max: (next - 1n) as T } : { min, max: next, openEnd: true };
  });
}

function evenCuts<T extends Key>(span: Span<T>, parts: number): T[] {
  return Array.from({ length: parts - 1 }, (_, i) => interpolate(span, i + 1, parts) as T);
}

/** Every window border in the range, or an even choice of them if that would give more than `most` parts. */
function windowCuts(time: Span<bigint>, windowSeconds: number, most: number): bigint[] {
  const window = secondsToNanos(windowSeconds);
  const first = floorDivide(time.min, window);
  const borders = Number(floorDivide(time.max, window) - first);
  const cuts = Math.min(borders, most - 1);
  return Array.from({ length: cuts }, (_, i) => (first + BigInt(Math.ceil(((i + 1) * borders) / cuts))) * window);
}

/**
 * What a task would leave, from metadata alone. Nothing tells how many rows are superseded,
 * so sizes are upper bounds, and rows are taken to be spread evenly.
 */
export function estimateOutputs(tree: Tree, task: Task, name: string): SstFile[] {
  const { inputs, output } = task;
  if (task.kind === "drop") return [];
  if (task.kind === "index") return [...inputs];
  if (task.kind === "move") return inputs.map((file) => ({ ...file, level: output.level }));
  const bytes = totalBytes(inputs);
  const rows = inputs.every((file) => file.rows) ? sumOf(inputs, (file) => file.rows ?? 0) : undefined;
  const time = hullOf(inputs, (file) => file.time);
  const keys = hullOf(inputs, (file) => file.keys);
  const most = Math.min(MOST_OUTPUTS, rows ?? MOST_OUTPUTS);
  const parts = Math.min(most, Math.max(1, Math.ceil(bytes / (output.maxFileBytes || Number.POSITIVE_INFINITY))));
  let ranges: Pick<SstFile, "time" | "keys">[] = [{ time, keys }];
  if (time && output.windowSeconds) {
    ranges = cutAt(time, windowCuts(time, output.windowSeconds, most)).map((part) => ({ time: part, keys }));
  } else if (typeof keys?.min === "bigint" && output.shards && output.shards <= most) {
    ranges = cutAt(keys, evenCuts(TOKEN_RING, output.shards)).map((part) => ({ time, keys: part }));
  } else if (parts > 1 && time && tree.layout === "windows") {
    ranges = cutAt(time, evenCuts(time, parts)).map((part) => ({ time: part, keys }));
  } else if (parts > 1 && keys) {
    ranges = cutAt(keys, evenCuts(keys, parts)).map((part) => ({ time, keys: part }));
  }
  const share = (whole: number, i: number): number =>
    Math.floor((whole * (i + 1)) / ranges.length) - Math.floor((whole * i) / ranges.length);
  const sequences = hullOf(inputs, (file) => file.sequences);
  return ranges.map((range, i) => ({
    id: ranges.length > 1 ? `${name}.${i + 1}` : name,
    level: output.level,
    bytes: share(bytes, i),
    rows: rows && share(rows, i),
    sequences,
    runId: tree.layout === "tiers" ? name : undefined,
    time: range.time,
    keys: range.keys,
  }));
}

/** The tree with each task's inputs replaced by its outputs. */
export function afterTasks(tree: Tree, tasks: readonly (Task & { readonly outputs: readonly SstFile[] })[]): Tree {
  const gone = new Set<string>();
  for (const { inputs } of tasks) for (const file of inputs) gone.add(file.id);
  const files = tree.files.filter((file) => !gone.has(file.id));
  for (const { outputs } of tasks) for (const file of outputs) files.push(file);
  return { ...tree, files };
}
