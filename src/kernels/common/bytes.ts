import { outOfMemory } from "./host";

/** Every buffer may be read and written this far past its end, so that copies can move 16 bytes at a time. */
const SLACK: usize = 64;
const LARGEST_BUFFER: usize = 1000 << 20;
/** Addresses reach the caller as signed numbers. */
const LAST_PAGE = 1 << 15;

/** A growing buffer. Memory is never freed, so an address stays readable after the buffer has moved. */
@unmanaged
export class Bytes {
  start: usize = 0;
  size: usize = 0;
  capacity: usize = 0;

  @inline
  get end(): usize {
    return this.start + this.size;
  }

  /** Makes room for `extra` more bytes, and returns where they go. */
  @inline
  room(extra: usize): usize {
    if (this.size + extra >= this.capacity) this.grow(this.size + extra);
    return this.end;
  }

  grow(needed: usize): void {
    if (needed > LARGEST_BUFFER) outOfMemory();
    this.capacity = min(max(needed + (needed >> 3), this.capacity << 1), LARGEST_BUFFER) + 1;
    if (memory.size() + i32(this.capacity >> 16) >= LAST_PAGE - 1) outOfMemory();
    const moved = heap.alloc(this.capacity + SLACK);
    memory.copy(moved, this.start, this.size);
    this.start = moved;
  }

  /** Sets the size, losing the content. */
  @inline
  resize(size: usize): usize {
    this.size = 0;
    this.room(size);
    this.size = size;
    return this.start;
  }

  @inline
  assign(from: usize, size: usize): void {
    copy(this.resize(size), from, size);
  }

  append(from: usize, size: usize): void {
    memory.copy(this.room(size), from, size);
    this.size += size;
  }

  appendZeros(size: usize): usize {
    const at = this.room(size);
    memory.fill(at, 0, size);
    this.size += size;
    return at;
  }

  @inline
  push<T>(value: T): void {
    store<T>(this.room(sizeof<T>()), value);
    this.size += sizeof<T>();
  }
}

/** May overrun by up to 16 bytes. If the ranges overlap, `to` has to be at least 16 bytes after `from`. @inline */
export function copy(to: usize, from: usize, size: usize): void {
  v128.store(to, v128.load(from));
  for (let at: usize = 16; at < size; at += 16) v128.store(to + at, v128.load(from + at));
}

/** How many of the first `limit` bytes are equal. @inline */
export function sharedPrefix(a: usize, b: usize, limit: usize): usize {
  for (let at: usize = 0; at < limit; at += 16) {
    const unequal = i8x16.bitmask(i8x16.eq(v128.load(a + at), v128.load(b + at))) ^ 0xffff;
    if (unequal) return min(at + ctz(unequal), limit);
  }
  return limit;
}

/** @inline */
export function compareBytes(a: usize, aSize: usize, b: usize, bSize: usize): i32 {
  const limit = min(aSize, bSize);
  const at = sharedPrefix(a, b, limit);
  return at < limit ? i32(load<u8>(a + at)) - i32(load<u8>(b + at)) : i32(aSize) - i32(bSize);
}

/** @inline */
export function loadBigEndian(at: usize): u64 {
  const lanes = v128.load64_zero(at);
  return i64x2.extract_lane(i8x16.shuffle(lanes, lanes, 7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8), 0);
}

/** Returns the address after it. */
export function storeVarint(to: usize, value: u64): usize {
  for (; value >= 0x80; value >>= 7) store<u8>(to++, u8(value) | 0x80);
  store<u8>(to, u8(value));
  return to + 1;
}

/** The address after the last varint read. At most ten bytes are read, so check it afterwards. */
export let afterVarint: usize = 0;

/** @inline */
export function loadVarint(at: usize): u64 {
  let value: u64 = 0;
  for (let shift: u64 = 0; shift < 64; shift += 7) {
    const byte = load<u8>(at++);
    value |= u64(byte & 0x7f) << shift;
    if (byte < 0x80) break;
  }
  afterVarint = at;
  return value;
}
