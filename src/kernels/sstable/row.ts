// A decoded row. Its paths and values stay where they were read, and its buffers are reused for the next.
import { Bytes } from "../common/bytes";
import { List } from "./list";
import { now } from "./settings";
import { Type } from "./types";

export const NO_TIMESTAMP: i64 = i64.MIN_VALUE;
/** The local deletion time of what is neither deleted nor has a TTL. */
export const NEVER: i64 = i64.MAX_VALUE;

/** The first byte of a row or a marker. */
export const END_OF_PARTITION = 0x01;
export const IS_MARKER = 0x02;
export const HAS_TIMESTAMP = 0x04;
export const HAS_TTL = 0x08;
export const HAS_DELETION = 0x10;
export const HAS_ALL_COLUMNS = 0x20;
export const HAS_COLUMN_DELETIONS = 0x40;
export const HAS_MORE_FLAGS = 0x80;
/** In the second byte. Its other bits mark the shadowable deletions of a materialized view. */
export const IS_STATIC = 0x01;
/** The first byte of a cell. */
export const IS_DELETED = 0x01;
export const IS_EXPIRING = 0x02;
export const HAS_NO_VALUE = 0x04;
export const HAS_ROW_TIMESTAMP = 0x08;
export const HAS_ROW_TTL = 0x10;
/** From this many columns on, a row lists them by number instead of in a mask. */
export const MANY_COLUMNS = 64;
/** In Cassandra 5, the one byte that stands for a partition without a deletion. */
export const NOT_DELETED = 0x80;

/** When something was written and when it dies: a deletion, a row's liveness, or the head of a cell. */
@unmanaged
export class Stamp {
  timestamp: i64 = NO_TIMESTAMP;
  /** The local deletion time: when a tombstone was made, or when a TTL runs out. */
  time: i64 = NEVER;
  ttl: i32 = 0;

  @inline
  set(timestamp: i64, time: i64, ttl: i32): void {
    this.timestamp = timestamp;
    this.time = time;
    this.ttl = ttl;
  }

  @inline
  assign(other: Stamp): void {
    this.set(other.timestamp, other.time, other.ttl);
  }

  @inline
  clear(): void {
    this.set(NO_TIMESTAMP, NEVER, 0);
  }

  @inline
  get isSet(): bool {
    return this.timestamp !== NO_TIMESTAMP;
  }

  @inline
  get isLive(): bool {
    return this.time === NEVER || (this.ttl !== 0 && f64(this.time) > now);
  }

  @inline
  get isTombstone(): bool {
    return this.time !== NEVER && this.ttl === 0;
  }

  /** For deletions. */
  @inline
  supersedes(other: Stamp): bool {
    return this.timestamp > other.timestamp || (this.timestamp === other.timestamp && this.time > other.time);
  }
}

@unmanaged
export class Column {
  /** Cells up to this timestamp are from before the column was dropped. */
  droppedAt: i64 = NO_TIMESTAMP;
  /** Stands for its name in a digest. */
  hash: u64 = 0;
  /** Its place among the output's static columns, or among the regular ones. */
  index: i32 = 0;
  width: i32 = 0;
  isCounter: bool = false;
  /** Set for a complex column, which has a cell for each path: a collection or user type that is not frozen. */
  pathType: Type | null = null;
}

/** One header's columns, in the order of their cells. */
@unmanaged
export class Columns {
  statics: List<Column> = new List<Column>();
  regulars: List<Column> = new List<Column>();

  @inline
  of(isStatic: bool): List<Column> {
    return isStatic ? this.statics : this.regulars;
  }
}

/** The path size of an entry that is no cell, but the deletion of a whole complex column. It comes before its cells. */
export const WHOLE_COLUMN = -1;

@unmanaged
export class Cell extends Stamp {
  column: Column = changetype<Column>(0);
  path: usize = 0;
  pathSize: i32 = 0;
  value: usize = 0;
  valueSize: i32 = 0;
}

const CELL_BYTES: usize = 48;

/** Cells in order of column and path. */
@unmanaged
export class Cells {
  bytes: Bytes = new Bytes();
  length: i32 = 0;

  @inline
  at(index: i32): Cell {
    return changetype<Cell>(this.bytes.start + usize(index) * CELL_BYTES);
  }

  /** Room for one more, which counts only after `keep`. */
  @inline
  draft(): Cell {
    this.bytes.size = usize(this.length) * CELL_BYTES;
    return changetype<Cell>(this.bytes.room(CELL_BYTES));
  }

  @inline
  keep(): void {
    this.length++;
  }

  /** The cell may be a later one of this list. */
  @inline
  push(cell: Cell): void {
    const to = changetype<usize>(this.draft());
    for (let at: usize = 0; at < CELL_BYTES; at += 16) v128.store(to + at, v128.load(changetype<usize>(cell) + at));
    this.keep();
  }
}

@unmanaged
export class Row {
  /** Set by an INSERT. It keeps the row alive without any cell. */
  liveness: Stamp = new Stamp();
  deletion: Stamp = new Stamp();
  cells: Cells = new Cells();
  isStatic: bool = false;

  @inline
  get isEmpty(): bool {
    return this.cells.length === 0 && !this.liveness.isSet && !this.deletion.isSet;
  }
}
