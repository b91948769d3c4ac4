import { follows, type Rowset } from "./rowsets.ts";

/** Adjacent rowsets of about one size: those from index `from` up to, but without, `to`. */
export interface SizeLevel {
  readonly from: number;
  to: number;
  /** The size of its first rowset, against which the others are measured. */
  readonly size: number;
  weight: number;
  bytes: number;
}

export interface LevelRules {
  readonly duplicateKeys: boolean;
  readonly multiple: number;
  readonly smallestSize: number;
  readonly largestSize: number;
  /** The most that the sizes and the key type can add to a score. */
  readonly largestBonus: number;
  /** The weight from which a level is worth a task. */
  readonly needed: number;
  /** Everything that follows on from version 0 stays in one level. */
  readonly forced: boolean;
  /** Leading rowsets above this size are left alone. */
  readonly settledSize: number;
  readonly nearVersionLimit: boolean;
  /** A delete at the head of the chain opens a level. */
  readonly deleteMayLead: boolean;
}

const LARGEST_LEVEL_BONUS = 8;

/**
 * A delete is applied only by a task that starts at version 0. So the level before a delete is joined with earlier
 * ones, as long as each is the first level or too light for a task of its own.
 */
function joinTowardsBase(levels: SizeLevel[], rowsets: readonly Rowset[], needed: number): void {
  while (levels.length > 1) {
    const [earlier, later] = levels.slice(-2);
    const joins = earlier.weight < needed || rowsets[earlier.from].first === 0;
    if (!joins || !follows(rowsets[earlier.to - 1], rowsets[later.from])) return;
    levels.splice(-2, 2, {
      from: earlier.from,
      to: later.to,
      size: Math.max(earlier.size, later.size),
      weight: earlier.weight + later.weight,
      bytes: earlier.bytes + later.bytes,
    });
  }
}

/** Cuts the chain into levels. Rowsets that no task may take are in none. */
export function sizeLevels(rowsets: readonly Rowset[], rules: LevelRules): SizeLevel[] {
  const levels: SizeLevel[] = [];
  const isBase = (level: SizeLevel): boolean => rowsets[level.from].first === 0;
  const start = rowsets.findIndex((rowset) => rowset.weight > 1 || rowset.file.bytes <= rules.settledSize);
  for (let at = start; at >= 0 && at < rowsets.length; at++) {
    const rowset = rowsets[at];
    if (rowset.file.versionFacts?.compacting) continue;
    const size = Math.max(rowset.file.bytes, 1);
    let open = levels.at(-1)?.to === at && follows(rowsets[at - 1], rowset) ? levels.at(-1) : undefined;
    if (rowset.isDelete && !(at === 0 && rules.deleteMayLead)) {
      if (open) joinTowardsBase(levels, rowsets, rules.needed);
      open &&= levels.at(-1);
      if (!open || !isBase(open)) continue;
    } else if (open && !(rules.forced && isBase(open))) {
      if (open.size > rules.smallestSize && open.size >= size * rules.multiple) open = undefined;
    }
    if (!open) {
      open = { from: at, to: at, size: Math.min(size, rules.largestSize), weight: 0, bytes: 0 };
      levels.push(open);
    }
    open.to++;
    open.weight += rowset.weight;
    open.bytes += size;
  }
  return levels;
}

/** More segments, more bytes for its size, and smaller rowsets each make a level more urgent. */
export function scoreOf({ size, weight, bytes }: SizeLevel, rules: LevelRules): number {
  const growth = (bytes - size) / size;
  const bonus = rules.duplicateKeys ? 2 * growth : 2 * (weight - 1) + growth;
  let steps = 0;
  while (steps < LARGEST_LEVEL_BONUS && size * rules.multiple ** steps < rules.largestSize) steps++;
  return (weight + Math.min(bonus, rules.largestBonus) + steps) * (rules.nearVersionLimit ? 2 : 1);
}
