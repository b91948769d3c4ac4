import type { RangeTombstone } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { scattered } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { KIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { openTable } from "./input-table.ts";
import { sortedRunsOf } from "./level-iterator.ts";
import type { SliceInput } from "./merging-iterator.ts";
import { clip } from "./range-tombstones.ts";
import { tombstoneSteps } from "./steps.ts";
import type { Slice, TableSet } from "./table-set.ts";

const SAMPLES_PER_SLICE = 128;

/** Sorted index keys that each stand for the same number of input bytes. */
function sampleKeys({ inputs, dialect, order }: TableSet, count: number): string[] {
  const stride = totalBytes(inputs) / count;
  const placeOf = (sample: number): number => scattered(sample) * stride;
  const keys: string[] = [];
  let sample = 0;
  let passed = 0;
  for (const input of inputs) {
    decoding(input.path, () => {
      let index: IndexCursor | undefined;
      for (; placeOf(sample) < passed + input.bytes; sample++) {
        index ??= new IndexCursor(openTable(input, dialect));
        keys.push(index.keyAt((placeOf(sample) - passed) / input.bytes) ?? input.smallest.user);
      }
    });
    passed += input.bytes;
  }
  return keys.sort(comparatorOf(order));
}

/**
 * Parts the key space into at most `count` slices of about equal input bytes.
 * `adjust` may move a cut, and is given the keys between which that costs little balance.
 */
export function split(
  tables: TableSet,
  count: number,
  adjust?: (cut: string, near: Required<Slice>) => string,
): Slice[] {
  if (count <= 1) return [{}];
  const keys = sampleKeys(tables, count * SAMPLES_PER_SLICE);
  const at = (slices: number): string => keys[Math.floor((slices / count) * keys.length)];
  const cuts = Array.from({ length: count - 1 }, (_, before) => {
    const cut = at(before + 1);
    return adjust?.(cut, { from: at(before + 0.75), to: at(before + 1.25) }) ?? cut;
  });
  const distinct = [...new Set(cuts)].sort(comparatorOf(tables.order));
  return [undefined, ...distinct].map((from, slice) => ({ from, to: distinct[slice] }));
}

/** What a thread holds for each sorted run with 4 KiB blocks, beyond its read window. */
const BYTES_PER_RUN = 24 * KIB;

/** Every thread has all overlapping tables open, so with thousands of them fewer threads share the memory. */
export function affordableThreads({ inputs, order }: TableSet, { threads, bytesPerThread }: Workspace): number {
  const needed = sortedRunsOf(inputs, comparatorOf(order)).length * BYTES_PER_RUN;
  return Math.min(threads, Math.floor((threads * bytesPerThread) / needed));
}

export interface WholeInput extends Omit<SliceInput, "slice" | "tombstoneSteps"> {
  /** Sorted and disjoint. */
  readonly tombstones: readonly RangeTombstone[];
}

/** What one thread needs of the whole: the tables and range tombstones that reach into its slice. */
export function inputOfSlice(whole: WholeInput, slice: Slice): SliceInput {
  const { dialect, order, memtable, usesZstd, memoryBytes } = whole;
  const { from, to } = slice;
  const compare = comparatorOf(order);
  const inputs = whole.inputs.filter(
    ({ smallest, largest }) =>
      (from === undefined || compare(largest.user, from) >= 0) && (to === undefined || compare(smallest.user, to) < 0),
  );
  const steps = tombstoneSteps(clip(whole.tombstones, slice, compare));
  return { inputs, dialect, order, slice, tombstoneSteps: steps, memtable, usesZstd, memoryBytes };
}
