import { SUMMARY_INTERVAL } from "../../kernels/sstable/abi.ts";
import { firstWhere } from "../../model/collections.ts";
import { damaged } from "../../model/errors.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import type { Version } from "./versions.ts";

export type KeyRange = readonly [first: Buffer, last: Buffer];

/** A key has at most 65,535 bytes. With its length and what follows it in an index entry, it fits in this. */
const LONGEST_ENTRY_HEAD = 65_600;

const SUMMARY = { sizeAt: 8, headerBytes: 24 };
const FULL_SAMPLING = 128;
const TRIE_FOOTER_BYTES = 24;

/** Up to `length` bytes from `offset`: fewer where the file ends. */
function windowAt(file: ByteSource, offset: number, length: number): DataInput {
  return new DataInput(file.read(offset, Math.max(0, Math.min(length, file.size - offset))));
}

/** Summary.db := interval:i32 entries:i32 size:i64 sampling:i32 full:i32 byte[size] first:s32 last:s32 */
export function keysFromSummary(file: ByteSource): KeyRange {
  const size = new DataInput(file.read(SUMMARY.sizeAt, 8)).long();
  const reader = windowAt(file, SUMMARY.headerBytes + Math.abs(size), 2 * LONGEST_ENTRY_HEAD);
  return [reader.bytes32(), reader.bytes32()];
}

/** For a merge's output. The block holds an offset to each entry, as u32le, and then the entries. */
export function formatSummary(offsets: Buffer, entries: Buffer, [first, last]: KeyRange): Buffer {
  const count = offsets.length / 4;
  const shifted = Buffer.alloc(offsets.length);
  for (let at = 0; at < offsets.length; at += 4) shifted.writeUInt32LE(offsets.length + offsets.readUInt32LE(at), at);
  const out = new DataOutput()
    .i32(SUMMARY_INTERVAL)
    .i32(count)
    .i64(offsets.length + entries.length);
  return out.i32(FULL_SAMPLING).i32(count).put(shifted).put(entries).bytes32(first).bytes32(last).bytes;
}

/** Where in Data.db the last sampled partition for which `isBefore` holds starts, or else 0. */
export function seek(summary: ByteSource, index: ByteSource, isBefore: (key: Buffer) => boolean): number {
  const head = new DataInput(summary.read(4, 12));
  const [count, size] = [head.u32(), head.long()];
  const startOf = (entry: number): number =>
    entry < count ? summary.read(SUMMARY.headerBytes + 4 * entry, 4).readUInt32LE() : size;
  const entryAt = (entry: number): Buffer =>
    summary.read(SUMMARY.headerBytes + startOf(entry), startOf(entry + 1) - startOf(entry));
  const later = firstWhere(count, (entry) => !isBefore(entryAt(entry).subarray(0, -8)));
  if (later === 0) return 0;
  const entry = entryAt(later - 1);
  const at = Number(entry.readBigUInt64LE(entry.length - 8));
  const reader = at < index.size ? windowAt(index, at, LONGEST_ENTRY_HEAD) : undefined;
  return reader?.bytes.subarray(2, entry.length - 6).equals(entry.subarray(0, -8)) && reader.bytes16()
    ? reader.vint()
    : 0;
}

/** Partitions.db ends with position:i64 count:i64 root:i64. At that position: first:s16 last:s16. */
export function keysFromTrie(file: ByteSource): KeyRange {
  const reader = windowAt(
    file,
    new DataInput(file.read(file.size - TRIE_FOOTER_BYTES, 8)).long(),
    2 * LONGEST_ENTRY_HEAD,
  );
  return [reader.bytes16(), reader.bytes16()];
}

/** Index.db := (key:s16 position size byte[size])*. Both numbers are vints; before rows, an i64 and an i32. */
function readIndexEntry(reader: DataInput, { hasRows }: Version): Buffer {
  const key = reader.bytes16();
  // The position in Data.db is not needed.
  if (hasRows) reader.vint();
  else reader.skip(8);
  const size = hasRows ? reader.vint() : reader.u32();
  reader.at += size;
  return key;
}

export function keysFromIndex(file: ByteSource, version: Version): KeyRange {
  let range: KeyRange | undefined;
  let offset = 0;
  while (offset < file.size) {
    const reader = windowAt(file, offset, MIB);
    const end = offset + reader.bytes.length === file.size ? reader.bytes.length : MIB - LONGEST_ENTRY_HEAD;
    while (reader.at < end) {
      const key = readIndexEntry(reader, version);
      range = [range?.[0] ?? key, key];
    }
    offset += reader.at;
  }
  if (!range || offset > file.size) throw damaged("it is empty, or its last entry is cut short");
  return range;
}

/** Whether an entry for `key` lies in the last `length` bytes of Index.db, and ends the file. */
function endsIndex(file: ByteSource, version: Version, key: Buffer, length: number): boolean {
  const reader = windowAt(file, Math.max(0, file.size - length), length);
  reader.at = reader.bytes.lastIndexOf(Buffer.concat([Buffer.of(key.length >> 8, key.length & 0xff), key]));
  try {
    return reader.at >= 0 && readIndexEntry(reader, version).equals(key) && reader.at === reader.bytes.length;
  } catch {
    // The key's bytes also occur inside the entry.
    return false;
  }
}

/** Whether Index.db begins and ends with these keys. It is walked whole only if its tail does not tell. */
export function indexConfirms(file: ByteSource, version: Version, [first, last]: KeyRange): boolean {
  const head = windowAt(file, 0, 2 + first.length).bytes;
  if (head.length < 2 || head.readUInt16BE() !== first.length || !head.subarray(2).equals(first)) return false;
  if ([4 * KIB, 4 * MIB].some((length) => endsIndex(file, version, last, length))) return true;
  return keysFromIndex(file, version)[1].equals(last);
}
