// The integers of Data.db. All are big-endian. In a vint, the first byte's leading ones count the further bytes.
import { loadBigEndian } from "../common/bytes";

/** @inline */
export function loadU16(at: usize): usize {
  return (usize(load<u8>(at)) << 8) | usize(load<u8>(at, 1));
}

/** @inline */
export function loadI32(at: usize): i32 {
  return bswap<i32>(load<i32>(at));
}

/** Returns the address after it, like the other stores. @inline */
export function storeU16(to: usize, value: usize): usize {
  store<u8>(to, u8(value >> 8));
  store<u8>(to, u8(value), 1);
  return to + 2;
}

/** @inline */
export function storeI32(to: usize, value: i32): usize {
  store<i32>(to, bswap<i32>(value));
  return to + 4;
}

/** @inline */
export function storeI64(to: usize, value: i64): usize {
  store<i64>(to, bswap<i64>(value));
  return to + 8;
}

/** @inline */
export function vintBytes(value: u64): usize {
  return usize(639 - clz(value | 1) * 9) >> 6;
}

function storeLongVint(to: usize, value: u64): usize {
  const bytes = u64(vintBytes(value));
  if (bytes === 9) {
    store<u8>(to, 0xff);
    return storeI64(to + 1, value);
  }
  storeI64(to, (value << (64 - 8 * bytes)) | ~(u64.MAX_VALUE >> (bytes - 1)));
  return to + usize(bytes);
}

/** May overrun by 7 bytes. @inline */
export function storeVint(to: usize, value: u64): usize {
  if (value >= 0x80) return storeLongVint(to, value);
  store<u8>(to, u8(value));
  return to + 1;
}

/** A place in memory. Reads are unchecked and may pass `end` by a few words, so callers check `isWithin` after them. */
@unmanaged
export class Reader {
  at: usize = 0;
  end: usize = 0;

  @inline
  open(at: usize, size: usize): void {
    this.at = at;
    this.end = at + size;
  }

  @inline
  get isWithin(): bool {
    return this.at <= this.end;
  }

  @inline
  u8(): i32 {
    return load<u8>(this.at++);
  }

  @inline
  vint(): u64 {
    const first = load<u8>(this.at);
    if (first >= 0x80) return this.longVint(first);
    this.at++;
    return first;
  }

  longVint(first: u32): u64 {
    const at = this.at;
    const bytes = u64(clz(~(first << 24))) + 1;
    this.at = at + usize(bytes);
    return bytes === 9 ? loadBigEndian(at + 1) : (loadBigEndian(at) << bytes) >> (64 - 7 * bytes);
  }

  /** Moves past this many bytes. False, and it stays, if they are not all there. */
  @inline
  skip(size: u64): bool {
    if (!this.isWithin || size > u64(this.end - this.at)) return false;
    this.at += usize(size);
    return true;
  }
}
