// Files for the cases that no Cassandra 5 writes: older versions, and ScyllaDB's. Without `rows`, the data is a placeholder.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { DataOutput } from "../../src/formats/sstable/data-output.ts";
import { murmur3Token } from "../../src/formats/sstable/tokens.ts";

const number = (bytes: number) => (value: number | bigint) =>
  Buffer.from(
    BigInt.asUintN(8 * bytes, BigInt(value))
      .toString(16)
      .padStart(2 * bytes, "0"),
    "hex",
  );
const [u8, u16] = [1, 2].map(number);
export const [i32, i64] = [4, 8].map(number);
const f64 = (value: number) => Buffer.from(new Float64Array([value]).buffer).reverse();
const all = (...parts: Buffer[]) => Buffer.concat(parts);
const sized = (bytes: Buffer) => all(i32(bytes.length), bytes);
const histogram = (bound: number, count: number) => all(i32(2), i64(bound), i64(count), i64(bound), i64(0));

export const NEVER = 0x7fffffff;
const PERIOD = 2n ** 52n;
export const tokenOfKey = (key: number) => murmur3Token(i32(key));
const shardOfKey = (key: number, shards: number) =>
  Number((BigInt.asUintN(52, tokenOfKey(key)) * BigInt(shards)) / PERIOD);

/** The first 40 whole numbers that pass a test, in token order. */
export function keysWhere(wanted: (key: number) => boolean) {
  const keys: number[] = [];
  for (let key = 0; keys.length < 40; key++) if (wanted(key)) keys.push(key);
  return keys.sort((a, b) => Number(tokenOfKey(a) - tokenOfKey(b)));
}
export const keysOfShard = (shard: number, shards: number) => keysWhere((key) => shardOfKey(key, shards) === shard);

export interface Spec {
  version?: string;
  partitioner?: string;
  keys?: number[];
  timestamps?: [bigint, bigint];
  deletions?: [number, number];
  dropTimes?: [number, number][];
  /** With it there is a Scylla.db. `[0, 1]` is a node with one shard, or a table with tablets. */
  shard?: [shard: number, of: number];
  release?: string;
  /** See `rowsOf`. */
  rows?: { header: Buffer; data: Buffer; index: Buffer };
}

function statisticsOf({
  version = "me",
  partitioner = "Murmur3Partitioner",
  keys = [1],
  timestamps = [1n, 2n],
  deletions = [NEVER, NEVER],
  dropTimes,
  rows: stored,
}: Spec) {
  const rows = version > "m";
  const bins = dropTimes ?? (deletions[1] === NEVER ? [] : [[deletions[1], keys.length]]);
  const name = Buffer.from(`org.apache.cassandra.dht.${partitioner}`);
  const validation = all(u16(name.length), name, f64(0.01));
  const stats = all(
    ...[histogram(50, keys.length), histogram(1, keys.length), Buffer.alloc(12), ...timestamps.map(i64)],
    ...(rows ? [...deletions, 0, 0] : [deletions[1]]).map(i32),
    ...[f64(Number.NaN), i32(100), i32(bins.length), ...bins.flatMap(([time, count]) => [f64(time), i64(count)])],
    ...[i32(0), i64(0), i32(0), i32(0), u8(0), i64(keys.length), i64(keys.length)],
  );
  if (stored) {
    const offsets = [28, 28 + validation.length, 28 + validation.length + stats.length];
    return all(
      i32(3),
      ...[0, 2, 3].flatMap((type, i) => [i32(type), i32(offsets[i])]),
      validation,
      stats,
      stored.header,
    );
  }
  // The block table is not in file order.
  return all(i32(2), i32(2), i32(20 + validation.length), i32(0), i32(20), validation, stats);
}

export function scyllaMetadataOf({ keys = [1], shard: [shard, shards] = [0, 1], release = "6.2.3" }: Spec) {
  const [first, last] = [tokenOfKey(keys[0]), tokenOfKey(keys[keys.length - 1])];
  const border = (period: bigint, part: number) =>
    period * PERIOD + (PERIOD * BigInt(part) + BigInt(shards - 1)) / BigInt(shards);
  const bound = (exclusive: boolean, token: bigint) => all(u8(Number(exclusive)), u16(8), i64(token));
  const ranges: Buffer[] = [];
  for (let period = first >> 52n; shards > 1 && period <= last >> 52n; period++) {
    const start = period === first >> 52n ? bound(false, first) : bound(false, border(period, shard));
    ranges.push(all(start, period === last >> 52n ? bound(false, last) : bound(true, border(period, shard + 1))));
  }
  if (shards === 1) ranges.push(all(bound(false, first), bound(false, last)));
  return all(
    i32(4),
    i32(2),
    sized(i64(0b1111111)),
    i32(99),
    sized(u8(7)),
    i32(1),
    sized(all(i32(ranges.length), ...ranges)),
    i32(8),
    sized(sized(Buffer.from(release))),
  );
}

export function writeSstable(directory: string, generation: number | string, spec: Spec = {}) {
  const { version = "me", keys = [1] } = spec;
  const data = spec.rows?.data ?? Buffer.from(`rows of ${generation}`);
  const components: Record<string, Buffer | string> = {
    "Data.db": data,
    "Digest.crc32": String(crc32(data)),
    "Statistics.db": statisticsOf(spec),
    "Index.db":
      spec.rows?.index ?? all(...keys.map((key) => all(u16(4), i32(key), Buffer.alloc(version > "m" ? 2 : 12)))),
    ...(spec.shard && { "Scylla.db": scyllaMetadataOf(spec) }),
  };
  components["TOC.txt"] = [...Object.keys(components), "TOC.txt", ""].join("\n");
  mkdirSync(directory, { recursive: true });
  for (const [name, bytes] of Object.entries(components))
    writeFileSync(join(directory, `${version}-${generation}-big-${name}`), bytes);
}

export interface RowSpec {
  /** One value of the clustering type, if there is one. */
  clustering?: Buffer;
  /** A value for each column. */
  values: Buffer[];
  expiry?: [ttl: number, time: number];
}

/** Encodes partitions, given in token order, whose rows have every column. Columns are in order of name. */
export function rowsOf(
  types: { key: string; clustering?: string; columns: Record<string, string> },
  partitions: [key: Buffer, rows: RowSpec[]][],
): Spec["rows"] {
  const [header, data, index] = [new DataOutput(), new DataOutput(), new DataOutput()];
  const spelt = (type: string) => Buffer.from(`org.apache.cassandra.db.marshal.${type.replace(/^\w+$/, "$&Type")}`);
  const put = (out: DataOutput, type: string, value: Buffer) =>
    /^(UTF8|Frozen)/.test(type) ? out.vintBytes(value) : out.put(value);
  const columns = Object.entries(types.columns);
  // The minima are all 0.
  header.vint(-1_442_880_000_000_000n).vint(-1_442_880_000n).vint(0).vintBytes(spelt(types.key));
  header.vint(types.clustering ? 1 : 0);
  if (types.clustering) header.vintBytes(spelt(types.clustering));
  header.vint(0).vint(columns.length);
  for (const [name, type] of columns) header.vintBytes(Buffer.from(name)).vintBytes(spelt(type));
  for (const [key, rows] of partitions) {
    index.bytes16(key).vint(data.bytes.length).vint(0);
    data
      .bytes16(key)
      .i32(NEVER)
      .i64(-(2n ** 63n));
    for (const { clustering, values, expiry } of rows) {
      const body = new DataOutput().vint(0).vint(1);
      if (expiry) body.vint(expiry[0]).vint(expiry[1]);
      for (const [i, [, type]] of columns.entries()) put(body.u8(expiry ? 0x1a : 0x08), type, values[i]);
      data.u8(expiry ? 0x2c : 0x24);
      if (clustering && types.clustering) put(data.vint(0), types.clustering, clustering);
      data.vintBytes(body.bytes);
    }
    data.u8(1);
  }
  return { header: header.bytes, data: data.bytes, index: index.bytes };
}
