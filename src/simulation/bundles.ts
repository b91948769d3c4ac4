import { groupBy, sumOf } from "../model/collections.ts";
import { hull } from "../model/span.ts";
import { totalBytes } from "../model/tree.ts";
import { widthOf } from "./content.ts";
import type { FileMaker, SimulatedFile } from "./files.ts";
import { blend } from "./timeline.ts";

// A strategy takes time in proportion to the files that it sees. So in a long trial on a large tree, neighbours in a
// sorted run are shown to it as one file, a bundle.

export const BUNDLES_PER_RUN = 32;

/** Whether a tree is large, and the writes still to come are so many that its present files hardly matter. */
export function isWorthBundling(files: number, treeBytes: number, bytesToCome: number): boolean {
  return files > 500 && bytesToCome > 4 * treeBytes;
}

/** The real files that these stand for. */
export function countFiles(files: readonly SimulatedFile[]): number {
  return sumOf(files, (file) => file.parts);
}

/** `files` are neighbours, in key order. */
function join(files: readonly SimulatedFile[], maker: FileMaker, bins: number): SimulatedFile {
  if (files.length === 1) return files[0];
  const { level, runId, content: first } = files[0];
  const last = files[files.length - 1];
  const range = { from: first.from, to: last.content.to };
  const mean = (count: "writes" | "unpurged"): number =>
    sumOf(files, ({ content }) => content[count] * widthOf(content)) / widthOf(range);
  const parts = files.map(({ content, bytes }) => ({ timeline: content.timeline, weight: bytes }));
  const timeline = blend(parts, Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY, bins) ?? first.timeline;
  const content = { ...range, writes: mean("writes"), unpurged: mean("unpurged"), timeline };
  const [joined] = maker.make([{ content, bytes: totalBytes(files) }], {
    level,
    sequences: hull(files.map((file) => file.sequences)),
    createdAt: files.reduce((least, file) => Math.min(least, file.createdAt), last.createdAt),
    oldestAncestorAt: files.reduce((least, file) => Math.min(least, file.levelFacts.oldestAncestorAt), last.createdAt),
  });
  return { ...joined, runId, parts: countFiles(files) };
}

function bundleLevel(files: SimulatedFile[], maker: FileMaker, bins: number): SimulatedFile[] {
  const mostBytes = totalBytes(files) / BUNDLES_PER_RUN;
  const groups: SimulatedFile[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  let end = 0;
  for (const file of files.sort((a, b) => a.content.from - b.content.from)) {
    bytes += file.bytes;
    if (bytes <= mostBytes && file.content.from >= end) groups[groups.length - 1].push(file);
    else {
      groups.push([file]);
      bytes = file.bytes;
    }
    end = Math.max(end, file.content.to);
  }
  return groups.map((neighbours) => join(neighbours, maker, bins));
}

/** Joins the small neighbours in each crowded level below 0. */
export function bundle(files: readonly SimulatedFile[], maker: FileMaker, bins: number): SimulatedFile[] {
  return [...groupBy(files, (file) => file.level)].flatMap(([level, own]) =>
    level > 0 && own.length > 2 * BUNDLES_PER_RUN ? bundleLevel(own, maker, bins) : own,
  );
}
