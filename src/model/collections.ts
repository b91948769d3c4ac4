export function sumOf<T>(items: Iterable<T>, measure: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += measure(item);
  return sum;
}

/** The largest measure, and at least 0. */
export function maxOf<T>(items: Iterable<T>, measure: (item: T) => number): number {
  let most = 0;
  for (const item of items) most = Math.max(most, measure(item));
  return most;
}

/** Groups in order of first appearance. */
export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/**
 * Where to take sample number `step`: somewhere from `step` up to `step + 1`, in units of the sampling interval.
 * Evenly spaced samples would all fall on the same spot of any data that repeats.
 */
export function scattered(step: number): number {
  return step + (((step + 1) * GOLDEN_RATIO) % 1);
}

/** Binary search: the first index at which `holds` is true, or `length`. It has to stay true from there on. */
export function firstWhere(length: number, holds: (index: number) => boolean): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The items at `count` evenly spaced points along their weights, each with how far into it the point lies. */
export function evenPicks<T>(
  items: readonly T[],
  weightOf: (item: T) => number,
  count: number,
): { item: T; fraction: number }[] {
  const step = sumOf(items, weightOf) / count;
  const picks: { item: T; fraction: number }[] = [];
  let start = 0;
  for (const item of items) {
    const weight = weightOf(item);
    for (let at = (picks.length + 0.5) * step; at < start + weight; at = (picks.length + 0.5) * step)
      picks.push({ item, fraction: (at - start) / weight });
    start += weight;
  }
  return picks;
}

/** The cache's value for the key, which `make` gives the first time. */
export function cached<Key, Value>(cache: Map<Key, Value>, key: Key, make: () => Value): Value {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}
