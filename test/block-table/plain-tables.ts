// A second, naive writer and reader of format 2, on library codecs and sharing no code with src/.
// It makes tables that no engine would, and shows every entry of ours.
import { readFileSync, writeFileSync } from "node:fs";
import { crc32c } from "@node-rs/crc32";
import { compressSync, uncompressSync } from "snappy";
import type { InputTable } from "../../src/engines/rocksdb/read/table-set.ts";

export const [DELETE, VALUE, MERGE, SINGLE_DELETE, RANGE_DELETE, BLOB, ENTITY] = [0, 1, 2, 7, 15, 0x11, 0x16];
export const OPEN_END = 2n ** 56n - 1n;

/** Keys and values are byte strings. A range tombstone's value is its end. */
export interface Row {
  user: string;
  sequence: bigint;
  type: number;
  value: string;
}

export const row = (user: string, sequence: number | bigint, type = VALUE, value = type === VALUE ? "v" : ""): Row => ({
  user,
  sequence: BigInt(sequence),
  type,
  value,
});

const bytes = (text: string) => Buffer.from(text, "latin1");
export const varint = (n: number): string =>
  n < 128 ? String.fromCharCode(n) : String.fromCharCode((n % 128) + 128) + varint(Math.floor(n / 128));
export const u32 = (n: number) => Buffer.from(Uint32Array.of(n).buffer).toString("latin1");
export const u64 = (n: bigint) => Buffer.from(BigUint64Array.of(n).buffer).toString("latin1");
const keyOf = ({ user, sequence, type }: Omit<Row, "value">) => user + u64(sequence * 256n + BigInt(type));

function maskedCrc(block: Uint8Array) {
  const crc = crc32c(block);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

export const byKey =
  (reverse = false) =>
  (a: Omit<Row, "value">, b: Omit<Row, "value">) =>
    a.user === b.user ? Number(b.sequence - a.sequence) || b.type - a.type : a.user < b.user === reverse ? 1 : -1;

function block(entries: [string, string][], interval = 3, separate = false) {
  let [body, values, restarts, last] = ["", "", "", ""];
  for (const [at, [key, value]] of entries.entries()) {
    let shared = 0;
    if (at % interval === 0) restarts += u32(body.length);
    else while (shared < key.length && key[shared] === last[shared]) shared++;
    body += varint(shared) + varint(key.length - shared) + varint(value.length);
    if (separate && at % interval === 0) body += varint(values.length);
    body += key.slice(shared) + (separate ? "" : value);
    values += separate ? value : "";
    last = key;
  }
  restarts ||= u32(0);
  return (
    body +
    values +
    restarts +
    (separate ? u32(body.length) : "") +
    u32(restarts.length / 4 + Number(separate) * 2 ** 28)
  );
}

export interface Shape {
  reverse?: boolean;
  perBlock?: number;
  snappy?: boolean;
  separateValues?: boolean;
  /** Keep the rows in the order given. */
  unsorted?: boolean;
  properties?: Record<string, string>;
  /** Changes each block before its checksum is taken, and may name another codec. */
  tamper?: (stored: Buffer, name: string) => Buffer;
  codecId?: number;
}

/** Writes the table, and returns what a MANIFEST would say of it. */
export function writeTable(path: string, rows: Row[], shape: Shape = {}): InputTable {
  const { perBlock = 4, tamper = (stored) => stored } = shape;
  const order = byKey(shape.reverse);
  const ranges = rows.filter(({ type }) => type === RANGE_DELETE);
  const points = rows.filter(({ type }) => type !== RANGE_DELETE);
  if (!shape.unsorted) points.sort(order);
  let file = "";
  const add = (name: string, raw: string, compressed = false) => {
    const stored = tamper(compressed ? compressSync(bytes(raw)) : bytes(raw), name).toString("latin1");
    const typed = stored + String.fromCharCode((name === "data" && shape.codecId) || Number(compressed));
    const handle = varint(file.length) + varint(stored.length);
    file += typed + u32(maskedCrc(bytes(typed)));
    return handle;
  };
  const pairs = (some: Row[]) => some.map((one): [string, string] => [keyOf(one), one.value]);
  const index: [string, string][] = [];
  for (let at = 0; at < points.length; at += perBlock) {
    const entries = pairs(points.slice(at, at + perBlock));
    index.push([entries[entries.length - 1][0], add("data", block(entries, 3, shape.separateValues), shape.snappy)]);
  }
  const properties = {
    "rocksdb.compression": shape.snappy ? "Snappy" : "NoCompression",
    "rocksdb.num.entries": varint(rows.length),
    "rocksdb.num.range-deletions": varint(ranges.length),
    ...shape.properties,
  };
  const meta: [string, string][] = [
    ["rocksdb.properties", add("properties", block(Object.entries(properties).sort()))],
  ];
  if (ranges.length > 0) meta.push(["rocksdb.range_del", add("tombstones", block(pairs(ranges)))]);
  const handles = add("metaindex", block(meta)) + add("index", block(index, 2), shape.snappy);
  file += `\x01${handles.padEnd(40, "\0")}${u32(2)}${u64(0x88e241b785f4cff7n)}`;
  writeFileSync(path, bytes(file));
  return { path, bytes: file.length, ...boundsOf(rows, shape.reverse) };
}

export function boundsOf(rows: Row[], reverse = false) {
  const keys = rows
    .flatMap(({ user, sequence, type, value }) => [
      { user, sequence, type },
      ...(type === RANGE_DELETE ? [{ user: value, sequence: OPEN_END, type }] : []),
    ])
    .sort(byKey(reverse));
  const sequences = rows.map(({ sequence }) => sequence).sort((a, b) => Number(a - b));
  return {
    smallest: keys[0],
    largest: keys[keys.length - 1],
    sequences: { min: sequences[0], max: sequences[sequences.length - 1] },
  };
}

function reader(source: Buffer) {
  let at = 0;
  const number = (): number => (source[at] < 128 ? source[at++] : source[at++] - 128 + 128 * number());
  const take = (size: number) => {
    at += size;
    return source.toString("latin1", at - size, at);
  };
  return { number, take, before: (end: number) => at < end };
}

function entriesOf(file: Buffer, handle: ReturnType<typeof reader>) {
  const [offset, size] = [handle.number(), handle.number()];
  if (maskedCrc(file.subarray(offset, offset + size + 1)) !== file.readUInt32LE(offset + size + 1)) {
    throw new Error("wrong checksum");
  }
  const stored = file.subarray(offset, offset + size);
  const raw = file[offset + size] === 1 ? (uncompressSync(stored) as Buffer) : stored;
  const entries: [string, string][] = [];
  const cursor = reader(raw);
  while (cursor.before(raw.length - 4 - 4 * raw.readUInt32LE(raw.length - 4))) {
    const [shared, unshared, valueSize] = [cursor.number(), cursor.number(), cursor.number()];
    entries.push([(entries.at(-1)?.[0] ?? "").slice(0, shared) + cursor.take(unshared), cursor.take(valueSize)]);
  }
  return entries;
}

export function readTable(path: string) {
  const file = readFileSync(path);
  const footer = reader(file.subarray(-52));
  const [meta, index] = [new Map(entriesOf(file, footer)), entriesOf(file, footer)];
  const at = (handle?: string) => (handle ? entriesOf(file, reader(bytes(handle))) : []);
  const rowOf = ([key, value]: [string, string]) => {
    const tag = bytes(key).readBigUInt64LE(key.length - 8);
    return row(key.slice(0, -8), tag >> 8n, Number(tag & 255n), value);
  };
  const properties = Object.fromEntries(at(meta.get("rocksdb.properties")));
  return {
    rows: [...index.flatMap(([, handle]) => at(handle)), ...at(meta.get("rocksdb.range_del"))].map(rowOf),
    blocks: index.length,
    properties,
    number: (name: string) => reader(bytes(properties[`rocksdb.${name}`])).number(),
  };
}
