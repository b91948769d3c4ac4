import { maxOf } from "../../model/collections.ts";
import type { Group, Proposal, Task } from "../../model/plan.ts";
import { overlapClusters } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { hull, type Span } from "../../model/span.ts";
import { type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { counted, showDuration } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { TTL, withExpiry } from "./expiry.ts";
import { cutAtSize, groupNeighbours, MAX_OUTPUT_FILE_SIZE, ONE_FILE } from "./output.ts";
import { inRange, RANGE_OPTIONS } from "./range.ts";
import { WINDOW_OPTIONS, Windows, windowSizeOf } from "./window.ts";

interface Placed {
  readonly file: SstFile;
  readonly windows: Span<bigint>;
}

function crosses({ windows }: Placed): boolean {
  return windows.min < windows.max;
}

/** Files tied together by the windows that they share are one task, so each is read once. */
function split(placed: readonly Placed[], seconds: number, limit: number): Task {
  const { min, max } = hull(placed.map((member) => member.windows));
  const crossing = placed.filter(crosses).length;
  const which =
    placed.length === 1
      ? "the file crosses"
      : `${crossing} of ${placed.length} files ${crossing === 1 ? "crosses" : "cross"}`;
  return {
    kind: "merge",
    rule: "split",
    inputs: placed.map((member) => member.file),
    reason: `${which} a border of the ${showDuration(seconds)} windows; split over ${counted(Number(max - min) + 1, "window")}`,
    output: { ...cutAtSize(limit), windowSeconds: seconds },
  };
}

function gather(files: readonly SstFile[], limit: number): Task[] {
  const clusters = overlapClusters(files, timeOf);
  const overlapping = clusters.length < files.length;
  return (overlapping ? [files] : groupNeighbours(clusters.flat(), limit)).map((inputs) => ({
    kind: "merge",
    rule: "shared-window",
    inputs,
    reason: `${inputs.length} files share one window`,
    output: overlapping ? cutAtSize(limit) : ONE_FILE,
  }));
}

function proposeSplits(tree: Tree, settings: Settings): Proposal {
  const { seconds, notes } = windowSizeOf(tree, settings);
  const windows = new Windows(seconds, "left");
  // A strict window is one file, whatever the table's limit, unless the flag asks otherwise.
  const limit = settings.flag(MAX_OUTPUT_FILE_SIZE) === undefined ? 0 : settings.get(MAX_OUTPUT_FILE_SIZE);
  const placed = tree.files.map((file): Placed => ({ file, windows: windows.touchedBy(file) }));
  const selected = inRange(settings);
  const tasks = overlapClusters(placed, (member) => member.windows).flatMap((cluster) => {
    const files = cluster.map((member) => member.file);
    if (!files.some(selected)) return [];
    if (cluster.some(crosses)) return [split(cluster, seconds, limit)];
    if (files.length === 1) return [];
    return gather(files, limit).map((task) => ({ ...task, group: windows.label(cluster[0].windows.min) }));
  });
  const mostFiles = maxOf(windows.assign(tree.files), ([, files]) => files.length);
  return {
    tasks: tasks.reverse(),
    windowSeconds: seconds,
    notes,
    triggers: [
      { label: "files that cross a border", value: placed.filter(crosses).length, limit: 1, unit: "count" },
      { label: "files in one window", value: mostFiles, limit: 2, unit: "count" },
    ],
  };
}

export const swcs: Strategy = {
  name: "swcs",
  aliases: ["strict-window"],
  layout: "windows",
  summary: "strict windows: files split at the borders, one file in each window",
  options: [...WINDOW_OPTIONS, MAX_OUTPUT_FILE_SIZE, TTL, ...RANGE_OPTIONS],
  propose: (tree: Tree, settings: Settings): Proposal =>
    withExpiry(tree, settings, (rest) => proposeSplits(rest, settings)),
  groups: (tree: Tree, settings: Settings): Group[] =>
    new Windows(windowSizeOf(tree, settings).seconds, "left").groups(tree.files),
};
