import { sumOf } from "../../model/collections.ts";
import { refused } from "../../model/errors.ts";
import type { Gauge, Group, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { showDuration } from "../../model/units.ts";
import { BASE_INTERVAL, COLUMNS, COLUMNS_PER_GROUP, MAX_VERSIONS, SHORTCUT } from "./options.ts";

export interface Rowset {
  readonly file: SstFile;
  readonly first: number;
  readonly last: number;
  readonly segments: number;
  /** The sorted streams that a read has to merge: its segments if they overlap, otherwise one. */
  readonly weight: number;
  readonly isDelete: boolean;
}

/** A merge of more sorted streams than this cannot be vertical. */
const MOST_VERTICAL_SOURCES = 32_767;
/** Scores at which a shared-data cluster slows and rejects loads. */
const SLOWDOWN_SCORE = 100;
const REJECTION_SCORE = 2000;

export const NOT_RUNNING = "The tablet is not running, so it is not compacted.";
export const NO_AGES =
  "The input gives no creation times, so the first rowset is taken to be too young to force a base compaction.";

function asRowset(file: SstFile, first: number, last: number): Rowset {
  const facts = file.versionFacts;
  const segments = facts?.segments ?? 1;
  const weight = segments > 1 && first === last && facts?.overlapping !== false ? segments : 1;
  return { file, first, last, segments, weight, isDelete: facts?.deleteVersion === true };
}

/** In version order. Files without versions are numbered in the order of the list. */
export function rowsetsOf(tree: Tree): Rowset[] {
  const versioned = tree.layout === "versions" && tree.files.some((file) => file.keys);
  const stray = versioned && tree.files.find((file) => typeof file.keys?.min !== "bigint");
  if (stray)
    throw refused(`file ${stray.id} has no versions (minVersion, maxVersion)`, "Give them for every file or for none.");
  if (!versioned) return tree.files.map((file, place) => asRowset(file, place, place));
  const rowsets = tree.files.map((file) => asRowset(file, Number(file.keys?.min), Number(file.keys?.max)));
  return rowsets.sort((a, b) => a.first - b.first);
}

export const weightOf = (rowsets: readonly Rowset[]): number => sumOf(rowsets, (rowset) => rowset.weight);
export const follows = (earlier: Rowset, later: Rowset): boolean => later.first === earlier.last + 1;

/** The leading rowsets that start before the weight has passed `most`. */
export function leading(rowsets: readonly Rowset[], most: number): Rowset[] {
  let weight = 0;
  return rowsets.filter((rowset) => {
    weight += rowset.weight;
    return weight - rowset.weight <= most;
  });
}

export function versionsOf(rowsets: readonly Rowset[]): string {
  return `${rowsets[0].first}-${rowsets[rowsets.length - 1].last}`;
}

/** Rowsets hold the same keys, so each is a sorted run of its own. */
export function groupOf(label: string, rowsets: readonly Rowset[]): Group {
  return { label, runs: rowsets.map((rowset) => [rowset.file]) };
}

/** Why the first rowset's age calls for a base compaction, if it does. */
export function overdueBase([first]: readonly Rowset[], settings: Settings): string | undefined {
  const age = settings.now - (first.file.createdAt ?? settings.now);
  const interval = settings.get(BASE_INTERVAL);
  return age > interval ? `the first rowset is ${showDuration(age)} old (over ${showDuration(interval)})` : undefined;
}

/** In words, for files in order of version. Empty if none is missing. */
export function missingVersions(files: readonly SstFile[]): string {
  const gaps = files.flatMap(({ keys }, at) => {
    const expected = at === 0 ? 0 : Number(files[at - 1].keys?.max) + 1;
    return Number(keys?.min) > expected ? [`${expected}-${Number(keys?.min) - 1}`] : [];
  });
  return gaps.slice(0, 5).join(", ") + (gaps.length > 5 ? ` and ${gaps.length - 5} more ranges` : "");
}

export function gapNotes(rowsets: readonly Rowset[]): string[] {
  const gaps = missingVersions(rowsets.map(({ file }) => file));
  return gaps ? [`Versions ${gaps} are missing. No task crosses a gap.`] : [];
}

/** The distance to "too many versions", or to the scores at which a shared-data cluster holds loads back. */
export function stallsOf(tree: Tree, settings: Settings, score: number): Gauge[] {
  if (tree.versionFacts?.sharedData) {
    return [
      { label: "score at which loads slow down", value: score, limit: SLOWDOWN_SCORE, unit: "count" },
      { label: "score at which loads fail", value: score, limit: REJECTION_SCORE, unit: "count" },
    ];
  }
  const value = tree.files.length + (tree.versionFacts?.pendingVersions ?? 0);
  return [{ label: "versions at which loads fail", value, limit: settings.get(MAX_VERSIONS), unit: "count" }];
}

/** How the engine would carry out the merge. Undefined if that hangs on the unknown number of columns. */
function methodOf(inputs: readonly Rowset[], settings: Settings, mayLink: boolean): string | undefined {
  const filled = inputs.filter(({ file, segments }) => (file.rows ?? segments) > 0);
  const linkable = filled.length === 1 && filled[0].weight === 1 && !inputs.some((rowset) => rowset.isDelete);
  if (mayLink && linkable && settings.get(SHORTCUT)) return "shortcut";
  const sources = weightOf(filled);
  if (sources < 2 || sources > MOST_VERTICAL_SOURCES) return "horizontal";
  const columns = settings.get(COLUMNS);
  if (columns === undefined) return undefined;
  return columns > settings.get(COLUMNS_PER_GROUP) ? "vertical" : "horizontal";
}

export const rounded = (score: number): number => Math.round(score * 1000) / 1000;

export interface Choice {
  readonly inputs: readonly Rowset[];
  readonly rule: "base" | "cumulative" | "update";
  readonly reason: string;
  readonly score: number;
  /** The `compaction_type` that makes the engine choose these inputs, where that is not the rule's name. */
  readonly request?: string;
}

export function taskOf({ inputs, rule, reason, score, request = rule }: Choice, tree: Tree, settings: Settings): Task {
  const method = methodOf(inputs, settings, rule !== "update" && !tree.versionFacts?.sharedData);
  return {
    kind: "merge",
    inputs: inputs.map((rowset) => rowset.file),
    rule,
    reason,
    group:
      rule === "update" ? undefined : `${tree.versionFacts?.sharedData ? "places" : "versions"} ${versionsOf(inputs)}`,
    output: { level: 0 },
    peakBytes: method === "shortcut" ? 0 : undefined,
    details: {
      score: rounded(score),
      method: method ?? "vertical or horizontal (give --columns)",
      ...(request !== rule && { request }),
    },
  };
}
