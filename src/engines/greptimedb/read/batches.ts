// Divides a pass over some sources into batches that fit in memory.

import { borrowShared, emptySlot, type PageSlot, returnShared } from "../../../formats/parquet/shared-memory.ts";
import { sumOf } from "../../../model/collections.ts";
import { KIB, MIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Selection } from "./columns.ts";
import { batchBudget, mostRows, PAGE_ROWS, totalCost, totalRows } from "./costs.ts";
import type { Target } from "./layout.ts";
import { type MergeRules, ORDER_JOB, type Ordering } from "./order.ts";
import { placeOf, type RowRange, type Source } from "./source.ts";
import { FROM_END } from "./sst.ts";

/** A smaller page is cheap enough to decompress twice. */
const SMALLEST_PAGE = 256 * KIB;
/** Pages vary, and a slot has a header. */
const HEADROOM = 1.25;
/** The page after an abandoned dictionary ends at a mebibyte or a little more, however many rows that takes. */
const FULL_PAGE = 1.125 * MIB;

/** The size of a slot for a column's pages, judged by the first row group. 0 if they are not worth keeping. */
function slotBytes(source: Source, leaf: number): number {
  const { rawSize } = placeOf(source, 0, leaf);
  const pageBytes = rawSize * Math.min(1, PAGE_ROWS / source.groupRows);
  const largest = Math.max(HEADROOM * pageBytes, Math.min(rawSize, FULL_PAGE));
  return pageBytes < SMALLEST_PAGE ? 0 : Math.ceil(largest / KIB) * KIB;
}

/** A batch mostly ends in the middle of a page. Where pages are large, the next batch gets them still decompressed. */
interface CarryOver {
  /** For each source, by leaf. */
  readonly slots: readonly (readonly (PageSlot | undefined)[])[];
  readonly bytes: number;
  /** Borrowed, if there are any slots. */
  readonly memory?: SharedArrayBuffer;
}

/** Slots for as many large pages as fit in `budget` bytes. */
function carryOver(sources: readonly Source[], budget: number): CarryOver {
  let end = 0;
  const places = sources.map((source) =>
    source.layout.leaves.map((_, leaf) => {
      const size = slotBytes(source, leaf);
      if (size === 0 || end + size > budget) return undefined;
      end += size;
      return { start: end - size, size };
    }),
  );
  if (end === 0) return { slots: [], bytes: 0 };
  const memory = borrowShared(end);
  return {
    memory,
    bytes: end,
    slots: places.map((own) => own.map((place) => place && emptySlot(memory, place.start, place.size))),
  };
}

/** What a source takes in every job, however few of its rows a batch holds. */
const SOURCE_BYTES = 20 * KIB;
/** How far over its budget a batch may go to end with a row group. It saves the spill files of a split group. */
const ALIGNED_OVERRUN = 1.25;

/** The steps of a rollup that have several rows. The last row of each is the one that stays. */
export interface Steps {
  /** Their rows end to end, numbered as in a row list. */
  readonly members: Int32Array;
  readonly lengths: Int32Array;
}

export interface OrderedBatch extends Ordering, Required<Selection> {
  readonly steps: Steps;
  readonly isLast: boolean;
}

/** One reading of some sources, merged from their first row to their last. */
export interface Pass {
  readonly sources: readonly Source[];
  readonly target: Target;
  readonly rules: MergeRules;
  /** The most rows that one key and time can have. A batch never parts them, so it may run over by that many. */
  readonly versions: number;
  /** Batches end at a multiple of this many surviving rows where they can. */
  readonly alignTo?: number;
  /** Ends after one batch, even if that is not the last. */
  readonly firstOnly?: boolean;
}

/** Marks a promise that is awaited later, so that failing in the meantime does not end the process. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}

/** Past the soft limit a batch ends with its row group, so the hard one is a group further on, and some to spare. */
function alignedLimits(budget: number, groupCost: number): { soft: number; hard: number } {
  const leeway = Math.min(Math.max(1.25 * groupCost, budget / 4), budget / 2);
  return { soft: Math.ceil(ALIGNED_OVERRUN * budget - leeway), hard: Math.ceil(ALIGNED_OVERRUN * budget) };
}

/**
 * Orders the sources a batch at a time, each while earlier ones are being used, and yields what `use` makes of each,
 * in order. `use` runs for at most `depth` batches at once, and a batch's arrays are valid only until it settles.
 * However the iteration ends, nothing that it started is still running.
 */
export async function* mapBatches<T>(
  { sources, target, rules, versions, alignTo, firstOnly }: Pass,
  workspace: Workspace,
  depth: number,
  use: (batch: OrderedBatch) => Promise<T>,
): AsyncGenerator<T> {
  const { bytesPerThread } = workspace;
  const budget = batchBudget(Math.max(bytesPerThread / 2, bytesPerThread - SOURCE_BYTES * sources.length));
  const cost = sumOf(sources, totalCost);
  const carried = carryOver(cost > budget ? sources : [], budget / 3);
  // Without `alignTo` every batch uses its whole limit, so the memory of the carried pages is taken off that.
  // A batch never ends within a step of a rollup, for which it may run on to twice its limit.
  const overrun = rules.ages?.length ? 2 : 1;
  const room = Math.ceil((budget - carried.bytes) / overrun);
  const { soft, hard } = alignTo
    ? alignedLimits(budget, (alignTo * cost) / (totalRows(sources) || 1))
    : { soft: room, hard: room };
  const capacity = Math.min(totalRows(sources), mostRows(sources, overrun * hard) + versions + 1);
  // One buffer for each batch in use, and one for the batch that is being ordered.
  const orders: Int32Array[] = [];
  let started = 0;
  let rowsOut = 0;

  async function order(unread: readonly RowRange[]): Promise<OrderedBatch> {
    const slot = started++ % (depth + 1);
    orders[slot] ??= new Int32Array(borrowShared(2 * 4 * capacity), 0, 2 * capacity);
    // Other threads have nothing to do until the first batch is ordered, so it is a short one.
    const isShort = started === 1 && alignTo !== undefined && workspace.threads > 1;
    const limits = { soft: isShort ? Math.ceil(soft / 8) : soft, hard, groupRows: alignTo ?? capacity };
    const fields = target.fields.slice(FROM_END.time);
    const result = await workspace.run(ORDER_JOB, {
      unread,
      fields,
      target: unread.some(({ source }) => source.manifestEntry?.rule) ? target : undefined,
      rules,
      limits,
      rowsBefore: rowsOut,
      order: orders[slot],
    });
    rowsOut += result.rowsOut;
    left = unread.map((range, at) => ({ ...range, from: range.from + result.consumed[at] })).filter(hasRows);
    let taken = 0;
    const take = (length: number): Int32Array => {
      taken += length;
      return orders[slot].subarray(taken - length, taken);
    };
    return {
      ...result,
      ranges: unread.map((range, at) => ({ ...range, to: range.from + result.consumed[at] })).filter(hasRows),
      rowList: take(result.listLength),
      fillPairs: take(2 * result.pairCount),
      steps: { members: take(result.memberCount), lengths: take(result.stepCount) },
      isLast: left.length === 0,
    };
  }

  const hasRows = ({ from, to }: RowRange): boolean => to > from;
  let left: RowRange[] = sources
    .map((source, at) => ({ source, from: 0, to: source.rows, slots: carried.slots[at] }))
    .filter(hasRows);
  let next = left.length > 0 ? order(left) : undefined;
  const running: Promise<T>[] = [];
  try {
    while (next) {
      const batch: OrderedBatch = await next;
      next = batch.isLast || firstOnly ? undefined : awaitedLater(order(left));
      running.push(awaitedLater(use(batch)));
      if (running.length >= depth) yield running.shift() as Promise<T>;
    }
    yield* running;
    // Not after a failure or an early end, when jobs of a batch may outlive the one that failed.
    for (const { buffer } of orders) returnShared(buffer as SharedArrayBuffer);
    if (carried.memory) returnShared(carried.memory);
  } finally {
    await Promise.allSettled([next, ...running]);
  }
}
