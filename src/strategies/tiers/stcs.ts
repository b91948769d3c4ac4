import { byOldestWrite } from "../../model/cell-expiry.ts";
import { BOOLEAN, option } from "../../model/options.ts";
import type { Group, Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { filesOf, type SstFile, type Tree } from "../../model/tree.ts";
import type { Strategy } from "../strategy.ts";
import {
  type Bucket,
  type BucketRules,
  bucketRules,
  fileBuckets,
  fullestTier,
  memoized,
  runGroups,
  tierLabel,
  tierTasks,
} from "./buckets.ts";
import { dialectOf, storedBytes, tieredLevel } from "./dialect.ts";
import { classNames, orTombstones, tiered } from "./tiered.ts";
import type { FileOrder } from "./tombstones.ts";

export const ENFORCE_MIN_THRESHOLD = option(
  "compaction-enforce-min-threshold",
  "stop ScyllaDB from merging pairs when no tier has min-threshold files",
  BOOLEAN,
  false,
);

/** With no tier at `min-threshold`, ScyllaDB settles for pairs. */
export function thresholdFor(buckets: readonly Bucket[], rules: BucketRules, settings: Settings): number {
  const takesPairs = rules.dialect === "scylladb" && !settings.get(ENFORCE_MIN_THRESHOLD);
  return takesPairs && buckets.every((bucket) => bucket.length < rules.minThreshold) ? 2 : rules.minThreshold;
}

const treeBuckets = memoized((tree, rules) => fileBuckets(tree.files, rules));

function tiersOf(buckets: readonly Bucket[]): Map<SstFile, number> {
  const tiers = new Map<SstFile, number>();
  for (const [tier, bucket] of buckets.entries()) for (const file of filesOf(bucket)) tiers.set(file, tier);
  return tiers;
}

function tombstoneOrder(buckets: readonly Bucket[], rules: BucketRules): FileOrder {
  if (rules.dialect === "cassandra") return (a: SstFile, b: SstFile): number => storedBytes(b) - storedBytes(a);
  const tiers = tiersOf(buckets);
  return (a: SstFile, b: SstFile): number => (tiers.get(b) ?? 0) - (tiers.get(a) ?? 0) || byOldestWrite(a, b);
}

function propose(tree: Tree, settings: Settings): Proposal {
  const rules = bucketRules(dialectOf(tree), settings);
  const buckets = treeBuckets(tree, rules);
  const threshold = thresholdFor(buckets, rules, settings);
  const tasks = tierTasks(buckets, threshold, rules, { level: tieredLevel(tree) });
  const triggers = [fullestTier("files in the fullest tier", buckets, threshold)];
  if (tasks.length === 0) return orTombstones({ tasks, triggers }, tree, settings, tombstoneOrder(buckets, rules));
  const ranked = rules.dialect === "cassandra" && tasks.length > 1;
  return {
    tasks,
    triggers,
    notes: ranked ? ["A running node takes the most-read tier first; reads are not on disk."] : [],
  };
}

function groups(tree: Tree, settings: Settings): Group[] {
  const buckets = treeBuckets(tree, bucketRules(dialectOf(tree), settings));
  // The tree's own order is mostly that of the axis, which makes finding the runs several times quicker.
  const inTreeOrder = (bucket: Bucket): SstFile[] =>
    Array.from(new Uint32Array(bucket.map((unit) => unit.position)).sort(), (position) => tree.files[position]);
  return runGroups(
    tree,
    buckets.map((bucket) => ({ label: tierLabel(bucket), files: inTreeOrder(bucket) })),
  );
}

export const stcs: Strategy = tiered({
  name: "stcs",
  aliases: classNames("SizeTiered"),
  summary: "merges files of similar size",
  options: [ENFORCE_MIN_THRESHOLD],
  propose,
  groups,
});
