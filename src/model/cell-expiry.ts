// When a ScyllaDB or Cassandra file may be deleted unread. Strategies propose by this rule, and `admit` checks by it.
import { firstWhere } from "./collections.ts";
import type { DropTime } from "./facts.ts";
import { BOOLEAN, choice, DURATION, option } from "./options.ts";
import type { Settings } from "./settings.ts";
import { compare, hull, overlaps } from "./span.ts";
import type { SstFile, Tree } from "./tree.ts";
import { DAY } from "./units.ts";

export const GC_GRACE = option(
  "gc-grace-seconds",
  "how long a tombstone or an expired cell must be kept",
  DURATION,
  10 * DAY,
);
export const TOMBSTONE_GC = option(
  "tombstone-gc",
  "when tombstones may go: after the grace period, at once, never, or after a repair",
  choice("timeout", "immediate", "disabled", "repair"),
  "timeout",
);
export const ONLY_PURGE_REPAIRED = option(
  "only-purge-repaired-tombstones",
  "keep the tombstones of unrepaired files",
  BOOLEAN,
  false,
);

/** Tombstones from before this time may be purged. Undefined if none may, or if only the running engine can tell. */
export function gcBefore(tree: Tree, settings: Settings): number | undefined {
  const mode = settings.get(TOMBSTONE_GC);
  if (mode === "disabled" || mode === "repair") return undefined;
  if (settings.get(ONLY_PURGE_REPAIRED) && !tree.cellFacts?.repaired) return undefined;
  return Math.floor(settings.now) - (mode === "immediate" ? 0 : settings.get(GC_GRACE));
}

/** How many cells were deleted by `time`, taking the count to change linearly from bin to bin. */
export function cellsDroppedBy(bins: readonly DropTime[], time: number): number {
  let earlier = 0;
  for (const [i, [start, count]] of bins.entries()) {
    if (time < start) break;
    const [end, nextCount] = bins[i + 1] ?? [start, 0];
    if (time < end) {
      const part = (time - start) / (end - start);
      return earlier + count / 2 + (part * (2 * count + (nextCount - count) * part)) / 2;
    }
    earlier += count;
  }
  return earlier;
}

/** Droppable tombstones per cell. It is an estimate, and can pass 1. */
export function droppableRatio(file: SstFile, before: number): number {
  const { dropTimes, cells } = file.cellFacts ?? {};
  if (dropTimes) return cells ? cellsDroppedBy(dropTimes, before) / cells : 0;
  // Without a histogram, a tombstone is taken to be as old as its file.
  return file.rows && (file.createdAt ?? before) < before ? (file.tombstones ?? 0) / file.rows : 0;
}

interface ExpiredFile {
  readonly file: SstFile;
  /** Its blockers are the first this many of `unexpired`. With none, it can be deleted unread. */
  readonly blockerCount: number;
}

export interface CellExpiry {
  readonly expired: readonly ExpiredFile[];
  /** The files that have not expired and may share a key with the tree, by their oldest write. */
  readonly unexpired: readonly SstFile[];
}

/** How many of `unexpired` have a write at or before the file's last. An unknown time counts as such a write. */
function countBlockers(file: SstFile, unexpired: readonly SstFile[]): number {
  return firstWhere(unexpired.length, (i) => {
    const { time } = unexpired[i];
    return time !== undefined && file.time !== undefined && time.min > file.time.max;
  });
}

/** A file of unknown time comes first. */
export function byOldestWrite(a: SstFile, b: SstFile): number {
  return a.time && b.time ? compare(a.time.min, b.time.min) : Number(!b.time) - Number(!a.time);
}

/** The files outside the tree, less those whose confirmed key range misses all of its files. */
function overlappingNeighbours(tree: Tree): readonly SstFile[] {
  const neighbours = tree.cellFacts?.neighbours ?? [];
  const sureKeys = (file: SstFile): SstFile["keys"] => (file.cellFacts?.keysUnconfirmed ? undefined : file.keys);
  const spans = tree.files.flatMap((file) => sureKeys(file) ?? []);
  if (spans.length < tree.files.length) return neighbours;
  const span = hull(spans);
  return neighbours.filter((file) => overlaps(sureKeys(file) ?? span, span));
}

/**
 * Finds the files in which every cell was deleted before `before`. Such a file still hides older writes
 * in other files, and deleting it would bring those back: it is blocked while any of them remains.
 */
export function findExpired(tree: Tree, before: number | undefined): CellExpiry {
  const hasExpired = (file: SstFile): boolean =>
    before !== undefined && (file.cellFacts?.expiresAt ?? Number.POSITIVE_INFINITY) < before;
  const expired = tree.files.filter(hasExpired);
  if (expired.length === 0) return { expired: [], unexpired: [] };
  const unexpired = [...tree.files, ...overlappingNeighbours(tree)].filter((file) => !hasExpired(file));
  unexpired.sort(byOldestWrite);
  return { expired: expired.map((file) => ({ file, blockerCount: countBlockers(file, unexpired) })), unexpired };
}
