// What Statistics.db says of the output. The engine skips and drops files by these figures, so they have to be true.
import { Bytes } from "../common/bytes";
import { HISTOGRAM_BOUNDS } from "./abi";
import { Position, SavedPosition } from "./position";
import { Reader } from "./reader";
import { NEVER, Stamp } from "./row";
import { unsignedTimes } from "./settings";

/** Before Cassandra 5, times here have 31 bits. A later one would wrap round, and the node would drop the file as expired. */
const LAST_NARROW_TIME: i64 = i32.MAX_VALUE - 1;

export let minTimestamp: i64 = i64.MAX_VALUE;
export let maxTimestamp: i64 = i64.MIN_VALUE;
export let minTime: i64 = i64.MAX_VALUE;
export let maxTime: i64 = i64.MIN_VALUE;
export let minTtl: i64 = i64.MAX_VALUE;
export let maxTtl: i64 = 0;
export let partitions: u64 = 0;
export let partitionDeletions: u64 = 0;
export let rowsOut: u64 = 0;
export let columnsSet: u64 = 0;

/** The first and the last position in any partition. */
export const lowest = new SavedPosition();
export const highest = new SavedPosition();
export let hasPositions = false;

/** Each bound is about a fifth above the one before. */
export const BOUNDS = memory.data(8 * HISTOGRAM_BOUNDS, 8);
for (let index = 0, bound: f64 = 1; index < HISTOGRAM_BOUNDS; index++) {
  store<i64>(BOUNDS + 8 * index, i64(bound));
  bound = max(bound + 1, Math.round(bound * 1.2));
}
/** A count for each bound, and one for what is beyond the last. */
export const SIZE_COUNTS = memory.data(8 * (HISTOGRAM_BOUNDS + 1), 8);
export const CELL_COUNTS = memory.data(8 * (HISTOGRAM_BOUNDS + 1), 8);

/** The first of `count` rising words, `stride` bytes apart, that is not below the value. @inline */
function firstNotBelow(words: usize, count: usize, stride: usize, value: i64): usize {
  let low: usize = 0;
  while (low < count) {
    const middle = (low + count) >> 1;
    if (load<i64>(words + middle * stride) < value) low = middle + 1;
    else count = middle;
  }
  return low;
}

function countIn(histogram: usize, value: u64): void {
  const at = histogram + 8 * firstNotBelow(BOUNDS, HISTOGRAM_BOUNDS, 8, value);
  store<u64>(at, load<u64>(at) + 1);
}

/** bin := time:i64 count:i64, in order of time. Times are rounded up, to the minute until that gives too many bins. */
export const dropTimes = new Bytes();
const BIN_BYTES: usize = 16;
const MOST_BINS: usize = 100;
let binSeconds: i64 = 60;
/** Neighbouring cells mostly die together. */
let lastDropTime: i64 = NEVER;
let lastBin: usize = 0;

function binFor(time: i64): usize {
  const end = time + ((binSeconds - (time % binSeconds)) % binSeconds);
  const offset = BIN_BYTES * firstNotBelow(dropTimes.start, dropTimes.size / BIN_BYTES, BIN_BYTES, end);
  if (offset < dropTimes.size && load<i64>(dropTimes.start + offset) === end) return dropTimes.start + offset;
  if (dropTimes.size === MOST_BINS * BIN_BYTES) {
    widenBins();
    return binFor(time);
  }
  dropTimes.appendZeros(BIN_BYTES);
  const bin = dropTimes.start + offset;
  memory.copy(bin + BIN_BYTES, bin, dropTimes.size - offset - BIN_BYTES);
  store<i64>(bin, end);
  store<i64>(bin, 0, 8);
  return bin;
}

function widenBins(): void {
  const end = dropTimes.end;
  binSeconds *= 2;
  dropTimes.size = 0;
  for (let old = dropTimes.start; old < end; old += BIN_BYTES) {
    const count = load<i64>(old, 8);
    const bin = binFor(load<i64>(old));
    store<i64>(bin, load<i64>(bin, 8) + count, 8);
  }
}

function noteDropTime(time: i64): void {
  if (time !== lastDropTime) lastBin = binFor(time);
  lastDropTime = time;
  store<i64>(lastBin, load<i64>(lastBin, 8) + 1, 8);
}

/** @inline */
export function noteDeletion(stamp: Stamp): void {
  minTimestamp = min(minTimestamp, stamp.timestamp);
  maxTimestamp = max(maxTimestamp, stamp.timestamp);
  const time = !unsignedTimes && stamp.time !== NEVER ? min(stamp.time, LAST_NARROW_TIME) : stamp.time;
  minTime = min(minTime, time);
  maxTime = max(maxTime, time);
  if (time !== NEVER) noteDropTime(time);
}

/** A cell, or a row's liveness. @inline */
export function noteWrite(stamp: Stamp): void {
  noteDeletion(stamp);
  minTtl = min<i64>(minTtl, stamp.ttl);
  maxTtl = max<i64>(maxTtl, stamp.ttl);
}

/** @inline */
export function noteRow(columns: i32): void {
  rowsOut++;
  columnsSet += columns;
}

export function notePartition(bytes: u64, cells: u64, deletion: Stamp): void {
  partitions++;
  countIn(SIZE_COUNTS, bytes);
  countIn(CELL_COUNTS, cells);
  if (!deletion.isSet) return;
  partitionDeletions++;
  noteDeletion(deletion);
}

export function noteFirst(position: Position, kind: i32): void {
  if (!hasPositions) highest.save(position, kind);
  if (!hasPositions || position.compareTo(lowest) < 0) lowest.save(position, kind);
  hasPositions = true;
}

export function noteLast(position: Position): void {
  if (position.compareTo(highest) >= 0) highest.save(position, position.kind);
}

const COUNTS_BYTES: usize = 8 * (HISTOGRAM_BOUNDS + 1);

/** All of the above, for another instance's `addTally`. */
export function saveTally(): Bytes {
  const tally = new Bytes();
  tally.push<i64>(minTimestamp);
  tally.push<i64>(maxTimestamp);
  tally.push<i64>(minTime);
  tally.push<i64>(maxTime);
  tally.push<i64>(minTtl);
  tally.push<i64>(maxTtl);
  tally.push<u64>(partitions);
  tally.push<u64>(partitionDeletions);
  tally.push<u64>(rowsOut);
  tally.push<u64>(columnsSet);
  tally.append(SIZE_COUNTS, COUNTS_BYTES);
  tally.append(CELL_COUNTS, COUNTS_BYTES);
  tally.push<i64>(binSeconds);
  tally.push<u64>(dropTimes.size / BIN_BYTES);
  tally.append(dropTimes.start, dropTimes.size);
  for (let side = 0; hasPositions && side < 2; side++) {
    const position: SavedPosition = side === 0 ? lowest : highest;
    tally.push<i64>(position.kind);
    tally.push<i64>(position.count);
    tally.append(position.values, position.bytes);
  }
  return tally;
}

const saved = new Reader();
const savedPosition = new Position();

function nextWord(): i64 {
  saved.at += 8;
  return load<i64>(saved.at - 8);
}

function addWordTo(at: usize): void {
  store<i64>(at, load<i64>(at) + nextWord());
}

function nextPosition(): Position {
  const kind = i32(nextWord());
  savedPosition.read(saved, kind, i32(nextWord()));
  return savedPosition;
}

/** Leaves the figures as if this instance had gone on to write the other's partitions. */
export function addTally(tally: Bytes): void {
  saved.open(tally.start, tally.size);
  minTimestamp = min(minTimestamp, nextWord());
  maxTimestamp = max(maxTimestamp, nextWord());
  minTime = min(minTime, nextWord());
  maxTime = max(maxTime, nextWord());
  minTtl = min(minTtl, nextWord());
  maxTtl = max(maxTtl, nextWord());
  partitions += nextWord();
  partitionDeletions += nextWord();
  rowsOut += nextWord();
  columnsSet += nextWord();
  for (let at: usize = 0; at < COUNTS_BYTES; at += 8) addWordTo(SIZE_COUNTS + at);
  for (let at: usize = 0; at < COUNTS_BYTES; at += 8) addWordTo(CELL_COUNTS + at);
  for (const seconds = nextWord(); binSeconds < seconds; ) widenBins();
  for (let bins = nextWord(); bins > 0; bins--) addWordTo(binFor(nextWord()) + 8);
  if (saved.at === saved.end) return;
  const first = nextPosition();
  noteFirst(first, first.kind);
  noteLast(nextPosition());
}
