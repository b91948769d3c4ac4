/**
 * One input's Data.db, read in order.
 * partition := key:s16 deletion [static row] (row | marker)* 0x01
 * row       := flags [flags] values size:vint previous:vint [timestamp] [ttl time] [deletion] [columns] cell*
 * marker    := 0x02 kind:u8 count:u16 values size:vint previous:vint deletion [deletion]
 * cell      := flags [timestamp] [time] [ttl] [path] [value]
 * Timestamps, times and TTLs are vints, less the minima in the file's header.
 */
import { Bytes, loadBigEndian } from "../common/bytes";
import {
  FAULT_CUT_SHORT,
  FAULT_MALFORMED,
  FAULT_OUT_OF_ORDER,
  FAULT_SHADOWABLE,
  KIND_BOUNDARY_AFTER,
  KIND_BOUNDARY_BEFORE,
  KIND_END,
  KIND_EXCLUSIVE_START,
  KIND_INCLUSIVE_START,
  KIND_ROW,
  KIND_STATIC,
  VARIABLE,
} from "./abi";
import { fail, readMore } from "./host";
import { Key } from "./keys";
import { clusteringTypes, Position } from "./position";
import { loadI32, loadU16, Reader } from "./reader";
import {
  Cell,
  Cells,
  Column,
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
  NO_TIMESTAMP,
  NOT_DELETED,
  Stamp,
  WHOLE_COLUMN,
} from "./row";
import { compareValues, Type } from "./types";

/** A file's bytes, of which the caller supplies a part at a time. */
@unmanaged
export class Stream extends Reader {
  /** Where in the file the buffer starts, and where the file ends. */
  base: u64 = 0;
  length: u64 = 0;
  buffer: Bytes = new Bytes();
  id: i32 = 0;

  @inline
  get offset(): u64 {
    return this.base + u64(this.at - this.buffer.start);
  }

  /** Moves what is unread to the front and appends more, so every address in the buffer becomes invalid. */
  refill(): void {
    const buffer = this.buffer;
    this.base = this.offset;
    buffer.size = this.end - this.at;
    if (this.base + u64(buffer.size) >= this.length) fail(FAULT_CUT_SHORT, this.id);
    memory.copy(buffer.start, this.at, buffer.size);
    readMore(this.id);
    this.open(buffer.start, buffer.size);
  }

  @inline
  need(size: usize): void {
    while (this.end - this.at < size) this.refill();
  }

  @inline
  check(isSound: bool): void {
    if (!isSound) fail(FAULT_MALFORMED, this.id);
  }

  /** The key stays valid until the stream is read on. */
  @inline
  enterKey(): usize {
    this.need(2);
    const size = loadU16(this.at);
    this.need(2 + size);
    this.at += 2 + size;
    return size;
  }
}

/** The row or marker at which a source stands. It is wholly in the source's buffer. */
@unmanaged
export class Item extends Position {
  source: Source = changetype<Source>(0);
  flags: i32 = 0;
  /** What is still to be decoded of it. */
  body: Reader = new Reader();
  liveness: Stamp = new Stamp();
  deletion: Stamp = new Stamp();
  /** The range tombstone that is in force in this source. */
  openRange: Stamp = new Stamp();
}

const head = new Reader();
/** For a row of many columns: a byte for each, set if it is missing. */
const missing = new Bytes();

@unmanaged
export class Source extends Stream {
  minTimestamp: i64 = 0;
  minTime: i64 = 0;
  minTtl: i32 = 0;
  unsignedTimes: bool = false;
  /** It is ScyllaDB's, in whose rows a TTL can end after 2038. */
  wideTimes: bool = false;
  /** A partition's claim, which the caller is told, is the least of its sources'. */
  claim: i32 = 0;
  columns: Columns = new Columns();
  key: Key = new Key();
  /** Where the partition with that key starts. */
  partitionAt: u64 = 0;
  hasEnded: bool = false;
  item: Item = new Item();

  @inline
  compareTo(other: Source): i32 {
    return this.hasEnded || other.hasEnded ? i32(this.hasEnded) - i32(other.hasEnded) : this.key.compareTo(other.key);
  }

  nextPartition(): void {
    this.partitionAt = this.offset;
    this.hasEnded = this.partitionAt === this.length;
    if (this.hasEnded) return;
    const size = this.enterKey();
    this.key.locate(this.at - size, size);
  }

  /** Reads the partition's deletion, and moves to its first item. */
  enterPartition(deletion: Stamp): void {
    this.need(1);
    if (this.unsignedTimes && load<u8>(this.at) === NOT_DELETED) {
      deletion.clear();
      this.at++;
    } else {
      this.need(12);
      const timestamp = i64(loadBigEndian(this.at + (this.unsignedTimes ? 0 : 4)));
      this.setDeletion(deletion, timestamp, this.timeOf(loadI32(this.at + (this.unsignedTimes ? 8 : 0))));
      this.at += 12;
    }
    this.nextItem();
  }

  @inline
  nextItem(): void {
    while (!this.readItem()) this.refill();
  }

  /** False if the item is not yet wholly in the buffer. */
  readItem(): bool {
    const item = this.item;
    head.at = this.at;
    head.end = this.end;
    const flags = head.u8();
    const more = flags & HAS_MORE_FLAGS ? head.u8() : 0;
    let kind = flags & END_OF_PARTITION ? KIND_END : more & IS_STATIC ? KIND_STATIC : KIND_ROW;
    let count = kind === KIND_ROW ? clusteringTypes.length : 0;
    if (flags === IS_MARKER) {
      kind = head.u8();
      count = i32(loadU16(head.at));
      head.at += 2;
    }
    if (!head.isWithin) return false;
    if (more & ~IS_STATIC) fail(FAULT_SHADOWABLE, this.id);
    const isBound = kind < KIND_END && kind !== KIND_ROW && kind !== KIND_STATIC;
    this.check(count <= clusteringTypes.length && isBound === ((flags & IS_MARKER) !== 0));
    if (!item.read(head, kind, count)) return false;
    if (kind === KIND_END) this.check(flags === END_OF_PARTITION && !item.openRange.isSet);
    else {
      const size = head.vint();
      if (!head.isWithin) return false;
      this.check(size <= this.length - this.offset);
      item.body.open(head.at, usize(size));
      if (!head.skip(size)) return false;
      // The distance to the previous item serves only readers that go backwards.
      item.body.vint();
    }
    item.flags = flags;
    this.at = head.at;
    return true;
  }

  /** Before Cassandra 5 times are signed, and a TTL that ran past 2038 gave a negative one. */
  @inline
  timeOf(stored: i32): i64 {
    if (this.unsignedTimes) return stored === -1 ? NEVER : i64(u32(stored));
    return stored === i32.MAX_VALUE ? NEVER : i64(stored);
  }

  @inline
  readTime(): i64 {
    const time = this.minTime + i64(this.item.body.vint());
    return this.wideTimes && time > i32.MAX_VALUE ? time : this.timeOf(i32(time));
  }

  @inline
  setDeletion(deletion: Stamp, timestamp: i64, time: i64): void {
    deletion.set(timestamp, timestamp === NO_TIMESTAMP ? NEVER : time, 0);
  }

  @inline
  readDeletion(into: Stamp): void {
    const timestamp = this.minTimestamp + this.item.body.vint();
    this.setDeletion(into, timestamp, this.readTime());
  }

  /** Updates the range tombstone in force. A boundary has the deletion that it closes, then the one that it opens. */
  readMarker(): void {
    const item = this.item;
    const kind = item.kind;
    const isBoundary = kind === KIND_BOUNDARY_BEFORE || kind === KIND_BOUNDARY_AFTER;
    const isStart = kind === KIND_INCLUSIVE_START || kind === KIND_EXCLUSIVE_START;
    this.check(isStart !== item.openRange.isSet);
    if (isBoundary) this.readDeletion(item.openRange);
    this.readDeletion(item.openRange);
    if (!isBoundary && !isStart) item.openRange.clear();
    this.check(item.body.at === item.body.end);
  }

  /** Fills in the item's liveness and deletion. */
  @inline
  readRowHead(): void {
    const item = this.item;
    const body = item.body;
    item.liveness.clear();
    if (item.flags & HAS_TIMESTAMP) item.liveness.timestamp = this.minTimestamp + body.vint();
    if (item.flags & HAS_TTL) {
      item.liveness.ttl = this.minTtl + i32(body.vint());
      item.liveness.time = this.readTime();
    }
    if (item.flags & HAS_DELETION) this.readDeletion(item.deletion);
    else item.deletion.clear();
  }

  /** The row's cells, less those that `active` deletes and those of dropped columns. */
  readCells(active: Stamp, into: Cells): void {
    const item = this.item;
    const columns = this.columns.of(item.kind === KIND_STATIC);
    const count = columns.length;
    const subset: u64 = item.flags & HAS_ALL_COLUMNS ? 0 : item.body.vint();
    const isListed = count >= MANY_COLUMNS && subset !== 0;
    if (isListed) this.readMissing(count, subset);
    into.length = 0;
    for (let index = 0; index < count; index++) {
      if (isListed ? load<u8>(missing.start + index) : (subset >> index) & 1) continue;
      const column = columns.at(index);
      const deadUpTo = max(active.timestamp, column.droppedAt);
      if (column.pathType) this.readComplex(column, active, deadUpTo, into);
      else if (this.readCell(column, into.draft()) > deadUpTo) into.keep();
    }
    this.check(item.body.at === item.body.end);
  }

  /** The numbers of the present columns if fewer than half are, and else those of the missing. */
  readMissing(count: i32, missingCount: u64): void {
    const body = this.item.body;
    this.check(missingCount <= u64(count));
    const present = count - i32(missingCount);
    const listsPresent = present < count >> 1;
    memory.fill(missing.resize(count), u8(listsPresent), count);
    for (let left = listsPresent ? present : count - present; left > 0; left--) {
      const index = body.vint();
      this.check(body.isWithin && index < u64(count));
      store<u8>(missing.start + usize(index), u8(!listsPresent));
    }
  }

  /** complex := [deletion] count:vint cell* */
  readComplex(column: Column, active: Stamp, deadUpTo: i64, into: Cells): void {
    const body = this.item.body;
    if (this.item.flags & HAS_COLUMN_DELETIONS) {
      const deletion = into.draft();
      this.readDeletion(deletion);
      deletion.column = column;
      deletion.pathSize = WHOLE_COLUMN;
      deletion.valueSize = 0;
      if (deletion.supersedes(active) && deletion.timestamp > column.droppedAt) into.keep();
    }
    let path: usize = 0;
    let pathSize = 0;
    const count = body.vint();
    this.check(body.isWithin);
    for (let index: u64 = 0; index < count; index++) {
      const cell = into.draft();
      if (this.readCell(column, cell) > deadUpTo) into.keep();
      if (index > 0 && compareValues(column.pathType as Type, path, pathSize, cell.path, cell.pathSize) >= 0)
        fail(FAULT_OUT_OF_ORDER, this.id);
      path = cell.path;
      pathSize = cell.pathSize;
    }
  }

  /** Returns its timestamp. */
  @inline
  readCell(column: Column, cell: Cell): i64 {
    const body = this.item.body;
    const flags = body.u8();
    cell.assign(this.item.liveness);
    if (!(flags & HAS_ROW_TIMESTAMP)) cell.timestamp = this.minTimestamp + body.vint();
    if (!(flags & HAS_ROW_TTL)) {
      cell.time = flags & (IS_DELETED | IS_EXPIRING) ? this.readTime() : NEVER;
      cell.ttl = flags & IS_EXPIRING ? this.minTtl + i32(body.vint()) : 0;
    }
    cell.column = column;
    cell.pathSize = 0;
    if (column.pathType) {
      const pathSize = body.vint();
      cell.path = body.at;
      cell.pathSize = i32(pathSize);
      this.check(body.skip(pathSize));
    }
    const size: u64 = flags & HAS_NO_VALUE ? 0 : column.width === VARIABLE ? body.vint() : u64(column.width);
    cell.value = body.at;
    cell.valueSize = i32(size);
    this.check(body.skip(size));
    return cell.timestamp;
  }
}
