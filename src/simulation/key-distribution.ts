import type { Workload } from "./workload.ts";

/** A tombstone has a key and no value. */
const TOMBSTONE_SHARE_OF_ROW = 0.2;
const RANK_GROWTH = 1.1;
const STEPS_PER_DOUBLING = 16;

/** Keys in groups of near-equal popularity, each with its size and the chance that a write hits one given key of it. */
function zipfGroups(keys: number, skew: number): { size: number; chance: number }[] {
  const groups: { size: number; chance: number }[] = [];
  let total = 0;
  for (let first = 1; first <= keys; ) {
    const size = Math.min(Math.ceil(first * (RANK_GROWTH - 1)), keys - first + 1);
    const weight = (first + (size - 1) / 2) ** -skew;
    groups.push({ size, chance: weight });
    total += size * weight;
    first += size;
  }
  return groups.map(({ size, chance }) => ({ size, chance: chance / total }));
}

/** The sum over all groups is slow, so it is kept at points of a logarithmic scale and interpolated. */
function skewedDistinct(keys: number, skew: number): (writes: number) => number {
  const groups = zipfGroups(keys, skew);
  const known: number[] = [];
  const at = (step: number): number => {
    const writes = 2 ** (step / STEPS_PER_DOUBLING);
    known[step] ??= groups.reduce((sum, { size, chance }) => sum - size * Math.expm1(-chance * writes), 0);
    return known[step];
  };
  return (writes: number): number => {
    if (writes <= 1) return writes * at(0);
    const place = Math.log2(writes) * STEPS_PER_DOUBLING;
    const step = Math.floor(place);
    return at(step) + (at(step + 1) - at(step)) * (place - step);
  };
}

/**
 * What a number of writes leaves behind once they are merged, as expected values. Popular keys are taken to be
 * scattered over the key space, so a range holds its share of these figures.
 */
export class KeyDistribution {
  /** The keys that this many writes touch. */
  readonly distinct: (writes: number) => number;
  readonly #workload: Workload;

  constructor(workload: Workload) {
    const { keys, skew } = workload;
    this.#workload = workload;
    if (!Number.isFinite(keys)) this.distinct = (writes: number): number => writes;
    else if (skew > 0) this.distinct = skewedDistinct(keys, skew);
    else this.distinct = (writes: number): number => -keys * Math.expm1(-writes / keys);
  }

  /** The writes that touch this many keys. Counts close to all keys are capped. */
  writesFor(distinct: number): number {
    const wanted = Math.min(distinct, 0.999 * this.#workload.keys);
    let low = wanted;
    let high = wanted;
    while (this.distinct(high) < wanted) {
      low = high;
      high *= 2;
    }
    while (high - low > low * 1e-6) {
      const middle = (low + high) / 2;
      if (this.distinct(middle) < wanted) low = middle;
      else high = middle;
    }
    return high;
  }

  /** A key's last write is a delete as often as any write is. */
  values(writes: number): number {
    return (1 - this.#workload.deletes) * this.distinct(writes);
  }

  tombstones(unpurgedWrites: number): number {
    const { deletes } = this.#workload;
    return deletes === 0 ? 0 : deletes * this.distinct(unpurgedWrites);
  }

  bytes(writes: number, unpurgedWrites: number): number {
    return this.#workload.rowBytes * (this.values(writes) + TOMBSTONE_SHARE_OF_ROW * this.tombstones(unpurgedWrites));
  }
}
