/**
 * A read stops at the first file that has its key, trying level 0 newest first and then each level.
 * So a task is safe if it leaves no version of a key in front of a newer one, and no two files of a level overlapping.
 */

import { overlapClusters } from "../../../model/runs.ts";
import { hull, overlaps, type Span, union } from "../../../model/span.ts";
import type { TableFile } from "../metadata/family-files.ts";
import { type FileIndex, spanOf } from "./file-index.ts";

const reachOf = (files: readonly TableFile[]): Span | undefined =>
  files.length > 0 ? hull(files.map(spanOf)) : undefined;

/** The inputs in level 0, with each older file there that overlaps a newer input. */
function leavingLevel0(index: FileIndex, inputs: ReadonlySet<TableFile>): TableFile[] {
  const taken: TableFile[] = [];
  for (const file of index.level(0)) {
    if (inputs.has(file) || taken.some((newer) => overlaps(spanOf(newer), spanOf(file)))) taken.push(file);
  }
  return taken;
}

/** One file has to take the place of all the inputs in the engine's order, so they have to be neighbours in it. */
function withinLevel0(index: FileIndex, inputs: ReadonlySet<TableFile>): TableFile[] {
  const files = index.level(0);
  const { recency } = index.tree;
  // A fresh file number makes LevelDB's output the newest of all.
  let first = recency === "number" ? 0 : files.findIndex((file) => inputs.has(file));
  let last = files.findLastIndex((file) => inputs.has(file));
  if (recency === "number") return files.slice(first, last + 1);
  const ageOf = ({ entry: { epoch = 0, sequences } }: TableFile): Span<bigint> =>
    recency === "sequence" && sequences ? sequences : { min: BigInt(epoch), max: BigInt(epoch) };
  for (let count = 0; count !== last - first + 1; ) {
    count = last - first + 1;
    const ages = hull(files.slice(first, last + 1).map(ageOf));
    first = Math.min(
      first,
      files.findIndex((file) => overlaps(ageOf(file), ages)),
    );
    last = Math.max(
      last,
      files.findLastIndex((file) => overlaps(ageOf(file), ages)),
    );
  }
  return files.slice(first, last + 1);
}

/**
 * An ingested table can be newer than writes that are still in the log. Where sequences order level 0, older rows
 * merged with it would stand in front of those writes once they are flushed. With the logs unread, any table
 * that has a single sequence may be such a one.
 */
export function aheadOfTheLog({ tree }: FileIndex, inputs: readonly TableFile[]): TableFile | undefined {
  const { recency, database, family } = tree;
  if (recency !== "sequence" || inputs.length < 2) return undefined;
  const newest = inputs[0];
  const { logSummary } = database;
  const { min = 0n, max = 0n } = newest.entry.sequences ?? {};
  const ahead = logSummary ? max >= (logSummary.unflushedFrom.get(family.id) ?? max + 1n) : min === max;
  return ahead ? newest : undefined;
}

/** Every file that a merge of `chosen` into `level` has to take, in reading order. No input may lie deeper. */
export function mergeClosure(index: FileIndex, chosen: readonly TableFile[], level: number): TableFile[] {
  if (level === 0) return withinLevel0(index, new Set(chosen));
  let taken = leavingLevel0(index, new Set(chosen));
  let reach = reachOf(taken);
  for (let at = 1; at <= level; at++) {
    const own = reachOf(chosen.filter((file) => file.level === at));
    reach = reach && own ? union(reach, own) : (reach ?? own);
    let cut: TableFile[] = [];
    // One user key can span neighbouring files, which then go together.
    for (let count = -1; reach && count !== cut.length; ) {
      count = cut.length;
      cut = index.overlapping(at, reach);
      reach = cut.map(spanOf).reduce(union, reach);
    }
    taken = taken.concat(cut);
  }
  return taken;
}

/** Whether the files can change level unread: they pass nothing that they overlap, and land in a gap. */
export function canMove(index: FileIndex, files: readonly TableFile[], level: number): boolean {
  const moving = new Set(files);
  if (overlapClusters(files, spanOf).length < files.length) return false;
  if (leavingLevel0(index, moving).some((file) => !moving.has(file))) return false;
  return files.every((file) => {
    for (let at = Math.max(1, file.level); at <= level; at++) {
      if (index.overlapping(at, spanOf(file)).some((other) => other !== file)) return false;
    }
    return true;
  });
}

/** The files that will lie under a merge's output, and may hold older versions of its keys. */
export function filesBeneath(index: FileIndex, inputs: readonly TableFile[], level: number): TableFile[] {
  const reach = hull(inputs.map(spanOf));
  const older = level === 0 ? index.level(0).slice(index.level(0).indexOf(inputs[inputs.length - 1]) + 1) : [];
  let beneath = older.filter((file) => overlaps(spanOf(file), reach));
  for (let at = level + 1; at <= index.deepest; at++) beneath = beneath.concat(index.overlapping(at, reach));
  return beneath;
}

/** A file that stays, and holds older versions of keys that `dropped` hide. */
export function exposedBy(index: FileIndex, dropped: readonly TableFile[]): TableFile | undefined {
  const going = new Set(dropped);
  const stays = (file: TableFile): boolean => !going.has(file);
  let exposed = leavingLevel0(index, going).find(stays);
  for (const file of dropped) {
    for (let at = Math.max(1, file.level); at <= index.deepest; at++)
      exposed ??= index.overlapping(at, spanOf(file)).find(stays);
  }
  return exposed;
}
