import { byOldestWrite } from "../../model/cell-expiry.ts";
import { DURATION, decimal, option } from "../../model/options.ts";
import type { Gauge, Group, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { compare, hull } from "../../model/span.ts";
import { floorDivide, NANOS_PER, secondsToNanos } from "../../model/time.ts";
import { type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { counted, DAY } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { type BucketRules, batchesOf, bucketRules, fileBuckets, runGroups, tierTasks } from "./buckets.ts";
import { bySize, dialectOf, tieredLevel } from "./dialect.ts";
import { classNames, orTombstones, tiered } from "./tiered.ts";
import { labelOf, type TimeWindow, timeWindow, windowGroups } from "./time-windows.ts";

const BASE_TIME = option("base-time-seconds", "the length of the newest windows", DURATION, 60);
const MAX_AGE_DAYS = option(
  "max-sstable-age-days",
  "leave alone files this much older than the newest write (365; on Cassandra, 365000)",
  decimal(0, 1e9),
  undefined,
);
const MAX_WINDOW = option(
  "max-window-size-seconds",
  "windows stop growing at this length (on Cassandra, 1 day)",
  DURATION,
  undefined,
);

interface DateTiers {
  /** Newest first. */
  readonly windows: readonly TimeWindow[];
  /** The window of the newest write, if a file starts in it. */
  readonly incoming?: TimeWindow;
  readonly tooOld: readonly SstFile[];
}

/** Places files by their oldest write. Going back, windows grow `min-threshold`-fold at each aligned border. */
function dateTiersOf(tree: Tree, rules: BucketRules, settings: Settings): DateTiers {
  if (tree.files.length === 0) return { windows: [], tooOld: [] };
  const cassandra = rules.dialect === "cassandra";
  const newest = hull(tree.files.map(timeOf)).max;
  const cutoff = newest - secondsToNanos((settings.get(MAX_AGE_DAYS) ?? (cassandra ? 365_000 : 365)) * DAY);
  const longest = settings.get(MAX_WINDOW) ?? (cassandra ? DAY : Number.POSITIVE_INFINITY);
  const recent = tree.files.filter((file) => timeOf(file).max >= cutoff);
  const growth = BigInt(rules.minThreshold);
  const seconds = (nanos: bigint): number => Number(nanos / NANOS_PER.s);
  let size = secondsToNanos(Math.max(1, Math.round(settings.get(BASE_TIME))));
  let nextPosition = floorDivide(newest, size * growth);
  const windows: TimeWindow[] = [];
  for (const file of recent.sort((a, b) => compare(timeOf(b).min, timeOf(a).min))) {
    const { min } = timeOf(file);
    while (min < nextPosition * size * growth && seconds(size * growth) <= longest) {
      size *= growth;
      nextPosition = floorDivide(nextPosition - 1n, growth);
    }
    const last = windows.at(-1);
    if (last && min >= last.time.min) last.files.push(file);
    else windows.push(timeWindow(floorDivide(min, size), seconds(size), [file]));
  }
  const incoming = newest <= windows[0].time.max ? windows[0] : undefined;
  return { windows, incoming, tooOld: tree.files.filter((file) => timeOf(file).max < cutoff) };
}

function windowTasks(window: TimeWindow, threshold: number, rules: BucketRules, level: number): Task[] {
  if (window.files.length < threshold) return [];
  if (rules.dialect === "cassandra") {
    const tasks = tierTasks(fileBuckets(window.files, rules), threshold, rules, { level });
    return tasks.map((task) => ({ ...task, group: labelOf(window) }));
  }
  return batchesOf(window.files, threshold, rules.maxThreshold).map((inputs) => ({
    kind: "merge",
    inputs,
    rule: "date-tier",
    reason: `${counted(window.files.length, "file")} start in this window, and ${threshold} start a merge`,
    group: labelOf(window),
    output: { level },
  }));
}

function propose(tree: Tree, settings: Settings): Proposal {
  const rules = bucketRules(dialectOf(tree), settings);
  const { windows, incoming, tooOld } = dateTiersOf(tree, rules, settings);
  const tasks = windows.flatMap((window) =>
    windowTasks(window, window === incoming ? rules.minThreshold : 2, rules, tieredLevel(tree)),
  );
  const crowded = windows.reduce(
    (most, window) => (window === incoming ? most : Math.max(most, window.files.length)),
    0,
  );
  const triggers: Gauge[] = [
    {
      label: "files in the newest window",
      value: incoming?.files.length ?? 0,
      limit: rules.minThreshold,
      unit: "count",
    },
    { label: "files in one older window", value: crowded, limit: 2, unit: "count" },
  ];
  const notes =
    tooOld.length > 0 ? [`Left alone, being past max-sstable-age-days: ${counted(tooOld.length, "file")}.`] : [];
  return orTombstones(
    { tasks, triggers, notes },
    tree,
    settings,
    rules.dialect === "cassandra" ? bySize : byOldestWrite,
  );
}

function groups(tree: Tree, settings: Settings): Group[] {
  const { windows, tooOld } = dateTiersOf(tree, bucketRules(dialectOf(tree), settings), settings);
  const old = tooOld.length > 0 ? runGroups(tree, [{ label: "past the age limit", files: tooOld }]) : [];
  return [...old, ...windowGroups(tree, windows)];
}

export const dtcs: Strategy = tiered({
  name: "dtcs",
  aliases: classNames("DateTiered"),
  summary: "merges files within time windows that grow with age",
  options: [BASE_TIME, MAX_AGE_DAYS, MAX_WINDOW],
  propose,
  groups,
});
