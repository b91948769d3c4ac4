import { damaged } from "../../model/errors.ts";
import type { DropTime } from "../../model/facts.ts";
import type { Span } from "../../model/span.ts";
import { crc32 } from "../crc32.ts";
import { DataInput } from "./data-input.ts";
import type { Version } from "./versions.ts";

export interface Statistics {
  /** The class name, without its package. */
  readonly partitioner: string;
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
  /** The repair session's id, in hex. */
  readonly pendingRepair?: string;
}

const BLOCK = { validation: 0, stats: 2 };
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

const FIXED_WIDTHS: readonly [RegExp, number][] = [
  [/^BooleanType$/, 1],
  [/^(Int32|Float)Type$/, 4],
  [/^(Long|Double|Timestamp|Date)Type$/, 8],
  [/^(Time|Lexical|LegacyTime)?UUIDType$/, 16],
];
const DEEPEST_TYPE = 32;

/** Undefined for a type whose values carry their length. */
function fixedWidth(type: string, depth: number = 0): number | undefined {
  const [, outer, inner] = /^(?:\w+\.)*(\w+)(?:\((.*)\))?$/.exec(type.trim()) ?? [];
  if (inner === undefined || depth > DEEPEST_TYPE) return FIXED_WIDTHS.find(([name]) => name.test(outer))?.[1];
  if (outer === "ReversedType") return fixedWidth(inner, depth + 1);
  if (outer !== "VectorType") return undefined;
  const comma = inner.lastIndexOf(",");
  const element = fixedWidth(inner.slice(0, comma), depth + 1);
  return element && element * Number(inner.slice(comma + 1));
}

/**
 * bounds := n:vint type* bound bound
 * bound := kind:u8 size:u16, then for each 32 values a vint of two bits each (empty, null) and the values present.
 */
function skipTypedBounds(reader: DataInput): void {
  const widths: (number | undefined)[] = [];
  for (let left = reader.vint(); left > 0; left--)
    widths.push(fixedWidth(reader.take(reader.vint()).toString("latin1")));
  for (let bound = 0; bound < 2; bound++) {
    reader.skip(1); // The bound's kind.
    for (let i = 0, absent = 0, size = reader.u16(); i < size; i++, absent = Math.floor(absent / 4)) {
      if (i % 32 === 0) absent = reader.vint();
      if (absent % 4 === 0) reader.skip(widths[i] ?? reader.vint());
    }
  }
}

/** What follows `repairedAt`: clustering bounds, a counter flag, cell and row counts, commit log ranges, the repair. */
function readTail(reader: DataInput, version: Version): Pick<Statistics, "rows" | "pendingRepair"> {
  if (!version.hasRows) return {};
  if (version.cassandra5) skipTypedBounds(reader);
  else for (let bound = 0; bound < 2; bound++) reader.list(() => reader.bytes16());
  reader.skip(1 + 8); // The counter flag and the cell count.
  const rows = reader.long();
  if (rows < 0) throw damaged(`the row count is ${rows}`);
  if (!version.cassandra4) return { rows };
  reader.skip(COMMIT_LOG_POSITION_BYTES);
  reader.skip(reader.u32() * 2 * COMMIT_LOG_POSITION_BYTES);
  // Pre-release files end before the flag.
  return {
    rows,
    pendingRepair: reader.remaining > UUID_BYTES && reader.u8() ? reader.take(UUID_BYTES).toString("hex") : undefined,
  };
}

/**
 * stats := partitionSizes:histogram cellCounts:histogram commitLogPosition timestamps deletionTimes [ttls]
 *          compressionRatio:f64 dropTimes level:i32 repairedAt:i64 tail
 */
function readStats(reader: DataInput, version: Version): Omit<Statistics, "partitioner"> {
  const sizes = readHistogram(reader);
  const cells = readHistogram(reader);
  reader.skip(COMMIT_LOG_POSITION_BYTES);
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
  return {
    partitions: sizes.count + sizes.overflow,
    cellsAtMost: cells.overflow > 0 ? Number.POSITIVE_INFINITY : cells.sum,
    cells: cells.count > 0 ? Math.ceil(cells.sum / cells.count) * (cells.count + cells.overflow) : 0,
    timestamps,
    deletions,
    ttl,
    dropTimes,
    level,
    repaired: reader.i64() !== 0n,
    ...readTail(reader, version),
  };
}

export function parseStatistics(bytes: Buffer, version: Version): Statistics {
  const blocks = blocksOf(bytes, version);
  const validation = blocks.get(BLOCK.validation);
  const stats = blocks.get(BLOCK.stats);
  if (!validation || !stats) throw damaged("the validation block or the stats block is missing");
  const partitioner = new DataInput(validation).bytes16().toString("latin1");
  if (!/^[\w.$]+$/.test(partitioner)) throw damaged("the partitioner is not a class name");
  return {
    partitioner: partitioner.slice(partitioner.lastIndexOf(".") + 1),
    ...readStats(new DataInput(stats), version),
  };
}
