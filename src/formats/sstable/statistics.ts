import { damaged } from "../../model/errors.ts";
import type { DropTime } from "../../model/facts.ts";
import type { Span } from "../../model/span.ts";
import { crc32 } from "../crc32.ts";
import { DataInput } from "./data-input.ts";
import { readClustering } from "./header.ts";
import { parseType } from "./types.ts";
import type { Version } from "./versions.ts";

/** A place in the commit log. */
export type LogPosition = readonly [segment: bigint, offset: number];
export const NO_POSITION: LogPosition = [-1n, 0];

/** What an SSTable hands on to those that it is merged into. Ids are in hex. */
export interface Lineage {
  /** In milliseconds. 0 if it is not repaired. */
  readonly repairedAt: bigint;
  /** The repair session's id. */
  readonly pendingRepair?: string;
  readonly isTransient: boolean;
  readonly hostId?: string;
  /** The parts of that host's commit log whose writes it holds, and where the last ends. */
  readonly logIntervals: readonly (readonly LogPosition[])[];
  readonly logEnd: LogPosition;
}

export interface Statistics extends Lineage {
  /** The class name, without its package. */
  readonly partitioner: string;
  readonly falsePositiveChance: number;
  /** For `parseHeader`. */
  readonly header?: Buffer;
  /** It has counters from before Cassandra 2.1. */
  readonly hasLegacyCounters?: boolean;
  readonly partitions: number;
  /** From a histogram whose bins round up, so never too low. Infinite if the histogram overflowed. */
  readonly cellsAtMost: number;
  /** The engines' estimate: the rounded mean times the partitions. */
  readonly cells: number;
  /** In the unit that the clients wrote. */
  readonly timestamps: Span<bigint>;
  /** Local deletion times, in seconds. Infinite for a cell that is never deleted, negative after an overflow. */
  readonly deletions: { readonly min: number; readonly max: number };
  readonly ttl?: { readonly min: number; readonly max: number };
  readonly dropTimes: readonly DropTime[];
  readonly level: number;
  readonly repaired: boolean;
  readonly rows?: number;
}

const BLOCK = { validation: 0, stats: 2, header: 3 };
const COMMIT_LOG_POSITION_BYTES = 12;
const UUID_BYTES = 16;
const HIGHEST_LEVEL = 64;

function assertChecksum(what: string, stored: number, computed: number): void {
  if (stored !== computed) throw damaged(`the checksum of ${what} is ${computed}, not the stored ${stored}`);
}

/**
 * file := count:i32 [crc] (type:i32 offset:i32)* [crc] (block [crc])*
 * The checksums came with Cassandra 4. The second also covers `count`.
 */
function blocksOf(bytes: Buffer, { cassandra4 }: Version): Map<number, Buffer> {
  const reader = new DataInput(bytes);
  const count = reader.u32();
  const countCrc = crc32(bytes.subarray(0, 4));
  if (cassandra4) assertChecksum("the header", reader.u32(), countCrc);
  const table = new DataInput(reader.take(8 * count));
  if (cassandra4) assertChecksum("the block table", reader.u32(), crc32(table.bytes, countCrc));
  const entries = Array.from({ length: count }, () => ({ type: table.i32(), start: table.u32() }));
  entries.sort((a, b) => a.start - b.start);
  const blocks = new Map<number, Buffer>();
  for (const [i, { type, start }] of entries.entries()) {
    reader.at = start;
    const block = reader.take((entries[i + 1]?.start ?? bytes.length) - start - (cassandra4 ? 4 : 0));
    if (cassandra4) assertChecksum(`block ${type}`, reader.u32(), crc32(block));
    blocks.set(type, block);
  }
  return blocks;
}

/** histogram := n:i32 (bound:i64 count:i64)*. A count belongs to the next entry's bound; the last is overflow. */
function readHistogram(reader: DataInput): { count: number; sum: number; overflow: number } {
  let count = 0;
  let sum = 0;
  let previous = 0;
  for (let left = reader.u32(); left > 0; left--) {
    count += previous;
    sum += previous * reader.long();
    previous = reader.long();
    if (previous < 0) throw damaged(`before byte ${reader.at}: a histogram has a negative count`);
  }
  return { count, sum, overflow: previous };
}

function readDeletionTime(reader: DataInput, { cassandra5 }: Version): number {
  const time = cassandra5 ? reader.u32() : reader.i32();
  return time === (cassandra5 ? 0xffffffff : 0x7fffffff) ? Number.POSITIVE_INFINITY : time;
}

function readDropTimes(reader: DataInput, { cassandra5 }: Version): DropTime[] {
  reader.skip(4); // The most bins that the histogram may have.
  const bins = reader.list(
    (): DropTime => (cassandra5 ? [reader.long(), reader.i32()] : [reader.f64(), reader.long()]),
  );
  if (bins.some(([time, count]) => !Number.isFinite(time) || count < 0))
    throw damaged("a tombstone drop time is invalid");
  return bins.sort(([a], [b]) => a - b);
}

function readPosition(reader: DataInput): LogPosition {
  return [reader.i64(), reader.i32()];
}

/** bounds := n:vint type* (kind:u8 count:u16 values){2} */
function skipTypedBounds(reader: DataInput): void {
  const types = reader.list(() => parseType(reader.take(reader.vint()).toString("latin1")), reader.vint());
  for (let bound = 0; bound < 2; bound++) {
    reader.skip(1); // The bound's kind.
    readClustering(reader, types.slice(0, reader.u16()));
  }
}

type Tail = Omit<Lineage, "repairedAt" | "logEnd"> & Pick<Statistics, "rows" | "hasLegacyCounters">;

/**
 * tail := bounds legacyCounters:u8 cells:i64 rows:i64 [logStart [n:i32 (start end)*]] [repair transient:u8] [host] ...
 * Each version added to the end, and pre-release files stop early. An id is a flag and, if that is set, 16 bytes.
 */
function readTail(reader: DataInput, version: Version, logEnd: LogPosition): Tail {
  if (!version.hasRows) return { isTransient: false, logIntervals: [] };
  if (version.cassandra5) skipTypedBounds(reader);
  else for (let bound = 0; bound < 2; bound++) reader.list(() => reader.bytes16());
  const hasLegacyCounters = reader.u8() !== 0;
  reader.skip(8); // The cell count.
  const rows = reader.long();
  if (rows < 0) throw damaged(`the row count is ${rows}`);
  const logStart = reader.remaining >= COMMIT_LOG_POSITION_BYTES ? readPosition(reader) : NO_POSITION;
  const interval = (): LogPosition[] => [readPosition(reader), readPosition(reader)];
  const logIntervals = reader.remaining > 0 ? reader.list(interval) : [[logStart, logEnd]];
  const flag = (): boolean => reader.remaining > 0 && reader.u8() !== 0;
  const id = (): string | undefined =>
    flag() && reader.remaining >= UUID_BYTES ? reader.take(UUID_BYTES).toString("hex") : undefined;
  const pendingRepair = version.cassandra4 ? id() : undefined;
  const isTransient = version.cassandra4 && flag();
  const hostId = version.hasHostId ? id() : undefined;
  return { rows, hasLegacyCounters, logIntervals, pendingRepair, isTransient, hostId };
}

/**
 * stats := partitionSizes:histogram cellCounts:histogram commitLogPosition timestamps deletionTimes [ttls]
 *          compressionRatio:f64 dropTimes level:i32 repairedAt:i64 tail
 */
function readStats(reader: DataInput, version: Version): Omit<Statistics, "partitioner" | "falsePositiveChance"> {
  const sizes = readHistogram(reader);
  const cells = readHistogram(reader);
  const logEnd = readPosition(reader);
  const timestamps = { min: reader.i64(), max: reader.i64() };
  const deletions = {
    min: version.hasRows ? readDeletionTime(reader, version) : 0,
    max: readDeletionTime(reader, version),
  };
  const ttl = version.hasRows ? { min: reader.i32(), max: reader.i32() } : undefined;
  reader.skip(8); // The compression ratio.
  const dropTimes = readDropTimes(reader, version);
  const level = reader.i32();
  if (level < 0 || level > HIGHEST_LEVEL) throw damaged(`the level is ${level}`);
  const repairedAt = reader.i64();
  return {
    partitions: sizes.count + sizes.overflow,
    cellsAtMost: cells.overflow > 0 ? Number.POSITIVE_INFINITY : cells.sum,
    cells: cells.count > 0 ? Math.ceil(cells.sum / cells.count) * (cells.count + cells.overflow) : 0,
    timestamps,
    deletions,
    ttl,
    dropTimes,
    level,
    repaired: repairedAt !== 0n,
    repairedAt,
    logEnd,
    ...readTail(reader, version, logEnd),
  };
}

export function parseStatistics(bytes: Buffer, version: Version): Statistics {
  const blocks = blocksOf(bytes, version);
  const validation = blocks.get(BLOCK.validation);
  const stats = blocks.get(BLOCK.stats);
  if (!validation || !stats) throw damaged("the validation block or the stats block is missing");
  const reader = new DataInput(validation);
  const partitioner = reader.bytes16().toString("latin1");
  if (!/^[\w.$]+$/.test(partitioner)) throw damaged("the partitioner is not a class name");
  return {
    partitioner: partitioner.slice(partitioner.lastIndexOf(".") + 1),
    falsePositiveChance: reader.f64(),
    header: blocks.get(BLOCK.header),
    ...readStats(new DataInput(stats), version),
  };
}
