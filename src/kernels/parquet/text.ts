import { addressOf, lengthOf } from "./cells";
import { fail } from "./host";
import { sumOfLanes } from "./lanes";
import { ValuePool } from "./pool";
import { FAULT_NOT_TEXT } from "./shared";

/** The length of the UTF-8 sequence at `at`, whose first byte is not ASCII, or 0 if it is not one. */
function sequenceLength(at: usize, end: usize): i32 {
  const lead = load<u8>(at) as i32;
  const length = clz(~(lead << 24));
  if (length < 2 || length > 4 || at + length > end) return 0;
  let code = lead & (0x7f >> length);
  for (let index = 1; index < length; index++) {
    const byte = load<u8>(at + index) as i32;
    if ((byte & 0xc0) !== 0x80) return 0;
    code = (code << 6) | (byte & 0x3f);
  }
  const least = length === 2 ? 0x80 : length === 3 ? 0x800 : 0x10000;
  return code < least || code > 0x10ffff || (code & ~0x7ff) === 0xd800 ? 0 : length;
}

/** -1 for each of sixteen bytes that is not ASCII. @inline */
function highAmong(bytes: v128): v128 {
  return i8x16.lt_s(bytes, i8x16.splat(0));
}

/** How many of the bytes are not ASCII. */
export function countHighBytes(from: usize, end: usize): i32 {
  let sums = i32x4.splat(0);
  let at = from;
  for (; at + 64 <= end; at += 64) {
    const first = i8x16.add(highAmong(v128.load(at)), highAmong(v128.load(at, 16)));
    const second = i8x16.add(highAmong(v128.load(at, 32)), highAmong(v128.load(at, 48)));
    sums = i32x4.sub(sums, i32x4.extadd_pairwise_i16x8_s(i16x8.extadd_pairwise_i8x16_s(i8x16.add(first, second))));
  }
  let count = sumOfLanes(sums);
  for (; at < end; at++) count += load<u8>(at) >> 7;
  return count;
}

/** Looks up to 63 bytes past the string, so it may wrongly say no. @inline */
function looksAscii(cell: u64): bool {
  let bits = i8x16.splat(0);
  for (let at = addressOf(cell), end = at + lengthOf(cell); at < end; at += 64) {
    const half = v128.or(v128.load(at), v128.load(at, 16));
    bits = v128.or(bits, v128.or(half, v128.or(v128.load(at, 32), v128.load(at, 48))));
  }
  return i8x16.bitmask(bits) === 0;
}

/** Fails unless the pool's values from `first` on are all UTF-8. A reader rejects a whole page for one that is not. */
export function checkText(pool: ValuePool, first: i32): void {
  for (let id = first; id < pool.count; id++) {
    if (looksAscii(pool.cells[id])) continue;
    const end = addressOf(pool.cells[id]) + lengthOf(pool.cells[id]);
    for (let at = addressOf(pool.cells[id]); at < end; ) {
      const notAscii = i8x16.bitmask(v128.load(at));
      if (notAscii === 0) {
        at += 16;
        continue;
      }
      at += ctz(notAscii);
      if (at >= end) break;
      const length = sequenceLength(at, end);
      if (length === 0) fail(FAULT_NOT_TEXT, 0);
      at += length;
    }
  }
}
