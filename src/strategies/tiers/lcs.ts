import { sumOf } from "../../model/collections.ts";
import { integer, option, SWITCH } from "../../model/options.ts";
import type { Gauge, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { compare, overlaps } from "../../model/span.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { type BucketRules, bucketRules, fileBuckets, fullestTier, tierTasks } from "./buckets.ts";
import { storedBytes } from "./dialect.ts";
import { SSTABLE_SIZE } from "./fragments.ts";
import { FANOUT, Levels, TOP_LEVEL } from "./lcs-levels.ts";
import { LeveledRound } from "./lcs-round.ts";
import { classNames, orTombstones, tiered } from "./tiered.ts";
import { ratioReader } from "./tombstones.ts";

const BOOTSTRAPPING = option("bootstrapping", "plan as a node does while it joins the ring", SWITCH, false);
const IDLE_COMPACTIONS = option(
  "idle-compactions",
  "how many compactions the highest level has gone without; after 25 it is starved",
  integer(0),
  0,
);
/** The most level-0 files in one promotion, and the count at which level 0 is too far behind. */
const L0_MOST = 32;
const GUIDE_L0_TRIGGER = 4;
const SCYLLA_BOOTSTRAP_THRESHOLD = 16;

function tiersInL0(levels: Levels, rules: BucketRules, because: string): Task[] {
  const tasks = tierTasks(fileBuckets(levels.files[0], rules), rules.minThreshold, rules, { level: 0 });
  return tasks.map((task) => ({ ...task, rule: "l0-size-tier", group: "L0", reason: `${because}: ${task.reason}` }));
}

function oldestFirst(files: readonly SstFile[]): SstFile[] {
  return files.toSorted((a, b) => compare(a.time?.max ?? 0n, b.time?.max ?? 0n));
}

/** Cassandra takes each file in order of age with the files that it overlaps, until it has too many. */
function growFromOldest(levels: Levels, most: number): SstFile[] {
  const files = oldestFirst(levels.files[0]);
  const chosen = new Set<SstFile>();
  for (const seed of files) {
    if (chosen.size > most) break;
    if (chosen.has(seed)) continue;
    for (const file of files) if (overlaps(levels.spanOf(seed), levels.spanOf(file))) chosen.add(file);
  }
  return files.filter((file) => chosen.has(file)).slice(0, most);
}

function compactL0(levels: Levels, rules: BucketRules, round: LeveledRound): void {
  const { dialect, fileBytes, files, bytes } = levels;
  const chosen =
    dialect === "cassandra" ? growFromOldest(levels, rules.maxThreshold) : oldestFirst(files[0]).slice(0, L0_MOST);
  if (chosen.length === 0) return;
  const why = { rule: "l0", group: "L0" };
  const holds = `L0 holds ${showSize(bytes[0])} in ${counted(files[0].length, "file")}`;
  const below = levels.overlapping(1, levels.spanOfAll(chosen));
  if (dialect === "guide") {
    const reason = `${holds}, and ${GUIDE_L0_TRIGGER} files start a merge with L1`;
    if (chosen.length >= GUIDE_L0_TRIGGER) round.promote(chosen, levels.clusters[1], 1, { ...why, reason });
  } else if (dialect === "scylladb" ? bytes[0] >= fileBytes : sumOf(chosen, storedBytes) > fileBytes) {
    const reason = `${holds}, enough for a file of ${showSize(fileBytes)} in L1`;
    if (dialect === "scylladb" || chosen.length + below.length > 1) round.promote(chosen, below, 1, { ...why, reason });
  } else if (dialect === "scylladb") {
    for (const task of tiersInL0(levels, rules, `${holds}, too little for L1`)) round.tasks.push(task);
  } else if (chosen.length > 1) {
    round.add(chosen, 0, { ...why, reason: `${holds}; these are too small for L1, so they merge in place` });
  }
}

/** ScyllaDB also moves data up until each level is `fanout` times the one before. */
function pushUp(levels: Levels, round: LeveledRound): void {
  for (let level = TOP_LEVEL - 1; level > 0; level--) {
    const own = levels.bytes[level];
    const next = levels.bytes[level + 1];
    if (levels.files[level + 1].length === 0) continue;
    const reason = `L${level + 1} holds ${showSize(next)}, under ${levels.fanout} times the ${showSize(own)} of L${level}`;
    const tooMuch = (left: number): boolean => next + own - left < left * levels.fanout;
    if (tooMuch(own)) round.drain(level, { rule: "level-ratio", group: `L${level}`, reason }, tooMuch);
  }
}

function pick(levels: Levels, rules: BucketRules, idle: number): Task[] {
  const { dialect, files, bytes } = levels;
  const round = new LeveledRound(levels, idle);
  for (let level = TOP_LEVEL - 1; level > 0; level--) {
    if (!levels.isOver(level)) continue;
    const limit = `${showSize(levels.limit(level))}${dialect === "guide" ? ` or ${levels.fanout ** level} files` : ""}`;
    const reason = `L${level} holds ${showSize(bytes[level])} in ${counted(files[level].length, "file")}, over its limit of ${limit}`;
    round.drain(level, { rule: "level-size", group: `L${level}`, reason }, (left, count) =>
      levels.isOver(level, left, count),
    );
  }
  const behind = dialect === "guide" ? files[0].length >= L0_MOST : files[0].length > L0_MOST;
  const fallback = behind ? tiersInL0(levels, rules, `L0 is behind, with ${counted(files[0].length, "file")}`) : [];
  if (fallback.length > 0 && (dialect === "guide" || round.tasks.length > 0)) return [...fallback, ...round.tasks];
  compactL0(levels, rules, round);
  if (round.tasks.length === 0 && dialect === "scylladb") pushUp(levels, round);
  return round.tasks.length === 0 && dialect === "cassandra" ? fallback : round.tasks;
}

function gauges(levels: Levels): Gauge[] {
  const l0: Gauge =
    levels.dialect === "guide"
      ? { label: "files in L0", value: levels.files[0].length, limit: GUIDE_L0_TRIGGER, unit: "count" }
      : { label: "size of L0", value: levels.bytes[0], limit: levels.fileBytes, unit: "bytes" };
  const higher = levels.bytes.flatMap((value, level): Gauge[] =>
    level > 0 && value > 0 ? [{ label: `size of L${level}`, value, limit: levels.limit(level), unit: "bytes" }] : [],
  );
  return [l0, ...higher];
}

function whileBootstrapping(levels: Levels, rules: BucketRules): Proposal {
  return {
    tasks: tiersInL0(levels, rules, "the node is bootstrapping"),
    triggers: [fullestTier("files in L0's fullest tier", fileBuckets(levels.files[0], rules), rules.minThreshold)],
    notes: ["While the node bootstraps, only size tiers in L0 are merged."],
  };
}

function propose(tree: Tree, settings: Settings): Proposal {
  const levels = new Levels(tree, settings);
  const triggers = gauges(levels);
  let rules = bucketRules(levels.dialect, settings);
  if (settings.get(BOOTSTRAPPING)) {
    if (levels.dialect !== "scylladb") return whileBootstrapping(levels, rules);
    const minThreshold = Math.max(rules.minThreshold, SCYLLA_BOOTSTRAP_THRESHOLD);
    rules = { ...rules, minThreshold, maxThreshold: Math.max(rules.maxThreshold, minThreshold) };
  }
  const tasks = pick(levels, rules, settings.get(IDLE_COMPACTIONS));
  const forgets = levels.dialect !== "guide" && tasks.length > 0 && settings.sourceOf(IDLE_COMPACTIONS) === "default";
  const notes = forgets
    ? ["Starvation counters live in memory, so they are taken as 0; --idle-compactions sets them."]
    : [];
  const ratioOf = ratioReader(tree, settings) ?? ((): number => 0);
  return orTombstones(
    { tasks, triggers, notes },
    tree,
    settings,
    (a, b) => b.level - a.level || ratioOf(b) - ratioOf(a),
  );
}

export const lcs: Strategy = tiered({
  name: "lcs",
  needsSortedLevels: true,
  aliases: classNames("Leveled"),
  summary: "keeps levels of fixed-size files, each level ten times the last",
  options: [SSTABLE_SIZE, FANOUT, BOOTSTRAPPING, IDLE_COMPACTIONS],
  propose,
});
