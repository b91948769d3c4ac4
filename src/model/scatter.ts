const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** A place from `step` up to `step + 1`. Samples at even steps would fall on the same spot of anything that repeats. */
export function scattered(step: number): number {
  return step + (((step + 1) * GOLDEN_RATIO) % 1);
}
