import { sumOf } from "../../model/collections.ts";
import { choice, option } from "../../model/options.ts";
import type { OutputSpec, Proposal, Task } from "../../model/plan.ts";
import { overlapClusters } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { pickerOf, type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { isRanged, RANGE_OPTIONS, requestedRange } from "./key-range.ts";
import { filesOf } from "./level.ts";
import { leveldbFileBytes } from "./leveldb.ts";
import { FORCE, ingestsBehind, MAX_COMPACTION_BYTES, TARGET_FILE_SIZE } from "./options.ts";
import { rocksdbRules } from "./rocksdb-rules.ts";
import { showFiles, taskOf } from "./round.ts";
import { downwardsFrom, type Shape, shapeOf } from "./shape.ts";
import { outputAt, targetsOf } from "./targets.ts";
import { guardedFileBytes } from "./tikv.ts";

const BOTTOMMOST = {
  ...option(
    "bottommost",
    "rewrite last-level files that nothing overlaps: never, always, or if they are tiny or hold tombstones",
    choice("skip", "force", "default"),
    "default",
  ),
  short: "b",
};

/** A file below this share of the target size is worth merging with a neighbour. */
const TINY = 1 / 4;

function collectsGarbage(settings: Settings): boolean {
  return "gc-safe-point" in settings.flags;
}

/** Why every file is rewritten, however clean. */
function forcedBy({ tree, settings }: Shape): string | undefined {
  if (settings.get(BOTTOMMOST) === "force") return "--bottommost force";
  return collectsGarbage(settings) && tree.levelFacts?.family === "write" ? "--gc-safe-point" : undefined;
}

function bottomOf(shape: Shape): OutputSpec {
  const { tree, deepest, last } = shape;
  if (pickerOf(tree) === "leveldb") return { level: Math.max(1, deepest), maxFileBytes: leveldbFileBytes(shape) };
  if (tree.strategy === "fifo") return outputAt(shape, deepest);
  if (tree.strategy === "universal") return outputAt(shape, last);
  const targets = targetsOf(shape);
  return rocksdbRules(shape, targets).output(targets.dynamic ? last : Math.max(deepest, targets.base));
}

function droppable(files: readonly SstFile[], { settings }: Shape): number {
  return ingestsBehind(settings) || settings.get(BOTTOMMOST) === "skip"
    ? 0
    : sumOf(files, (file) => file.tombstones ?? 0);
}

/**
 * Splits the files along the key axis into stretches to merge. Full-sized clean files of the last level stay
 * and separate them, as does the size limit, so that space comes back before the whole tree is rewritten.
 */
function stretchesOf(files: readonly SstFile[], { level, maxFileBytes = 0 }: OutputSpec, shape: Shape): SstFile[][] {
  const { settings } = shape;
  const forced = forcedBy(shape) !== undefined;
  const tinyBelow =
    settings.get(BOTTOMMOST) === "skip" ? 0 : Math.min(maxFileBytes * TINY, guardedFileBytes(shape) / 2);
  const limit = Math.max(settings.get(MAX_COMPACTION_BYTES) || 25 * maxFileBytes, maxFileBytes);
  const stretches: SstFile[][] = [];
  let [open, bytes, needed]: [SstFile[][], number, boolean] = [[], 0, false];
  const close = (): void => {
    if (needed || open.length > 1) stretches.push(open.flat());
    [open, bytes, needed] = [[], 0, false];
  };
  for (const cluster of overlapClusters(files, shape.spanOf)) {
    const dirty = forced || cluster.length > 1 || cluster[0].level !== level || droppable(cluster, shape) > 0;
    if (dirty || cluster[0].bytes < tinyBelow) {
      open.push(cluster);
      bytes += totalBytes(cluster);
      needed ||= dirty;
      if (bytes >= limit) close();
    } else close();
  }
  close();
  return stretches;
}

function taskFor(files: readonly SstFile[], output: OutputSpec, shape: Shape): Task {
  const above = files.filter((file) => file.level !== output.level).length;
  const tombstones = droppable(files, shape);
  const findings = [
    forcedBy(shape) && `${forcedBy(shape)} asks for a rewrite`,
    above > 0 && `${counted(above, "file")} above L${output.level}`,
    tombstones > 0 && `${counted(tombstones, "tombstone")} to drop`,
  ].filter(Boolean);
  const found =
    findings.join(", ") ||
    `${counted(files.length, "file")} of ${showSize(totalBytes(files) / files.length)} on average`;
  const cause = { rule: "major", because: `Major compaction, ${found}` };
  return {
    ...taskOf("merge", files, output, cause, `merge ${showFiles(files)} into L${output.level}`),
    group: `L${output.level}`,
  };
}

/** With level 0 as the only level, the result is one file, and taking part of the files would reorder them. */
function proposeInLevel0(shape: Shape): Proposal {
  const { files } = shape.levels[0];
  const due = files.length > 1 || forcedBy(shape) || droppable(files, shape) > 0;
  const notes = isRanged(shape)
    ? ["This tree keeps everything in L0, so --from and --to do not narrow the merge."]
    : [];
  return { tasks: due && files.length > 0 ? [taskFor(files, { level: 0 }, shape)] : [], notes };
}

function proposeMajor(tree: Tree, settings: Settings): Proposal {
  if (tree.files.length === 0) return { tasks: [] };
  if (tree.strategy === "fifo" && !settings.flag(FORCE))
    return {
      tasks: [],
      notes: ["FIFO drops whole files, so once merged all rows would expire together. Pass --force to merge anyway."],
    };
  const shape = shapeOf(tree, settings);
  const output = bottomOf(shape);
  if (output.level === 0) return proposeInLevel0(shape);
  const range = requestedRange(shape);
  const files = range ? filesOf(downwardsFrom(shape, range)) : [];
  if (files.length === 0) return { tasks: [], notes: ["No file holds keys of that range."] };
  const tasks = stretchesOf(files, output, shape).map((stretch) => taskFor(stretch, output, shape));
  const done = `The files form one sorted run in L${output.level}. --bottommost force rewrites them anyway.`;
  return { tasks, notes: tasks.length === 0 ? [done] : [] };
}

export const major: Strategy = {
  name: "major",
  needsTombstones: true,
  layout: "levels",
  summary: "merge everything, or a key range, into the last level",
  options: [...RANGE_OPTIONS, BOTTOMMOST, TARGET_FILE_SIZE, MAX_COMPACTION_BYTES, FORCE],
  runsOnce: (settings: Settings): boolean => settings.get(BOTTOMMOST) === "force" || collectsGarbage(settings),
  propose: proposeMajor,
};
