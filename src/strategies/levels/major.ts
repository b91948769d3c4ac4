import { sumOf } from "../../model/collections.ts";
import { choice, decimal, option } from "../../model/options.ts";
import type { OutputSpec, Proposal, Task } from "../../model/plan.ts";
import { overlapClusters } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { filesOf, pickerOf, type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { isRanged, RANGE_OPTIONS, requestedRange } from "./key-range.ts";
import { downwardsFrom, type LevelView, levelViewOf } from "./level-view.ts";
import { leveldbFileBytes } from "./leveldb.ts";
import { FORCE, ingestsBehind, MAX_COMPACTION_BYTES, TARGET_FILE_SIZE } from "./options.ts";
import { rocksdbRules } from "./rocksdb-rules.ts";
import { showFiles, taskOf } from "./round.ts";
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

export const BLOB_GARBAGE = option(
  "blob-garbage",
  "rewrite the oldest blob files once this share of them is garbage; 1 for never",
  decimal(0, 1),
  0.5,
);
/** The rule of a merge that also moves blobs out of the files that are due. */
export const BLOB_RULE = "blob-garbage";

/** A file below this share of the target size is worth merging with a neighbour. */
const TINY = 1 / 4;

function collectsGarbage(settings: Settings): boolean {
  return "gc-safe-point" in settings.flags;
}

/** Why every file is rewritten, however clean. */
function forcedBy({ tree, settings }: LevelView): string | undefined {
  if (settings.get(BOTTOMMOST) === "force") return "--bottommost force";
  return collectsGarbage(settings) && tree.levelFacts?.family === "write" ? "--gc-safe-point" : undefined;
}

function bottomOf(view: LevelView): OutputSpec {
  const { tree, deepest, last } = view;
  if (pickerOf(tree) === "leveldb") return { level: Math.max(1, deepest), maxFileBytes: leveldbFileBytes(view) };
  if (tree.strategy === "fifo") return outputAt(view, deepest);
  if (tree.strategy === "universal") return outputAt(view, last);
  const targets = targetsOf(view);
  return rocksdbRules(view, targets).output(targets.dynamic ? last : Math.max(deepest, targets.base));
}

function droppable(files: readonly SstFile[], { settings }: LevelView): number {
  return ingestsBehind(settings) || settings.get(BOTTOMMOST) === "skip"
    ? 0
    : sumOf(files, (file) => file.tombstones ?? 0);
}

/**
 * Splits the files along the key axis into the inputs of separate merges. A merge ends at a full-sized clean file of
 * the last level, which stays, and at the size limit, so that space comes back before the whole tree is rewritten.
 */
function splitIntoMerges(
  files: readonly SstFile[],
  { level, maxFileBytes = 0 }: OutputSpec,
  view: LevelView,
  wanted?: ReadonlySet<string>,
): SstFile[][] {
  const { settings } = view;
  const forced = forcedBy(view) !== undefined;
  const tinyBelow = settings.get(BOTTOMMOST) === "skip" ? 0 : Math.min(maxFileBytes * TINY, guardedFileBytes(view) / 2);
  const limit = Math.max(settings.get(MAX_COMPACTION_BYTES) || 25 * maxFileBytes, maxFileBytes);
  const merges: SstFile[][] = [];
  let open: SstFile[][] = [];
  let bytes = 0;
  let needed = false;
  const close = (): void => {
    if (needed || open.length > 1) merges.push(open.flat());
    open = [];
    bytes = 0;
    needed = false;
  };
  for (const cluster of overlapClusters(files, view.spanOf)) {
    const isWanted = forced || Boolean(wanted?.has(cluster[0].id));
    const dirty = isWanted || cluster.length > 1 || cluster[0].level !== level || droppable(cluster, view) > 0;
    if (dirty || cluster[0].bytes < tinyBelow) {
      open.push(cluster);
      bytes += totalBytes(cluster);
      needed ||= dirty;
      if (bytes >= limit) close();
    } else close();
  }
  close();
  return merges;
}

function taskFor(files: readonly SstFile[], output: OutputSpec, view: LevelView): Task {
  const above = files.filter((file) => file.level !== output.level).length;
  const tombstones = droppable(files, view);
  const findings = [
    forcedBy(view) && `${forcedBy(view)} asks for a rewrite`,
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

/**
 * For files that are merged already, since only then is it known how much of each blob file is garbage. A task is taken
 * to move a share of the live blobs that goes by the size of its tables.
 */
function blobTasks(files: readonly SstFile[], output: OutputSpec, view: LevelView): Task[] {
  const { tree, settings } = view;
  const due = settings.get(BOTTOMMOST) === "skip" ? undefined : tree.levelFacts?.dueBlobs?.(settings.get(BLOB_GARBAGE));
  if (!due) return [];
  const referring = (among: readonly SstFile[]): number => totalBytes(among.filter(({ id }) => due.tables.has(id)));
  const movedPerByte = (due.bytes - due.garbageBytes) / referring(tree.files);
  const garbage = `${showSize(due.garbageBytes)} of the ${showSize(due.bytes)}`;
  const cause = { rule: BLOB_RULE, because: `${garbage} in ${counted(due.files.length, "blob file")} is garbage` };
  return splitIntoMerges(files, output, view, due.tables).map((inputs) => ({
    ...taskOf("merge", inputs, output, cause, `rewrite ${showFiles(inputs)}, and move the live blobs to new files`),
    peakBytes: Math.ceil(totalBytes(inputs) + movedPerByte * referring(inputs)),
  }));
}

/** With level 0 as the only level, the result is one file, and taking part of the files would reorder them. */
function proposeInLevel0(view: LevelView): Proposal {
  const { files } = view.levels[0];
  const due = files.length > 1 || forcedBy(view) || droppable(files, view) > 0;
  const notes = isRanged(view) ? ["This tree keeps everything in L0, so --from and --to do not narrow the merge."] : [];
  return {
    tasks: due && files.length > 0 ? [taskFor(files, { level: 0 }, view)] : blobTasks(files, { level: 0 }, view),
    notes,
  };
}

function proposeMajor(tree: Tree, settings: Settings): Proposal {
  if (tree.files.length === 0) return { tasks: [] };
  if (tree.strategy === "fifo" && !settings.flag(FORCE))
    return {
      tasks: [],
      notes: ["FIFO drops whole files, so once merged all rows would expire together. Pass --force to merge anyway."],
    };
  const view = levelViewOf(tree, settings);
  const output = bottomOf(view);
  if (output.level === 0) return proposeInLevel0(view);
  const range = requestedRange(view);
  const files = range ? filesOf(downwardsFrom(view, range)) : [];
  if (files.length === 0) return { tasks: [], notes: ["No file holds keys of that range."] };
  const merges = splitIntoMerges(files, output, view).map((inputs) => taskFor(inputs, output, view));
  const tasks = merges.length > 0 ? merges : blobTasks(files, output, view);
  const done = `The files form one sorted run in L${output.level}. --bottommost force rewrites them anyway.`;
  return { tasks, notes: tasks.length === 0 ? [done] : [] };
}

export const levelsMajor: Strategy = {
  name: "major",
  needsTombstones: true,
  layout: "levels",
  summary: "merge everything, or a key range, into the last level",
  options: [...RANGE_OPTIONS, BOTTOMMOST, BLOB_GARBAGE, TARGET_FILE_SIZE, MAX_COMPACTION_BYTES, FORCE],
  runsOnce: (settings: Settings): boolean => settings.get(BOTTOMMOST) === "force" || collectsGarbage(settings),
  propose: proposeMajor,
};
