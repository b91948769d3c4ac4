import { integer, option } from "../../model/options.ts";
import type { Group, Proposal, Task } from "../../model/plan.ts";
import { overlapClusters, sortedRuns } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { type SstFile, type Tree, timeOf, totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { TTL, withExpiry } from "./expiry.ts";
import { cutAtSize, groupNeighbours, MAX_OUTPUT_FILE_SIZE, ONE_FILE } from "./output.ts";
import { WINDOW_OPTIONS, Windows, windowSizeOf } from "./window.ts";

const TRIGGER_FILE_NUM = option("trigger-file-num", "files in one window at which fragments merge", integer(1), 4);

interface Limits {
  readonly trigger: number;
  readonly maxFileBytes: number;
}

/**
 * Two files that overlap have to meet in a merge, so merging each cluster, and nothing else, is the cheapest way to one
 * run.
 */
function overlapMerges(clusters: readonly SstFile[][], { maxFileBytes }: Limits): Task[] {
  return clusters.map((inputs) => ({
    kind: "merge",
    rule: "overlap",
    inputs,
    reason: `${counted(inputs.length, "file")} overlap in ${sortedRuns(inputs, timeOf).length} sorted runs; merging them leaves one`,
    output: cutAtSize(maxFileBytes),
  }));
}

/**
 * The `count` neighbours with the fewest bytes. The latest win a tie, since older files have been merged more often.
 */
function cheapestNeighbours(run: readonly SstFile[], count: number): SstFile[] {
  let bytes = totalBytes(run.slice(0, count));
  let best = { start: 0, bytes };
  for (let start = 1; start + count <= run.length; start++) {
    bytes += run[start + count - 1].bytes - run[start - 1].bytes;
    if (bytes <= best.bytes) best = { start, bytes };
  }
  return run.slice(best.start, best.start + count);
}

function fragmentMerges(run: readonly SstFile[], { trigger, maxFileBytes }: Limits): Task[] {
  if (run.length < Math.max(2, trigger)) return [];
  const merge = (inputs: readonly SstFile[], which: string): Task => ({
    kind: "merge",
    rule: "fragments",
    inputs,
    reason: `one sorted run of ${run.length} files reaches the trigger of ${trigger}; these are ${which}`,
    output: ONE_FILE,
  });
  const cheapest = cheapestNeighbours(run, Math.min(run.length, run.length - trigger + 2));
  if (maxFileBytes === 0 || totalBytes(cheapest) <= maxFileBytes) {
    return [merge(cheapest, "the cheapest neighbours that bring it below")];
  }
  return groupNeighbours(run, maxFileBytes).map((neighbours) =>
    merge(neighbours, `neighbours that fit in ${showSize(maxFileBytes)}`),
  );
}

function proposeMerges(tree: Tree, settings: Settings): Proposal {
  const { seconds, notes } = windowSizeOf(tree, settings);
  const windows = new Windows(seconds, "right");
  const limits: Limits = { trigger: settings.get(TRIGGER_FILE_NUM), maxFileBytes: settings.get(MAX_OUTPUT_FILE_SIZE) };
  const tasks: Task[] = [];
  let mostRuns = 0;
  let mostFiles = 0;
  for (const [window, files] of windows.assign(tree.files).reverse()) {
    const clusters = overlapClusters(files, timeOf);
    const overlapping = clusters.filter((cluster) => cluster.length > 1);
    const merges =
      overlapping.length > 0 ? overlapMerges(overlapping, limits) : fragmentMerges(clusters.flat(), limits);
    const group = merges.length > 0 ? windows.label(window) : undefined;
    for (const merge of merges) tasks.push({ ...merge, group });
    mostRuns = Math.max(mostRuns, overlapping.length > 0 ? sortedRuns(files, timeOf).length : 1);
    mostFiles = Math.max(mostFiles, files.length);
  }
  const full = tasks.length === 0 && mostFiles >= Math.max(2, limits.trigger);
  return {
    tasks,
    windowSeconds: seconds,
    notes: full
      ? [...notes, `No two neighbours fit in ${showSize(limits.maxFileBytes)}, so the full windows stay as they are.`]
      : notes,
    triggers: [
      { label: "sorted runs in one window", value: mostRuns, limit: 2, unit: "count" },
      { label: "files in one window", value: mostFiles, limit: limits.trigger, unit: "count" },
    ],
  };
}

export const twcs: Strategy = {
  name: "twcs",
  layout: "windows",
  summary: "time windows: one sorted run in each, and few files",
  options: [...WINDOW_OPTIONS, TRIGGER_FILE_NUM, MAX_OUTPUT_FILE_SIZE, TTL],
  propose: (tree: Tree, settings: Settings): Proposal =>
    withExpiry(tree, settings, (rest) => proposeMerges(rest, settings)),
  groups: (tree: Tree, settings: Settings): Group[] =>
    new Windows(windowSizeOf(tree, settings).seconds, "right").groups(tree.files),
};
