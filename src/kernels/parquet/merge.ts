// Decides which rows survive, and in what order, from keys, times, sequences and ops alone.
// Cursors wait in a queue by key; those on the current series compete in a tournament by time.
import { allocate, Slice } from "./arena";
import { bytesCell, compareBytes, copyBytes, lengthOf } from "./cells";
import { Cursor, findSimpleEnd } from "./cursor";
import { fail, refill } from "./host";
import { KeyQueue, newKeyQueue, newTournament, Tournament } from "./queues";
import { hasAged, rollUp, stepEnd } from "./rollup";
import {
  FAULT_BAD_OP,
  FAULT_DISORDER,
  FAULT_LONG_STEP,
  FAULT_REPEAT,
  MergeState,
  MODE_APPEND,
  MODE_LAST_NON_NULL,
  OP_DELETE,
  OP_ELSEWHERE,
  OP_PUT,
} from "./shared";

type Merge = MergeState<i64>;

/** After this many more rows in a row from one input, it pays to look for a whole range that no other input contests. */
const LONG_STREAK = 2;

/** The cursors whose next row belongs to a later series. */
let waiting = changetype<KeyQueue>(0);
/** The cursors on the current series. The winner has the earliest time, and among those the highest sequence. */
let active = changetype<Tournament>(0);
/** The key of the current series. */
let series: u64 = 0;
/** The cost of the rows that this batch has read. */
let spent: i64 = 0;

/**
 * Whether this merge is about the row at all. Skipping one loses nothing: the caller asks for a slice of time, or for
 * deletes alone, only while other merges or live files hold the remaining rows. @inline
 */
function isInScope(merge: Merge, time: i64, op: u64): bool {
  // OP_PUT is 1 and OP_DELETE is 0, so the mask lets only deletes through.
  return time >= merge.earliest && time <= merge.latest && (op & merge.deletesOnly) === 0;
}

/**
 * Whether a row is an older version of the one decided last, which had `lastTime`. Dropping it is safe:
 * 1. the tournament yields the versions of one key and time together, highest sequence first;
 * 2. a batch never ends between them, so the newest has been seen;
 * 3. a query returns only the newest. Under last_non_null it also takes fields from older puts, which `addFillPair` keeps.
 * In append mode every row stands for itself. @inline
 */
function isSuperseded(deduplicates: bool, time: i64, lastTime: i64): bool {
  // Without a branch, since inputs interleave at random.
  return ((deduplicates as i32) & ((time === lastTime) as i32)) as bool;
}

/**
 * Whether a winning delete has nothing left to hide, so that dropping it brings no row back:
 * 1. the older versions in the inputs are dropped with it, as superseded;
 * 2. any other older version lies in a file outside the merge or, for an ingested input, in the write-ahead log;
 * 3. the kept ranges cover the times of all those (see `#deletesNeededIn` in engines/greptimedb/write/session.ts).
 */
function isObsoleteDelete(merge: Merge, time: i64): bool {
  const ranges = changetype<Slice<i64>>(merge.keptRanges as usize);
  const count = merge.keptRangeCount as i32;
  let low = 0;
  for (let high = count; low < high; ) {
    const middle = (low + high) >> 1;
    if (ranges[2 * middle + 1] < time) low = middle + 1;
    else high = middle;
  }
  return low === count || time < ranges[2 * low];
}

/** @inline */
function isBatchFull(merge: Merge): bool {
  return spent >= merge.softLimit && (spent >= merge.hardLimit || merge.rowsOut === merge.groupEnd);
}

/**
 * Whether a full batch has to take the cursor's row all the same, because it lies in the step of the last survivor.
 * `first` is the series' first survivor. For that case the batch has room for twice its limit.
 */
function continuesStep(merge: Merge, cursor: Cursor, first: i64): bool {
  if (merge.rowsOut === first || !hasAged(merge, cursor.time)) return false;
  if (cursor.time > stepEnd(merge, load<i64>((merge.times + 8 * (merge.rowsOut - 1)) as usize))) return false;
  if (spent >= 2 * merge.hardLimit) fail(FAULT_LONG_STEP, cursor.input);
  return true;
}

function nextBlock(cursor: Cursor): bool {
  // The block that holds the key of the series may be the one that is replaced.
  const copy = allocate(lengthOf(series) as f64);
  copyBytes(series, copy);
  series = bytesCell(copy, lengthOf(series));
  cursor.before += cursor.at;
  cursor.at = 0;
  return refill(cursor.input);
}

/** Moves the winner on by a row, and checks that its input is in order. @inline */
function advance(cursor: Cursor): void {
  const endsBlock = ++cursor.at === cursor.length;
  if (endsBlock && !nextBlock(cursor)) {
    active.removeWinner();
    return;
  }
  const key = cursor.keys[cursor.at];
  const time = cursor.times[cursor.at];
  const step = endsBlock || key !== cursor.key ? compareBytes(key, series) : 0;
  if (step <= 0 && (step < 0 || time <= cursor.time)) {
    if (step < 0 || time < cursor.time) fail(FAULT_DISORDER, cursor.input);
    if (!cursor.mayRepeat) fail(FAULT_REPEAT, cursor.input);
  }
  cursor.key = key;
  cursor.time = time;
  if (step === 0) {
    active.replay(cursor, time, cursor.seat);
    return;
  }
  active.removeWinner();
  waiting.push(cursor);
}

function beginSeries(): void {
  const first = waiting.pop();
  series = first.key;
  active.start(first);
}

/** @inline */
function rowOf(cursor: Cursor): u64 {
  return ((cursor.input as u64) << 32) | (cursor.before + cursor.at);
}

/** @inline */
function emit(merge: Merge, cursor: Cursor): void {
  if (merge.rowsOut === merge.groupEnd) merge.groupEnd += merge.groupRows;
  if (merge.times !== 0) store<i64>((merge.times + 8 * merge.rowsOut) as usize, cursor.time);
  store<u64>((merge.rows + 8 * merge.rowsOut++) as usize, rowOf(cursor));
}

/** Notes that the cursor's row may fill the nulls of the row emitted last. @inline */
function addFillPair(merge: Merge, cursor: Cursor): void {
  const pair = changetype<Slice<u64>>((merge.fillPairs + 16 * merge.pairCount++) as usize);
  pair[0] = load<u64>((merge.rows + 8 * (merge.rowsOut - 1)) as usize);
  pair[1] = rowOf(cursor);
}

/** Takes the puts that follow the one just emitted, for as long as no other input has a row as early. */
function emitUncontested(merge: Merge, cursor: Cursor): void {
  const rivalTime = active.runnerUpTime();
  if (rivalTime === cursor.time) return;
  if (!findSimpleEnd(cursor)) return;
  const latest = min(merge.latest, rivalTime - 1);
  const first = cursor.at + 1;
  const room = min(merge.groupEnd - merge.rowsOut, (merge.hardLimit - spent) / cursor.cost);
  const putsEnd = cursor.simpleEnd + ((cursor.ops[cursor.simpleEnd] === OP_PUT) as i32);
  const end = min(putsEnd as i64, room + first) as i32;
  const times = cursor.times;
  const rows = changetype<Slice<u64>>(merge.rows as usize).from((merge.rowsOut as i32) - first);
  let row = rowOf(cursor);
  let at = first;
  for (; at < end; at++) {
    if (times[at] > latest) break;
    rows[at] = ++row;
  }
  const count = at - first;
  if (merge.times !== 0) memory.copy((merge.times + 8 * merge.rowsOut) as usize, times.address(first), 8 * count);
  merge.rowsIn += count;
  merge.rowsOut += count;
  spent += (count as i64) * cursor.cost;
  cursor.at = at - 1;
  cursor.time = times[at - 1];
}

/** The loop of `mergePuts`, which also stops at the winner's `simpleEnd`. Exported so that it is not inlined. */
export function takeSimpleRows(merge: Merge, lastTime: i64): i64 {
  const deduplicates = merge.mode !== MODE_APPEND;
  const rows = changetype<Slice<u64>>(merge.rows as usize);
  const times = changetype<Slice<i64>>(merge.times as usize);
  const tournament = active;
  const most = min(merge.groupEnd - merge.rowsOut, i32.MAX_VALUE) as i32;
  let cursor = tournament.winner;
  let rowsOut = merge.rowsOut as i32;
  let room = merge.hardLimit - spent;
  let time = lastTime;
  let superseded = 0;
  let taken = 0;
  for (let streak = 0; taken < most; taken++) {
    const at = cursor.at;
    if (at >= cursor.simpleEnd) break;
    if (streak > LONG_STREAK) break;
    if (room <= 0) break;
    if (cursor.time > merge.latest) break;
    rows[rowsOut] = rowOf(cursor);
    if (times) times[rowsOut] = cursor.time;
    // A superseded row is overwritten by the next.
    const dropped = isSuperseded(deduplicates, cursor.time, time) as i32;
    rowsOut += 1 - dropped;
    superseded += dropped;
    time = cursor.time;
    room -= cursor.cost;
    cursor.at = at + 1;
    const nextTime = cursor.times[at + 1];
    cursor.time = nextTime;
    const next = tournament.replay(cursor, nextTime, cursor.seat);
    streak = (streak + 1) & -((next === cursor) as i32);
    cursor = next;
  }
  merge.rowsIn += taken;
  merge.superseded += superseded;
  merge.rowsOut = rowsOut;
  spent = merge.hardLimit - room;
  return time;
}

/**
 * The usual case of `mergeSeries` in a tighter loop: puts from several inputs, after a put at `lastTime` that fills no
 * nulls. It stops at anything else, at every limit, and at a long streak. Returns the time of the last row taken.
 */
function mergePuts(merge: Merge, lastTime: i64): i64 {
  let time = lastTime;
  while (findSimpleEnd(active.winner)) {
    time = takeSimpleRows(merge, time);
    if (active.winner.at < active.winner.simpleEnd) break;
  }
  return time;
}

/** Decides each row of the current series. Returns false if the batch ends within it. */
function mergeSeries(merge: Merge): bool {
  // False for the first row, which has no row before it.
  let deduplicates = false;
  let winnerTime: i64 = 0;
  let lastEmitter = -1;
  let streak = 0;
  // Whether older versions may fill the nulls of the winner. A delete among them ends that.
  let filling = false;
  const first = merge.rowsOut;
  while (active.size > 0) {
    const cursor = active.winner;
    const op = cursor.ops[cursor.at];
    const wins = !isSuperseded(deduplicates, cursor.time, winnerTime);
    const isOurs = (op as i64) !== OP_ELSEWHERE;
    if (op > (OP_PUT as u64) && isOurs) fail(FAULT_BAD_OP, cursor.input);
    if (wins && isBatchFull(merge) && !continuesStep(merge, cursor, first)) return false;
    spent += cursor.cost;
    let tookPut = false;
    if (isOurs && isInScope(merge, cursor.time, op)) {
      merge.rowsIn++;
      if (wins) {
        if (op === OP_DELETE && isObsoleteDelete(merge, cursor.time)) merge.deleted++;
        else emit(merge, cursor);
        // One more if the same input won last time, else 0.
        streak = (streak + 1) & -((lastEmitter === cursor.input) as i32);
        tookPut = op === OP_PUT;
        if (streak >= LONG_STREAK && tookPut) emitUncontested(merge, cursor);
        lastEmitter = cursor.input;
        deduplicates = merge.mode !== MODE_APPEND;
        winnerTime = cursor.time;
        filling = op === OP_PUT && merge.mode === MODE_LAST_NON_NULL;
      } else {
        merge.superseded++;
        lastEmitter = -1;
        filling = filling && op === OP_PUT;
        if (filling) addFillPair(merge, cursor);
      }
    }
    advance(cursor);
    if (tookPut && !filling && active.size > 1 && active.winner !== cursor) {
      winnerTime = mergePuts(merge, winnerTime);
      lastEmitter = -1;
    }
  }
  return true;
}

/** Merges from where the cursors stand until the batch is full or the inputs end. */
export function mergeBatch(merge: Merge, cursors: Slice<Cursor>, count: i32): void {
  waiting = newKeyQueue(count);
  active = newTournament(count);
  series = 0;
  spent = 0;
  for (let input = 0; input < count; input++) {
    const cursor = cursors[input];
    if (!refill(input)) continue;
    cursor.key = cursor.keys[0];
    cursor.time = cursor.times[0];
    waiting.push(cursor);
  }
  for (let hasRoom = true; hasRoom && waiting.size > 0; ) {
    const first = merge.rowsOut as i32;
    beginSeries();
    hasRoom = mergeSeries(merge);
    if (merge.ageCount > 0) rollUp(merge, first);
  }
}

/** Numbers rows, in place, as if the row ranges read from the inputs lay end to end, each from `starts[input]`. */
export function renumber(rows: Slice<u64>, count: i32, starts: Slice<i32>): void {
  const out = changetype<Slice<i32>>(rows);
  for (let at = 0; at < count; at++) out[at] = starts[(rows[at] >> 32) as i32] + (rows[at] as i32);
}
