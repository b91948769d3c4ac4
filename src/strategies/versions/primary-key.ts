import { groupBy, maxOf, sumOf } from "../../model/collections.ts";
import type { Group, Proposal } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import * as options from "./options.ts";
import {
  type Choice,
  groupOf,
  NOT_RUNNING,
  type Rowset,
  rounded,
  rowsetsOf,
  stallsOf,
  taskOf,
  weightOf,
} from "./rowsets.ts";

/** The level of rowsets with no live row. They cost nothing to merge, so they go along with any task. */
const EMPTY = -1;
/** What removing a deleted byte is worth, where rewriting a byte costs one. */
const DELETED_BYTE_WORTH = 5;

const deletedRows = (rowset: Rowset): number => rowset.file.versionFacts?.deletedRows ?? 0;

function liveBytes(rowset: Rowset): number {
  const { bytes, rows } = rowset.file;
  if (rowset.segments === 0 || rows === 0) return 0;
  return rows === undefined ? bytes : Math.floor((bytes * Math.max(0, rows - deletedRows(rowset))) / rows);
}

function levelOf(bytes: number, settings: Settings): number {
  if (bytes === 0) return EMPTY;
  const multiple = settings.get(options.LEVEL_MULTIPLE);
  const last = settings.get(options.LEVEL_COUNT);
  let level = 0;
  while (level < last && bytes >= settings.get(options.MIN_LEVEL_SIZE) * multiple ** (level + 1)) level++;
  return level;
}

/** The gain from merging it, in bytes. Only rowsets with a gain take part. */
function gainOf(segments: number, bytes: number, live: number, settings: Settings): number {
  return (
    settings.get(options.UPDATE_THRESHOLD) * Math.max(segments - 1, 1) + DELETED_BYTE_WORTH * (bytes - live) - bytes
  );
}

function rowsetGain(rowset: Rowset, settings: Settings): number {
  if (rowset.segments === 0 || rowset.file.rows === 0) return settings.get(options.UPDATE_THRESHOLD);
  return gainOf(rowset.segments, rowset.file.bytes, liveBytes(rowset), settings);
}

function byLevel(rowsets: readonly Rowset[], settings: Settings): Map<number, Rowset[]> {
  return new Map([...groupBy(rowsets, (rowset) => levelOf(liveBytes(rowset), settings))].sort(([a], [b]) => a - b));
}

/** The level's rowsets, then those of the level that the output would land in, and so on until the task is full. */
function gather(levels: ReadonlyMap<number, Rowset[]>, start: number, settings: Settings): Rowset[] {
  const mostBytes = 2 * settings.get(options.UPDATE_RESULT);
  const mostRowsets = settings.get(options.MAX_UPDATE);
  const inputs: Rowset[] = [];
  const visited = new Set([EMPTY]);
  let bytes = 0;
  for (let level = start; !visited.has(level); level = levelOf(bytes, settings)) {
    visited.add(level);
    for (const rowset of levels.get(level) ?? []) {
      if (inputs.length >= mostRowsets || (bytes > 0 && bytes + liveBytes(rowset) > mostBytes)) break;
      inputs.push(rowset);
      bytes += liveBytes(rowset);
    }
    if (gainOf(Math.ceil(bytes / settings.get(options.MAX_SEGMENT_SIZE)), bytes, bytes, settings) <= 0) break;
  }
  return [...inputs, ...(levels.get(EMPTY) ?? [])].sort((a, b) => a.first - b.first);
}

const segmentsOf = (rowsets: readonly Rowset[]): number => sumOf(rowsets, (rowset) => rowset.segments);
const hasWork = (rowsets: readonly Rowset[]): boolean => segmentsOf(rowsets) > 1 || rowsets.some(deletedRows);

function choose(levels: ReadonlyMap<number, Rowset[]>, score: number, settings: Settings): Choice | undefined {
  const gain = (level: number): number => sumOf(levels.get(level) ?? [], (rowset) => rowsetGain(rowset, settings));
  const due = [...levels].filter(([level, rowsets]) => level !== EMPTY && hasWork(rowsets)).map(([level]) => level);
  const best = due.reduce((a, b) => (gain(b) > gain(a) ? b : a), due[0] ?? EMPTY);
  const inputs = gather(levels, best, settings);
  if (inputs.length < 2 && !hasWork(inputs)) return undefined;
  const own = levels.get(best) ?? [];
  const deleted = counted(sumOf(own, deletedRows), "deleted row");
  const others =
    inputs.length > own.length
      ? `; ${counted(inputs.length - own.length, "other")}, empty or of the output's size, go along`
      : "";
  const reason =
    best === EMPTY
      ? `no row is live in ${counted(own.length, "rowset")}`
      : `size level ${best} gains most from a merge, with ${counted(segmentsOf(own), "segment")} and ${deleted}${others}`;
  return { inputs, rule: "update", reason, score };
}

/** `everything`: all rowsets, which a manual request may name. */
export function proposePrimaryKey(tree: Tree, settings: Settings, everything: boolean): Proposal {
  const rowsets = rowsetsOf(tree);
  const { stopped, sharedData } = tree.versionFacts ?? {};
  const candidates = rowsets.filter((rowset) => rowsetGain(rowset, settings) > 0);
  const levels = byLevel(candidates, settings);
  // The engine scales the gains to about ten for each rowset.
  const gain = sumOf(candidates, (rowset) => rowsetGain(rowset, settings));
  const score = sharedData
    ? weightOf(candidates)
    : rounded(gain / Math.max(1, settings.get(options.UPDATE_THRESHOLD) / 10));
  const all: Choice = { inputs: rowsets, rule: "update", reason: "a merge of every rowset is requested", score };
  let choice: Choice | undefined;
  if (!stopped && !everything) choice = choose(levels, score, settings);
  else if (!stopped && hasWork(rowsets)) choice = all;
  const fullest = maxOf(levels.values(), segmentsOf);
  const uncounted =
    rowsets.length > 1 && rowsets.every((rowset) => rowset.file.versionFacts?.deletedRows === undefined);
  return {
    tasks: choice ? [taskOf(choice, tree, settings)] : [],
    score: choice || sharedData ? score : 0,
    triggers: [{ label: "segments in one size level", value: fullest, limit: 2, unit: "count" }],
    stalls: stallsOf(tree, settings, score),
    notes: [
      ...(stopped ? [NOT_RUNNING] : []),
      ...(uncounted ? ["The input gives no counts of deleted rows, so none are assumed."] : []),
      ...(sharedData
        ? ["This is the rule for local primary-key tablets. A shared-data cluster may choose other rowsets."]
        : []),
    ],
  };
}

export function primaryKeyGroups(tree: Tree, settings: Settings): Group[] {
  return [...byLevel(rowsetsOf(tree), settings)].map(([level, rowsets]) => {
    const limit = settings.get(options.MIN_LEVEL_SIZE) * settings.get(options.LEVEL_MULTIPLE) ** (level + 1);
    const sizes = level === settings.get(options.LEVEL_COUNT) ? "the largest" : `under ${showSize(limit)}`;
    return groupOf(level === EMPTY ? "no live rows" : `${level}: ${sizes}`, rowsets);
  });
}
