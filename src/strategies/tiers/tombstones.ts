import { droppableRatio, gcBefore } from "../../model/cell-expiry.ts";
import { maxOf } from "../../model/collections.ts";
import { BOOLEAN, DURATION, decimal, type OptionSpec, option } from "../../model/options.ts";
import type { Gauge, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { compare, type Key } from "../../model/span.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { DAY } from "../../model/units.ts";
import { dialectOf } from "./dialect.ts";

export const TOMBSTONE_THRESHOLD = option(
  "tombstone-threshold",
  "the share of droppable tombstones at which a file is rewritten alone",
  decimal(0),
  0.2,
);
export const TOMBSTONE_INTERVAL = option(
  "tombstone-compaction-interval",
  "how old a file must be to be rewritten for its tombstones",
  DURATION,
  DAY,
);
export const UNCHECKED_TOMBSTONES = option(
  "unchecked-tombstone-compaction",
  "skip the test of whether such a rewrite would pay",
  BOOLEAN,
  false,
);
export const TOMBSTONE_OPTIONS: readonly OptionSpec[] = [TOMBSTONE_THRESHOLD, TOMBSTONE_INTERVAL, UNCHECKED_TOMBSTONES];

export type FileOrder = (a: SstFile, b: SstFile) => number;

/** Reads each file's droppable ratio. Undefined if the tree has no tombstones that may go. */
export function ratioReader(tree: Tree, settings: Settings): ((file: SstFile) => number) | undefined {
  if (tree.layout !== "tiers" || !tree.files.some((file) => file.cellFacts?.dropTimes || file.tombstones)) return;
  const before = gcBefore(tree, settings);
  return before === undefined ? undefined : (file: SstFile): number => droppableRatio(file, before);
}

export function ageOf(file: SstFile, settings: Settings): number {
  return settings.now - (file.createdAt ?? settings.now);
}

/** For each file, the share of its token range that no other file covers. */
function unsharedShares(files: readonly SstFile[]): Map<SstFile, number> {
  const width = (min: Key, max: Key): number => (typeof min === "bigint" ? Number((max as bigint) - min) : 1);
  const edges = files.flatMap((file) =>
    file.keys
      ? [
          { at: file.keys.min, file, opens: true },
          { at: file.keys.max, file, opens: false },
        ]
      : [],
  );
  edges.sort((a, b) => compare(a.at, b.at) || Number(b.opens) - Number(a.opens));
  const shares = new Map<SstFile, number>();
  const open = new Set<SstFile>();
  for (const [i, { at, file, opens }] of edges.entries()) {
    const previous = edges[i - 1];
    if (!opens && open.size === 1 && previous.opens) shares.set(file, 1);
    else if (open.size === 1 && typeof at === "bigint") {
      const [alone] = open;
      const whole = alone.keys ? width(alone.keys.min, alone.keys.max) : 0;
      if (whole > 0) shares.set(alone, (shares.get(alone) ?? 0) + width(previous.at, at) / whole);
    }
    if (opens) open.add(file);
    else open.delete(file);
  }
  return shares;
}

export interface TombstoneRound {
  readonly tasks: readonly Task[];
  readonly triggers: readonly Gauge[];
}

/** Single-file rewrites, which an engine turns to only when it has nothing else to do. */
export function tombstoneRound(tree: Tree, settings: Settings, order: FileOrder): TombstoneRound {
  const ratioOf = ratioReader(tree, settings);
  if (!ratioOf) return { tasks: [], triggers: [] };
  const threshold = settings.get(TOMBSTONE_THRESHOLD);
  const unchecked = settings.get(UNCHECKED_TOMBSTONES);
  const old = tree.files.filter((file) => ageOf(file, settings) > settings.get(TOMBSTONE_INTERVAL));
  let worthwhile: SstFile[];
  if (dialectOf(tree) === "cassandra") {
    const shares = unchecked ? undefined : unsharedShares([...tree.files, ...(tree.cellFacts?.neighbours ?? [])]);
    worthwhile = old.filter((file) => ratioOf(file) * (shares ? (shares.get(file) ?? 0) : 1) > threshold);
  } else {
    worthwhile = old.filter((file) => unchecked || ratioOf(file) >= threshold);
  }
  const tasks = worthwhile.sort(order).map(
    (file): Task => ({
      kind: "merge",
      inputs: [file],
      rule: "tombstones",
      reason: `${ratioOf(file).toFixed(2)} droppable tombstones per cell, and tombstone-threshold is ${threshold}${unchecked ? " (unchecked)" : ""}`,
      output: { level: file.level },
    }),
  );
  const value = maxOf(old, ratioOf);
  return { tasks, triggers: [{ label: "droppable tombstones in one file", value, limit: threshold, unit: "ratio" }] };
}
