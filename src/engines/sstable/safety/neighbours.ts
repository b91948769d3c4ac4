// The files outside a merge that could hold a write which one of its tombstones hides.
import { byOldestWrite } from "../../../model/cell-expiry.ts";
import { compare, hull, overlaps } from "../../../model/span.ts";
import { COMPONENT } from "../metadata/names.ts";
import { hasTwoKeySources, type Sstable, sstableOf } from "../metadata/sstable.ts";
import type { SstableTree } from "../metadata/tree.ts";
import type { Neighbour } from "../write/merge-job.ts";

const ANY_TIME = -(2n ** 63n);

/**
 * Filters are named for as many as fit in `filterBytes`, oldest first. A counter's tombstone hides increments of any
 * timestamp, so there every file counts as older.
 */
export function neighboursOf(
  tree: SstableTree,
  inputs: readonly Sstable[],
  now: number,
  filterBytes: number,
): Neighbour[] {
  if (inputs.every(({ statistics }) => statistics.deletions.min > now)) return [{ minTimestamp: ANY_TIME }];
  const isCounter = inputs.some(({ statistics }) => statistics.header?.includes("CounterColumnType"));
  const span = inputs.every(hasTwoKeySources) ? hull(inputs.flatMap(({ tokens }) => tokens ?? [])) : undefined;
  const taken = new Set(inputs);
  let room = filterBytes;
  const neighbours = [...tree.files, ...(tree.cellFacts?.neighbours ?? [])]
    .sort(byOldestWrite)
    .flatMap((file): Neighbour[] => {
      const sstable = sstableOf(file);
      if (!sstable) return [{ minTimestamp: ANY_TIME }];
      const { statistics, keyRange, tokens, format, components } = sstable;
      const isRangeSure = hasTwoKeySources(sstable);
      if (taken.has(sstable) || (isRangeSure && span && tokens && !overlaps(tokens, span))) return [];
      const minTimestamp = isCounter || !file.time ? ANY_TIME : statistics.timestamps.min;
      if (statistics.partitioner !== inputs[0].statistics.partitioner) return [{ minTimestamp }];
      // The filters of other versions are probed in another way.
      const stored = format.hasRows && format.only !== "scylladb" ? components.get(COMPONENT.filter) : undefined;
      const fits = stored !== undefined && stored.bytes <= room;
      room -= fits ? stored.bytes : 0;
      return [
        {
          minTimestamp,
          keys: keyRange,
          isRangeSure,
          filter: fits ? { path: stored.path, version: format } : undefined,
        },
      ];
    });
  return neighbours.sort((a, b) => compare(a.minTimestamp, b.minTimestamp));
}
