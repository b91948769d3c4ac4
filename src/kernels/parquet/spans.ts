// Sorts rows into spans of time, which end at each multiple of a window and at each of a list of cuts.
import { allocateSlice, fill, Slice } from "./arena";
import { ValuePool } from "./pool";

let first: i64 = 0;
let last: i64 = 0;

function findSpan(time: i64, window: i64, cuts: Slice<i64>, cutCount: i32): void {
  first = i64.MIN_VALUE;
  last = i64.MAX_VALUE;
  if (window > 0) {
    const remainder = time % window;
    const into = remainder < 0 ? remainder + window : remainder;
    if (time >= i64.MIN_VALUE + into) first = time - into;
    if (time <= i64.MAX_VALUE - (window - 1 - into)) last = time + (window - 1 - into);
  }
  let low = 0;
  for (let high = cutCount; low < high; ) {
    const middle = (low + high) >> 1;
    if (cuts[middle] <= time) low = middle + 1;
    else high = middle;
  }
  if (low > 0) first = max(first, cuts[low - 1]);
  if (low < cutCount) last = min(last, cuts[low] - 1);
}

/** Where the times from `from` on leave the span that was found last. */
function endOfSpan(times: Slice<i64>, from: i32, count: i32): i32 {
  const least = first;
  const spread = (last - first) as u64;
  let at = from;
  for (; at < count; at++) if (((times[at] - least) as u64) > spread) break;
  return at;
}

/**
 * Groups `rows` by span, keeping their order within each. A `window` of 0 is none.
 * `rows` has room for twice its `count`.
 * Fills `spans` with the first instant of each, and returns where each one's rows end.
 */
export function groupBySpan(
  rows: Slice<i32>,
  times: Slice<i64>,
  count: i32,
  window: i64,
  cuts: Slice<i64>,
  cutCount: i32,
  spans: ValuePool,
): Slice<i32> {
  // Rows come in runs of one span. Each time is read once, so its place can hold the span and end of a run.
  const runs = changetype<Slice<i32>>(times);
  let runCount = 0;
  for (let at = 0; at < count; runCount++) {
    findSpan(times[at], window, cuts, cutCount);
    at = endOfSpan(times, at + 1, count);
    runs[2 * runCount] = spans.intern(first);
    runs[2 * runCount + 1] = at;
  }
  const ends = allocateSlice<i32>(spans.count + 1);
  fill(ends, spans.count + 1, 0);
  for (let run = 0, from = 0; run < runCount; run++) {
    ends[runs[2 * run] + 1] += runs[2 * run + 1] - from;
    from = runs[2 * run + 1];
  }
  for (let span = 1; span < spans.count; span++) ends[span] += ends[span - 1];
  const given = rows.from(count);
  memory.copy(given.address(0), rows.address(0), 4 * count);
  for (let run = 0, at = 0; run < runCount; run++) {
    let out = ends[runs[2 * run]];
    for (const end = runs[2 * run + 1]; at < end; at++) rows[out++] = given[at];
    ends[runs[2 * run]] = out;
  }
  return ends;
}
