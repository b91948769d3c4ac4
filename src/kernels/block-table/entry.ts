import { Bytes, compareBytes, loadBigEndian, sharedPrefix } from "../common/bytes";
import { reversed } from "./settings";

export enum EntryType {
  Delete = 0,
  Value = 1,
  Merge = 2,
  SingleDelete = 7,
  BlobIndex = 0x11,
  Entity = 0x16,
  /** A value followed by the sequence, a u64, that the engine would rather give it. */
  TimedValue = 0x18,
}

export const PREFERRED_SEQUENCE_BYTES: usize = 8;

/** One decoded entry. Its key and value lie in the buffers of its run. */
@unmanaged
export class Entry {
  /** Orders most user keys without a look at them. */
  rank: u64 = 0;
  /** sequence << 8 | type */
  tag: u64 = 0;
  /** The user key. 0 in the entry that follows all others. */
  key: usize = 0;
  keySize: usize = 0;
  value: usize = 0;
  valueSize: usize = 0;

  @inline
  get type(): EntryType {
    return i32(this.tag) & 0xff;
  }

  @inline
  get sequence(): u64 {
    return this.tag >> 8;
  }

  /** Its neighbour in an array of entries. */
  @inline
  get following(): Entry {
    return changetype<Entry>(changetype<usize>(this) + ENTRY_BYTES);
  }
}

export const ENTRY_BYTES: usize = offsetof<Entry>();

/** A key that outlives its block. */
@unmanaged
export class KeptKey {
  rank: u64 = 0;
  tag: u64 = 0;
  user: Bytes = new Bytes();

  @inline
  keep(entry: Entry): void {
    this.rank = entry.rank;
    this.tag = entry.tag;
    this.user.assign(entry.key, entry.keySize);
  }
}

let prefix: usize = 0;
let prefixSize: usize = 0;

export function usePrefix(common: Bytes): void {
  prefix = common.start;
  prefixSize = common.size;
}

/**
 * The eight bytes after the common prefix as a number, or the lowest or highest for a key without that prefix. Keys
 * with unequal ranks are in the order of their ranks.
 * @inline
 */
export function rankOf(key: usize, size: usize): u64 {
  let rank: u64;
  if (size >= prefixSize && sharedPrefix(key, prefix, prefixSize) === prefixSize) {
    rank = loadBigEndian(key + prefixSize);
    if (size - prefixSize < 8) rank &= ~(u64.MAX_VALUE >> (u64(size - prefixSize) << 3));
  } else rank = compareBytes(key, size, prefix, prefixSize) < 0 ? 0 : u64.MAX_VALUE;
  return reversed ? ~rank : rank;
}

export function compareUserKeys(a: usize, aSize: usize, b: usize, bSize: usize): i32 {
  const order = compareBytes(a, aSize, b, bSize);
  return reversed ? -order : order;
}

/** @inline */
export function hasEarlierUserKey(a: Entry, b: Entry): bool {
  if (a.rank !== b.rank) return a.rank < b.rank;
  return b.key === 0 || compareUserKeys(a.key, a.keySize, b.key, b.keySize) < 0;
}

/** For entries of equal rank: by user key, then newest first. */
export function precedes(a: Entry, b: Entry): bool {
  if (a.key === 0 || b.key === 0) return b.key === 0;
  const order = compareUserKeys(a.key, a.keySize, b.key, b.keySize);
  return order === 0 ? a.tag > b.tag : order < 0;
}
