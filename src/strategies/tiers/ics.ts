import { sumOf } from "../../model/collections.ts";
import { decimal, option } from "../../model/options.ts";
import type { Gauge, Group, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { HOUR } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import {
  type Bucket,
  bucketRules,
  bucketsOf,
  bytesIn,
  fullestTier,
  memoized,
  pickFrom,
  tierLabel,
  tierReason,
  type Unit,
  unitOf,
} from "./buckets.ts";
import { dialectOf, tieredLevel } from "./dialect.ts";
import { fragmentBytes, fragmentRuns, intoFragments, SSTABLE_SIZE } from "./fragments.ts";
import { ENFORCE_MIN_THRESHOLD, thresholdFor } from "./stcs.ts";
import { classNames, tiered } from "./tiered.ts";
import { ageOf, ratioReader, TOMBSTONE_INTERVAL, TOMBSTONE_THRESHOLD, UNCHECKED_TOMBSTONES } from "./tombstones.ts";

const SPACE_GOAL = option(
  "space-amplification-goal",
  "merge the two largest tiers when together they are this many times the largest",
  decimal(1, 2),
  undefined,
);

/** Sorted runs to merge, and why. */
interface RunMerge {
  readonly units: readonly Unit[];
  readonly rule: string;
  readonly reason: string;
  readonly group?: string;
}

const runBuckets = memoized((tree, rules) => {
  const units = fragmentRuns(tree).map((run, position) => unitOf(run, position, rules.dialect));
  return bucketsOf(units, rules);
});

/** The largest tier that has a run rich in tombstones goes with the next tier, which may hold what they hide. */
function tombstoneMerge(tree: Tree, buckets: readonly Bucket[], settings: Settings): RunMerge | undefined {
  const ratioOf = ratioReader(tree, settings);
  if (!ratioOf) return undefined;
  const threshold = settings.get(TOMBSTONE_THRESHOLD);
  const interval = settings.get(TOMBSTONE_INTERVAL);
  const meanRatio = ({ files }: Unit): number => sumOf(files, ratioOf) / files.length;
  const qualifies = (run: Unit): boolean => {
    const age = run.files.reduce((least, file) => Math.min(least, ageOf(file, settings)), Number.POSITIVE_INFINITY);
    if (age <= Math.min(HOUR, interval)) return false;
    const needed = age > interval ? threshold : Math.min(1, Math.max(0.5, 2 * threshold));
    return settings.get(UNCHECKED_TOMBSTONES) || meanRatio(run) >= needed;
  };
  const tier = buckets.findLastIndex((bucket) => bucket.some(qualifies));
  const run = buckets[tier]?.find(qualifies);
  if (!run) return undefined;
  return {
    units: [...buckets[tier], ...(buckets[tier + 1] ?? buckets[tier - 1] ?? [])],
    rule: "tombstones",
    reason: `a run has ${meanRatio(run).toFixed(2)} droppable tombstones per cell, and tombstone-threshold is ${threshold}`,
  };
}

function spaceGauge(buckets: readonly Bucket[], settings: Settings): Gauge | undefined {
  const limit = settings.get(SPACE_GOAL);
  if (limit === undefined || buckets.length < 2) return undefined;
  const largest = bytesIn(buckets[buckets.length - 1]);
  const second = bytesIn(buckets[buckets.length - 2]);
  return { label: "space amplification of the two largest tiers", value: 1 + second / largest, limit, unit: "ratio" };
}

function spaceGoalMerge(buckets: readonly Bucket[], space: Gauge | undefined): RunMerge | undefined {
  if (!space || !(space.value > space.limit)) return undefined;
  return {
    units: buckets.slice(-2).flat(),
    rule: "space-goal",
    reason: `the two largest tiers are ${space.value.toFixed(2)} times the largest, and the goal is ${space.limit}`,
  };
}

function propose(tree: Tree, settings: Settings): Proposal {
  const rules = bucketRules(dialectOf(tree), settings);
  const buckets = runBuckets(tree, rules);
  const threshold = thresholdFor(buckets, rules, settings);
  const space = spaceGauge(buckets, settings);
  const merges: RunMerge[] = pickFrom(buckets, threshold, rules).map(({ units, bucket }) => ({
    units,
    rule: "size-tier",
    reason: tierReason(bucket, "run", rules),
    group: tierLabel(bucket),
  }));
  const idleMerge = merges.length === 0 && (tombstoneMerge(tree, buckets, settings) ?? spaceGoalMerge(buckets, space));
  const tasks = (idleMerge ? [idleMerge] : merges).map(({ units, ...why }): Task => {
    const runs = units.map((unit) => unit.files);
    const merge = intoFragments(runs, tieredLevel(tree), fragmentBytes("ics", settings));
    return { ...merge, ...why, details: { runs: runs.length } };
  });
  return { tasks, triggers: [fullestTier("runs in the fullest tier", buckets, threshold), ...(space ? [space] : [])] };
}

function groups(tree: Tree, settings: Settings): Group[] {
  const buckets = runBuckets(tree, bucketRules(dialectOf(tree), settings));
  return buckets.map((bucket) => ({ label: tierLabel(bucket), runs: bucket.map((unit) => unit.files) }));
}

export const ics: Strategy = tiered({
  name: "ics",
  aliases: classNames("Incremental"),
  summary: "merges runs of similar size, freeing their fragments as it goes",
  options: [SSTABLE_SIZE, SPACE_GOAL, ENFORCE_MIN_THRESHOLD],
  propose,
  groups,
});
