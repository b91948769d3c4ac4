import { damaged } from "../../model/errors.ts";
import { crc32 } from "../crc32.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";

/** With vnodes the ring is 4,096 periods of this many tokens, and each shard owns the same slice of every period. */
export const PERIOD = 2 ** 52;

/** The tokens that a file may hold, as places in a period. */
interface Slice {
  readonly first: number;
  readonly last: number;
  /** The shard count that the distance between its ranges shows. Absent with a single range. */
  readonly shards?: number;
}

export interface ScyllaMetadata {
  /** Absent if a range crosses periods, as with one shard or with tablets. */
  readonly slice?: Slice;
  /** A bit for each fault of early releases that its writer did not have. */
  readonly features: number;
  /** An extension has a say in how it is stored, as encryption does. */
  readonly hasExtensions: boolean;
  readonly runId?: string;
  readonly origin?: string;
  readonly release?: string;
  readonly keyspace?: string;
  readonly table?: string;
}

const UUID_BYTES = 16;
const TAG = { ranges: 1, features: 2, extensions: 3, runId: 4, origin: 6, release: 8, schema: 11, checksums: 12 };

/**
 * bound := exclusive:u8 length:u16 token:i64
 * The token's top 12 bits are its period and the other 52 its place. Each fits a double, which spares a bigint for each
 * of a file's thousands of bounds. An exclusive bound is moved one token `inward`.
 */
function readBound(reader: DataInput, inward: 1 | -1): [period: number, place: number] {
  const step = reader.u8() ? inward : 0;
  if (reader.u16() !== 8) return [Number.NaN, 0];
  const high = reader.i32();
  const place = (high & 0xfffff) * 2 ** 32 + reader.u32() + step;
  const carry = Math.floor(place / PERIOD);
  return [(high >> 20) + carry, place - carry * PERIOD];
}

function readSlice(reader: DataInput): Slice | undefined {
  const count = reader.u32();
  let first = PERIOD;
  let last = -1;
  for (let i = 0; i < count; i++) {
    const [startPeriod, start] = readBound(reader, 1);
    if (Number.isNaN(startPeriod)) return undefined;
    const [endPeriod, end] = readBound(reader, -1);
    if (startPeriod !== endPeriod) return undefined;
    first = Math.min(first, start);
    last = Math.max(last, end);
  }
  if (first > last) return undefined;
  // The first of several ranges runs to the slice's end, and the second starts at its beginning.
  return { first, last, shards: count > 1 ? Math.round(PERIOD / (last - first + 1)) : undefined };
}

/** file := n:u32 (tag:u32 size:u32 body)* [crc:u32]. The checksum is there when tag 12 is. */
export function parseScyllaMetadata(bytes: Buffer): ScyllaMetadata {
  const file = new DataInput(bytes);
  const bodies = new Map(file.list((): [number, DataInput] => [file.u32(), new DataInput(file.bytes32())]));
  if (bodies.has(TAG.checksums) && crc32(bytes.subarray(0, file.at)) !== file.u32())
    throw damaged("its checksum is wrong");
  const ranges = bodies.get(TAG.ranges);
  const schema = bodies.get(TAG.schema);
  schema?.skip(2 * UUID_BYTES); // The table's id and its schema's version.
  return {
    slice: ranges && readSlice(ranges),
    features: Number((bodies.get(TAG.features)?.i64() ?? 0n) & 0xffn),
    hasExtensions: (bodies.get(TAG.extensions)?.u32() ?? 0) > 0,
    runId: bodies.get(TAG.runId)?.take(UUID_BYTES).toString("hex"),
    origin: bodies.get(TAG.origin)?.bytes32().toString(),
    release: bodies.get(TAG.release)?.bytes32().toString(),
    keyspace: schema?.bytes32().toString(),
    table: schema?.bytes32().toString(),
  };
}

/** The Scylla.db of a merge's output. */
export interface ScyllaOutput extends Pick<ScyllaMetadata, "features" | "release"> {
  readonly runId: string;
  /** Its shard. A tablet counts as the only one. */
  readonly shard: number;
  readonly shards: number;
}

/** The shard's tokens from `min` to `max`, with both ends of each range included. */
function rangesOf({ shard, shards }: ScyllaOutput, min: bigint, max: bigint): bigint[][] {
  if (shards === 1) return [[min, max]];
  const border = (period: bigint, part: number): bigint =>
    period * BigInt(PERIOD) + (BigInt(PERIOD) * BigInt(part) + BigInt(shards - 1)) / BigInt(shards);
  const ranges: bigint[][] = [];
  for (let period = min >> 52n; period <= max >> 52n; period++)
    ranges.push([
      period === min >> 52n ? min : border(period, shard),
      period === max >> 52n ? max : border(period, shard + 1) - 1n,
    ]);
  return ranges;
}

export function formatScyllaMetadata(output: ScyllaOutput, firstToken: bigint, lastToken: bigint): Buffer {
  const ranges = new DataOutput();
  ranges.list(rangesOf(output, firstToken, lastToken), (ends) => ends.map((end) => ranges.u8(false).u16(8).i64(end)));
  const text = (value: string): Buffer => new DataOutput().bytes32(Buffer.from(value)).bytes;
  const bodies: [number, Buffer][] = [
    [TAG.ranges, ranges.bytes],
    [TAG.features, new DataOutput().i64(output.features).bytes],
    [TAG.runId, Buffer.from(output.runId, "hex")],
    [TAG.origin, text("lsmctl")],
  ];
  if (output.release) bodies.push([TAG.release, text(output.release)]);
  const out = new DataOutput();
  return out.list(bodies, ([tag, body]) => out.i32(tag).bytes32(body)).bytes;
}
