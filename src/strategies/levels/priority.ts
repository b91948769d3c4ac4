import { option } from "../../model/options.ts";
import { compare, endsBefore, type Key } from "../../model/span.ts";
import type { SstFile } from "../../model/tree.ts";
import type { LevelView } from "./level-view.ts";
import { DEFAULT_PERIOD, engineChoice, TTL } from "./options.ts";

export const PRIORITY = option(
  "compaction-pri",
  "which file of a level goes first",
  engineChoice(
    "by-compensated-size",
    "oldest-largest-seq-first",
    "oldest-smallest-seq-first",
    "min-overlapping-ratio",
    "round-robin",
  ),
  "min-overlapping-ratio",
);

/** Seconds; 0 is off. */
export function leveledTtl({ settings }: LevelView): number {
  const ttl = settings.get(TTL);
  return ttl === "default" ? DEFAULT_PERIOD : ttl;
}

/** From half the TTL on, a file's overlap counts for less and less, the sooner the shallower its level. */
function ttlBoost(view: LevelView, file: SstFile): number {
  const ttl = leveledTtl(view);
  const born = file.levelFacts?.oldestAncestorAt;
  if (ttl === 0 || !born || file.level === 0 || file.level >= view.deepest) return 1;
  const half = Math.floor(ttl / 2);
  const range = Math.floor((Math.floor(ttl / 32) * 31 - half) / 2 ** (view.deepest - file.level));
  const overdue = view.settings.now - born - half - range;
  return overdue > 0 ? Math.floor(overdue / Math.max(1, Math.floor(range / 16))) + 1 : 1;
}

/**
 * Marked files first, then those that overlap the fewest bytes of the next level for their size. Overlaps are found in
 * one sweep over both levels. The engine sweeps level 0 in the same way, although that level is not in key order.
 */
function byOverlap(view: LevelView, level: number): SstFile[] {
  const lower = view.levels[level + 1].files;
  let next = 0;
  const ranked = view.levels[level].files.map((file) => {
    const span = view.spanOf(file);
    let overlap = 0;
    while (next < lower.length && endsBefore(view.spanOf(lower[next]), span.min)) next++;
    for (; next < lower.length && view.spanOf(lower[next]).min < span.max; next++) {
      overlap += lower[next].bytes;
      if (view.spanOf(lower[next]).max >= span.max) break;
    }
    const ratio = Math.floor((overlap * 1024) / Math.max(1, view.compensatedBytes(file)) / ttlBoost(view, file));
    return { file, ratio, min: span.min, unmarked: file.levelFacts?.markedForCompaction ? 0 : 1 };
  });
  ranked.sort((a, b) => a.unmarked - b.unmarked || a.ratio - b.ratio || compare(a.min, b.min));
  return ranked.map(({ file }) => file);
}

/** The files from the first that lies past the level's cursor, wrapping round. */
export function fromCursor(
  view: LevelView,
  level: number,
  files: readonly SstFile[],
  isPast: (file: SstFile, cursor: Key) => boolean,
): readonly SstFile[] {
  const cursor = view.tree.levelFacts?.cursors?.get(level);
  const start = cursor === undefined ? 0 : files.findIndex((file) => isPast(file, cursor));
  return start <= 0 ? files : files.slice(start).concat(files.slice(0, start));
}

/** A level's files in the order in which RocksDB tries them. */
export function byPriority(view: LevelView, level: number): readonly SstFile[] {
  const files = view.levels[level].files;
  const bySequence = (end: "min" | "max"): SstFile[] =>
    files.toSorted((a, b) => compare(a.sequences?.[end] ?? 0n, b.sequences?.[end] ?? 0n));
  switch (view.settings.get(PRIORITY)) {
    case "by-compensated-size":
      return files.toSorted((a, b) => view.compensatedBytes(b) - view.compensatedBytes(a));
    case "oldest-largest-seq-first":
      return bySequence("max");
    case "oldest-smallest-seq-first":
      return bySequence("min");
    case "round-robin":
      if (level === 0) return bySequence("min");
      return fromCursor(view, level, files, (file, cursor) => view.spanOf(file).min >= cursor);
    default:
      return byOverlap(view, level);
  }
}
