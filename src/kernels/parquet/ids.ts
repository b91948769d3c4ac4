// A column in memory is a pool of values and one id a row.
import { allocateSlice, Slice } from "./arena";
import { hashBytes, lengthOf, mix } from "./cells";
import { copy64, eightConsecutive, eightEqual, fill64, sumOfLanes } from "./lanes";
import { ValuePool } from "./pool";
import { NONE } from "./shared";

export function countOf(values: Slice<i32>, count: i32, wanted: i32): i32 {
  const four = i32x4.splat(wanted);
  let lanes = i32x4.splat(0);
  let at = 0;
  for (; at + 4 <= count; at += 4) lanes = i32x4.sub(lanes, i32x4.eq(v128.load(values.address(at)), four));
  let found = sumOfLanes(lanes);
  for (; at < count; at++) found += (values[at] === wanted) as i32;
  return found;
}

/** Moves the first `present` ids to the rows whose level is 1, and makes the others null. */
export function spreadNulls(ids: Slice<i32>, levels: Slice<i32>, count: i32, present: i32): void {
  for (let at = count - 1, left = present; at >= 0; at--) {
    left -= levels[at];
    ids[at] = ids[left] | (levels[at] - 1);
  }
}

/** The reverse of `spreadNulls`. Returns how many rows are not null. */
export function squeezeNulls(ids: Slice<i32>, levels: Slice<i32>, count: i32): i32 {
  let present = 0;
  for (let at = 0; at < count; at++) {
    const level = (ids[at] !== NONE) as i32;
    ids[present] = ids[at];
    levels[at] = level;
    present += level;
  }
  return present;
}

/** `out[i] = table[indexes[i]]`, null staying null. */
export function pick(table: Slice<i32>, indexes: Slice<i32>, count: i32, out: Slice<i32>): void {
  for (let at = 0; at < count; at++) {
    const index = indexes[at];
    out[at] = index === NONE ? NONE : table[index];
  }
}

/** No id may be null. */
export function pickCells(pool: ValuePool, ids: Slice<i32>, count: i32, out: Slice<u64>): void {
  const cells = pool.cells;
  let at = 0;
  for (; at + 8 <= count; at += 8) {
    const eight = ids.address(at);
    const to = out.address(at);
    const from = cells.address(ids[at]);
    if (eightConsecutive(eight)) copy64(to, from);
    else if (eightEqual(eight)) fill64(to, v128.load64_splat(from));
    else for (let index = at; index < at + 8; index++) out[index] = cells[ids[index]];
  }
  for (; at < count; at++) out[at] = cells[ids[at]];
}

/** For each pair of rows in turn, gives the first the value of the second if it is null. */
export function fillNulls(ids: Slice<i32>, pairs: Slice<i32>, count: i32): void {
  for (let at = 0; at < 2 * count; at += 2) {
    const own = ids[pairs[at]];
    ids[pairs[at]] = select(ids[pairs[at + 1]], own, own === NONE);
  }
}

/** How many of the rows, at least one, it takes to pass `bytes` of byte strings. */
export function rowsWithin(pool: ValuePool, ids: Slice<i32>, count: i32, bytes: i32): i32 {
  const cells = pool.cells;
  let at = 0;
  for (let size: i64 = 0; at < count && size <= bytes; at++) {
    if (ids[at] !== NONE) size += 4 + lengthOf(cells[ids[at]]);
  }
  return at;
}

/** Whether there are byte strings among the rows, and all have one length. */
export function haveOneLength(pool: ValuePool, ids: Slice<i32>, count: i32): bool {
  const cells = pool.cells;
  let length: i64 = -1;
  for (let at = 0; at < count; at++) {
    if (ids[at] === NONE) continue;
    if (length >= 0 && length !== lengthOf(cells[ids[at]])) return false;
    length = lengthOf(cells[ids[at]]);
  }
  return length >= 0;
}

/** Folds one column into the hash of each row. */
export function hashColumn(pool: ValuePool, ids: Slice<i32>, count: i32, hashes: Slice<u64>): void {
  const byId = allocateSlice<u64>(pool.count + 1).from(1);
  byId[NONE] = 0x6e756c6c;
  for (let id = 0; id < pool.count; id++) byId[id] = pool.holdsBytes ? hashBytes(pool.cells[id]) : mix(~pool.cells[id]);
  for (let at = 0; at < count; at++) hashes[at] = mix(hashes[at] + 1) ^ byId[ids[at]];
}

/** A sum, so that it does not depend on the order of the rows or on how they are batched. */
export function sumHashes(hashes: Slice<u64>, count: i32): u64 {
  let sum: u64 = 0;
  for (let at = 0; at < count; at++) sum += mix(hashes[at]);
  return sum;
}
