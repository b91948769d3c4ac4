/**
 * How rows spread over time: shares of equal bins from `start` up to `end`, in seconds since 1970. They add up to 1.
 */
export interface Timeline {
  readonly start: number;
  readonly end: number;
  readonly shares: readonly number[];
}

export interface Weighted {
  readonly timeline: Timeline;
  readonly weight: number;
}

const WHOLE = [1];
const SHORTEST = 1e-4;

export function evenlyOver(start: number, end: number): Timeline {
  return { start, end: Math.max(end, start + SHORTEST), shares: WHOLE };
}

/** The share of the rows that are older than `time`. */
export function shareBefore({ start, end, shares }: Timeline, time: number): number {
  if (time <= start) return 0;
  if (time >= end) return 1;
  const place = ((time - start) / (end - start)) * shares.length;
  const bin = Math.min(Math.floor(place), shares.length - 1);
  let share = shares[bin] * (place - bin);
  for (let i = 0; i < bin; i++) share += shares[i];
  return share;
}

/** The time before which `share` of the rows lie. */
export function timeAtShare({ start, end, shares }: Timeline, share: number): number {
  let bin = 0;
  let left = share;
  for (; bin < shares.length - 1 && left > shares[bin]; bin++) left -= shares[bin];
  return start + ((bin + Math.min(1, left / shares[bin] || 0)) / shares.length) * (end - start);
}

/** The rows of all parts from `from` up to `to`, in `bins` bins. Undefined if there are none. */
export function blend(parts: readonly Weighted[], from: number, to: number, bins: number): Timeline | undefined {
  let start = Number.POSITIVE_INFINITY;
  let end = Number.NEGATIVE_INFINITY;
  for (const { timeline } of parts) {
    if (timeline.end <= from || timeline.start >= to) continue;
    start = Math.min(start, Math.max(from, timeline.start));
    end = Math.max(end, Math.min(to, timeline.end));
  }
  if (end <= start) return undefined;
  if (bins === 1) return { start, end, shares: WHOLE };
  const shares = new Array<number>(bins).fill(0);
  let total = 0;
  for (const { timeline, weight } of parts) {
    let before = shareBefore(timeline, start);
    for (let bin = 0; bin < bins; bin++) {
      const upTo = shareBefore(timeline, start + ((bin + 1) / bins) * (end - start));
      shares[bin] += weight * (upTo - before);
      total += weight * (upTo - before);
      before = upTo;
    }
  }
  return total > 0 ? { start, end, shares: shares.map((share) => share / total) } : undefined;
}
