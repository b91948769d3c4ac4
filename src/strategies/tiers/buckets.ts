import { maxOf, sumOf } from "../../model/collections.ts";
import { usage } from "../../model/errors.ts";
import { DURATION, decimal, integer, type OptionSpec, option, SIZE } from "../../model/options.ts";
import type { Gauge, Group, OutputSpec, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { runsOf } from "../../model/shape.ts";
import { filesOf, type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, MIB, showSize } from "../../model/units.ts";
import { type Dialect, tierBytes } from "./dialect.ts";

const MIN_THRESHOLD = option("min-threshold", "files of similar size that start a merge", integer(2), 4);
const MAX_THRESHOLD = option("max-threshold", "the most files or runs in one size-tiered merge", integer(2), 32);
const BUCKET_LOW = option("bucket-low", "a tier's smallest size, as a share of its average", decimal(0, 1), 0.5);
const BUCKET_HIGH = option("bucket-high", "a tier's largest size, as a multiple of its average", decimal(1), 1.5);
export const MIN_SSTABLE_SIZE = option(
  "min-sstable-size",
  "files under this size share one tier; ucs cuts no smaller ones (ucs: 100 MiB)",
  SIZE,
  50 * MIB,
);
const MIN_SSTABLE_AGE = option("min-sstable-age", "small files share a tier only once all are this old", DURATION, 0);

export const BUCKET_OPTIONS: readonly OptionSpec[] = [
  MIN_THRESHOLD,
  MAX_THRESHOLD,
  BUCKET_LOW,
  BUCKET_HIGH,
  MIN_SSTABLE_SIZE,
  MIN_SSTABLE_AGE,
];

export interface BucketRules {
  readonly dialect: Dialect;
  readonly minThreshold: number;
  readonly maxThreshold: number;
  readonly low: number;
  readonly high: number;
  readonly smallBytes: number;
  /** A small file written after this time turns the small-file rule off. */
  readonly youngAfter: number;
}

/** What is tiered as a whole: a file, or the fragments of a run. */
export interface Unit {
  readonly files: readonly SstFile[];
  readonly bytes: number;
  /** Its place in the list that was tiered. */
  readonly position: number;
}

/** Units of similar size, smallest first. */
export type Bucket = readonly Unit[];

export function bucketRules(dialect: Dialect, settings: Settings): BucketRules {
  const minThreshold = settings.get(MIN_THRESHOLD);
  const maxThreshold = settings.get(MAX_THRESHOLD);
  if (minThreshold > maxThreshold) {
    throw usage(
      `--min-threshold ${minThreshold} is over --max-threshold ${maxThreshold}`,
      "Lower the first, or raise the second.",
    );
  }
  const age = dialect === "cassandra" ? 0 : settings.get(MIN_SSTABLE_AGE);
  return {
    dialect,
    minThreshold,
    maxThreshold,
    low: settings.get(BUCKET_LOW),
    high: settings.get(BUCKET_HIGH),
    smallBytes: settings.get(MIN_SSTABLE_SIZE),
    youngAfter: age > 0 ? settings.now - age : Number.POSITIVE_INFINITY,
  };
}

export function unitOf(files: readonly SstFile[], position: number, dialect: Dialect): Unit {
  return { files, position, bytes: sumOf(files, (file) => tierBytes(file, dialect)) };
}

export function bytesIn(units: readonly Unit[]): number {
  return sumOf(units, (unit) => unit.bytes);
}

/** A stable sort. Where size and position fit in one number, it needs no comparison function, and is much quicker. */
function smallestFirst(units: readonly Unit[]): Unit[] {
  const count = units.length;
  const keys = units.map((unit) => unit.bytes * count + unit.position);
  if (!units.every(({ bytes }) => Number.isInteger(bytes)) || !keys.every(Number.isSafeInteger)) {
    return units.toSorted((a, b) => a.bytes - b.bytes);
  }
  const sorted = new Float64Array(keys).sort();
  return units.map((_, i) => units[sorted[i] % count]);
}

/** Smallest tier first. Sizes only grow along the way, so only the latest bucket can take the next unit. */
export function bucketsOf(units: readonly Unit[], rules: BucketRules): Bucket[] {
  const isYoung = (file: SstFile): boolean => (file.createdAt ?? 0) > rules.youngAfter;
  const smallBytes = units.some((unit) => unit.bytes < rules.smallBytes && unit.files.some(isYoung))
    ? 0
    : rules.smallBytes;
  const buckets: Unit[][] = [];
  let average = 0;
  for (const unit of smallestFirst(units)) {
    const bucket = buckets.at(-1) ?? [];
    const next = (average * bucket.length + unit.bytes) / (bucket.length + 1);
    const similar = unit.bytes > average * rules.low && unit.bytes < average * rules.high;
    const drifts = rules.dialect !== "cassandra" && bucket[0]?.bytes <= next * rules.low;
    if (bucket.length > 0 && (unit.bytes < smallBytes || (similar && !drifts))) {
      bucket.push(unit);
      average = rules.dialect === "cassandra" ? Math.floor(next) : next;
    } else {
      buckets.push([unit]);
      average = unit.bytes;
    }
  }
  return buckets;
}

export function fileBuckets(files: readonly SstFile[], rules: BucketRules): Bucket[] {
  const units = files.map((file, position) => unitOf([file], position, rules.dialect));
  return bucketsOf(units, rules);
}

/** Caches a tree's tiers, since a plan asks for them twice: to pick from, and to show. */
export function memoized(
  find: (tree: Tree, rules: BucketRules) => Bucket[],
): (tree: Tree, rules: BucketRules) => readonly Bucket[] {
  const known = new WeakMap<Tree, { key: string; buckets: Bucket[] }>();
  return (tree: Tree, rules: BucketRules): readonly Bucket[] => {
    const key = JSON.stringify(rules);
    const last = known.get(tree);
    const buckets = last?.key === key ? last.buckets : find(tree, rules);
    known.set(tree, { key, buckets });
    return buckets;
  };
}

export function tierLabel(bucket: Bucket): string {
  const least = showSize(bucket[0].bytes);
  const most = showSize(bucket[bucket.length - 1].bytes);
  // A file's size counts every component, and its tier only the data.
  const of = bucket[0].files[0].cellFacts?.dataBytes === undefined ? "" : " of data";
  return `tier ${least === most ? least : `${least} to ${most}`}${of}`;
}

/** Consecutive batches of at most `most`, without a last one of under `least`. */
export function batchesOf<T>(items: readonly T[], least: number, most: number): T[][] {
  const batches: T[][] = [];
  for (let at = 0; at + least <= items.length; at += most) batches.push(items.slice(at, at + most));
  return batches;
}

/** The part of a bucket that one task merges. */
interface TierMerge {
  readonly units: readonly Unit[];
  readonly bucket: Bucket;
}

/** Every merge that the buckets allow, the engine's choice first. */
export function pickFrom(buckets: readonly Bucket[], threshold: number, rules: BucketRules): TierMerge[] {
  // Cassandra ranks by reads, which are all zero offline, and then by size. ScyllaDB ranks by count.
  const rank = (units: readonly Unit[]): number =>
    rules.dialect === "cassandra" ? totalBytes(filesOf(units)) / units.length : units.length;
  return buckets
    .map((bucket) => batchesOf(bucket, threshold, rules.maxThreshold).map((units) => ({ units, bucket })))
    .filter((picks) => picks.length > 0)
    .sort((a, b) => rank(b[0].units) - rank(a[0].units))
    .flat();
}

/** Why a bucket is merged. `noun` names its units. */
export function tierReason(bucket: Bucket, noun: string, rules: BucketRules): string {
  const least = bucket[0].bytes;
  const most = bucket[bucket.length - 1].bytes;
  const small = most < rules.smallBytes && least <= rules.low * most;
  const found = `${counted(bucket.length, noun)} ${small ? `are each under ${showSize(rules.smallBytes)}` : "are of similar size"}`;
  return bucket.length >= rules.minThreshold
    ? `${found}, and min-threshold is ${rules.minThreshold}`
    : `${found}, and here 2 are enough`;
}

/** Size-tiered merges of whole files. */
export function tierTasks(
  buckets: readonly Bucket[],
  threshold: number,
  rules: BucketRules,
  output: OutputSpec,
): Task[] {
  return pickFrom(buckets, threshold, rules).map(({ units, bucket }) => ({
    kind: "merge",
    inputs: filesOf(units),
    rule: "size-tier",
    reason: tierReason(bucket, "file", rules),
    group: tierLabel(bucket),
    output,
  }));
}

export function fullestTier(label: string, buckets: readonly Bucket[], limit: number): Gauge {
  return { label, value: maxOf(buckets, (bucket) => bucket.length), limit, unit: "count" };
}

export function runGroups(tree: Tree, sets: readonly (Omit<Group, "runs"> & { files: readonly SstFile[] })[]): Group[] {
  return sets.map(({ files, ...group }) => ({ ...group, runs: runsOf(tree, files) }));
}
