import { Slice } from "./arena";
import { addressOf, compareBytes, lengthOf } from "./cells";
import { ORDER_BYTES, ORDER_FLOAT, ORDER_INT32, ORDER_INT64, ORDER_SIGNED_BYTES, ORDER_UNSIGNED } from "./shared";

const SIGN: u64 = (1 as u64) << 63;

/** A number whose signed order is that of the cells. NaNs come beyond the infinities. @inline */
function rank(cell: u64, order: i32): i64 {
  const bits = (order === ORDER_INT32 || order === ORDER_FLOAT ? cell << 32 : cell) as i64;
  if (order === ORDER_UNSIGNED) return bits ^ SIGN;
  return order >= ORDER_FLOAT ? bits ^ ((bits >> 63) >>> 1) : bits;
}

/** @inline */
function compareStrings(a: u64, b: u64, order: i32): i32 {
  const bySign = order === ORDER_SIGNED_BYTES ? (load<i8>(addressOf(a)) as i32) - (load<i8>(addressOf(b)) as i32) : 0;
  return bySign !== 0 ? bySign : compareBytes(a, b);
}

/** Whether the first 16 bytes of `a` differ from those of `b`, and sort before them. @inline */
function startsLower(a: v128, b: v128): bool {
  const differing = i8x16.bitmask(i8x16.ne(a, b));
  return (differing & -differing & i8x16.bitmask(i8x16.eq(i8x16.min_u(a, b), a))) !== 0;
}

/** Skips strings whose first 16 bytes put them between the bounds. */
function skipBetween(cells: Slice<u64>, count: i32, least: u64, greatest: u64): i32 {
  if (min(lengthOf(least), lengthOf(greatest)) < 16) return 0;
  const low = v128.load(addressOf(least));
  const high = v128.load(addressOf(greatest));
  let at = 0;
  for (; at < count && lengthOf(cells[at]) >= 16; at++) {
    const start = v128.load(addressOf(cells[at]));
    if (!startsLower(low, start) || !startsLower(start, high)) break;
  }
  return at;
}

/** Widens `bounds`, which holds the least and the greatest cell so far. */
export function widenBounds(cells: Slice<u64>, count: i32, order: i32, bounds: Slice<u64>): void {
  if (order >= ORDER_BYTES) {
    for (let at = 0; at < count; at++) {
      if (order === ORDER_BYTES) at += skipBetween(cells.from(at), count - at - 1, bounds[0], bounds[1]);
      if (compareStrings(cells[at], bounds[1], order) > 0) bounds[1] = cells[at];
      else if (compareStrings(cells[at], bounds[0], order) < 0) bounds[0] = cells[at];
    }
    return;
  }
  let least = rank(bounds[0], order);
  let greatest = rank(bounds[1], order);
  for (let at = 0; at < count; at++) {
    if (order === ORDER_INT64 && (at & 7) === 0)
      at += skipWithin(cells.from(at), count - at - 1, least, greatest - least);
    const value = order === ORDER_INT64 ? (cells[at] as i64) : rank(cells[at], order);
    if (value < least) {
      least = value;
      bounds[0] = cells[at];
    } else if (value > greatest) {
      greatest = value;
      bounds[1] = cells[at];
    }
  }
}

/** @inline */
export function asDouble(cell: u64, order: i32): f64 {
  return order === ORDER_FLOAT ? (reinterpret<f32>(cell as u32) as f64) : reinterpret<f64>(cell);
}

/** Skips eight cells at a time while none is more than `spread` above `least`. */
function skipWithin(cells: Slice<u64>, count: i32, least: u64, spread: u64): i32 {
  // Vectors compare only with a sign, so it is flipped on both sides.
  const base = i64x2.splat(least ^ SIGN);
  const limit = i64x2.splat(spread ^ SIGN);
  let at = 0;
  for (; at + 8 <= count; at += 8) {
    const eight = cells.address(at);
    const a = i64x2.gt_s(i64x2.sub(v128.load(eight), base), limit);
    const b = i64x2.gt_s(i64x2.sub(v128.load(eight, 16), base), limit);
    const c = i64x2.gt_s(i64x2.sub(v128.load(eight, 32), base), limit);
    const d = i64x2.gt_s(i64x2.sub(v128.load(eight, 48), base), limit);
    if (v128.any_true(v128.or(v128.or(a, b), v128.or(c, d)))) break;
  }
  return at;
}

/** The position of the first number outside the bounds, or -1. NaN is never outside, and the two zeros are equal. */
export function findOutside(cells: Slice<u64>, count: i32, order: i32, least: u64, greatest: u64): i32 {
  if (order >= ORDER_FLOAT) {
    const low = asDouble(least, order);
    const high = asDouble(greatest, order);
    for (let at = 0; at < count; at++)
      if (asDouble(cells[at], order) < low || asDouble(cells[at], order) > high) return at;
    return -1;
  }
  if (count > 0 && rank(least, order) > rank(greatest, order)) return 0;
  // Differences wrap around, so one comparison serves both ends, with or without a sign.
  const shift = order === ORDER_INT32 ? 32 : 0;
  const spread = (greatest - least) << shift;
  const from = shift === 0 ? skipWithin(cells, count, least, spread) : 0;
  for (let at = from; at < count; at++) if ((cells[at] - least) << shift > spread) return at;
  return -1;
}
