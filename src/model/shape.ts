import { groupBy, maxOf, sumOf } from "./collections.ts";
import type { Group } from "./plan.ts";
import { overlapClusters, sortedRuns } from "./runs.ts";
import { axisOf, type SstFile, type Tree, totalBytes } from "./tree.ts";

/** How far a tree is from one sorted run: the figures that a plan shows before and after. */
export interface Shape {
  readonly files: number;
  readonly bytes: number;
  /** Sorted runs in the worst window, or over all levels. */
  readonly runs: number;
  /** The most files that cover one point: what a point read may have to open. */
  readonly readAmplification: number;
  /** Bytes outside the largest run of each overlap: the most that overwrites can be wasting. */
  readonly overlappedBytes: number;
  /** Bytes on disk over bytes left if all overlapped rows were overwrites. An upper estimate. */
  readonly spaceAmplification: number;
}

/** Files without a range could overlap anything, so each is a run of its own. */
export function runsOf(tree: Tree, files: readonly SstFile[]): SstFile[][] {
  const axis = axisOf({ ...tree, files });
  return axis ? sortedRuns(files, axis) : files.map((file) => [file]);
}

export function groupsByLevel(tree: Tree): Group[] {
  const levels = [...groupBy(tree.files, (file) => file.level)].sort(([a], [b]) => a - b);
  // An engine keeps its deeper levels sorted, even where we cannot compare its keys.
  const isSorted = (level: number): boolean => tree.layout === "levels" && level > 0 && !axisOf(tree);
  return levels.map(([level, files]) => ({
    label: `L${level}`,
    runs: isSorted(level) ? [files] : runsOf(tree, files),
  }));
}

export function shapeOf(tree: Tree, groups: readonly Group[]): Shape {
  // Versions never overlap, yet any of them may hold a key.
  const axis = tree.layout === "versions" ? undefined : axisOf(tree);
  const overlaps = axis
    ? overlapClusters(tree.files, axis).map((files) => (files.length > 1 ? sortedRuns(files, axis) : [files]))
    : [tree.layout === "versions" ? tree.files.map((file) => [file]) : groups.flatMap((group) => group.runs)];
  const bytes = totalBytes(tree.files);
  const needed = tree.appendOnly ? bytes : sumOf(overlaps, (runs) => maxOf(runs, totalBytes));
  const countRuns = (group: Group): number => group.runs.length;
  return {
    files: tree.files.length,
    bytes,
    runs: groups.some((group) => group.time) ? maxOf(groups, countRuns) : sumOf(groups, countRuns),
    readAmplification: maxOf(overlaps, (runs) => runs.length),
    overlappedBytes: bytes - needed,
    spaceAmplification: needed > 0 ? bytes / needed : 1,
  };
}
