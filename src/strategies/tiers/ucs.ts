// Cassandra 5's unified strategy. A file's density is its size over the share of the token ring that it spans. Files
// of like density make a level, and those of a level that overlap are merged once there are enough of them.
import { groupBy, maxOf, sumOf } from "../../model/collections.ts";
import { choice, decimal, integer, option, SIZE, type ValueType } from "../../model/options.ts";
import type { Gauge, Group, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { compare, endsBefore, hull, type Span } from "../../model/span.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { counted, MIB } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { MIN_SSTABLE_SIZE, runGroups } from "./buckets.ts";
import { spanReader, storedBytes, tieredLevel } from "./dialect.ts";
import { classNames, tiered } from "./tiered.ts";

/** How much denser the next level is, and how many files may overlap before they are merged. */
interface Scaling {
  readonly fanout: number;
  readonly threshold: number;
}

/** `T4` is tiered and `L10` leveled. `N` is both with a fanout of 2, and a bare number counts up or down from that. */
function parseScaling(word: string): Scaling | undefined {
  const [, kind, digits] = /^(?:([LT]?)([+-]?\d{1,6})|N)$/i.exec(word.trim()) ?? [undefined, "", "NaN"];
  const number = Number(digits ?? 0);
  const fanout = kind ? number : 2 + Math.abs(number);
  const isTiered = kind ? kind.toUpperCase() === "T" : number > 0;
  return fanout >= 2 ? { fanout, threshold: isTiered ? fanout : 2 } : undefined;
}

const SCALINGS: ValueType<readonly Scaling[]> = {
  placeholder: "list",
  expects: "a list such as T4 or T4,L10",
  parse(text: string): Scaling[] | undefined {
    const scalings = text.split(",").map(parseScaling);
    return scalings.every((scaling) => scaling !== undefined) ? scalings : undefined;
  },
  show: (scalings) => scalings.map(({ fanout, threshold }) => `${threshold === fanout ? "T" : "L"}${fanout}`).join(),
};
const SHARE = decimal(0, 1);
const PERCENTAGE: ValueType<number> = {
  ...SHARE,
  parse: (text) => SHARE.parse(text.endsWith("%") ? String(Number(text.slice(0, -1)) / 100) : text),
};

const SCALING = option("scaling-parameters", "each level's fanout, tiered (T4) or leveled (L10)", SCALINGS, [
  { fanout: 4, threshold: 4 },
]);
const FLUSH_SIZE = option("flush-size-override", "the size of a flush, from which the levels are counted", SIZE, 0);
const TARGET_SIZE = option("target-sstable-size", "the size at which output is cut into more shards", SIZE, 1024 * MIB);
const BASE_SHARDS = option("base-shard-count", "the shards of any output that is large enough", integer(1, 1024), 4);
const GROWTH = option("sstable-growth", "the share of growth that goes into larger files, not more", PERCENTAGE, 0.333);
const MOST_FILES = option(
  "max-sstables-to-compact",
  "the most overlapping files in one merge; 0 for any",
  integer(-(2 ** 31)),
  0,
);
const INCLUSION = option(
  "overlap-inclusion-method",
  "how far a merge reaches into files that overlap its own",
  choice("transitive", "single", "none"),
  "transitive",
);

const DEFAULT_MIN_SIZE = 100 * MIB;
const MOST_DOUBLINGS = 20;
/** A file of one partition spans less, and counts as spanning everything. */
const LEAST_SHARE = 2 ** -48;

/** Files that all hold one point. */
type OverlapSet = readonly SstFile[];

function scalingOf(level: number, settings: Settings): Scaling {
  const scalings = settings.get(SCALING);
  return scalings[Math.min(level, scalings.length - 1)];
}

function densityOf(files: readonly SstFile[]): number {
  const spans = files.flatMap(({ keys }) => (typeof keys?.min === "bigint" ? [keys as Span<bigint>] : []));
  const { min, max } = spans.length === files.length ? hull(spans) : { min: 0n, max: 0n };
  // The random partitioner's ring is the larger.
  const share = Number(max - min) / (max >= 2n ** 63n ? 2 ** 127 : 2 ** 64);
  return sumOf(files, storedBytes) / (share >= LEAST_SHARE ? share : 1);
}

/** A node that has just started has seen no flush, and takes 1 MiB. */
function levelsOf({ files }: Tree, settings: Settings): [level: number, files: SstFile[]][] {
  const base = Math.max(MIB, settings.get(FLUSH_SIZE)) * (1 - 0.9 / scalingOf(0, settings).fanout);
  const levelOf = (file: SstFile): number => {
    const density = densityOf([file]);
    for (let level = 0, limit = base; ; level++) {
      limit = Math.floor(limit * scalingOf(level, settings).fanout);
      if (!(density >= limit) || limit === Number.POSITIVE_INFINITY) return level;
    }
  };
  return [...groupBy(files, levelOf)].sort(([a], [b]) => a - b);
}

/** The largest sets of files with a point in common, along the axis. */
function overlapSetsOf(files: readonly SstFile[], spanOf: (file: SstFile) => Span): OverlapSet[] {
  const sets: OverlapSet[] = [];
  let open: SstFile[] = [];
  let firstEnding: Span | undefined;
  for (const file of files.toSorted((a, b) => compare(spanOf(a).min, spanOf(b).min))) {
    const span = spanOf(file);
    const hasGap = firstEnding !== undefined && endsBefore(firstEnding, span.min);
    if (hasGap) sets.push(open);
    if (hasGap) open = open.filter((each) => !endsBefore(spanOf(each), span.min));
    open.push(file);
    const spans = hasGap || !firstEnding ? open.map(spanOf) : [firstEnding, span];
    firstEnding = spans.reduce((first, each) => (each.max < first.max ? each : first));
  }
  return [...sets, open];
}

/** Each set of `threshold` files or more, with the sets on either side that share a file with it or with those. */
function bucketsOf(sets: readonly OverlapSet[], threshold: number, settings: Settings): OverlapSet[][] {
  const method = settings.get(INCLUSION);
  const buckets: OverlapSet[][] = [];
  for (let at = 0, taken = 0; at < sets.length; at++) {
    if (sets[at].length < threshold) continue;
    const reach = new Set(method === "none" ? [] : sets[at]);
    const joins = (set: OverlapSet | undefined): boolean => {
      if (!set?.some((file) => reach.has(file))) return false;
      if (method === "transitive") for (const file of set) reach.add(file);
      return true;
    };
    let start = at;
    while (start > taken && joins(sets[start - 1])) start--;
    while (joins(sets[at + 1])) at++;
    taken = at + 1;
    buckets.push(sets.slice(start, taken));
  }
  return buckets;
}

/** How deep a merge goes. Far behind, it takes as many files as make up a whole level further on. */
function depthOf(overlap: number, level: number, settings: Settings): number {
  const { fanout, threshold } = scalingOf(level, settings);
  const most = settings.get(MOST_FILES) > 0 ? Math.max(fanout, settings.get(MOST_FILES)) : overlap;
  const limit = Math.min(most, overlap);
  if (overlap <= fanout * scalingOf(level + 1, settings).fanout || most === fanout) return limit;
  let depth = fanout;
  for (let next = level + 1; depth * scalingOf(next, settings).fanout <= limit; next++)
    depth *= scalingOf(next, settings).fanout;
  return threshold < fanout ? depth * Math.floor(limit / depth) : depth;
}

/** The oldest files, up to the first that would make some set deeper than `depth`. */
function oldestOf(bucket: readonly OverlapSet[], depth: number): SstFile[] {
  const places = groupBy(
    bucket.flatMap((set, index) => set.map((file) => ({ file, index }))),
    ({ file }) => file,
  );
  const files = [...places.keys()].sort((a, b) => compare(a.time?.max ?? 0n, b.time?.max ?? 0n));
  const counts = bucket.map(() => 0);
  const end = files.findIndex((file) => places.get(file)?.some(({ index }) => ++counts[index] > depth));
  return end < 0 ? files : files.slice(0, end);
}

/** The equal parts of the ring at whose borders the output is cut. */
export function shardsFor(inputs: readonly SstFile[], settings: Settings): number {
  if (!inputs.every(({ keys }) => typeof keys?.min === "bigint")) return 1;
  const density = densityOf(inputs);
  const base = settings.get(BASE_SHARDS);
  const least = settings.sourceOf(MIN_SSTABLE_SIZE) === "default" ? DEFAULT_MIN_SIZE : settings.get(MIN_SSTABLE_SIZE);
  if (density < least * base) return Math.min(2 ** Math.floor(Math.log2(Math.max(1, density / least))), base & -base);
  const doublings = Math.log2(density / (settings.get(TARGET_SIZE) * base)) * (1 - settings.get(GROWTH)) + 0.5;
  return base * 2 ** (doublings >= 0 ? Math.min(MOST_DOUBLINGS, Math.floor(doublings)) : 0);
}

function propose(tree: Tree, settings: Settings): Proposal {
  const spanOf = spanReader(tree);
  const triggers: Gauge[] = [];
  const picks: { overlap: number; task: Task }[] = [];
  const taken = new Set<SstFile>();
  for (const [level, files] of levelsOf(tree, settings)) {
    const { threshold } = scalingOf(level, settings);
    const sets = overlapSetsOf(files, spanOf);
    const value = maxOf(sets, (set) => set.length);
    triggers.push({ label: `overlapping files in level ${level}`, value, limit: threshold, unit: "count" });
    for (const bucket of bucketsOf(sets, threshold, settings)) {
      const overlap = maxOf(bucket, (set) => set.length);
      const inputs = oldestOf(bucket, depthOf(overlap, level, settings));
      if (inputs.some((file) => taken.has(file))) continue;
      for (const file of inputs) taken.add(file);
      const reason = `${counted(overlap, "file")} overlap in level ${level}, where ${threshold} start a merge`;
      const output = { level: tieredLevel(tree), shards: shardsFor(inputs, settings) };
      picks.push({
        overlap,
        task: { kind: "merge", inputs, rule: "overlap", reason, group: `level ${level}`, output },
      });
    }
  }
  const isGuessed = picks.length > 0 && settings.get(FLUSH_SIZE) === 0;
  return {
    tasks: picks.sort((a, b) => b.overlap - a.overlap).map(({ task }) => task),
    triggers,
    notes: isGuessed
      ? ["A running node counts levels from its recent flushes; --flush-size-override gives their size."]
      : [],
  };
}

export const ucs: Strategy = tiered({
  name: "ucs",
  aliases: classNames("Unified"),
  summary: "merges overlapping files of similar density, and cuts the result into shards",
  options: [SCALING, FLUSH_SIZE, TARGET_SIZE, BASE_SHARDS, GROWTH, MOST_FILES, INCLUSION],
  propose,
  groups: (tree: Tree, settings: Settings): Group[] =>
    runGroups(
      tree,
      levelsOf(tree, settings).map(([level, files]) => ({ label: `level ${level}`, files })),
    ),
});
