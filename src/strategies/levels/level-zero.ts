import { sumOf } from "../../model/collections.ts";
import type { Task } from "../../model/plan.ts";
import { overlaps, type Span, union } from "../../model/span.ts";
import type { SstFile } from "../../model/tree.ts";
import { showSize } from "../../model/units.ts";
import { LEVEL_MULTIPLIER, level0Trigger, maxCompactionBytes, writtenSince } from "./options.ts";
import { codecsPerLevel } from "./rocksdb-rules.ts";
import { type Cause, type Round, showFiles, taskOf } from "./round.ts";

const LEAST_INTRA_FILES = 4;

function claim(round: Round, task: Task): Task | undefined {
  const cuts = task.inputs.map((file) => round.view.levels[0].cutOf(file));
  return round.isFree(cuts) ? round.add(task, cuts) : undefined;
}

function mergeInside(round: Round, files: readonly SstFile[], cause: Cause, why: string): Task | undefined {
  const action = `merge ${showFiles(files)} inside L0, because ${why}`;
  return claim(round, taskOf("merge", files, { level: 0 }, { ...cause, rule: "intra-l0" }, action));
}

/** The oldest files go down unread, for as long as they overlap neither each other nor the base level. */
export function moveOldest(round: Round, cause: Cause): Task | undefined {
  const { tree, levels, spanOf } = round.view;
  const applies = writtenSince(tree, 7, 5) !== false && codecsPerLevel(tree).length === 0;
  if (!applies || levels[round.rules.below(0)].count === 0) return undefined;
  const files: SstFile[] = [];
  let reach: Span | undefined;
  for (const file of levels[0].files.toReversed()) {
    if (reach && overlaps(reach, spanOf(file))) break;
    reach = union(reach ?? spanOf(file), spanOf(file));
    if (round.beneath(0, reach).length > 0) break;
    files.push(file);
  }
  return files.length > 0 ? claim(round, round.descent(files, cause)) : undefined;
}

/** From RocksDB 9.0, a level 0 that is tiny against the base level is merged with itself instead. */
export function mergeWhileSmall(round: Round, cause: Cause): Task | undefined {
  const { tree, levels, settings, compensatedBytes } = round.view;
  const base = levels[round.rules.below(0)];
  const factor = 2 * Math.max(10, settings.get(LEVEL_MULTIPLIER));
  if (!writtenSince(tree, 9, 0) || levels[0].count < Math.max(2, level0Trigger(settings))) return undefined;
  if (base.bytes <= factor * sumOf(levels[0].unordered, compensatedBytes)) return undefined;
  return mergeInside(
    round,
    levels[0].files,
    cause,
    `L${base.number} (${showSize(base.bytes)}) is over ${factor} times as large`,
  );
}

/** The newest files, for as long as each further one lowers the bytes rewritten per file removed. */
export function cheapestNewest(
  files: readonly SstFile[],
  mostBytes: number,
): { files: SstFile[]; bytesPerFile: number } {
  let count = 1;
  let bytes = files[0].bytes;
  let bytesPerFile = Number.POSITIVE_INFINITY;
  for (; count < files.length; count++) {
    bytes += files[count].bytes;
    if (Math.floor(bytes / count) > bytesPerFile || bytes > mostBytes) break;
    bytesPerFile = Math.floor(bytes / count);
  }
  return { files: files.slice(0, count), bytesPerFile };
}

/** Keeps the file count down while another task holds the base level. */
export function mergeWhileBlocked(round: Round, cause: Cause): Task | undefined {
  const { levels, settings } = round.view;
  if (levels[0].count < level0Trigger(settings) + 2) return undefined;
  const { files } = cheapestNewest(levels[0].files, maxCompactionBytes(settings));
  if (files.length < LEAST_INTRA_FILES) return undefined;
  return mergeInside(round, files, cause, `another task holds L${round.rules.below(0)}`);
}
