// key   := 'z' encodedKey ~timestamp:u64be        the row is the key without its timestamp
// write := kind:u8 startTimestamp:varint ['v' size:u8 value] more*
import { Bytes, compareBytes, loadBigEndian } from "../common/bytes";
import { Entry } from "./entry";

const DATA_PREFIX = 0x7a;
const TIMESTAMP_BYTES: usize = 8;

export enum WriteKind {
  Malformed = 0,
  Delete = 0x44,
  Lock = 0x4c,
  Put = 0x50,
  Rollback = 0x52,
}

export function isVersioned(entry: Entry): bool {
  return entry.keySize > TIMESTAMP_BYTES && load<u8>(entry.key) === DATA_PREFIX;
}

export function rowSize(entry: Entry): usize {
  return entry.keySize - TIMESTAMP_BYTES;
}

export function timestampOf(entry: Entry): u64 {
  return ~loadBigEndian(entry.key + rowSize(entry));
}

/** Whether the entry starts another row than `row`, which then becomes that row. */
export function entersRow(row: Bytes, entry: Entry): bool {
  if (compareBytes(row.start, row.size, entry.key, rowSize(entry)) === 0) return false;
  row.assign(entry.key, rowSize(entry));
  return true;
}

export function writeKindOf(entry: Entry): WriteKind {
  const kind = entry.valueSize === 0 ? 0 : i32(load<u8>(entry.value));
  const known =
    kind === WriteKind.Put || kind === WriteKind.Delete || kind === WriteKind.Lock || kind === WriteKind.Rollback;
  return known ? kind : WriteKind.Malformed;
}
