import { MAX_SEQUENCE, type RangeTombstone, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import type { CompareKeys } from "../../../formats/block-table/keys.ts";
import { refused } from "../../../model/errors.ts";
import { MinHeap } from "../../../model/heap.ts";
import { compare } from "../../../model/span.ts";
import type { Survey } from "./input-table.ts";
import type { KeyRange, Slice } from "./table-set.ts";

/** A range of keys with the newest sequence that deletes it, and the tombstones that it came from. */
interface Fragment extends RangeTombstone {
  readonly sources: readonly RangeTombstone[];
}

/** The parts of the tombstones inside the slice. */
export function clip(tombstones: readonly RangeTombstone[], { from, to }: Slice, order: CompareKeys): RangeTombstone[] {
  const parts: RangeTombstone[] = [];
  for (const whole of tombstones) {
    const start = from !== undefined && order(from, whole.start) > 0 ? from : whole.start;
    const end = to !== undefined && order(to, whole.end) < 0 ? to : whole.end;
    if (order(start, end) >= 0) continue;
    parts.push(start === whole.start && end === whole.end ? whole : { start, end, sequence: whole.sequence });
  }
  return parts;
}

/** A tombstone counts only within its table's bounds: beyond them, newer keys may have had their sequences zeroed. */
export function effectiveTombstones({ input, tombstones }: Survey, order: CompareKeys): RangeTombstone[] {
  const { smallest, largest, path } = input;
  if (largest.sequence === MAX_SEQUENCE) return clip(tombstones, { from: smallest.user, to: largest.user }, order);
  const successor = `${largest.user}\0`;
  if (order(largest.user, successor) > 0 && tombstones.some(({ end }) => order(end, largest.user) > 0)) {
    throw refused(`${path}: a range tombstone is cut inside a key, which reversed keys cannot express`, USE_THE_ENGINE);
  }
  return clip(
    tombstones,
    { from: smallest.user, to: order(largest.user, successor) < 0 ? successor : undefined },
    order,
  );
}

/**
 * Cuts overlapping tombstones into sorted, disjoint fragments. Only the newest tombstone over a key matters, since no
 * snapshot is open.
 */
export function fragment(tombstones: readonly RangeTombstone[], order: CompareKeys): Fragment[] {
  const open = new MinHeap<RangeTombstone>((a, b) => compare(b.sequence, a.sequence));
  const fragments: { start: string; end: string; sequence: bigint; sources: RangeTombstone[] }[] = [];
  let start = "";
  /** Makes the fragments from `start` up to `limit`, or as far as the open tombstones reach. */
  const advanceTo = (limit?: string): void => {
    while (open.size > 0 && start !== limit) {
      const newest = open.peek();
      const goesOn = limit !== undefined && order(limit, newest.end) < 0;
      const end = goesOn ? limit : open.pop().end;
      if (order(end, start) <= 0) continue;
      const last = fragments.at(-1);
      if (last?.end === start && last.sequence === newest.sequence) {
        last.end = end;
        last.sources.push(newest);
      } else fragments.push({ start, end, sequence: newest.sequence, sources: [newest] });
      start = end;
    }
  };
  for (const tombstone of tombstones.toSorted((a, b) => order(a.start, b.start))) {
    advanceTo(tombstone.start);
    start = tombstone.start;
    open.push(tombstone);
  }
  advanceTo();
  return fragments;
}

/** Sorted and disjoint. */
export function unionOf(ranges: readonly KeyRange[], order: CompareKeys): KeyRange[] {
  const union: KeyRange[] = [];
  for (const range of [...ranges].sort((a, b) => order(a.first, b.first))) {
    const last = union.at(-1);
    if (!last || order(last.last, range.first) < 0) union.push(range);
    else if (order(last.last, range.last) < 0) union[union.length - 1] = { first: last.first, last: range.last };
  }
  return union;
}

/** The fragments that overlap one of the ranges. Both lists are sorted and disjoint. */
export function touching(fragments: readonly Fragment[], ranges: readonly KeyRange[], order: CompareKeys): Fragment[] {
  let at = 0;
  return fragments.filter(({ start, end }) => {
    while (at < ranges.length && order(ranges[at].last, start) < 0) at++;
    return at < ranges.length && order(ranges[at].first, end) < 0;
  });
}

/** How many tombstones the fragments came from. */
export function countSources(fragments: readonly Fragment[]): number {
  const distinct = new Set<RangeTombstone>();
  for (const { sources } of fragments) for (const source of sources) distinct.add(source);
  return distinct.size;
}
