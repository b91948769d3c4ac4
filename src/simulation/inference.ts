import { sumOf } from "../model/collections.ts";
import { overlapClusters } from "../model/runs.ts";
import type { StoredOption, StoredOptions } from "../model/settings.ts";
import { type HistoryEvent, keysOf, type Layout, type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { counted, parseDuration } from "../model/units.ts";
import { newestFirst } from "../strategies/levels/level.ts";
import { inSeconds } from "./start.ts";

/** Merges that keep this share of their bytes are taken to have met no overwrite. */
const KEPT_WITHOUT_OVERWRITES = 0.98;

/** Each flush costs time in proportion to the files, so a tree of more than this many is run for fewer flushes. */
const LARGE_TREE = 1000;

interface Flush {
  readonly files: readonly SstFile[];
  readonly at?: number;
}

/** Oldest first, with the words for where they were seen. */
interface Evidence {
  readonly flushes: readonly Flush[];
  readonly source: string;
}

type Inferred = Record<string, StoredOption>;

export function worksByTime(strategy: string, layout: Layout): boolean {
  return layout === "windows" || /twcs|dtcs/.test(strategy);
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function rowsOf(files: readonly SstFile[]): number {
  return sumOf(files, (file) => file.rows ?? 0);
}

/** The manifest's flushes. Failing that, the files of the shallowest level are the nearest thing to flushes. */
function evidenceOf(tree: Tree, history: readonly HistoryEvent[]): Evidence {
  const events = history.filter((event) => event.kind === "flush" && event.added.length > 0);
  if (events.length > 0) {
    const flushes = events.map(({ added, at }) => ({ files: added, at: at ?? added[0].createdAt }));
    return { flushes, source: `${counted(events.length, "flush", "flushes")} in the manifest` };
  }
  const level = tree.files.reduce((least, file) => Math.min(least, file.level), Number.POSITIVE_INFINITY);
  const files = newestFirst(tree.files.filter((file) => file.level === level)).reverse();
  return {
    flushes: files.map((file) => ({ files: [file], at: file.createdAt })),
    source: `${counted(files.length, "file")} in level ${level}`,
  };
}

/** A time series advances by its rows' times, however fast it was loaded. */
function inferInterval({ flushes, source }: Evidence): Inferred {
  const newestRow = ({ files }: Flush): number =>
    files.reduce((most, { time }) => Math.max(most, time ? inSeconds(time.max) : Number.NaN), Number.NEGATIVE_INFINITY);
  for (const [clock, timeOf] of [
    ["row times", newestRow],
    ["write times", ({ at }: Flush): number => at || Number.NaN],
  ] as const) {
    const times = flushes
      .map(timeOf)
      .filter(Number.isFinite)
      .sort((a, b) => a - b);
    const mean = (times[times.length - 1] - times[0]) / (times.length - 1);
    const gap = median(times.slice(1).map((time, i) => time - times[i])) || mean;
    if (gap > 0) return { "flush-interval": { value: gap.toFixed(3), source: `${clock} of ${source}` } };
  }
  return {};
}

/** A row is late if an earlier flush held a newer one. A file's rows are taken to be even over its range. */
function inferLateness({ flushes, source }: Evidence): Inferred {
  let newest = Number.NEGATIVE_INFINITY;
  let lateBytes = 0;
  let bytes = 0;
  let lateness = 0;
  for (const { files } of flushes) {
    const before = newest;
    for (const { time, bytes: size } of files) {
      if (!time) continue;
      const start = inSeconds(time.min);
      const end = inSeconds(time.max);
      if (start < before) lateBytes += size * (end <= before ? 1 : (before - start) / (end - start));
      bytes += size;
      lateness = Math.max(lateness, before - start);
      newest = Math.max(newest, end);
    }
  }
  const late = {
    value: Math.min(0.99, lateBytes / Math.max(1, bytes)).toFixed(4),
    source: `rows behind an earlier flush, in ${source}`,
  };
  return lateBytes > 0
    ? { late, lateness: { value: lateness.toFixed(3), source: "the latest of those rows" } }
    : { late };
}

function inferKind(tree: Tree, history: readonly HistoryEvent[], { flushes, source }: Evidence): StoredOption {
  if (worksByTime(tree.strategy, tree.layout)) return { value: "time-series", source: "the tree is kept by time" };
  const flushed = flushes.flatMap((flush) => flush.files);
  const keyed = tree.layout === "levels" && flushed.length > 2 && flushed.every((file) => file.keys);
  if (keyed && overlapClusters(flushed, keysOf).length === flushed.length)
    return { value: "sequential", source: `no overlap among ${source}` };
  const merges = history.filter((event) => event.kind === "compaction");
  const kept = sumOf(merges, (merge) => totalBytes(merge.added));
  const read = sumOf(merges, (merge) => totalBytes(merge.removed));
  if (read === 0) return { value: "uniform", source: "assumed: no past merge shows whether keys are overwritten" };
  const seen = `${counted(merges.length, "past merge")} kept ${Math.round((100 * kept) / read)}% of the bytes`;
  return { value: kept / read >= KEPT_WITHOUT_OVERWRITES ? "inserts" : "uniform", source: seen };
}

function inferRows(tree: Tree, { flushes, source }: Evidence, flushBytes: number): Inferred {
  const rows = rowsOf(tree.files);
  const flushed = flushes.flatMap((flush) => flush.files);
  const tombstones = sumOf(flushed, (file) => file.tombstones ?? 0);
  const inferred: Inferred = {};
  if (rows > 0) {
    const rowBytes = Math.min(flushBytes, Math.max(1, Math.round(totalBytes(tree.files) / rows)));
    inferred["row-size"] = { value: String(rowBytes), source: "bytes over rows of the live files" };
    inferred.keys = { value: String(rows), source: "rows of the live files" };
  }
  if (tombstones > 0 && rowsOf(flushed) > 0)
    inferred.deletes = {
      value: Math.min(0.99, tombstones / rowsOf(flushed)).toFixed(4),
      source: `tombstones in ${source}`,
    };
  return inferred;
}

/** Workload options as a real tree suggests them, each with its grounds. Flags override them. */
export function inferWorkload(tree: Tree, history: readonly HistoryEvent[]): StoredOptions {
  const evidence = evidenceOf(tree, history);
  if (tree.files.length === 0) return { workload: inferKind(tree, history, evidence) };
  const flushBytes = median(evidence.flushes.map((flush) => totalBytes(flush.files)));
  const { ttl, "max-write-buffer-number": memtables } = tree.options;
  const rowsExpire =
    (tree.layout !== "levels" || tree.strategy === "fifo") && ttl && (parseDuration(ttl.value) ?? 1e18) < 1e9;
  return {
    workload: inferKind(tree, history, evidence),
    ...(tree.files.length > LARGE_TREE && {
      flushes: {
        value: String(Math.ceil((1000 * LARGE_TREE) / tree.files.length)),
        source: "few, because the tree is large",
      },
    }),
    ...(flushBytes > 0 && { "flush-size": { value: String(flushBytes), source: `median of ${evidence.source}` } }),
    ...inferInterval(evidence),
    ...inferLateness(evidence),
    ...inferRows(tree, evidence, flushBytes || Number.POSITIVE_INFINITY),
    ttl: rowsExpire ? ttl : { value: "0", source: "the tree's rows do not expire" },
    ...(memtables && { "max-write-buffer-number": memtables }),
  };
}
