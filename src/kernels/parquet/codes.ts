// Builds the dictionary of a chunk. Each function takes the ids of the chunk's rows, and gives their codes.
import { allocateSlice, mark, release, Slice } from "./arena";
import { eightEqual, lookUpFour } from "./lanes";
import { ValuePool } from "./pool";
import { NONE } from "./shared";

/** Past the last id, `used` holds ones, so that it can be read in vectors. */
function allUsed(used: Slice<u8>, size: i32): bool {
  for (let at = 0; at < size; at += 16) if (!i8x16.all_true(v128.load(used.address(at)))) return false;
  return true;
}

/** Whether the rows hold every value of the pool, so that it can be their dictionary as it is. */
export function usesWholePool(pool: ValuePool, ids: Slice<i32>, count: i32): bool {
  const size = pool.count;
  if (size > count) return false;
  const marked = mark();
  const used = allocateSlice<u8>(size + 1).from(1);
  memory.fill(used.address(0), 0, size);
  memory.fill(used.address(size), 1, 16);
  let isWhole = false;
  for (let at = 0; at < count && !isWhole; isWhole = allUsed(used, size)) {
    const end = min(count, at + max(size, 1024));
    for (; at + 8 <= end; at += 8) {
      used[ids[at]] = 1;
      if (eightEqual(ids.address(at))) continue;
      used[ids[at + 1]] = used[ids[at + 2]] = used[ids[at + 3]] = used[ids[at + 4]] = 1;
      used[ids[at + 5]] = used[ids[at + 6]] = used[ids[at + 7]] = 1;
    }
    for (; at < end; at++) used[ids[at]] = 1;
  }
  release(marked);
  return isWhole;
}

/** Codes rows eight at a time, up to a group with a null or a new value. Returns where that is. @inline */
function codeKnown(ids: Slice<i32>, from: i32, count: i32, memo: Slice<i32>, codes: Slice<i32>): i32 {
  let at = from;
  for (; at + 8 <= count; at += 8) {
    const eight = ids.address(at);
    let low = v128.load32_splat(memo.address(ids[at]));
    let high = low;
    if (!eightEqual(eight)) {
      low = lookUpFour(memo, eight);
      high = lookUpFour(memo, eight + 16);
    }
    if (i32x4.bitmask(v128.or(low, high)) !== 0) break;
    v128.store(codes.address(at), low);
    v128.store(codes.address(at), high, 16);
  }
  return at;
}

/**
 * For rows whose equal values have equal ids. The dictionary is in order of first use.
 * `memo` maps ids to codes; it is NONE throughout, index -1 included, before and after.
 */
export function codeById(
  pool: ValuePool,
  ids: Slice<i32>,
  count: i32,
  memo: Slice<i32>,
  dictionary: ValuePool,
  codes: Slice<i32>,
): void {
  const cells = dictionary.reserve(count);
  const marked = mark();
  const seen = allocateSlice<i32>(count);
  let size = 0;
  for (let at = 0; at < count; ) {
    at = codeKnown(ids, at, count, memo, codes);
    for (const end = min(count, at + 8); at < end; at++) {
      const id = ids[at];
      const known = memo[id];
      // Without branches, since new values and nulls come at random.
      const isNew = ((known === NONE) as i32) & ((id !== NONE) as i32);
      seen[size] = id;
      memo[id] = codes[at] = select(size, known, isNew);
      size += isNew;
    }
  }
  for (let code = 0; code < size; code++) {
    cells[code] = pool.cells[seen[code]];
    memo[seen[code]] = NONE;
  }
  dictionary.count = size;
  release(marked);
}

/** By hashing. Gives up and returns false if, after `trial` distinct values, they still hardly repeat. */
export function codeByValue(
  pool: ValuePool,
  ids: Slice<i32>,
  count: i32,
  trial: i32,
  dictionary: ValuePool,
  codes: Slice<i32>,
): bool {
  const cells = pool.cells;
  let present = 0;
  let lastCell: u64 = 0;
  let lastCode = NONE;
  for (let at = 0; at < count; at++) {
    codes[at] = NONE;
    if (ids[at] === NONE) continue;
    const cell = cells[ids[at]];
    if (lastCode === NONE || !pool.same(cell, lastCell)) {
      lastCode = dictionary.intern(cell);
      if (lastCode >= trial && lastCode > present - (present >> 3)) return false;
    }
    present++;
    lastCell = cell;
    codes[at] = lastCode;
  }
  return true;
}

/** For rows in ascending order, none of them null. */
export function codeSorted(
  pool: ValuePool,
  ids: Slice<i32>,
  count: i32,
  dictionary: ValuePool,
  codes: Slice<i32>,
): void {
  const cells = pool.cells;
  for (let at = 0, code = NONE; at < count; at++) {
    const cell = cells[ids[at]];
    if (at === 0 || !pool.same(cell, dictionary.cells[code])) code = dictionary.append(cell);
    codes[at] = code;
  }
}
