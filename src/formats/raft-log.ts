import { damaged, refused } from "../model/errors.ts";
import { crc32 } from "./crc32.ts";
import { Cursor } from "./cursor.ts";

/**
 * The key/value records of a raft-engine log file.
 *
 * file  := magic:53 version:be64 [alignment:be64, from version 2] batch*
 * batch := (length << 8 | compression):be64 itemsOffset:be64 entries items crc32(items):le32
 * items := count:varint (group:varint type:u8=3 op:u8 key:prefixed [value:prefixed, if op is 1])*
 *
 * From version 2 the CRC is XORed with the file's number, so that a recycled file's old batches fail it.
 */
export interface KeyValue {
  readonly key: string;
  /** Undefined for a deletion. */
  readonly value?: Buffer;
}

const MAGIC = "RAFT-LOG-FILE-HEADER-";
const MAGIC_LENGTH = 53;
const BATCH_HEADER = 16;
/** Where `itemsOffset` stands in a batch. */
const ITEMS_OFFSET_AT = 8;
const CRC_LENGTH = 4;
const KEY_VALUE = 3;
const PUT = 1;
const DELETE = 2;
/** The `itemsOffset` of a batch without entries, by which a later batch can be found. */
const NO_ENTRIES = Buffer.of(0, 0, 0, 0, 0, 0, 0, BATCH_HEADER);
const MOST_BATCHES_SOUGHT = 1000;
const NEWER = "Upgrade lsmctl if a newer server wrote it.";

/** The items of the batch at `at` and where it ends, or undefined if no sound batch is there. */
function batchAt(bytes: Buffer, at: number, signature: number): { items: Buffer; end: number } | undefined {
  if (at + BATCH_HEADER > bytes.length) return undefined;
  const end = at + Number(bytes.readBigUInt64BE(at) >> 8n);
  const start = at + Number(bytes.readBigUInt64BE(at + ITEMS_OFFSET_AT));
  if (end > bytes.length || start < at + BATCH_HEADER || start + CRC_LENGTH >= end) return undefined;
  const items = bytes.subarray(start, end - CRC_LENGTH);
  return (crc32(items) ^ signature) >>> 0 === bytes.readUInt32LE(end - CRC_LENGTH) ? { items, end } : undefined;
}

/** A log file is preallocated with zeros. Comparing it with itself, one byte on, finds that out in one native call. */
function isAllZero(bytes: Buffer): boolean {
  return bytes.length === 0 || (bytes[0] === 0 && bytes.subarray(1).equals(bytes.subarray(0, -1)));
}

/** A crash can tear only the last batch, so a sound one after a bad one means damage. */
function hasBatchAfter(bytes: Buffer, at: number, signature: number): boolean {
  if (isAllZero(bytes.subarray(at))) return false;
  let found = bytes.indexOf(NO_ENTRIES, at + ITEMS_OFFSET_AT);
  for (let tries = 0; found >= 0 && tries < MOST_BATCHES_SOUGHT; tries++) {
    if (batchAt(bytes, found - ITEMS_OFFSET_AT, signature)) return true;
    found = bytes.indexOf(NO_ENTRIES, found + 1);
  }
  return false;
}

function* itemsOf(items: Buffer): Generator<KeyValue> {
  const cursor = new Cursor(items);
  for (let count = cursor.varint(); count > 0; count--) {
    cursor.varint64(); // The Raft group.
    const type = cursor.u8();
    const op = cursor.u8();
    if (type !== KEY_VALUE || (op !== PUT && op !== DELETE))
      throw refused("records other than keys and values are not supported", NEWER);
    const key = cursor.prefixed().toString();
    yield { key, value: op === PUT ? cursor.prefixed() : undefined };
  }
}

/** `mayBeTorn` is for the newest file of a log, whose last batch a crash may have cut short. */
export function* readKeyValues(bytes: Buffer, fileNumber: number, mayBeTorn: boolean): Generator<KeyValue> {
  const header = new Cursor(bytes);
  if (!header.take(MAGIC_LENGTH).toString("latin1").startsWith(MAGIC)) throw damaged("it is not a raft-engine log");
  const version = header.u64be();
  if (version < 1n || version > 2n || (version === 2n && header.u64be() !== 0n))
    throw refused("its format is not supported", NEWER);
  const signature = version === 2n ? fileNumber : 0;
  let at = header.at;
  for (let batch = batchAt(bytes, at, signature); batch; batch = batchAt(bytes, at, signature)) {
    yield* itemsOf(batch.items);
    at = batch.end;
  }
  const endsCleanly = isAllZero(bytes.subarray(at, at + BATCH_HEADER));
  if ((!endsCleanly && !mayBeTorn) || hasBatchAfter(bytes, at, signature)) {
    throw damaged(`the record at byte ${at} fails its checksum`);
  }
}
