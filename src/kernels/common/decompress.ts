// Snappy and LZ4 block decompression. Both return whether the input is sound and fills the output exactly.
import { copy } from "./bytes";

/** Row d is 0, 1, .. d - 1 repeated: the shuffle that spreads the last d bytes over a whole vector. */
const PATTERNS = memory.data(256, 16);
for (let at = 16; at < 256; at++) store<u8>(PATTERNS + at, (at & 15) % (at >> 4));
/** The longest whole number of repeats in 16 bytes. */
const STRIDES = memory.data<u8>([0, 16, 16, 15, 16, 15, 12, 14, 16, 9, 10, 11, 12, 13, 14, 15]);

/** @inline */
function copyMatch(to: usize, distance: usize, size: usize): void {
  if (distance >= 16) {
    copy(to, to - distance, size);
    return;
  }
  const pattern = i8x16.swizzle(v128.load(to - distance), v128.load(PATTERNS + (distance << 4)));
  const stride = usize(load<u8>(STRIDES + distance));
  for (let at: usize = 0; at < size; at += stride) v128.store(to + at, pattern);
}

/**
 * `from` is past the size that starts the stream. An element's low two bits tell a literal from three kinds of copy.
 */
export function decompressSnappy(from: usize, storedSize: usize, start: usize, size: usize): bool {
  const fromEnd = from + storedSize;
  const end = start + size;
  let to = start;
  while (from < fromEnd) {
    const tag = usize(load<u8>(from++));
    const operand = usize(load<u32>(from));
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    if (kind === 0) {
      if (length > 60) {
        from += length - 60;
        length = (operand & (u32.MAX_VALUE >> ((64 - u32(length)) << 3))) + 1;
      }
      if (length - 1 >= end - to || from + length > fromEnd) return false;
      copy(to, from, length);
      from += length;
    } else {
      let distance = kind === 3 ? operand : operand & 0xffff;
      if (kind === 1) {
        distance = ((tag >> 5) << 8) | (operand & 0xff);
        length = ((tag >> 2) & 7) + 4;
      }
      from += kind === 3 ? 4 : kind;
      if (distance - 1 >= to - start || length > end - to) return false;
      copyMatch(to, distance, length);
    }
    to += length;
  }
  return from === fromEnd && to === end;
}

/** The address after the last length read. */
let afterLength: usize = 0;

/** @inline */
function loadLongLength(from: usize, fromEnd: usize): usize {
  let length: usize = 15;
  for (let byte: usize = 255; byte === 255 && from < fromEnd && length < 1 << 30; length += byte)
    byte = load<u8>(from++);
  afterLength = from;
  return length;
}

/**
 * sequence := token:u8 [literalLength] literal distance:u16 [matchLength], and the last one ends at its literal.
 * A dictionary is the `history` bytes just before `start`.
 */
export function decompressLz4(from: usize, storedSize: usize, start: usize, size: usize, history: usize): bool {
  const fromEnd = from + storedSize;
  const end = start + size;
  let to = start;
  while (from < fromEnd) {
    const token = usize(load<u8>(from++));
    let length = token >> 4;
    if (length === 15) {
      length = loadLongLength(from, fromEnd);
      from = afterLength;
    }
    if (length > end - to || length > fromEnd - from) return false;
    copy(to, from, length);
    to += length;
    from += length;
    if (from + 2 > fromEnd) return from === fromEnd && to === end;

    const distance = usize(load<u16>(from));
    from += 2;
    length = token & 15;
    if (length === 15) {
      length = loadLongLength(from, fromEnd);
      from = afterLength;
    }
    length += 4;
    if (distance - 1 >= to - start + history || length > end - to) return false;
    copyMatch(to, distance, length);
    to += length;
  }
  return false;
}
