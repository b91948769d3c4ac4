// Snappy and LZ4 block compression: one greedy matcher, two ways to write what it finds.
// They live here because a call into a native library, with its new buffer, costs as much as a small block does.
import { copy, sharedPrefix, storeVarint } from "./bytes";

export const SHORTEST_MATCH: usize = 4;
/** LZ4 wants no match to start in a block's last 12 bytes, or to reach into its last 5. */
export const NO_MATCH_START: usize = 12;
export const NO_MATCH_END: usize = 5;
/** The stride grows by one for each 32 misses. Growing sooner is faster, but loses up to 5 % on half-random values. */
const STRIDE_LOG: usize = 5;
/** Not every place of a dictionary is recorded: a match is extended backwards from one that is. */
const HISTORY_STRIDE: usize = 3;
const LARGEST_TABLE_LOG: u32 = 14;
/** The low 16 bits of the last position seen with each hash. */
const positions = memory.data(2 << LARGEST_TABLE_LOG, 16);

/** @inline */
function storeSnappyLiteral(to: usize, from: usize, size: usize): usize {
  if (size === 0) return to;
  if (size <= 60) store<u8>(to++, (size - 1) << 2);
  else {
    const lengthBytes = usize(39 - clz(u32(size - 1))) >> 3;
    store<u8>(to, (59 + lengthBytes) << 2);
    store<u32>(to + 1, u32(size - 1));
    to += 1 + lengthBytes;
  }
  copy(to, from, size);
  return to + size;
}

/** @inline */
function storeSnappyCopy(to: usize, distance: usize, size: usize): usize {
  while (size >= 12 || distance >= 2048) {
    const piece: usize = size <= 64 ? size : size < 68 ? 60 : 64;
    store<u32>(to, u32(((piece - 1) << 2) | (distance << 8) | 2));
    to += 3;
    size -= piece;
    if (size === 0) return to;
  }
  store<u16>(to, u16(((size - 4) << 2) | ((distance >> 8) << 5) | (distance << 8) | 1));
  return to + 2;
}

/** What does not fit in a token's four bits. @inline */
function storeLz4Length(to: usize, length: usize): usize {
  if (length < 15) return to;
  for (length -= 15; length >= 255; length -= 255) store<u8>(to++, 255);
  store<u8>(to, length);
  return to + 1;
}

/** The token, with room left in it for the match's length, and the literal. @inline */
export function storeLz4Literal(to: usize, from: usize, size: usize): usize {
  store<u8>(to, min<usize>(size, 15) << 4);
  to = storeLz4Length(to + 1, size);
  copy(to, from, size);
  return to + size;
}

/** @inline */
export function storeLz4Match(token: usize, to: usize, distance: usize, size: usize): usize {
  store<u8>(token, load<u8>(token) | u8(min<usize>(size - SHORTEST_MATCH, 15)));
  store<u16>(to, u16(distance));
  return storeLz4Length(to + 2, size - SHORTEST_MATCH);
}

/** Of the first `hashBytes` bytes, which are four or five. @inline */
function hashOf(at: usize, hashBytes: u32): u32 {
  return hashBytes === 4 ? load<u32>(at) * 0x1e35a7bd : u32(((load<u64>(at) << 24) * 0xcf1bbcdcbb) >> 32);
}

/** Records the position, and returns the distance to the last one that had the same hash. @inline */
function swapPosition(position: usize, hash: u32, shift: u32): usize {
  const slot = positions + (usize(hash >> shift) << 1);
  const distance = (position - load<u16>(slot)) & 0xffff;
  store<u16>(slot, u16(position));
  return distance;
}

/** The first `history` of the bytes are a dictionary, which is not written. @inline */
function compress(from: usize, size: usize, to: usize, lz4: bool, hashBytes: u32, history: usize = 0): usize {
  const tableLog = min<u32>(max<u32>(32 - clz(u32(size)), 8), LARGEST_TABLE_LOG);
  const shift = 32 - tableLog;
  memory.fill(positions, 0, 2 << tableLog);
  const lastStart: usize = size < NO_MATCH_START ? 0 : size - NO_MATCH_START;
  for (let at: usize = 0; at < history; at += HISTORY_STRIDE) swapPosition(at, hashOf(from + at, hashBytes), shift);
  let written = history;
  let at = history + 1;
  while (true) {
    let distance: usize = 0;
    // The longer the search fails, the further it strides, which is what makes incompressible data cheap.
    for (let misses: usize = 1 << STRIDE_LOG; at < lastStart; at += misses++ >> STRIDE_LOG) {
      const word = load<u32>(from + at);
      distance = swapPosition(at, hashOf(from + at, hashBytes), shift);
      if (load<u32>(from + at - distance) === word && distance !== 0) break;
    }
    if (at >= lastStart) break;
    let end = at + SHORTEST_MATCH;
    end += sharedPrefix(from + end, from + end - distance, size - NO_MATCH_END - end);
    while (at > written && at > distance && load<u8>(from + at - 1) === load<u8>(from + at - 1 - distance)) at--;
    if (lz4) {
      const afterLiteral = storeLz4Literal(to, from + written, at - written);
      to = storeLz4Match(to, afterLiteral, distance, end - at);
    } else {
      to = storeSnappyLiteral(to, from + written, at - written);
      to = storeSnappyCopy(to, distance, end - at);
    }
    const inside = end - (hashBytes === 4 ? 1 : 2);
    swapPosition(inside, hashOf(from + inside, hashBytes), shift);
    at = written = end;
  }
  return lz4
    ? storeLz4Literal(to, from + written, size - written)
    : storeSnappyLiteral(to, from + written, size - written);
}

/** `to` has room for `size + size / 6 + 32` bytes. Both return the bytes written. */
export function compressSnappy(from: usize, size: usize, to: usize): usize {
  return compress(from, size, storeVarint(to, size), false, 4) - to;
}

/** A dictionary is the `history` bytes before `from`. */
export function compressLz4After(from: usize, size: usize, to: usize, history: usize): usize {
  return compress(from - history, history + size, to, true, 5, history) - to;
}

/** Hashing five bytes, as RocksDB does, makes text a tenth smaller. Four, as in Cassandra, suits rows of numbers. */
export function compressLz4(from: usize, size: usize, to: usize, hashBytes: u32): usize {
  return (hashBytes === 4 ? compress(from, size, to, true, 4) : compress(from, size, to, true, 5)) - to;
}
