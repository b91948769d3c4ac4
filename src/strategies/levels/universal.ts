import { maxOf, sumOf } from "../../model/collections.ts";
import { BOOLEAN, integer, option } from "../../model/options.ts";
import type { Gauge, Proposal, Task } from "../../model/plan.ts";
import { overlapClusters } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { axisOf, filesOf, type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, showCount, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { type LevelView, levelViewOf } from "./level-view.ts";
import {
  DEFAULT_PERIOD,
  engineChoice,
  L0_TRIGGER,
  level0Trigger,
  NUM_LEVELS,
  PERIODIC,
  TARGET_FILE_MULTIPLIER,
  TARGET_FILE_SIZE,
  WRITE_BUFFER_SIZE,
  writtenSince,
} from "./options.ts";
import { type Cause, showFiles, taskOf } from "./round.ts";
import { autoCompactionNotes, STALL_OPTIONS, STOP, stallsOf } from "./stalls.ts";
import { outputAt } from "./targets.ts";
import { markedCause, periodicCause } from "./upkeep.ts";

const SIZE_RATIO = option("size-ratio", "percent by which a run may exceed the newer ones it joins", integer(0), 1);
const MIN_WIDTH = option("min-merge-width", "fewest runs in a merge", integer(0), 2);
const MAX_WIDTH = option("max-merge-width", "most runs in a merge", integer(0), undefined);
const MAX_AMPLIFICATION = option(
  "max-size-amplification-percent",
  "size of the newer runs, against the oldest, at which all are merged",
  integer(0),
  200,
);
const STOP_STYLE = option(
  "stop-style",
  "compare a run with the one before it, or with all before it",
  engineChoice("similar-size", "total-size"),
  "total-size",
);
const ALLOW_MOVE = option("allow-trivial-move", "move runs that do not overlap instead of merging", BOOLEAN, false);
/** The engine's `max_read_amp`. The flag has another name because `check` has a `--max-read-amp`. */
const MAX_RUNS = option(
  "max-sorted-runs",
  "runs above which the newest are merged; 0 derives it",
  integer(-1),
  undefined,
);
const STORED_MAX_RUNS = { ...MAX_RUNS, name: "max-read-amp" };

/** A file of level 0, or a whole deeper level. */
interface SortedRun {
  readonly level: number;
  readonly files: readonly SstFile[];
  readonly bytes: number;
  /** Its compensated size. */
  readonly weight: number;
}

/** The adjacent runs from `start` up to `end`, which is left out. */
interface PickedRuns extends Cause {
  readonly start: number;
  readonly end: number;
}

/** Newest first. */
function runsOf({ levels, last, compensatedBytes }: LevelView): SortedRun[] {
  const deeper = levels.slice(1, last + 1).filter((level) => level.count > 0);
  return [...levels[0].files.map((file) => [file]), ...deeper.map((level) => level.unordered)].map((files) => ({
    level: files[0].level,
    files,
    bytes: totalBytes(files),
    weight: sumOf(files, compensatedBytes),
  }));
}

function byAge(runs: readonly SortedRun[], { tree, settings }: LevelView): PickedRuns | undefined {
  const given = settings.get(PERIODIC);
  const period = given !== "default" ? given : writtenSince(tree, 8, 5) ? DEFAULT_PERIOD : 0;
  for (const run of period > 0 ? runs : []) {
    for (const file of run.files) {
      const cause = periodicCause(file, period, settings.now);
      if (cause) return { ...cause, start: 0, end: runs.length };
    }
  }
  return undefined;
}

function amplificationOf(runs: readonly SortedRun[], settings: Settings): Gauge {
  const newer = sumOf(runs.slice(0, -1), (run) => run.weight);
  const limit = ((runs.at(-1)?.bytes ?? 0) * settings.get(MAX_AMPLIFICATION)) / 100;
  return { label: "size of the newer runs", value: newer, limit, unit: "bytes" };
}

/** From RocksDB 8.7, the newest files stay out of a full merge as long as it keeps 90% of its newer bytes. */
function sparedRuns(
  runs: readonly SortedRun[],
  { value, limit }: Gauge,
  { tree, levels, settings }: LevelView,
): number {
  if (!writtenSince(tree, 8, 7)) return 0;
  const headroom = Math.max(0, settings.get(STOP) - runs.length);
  const most = Math.min(levels[0].count - 1, runs.length - 2);
  const [minWidth, maxWidth] = widthsOf(settings);
  const least = Math.min(most, minWidth - headroom);
  const wanted = Math.min(most, maxWidth - headroom);
  let spared = 0;
  for (let left = value - runs[0].weight; spared < wanted && left >= Math.max(limit, 0.9 * value); )
    left -= runs[++spared].weight;
  return spared >= least ? spared : 0;
}

function byAmplification(runs: readonly SortedRun[], view: LevelView): PickedRuns | undefined {
  const { settings } = view;
  const gauge = amplificationOf(runs, settings);
  const { value, limit } = gauge;
  if (runs.length < 2 || value < limit) return undefined;
  const sizes = `The newer runs hold ${showSize(value)} against ${showSize(runs[runs.length - 1].bytes)} in the oldest`;
  const because = `${sizes}, and the limit is ${settings.get(MAX_AMPLIFICATION)}%`;
  return { rule: "size-amplification", because, start: sparedRuns(runs, gauge, view), end: runs.length };
}

function widthsOf(settings: Settings): [least: number, most: number] {
  return [Math.max(2, settings.get(MIN_WIDTH)), settings.get(MAX_WIDTH) ?? Number.POSITIVE_INFINITY];
}

/** The index after the last of the adjacent runs, from `start` on, that are within the size ratio. */
function similarUntil(runs: readonly SortedRun[], start: number, most: number, settings: Settings): number {
  const slack = 100 + settings.get(SIZE_RATIO);
  const byTotal = settings.get(STOP_STYLE) === "total-size";
  let end = start + 1;
  let size = runs[start].weight;
  for (; end < runs.length && end - start < most; end++) {
    const next = runs[end];
    if (size * slack < next.bytes * 100 || (!byTotal && next.bytes * slack < size * 100)) break;
    size = next.weight + (byTotal ? size : 0);
  }
  return end;
}

/** Goes on past the first pick for as long as the runs that would be left still reach the trigger. */
function bySizeRatio(runs: readonly SortedRun[], settings: Settings): PickedRuns[] {
  const [least, most] = widthsOf(settings);
  const trigger = level0Trigger(settings);
  const because = `There are ${counted(runs.length, "sorted run")}, the trigger is ${trigger}, and these are within the size ratio of ${settings.get(SIZE_RATIO)}%`;
  const picks: PickedRuns[] = [];
  for (let start = 0, left = runs.length; start + least <= runs.length && left >= trigger; start++) {
    const end = similarUntil(runs, start, most, settings);
    if (end - start < least) continue;
    picks.push({ rule: "size-ratio", because, start, end });
    left -= end - start;
    start = end - 1;
  }
  return picks;
}

/** A limit of 0 stands for the runs that the size ratio needs to get from one flush to the largest run. */
function mostRuns(runs: readonly SortedRun[], settings: Settings): number {
  const given = settings.get(MAX_RUNS) ?? settings.stored(STORED_MAX_RUNS) ?? -1;
  if (given > 0) return given;
  if (given < 0 || settings.get(STOP_STYLE) !== "total-size") return level0Trigger(settings);
  const largest = maxOf(runs, (run) => run.bytes);
  let count = 1;
  for (let size = settings.get(WRITE_BUFFER_SIZE), total = 0; size < largest; count++) {
    total += size;
    size = (total * (100 + settings.get(SIZE_RATIO))) / 100;
  }
  return count;
}

function byRunCount(runs: readonly SortedRun[], settings: Settings): PickedRuns | undefined {
  const [least, most] = widthsOf(settings);
  const limit = mostRuns(runs, settings);
  const end = Math.min(runs.length - limit + 1, most);
  const because = `There are ${counted(runs.length, "sorted run")} and the limit is ${showCount(limit)}`;
  return end >= least ? { rule: "run-count", because, start: 0, end } : undefined;
}

function byMark(runs: readonly SortedRun[], { last }: LevelView): PickedRuns | undefined {
  for (let start = 0; start < runs.length - 1; start++) {
    const marked = runs[start].files.find((file) => file.levelFacts?.markedForCompaction);
    if (!marked) continue;
    const next = runs.findIndex((run, i) => i > start && run.level > 0);
    return { ...markedCause(marked), start, end: last === 0 || next < 0 ? runs.length : next + 1 };
  }
  return undefined;
}

/** The first rule that matches wins. */
function picksOf(runs: readonly SortedRun[], view: LevelView): PickedRuns[] {
  const { settings } = view;
  const due = runs.length >= level0Trigger(settings);
  const whole = byAge(runs, view) ?? (due ? byAmplification(runs, view) : undefined);
  if (whole) return [whole];
  const similar = due ? bySizeRatio(runs, settings) : [];
  if (similar.length > 0) return similar;
  const pick = (due ? byRunCount(runs, settings) : undefined) ?? byMark(runs, view);
  return pick ? [pick] : [];
}

/** The output goes just above the next older run. */
function taskFor(pick: PickedRuns, runs: readonly SortedRun[], view: LevelView): Task {
  const files = filesOf(runs.slice(pick.start, pick.end));
  const level = pick.end === runs.length ? view.last : Math.max(0, runs[pick.end].level - 1);
  const what = `${counted(pick.end - pick.start, "run")} of ${showFiles(files)}`;
  const axis = view.settings.get(ALLOW_MOVE) && level > 0 && pick.rule !== "periodic" && axisOf(view.tree);
  if (axis && overlapClusters(files, axis).length === files.length) {
    const moved = files.filter((file) => file.level !== level);
    return taskOf("move", moved, { level }, pick, `${what} do not overlap, so move them to L${level}`);
  }
  return taskOf("merge", files, outputAt(view, level), pick, `merge ${what} into L${level}`);
}

export const universal: Strategy = {
  name: "universal",
  aliases: ["kcompactionstyleuniversal"],
  layout: "levels",
  summary: "merge adjacent sorted runs of similar size (RocksDB, TiKV)",
  options: [
    L0_TRIGGER,
    NUM_LEVELS,
    SIZE_RATIO,
    MIN_WIDTH,
    MAX_WIDTH,
    MAX_AMPLIFICATION,
    STOP_STYLE,
    ALLOW_MOVE,
    MAX_RUNS,
    WRITE_BUFFER_SIZE,
    TARGET_FILE_SIZE,
    TARGET_FILE_MULTIPLIER,
    PERIODIC,
    ...STALL_OPTIONS,
  ],
  propose(tree: Tree, settings: Settings): Proposal {
    const view = levelViewOf(tree, settings);
    const runs = runsOf(view);
    const trigger = level0Trigger(settings);
    const count: Gauge = { label: "sorted runs", value: runs.length, limit: trigger, unit: "count" };
    return {
      tasks: picksOf(runs, view).map((pick) => taskFor(pick, runs, view)),
      triggers: [count, amplificationOf(runs, settings)].filter(({ limit }) => limit > 0 && Number.isFinite(limit)),
      stalls: stallsOf(view, "sorted runs", runs.length),
      score: runs.length / trigger,
      notes: autoCompactionNotes(view),
    };
  },
};
