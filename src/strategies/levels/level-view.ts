import { refused } from "../../model/errors.ts";
import type { Settings } from "../../model/settings.ts";
import { type Span, union } from "../../model/span.ts";
import { axisOf, keysOf, type SstFile, type Tree } from "../../model/tree.ts";
import { type Cut, Level, spanOfCuts } from "./level.ts";
import { ingestsBehind, MOST_LEVELS, NUM_LEVELS } from "./options.ts";

/** A tree sorted into its levels, with the settings: what every picker in this folder works on. */
export interface LevelView {
  readonly tree: Tree;
  readonly settings: Settings;
  readonly levels: readonly Level[];
  /** The deepest level that a compaction may write to. */
  readonly last: number;
  /** The deepest level, down to `last`, that holds a file. 0 if none does. */
  readonly deepest: number;
  spanOf(file: SstFile): Span;
  /**
   * RocksDB's compensated size: the file's size plus the bytes that its tombstones are expected to free further down.
   */
  compensatedBytes(file: SstFile): number;
}

const EVERYWHERE: Span = { min: "", max: "" };
const DELETION_WEIGHT = 2;

/** Stored bytes per value, over the files that record their raw sizes. */
function averageValueBytes(files: readonly SstFile[]): number {
  let values = 0;
  let valueBytes = 0;
  let rawBytes = 0;
  let storedBytes = 0;
  for (const { rows = 0, tombstones = 0, bytes, levelFacts } of files) {
    values += rows - tombstones;
    valueBytes += levelFacts?.rawValueBytes ?? bytes;
    rawBytes += (levelFacts?.rawKeyBytes ?? 0) + (levelFacts?.rawValueBytes ?? bytes);
    storedBytes += bytes;
  }
  return values > 0 && rawBytes > 0 ? Math.floor((Math.floor(valueBytes / values) * storedBytes) / rawBytes) : 0;
}

/** Only tombstones beyond half of a file's entries add to its size, each as two average values. */
function compensator(files: readonly SstFile[]): (file: SstFile) => number {
  let valueBytes: number | undefined;
  return ({ bytes, rows, tombstones, levelFacts }: SstFile): number => {
    if (!tombstones || rows === undefined) return bytes;
    valueBytes ??= averageValueBytes(files);
    const surplus = Math.max(0, 2 * (tombstones - (levelFacts?.rangeTombstones ?? 0)) - rows);
    return bytes + surplus * valueBytes * DELETION_WEIGHT + (levelFacts?.rangeTombstoneBytes ?? 0);
  };
}

/** A listing of sizes and levels alone. One that has only some of its key ranges is a mistake. */
export function isKeyless(tree: Tree): boolean {
  return tree.engine === "listing" && tree.files.length > 0 && !tree.files.some((file) => file.keys || file.time);
}

/** Where the key order is unknown, every file is taken to overlap every other. */
function axisFor(tree: Tree): (file: SstFile) => Span {
  const unordered = isKeyless(tree) || (tree.layout === "levels" && tree.engine !== "listing");
  return axisOf(tree) ?? (unordered ? (): Span => EVERYWHERE : keysOf);
}

export function levelViewOf(tree: Tree, settings: Settings): LevelView {
  const byLevel: SstFile[][] = [];
  for (let level = settings.get(NUM_LEVELS); level > 0; level--) byLevel.push([]);
  for (const file of tree.files) {
    if (file.level >= MOST_LEVELS)
      throw refused(`file ${file.id} is in level ${file.level}`, `Use levels from 0 to ${MOST_LEVELS - 1}.`);
    while (byLevel.length <= file.level) byLevel.push([]);
    byLevel[file.level].push(file);
  }
  const spanOf = axisFor(tree);
  const levels = byLevel.map((files, level) => new Level(level, files, spanOf));
  const last = Math.max(0, levels.length - (ingestsBehind(settings) ? 2 : 1));
  const deepest = levels.findLastIndex((level) => level.count > 0 && level.number <= last);
  return {
    tree,
    settings,
    levels,
    last,
    deepest: Math.max(0, deepest),
    spanOf,
    compensatedBytes: compensator(tree.files),
  };
}

/** Every cut that holds keys of the range, and every deeper one that those overlap: safe to merge to the bottom. */
export function downwardsFrom(view: LevelView, range: Span): Cut[] {
  let reach = range;
  return view.levels.slice(0, view.last + 1).flatMap((level) => {
    const cuts = level.overlapping(reach);
    if (cuts.length > 0) reach = union(reach, spanOfCuts(cuts));
    return cuts;
  });
}
