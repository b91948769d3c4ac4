/**
 * A place in a partition: a row's clustering, or a bound of a range tombstone.
 * values := (mask:vint value{up to 32})*
 * The mask has two bits for each value: empty, and null. A value has its length in front unless its type fixes that.
 */
import { Bytes, copy, sharedPrefix } from "../common/bytes";
import { KIND_END, KIND_ROW, KIND_STATIC, VARIABLE } from "./abi";
import { List } from "./list";
import { Reader, storeU16 } from "./reader";
import { compareValues, compareWords, sortWord, Type } from "./types";

const EMPTY: u64 = 1;
const NULL: u64 = 2;

export const clusteringTypes = new List<Type>();

@unmanaged
class Values extends Reader {
  mask: u64 = 0;

  /** Moves to the start of value `index`, which has to be the next, and returns its size. */
  @inline
  enter(index: i32): i64 {
    this.mask = (index & 31) === 0 ? this.vint() : this.mask >> 2;
    if (this.mask & (EMPTY | NULL)) return this.mask & NULL ? VARIABLE : 0;
    const width = clusteringTypes.at(index).width;
    return width === VARIABLE ? i64(this.vint() & i64.MAX_VALUE) : width;
  }
}

const left = new Values();
const right = new Values();

/** Where a position lies among those with the same values: before their rows, at the row, or after. @inline */
function sideOf(kind: i32): i32 {
  if (kind === KIND_STATIC) return -2;
  return kind === KIND_END ? 2 : i32(kind > KIND_ROW) - i32(kind < KIND_ROW);
}

@unmanaged
export class Position {
  /** Settles most comparisons: see `sortWord`. */
  word: u64 = 0;
  /** A `KIND_`. */
  kind: i32 = 0;
  count: i32 = 0;
  values: usize = 0;
  bytes: usize = 0;

  /** Reads `count` values. False if they run past the reader's end. */
  read(reader: Reader, kind: i32, count: i32): bool {
    left.at = reader.at;
    left.end = reader.end;
    let word: u64 = sideOf(kind) > 0 ? u64.MAX_VALUE : 0;
    for (let index = 0; index < count; index++) {
      const size = left.enter(index);
      const start = left.at;
      if (!left.skip(max<i64>(size, 0))) return false;
      if (index > 0) continue;
      const type = clusteringTypes.at(0);
      word = size < 0 ? 0 : sortWord(type, start, i32(size)) ^ (type.isReversed ? u64.MAX_VALUE : 0);
    }
    this.word = word;
    this.kind = kind;
    this.count = count;
    this.values = reader.at;
    this.bytes = left.at - reader.at;
    reader.at = left.at;
    return true;
  }

  @inline
  get isBefore(): bool {
    return this.kind < KIND_ROW;
  }

  @inline
  compareTo(other: Position): i32 {
    return this.word === other.word ? this.compareInFull(other) : compareWords(this.word, other.word);
  }

  compareInFull(other: Position): i32 {
    const isAlike = this.bytes === other.bytes && sharedPrefix(this.values, other.values, this.bytes) === this.bytes;
    left.at = this.values;
    right.at = other.values;
    for (let index = 0, shared = isAlike ? 0 : min(this.count, other.count); index < shared; index++) {
      const leftSize = i32(left.enter(index));
      const rightSize = i32(right.enter(index));
      const order =
        leftSize < 0 || rightSize < 0
          ? i32(leftSize >= 0) - i32(rightSize >= 0)
          : compareValues(clusteringTypes.at(index), left.at, leftSize, right.at, rightSize);
      if (order !== 0) return order;
      left.at += max(leftSize, 0);
      right.at += max(rightSize, 0);
    }
    if (this.count === other.count) return sideOf(this.kind) - sideOf(other.kind);
    return this.count < other.count ? sideOf(this.kind) : -sideOf(other.kind);
  }

  /** kind:u8 [count:u16] values, where only a bound has the count. Returns the address after it. */
  store(to: usize, kind: i32): usize {
    if (kind !== KIND_ROW) return this.storeBound(to, kind);
    store<u8>(to, kind);
    copy(to + 1, this.values, this.bytes);
    return to + 1 + this.bytes;
  }

  storeBound(to: usize, kind: i32): usize {
    store<u8>(to, kind);
    copy(storeU16(to + 1, this.count), this.values, this.bytes);
    return to + 3 + this.bytes;
  }
}

/** A position that outlives the buffer that it was read from. */
@unmanaged
export class SavedPosition extends Position {
  buffer: Bytes = new Bytes();

  @inline
  save(position: Position, kind: i32): void {
    this.buffer.assign(position.values, position.bytes);
    this.word = position.word;
    this.kind = kind;
    this.count = position.count;
    this.values = this.buffer.start;
    this.bytes = position.bytes;
  }
}
