/**
 * Writes Data.db, whose layout is in `source.ts`, and Index.db.
 * entry := key:s16 offset:vint size:vint [headerBytes:vint deletion count:vint block* blockAt:i32*]
 * block := first last offset:vint width:zigzag hasOpenRange:u8 [deletion]
 * A partition's blocks are listed only if it has several.
 */
import { Bytes, copy } from "../common/bytes";
import { KIND_ROW, VARIABLE } from "./abi";
import { flushData, flushIndex } from "./host";
import { Position, SavedPosition } from "./position";
import { partitionKey } from "./purge";
import { storeI32, storeI64, storeU16, storeVint, vintBytes } from "./reader";
import {
  Cell,
  Cells,
  Columns,
  END_OF_PARTITION,
  HAS_ALL_COLUMNS,
  HAS_COLUMN_DELETIONS,
  HAS_DELETION,
  HAS_MORE_FLAGS,
  HAS_NO_VALUE,
  HAS_ROW_TIMESTAMP,
  HAS_ROW_TTL,
  HAS_TIMESTAMP,
  HAS_TTL,
  IS_DELETED,
  IS_EXPIRING,
  IS_MARKER,
  IS_STATIC,
  MANY_COLUMNS,
  NEVER,
  NOT_DELETED,
  Row,
  Stamp,
  WHOLE_COLUMN,
} from "./row";
import { flushBytes, unsignedNever, unsignedTimes, wideTimes } from "./settings";
import { noteDeletion, noteFirst, noteLast, notePartition, noteRow, noteWrite } from "./statistics";

/** A block ends with the item that brings it to this size. Its width is stored as the difference from this. */
const BLOCK_BYTES: i64 = 65536;
/** Room for the flags and numbers of a row, a cell or a marker. */
const HEAD_BYTES: usize = 80;

export const outputColumns = new Columns();
/** The header's minima. */
export const base = new Stamp();
/** What the caller has yet to take. */
export const data = new Bytes();
export const index = new Bytes();
let flushedBytes: u64 = 0;
let flushedAsStored: f64 = 0;

const NOTHING = new Stamp();
const EMPTY_STATIC_ROW = new Row();
EMPTY_STATIC_ROW.isStatic = true;
const body = new Bytes();
/** The indexes of the row's columns, as i32. */
const present = new Bytes();

/** A partition is begun only once something of it is known to survive. */
let isBegun = false;
export const partitionDeletion = new Stamp();
let partitionAt: u64 = 0;
let partitionCells: u64 = 0;
/** These three count from the partition's start. */
let headerBytes: i64 = 0;
let previousAt: i64 = 0;
let blockAt: i64 = -1;
const blockFirst = new SavedPosition();
const blockLast = new SavedPosition();
const blocks = new Bytes();
const blockOffsets = new Bytes();
/** The range tombstone that the output has open. */
export const openRange = new Stamp();

export function storedBytes(): f64 {
  return flushedAsStored + f64(data.size);
}

/** @inline */
function offsetInPartition(): i64 {
  return flushedBytes + u64(data.size) - partitionAt;
}

/** @inline */
function flushIfFull(): void {
  const size = data.size;
  if (size < usize(flushBytes)) return;
  flushedAsStored = flushData();
  flushedBytes += size - data.size;
}

/** @inline */
function storedTime(time: i64, isUnsigned: bool): i32 {
  return time !== NEVER ? i32(time) : isUnsigned ? -1 : i32.MAX_VALUE;
}

/** Cassandra computes this difference in 32 bits, and widens it with its sign. @inline */
function storeTime(to: usize, time: i64): usize {
  if (wideTimes && time !== NEVER) return storeVint(to, time - base.time);
  return storeVint(to, i64(storedTime(time, unsignedNever) - i32(base.time)));
}

/** @inline */
function storeDeletion(to: usize, deletion: Stamp): usize {
  return storeTime(storeVint(to, deletion.timestamp - base.timestamp), deletion.time);
}

/** As a partition and the index have it, without the header's minima. */
function storePlainDeletion(to: usize, deletion: Stamp): usize {
  if (!unsignedTimes) return storeI64(storeI32(to, storedTime(deletion.time, false)), deletion.timestamp);
  if (deletion.isSet) return storeI32(storeI64(to, deletion.timestamp), storedTime(deletion.time, true));
  store<u8>(to, NOT_DELETED);
  return to + 1;
}

/** @inline */
function storeBytes(to: usize, from: usize, size: usize): usize {
  copy(to, from, size);
  return to + size;
}

/** @inline */
function storeCell(to: usize, cell: Cell, liveness: Stamp): usize {
  let flags = cell.isTombstone ? IS_DELETED : cell.ttl !== 0 ? IS_EXPIRING : 0;
  if (cell.valueSize === 0) flags |= HAS_NO_VALUE;
  if (cell.timestamp === liveness.timestamp) flags |= HAS_ROW_TIMESTAMP;
  if (cell.ttl !== 0 && cell.ttl === liveness.ttl && cell.time === liveness.time) flags |= HAS_ROW_TTL;
  store<u8>(to++, flags);
  if (!(flags & HAS_ROW_TIMESTAMP)) to = storeVint(to, cell.timestamp - base.timestamp);
  if (flags & (IS_DELETED | IS_EXPIRING) && !(flags & HAS_ROW_TTL)) {
    to = storeTime(to, cell.time);
    if (flags & IS_EXPIRING) to = storeVint(to, i64(cell.ttl - base.ttl));
  }
  if (cell.column.pathType) to = storeBytes(storeVint(to, cell.pathSize), cell.path, cell.pathSize);
  noteWrite(cell);
  if (cell.valueSize === 0) return to;
  if (cell.column.width === VARIABLE) to = storeVint(to, cell.valueSize);
  return storeBytes(to, cell.value, cell.valueSize);
}

/** Which of the header's `count` columns the row has: the reverse of `Source.readMissing`, or a mask of the missing. */
function storeSubset(to: usize, count: i32): usize {
  const presentCount = i32(present.size >> 2);
  if (count < MANY_COLUMNS) {
    let mask: u64 = (u64(1) << count) - 1;
    for (let at = present.start; at < present.end; at += 4) mask ^= u64(1) << load<i32>(at);
    return storeVint(to, mask);
  }
  to = storeVint(to, count - presentCount);
  const listsPresent = presentCount < count >> 1;
  for (let column = 0, at = present.start; column < count; column++) {
    const isPresent = at < present.end && load<i32>(at) === column;
    if (isPresent) at += 4;
    if (isPresent === listsPresent) to = storeVint(to, column);
  }
  return to;
}

/** Fills `present`, makes room in `body`, and returns the flags that follow from the cells. */
function survey(cells: Cells, columnCount: i32): i32 {
  let flags = 0;
  let bytes = HEAD_BYTES + 5 * usize(columnCount);
  present.size = 0;
  for (let next = 0, previous = -1; next < cells.length; next++) {
    const cell = cells.at(next);
    bytes += HEAD_BYTES + cell.pathSize + cell.valueSize;
    if (cell.pathSize === WHOLE_COLUMN) flags = HAS_COLUMN_DELETIONS;
    if (cell.column.index !== previous) present.push<i32>(cell.column.index);
    previous = cell.column.index;
  }
  body.resize(bytes);
  return i32(present.size >> 2) === columnCount ? flags | HAS_ALL_COLUMNS : flags;
}

function storeCells(to: usize, row: Row, flags: i32): usize {
  const cells = row.cells;
  let columnsWithCells = 0;
  for (let next = 0; next < cells.length; ) {
    const first = cells.at(next);
    let end = next + 1;
    if (first.column.pathType) {
      while (end < cells.length && cells.at(end).column === first.column) end++;
      const isDeleted = first.pathSize === WHOLE_COLUMN;
      if (flags & HAS_COLUMN_DELETIONS) to = storeDeletion(to, isDeleted ? (first as Stamp) : NOTHING);
      if (isDeleted) noteDeletion(cells.at(next++));
      to = storeVint(to, end - next);
    }
    if (next < end) columnsWithCells++;
    partitionCells += end - next;
    for (; next < end; next++) to = storeCell(to, cells.at(next), row.liveness);
  }
  if (!row.isEmpty) noteRow(columnsWithCells);
  return to;
}

/** Encodes all that follows the row's sizes into `body`, and returns the row's flags. */
function encodeRow(row: Row): i32 {
  const liveness = row.liveness;
  const columnCount = outputColumns.of(row.isStatic).length;
  let flags = survey(row.cells, columnCount);
  let to = body.start;
  if (liveness.isSet) {
    flags |= liveness.ttl === 0 ? HAS_TIMESTAMP : HAS_TIMESTAMP | HAS_TTL;
    to = storeVint(to, liveness.timestamp - base.timestamp);
    if (liveness.ttl !== 0) to = storeTime(storeVint(to, i64(liveness.ttl - base.ttl)), liveness.time);
    noteWrite(liveness);
  }
  if (row.deletion.isSet) {
    flags |= HAS_DELETION;
    to = storeDeletion(to, row.deletion);
    noteDeletion(row.deletion);
  }
  if (!(flags & HAS_ALL_COLUMNS)) to = storeSubset(to, columnCount);
  body.size = storeCells(to, row, flags) - body.start;
  return flags;
}

/** Appends the sizes and `body` to the head that ends at `to`. @inline */
function finishItem(to: usize, distanceBack: u64): void {
  to = storeVint(storeVint(to, vintBytes(distanceBack) + body.size), distanceBack);
  data.size = storeBytes(to, body.start, body.size) - data.start;
}

/** Where the header has static columns, every partition has a static row, if only an empty one. */
function begin(staticRow: Row): void {
  isBegun = true;
  partitionAt = flushedBytes + u64(data.size);
  partitionCells = 0;
  previousAt = 0;
  const to = storeU16(data.room(HEAD_BYTES + partitionKey.size), partitionKey.size);
  data.size = storePlainDeletion(storeBytes(to, partitionKey.start, partitionKey.size), partitionDeletion) - data.start;
  if (outputColumns.statics.length > 0) {
    const flags = encodeRow(staticRow) | HAS_MORE_FLAGS;
    finishItem(storeU16(data.room(HEAD_BYTES + body.size), (flags << 8) | IS_STATIC), 0);
  }
  headerBytes = offsetInPartition();
}

function closeBlock(): void {
  blockOffsets.push<i32>(bswap<i32>(i32(blocks.size)));
  const excess = offsetInPartition() - blockAt - BLOCK_BYTES;
  let to = blocks.room(HEAD_BYTES + blockFirst.bytes + blockLast.bytes);
  to = blockLast.store(blockFirst.store(to, blockFirst.kind), blockLast.kind);
  to = storeVint(storeVint(to, blockAt), (excess << 1) ^ (excess >> 63));
  store<u8>(to++, u8(openRange.isSet));
  blocks.size = (openRange.isSet ? storePlainDeletion(to, openRange) : to) - blocks.start;
  blockAt = -1;
}

/** Appends the row or marker whose `body` is encoded. */
function addItem(position: Position, kind: i32, flags: i32): void {
  const at = offsetInPartition();
  if (previousAt === 0) noteFirst(position, kind);
  if (blockAt < 0) {
    blockAt = at;
    blockFirst.save(position, kind);
  }
  blockLast.save(position, kind);
  let to = data.room(HEAD_BYTES + position.bytes + body.size);
  store<u8>(to++, flags);
  to = kind === KIND_ROW ? storeBytes(to, position.values, position.bytes) : position.store(to, kind);
  finishItem(to, at - previousAt);
  previousAt = at;
  if (offsetInPartition() - blockAt >= BLOCK_BYTES) closeBlock();
  flushIfFull();
}

export function writeRow(position: Position, row: Row): void {
  if (!isBegun) begin(row.isStatic ? row : EMPTY_STATIC_ROW);
  if (!row.isStatic) addItem(position, KIND_ROW, encodeRow(row));
}

/** Closes the open range tombstone, if there is one, and opens `range`, if that is set. */
export function writeMarker(position: Position, kind: i32, range: Stamp): void {
  if (!isBegun) begin(EMPTY_STATIC_ROW);
  let to = body.resize(HEAD_BYTES);
  for (let side = 0; side < 2; side++) {
    const deletion = side === 0 ? openRange : range;
    if (!deletion.isSet) continue;
    to = storeDeletion(to, deletion);
    noteDeletion(deletion);
  }
  body.size = to - body.start;
  openRange.assign(range);
  addItem(position, kind, IS_MARKER);
}

function addIndexEntry(): void {
  const count = blockOffsets.size >> 2;
  let to = storeU16(index.room(HEAD_BYTES + partitionKey.size), partitionKey.size);
  to = storeVint(storeBytes(to, partitionKey.start, partitionKey.size), partitionAt);
  if (count < 2) index.size = storeVint(to, 0) - index.start;
  else {
    const head = body.resize(HEAD_BYTES);
    const headSize = storeVint(storePlainDeletion(storeVint(head, headerBytes), partitionDeletion), count) - head;
    index.size = storeBytes(storeVint(to, headSize + blocks.size + blockOffsets.size), head, headSize) - index.start;
    index.append(blocks.start, blocks.size);
    index.append(blockOffsets.start, blockOffsets.size);
  }
  blocks.size = 0;
  blockOffsets.size = 0;
  if (index.size >= usize(flushBytes)) flushIndex();
}

/** Returns whether anything of the partition was written. */
export function endPartition(): bool {
  if (!isBegun && !partitionDeletion.isSet) return false;
  if (!isBegun) begin(EMPTY_STATIC_ROW);
  isBegun = false;
  data.push<u8>(u8(END_OF_PARTITION));
  if (previousAt > 0) noteLast(blockLast);
  // The last block's width counts the end byte. One block alone is not listed.
  if (blockAt >= 0 && blockOffsets.size > 0) closeBlock();
  blockAt = -1;
  addIndexEntry();
  notePartition(offsetInPartition(), partitionCells, partitionDeletion);
  flushIfFull();
  return true;
}
