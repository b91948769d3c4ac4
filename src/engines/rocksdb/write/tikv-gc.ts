/**
 * A put without an inline value points into the default family. Both go in one commit, so that no value is orphaned.
 */

import { EntryType } from "../../../formats/block-table/format.ts";
import { hull } from "../../../model/span.ts";
import type { Database } from "../metadata/database.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { rowOf, timestampOf } from "../metadata/tikv-keys.ts";
import { replayLogs } from "../metadata/write-ahead-log.ts";
import { mergeClosure } from "../safety/closure.ts";
import { type FileIndex, spanOf } from "../safety/file-index.ts";
import { type KeyList, keysWithin } from "./key-list.ts";

/**
 * A value that is only in a log cannot be removed. So the safe point stays below the oldest, and its record stays too.
 */
export async function reachableSafePoint({ logs, manifest }: Database, safePoint: bigint): Promise<bigint> {
  let reachable = safePoint;
  await replayLogs(logs, manifest.state, ({ family, type, key }) => {
    const isValue = type === EntryType.value || type === EntryType.blobIndex;
    const started = family === 0 && isValue ? timestampOf(key.toString("latin1")) : undefined;
    if (started !== undefined && started < reachable) reachable = started;
  });
  return reachable;
}

/**
 * A row that lies across two tasks would keep a version in each. So the later task takes along the table
 * that the earlier one ended with. Only tables written since `planned` qualify: any other may be a waiting task's.
 */
export function withStartOfRow(
  index: FileIndex,
  planned: FileIndex,
  inputs: readonly TableFile[],
  level: number,
): TableFile[] {
  const own = inputs.map((file) => index.find(file.id) as TableFile);
  const first = String(hull(own.map(spanOf)).min);
  const before = level > 0 ? index.overlapping(level, { min: rowOf(first), max: first }) : [];
  const written = before.filter((file) => !planned.find(file.id) && file.entry.largest.user.startsWith(rowOf(first)));
  const grown = mergeClosure(index, [...own, ...written], level);
  return grown.every((file) => own.includes(file) || !planned.find(file.id)) ? grown : own;
}

interface ValueRewrite {
  readonly inputs: readonly TableFile[];
  readonly dropKeys: KeyList;
}

/** The tables of the default family that may hold the orphans, in groups that are each rewritten where they lie. */
export function valueRewrites(index: FileIndex, orphans: KeyList): ValueRewrite[] {
  const within = (files: FamilyTree["files"]): KeyList =>
    keysWithin(orphans, { first: files[0].entry.smallest.user, last: files[files.length - 1].entry.largest.user });
  const taken = new Set<TableFile>();
  return index.tree.files.flatMap((file) => {
    if (taken.has(file) || within([file]).count === 0) return [];
    const inputs = file.level === 0 ? [file] : mergeClosure(index, [file], file.level);
    for (const input of inputs) taken.add(input);
    return { inputs, dropKeys: within(inputs) };
  });
}
