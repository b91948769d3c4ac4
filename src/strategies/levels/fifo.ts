import { BOOLEAN, option, SIZE } from "../../model/options.ts";
import type { Gauge, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, GIB, KIB, showDuration, showSize } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { type LevelView, levelViewOf } from "./level-view.ts";
import { cheapestNewest } from "./level-zero.ts";
import {
  FORCE,
  L0_TRIGGER,
  level0Trigger,
  MAX_COMPACTION_BYTES,
  maxCompactionBytes,
  POSITIVE_SIZE,
  TTL,
  WRITE_BUFFER_SIZE,
} from "./options.ts";
import { showFiles, taskOf } from "./round.ts";
import { autoCompactionNotes } from "./stalls.ts";

const MAX_SIZE = option(
  "max-table-files-size",
  "total size above which the oldest files are dropped",
  POSITIVE_SIZE,
  GIB,
);
const MAX_DATA_SIZE = option("max-data-files-size", "unless 0, the limit instead, counting blob files too", SIZE, 0);
const ALLOW_COMPACTION = option("allow-compaction", "also merge small new files", BOOLEAN, false);
const BY_RATIO = option(
  "use-kv-ratio-compaction",
  "merge in tiers sized by the tables' share of the data",
  BOOLEAN,
  false,
);

const SIZE_RULE = "total-size";
const SMALLEST_TIER = 10 * KIB;

/** What counts towards the size limit. */
interface Budget {
  readonly limit: number;
  readonly countsBlobs: boolean;
  readonly tableBytes: number;
  /** 0 unless they count. */
  readonly blobBytes: number;
}

function budgetOf({ tree, settings }: LevelView): Budget {
  const countsBlobs = settings.get(MAX_DATA_SIZE) > 0;
  return {
    limit: settings.get(countsBlobs ? MAX_DATA_SIZE : MAX_SIZE),
    countsBlobs,
    tableBytes: totalBytes(tree.files),
    blobBytes: countsBlobs ? (tree.levelFacts?.blobBytes ?? 0) : 0,
  };
}

/** Whether the task drops files for a size limit that neither a flag nor the directory gives. */
export function dropsOnDefaultLimit({ rule }: Task, settings: Settings): boolean {
  return rule === SIZE_RULE && settings.get(MAX_DATA_SIZE) === 0 && settings.sourceOf(MAX_SIZE) === "default";
}

/**
 * Seconds; 0 is off. A TTL stored for another style never meant that data may be dropped. The engine's default, 30 days
 * from 8.5, is not assumed: where it applies, the engine has written it to OPTIONS.
 */
function ttlOf({ tree, settings }: LevelView): number {
  const ttl = tree.strategy === "fifo" || tree.engine === "listing" ? settings.get(TTL) : settings.flag(TTL);
  return typeof ttl === "number" ? ttl : 0;
}

/** 0 where the file's age is unknown, as that of an ingested table is, so that it never expires. */
function ageOf({ levelFacts, createdAt }: SstFile, now: number): number {
  // A listing may have only the times that the MANIFEST holds.
  const created = levelFacts?.creationTime ?? (levelFacts?.oldestAncestorAt || createdAt);
  return now - (levelFacts?.newestKeyAt || created || now);
}

function drop(files: readonly SstFile[], rule: string, because: string): Task {
  return taskOf(
    "drop",
    files,
    { level: files[0].level },
    { rule, because },
    `drop the oldest ${showFiles(files)} and their rows`,
  );
}

/** Expired files of level 0 go, unless the rest would still be over the size limit: then the size rule applies. */
function dropExpired(view: LevelView, { limit, countsBlobs, tableBytes, blobBytes }: Budget): Task | undefined {
  const { levels, settings } = view;
  const ttl = ttlOf(view);
  if (ttl === 0) return undefined;
  const oldestFirst = levels[0].files.toReversed();
  const firstLive = oldestFirst.findIndex((file) => ageOf(file, settings.now) <= ttl);
  const expired = firstLive < 0 ? oldestFirst : oldestFirst.slice(0, firstLive);
  if (expired.length === 0) return undefined;
  // The engine counts the deeper levels here only along with blobs, of which each table byte has an equal share.
  const tablesLeft = (countsBlobs ? tableBytes : levels[0].bytes) - totalBytes(expired);
  if (tablesLeft + Math.floor((tablesLeft / tableBytes) * blobBytes) > limit) return undefined;
  const age = showDuration(ageOf(expired[expired.length - 1], settings.now));
  return drop(expired, "ttl", `The data is at least ${age} old and the TTL is ${showDuration(ttl)}`);
}

/**
 * Drops the oldest files until the rest fit the limit. If another style has left files below level 0, the deepest level
 * goes first, and from its lowest keys, since its files have no order of age.
 */
function dropOverLimit({ levels }: LevelView, { limit, countsBlobs, tableBytes, blobBytes }: Budget): Task | undefined {
  const total = tableBytes + blobBytes;
  const level = levels.findLast(({ count }) => count > 0);
  if (!level || total <= limit) return undefined;
  const files = level.number === 0 ? level.files.toReversed() : level.files;
  // Where blobs count, the engine takes each of the level's files to free an equal share of everything.
  const share = Math.max(1, Math.floor(total / files.length));
  let count = 0;
  for (let left = total; left > limit && count < files.length; count++)
    left -= countsBlobs ? share : files[count].bytes;
  return drop(
    files.slice(0, count),
    SIZE_RULE,
    `The files hold ${showSize(total)} and the limit is ${showSize(limit)}`,
  );
}

function mergeInside(files: readonly SstFile[], because: string): Task {
  return taskOf("merge", files, { level: 0 }, { rule: "intra-l0", because }, `merge ${showFiles(files)} inside L0`);
}

/** The oldest neighbours that are each smaller than `size`, and together reach it. Newest first, like `files`. */
function filesToReach(files: readonly SstFile[], size: number): SstFile[] | undefined {
  let batch: SstFile[] = [];
  let bytes = 0;
  for (const file of files.toReversed()) {
    if (bytes >= size && (file.bytes >= size || bytes + file.bytes > 2 * size)) break;
    if (file.bytes < size) {
      batch.push(file);
      bytes += file.bytes;
    } else {
      batch = [];
      bytes = 0;
    }
  }
  return bytes >= size ? batch.reverse() : undefined;
}

/** Each tier is `trigger` times the one before, up to the size at which that many tables would fill the limit. */
function mergeTier(
  { levels, settings, deepest }: LevelView,
  { limit, tableBytes, blobBytes }: Budget,
): Task | undefined {
  const trigger = level0Trigger(settings);
  if (deepest > 0 || trigger < 2 || levels[0].count < trigger) return undefined;
  const tablesAtLimit = Math.floor(limit * (tableBytes / (tableBytes + blobBytes)));
  const tiers = [settings.get(MAX_COMPACTION_BYTES) || Math.floor(tablesAtLimit / trigger)];
  while (tiers[0] / trigger >= SMALLEST_TIER) tiers.unshift(Math.floor(tiers[0] / trigger));
  for (const size of tiers) {
    const files = size > 0 && filesToReach(levels[0].files, size);
    if (files)
      return mergeInside(files, `${counted(files.length, "small file")} add up to a tier of ${showSize(size)}`);
  }
  return undefined;
}

function mergeSmall(view: LevelView, budget: Budget): Task | undefined {
  const { levels, settings } = view;
  if (!settings.get(ALLOW_COMPACTION)) return undefined;
  const byRatio = settings.get(BY_RATIO);
  if (byRatio && budget.countsBlobs && budget.limit >= settings.get(MAX_SIZE)) return mergeTier(view, budget);
  const least = Math.max(2, level0Trigger(settings));
  if (levels[0].count < least) return undefined;
  // Under that option the engine leaves a limit of 0 as it is.
  const mostBytes = (byRatio ? settings.get(MAX_COMPACTION_BYTES) : undefined) ?? maxCompactionBytes(settings);
  const { files, bytesPerFile } = cheapestNewest(levels[0].files, mostBytes);
  if (files.length < least || bytesPerFile >= 1.1 * settings.get(WRITE_BUFFER_SIZE)) return undefined;
  return mergeInside(files, `L0 starts with ${counted(files.length, "small file")} and the trigger is ${least}`);
}

function proposeFifo(tree: Tree, settings: Settings): Proposal {
  const view = levelViewOf(tree, settings);
  const budget = budgetOf(view);
  const size: Gauge = {
    label: "total size",
    value: budget.tableBytes + budget.blobBytes,
    limit: budget.limit,
    unit: "bytes",
  };
  const triggers = [size];
  const oldest = view.levels[0].files.at(-1);
  if (ttlOf(view) > 0 && oldest) {
    const value = Math.max(0, ageOf(oldest, settings.now));
    triggers.push({ label: "age of the oldest file", value, limit: ttlOf(view), unit: "seconds" });
  }
  const task = dropExpired(view, budget) ?? dropOverLimit(view, budget) ?? mergeSmall(view, budget);
  const notes = autoCompactionNotes(view);
  if (budget.countsBlobs && settings.flag(MAX_SIZE))
    notes.push("--max-table-files-size is not the limit while max_data_files_size is set. Give --max-data-files-size.");
  const proposal = { tasks: task ? [task] : [], triggers, score: size.value / size.limit, notes };
  const allowed = tree.strategy === "fifo" || tree.engine === "listing" || settings.flag(FORCE);
  if (allowed || task?.kind !== "drop") return proposal;
  const note = `FIFO deletes live data, and this tree is configured for ${tree.strategy}. With --force it would drop ${showFiles(task.inputs)}.`;
  return { ...proposal, tasks: [], notes: [note] };
}

export const fifo: Strategy = {
  name: "fifo",
  aliases: ["kcompactionstylefifo"],
  layout: "levels",
  summary: "drop the oldest files, rows and all, past a total size or an age (RocksDB)",
  options: [
    MAX_SIZE,
    MAX_DATA_SIZE,
    TTL,
    ALLOW_COMPACTION,
    BY_RATIO,
    L0_TRIGGER,
    WRITE_BUFFER_SIZE,
    MAX_COMPACTION_BYTES,
    FORCE,
  ],
  propose: proposeFifo,
};
