// Thins the surviving rows of a series to the last of each step.
import { Slice } from "./arena";
import { asDouble } from "./bounds";
import { MergeState, NONE } from "./shared";

type Merge = MergeState<i64>;

/** The last instant of the step that `time` lies in. Before that has aged, a time is a step by itself. */
export function stepEnd(merge: Merge, time: i64): i64 {
  const ages = changetype<Slice<i64>>(merge.ages as usize);
  for (let at = 0; at < (merge.ageCount as i32); at++) {
    if (time >= ages[2 * at]) continue;
    const step = ages[2 * at + 1];
    const past = time % step;
    return time + (past < 0 ? -1 - past : step - 1 - past);
  }
  return time;
}

/** Whether rows of this time are rolled up at all. @inline */
export function hasAged(merge: Merge, time: i64): bool {
  return merge.ageCount > 0 && time < load<i64>((merge.ages + 16 * (merge.ageCount - 1)) as usize);
}

function noteMembers(merge: Merge, rows: Slice<u64>, count: i32): void {
  memory.copy((merge.members + 8 * merge.memberCount) as usize, rows.address(0), 8 * count);
  merge.memberCount += count;
  store<i32>((merge.stepLengths + 4 * merge.stepCount++) as usize, count);
}

/** Works in place on the rows from `first` on, which are of one series and make up whole steps. */
export function rollUp(merge: Merge, first: i32): void {
  const rows = changetype<Slice<u64>>(merge.rows as usize);
  const times = changetype<Slice<i64>>(merge.times as usize);
  const count = merge.rowsOut as i32;
  let kept = first;
  for (let start = first, end = first; start < count; start = end) {
    end++;
    if (hasAged(merge, times[start])) {
      const last = stepEnd(merge, times[start]);
      while (end < count && times[end] <= last) end++;
    }
    if (merge.members !== 0 && end - start > 1) noteMembers(merge, rows.from(start), end - start);
    rows[kept] = rows[end - 1];
    times[kept++] = times[end - 1];
  }
  merge.rolledUp += count - kept;
  merge.rowsOut = kept;
}

/** NaN counts as the greatest. Each result is a coin toss, so it does not branch. @inline */
function isBelow(a: f64, b: f64): bool {
  return (i32(a < b) | (i32(Number.isNaN(b)) & i32(!Number.isNaN(a)))) !== 0;
}

/**
 * Gives the last row of each step the id of its least or greatest float, the first of equal ones. `members` has the
 * steps' rows end to end, `cells` the floats by id.
 */
export function keepExtremes(
  ids: Slice<i32>,
  cells: Slice<u64>,
  order: i32,
  members: Slice<i32>,
  lengths: Slice<i32>,
  steps: i32,
  wantsLeast: bool,
): void {
  for (let step = 0, at = 0; step < steps; step++) {
    let best = NONE;
    let bestCell: u64 = 0;
    for (const end = at + lengths[step]; at < end; at++) {
      const id = ids[members[at]];
      if (id === NONE) continue;
      const value = asDouble(cells[id], order);
      const soFar = asDouble(bestCell, order);
      const wins = best === NONE || (wantsLeast ? isBelow(value, soFar) : isBelow(soFar, value));
      best = select(id, best, wins);
      bestCell = select(cells[id], bestCell, wins);
    }
    ids[members[at - 1]] = best;
  }
}
