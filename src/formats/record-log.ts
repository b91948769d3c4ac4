/**
 * The framing of MANIFEST and write-ahead log files: blocks of 32 KiB, each a series of fragments.
 * fragment := checksum:u32 size:u16 type:u8 [logNumber:u32] payload
 * The checksum covers all that follows the size. Only a recycled file's fragments carry a log number.
 */
import type { ByteSource } from "../storage/files.ts";
import { type ChecksumRule, checksumOf } from "./block-table/checksum.ts";

const BLOCK_BYTES = 32768;
const BYTES_PER_READ = 32 * BLOCK_BYTES;
const HEADER_BYTES = 7;
const RECYCLED_HEADER_BYTES = 11;
const SIZE_AT = 4;
const TYPE_AT = 6;
/** The types of fragment: a whole record, or a part of one. */
const WHOLE = 1;
const FIRST = 2;
const MIDDLE = 3;
const LAST = 4;
const SET_COMPRESSION = 9;
const PREDECESSOR_TYPES = [130, 131];
const RECYCLED_TYPES = new Set([5, 6, 7, 8, 11, 131]);
/** The compression, timestamp sizes and the preceding log, which are no part of a record. */
const SIDE_TYPES = new Set([SET_COMPRESSION, 10, 11, ...PREDECESSOR_TYPES]);
const MASKED_CRC32C: ChecksumRule = { checksum: "crc32c", contextBase: 0 };

export interface LogRecord {
  readonly bytes: Buffer;
  /** The offset of the byte after it. */
  readonly end: number;
}

/**
 * A crash in mid-write leaves a file `torn`, stopping inside its last record, or `zeroed` from there on, if it had
 * its size before it had its content. Only a write-ahead log may be the latter: in a MANIFEST it is damage.
 */
export type LogEnding =
  { readonly kind: "clean" | "torn" | "zeroed" } | { readonly kind: "damaged"; readonly cause: string };

interface Fragment {
  readonly type: number;
  readonly payload: Buffer;
  readonly end: number;
}

function damageAt(offset: number, what: string): LogEnding {
  return { kind: "damaged", cause: `the record at byte ${offset} ${what}` };
}

function checksumMatches(block: Buffer, at: number, end: number): boolean {
  return checksumOf(MASKED_CRC32C, block, at + TYPE_AT, end, 0) === block.readUInt32LE(at);
}

/** Tells a damaged size from a torn write: only the former is followed by a sound fragment, or is one itself. */
function holdsWholeFragment(tail: Buffer): boolean {
  for (let at = 1; at + HEADER_BYTES <= tail.length; at++) {
    const type = tail[at + TYPE_AT];
    const end = at + HEADER_BYTES + tail.readUInt16LE(at + SIZE_AT);
    if (type >= WHOLE && type <= LAST && end <= tail.length && checksumMatches(tail, at, end)) return true;
  }
  return checksumMatches(tail, 0, tail.length);
}

function* blocksOf(source: ByteSource): Generator<[offset: number, block: Buffer]> {
  for (let offset = 0; offset < source.size; offset += BYTES_PER_READ) {
    const bytes = source.read(offset, Math.min(BYTES_PER_READ, source.size - offset));
    for (let at = 0; at < bytes.length; at += BLOCK_BYTES) yield [offset + at, bytes.subarray(at, at + BLOCK_BYTES)];
  }
}

function isZeroFrom(source: ByteSource, start: number): boolean {
  for (let offset = start; offset < source.size; offset += BYTES_PER_READ) {
    if (source.read(offset, Math.min(BYTES_PER_READ, source.size - offset)).some((byte) => byte !== 0)) return false;
  }
  return true;
}

function* fragmentsOf(source: ByteSource, logNumber?: number): Generator<Fragment, LogEnding> {
  let recycled = false;
  let paddingAt: number | undefined;
  for (const [offset, block] of blocksOf(source)) {
    for (let at = 0; at < block.length && BLOCK_BYTES - at >= HEADER_BYTES; ) {
      if (block[at] === 0 && block.subarray(at).every((byte) => byte === 0)) {
        paddingAt ??= offset + at;
        break;
      }
      if (block.length - at < HEADER_BYTES) return { kind: "torn" };
      const type = block[at + TYPE_AT];
      const numbered = logNumber !== undefined && RECYCLED_TYPES.has(type);
      const start = at + (numbered ? RECYCLED_HEADER_BYTES : HEADER_BYTES);
      const end = start + block.readUInt16LE(at + SIZE_AT);
      const sound = end <= block.length && checksumMatches(block, at, end);
      // A recycled file goes on with whatever it held before.
      if (sound && numbered ? block.readUInt32LE(at + HEADER_BYTES) !== logNumber : recycled) return { kind: "clean" };
      if (paddingAt !== undefined) return damageAt(paddingAt, "is blank");
      if (end > block.length && end <= BLOCK_BYTES && !holdsWholeFragment(block.subarray(at))) return { kind: "torn" };
      if (!sound && logNumber !== undefined && end <= block.length && isZeroFrom(source, offset + end - 1)) {
        if (!holdsWholeFragment(block.subarray(at))) return { kind: "zeroed" };
      }
      if (!sound) return damageAt(offset + at, "does not match its checksum");
      recycled = numbered;
      const plainType = numbered && !SIDE_TYPES.has(type) ? type - LAST : type;
      yield { type: plainType, payload: block.subarray(start, end), end: offset + end };
      at = end;
    }
  }
  return { kind: "clean" };
}

/** Visits each whole record, up to the first damage. A write-ahead log needs its `logNumber`. */
export function readLog(source: ByteSource, visit: (record: LogRecord) => void, logNumber?: number): LogEnding {
  const fragments = fragmentsOf(source, logNumber);
  let parts: Buffer[] = [];
  let recordAt = 0;
  for (let next = fragments.next(); ; next = fragments.next()) {
    if (next.done) return next.value.kind === "clean" && parts.length > 0 ? { kind: "torn" } : next.value;
    const { type, payload, end } = next.value;
    if (logNumber !== undefined && SIDE_TYPES.has(type)) continue;
    const starts = type === WHOLE || type === FIRST;
    // Early writers could leave an empty first fragment at the end of a block, and start the record again.
    if (starts && parts.length === 1 && parts[0].length === 0) parts = [];
    if (type < WHOLE || type > LAST || starts !== (parts.length === 0)) return damageAt(recordAt, "is out of sequence");
    parts.push(payload);
    if (type === FIRST || type === MIDDLE) continue;
    visit({ bytes: parts.length === 1 ? payload : Buffer.concat(parts), end });
    parts = [];
    recordAt = end;
  }
}

/** Whether each record is a zstd frame. */
export function isCompressedLog(source: ByteSource): boolean {
  return source.size >= HEADER_BYTES && source.read(TYPE_AT, 1)[0] === SET_COMPRESSION;
}

/** Under `track_and_verify_wals` a log opens with the one before it: number:u64 size:u64 lastSequence:u64. */
export function predecessorOf(source: ByteSource, logNumber: number): { number: number; bytes: number } | undefined {
  const firstBlock = { ...source, size: Math.min(source.size, BLOCK_BYTES) };
  for (const { type, payload } of fragmentsOf(firstBlock, logNumber)) {
    if (!SIDE_TYPES.has(type)) break;
    if (!PREDECESSOR_TYPES.includes(type) || payload.length < 16) continue;
    return { number: Number(payload.readBigUInt64LE(0)), bytes: Number(payload.readBigUInt64LE(8)) };
  }
  return undefined;
}

/** `log` has to end with a whole record. */
export function appendRecords(log: Uint8Array, records: readonly Uint8Array[]): Buffer {
  const parts = [log];
  let room = BLOCK_BYTES - (log.length % BLOCK_BYTES);
  for (const record of records) {
    let at = 0;
    for (let first = true; first || at < record.length; first = false) {
      if (room < HEADER_BYTES) {
        parts.push(Buffer.alloc(room));
        room = BLOCK_BYTES;
      }
      const payload = record.subarray(at, at + room - HEADER_BYTES);
      at += payload.length;
      const last = at === record.length;
      parts.push(encodeFragment(first ? (last ? WHOLE : FIRST) : last ? LAST : MIDDLE, payload));
      room -= HEADER_BYTES + payload.length;
    }
  }
  return Buffer.concat(parts);
}

function encodeFragment(type: number, payload: Uint8Array): Buffer {
  const fragment = Buffer.concat([Buffer.alloc(HEADER_BYTES), payload]);
  fragment.writeUInt16LE(payload.length, SIZE_AT);
  fragment[TYPE_AT] = type;
  fragment.writeUInt32LE(checksumOf(MASKED_CRC32C, fragment, TYPE_AT, fragment.length, 0));
  return fragment;
}
