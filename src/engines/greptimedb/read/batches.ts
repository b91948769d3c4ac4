// Divides a pass over some sources into batches that fit in memory.

import { emptySlot, type PageSlot, SharedPool } from "../../../formats/parquet/shared-memory.ts";
import { sumOf } from "../../../model/collections.ts";
import { KIB, MIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Selection } from "./columns.ts";
import { batchBudget, mostRows, PAGE_ROWS, totalCost, totalRows } from "./costs.ts";
import type { Target } from "./layout.ts";
import { type MergeRules, ORDER_JOB, type Ordering } from "./order.ts";
import { slicesOf } from "./slices.ts";
import { placeOf, type RowRange, type Source } from "./source.ts";
import { FROM_END } from "./sst.ts";

const POOL = new SharedPool();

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
  const memory = POOL.borrow(end);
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

/** Fewer threads keep up with one that orders. Slices cost more in all, since their borders fall within row groups. */
const THREADS_TO_SLICE = 4;
/** The cost of a slice is only estimated, and one that exceeds a batch leaves a small one. */
const SLICE_SHARE = 0.8;

const hasRows = ({ from, to }: RowRange): boolean => to > from;

/** Orders the batches of one pass. */
class Orderer {
  /** Whether several batches can be ordered at once. Otherwise each begins where the last has ended. */
  readonly isSliced: boolean;
  readonly #pass: Pass;
  readonly #workspace: Workspace;
  readonly #carried: CarryOver;
  readonly #limits: { readonly soft: number; readonly hard: number; readonly groupRows: number };
  readonly #capacity: number;
  readonly #spare: Int32Array[] = [];
  #started = 0;
  #rowsOut = 0;

  constructor(pass: Pass, workspace: Workspace) {
    const { sources, rules, versions, firstOnly } = pass;
    const { bytesPerThread, threads } = workspace;
    const budget = batchBudget(Math.max(bytesPerThread / 2, bytesPerThread - SOURCE_BYTES * sources.length));
    const cost = sumOf(sources, totalCost);
    this.isSliced = threads >= THREADS_TO_SLICE && cost > 2 * budget && !firstOnly && !rules.sampleEvery;
    const alignTo = this.isSliced ? undefined : pass.alignTo;
    this.#pass = { ...pass, alignTo };
    this.#workspace = workspace;
    this.#carried = carryOver(cost > budget && !this.isSliced ? sources : [], budget / 3);
    // A batch never ends within a step of a rollup, for which it may run on to twice its limit.
    const overrun = rules.ages?.length ? 2 : 1;
    // Without `alignTo` every batch uses its whole limit, so the memory of the carried pages is taken off that.
    const room = Math.ceil((budget - this.#carried.bytes) / overrun);
    const { soft, hard } = alignTo
      ? alignedLimits(budget, (alignTo * cost) / (totalRows(sources) || 1))
      : { soft: room, hard: room };
    this.#capacity = Math.min(totalRows(sources), mostRows(sources, overrun * hard) + versions + 1);
    this.#limits = { soft, hard, groupRows: alignTo ?? this.#capacity };
  }

  /** None is empty. */
  async slices(): Promise<RowRange[][]> {
    const { sources, target } = this.#pass;
    const key = target.fields[target.fields.length + FROM_END.key];
    const slices = this.isSliced
      ? await slicesOf(sources, key, SLICE_SHARE * this.#limits.hard, this.#workspace)
      : [sources.map((source, at) => ({ source, from: 0, to: source.rows, slots: this.#carried.slots[at] }))];
    return slices.map((ranges) => ranges.filter(hasRows)).filter((ranges) => ranges.length > 0);
  }

  /** Orders as much of a slice as fits in a batch, whose arrays are valid until it is released. */
  async order(unread: readonly RowRange[]): Promise<Ordered> {
    const { target, rules, alignTo } = this.#pass;
    const order = this.#spare.pop() ?? new Int32Array(POOL.borrow(2 * 4 * this.#capacity), 0, 2 * this.#capacity);
    // Other threads have nothing to do until the first batch is ordered, so it is a short one.
    const isShort = this.#started++ === 0 && alignTo !== undefined && this.#workspace.threads > 1;
    const result = await this.#workspace.run(ORDER_JOB, {
      unread,
      fields: target.fields.slice(FROM_END.time),
      target: unread.some(({ source }) => source.manifestEntry?.rule) ? target : undefined,
      rules,
      limits: isShort ? { ...this.#limits, soft: Math.ceil(this.#limits.soft / 8) } : this.#limits,
      rowsBefore: this.#rowsOut,
      order,
    });
    this.#rowsOut += result.rowsOut;
    let taken = 0;
    const take = (length: number): Int32Array => {
      taken += length;
      return order.subarray(taken - length, taken);
    };
    const batch = {
      ...result,
      ranges: unread.map((range, at) => ({ ...range, to: range.from + result.consumed[at] })).filter(hasRows),
      rowList: take(result.listLength),
      fillPairs: take(2 * result.pairCount),
      steps: { members: take(result.memberCount), lengths: take(result.stepCount) },
    };
    const rest = unread.map((range, at) => ({ ...range, from: range.from + result.consumed[at] })).filter(hasRows);
    return { batch, rest, release: (): number => this.#spare.push(order) };
  }

  /** Not after a failure or an early end, when jobs of a batch may outlive the one that failed. */
  returnMemory(): void {
    for (const { buffer } of this.#spare) POOL.giveBack(buffer as SharedArrayBuffer);
    if (this.#carried.memory) POOL.giveBack(this.#carried.memory);
  }
}

interface Ordered {
  readonly batch: Omit<OrderedBatch, "isLast">;
  /** What is left of its slice. */
  readonly rest: readonly RowRange[];
  release(): void;
}

/**
 * Orders the sources in batches, while earlier ones are being used, and yields what `use` makes of each, in order.
 * `use` runs for at most `depth` batches at once, and a batch's arrays are valid only until it settles.
 * However the iteration ends, nothing that it started is still running.
 */
export async function* mapBatches<T>(
  pass: Pass,
  workspace: Workspace,
  depth: number,
  use: (batch: OrderedBatch) => Promise<T>,
): AsyncGenerator<T> {
  const orderer = new Orderer(pass, workspace);
  const slices = await orderer.slices();
  const ordering: Promise<Ordered>[] = [];
  const running: Promise<T>[] = [];
  const orderAhead = (): void => {
    const room = Math.max(0, Math.ceil(workspace.threads / 2) - ordering.length);
    for (const slice of slices.splice(0, room)) ordering.push(awaitedLater(orderer.order(slice)));
  };
  const useAndRelease = async ({ batch, release }: Ordered, isLast: boolean): Promise<T> => {
    const result = await use({ ...batch, isLast });
    release();
    return result;
  };
  try {
    for (orderAhead(); ordering.length > 0; ) {
      const ordered = await (ordering.shift() as Promise<Ordered>);
      const { rest } = ordered;
      if (rest.length > 0 && !pass.firstOnly) ordering.unshift(awaitedLater(orderer.order(rest)));
      orderAhead();
      running.push(awaitedLater(useAndRelease(ordered, rest.length + ordering.length === 0)));
      if (running.length >= depth) yield running.shift() as Promise<T>;
    }
    yield* running;
    orderer.returnMemory();
  } finally {
    await Promise.allSettled([...ordering, ...running]);
  }
}
