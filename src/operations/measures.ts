import type { TreeStats } from "../compaction/stats.ts";
import type { Gauge } from "../model/plan.ts";
import type { Figures } from "./reading-results.ts";

/** A figure of one tree. `stats` exports each in every format, and `check` can set a limit on it. */
export interface Measure {
  /** The field in JSON and the column in CSV. */
  readonly name: keyof Figures;
  readonly meaning: string;
  readonly unit: Exclude<Gauge["unit"], "seconds">;
  /** The flag of `check` that limits it. */
  readonly limit?: string;
  /** Undefined where the engine does not record it. */
  of(stats: TreeStats): number | undefined;
}

export function fullnessOf({ value, limit }: Gauge): number {
  return limit > 0 ? value / limit : Number(value > 0);
}

/** How far the tree is on the way to its nearest write stall, which 1 reaches. */
export function stallRatioOf({ stalls }: TreeStats): number | undefined {
  return stalls.length > 0 ? Math.max(...stalls.map(fullnessOf)) : undefined;
}

/** Whether the tree seems to waste space, and no sample has confirmed it. */
export function isGuess({ basis, spaceAmplification }: TreeStats): boolean {
  return basis === "metadata" && spaceAmplification >= 1.05;
}

function figure(
  name: keyof Figures & keyof TreeStats,
  meaning: string,
  unit: Measure["unit"],
  limit?: string,
): Measure {
  return { name, meaning, unit, limit, of: (stats: TreeStats): number | undefined => stats[name] };
}

export const MEASURES: readonly Measure[] = [
  figure("files", "live files", "count", "max-files"),
  figure("bytes", "bytes in live files", "bytes"),
  figure("rows", "rows, with old versions and tombstones", "count"),
  figure("tombstones", "tombstones", "count", "max-tombstones"),
  {
    name: "tombstoneRatio",
    meaning: "tombstones as a share of rows",
    unit: "ratio",
    limit: "max-tombstone-ratio",
    of: ({ tombstones, rows }: TreeStats): number | undefined =>
      tombstones === undefined || rows === undefined ? undefined : tombstones / (rows || 1),
  },
  figure("runs", "sorted runs", "count", "max-runs"),
  figure("readAmplification", "read amplification", "count", "max-read-amp"),
  figure("spaceAmplification", "space amplification", "ratio", "max-space-amp"),
  figure("reclaimableBytes", "bytes in expired and unreferenced files", "bytes", "max-reclaimable-bytes"),
  figure("overlappedBytes", "bytes that overwrites may be wasting", "bytes"),
  figure("pendingTasks", "pending tasks", "count", "max-pending-tasks"),
  figure("pendingBytes", "bytes waiting for compaction", "bytes", "max-pending-bytes"),
  figure("score", "the engine's compaction score", "ratio", "max-score"),
  {
    name: "stallRatio",
    meaning: "share of the nearest write-stall limit in use",
    unit: "ratio",
    limit: "max-stall-ratio",
    of: stallRatioOf,
  },
  figure("logBytes", "bytes of write-ahead logs that unflushed writes pin", "bytes", "max-log-bytes"),
  figure("blobBytes", "bytes in blob files", "bytes", "max-blob-bytes"),
  figure("blobGarbageBytes", "bytes of garbage in blob files", "bytes", "max-blob-garbage-bytes"),
];
