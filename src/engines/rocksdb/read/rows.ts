// A family's live rows for `scan`: the same merge as `verify` sums, a few entries at a time.
import { declaredCodec, prepareZstd } from "../../../formats/block-table/codecs.ts";
import { EntryType } from "../../../formats/block-table/format.ts";
import type { Address } from "../../../formats/block-table/kernel.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { SINK_CALLER } from "../../../kernels/block-table/abi.ts";
import { damaged, decoding, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { showBytes } from "../../../model/text.ts";
import { counted, KIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Datum, Row, RowColumn, Rows, Warn } from "../../rows.ts";
import { blobPath, logFolderIn } from "../metadata/database.ts";
import type { TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { showTikvKey } from "../metadata/tikv-keys.ts";
import type { BlobReference } from "./blob-file.ts";
import { openTable, type Survey, surveyOf } from "./input-table.ts";
import { type Entry, unflushedEntries } from "./memtable.ts";
import { MergingIterator, type SliceInput } from "./merging-iterator.ts";
import { chosenKeys, Notation } from "./notation.ts";
import { prepareRead } from "./scan.ts";
import { inputOfSlice } from "./slices.ts";
import { type KeyRange, type TableSet, tableSetOf } from "./table-set.ts";
import { readBlob } from "./values.ts";

/** A batch ends with whichever comes first. Deleted entries take steps and give no rows. */
const BATCH_BYTES = 64 * KIB;
const BATCH_STEPS = 1024;
const SCAN_FILES = "Give `scan` one table file at a time, to see its entries.";

type Means = Pick<Workspace, "advance" | "bytesPerThread">;

/** The family's unflushed operations that bear on the range. Throws unless they are those that the engine recovers. */
async function recoveredIn(tree: FamilyTree, isChosen: (key: string) => boolean, warn: Warn): Promise<Entry[]> {
  const { database, family } = tree;
  const { entries, summary } = await unflushedEntries(
    database,
    family,
    ({ type, key }) => type === EntryType.rangeDelete || isChosen(key.toString("latin1")),
  );
  // In this mode the engine too stops at the damage. In the others it skips it, or does not open.
  const stopsAlike = !summary.fatal && database.logs[0]?.recovery === "kPointInTimeRecovery";
  if (summary.problem && !stopsAlike) throw damaged(summary.problem, SCAN_FILES);
  if (summary.problem && !database.logSummary)
    warn(`${summary.problem}. Like the engine, lsmctl reads no later write.`);
  if (summary.prepared.length > 0) {
    warn(
      `The log holds ${counted(summary.prepared.length, "prepared transaction")}. Such writes are left out, unless ` +
        "the application's write policy has put them into tables before their commit.",
    );
  }
  const logFolder = logFolderIn(database.options);
  if (database.logs.length === 0 && logFolder && !database.backup)
    warn(`No write-ahead log is here or in ${logFolder}, so any unflushed writes are left out.`);
  return entries;
}

/** Opens only the tables that may hold range tombstones. The others wait until the merge reaches them. */
function survey(files: readonly TableFile[], { inputs, dialect }: TableSet): Survey[] {
  return inputs.map((input, at) => {
    const { properties, failure } = files[at];
    if (failure) throw failure;
    if (properties && (dialect === "leveldb" || properties.number("num.range-deletions") === 0))
      return { input, tombstones: [], codec: declaredCodec(properties.text("compression")) };
    return decoding(input.path, () => surveyOf(openTable(input, dialect), input));
  });
}

async function inputFor(
  tree: FamilyTree,
  { first, last }: Partial<KeyRange>,
  workspace: Means,
  warn: Warn,
): Promise<SliceInput> {
  const { database, family } = tree;
  const compare = comparatorOf(tableSetOf(database, family, []).order);
  const reaches = (smallest: string, largest: string): boolean =>
    (first === undefined || compare(largest, first) >= 0) && (last === undefined || compare(smallest, last) <= 0);
  const files = tree.files.filter(({ entry }) => reaches(entry.smallest.user, entry.largest.user));
  const entries = files.map((file) => file.entry);
  const tables = tableSetOf(database, family, entries);
  const unflushed = await recoveredIn(tree, (key) => reaches(key, key), warn);
  if (family.blobFiles.size > 0) await prepareZstd();
  const whole = await prepareRead({ ...tables, unflushed }, survey(files, tables), workspace.bytesPerThread);
  // Reversed keys have no successor, so there the reader has to notice the range's end.
  return inputOfSlice(whole, {
    from: first,
    to: last !== undefined && tables.order === "bytewise" ? `${last}\0` : undefined,
  });
}

/** An entry that a read reaches. Its value is a byte string. */
interface Survivor {
  readonly type: number;
  readonly value: string;
}

/** For each live key, its merge operands, newest first, then the value under them. Undefined marks a batch's end. */
function* liveKeys(input: SliceInput, { advance }: Means): Generator<[string, Survivor[]] | undefined> {
  let key = "";
  let survivors: Survivor[] = [];
  let finished: [string, Survivor[]] | undefined;
  const takeEntry = (keyAt: Address, keySize: number, tag: bigint, valueAt: Address, valueSize: number): void => {
    const user = iterator.kernel.text(keyAt, keySize);
    if (user !== key && survivors.length > 0) {
      finished = [key, survivors];
      survivors = [];
    }
    key = user;
    survivors.push({ type: Number(tag & 0xffn), value: iterator.kernel.text(valueAt, valueSize) });
  };
  const iterator: MergingIterator = new MergingIterator(input, { advance }, { takeEntry });
  iterator.kernel.set({ sink: SINK_CALLER });
  iterator.start();
  for (let steps = 1; iterator.step(); steps++) {
    if (finished) yield finished;
    finished = undefined;
    if (steps % BATCH_STEPS === 0) yield undefined;
  }
  if (survivors.length > 0) yield [key, survivors];
}

async function* batchesOf(
  tree: FamilyTree,
  range: Partial<KeyRange>,
  notation: Notation,
  workspace: Workspace,
  warn: Warn,
): AsyncIterable<Row[]> {
  const input = await inputFor(tree, range, workspace, warn);
  const compare = comparatorOf(input.order);
  let rows: Row[] = [];
  let bytes = 0;

  function shown(key: string, { type, value }: Survivor): Datum {
    bytes += key.length + value.length;
    return notation.value(type, value, (reference: BlobReference): Datum => {
      const blob = readBlob(blobPath(tree.database, reference.file), key, reference);
      bytes += blob.length;
      return notation.bytes(blob.toString("latin1"));
    });
  }

  function typeAndValue(key: string, survivors: readonly Survivor[]): Datum[] {
    const newest = survivors[0];
    if (newest.type !== EntryType.merge)
      return [newest.type === EntryType.entity ? "entity" : "value", shown(key, newest)];
    const operands = survivors.map((survivor) => shown(key, survivor)).reverse();
    const base = survivors[survivors.length - 1].type === EntryType.merge ? null : (operands.shift() as Datum);
    return ["merge", { base, operands }];
  }

  for (const live of liveKeys(input, workspace)) {
    if (live) {
      const [key, survivors] = live;
      if (range.last !== undefined && compare(key, range.last) > 0) break;
      const row = [notation.key(key), ...decoding(tree.path, () => typeAndValue(key, survivors))];
      rows.push(tree.engine === "tikv" ? row.toSpliced(1, 0, showTikvKey(key)) : row);
      if (bytes < BATCH_BYTES) continue;
    }
    yield rows;
    rows = [];
    bytes = 0;
  }
  yield rows;
}

/** Every live key and value of a family that has only plain values. */
export async function plainValues(tree: FamilyTree, means: Means, warn: Warn): Promise<Iterable<[Buffer, Buffer]>> {
  if (tree.faults.length > 0) throw tree.faults[0];
  const input = await inputFor(tree, {}, means, warn);
  function* entries(): Generator<[Buffer, Buffer]> {
    for (const live of liveKeys(input, means)) {
      if (!live) continue;
      const [key, [{ type, value }]] = live;
      if (type !== EntryType.value) throw refused(`${tree.path}: ${showBytes(key)} holds no plain value`, SCAN_FILES);
      yield [Buffer.from(key, "latin1"), Buffer.from(value, "latin1")];
    }
  }
  return entries();
}

const COLUMNS: readonly RowColumn[] = [
  { name: "key", type: "bytes" },
  { name: "type", type: "text" },
  { name: "value", type: "bytes" },
];

/** `Reader.rows`. */
export function familyRows(tree: FamilyTree, settings: Settings, workspace: Workspace, warn: Warn): Rows {
  const { database, family, path } = tree;
  const { order } = tableSetOf(database, family, []);
  if (order === "unknown") {
    const cause = `only the application knows the order of the comparator ${showBytes(family.comparator)}`;
    throw refused(`${path}: scanning ${tree.name} is not supported: ${cause}`, SCAN_FILES);
  }
  // A damaged table matters only if the range reaches it.
  const fault = tree.faults.find((each) => !tree.files.some((file) => file.failure === each));
  if (fault) throw fault;
  const batches = batchesOf(tree, chosenKeys(settings, order), new Notation(settings), workspace, warn);
  if (tree.engine !== "tikv") return { columns: COLUMNS, batches };
  warn("These are the rows that RocksDB holds for TiKV: each version of a key is one, and so is each lock.");
  return { columns: COLUMNS.toSpliced(1, 0, { name: "keyText", type: "text" }), batches };
}
