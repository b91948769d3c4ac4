import { create, Slice } from "./arena";
import { bytesCell, copyBytes, lengthOf } from "./cells";
import { ValuePool } from "./pool";
import { OP_PUT } from "./shared";

/** A position in one input. It holds a block of that input's rows, which JavaScript refills. */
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
  /**
   * The rows from `at` up to this one are simple: each is a put, followed in the block by a later time of the same key.
   * Stepping over a simple row needs no check of order, op or block end.
   */
  simpleEnd: i32;
  /** Rows consumed before this block. */
  before: i32;
  /** What each row of the block takes from a batch's budget. */
  cost: i32;
  /** The key and time of the row at `at`. */
  key: u64;
  time: i64;
  /** The next cursor that waits with the same key. */
  next: Cursor | null;
  /** Its leaf in the tournament of its series. */
  seat: i32;
}

/** Each of the four arrays has room for a block. */
export function newCursor(
  input: i32,
  mayRepeat: bool,
  keys: Slice<u64>,
  times: Slice<i64>,
  sequences: Slice<u64>,
  ops: Slice<u64>,
): Cursor {
  const cursor = create<Cursor>();
  cursor.input = input;
  cursor.mayRepeat = mayRepeat;
  cursor.keys = keys;
  cursor.times = times;
  cursor.sequences = sequences;
  cursor.ops = ops;
  return cursor;
}

/** The room that `startBlock` needs for these keys. */
export function keyBytes(pool: ValuePool, ids: Slice<i32>, length: i32): f64 {
  let needed: u64 = 0;
  for (let at = 0, last = -1; at < length; last = ids[at++])
    if (ids[at] !== last) needed += lengthOf(pool.cells[ids[at]]);
  return needed as f64;
}

/** Copies a block's keys to `out`. Rows in a run of one id get one cell, so that the merge need not compare them. */
export function startBlock(cursor: Cursor, pool: ValuePool, ids: Slice<i32>, length: i32, cost: i32, out: usize): void {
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
  cursor.simpleEnd = 0;
  cursor.cost = cost;
}

/** Ones for each of the two rows from `at` on that is simple. @inline */
function twoSimple(cursor: Cursor, at: i32): v128 {
  const keys = cursor.keys.address(at);
  const times = cursor.times.address(at);
  const arePuts = i64x2.eq(v128.load(cursor.ops.address(at)), i64x2.splat(OP_PUT));
  const keepKey = i64x2.eq(v128.load(keys, 8), v128.load(keys));
  return v128.and(v128.and(arePuts, keepKey), i64x2.gt_s(v128.load(times, 8), v128.load(times)));
}

/** Moves `simpleEnd` on as far as it goes, and returns whether the row at `at` is simple. */
export function findSimpleEnd(cursor: Cursor): bool {
  const last = cursor.length - 1;
  let at = max(cursor.at, cursor.simpleEnd);
  while (at < last) {
    const simple = i64x2.bitmask(twoSimple(cursor, at)) | (i64x2.bitmask(twoSimple(cursor, at + 2)) << 2);
    if (simple !== 15) {
      at += ctz(~simple);
      break;
    }
    at += 4;
  }
  cursor.simpleEnd = min(at, last);
  return cursor.simpleEnd > cursor.at;
}

export function rowsConsumed(cursor: Cursor): i32 {
  return cursor.before + cursor.at;
}
