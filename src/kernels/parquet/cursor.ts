import { create, Slice } from "./arena";
import { bytesCell, copyBytes, lengthOf } from "./cells";
import { Pool } from "./pool";

export const PUT: u64 = 1;

/** A place in one input, over a block of its rows. */
@unmanaged
export class Cursor {
  input: i32;
  /** One key and time may appear several times. */
  mayRepeat: bool;
  keys: Slice<u64>;
  times: Slice<i64>;
  sequences: Slice<u64>;
  ops: Slice<u64>;
  at: i32;
  length: i32;
  /** The rows from `at` up to this one are puts, each followed in the block by a later time of the same key. */
  plainEnd: i32;
  /** Rows consumed before this block. */
  before: i32;
  /** What each row of the block takes from a batch's budget. */
  cost: i32;
  /** Those of the row at `at`. */
  key: u64;
  time: i64;
  next: Cursor | null;
  /** In the tournament of its series. */
  seat: i32;
}

/** `columns` has room for four columns of `capacity` cells: keys, times, sequences and ops. */
export function newCursor(input: i32, mayRepeat: bool, columns: Slice<u64>, capacity: i32): Cursor {
  const cursor = create<Cursor>();
  cursor.input = input;
  cursor.mayRepeat = mayRepeat;
  cursor.keys = columns;
  cursor.times = changetype<Slice<i64>>(columns.from(capacity));
  cursor.sequences = columns.from(2 * capacity);
  cursor.ops = columns.from(3 * capacity);
  return cursor;
}

/** The room that `startBlock` needs for these keys. */
export function keyBytes(pool: Pool, ids: Slice<i32>, length: i32): f64 {
  let needed: u64 = 0;
  for (let at = 0, last = -1; at < length; last = ids[at++])
    if (ids[at] !== last) needed += lengthOf(pool.cells[ids[at]]);
  return needed as f64;
}

/** Copies a block's keys to `out`. Rows in a run of one id get one cell, so that the merge need not compare them. */
export function startBlock(cursor: Cursor, pool: Pool, ids: Slice<i32>, length: i32, cost: i32, out: usize): void {
  const keys = cursor.keys;
  let end = out;
  let key: u64 = 0;
  for (let at = 0, last = -1; at < length; last = ids[at++]) {
    if (ids[at] !== last) {
      key = bytesCell(end, lengthOf(pool.cells[ids[at]]));
      end = copyBytes(pool.cells[ids[at]], end);
    }
    keys[at] = key;
  }
  cursor.length = length;
  cursor.plainEnd = 0;
  cursor.cost = cost;
}

/** Ones for each of the two rows from `at` on that is plain. @inline */
function twoPlain(cursor: Cursor, at: i32): v128 {
  const keys = cursor.keys.address(at);
  const times = cursor.times.address(at);
  const arePuts = i64x2.eq(v128.load(cursor.ops.address(at)), i64x2.splat(PUT));
  const keepKey = i64x2.eq(v128.load(keys, 8), v128.load(keys));
  return v128.and(v128.and(arePuts, keepKey), i64x2.gt_s(v128.load(times, 8), v128.load(times)));
}

/** Moves `plainEnd` on as far as it goes, and returns whether the row at `at` is plain. */
export function findPlainEnd(cursor: Cursor): bool {
  const last = cursor.length - 1;
  let at = max(cursor.at, cursor.plainEnd);
  while (at < last) {
    const plain = i64x2.bitmask(twoPlain(cursor, at)) | (i64x2.bitmask(twoPlain(cursor, at + 2)) << 2);
    if (plain !== 15) {
      at += ctz(~plain);
      break;
    }
    at += 4;
  }
  cursor.plainEnd = min(at, last);
  return cursor.plainEnd > cursor.at;
}

export function rowsConsumed(cursor: Cursor): i32 {
  return cursor.before + cursor.at;
}
