// Decides which rows survive, and in what order, from keys, times, sequences and ops alone.
// Cursors wait in a queue by key; those on the current series compete in a tournament by time.
import { allocate, Slice } from "./arena";
import { bytesCell, compareBytes, copyBytes, lengthOf } from "./cells";
import { Cursor, findPlainEnd, PUT } from "./cursor";
import { Fault, fail, refill } from "./host";
import { KeyQueue, newKeyQueue, newTournament, Tournament } from "./queues";

/** This many more rows in a row from one input suggest a long run. */
const LONG_STREAK = 2;

enum Mode {
  LastRow,
  LastNonNull,
  Append,
}

/** Laid out as engines/greptimedb/merge/order-job.ts fills it: every member takes 8 bytes. */
@unmanaged
class Merge {
  mode: i64;
  deletesOnly: i64;
  earliest: i64;
  latest: i64;
  /** The address of `keptRanges` pairs of first and last time. */
  kept: i64;
  keptRanges: i64;
  /** Past this cost the batch ends at a row group's border, and past the hard limit at the next key and time. */
  softLimit: i64;
  hardLimit: i64;
  border: i64;
  groupRows: i64;
  /** Addresses of the results. A row is `input << 32 | position`. `times` may be 0. */
  rows: i64;
  times: i64;
  pairs: i64;
  rowsIn: i64;
  rowsOut: i64;
  superseded: i64;
  deleted: i64;
  pairCount: i64;
}

let waiting = changetype<KeyQueue>(0);
let active = changetype<Tournament>(0);
let series: u64 = 0;
let spent: i64 = 0;

function keepsDelete(merge: Merge, time: i64): bool {
  const ranges = changetype<Slice<i64>>(merge.kept as usize);
  let low = 0;
  for (let high = merge.keptRanges as i32; low < high; ) {
    const middle = (low + high) >> 1;
    if (ranges[2 * middle + 1] < time) low = middle + 1;
    else high = middle;
  }
  return low < (merge.keptRanges as i32) && ranges[2 * low] <= time;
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
    if (step < 0 || time < cursor.time) fail(Fault.Disorder, cursor.input);
    if (!cursor.mayRepeat) fail(Fault.Repeat, cursor.input);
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
  if (merge.rowsOut === merge.border) merge.border += merge.groupRows;
  if (merge.times !== 0) store<i64>((merge.times + 8 * merge.rowsOut) as usize, cursor.time);
  store<u64>((merge.rows + 8 * merge.rowsOut++) as usize, rowOf(cursor));
}

/** Takes the puts that follow the one just emitted, for as long as no other input has a row as early. */
function emitUncontested(merge: Merge, cursor: Cursor): void {
  const rivalTime = active.runnerUpTime();
  if (rivalTime === cursor.time) return;
  if (!findPlainEnd(cursor)) return;
  const latest = min(merge.latest, rivalTime - 1);
  const first = cursor.at + 1;
  const room = min(merge.border - merge.rowsOut, (merge.hardLimit - spent) / cursor.cost);
  const putsEnd = cursor.plainEnd + ((cursor.ops[cursor.plainEnd] === PUT) as i32);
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

/** The loop of `mergePuts`, which also stops at the winner's `plainEnd`. Exported so that it is not inlined. */
export function takePlainRows(merge: Merge, lastTime: i64): i64 {
  const keepsAll = (merge.mode === Mode.Append) as i32;
  const rows = changetype<Slice<u64>>(merge.rows as usize);
  const times = changetype<Slice<i64>>(merge.times as usize);
  const tournament = active;
  const most = min(merge.border - merge.rowsOut, i32.MAX_VALUE) as i32;
  let cursor = tournament.winner;
  let rowsOut = merge.rowsOut as i32;
  let room = merge.hardLimit - spent;
  let time = lastTime;
  let superseded = 0;
  let taken = 0;
  for (let streak = 0; taken < most; taken++) {
    const at = cursor.at;
    if (at >= cursor.plainEnd) break;
    if (streak > LONG_STREAK) break;
    if (room <= 0) break;
    if (cursor.time > merge.latest) break;
    rows[rowsOut] = rowOf(cursor);
    if (times) times[rowsOut] = cursor.time;
    const wins = keepsAll | ((cursor.time !== time) as i32);
    rowsOut += wins;
    superseded += 1 - wins;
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
  while (findPlainEnd(active.winner)) {
    time = takePlainRows(merge, time);
    if (active.winner.at < active.winner.plainEnd) break;
  }
  return time;
}

/** Returns false if the batch ends within the series. */
function mergeSeries(merge: Merge): bool {
  let hasWinner = false;
  let winnerTime: i64 = 0;
  let lastEmitter = -1;
  let streak = 0;
  let filling = false;
  while (active.size > 0) {
    const cursor = active.winner;
    const op = cursor.ops[cursor.at];
    const wins = !hasWinner || cursor.time !== winnerTime;
    if (op > PUT) fail(Fault.BadOp, cursor.input);
    if (wins && spent >= merge.softLimit && (spent >= merge.hardLimit || merge.rowsOut === merge.border)) return false;
    spent += cursor.cost;
    let tookPut = false;
    if (cursor.time >= merge.earliest && cursor.time <= merge.latest && (op & merge.deletesOnly) === 0) {
      merge.rowsIn++;
      if (wins) {
        if (op === PUT || keepsDelete(merge, cursor.time)) emit(merge, cursor);
        else merge.deleted++;
        streak = (streak + 1) & -((lastEmitter === cursor.input) as i32);
        tookPut = op === PUT;
        if (streak >= LONG_STREAK && tookPut) emitUncontested(merge, cursor);
        lastEmitter = cursor.input;
        hasWinner = merge.mode !== Mode.Append;
        winnerTime = cursor.time;
        filling = op === PUT && merge.mode === Mode.LastNonNull;
      } else {
        merge.superseded++;
        lastEmitter = -1;
        filling = filling && op === PUT;
        if (filling) {
          const pair = (merge.pairs + 16 * merge.pairCount++) as usize;
          store<u64>(pair, load<u64>((merge.rows + 8 * (merge.rowsOut - 1)) as usize));
          store<u64>(pair, rowOf(cursor), 8);
        }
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
  for (let hasRoom = true; hasRoom && waiting.size > 0; hasRoom = mergeSeries(merge)) beginSeries();
}

/** Numbers rows, in place, as if the stretches read from the inputs lay end to end, each from `starts[input]`. */
export function renumber(rows: Slice<u64>, count: i32, starts: Slice<i32>): void {
  const out = changetype<Slice<i32>>(rows);
  for (let at = 0; at < count; at++) out[at] = starts[(rows[at] >> 32) as i32] + (rows[at] as i32);
}
