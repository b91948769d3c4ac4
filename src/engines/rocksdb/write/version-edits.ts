/** The version edit that records each kind of task in the MANIFEST. */

import type { TableFormat } from "../../../formats/block-table/format.ts";
import { encodeKey } from "../../../formats/block-table/keys.ts";
import type { Task } from "../../../model/plan.ts";
import { hull } from "../../../model/span.ts";
import { compareKeys, orderOf } from "../metadata/comparator.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { encodeFields, Tag } from "../metadata/manifest/fields.ts";
import { encodeNewTable, encodeTableAt, type NewTable } from "../metadata/manifest/table-entry.ts";
import { liveBlobFiles } from "../metadata/manifest/version-set.ts";
import type { ManifestSwitch } from "./manifest-switch.ts";
import type { MergeResult } from "./merge-request.ts";

/** A finished merge, whose outputs are still in the scratch folder. */
export interface Merged {
  readonly tree: FamilyTree;
  readonly inputs: readonly TableFile[];
  readonly level: number;
  readonly times: TableFormat["times"];
  readonly result: MergeResult;
}

/** The rules of a manual compaction, which leaves the cursors alone. */
const MANUAL_RULES = new Set(["major", "tombstones", "lock-size"]);
/** For both the name and the value of a blob file's checksum. */
const NO_CHECKSUM = Buffer.alloc(0);

function deletions(inputs: readonly TableFile[]): Buffer[] {
  return inputs.map(({ entry }) => encodeFields(Tag.deletedTable, entry.level, entry.number));
}

function moves(inputs: readonly TableFile[], level: number): Buffer[] {
  return [...deletions(inputs), ...inputs.map(({ entry }) => encodeTableAt(level, entry))];
}

/** What every output takes over. In level 0 that includes its inputs' place in the order of age. */
function inheritance({ tree, inputs, level, times }: Merged): Pick<NewTable, "tag"> & Partial<NewTable> {
  const entries = inputs.map((file) => file.entry);
  const ranges = entries.flatMap((entry) => entry.sequences ?? []);
  const tag = entries.reduce((newest, entry) => Math.max(newest, entry.tag), 0);
  return {
    // The outputs lie in the database's own folder, so they need no path id.
    tag: tag === Tag.table3 ? Tag.table2 : tag,
    epoch:
      tree.recency === "epoch" ? entries.reduce((least, { epoch = 0 }) => Math.min(least, epoch), Infinity) : undefined,
    createdAt: times?.created,
    oldestAncestorAt: times?.oldestAncestor,
    temperature: entries.find((entry) => entry.level === level)?.temperature,
    ...(level === 0 && tree.recency === "sequence" && { sequences: hull(ranges) }),
  };
}

/** `numbers` are those of the outputs. */
function replacements(merged: Merged, numbers: readonly number[]): Buffer[] {
  const { tree, inputs, level, result } = merged;
  const inherited = inheritance(merged);
  const blobs = new Set(liveBlobFiles(tree.family).map((blob) => blob.file));
  return [
    ...deletions(inputs),
    ...result.outputs.map((output, i) => encodeNewTable({ ...output, ...inherited, level, number: numbers[i] })),
    ...result.blobFiles.map(({ file, count, bytes }) =>
      encodeFields(Tag.blobFile, file, count, bytes, NO_CHECKSUM, NO_CHECKSUM, 0),
    ),
    ...result.blobGarbage
      .filter(({ file }) => blobs.has(file))
      .map(({ file, count, bytes }) => encodeFields(Tag.blobGarbage, file, count, bytes, 0)),
  ];
}

/**
 * A level's compaction cursor. LevelDB notes the last key that it took from a level; RocksDB's round robin, the first
 * that it has yet to take.
 */
function cursorAfter(tree: FamilyTree, { kind, rule, output }: Task, inputs: readonly TableFile[]): Buffer[] {
  const from = inputs.reduce((least, file) => Math.min(least, file.level), output.level);
  if (kind === "drop" || from === output.level || MANUAL_RULES.has(rule)) return [];
  const order = orderOf(tree.family.comparator);
  // Joined moves are in the order of their picks, which may have wrapped round.
  const last = inputs
    .filter((file) => file.level === from)
    .map((file) => file.entry.largest)
    .reduce((a, b) => (from === 0 && compareKeys(a, b, order) > 0 ? a : b));
  if (tree.engine === "leveldb") return [encodeFields(Tag.cursor, from, encodeKey(last))];
  if (from === 0 || tree.allOptions["compaction-pri"]?.value !== "kRoundRobin") return [];
  const starts = tree.files.filter((file) => file.level === from).map((file) => file.entry.smallest);
  return [
    encodeFields(Tag.cursor, from, encodeKey(starts.find((key) => compareKeys(key, last, order) > 0) ?? starts[0])),
  ];
}

/** `merges` are those that the `Compactor` made for the task. */
export function recordTask(next: ManifestSwitch, tree: FamilyTree, task: Task, merges: readonly Merged[]): void {
  const inputs = task.inputs as readonly TableFile[];
  for (const merged of merges) {
    const numbers = merged.result.outputs.map((output) => next.addTable(output));
    for (const blobFile of merged.result.blobFiles) next.addBlobFile(blobFile);
    next.record(merged.tree.family, replacements(merged, numbers));
  }
  if (task.kind === "move") next.record(tree.family, moves(inputs, task.output.level));
  if (task.kind === "drop") next.record(tree.family, deletions(inputs));
  next.record(tree.family, cursorAfter(tree, task, inputs));
}
