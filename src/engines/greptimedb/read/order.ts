// The order job: merges the next batch on keys, times, sequences and ops alone, and lists the rows that survive.
// kernels/parquet/merge.ts decides which those are.

import type { Column } from "../../../formats/parquet/column.ts";
import {
  type Address,
  host,
  intsAt,
  KernelFault,
  kernel,
  loadMergeState,
  longsAt,
  scoped,
  storeInts,
  storeLongs,
  storeMergeState,
} from "../../../formats/parquet/kernel.ts";
import type { Codecs } from "../../../formats/parquet/page-reader.ts";
import { copyShared } from "../../../formats/parquet/shared-memory.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import {
  FAULT_LONG_STEP,
  FAULT_REPEAT,
  MODE_APPEND,
  MODE_LAST_NON_NULL,
  MODE_LAST_ROW,
  ORDER_INT64,
} from "../../../kernels/parquet/shared.ts";
import { scattered } from "../../../model/collections.ts";
import { asFailure, damaged, refused } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import type { Job } from "../../../runtime/jobs.ts";
import type { Aggregate } from "../options.ts";
import { codecsFor, loadColumn } from "./columns.ts";
import { rowCost } from "./costs.ts";
import type { Target } from "./layout.ts";
import { markOtherRegions } from "./partition.ts";
import { placeOf, type RowRange, rowsInGroup, type Source } from "./source.ts";
import { FROM_END, type MergeMode } from "./sst.ts";

/** A cell each for key, time, sequence and op. */
const BYTES_PER_ROW = 32;
const LEAST_BLOCK_ROWS = 512;

/** Every job gets a copy, so it has no more than it needs. */
interface OrderColumns {
  /** The target's last four columns. */
  readonly fields: readonly Field[];
  /** Set if a source has to be filtered by the partition rule. */
  readonly target?: Target;
}

/** Feeds one of the kernel's cursors with the keys, times, sequences and ops of a source, a block at a time. */
class InputCursor {
  readonly address: Address;
  readonly #source: Source;
  readonly #columns: OrderColumns;
  readonly #codecs: Codecs;
  readonly #capacity: number;
  /** The cells of the current block, by column. */
  readonly #block: Record<keyof typeof FROM_END, Address>;
  readonly #end: number;
  #next: number;
  /** The bytes that the cells of the keys point to, and the room there. */
  #keys: Address = 0;
  #keyRoom = 0;

  constructor(
    input: number,
    range: RowRange,
    blockCost: number,
    mayRepeat: boolean,
    columns: OrderColumns,
    codecs: Codecs,
  ) {
    this.#source = range.source;
    this.#next = range.from;
    this.#end = range.to;
    this.#columns = columns;
    this.#codecs = codecs;
    const { source, from, to } = range;
    const group = Math.floor(from / source.groupRows);
    const keyWidth =
      placeOf(source, group, source.layout.leaves.length + FROM_END.key).rawSize / rowsInGroup(source, group);
    const blockRows = Math.max(LEAST_BLOCK_ROWS, Math.floor(blockCost / (BYTES_PER_ROW + keyWidth)));
    this.#capacity = Math.min(blockRows, to - from, source.groupRows);
    this.#makeKeyRoom(Math.min(blockCost, this.#capacity * keyWidth));
    const newCells = (): Address => kernel.allocate(8 * this.#capacity);
    const block = { key: newCells(), time: newCells(), sequence: newCells(), op: newCells() };
    this.#block = block;
    this.address = kernel.newCursor(input, mayRepeat, block.key, block.time, block.sequence, block.op);
  }

  /** Loads the next block. Returns false at the end of the range. */
  refill(): boolean {
    const source = this.#source;
    const from = this.#next;
    if (from === this.#end) return false;
    const group = Math.floor(from / source.groupRows);
    const to = Math.min(from + this.#capacity, (group + 1) * source.groupRows, this.#end);
    const range = { source, from, to };
    const { fields, target } = this.#columns;
    const load = (index: number): Column => loadColumn([range], index, fields.at(index) as Field, this.#codecs);

    const copyKeys = (): number => {
      const { pool, ids, rows } = load(FROM_END.key);
      const needed = kernel.keyBytes(pool, ids, rows);
      if (needed <= this.#keyRoom) kernel.startBlock(this.address, pool, ids, rows, rowCost(source, group), this.#keys);
      return needed;
    };
    // Room for the keys has to lie below the memory that decoding them takes, so growing it means decoding again.
    for (let needed = scoped(copyKeys); needed > this.#keyRoom; needed = scoped(copyKeys)) this.#makeKeyRoom(needed);
    for (const column of ["time", "sequence", "op"] as const) {
      scoped(() => {
        const { pool, ids, rows } = load(FROM_END[column]);
        kernel.pickCells(pool, ids, rows, this.#block[column]);
      });
      if (column === "time") this.#checkTimes(this.#block.time, to - from);
    }
    const rule = source.manifestEntry?.rule;
    if (rule) markOtherRegions(range, rule, target as Target, this.#codecs, this.#block.op);
    this.#next = to;
    return true;
  }

  #makeKeyRoom(bytes: number): void {
    this.#keyRoom = Math.ceil(1.25 * bytes) + 256;
    this.#keys = kernel.allocate(this.#keyRoom);
  }

  /** Tasks are chosen and deletes are dropped by the manifest's time ranges, so a row outside its file's is damage. */
  #checkTimes(cells: Address, count: number): void {
    const { path, manifestEntry } = this.#source;
    if (!manifestEntry) return;
    const { min, max } = manifestEntry.time;
    const at = kernel.findOutside(cells, count, ORDER_INT64, min, max);
    if (at < 0) return;
    throw damaged(`${path}: it has a row at time ${longsAt(cells, count)[at]}, but the manifest says ${min} to ${max}`);
  }
}

export const ALL_TIME: Span<bigint> = { min: -(2n ** 63n), max: 2n ** 63n - 1n };
const MODES: Record<MergeMode, number> = {
  last_row: MODE_LAST_ROW,
  last_non_null: MODE_LAST_NON_NULL,
  append: MODE_APPEND,
};

/** A rollup keeps one row of each series for each step before a time. Steps are counted from 1970. */
export interface Age {
  readonly before: bigint;
  readonly step: bigint;
}

/** Which rows survive, and how they are parted into outputs. */
export interface MergeRules {
  readonly mode: MergeMode;
  /** Whether a live file may hold several rows for one key and time. */
  readonly mayRepeat: boolean;
  readonly keepDeletesIn: readonly Span<bigint>[];
  /** These and `keepDeletesIn` are described in MergeRequest. */
  readonly only?: Span<bigint>;
  readonly deletesOnly?: boolean;
  readonly window?: bigint;
  /** Sorted times, each of which starts a new output. */
  readonly cuts?: readonly bigint[];
  /** Report the time of one surviving row in this many. */
  readonly sampleEvery?: number;
  /** The earliest first. No delete may be kept before the last of them, unless it counts as a row. */
  readonly ages?: readonly Age[];
  /** By column id. With any, the rows of each step are listed. */
  readonly aggregates?: ReadonlyMap<number, Aggregate>;
}

interface OrderInput extends OrderColumns {
  /** What is left of each source. */
  readonly unread: readonly RowRange[];
  readonly rules: MergeRules;
  /** Where the batch ends: see `softLimit`, `hardLimit` and `groupRows` in MergeState. */
  readonly limits: {
    readonly soft: number;
    readonly hard: number;
    readonly groupRows: number;
  };
  /** The rows that survived in earlier batches. */
  readonly rowsBefore: number;
  /** Shared memory for the row list, the fill pairs and the steps: two numbers for each row that a batch may read. */
  readonly order: Int32Array;
}

export interface Ordering {
  /** Rows taken from each range. Rows are numbered as if these lay end to end. */
  readonly consumed: readonly number[];
  readonly rowsIn: number;
  readonly rowsOut: number;
  readonly superseded: number;
  readonly deleted: number;
  readonly rolledUp: number;
  /** The lengths of the two lists in `Steps`. */
  readonly memberCount: number;
  readonly stepCount: number;
  /** The length of the row list, which is run-length encoded and so may be less than `rowsOut`. */
  readonly listLength: number;
  /** Pairs of a surviving row and an older one that may fill its nulls, newest first. */
  readonly pairCount: number;
  /** The surviving rows, output by output. An output is named by the first instant that it may hold. */
  readonly spans: readonly { readonly start: bigint; readonly rows: number }[];
  readonly sample: readonly bigint[];
}

/** Within what a time column can hold. */
function clamp(time: bigint): bigint {
  return time < ALL_TIME.min ? ALL_TIME.min : time > ALL_TIME.max ? ALL_TIME.max : time;
}

/** The first and last instant. */
function endsOf({ min, max, openEnd }: Span<bigint>): bigint[] {
  return [clamp(min), clamp(openEnd ? max - 1n : max)];
}

export const CHECK_MODE = "Check the table's merge mode.";

const FINER_STEP = "Give --rollup a finer step, or more --memory.";

export function isLongStep(error: unknown): boolean {
  return asFailure(error)?.nextStep === FINER_STEP;
}

/** Names the file that a fault of the kernel is about. */
function blame(error: unknown, unread: readonly RowRange[]): unknown {
  if (!(error instanceof KernelFault)) return error;
  const message = `${unread[error.input].source.path}: ${error.message}`;
  if (error.code === FAULT_LONG_STEP) return refused(message, FINER_STEP);
  return error.code === FAULT_REPEAT
    ? refused(`${message}, as only the files of an append table do`, CHECK_MODE)
    : damaged(message);
}

/** Picks one time from each `every` rows. The rows are numbered from `first`, so batches do not change the choice. */
export function sampleOf(times: BigInt64Array, every: number, first: number): bigint[] {
  const sample: bigint[] = [];
  for (let step = Math.floor(first / every); step * every < first + times.length; step++) {
    const at = Math.floor(scattered(step) * every) - first;
    if (at >= 0 && at < times.length) sample.push(times[at]);
  }
  return sample;
}

/** Sorts the surviving rows, in place, by the output that their time belongs to. */
function groupBySpan(rows: Address, times: Address, count: number, rules: MergeRules): Ordering["spans"] {
  const { window = 0n, cuts = [] } = rules;
  if (window === 0n && cuts.length === 0) return count > 0 ? [{ start: ALL_TIME.min, rows: count }] : [];
  const pool = kernel.newPool(false, 0);
  const width = window > ALL_TIME.max ? ALL_TIME.max : window;
  const address = kernel.groupBySpan(rows, times, count, width, storeLongs(cuts), cuts.length, pool);
  const ends = intsAt(address, kernel.poolSize(pool));
  const starts = longsAt(kernel.poolCells(pool), ends.length);
  return Array.from(starts, (start, at) => ({ start, rows: ends[at] - (ends[at - 1] ?? 0) }));
}

function orderRows({ unread, rules, limits, rowsBefore, order, ...columns }: OrderInput, codecs: Codecs): Ordering {
  const blockCost = (limits.soft * 0.75) / unread.length;
  const cursors = unread.map(
    (range, input) =>
      new InputCursor(input, range, blockCost, rules.mayRepeat || !range.source.manifestEntry, columns, codecs),
  );
  const capacity = order.length / 2;
  const { ages = [] } = rules;
  const needsTimes = rules.window || rules.cuts?.length || rules.sampleEvery || ages.length;
  const members = rules.aggregates?.size ? kernel.allocate(8 * capacity) : 0;
  const stepLengths = members && kernel.allocate(2 * capacity);
  const rows = kernel.allocate(8 * capacity);
  const times = needsTimes ? kernel.allocate(8 * capacity) : 0;
  const fillPairs = rules.mode === "last_non_null" ? kernel.allocate(16 * capacity) : 0;
  const [earliest, latest] = endsOf(rules.only ?? ALL_TIME);
  const merge = storeMergeState({
    mode: MODES[rules.mode],
    deletesOnly: rules.deletesOnly ? 1 : 0,
    earliest,
    latest,
    keptRanges: storeLongs(rules.keepDeletesIn.flatMap(endsOf)),
    keptRangeCount: rules.keepDeletesIn.length,
    softLimit: limits.soft,
    hardLimit: limits.hard,
    groupEnd: limits.groupRows - (rowsBefore % limits.groupRows),
    groupRows: limits.groupRows,
    rows,
    times,
    fillPairs,
    ages: storeLongs(ages.flatMap(({ before, step }) => [clamp(before), step])),
    ageCount: ages.length,
    members,
    stepLengths,
    rowsIn: 0,
    rowsOut: 0,
    superseded: 0,
    deleted: 0,
    pairCount: 0,
    rolledUp: 0,
    memberCount: 0,
    stepCount: 0,
  });
  host.refill = (input): boolean => cursors[input].refill();
  kernel.mergeBatch(merge, storeInts(cursors.map((cursor) => cursor.address)), cursors.length);

  const { rowsIn, rowsOut, superseded, deleted, pairCount, rolledUp, memberCount, stepCount } = loadMergeState(merge);
  const consumed = cursors.map((cursor) => kernel.rowsConsumed(cursor.address));
  const starts = [0];
  for (const count of consumed) starts.push(starts[starts.length - 1] + count);
  kernel.renumber(rows, rowsOut, storeInts(starts));
  kernel.renumber(fillPairs, 2 * pairCount, storeInts(starts));
  kernel.renumber(members, memberCount, storeInts(starts));
  const sample = rules.sampleEvery ? sampleOf(longsAt(times, rowsOut), rules.sampleEvery, rowsBefore) : [];
  const spans = groupBySpan(rows, times, rowsOut, rules);
  const listLength = kernel.encodeRowList(rows, rowsOut);
  const lists = [
    intsAt(rows, listLength),
    intsAt(fillPairs, 2 * pairCount),
    intsAt(members, memberCount),
    intsAt(stepLengths, stepCount),
  ];
  let end = 0;
  for (const list of lists) {
    copyShared(list, order.subarray(end));
    end += list.length;
  }
  const lengths = { listLength, pairCount, memberCount, stepCount };
  return { consumed, rowsIn, rowsOut, superseded, deleted, rolledUp, ...lengths, spans, sample };
}

/** Merges the next batch on keys, times, sequences and ops alone. */
export const ORDER_JOB: Job<OrderInput, Ordering> = {
  engine: "greptimedb",
  name: "order",
  async run(input: OrderInput): Promise<Ordering> {
    const codecs = await codecsFor(input.unread.map((range) => range.source));
    try {
      return scoped(() => orderRows(input, codecs));
    } catch (error) {
      throw blame(error, input.unread);
    } finally {
      host.refill = undefined;
    }
  },
};
