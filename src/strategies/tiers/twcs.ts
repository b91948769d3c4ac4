import { byOldestWrite } from "../../model/cell-expiry.ts";
import { groupBy, maxOf } from "../../model/collections.ts";
import { choice, integer, option } from "../../model/options.ts";
import type { Group, OutputSpec, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { compare } from "../../model/span.ts";
import { floorDivide, secondsToNanos } from "../../model/time.ts";
import { type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { counted, DAY, HOUR, showDuration } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { WINDOW_OPTIONS } from "../windows/window.ts";
import {
  type Bucket,
  type BucketRules,
  batchesOf,
  bucketRules,
  fileBuckets,
  fullestTier,
  tierTasks,
} from "./buckets.ts";
import { bySize, dialectOf, tieredLevel } from "./dialect.ts";
import { classNames, orTombstones, tiered } from "./tiered.ts";
import { labelOf, type TimeWindow, timeWindow, windowGroups } from "./time-windows.ts";
import { TOMBSTONE_OPTIONS, UNCHECKED_TOMBSTONES } from "./tombstones.ts";

const WINDOW_SIZE = option("compaction-window-size", "the length of a window, in its unit", integer(1, 2 ** 31), 1);
const WINDOW_UNIT = option("compaction-window-unit", "that unit", choice("minutes", "hours", "days"), "days");
const UNIT_SECONDS = { minutes: 60, hours: HOUR, days: DAY };

/** The window's length. GreptimeDB's `window` option counts, unless a flag gives this strategy's size or unit. */
export function windowSeconds(settings: Settings): number {
  const flagged = [WINDOW_SIZE, WINDOW_UNIT].some((spec) => settings.sourceOf(spec) === "flag");
  const own = flagged ? undefined : WINDOW_OPTIONS.map((spec) => settings.get(spec)).findLast(Boolean);
  return typeof own === "number" ? own : settings.get(WINDOW_SIZE) * UNIT_SECONDS[settings.get(WINDOW_UNIT)];
}

/** Newest first. A file is in the window of its newest write. */
function windowsOf(tree: Tree, seconds: number): TimeWindow[] {
  const size = secondsToNanos(seconds);
  return [...groupBy(tree.files, (file) => floorDivide(timeOf(file).max, size))]
    .sort(([a], [b]) => compare(b, a))
    .map(([position, files]) => timeWindow(position, seconds, files));
}

function tiersIn(window: TimeWindow, buckets: readonly Bucket[], rules: BucketRules, output: OutputSpec): Task[] {
  const tasks = tierTasks(buckets, rules.minThreshold, rules, output);
  return tasks.map((task) => ({ ...task, group: labelOf(window) }));
}

function closeWindow(window: TimeWindow, rules: BucketRules, output: OutputSpec): Task[] {
  if (window.files.length < 2) return [];
  if (rules.dialect === "scylladb") return tiersIn(window, fileBuckets(window.files, rules), rules, output);
  const most = rules.dialect === "cassandra" ? rules.maxThreshold : window.files.length;
  const reason = `the window is closed and has ${counted(window.files.length, "file")}, which become one`;
  return batchesOf(window.files.toSorted(bySize), 2, most).map((inputs) => ({
    kind: "merge",
    inputs,
    rule: "closed-window",
    reason,
    group: labelOf(window),
    output,
  }));
}

function mixedTtlNotes(files: readonly SstFile[]): string[] {
  const ttls = new Set(
    files.flatMap(({ cellFacts }) => (cellFacts?.ttl ? [cellFacts.ttl.min, cellFacts.ttl.max] : [])),
  );
  if (ttls.size < 2) return [];
  const set = [...ttls].filter((ttl) => ttl > 0).sort((a, b) => a - b);
  const ends = new Set([set[0], set[set.length - 1]]);
  const found = `${[...ends].map(showDuration).join(" to ")}${ttls.has(0) ? ", and cells with none" : ""}`;
  return [`Mixed TTLs (${found}): a file stays until its last cell expires, and may hold back newer files.`];
}

/** Tombstone rewrites are off in time windows until one of their options is set. */
function rewritesTombstones(rules: BucketRules, settings: Settings): boolean {
  return TOMBSTONE_OPTIONS.some((spec) =>
    spec === UNCHECKED_TOMBSTONES
      ? rules.dialect === "cassandra" && settings.get(spec)
      : settings.sourceOf(spec) !== "default",
  );
}

function propose(tree: Tree, settings: Settings): Proposal {
  const rules = bucketRules(dialectOf(tree), settings);
  const seconds = windowSeconds(settings);
  const [current, ...closed] = windowsOf(tree, seconds);
  if (!current) return { tasks: [] };
  const output = rules.dialect === "scylladb" ? { level: 0, windowSeconds: seconds } : { level: tieredLevel(tree) };
  const buckets = fileBuckets(current.files, rules);
  const tasks = [
    ...tiersIn(current, buckets, rules, output),
    ...closed.flatMap((window) => closeWindow(window, rules, output)),
  ];
  const crowded = maxOf(closed, (window) => window.files.length);
  const notes = mixedTtlNotes(tree.files);
  if (rules.dialect === "scylladb" && crowded > 1) {
    notes.push("A running node also merges a window that closed since it started into one file; that is not on disk.");
  }
  const proposal: Proposal = {
    tasks,
    notes,
    triggers: [
      fullestTier("files in the current window's fullest tier", buckets, rules.minThreshold),
      {
        label: "files in one closed window",
        value: crowded,
        limit: rules.dialect === "scylladb" ? rules.minThreshold : 2,
        unit: "count",
      },
    ],
  };
  if (!rewritesTombstones(rules, settings)) return proposal;
  return orTombstones(proposal, tree, settings, rules.dialect === "cassandra" ? bySize : byOldestWrite);
}

export const twcsTiered: Strategy = tiered({
  name: "twcs-tiered",
  aliases: ["twcs", ...classNames("TimeWindow")],
  summary: "size tiers inside the current time window; a closed window becomes one file",
  options: [WINDOW_SIZE, WINDOW_UNIT, ...WINDOW_OPTIONS],
  propose,
  groups: (tree: Tree, settings: Settings): Group[] => windowGroups(tree, windowsOf(tree, windowSeconds(settings))),
});
