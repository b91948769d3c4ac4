import { sumOf } from "../../model/collections.ts";
import type { Proposal, Task } from "../../model/plan.ts";
import { overlapClusters } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { TTL, withExpiry } from "./expiry.ts";
import { cutAtSize, groupNeighbours, MAX_OUTPUT_FILE_SIZE, ONE_FILE } from "./output.ts";
import { inRange, RANGE_OPTIONS } from "./range.ts";

function merge(inputs: readonly SstFile[], rule: string, reason: string, output: Task["output"]): Task {
  return { kind: "merge", rule, inputs, reason: `major compaction: ${reason}`, output };
}

/** For files that already form one compacted run: only what would still change. */
function tidy(run: readonly SstFile[], limit: number): Task[] {
  const groups = groupNeighbours(run, limit);
  const grouped = new Set(groups.flat());
  const fit = limit > 0 ? `fit in ${showSize(limit)}` : "become one file";
  return [
    ...groups.map((neighbours) => merge(neighbours, "major", `${neighbours.length} neighbours ${fit}`, ONE_FILE)),
    ...run
      .filter((file) => file.tombstones && !grouped.has(file))
      .map((file) =>
        merge([file], "tombstones", `the file holds ${counted(file.tombstones ?? 0, "delete")}`, ONE_FILE),
      ),
  ];
}

function proposeMajor(tree: Tree, settings: Settings): Proposal {
  const limit = settings.get(MAX_OUTPUT_FILE_SIZE);
  const selected = inRange(settings);
  const clusters = overlapClusters(tree.files, timeOf).filter((cluster) => cluster.some(selected));
  const files = clusters.flat();
  const needsRewrite = (file: SstFile): boolean =>
    file.level === 0 && (files.length > 1 || (limit > 0 && file.bytes > limit));
  const whole = clusters.length < files.length || files.some(needsRewrite);
  return {
    tasks: whole
      ? [merge(files, "major", `${counted(files.length, "file")} into one sorted run`, cutAtSize(limit))]
      : tidy(files, limit),
    triggers: [
      {
        label: "files that overlap another",
        value: sumOf(clusters, (c) => (c.length > 1 ? c.length : 0)),
        limit: 1,
        unit: "count",
      },
      { label: "deletes", value: sumOf(files, (file) => file.tombstones ?? 0), limit: 1, unit: "count" },
    ],
  };
}

export const windowsMajor: Strategy = {
  name: "major",
  layout: "windows",
  summary: "everything, or a range of it, into one sorted run without deletes",
  options: [MAX_OUTPUT_FILE_SIZE, TTL, ...RANGE_OPTIONS],
  needsTombstones: true,
  propose: (tree: Tree, settings: Settings): Proposal =>
    withExpiry(tree, settings, (rest) => proposeMajor(rest, settings)),
};
