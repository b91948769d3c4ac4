import type { Codecs } from "../../../formats/parquet/codecs.ts";
import {
  type Address,
  host,
  intsAt,
  KernelFault,
  kernel,
  longsAt,
  scoped,
  storeInts,
  storeLongs,
} from "../../../formats/parquet/kernel.ts";
import { copyShared } from "../../../formats/parquet/shared-memory.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { damaged, refused } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import type { Job } from "../../../runtime/jobs.ts";
import { sampleOf } from "../write/sampling.ts";
import type { MergeMode } from "./contract.ts";
import { BlockFeeder } from "./cursors.ts";
import { codecsFor } from "./load.ts";
import type { Stretch } from "./source.ts";

export const ALL_TIME: Span<bigint> = { min: -(2n ** 63n), max: 2n ** 63n - 1n };
const MODES: readonly MergeMode[] = ["last_row", "last_non_null", "append"];

/** Which rows survive, and how they are parted into outputs. */
export interface Rules {
  readonly mode: MergeMode;
  /** Whether a live file may hold several rows for one key and time. */
  readonly mayRepeat: boolean;
  readonly keepDeletesIn: readonly Span<bigint>[];
  readonly only?: Span<bigint>;
  readonly deletesOnly?: boolean;
  readonly window?: bigint;
  /** Sorted times, each of which starts a new output. */
  readonly cuts?: readonly bigint[];
  /** Report the time of one surviving row in this many. */
  readonly sampleEvery?: number;
}

export interface OrderInput {
  /** What is left of each source. */
  readonly rests: readonly Stretch[];
  /** The target's last four columns. */
  readonly fields: readonly Field[];
  readonly rules: Rules;
  /** Costs, as the kernel's `Merge` describes them. */
  readonly limits: {
    readonly soft: number;
    readonly hard: number;
    readonly groupRows: number;
  };
  /** Those that survived in earlier batches. */
  readonly rowsBefore: number;
  /** Shared memory for the result: the list of surviving rows, then the pairs. A batch has at most half as many rows. */
  readonly order: Int32Array;
}

export interface Ordering {
  /** Rows taken from each rest. Rows are numbered as if these lay end to end. */
  readonly consumed: readonly number[];
  readonly rowsIn: number;
  readonly rowsOut: number;
  readonly superseded: number;
  readonly deleted: number;
  /** Of the list of surviving rows, in which runs are packed. */
  readonly listLength: number;
  /** Pairs of a surviving row and an older one that may fill its nulls, newest first. */
  readonly pairCount: number;
  /** The surviving rows, output by output. An output is named by the first instant that it may hold. */
  readonly spans: readonly { readonly start: bigint; readonly rows: number }[];
  readonly sample: readonly bigint[];
}

/** The first and last instant, within what a time column can hold. */
function endsOf({ min, max, openEnd }: Span<bigint>): bigint[] {
  const clamp = (time: bigint): bigint =>
    time < ALL_TIME.min ? ALL_TIME.min : time > ALL_TIME.max ? ALL_TIME.max : time;
  return [clamp(min), clamp(openEnd ? max - 1n : max)];
}

export const CHECK_MODE = "Check the table's merge mode.";

function blame(error: unknown, rests: readonly Stretch[]): unknown {
  if (!(error instanceof KernelFault)) return error;
  const message = `${rests[error.input].source.path}: ${error.message}`;
  return error.fault === "repeat"
    ? refused(`${message}, as only the files of an append table do`, CHECK_MODE)
    : damaged(message);
}

function groupBySpan(rows: Address, times: Address, count: number, rules: Rules): Ordering["spans"] {
  const { window = 0n, cuts = [] } = rules;
  if (window === 0n && cuts.length === 0) return count > 0 ? [{ start: ALL_TIME.min, rows: count }] : [];
  const pool = kernel.newPool(false, 0);
  const width = window > ALL_TIME.max ? ALL_TIME.max : window;
  const address = kernel.groupBySpan(rows, times, count, width, storeLongs(cuts), cuts.length, pool);
  const ends = intsAt(address, kernel.poolSize(pool));
  const starts = longsAt(kernel.poolCells(pool), ends.length);
  return Array.from(starts, (start, at) => ({ start, rows: ends[at] - (ends[at - 1] ?? 0) }));
}

function orderRows({ rests, fields, rules, limits, rowsBefore, order }: OrderInput, codecs: Codecs): Ordering {
  const blockCost = (limits.soft * 0.75) / rests.length;
  const feeders = rests.map(
    (rest, input) => new BlockFeeder(input, rest, blockCost, rules.mayRepeat || !rest.source.listed, fields, codecs),
  );
  const capacity = order.length / 2;
  const needsTimes = rules.window || rules.cuts?.length || rules.sampleEvery;
  const rows = kernel.allocate(8 * capacity);
  const times = needsTimes ? kernel.allocate(8 * capacity) : 0;
  const pairs = rules.mode === "last_non_null" ? kernel.allocate(16 * capacity) : 0;
  const border = limits.groupRows - (rowsBefore % limits.groupRows);
  const settings = [
    ...[MODES.indexOf(rules.mode), rules.deletesOnly ?? false, ...endsOf(rules.only ?? ALL_TIME)],
    ...[storeLongs(rules.keepDeletesIn.flatMap(endsOf)), rules.keepDeletesIn.length],
    ...[limits.soft, limits.hard, border, limits.groupRows, rows, times, pairs],
  ];
  const merge = storeLongs([...settings, 0, 0, 0, 0, 0].map(BigInt));
  host.refill = (input): boolean => feeders[input].refill();
  kernel.mergeBatch(merge, storeInts(feeders.map((feeder) => feeder.cursor)), feeders.length);

  const [rowsIn, rowsOut, superseded, deleted, pairCount] = Array.from(longsAt(merge + 8 * settings.length, 5), Number);
  const consumed = feeders.map((feeder) => kernel.rowsConsumed(feeder.cursor));
  const starts = [0];
  for (const count of consumed) starts.push(starts[starts.length - 1] + count);
  kernel.renumber(rows, rowsOut, storeInts(starts));
  kernel.renumber(pairs, 2 * pairCount, storeInts(starts));
  const sample = rules.sampleEvery ? sampleOf(longsAt(times, rowsOut), rules.sampleEvery, rowsBefore) : [];
  const spans = groupBySpan(rows, times, rowsOut, rules);
  const listLength = kernel.packRuns(rows, rowsOut);
  copyShared(intsAt(rows, listLength), order);
  copyShared(intsAt(pairs, 2 * pairCount), order.subarray(listLength));
  return { consumed, rowsIn, rowsOut, superseded, deleted, listLength, pairCount, spans, sample };
}

/** Merges the next batch on keys, times, sequences and ops alone. */
export const ORDER_JOB: Job<OrderInput, Ordering> = {
  engine: "greptimedb",
  name: "order",
  async run(input: OrderInput): Promise<Ordering> {
    const codecs = await codecsFor(input.rests.map((rest) => rest.source));
    try {
      return scoped(() => orderRows(input, codecs));
    } catch (error) {
      throw blame(error, input.rests);
    } finally {
      host.refill = undefined;
    }
  },
};
