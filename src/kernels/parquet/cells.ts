// A cell holds one value in 64 bits: the bits of a number, zero-extended, or `length << 32 | address` of a byte string.
import { copy64 } from "./lanes";
import { CELL_LENGTH_SHIFT } from "./shared";

/** @inline */
export function bytesCell(address: usize, length: u32): u64 {
  return ((length as u64) << CELL_LENGTH_SHIFT) | (address as u64);
}

/** @inline */
export function addressOf(cell: u64): usize {
  return cell as usize;
}

/** @inline */
export function lengthOf(cell: u64): u32 {
  return (cell >> CELL_LENGTH_SHIFT) as u32;
}

/** Unsigned byte order. @inline */
export function compareBytes(a: u64, b: u64): i32 {
  const shared = min(lengthOf(a), lengthOf(b));
  for (let at: u32 = 0; at < shared; at += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(addressOf(a) + at), v128.load(addressOf(b) + at)));
    if (differing === 0) continue;
    const first = at + ctz(differing);
    if (first >= shared) break;
    return (load<u8>(addressOf(a) + first) as i32) - (load<u8>(addressOf(b) + first) as i32);
  }
  return lengthOf(a) - lengthOf(b);
}

/** Writes up to 63 bytes past the copy. Returns its end. @inline */
export function copyBytes(cell: u64, out: usize): usize {
  const length = lengthOf(cell);
  for (let at: u32 = 0; at < length; at += 64) copy64(out + at, addressOf(cell) + at);
  return out + length;
}

/** A bijection whose upper bits depend on every bit of the value. @inline */
export function scramble(value: u64): u64 {
  return (value ^ (value >> 32)) * (((0x9e3779b9 as u64) << 32) | 0x7f4a7c15);
}

/** A bijection in which every input bit reaches every output bit. @inline */
export function mix(value: u64): u64 {
  const twice = scramble(scramble(value));
  return twice ^ (twice >> 32);
}

export function hashBytes(cell: u64): u64 {
  let hash = scramble(lengthOf(cell) as u64);
  let at = addressOf(cell);
  const end = at + lengthOf(cell);
  for (; at + 8 <= end; at += 8) hash = rotl(scramble(hash ^ load<u64>(at)), 29);
  return mix(hash ^ (load<u64>(at) & lowBits(((end - at) as i32) * 8)));
}

/** @inline */
export function lowBits(width: i32): u64 {
  return width >= 64 ? u64.MAX_VALUE : ((1 as u64) << width) - 1;
}
