/** The fields of an edit for each kind of task. */
import type { Task } from "../../../model/plan.ts";
import { hull } from "../../../model/span.ts";
import type { FamilyTree, TableFile } from "../metadata/family-tree.ts";
import { compareKeys, orderOf } from "../metadata/key-order.ts";
import { encodeFields, encodeKey, Tag } from "../metadata/manifest/fields.ts";
import { liveBlobFiles } from "../metadata/manifest/state.ts";
import { encodeNewTable, encodeTableAt, type NewTable } from "../metadata/manifest/table-entry.ts";
import type { MergeResult, OutputOptions } from "../read/contract.ts";

export interface Merged {
  readonly tree: FamilyTree;
  readonly inputs: readonly TableFile[];
  readonly level: number;
  readonly times: OutputOptions["times"];
  readonly result: MergeResult;
}

/** The rules of a manual compaction, which leaves the cursors alone. */
const MANUAL_RULES = new Set(["major", "tombstones", "lock-size"]);

export function deletions(inputs: readonly TableFile[]): Buffer[] {
  return inputs.map(({ entry }) => encodeFields(Tag.deletedTable, entry.level, entry.number));
}

export function moves(inputs: readonly TableFile[], level: number): Buffer[] {
  return [...deletions(inputs), ...inputs.map(({ entry }) => encodeTableAt(level, entry))];
}

/** What every output takes over. In level 0 that includes its inputs' place in the order of age. */
function inheritance({ tree, inputs, level, times }: Merged): Pick<NewTable, "tag"> & Partial<NewTable> {
  const entries = inputs.map((file) => file.entry);
  const ranges = entries.flatMap((entry) => entry.sequences ?? []);
  const tag = entries.reduce((newest, entry) => Math.max(newest, entry.tag), 0);
  return {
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
export function replacements(merged: Merged, numbers: readonly number[]): Buffer[] {
  const { tree, inputs, level, result } = merged;
  const inherited = inheritance(merged);
  const blobs = new Set(liveBlobFiles(tree.family).map((blob) => blob.file));
  return [
    ...deletions(inputs),
    ...result.outputs.map((output, i) => encodeNewTable({ ...output, ...inherited, level, number: numbers[i] })),
    ...result.blobGarbage
      .filter(({ file }) => blobs.has(file))
      .map(({ file, count, bytes }) => encodeFields(Tag.blobGarbage, file, count, bytes, 0)),
  ];
}

/** LevelDB notes the last key that it took from a level; RocksDB's round robin, the first that it has yet to take. */
export function cursorAfter(tree: FamilyTree, { kind, rule, output }: Task, inputs: readonly TableFile[]): Buffer[] {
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
