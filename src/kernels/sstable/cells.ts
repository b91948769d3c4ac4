// Reconciles the cells of one row's versions.
import { Bytes, compareBytes, copy, loadBigEndian, sharedPrefix } from "../common/bytes";
import { FAULT_LEGACY_COUNTER, FAULT_TIE, TIES_CASSANDRA_3, TIES_SCYLLA_5, TIES_UNKNOWN } from "./abi";
import { fail, NO_SOURCE } from "./host";
import { loadU16, storeU16 } from "./reader";
import { Cell, Cells, NEVER, WHOLE_COLUMN } from "./row";
import { ties } from "./settings";
import { compareValues, Type } from "./types";

/** @inline */
function compareNumbers(a: i64, b: i64): i32 {
  return i32(a > b) - i32(a < b);
}

/** @inline */
function byValue(a: Cell, b: Cell): i32 {
  return compareBytes(a.value, a.valueSize, b.value, b.valueSize);
}

/** A TTL beats none, then the later end, then the shorter TTL. */
function byExpiry(a: Cell, b: Cell): i32 {
  if (a.time === b.time) return compareNumbers(b.ttl, a.ttl);
  return a.time === NEVER || b.time === NEVER ? compareNumbers(b.time, a.time) : compareNumbers(a.time, b.time);
}

/** For cells of one timestamp. Each of these three is positive if `a` wins. Also the rule of ScyllaDB from 5.4. */
function underCassandra4(a: Cell, b: Cell): i32 {
  return i32(a.isTombstone) - i32(b.isTombstone) || byExpiry(a, b) || byValue(a, b);
}

function underScylla5(a: Cell, b: Cell): i32 {
  return i32(a.isTombstone) - i32(b.isTombstone) || byValue(a, b) || byExpiry(a, b);
}

/** An expired cell counts as dead, and bytes are compared as signed. */
function underCassandra3(a: Cell, b: Cell): i32 {
  const limit = usize(min(a.valueSize, b.valueSize));
  const at = sharedPrefix(a.value, b.value, limit);
  const bySignedValue =
    at < limit ? i32(load<i8>(a.value + at)) - i32(load<i8>(b.value + at)) : a.valueSize - b.valueSize;
  return i32(b.isLive) - i32(a.isLive) || bySignedValue || compareNumbers(a.time, b.time);
}

/** @inline */
function areOpposed(a: i32, b: i32): bool {
  return (a < 0 && b > 0) || (a > 0 && b < 0);
}

function breakTie(a: Cell, b: Cell): i32 {
  if (ties === TIES_CASSANDRA_3) return underCassandra3(a, b);
  if (ties === TIES_SCYLLA_5) return underScylla5(a, b);
  const order = underCassandra4(a, b);
  const matters = ties === TIES_UNKNOWN && (a.isLive || b.isLive);
  if (matters && (areOpposed(order, underCassandra3(a, b)) || areOpposed(order, underScylla5(a, b))))
    fail(FAULT_TIE, NO_SOURCE);
  return order;
}

/**
 * counter := n:i16 mark:i16{n} shard*
 * shard   := id:byte[16] clock:i64 count:i64, in order of id
 * A shard's mark is its index less 32768. Only those from before Cassandra 2.1 have another, or none.
 */
const SHARD_BYTES: usize = 32;
const ID_BYTES: usize = 16;
const GLOBAL: usize = 0x8000;
/** The counters that the current row's merge has made. */
export const counters = new Bytes();
const shards = new Bytes();

function firstShardOf(cell: Cell): usize {
  const count = loadU16(cell.value);
  let isModern = usize(cell.valueSize) === 2 + count * (2 + SHARD_BYTES);
  const first = cell.value + 2 + 2 * count;
  for (let index: usize = 0; isModern && index < count; index++) {
    const shard = first + index * SHARD_BYTES;
    const ascends = index === 0 || compareBytes(shard - SHARD_BYTES, ID_BYTES, shard, ID_BYTES) < 0;
    isModern = ascends && loadU16(cell.value + 2 + 2 * index) === GLOBAL + index;
  }
  if (!isModern) fail(FAULT_LEGACY_COUNTER, NO_SOURCE);
  return first;
}

/** The higher clock, then the higher count. */
function laterShard(a: usize, b: usize): usize {
  const byClock = compareNumbers(loadBigEndian(a + ID_BYTES), loadBigEndian(b + ID_BYTES));
  if (byClock !== 0) return byClock > 0 ? a : b;
  return compareNumbers(loadBigEndian(a + ID_BYTES + 8), loadBigEndian(b + ID_BYTES + 8)) > 0 ? a : b;
}

/** Makes `a` the counter with the latest of each node's shards. Adding them up would count increments twice. */
function joinCounters(a: Cell, b: Cell): void {
  let left = firstShardOf(a);
  let right = firstShardOf(b);
  const leftEnd = a.value + a.valueSize;
  const rightEnd = b.value + b.valueSize;
  shards.size = 0;
  while (left < leftEnd || right < rightEnd) {
    const order = left === leftEnd ? 1 : right === rightEnd ? -1 : compareBytes(left, ID_BYTES, right, ID_BYTES);
    shards.append(order < 0 ? left : order > 0 ? right : laterShard(left, right), SHARD_BYTES);
    if (order <= 0) left += SHARD_BYTES;
    if (order >= 0) right += SHARD_BYTES;
  }
  const count = shards.size / SHARD_BYTES;
  a.valueSize = i32(count * (2 + SHARD_BYTES)) + 2;
  a.value = counters.appendZeros(a.valueSize);
  a.timestamp = max(a.timestamp, b.timestamp);
  let to = storeU16(a.value, count);
  for (let index: usize = 0; index < count; index++) to = storeU16(to, GLOBAL + index);
  copy(to, shards.start, shards.size);
}

/** A tombstone wins whatever its timestamp, and so does an empty value. */
function reconcileCounters(a: Cell, b: Cell): Cell {
  if (a.isTombstone !== b.isTombstone) return a.isTombstone ? a : b;
  if ((a.valueSize === 0) !== (b.valueSize === 0)) return a.valueSize === 0 ? a : b;
  if (a.valueSize === 0) return a.supersedes(b) ? a : b;
  joinCounters(a, b);
  return a;
}

/** @inline */
function reconcile(a: Cell, b: Cell): Cell {
  if (a.column.isCounter) return reconcileCounters(a, b);
  if (a.timestamp !== b.timestamp || a.pathSize === WHOLE_COLUMN) return a.supersedes(b) ? a : b;
  return breakTie(a, b) >= 0 ? a : b;
}

/** @inline */
function compareCells(a: Cell, b: Cell): i32 {
  const column = a.column;
  if (column !== b.column || !column.pathType) return column.index - b.column.index;
  if (a.pathSize === WHOLE_COLUMN || b.pathSize === WHOLE_COLUMN) return a.pathSize - b.pathSize;
  return compareValues(column.pathType as Type, a.path, a.pathSize, b.path, b.pathSize);
}

export function mergeCells(left: Cells, right: Cells, into: Cells): void {
  let i = 0;
  let j = 0;
  into.length = 0;
  while (i < left.length || j < right.length) {
    const order = i === left.length ? 1 : j === right.length ? -1 : compareCells(left.at(i), right.at(j));
    into.push(order < 0 ? left.at(i) : order > 0 ? right.at(j) : reconcile(left.at(i), right.at(j)));
    if (order <= 0) i++;
    if (order >= 0) j++;
  }
}

/** Removes the cells that the deletion of their own column hides. */
export function applyColumnDeletions(cells: Cells): void {
  const count = cells.length;
  let column: usize = 0;
  let deadUpTo: i64 = 0;
  cells.length = 0;
  for (let index = 0; index < count; index++) {
    const cell = cells.at(index);
    if (cell.pathSize === WHOLE_COLUMN) {
      column = changetype<usize>(cell.column);
      deadUpTo = cell.timestamp;
    } else if (changetype<usize>(cell.column) === column && cell.timestamp <= deadUpTo) continue;
    cells.push(cell);
  }
}
