// Writes Statistics.db. `statistics.ts` has the layouts.
import {
  HISTOGRAM_BOUNDS,
  KIND_INCLUSIVE_END,
  KIND_INCLUSIVE_START,
  REGISTER_BITS,
} from "../../kernels/sstable/abi.ts";
import { crc32 } from "../crc32.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import { formatHeader, type Header, readClustering, writeTypes } from "./header.ts";
import type { Kernel } from "./kernel.ts";
import { registersOf } from "./key-notes.ts";
import { type Lineage, type LogPosition, NO_POSITION } from "./statistics.ts";
import { type Version, versionOf } from "./versions.ts";

/** What the rows do not tell. */
export interface Description extends Lineage {
  readonly version: string;
  readonly partitioner: string;
  readonly falsePositiveChance: number;
  readonly header: Header;
  readonly level: number;
  readonly isForScylla: boolean;
}

const NEVER = 2n ** 63n - 1n;
const MOST_DROP_TIMES = 100;
/** The bounds of the histograms of partition sizes and of cell counts. */
const BOUND_COUNTS = { before5: [150, 114], since5: [HISTOGRAM_BOUNDS, 118] } as const;

function writeHistogram(out: DataOutput, kernel: Kernel, counts: number, bounds: number): void {
  const word = (table: number, index: number): bigint => kernel.memory.readBigInt64LE(table + 8 * index);
  out.i32(bounds + 1);
  for (let bin = 0; bin <= bounds; bin++) {
    let count = word(counts, bin);
    for (let beyond = bin + 1; bin === bounds && beyond <= HISTOGRAM_BOUNDS; beyond++) count += word(counts, beyond);
    out.i64(word(kernel.calls.BOUNDS.value, Math.max(0, bin - 1))).i64(count);
  }
}

function writeTimes(out: DataOutput, kernel: Kernel, { cassandra5 }: Version, ratio: number): void {
  const never = cassandra5 ? 0xffffffff : 0x7fffffff;
  const stored = (time: bigint): number => (time === NEVER ? never : Number(time));
  const lastTime = stored(kernel.signed("maxTime"));
  out.i64(kernel.signed("minTimestamp")).i64(kernel.signed("maxTimestamp"));
  out.i32(stored(kernel.signed("minTime"))).i32(lastTime);
  out.i32(Math.min(kernel.count("minTtl"), kernel.count("maxTtl"))).i32(kernel.count("maxTtl"));
  const bins = kernel.output("dropTimeBins");
  out
    .f64(ratio)
    .i32(MOST_DROP_TIMES)
    .i32(bins.length / 16);
  for (let at = 0; at < bins.length; at += 16) {
    // The last bin's time was rounded up, perhaps past every cell's.
    const time = Math.min(Number(bins.readBigInt64LE(at)), lastTime, never - 1);
    const count = Math.min(Number(bins.readBigInt64LE(at + 8)), 0x7fffffff);
    if (cassandra5) out.i64(time).i32(count);
    else out.f64(time).i64(count);
  }
}

/**
 * The engines skip a file whose bounds miss a query, and an empty bound misses nothing. Before `md` the bounds had
 * another meaning, and ScyllaDB would skip a partition's deletion by them.
 */
function writeBounds(out: DataOutput, kernel: Kernel, { version, header, isForScylla }: Description): void {
  const { cassandra5 } = versionOf(version);
  const isUnbounded = version < "md" || (isForScylla && kernel.count("partitionDeletions") > 0);
  if (cassandra5) writeTypes(out, header.clustering);
  for (const kind of [KIND_INCLUSIVE_START, KIND_INCLUSIVE_END]) {
    const found = kernel.viewOf(kernel.calls.clusteringBound(kind === KIND_INCLUSIVE_END));
    const bound = new DataInput(found.length === 0 || isUnbounded ? Buffer.alloc(3) : found, 1);
    if (cassandra5) out.u8(kind).put(bound.take(bound.remaining));
    else {
      const values = readClustering(bound, header.clustering.slice(0, bound.u16()));
      out.list(values.slice(0, [...values, null].indexOf(null)), (value) => out.bytes16(value as Buffer));
    }
  }
}

function writeOptionalId(out: DataOutput, id: string | undefined): void {
  out.u8(id !== undefined).put(Buffer.from(id ?? "", "hex"));
}

function statsBlock(kernel: Kernel, description: Description, ratio: number): Buffer {
  const { version, logIntervals, logEnd } = description;
  const format = versionOf(version);
  const out = new DataOutput();
  const position = ([segment, offset]: LogPosition): DataOutput => out.i64(segment).i32(offset);
  const [sizeBounds, cellBounds] = format.cassandra5 ? BOUND_COUNTS.since5 : BOUND_COUNTS.before5;
  writeHistogram(out, kernel, kernel.calls.SIZE_COUNTS.value, sizeBounds);
  writeHistogram(out, kernel, kernel.calls.CELL_COUNTS.value, cellBounds);
  position(logEnd);
  writeTimes(out, kernel, format, ratio);
  out.i32(description.level).i64(description.repairedAt);
  writeBounds(out, kernel, description);
  out.u8(false).i64(kernel.figure("columnsSet")).i64(kernel.figure("rowsOut"));
  if (version >= "mb") position(logIntervals[0]?.[0] ?? NO_POSITION);
  if (version >= "mc") out.list(logIntervals, (ends) => ends.map(position));
  if (format.cassandra4) {
    writeOptionalId(out, description.pendingRepair);
    out.u8(description.isTransient);
  }
  if (format.hasHostId) writeOptionalId(out, description.hostId);
  if (!format.cassandra5) return out.bytes;
  out.u8(kernel.count("partitionDeletions") > 0);
  // The share of the ring that it covers is left for the node to work out.
  return out.vintBytes(kernel.output("firstKeyBuffer")).vintBytes(kernel.output("lastKeyBuffer")).f64(Number.NaN).bytes;
}

/**
 * A HyperLogLog++ of the keys, as stream-lib stores its dense form.
 * estimate := size:i32 -2:i32 precision sparsePrecision form byteCount word:i32*, with six 5-bit registers to a word.
 */
function cardinalityBlock(kernel: Kernel): Buffer {
  const registers = registersOf(kernel);
  const bytes = 4 * Math.ceil(registers.length / 6);
  const out = new DataOutput().i32(-2).put(Buffer.of(REGISTER_BITS, 25, 0, (bytes & 0x7f) | 0x80, bytes >> 7));
  for (let at = 0; at < registers.length; at += 6)
    out.i32(registers.subarray(at, at + 6).reduce((word, rank, i) => word | (Math.min(rank, 31) << (5 * i)), 0));
  return new DataOutput().bytes32(out.bytes).bytes;
}

/** For a kernel that has merged and passed over the keys. `ratio` is of stored to raw bytes, or -1. */
export function formatStatistics(kernel: Kernel, description: Description, ratio: number): Buffer {
  const partitioner = Buffer.from(`org.apache.cassandra.dht.${description.partitioner}`);
  const blocks = [
    new DataOutput().bytes16(partitioner).f64(description.falsePositiveChance).bytes,
    cardinalityBlock(kernel),
    statsBlock(kernel, description, ratio),
    formatHeader(description.header),
  ];
  const crcBytes = versionOf(description.version).cassandra4 ? 4 : 0;
  const count = new DataOutput().i32(blocks.length).bytes;
  const table = new DataOutput();
  let offset = count.length + 8 * blocks.length + 2 * crcBytes;
  for (const [type, block] of blocks.entries()) {
    table.i32(type).i32(offset);
    offset += block.length + crcBytes;
  }
  const out = new DataOutput();
  for (const part of [count, table.bytes, ...blocks]) {
    out.put(part);
    if (crcBytes > 0) out.i32(crc32(part, part === count || blocks.includes(part) ? 0 : crc32(count)));
  }
  return out.bytes;
}
