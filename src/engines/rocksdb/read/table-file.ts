// One table by itself, without a MANIFEST: every entry as it is stored.
import { basename } from "node:path";
import { BlockReader } from "../../../formats/block-table/block-reader.ts";
import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { readFooter } from "../../../formats/block-table/footer.ts";
import {
  type BlockHandle,
  COMPARATORS,
  EntryType,
  type InternalKey,
  MAX_SEQUENCE,
} from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { type Address, Kernel, type KernelBytes, type KernelRun } from "../../../formats/block-table/kernel.ts";
import { comparatorOf, withTag } from "../../../formats/block-table/keys.ts";
import { GLOBAL_SEQUENCE, PROPERTIES_BLOCK, Table } from "../../../formats/block-table/table.ts";
import { decoding, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { hull, type Key, type Span } from "../../../model/span.ts";
import { showBytes } from "../../../model/text.ts";
import { KIB } from "../../../model/units.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import type { DataFile, Datum, Row, RowColumn, Rows } from "../../rows.ts";
import { axisFor, orderOf } from "../metadata/comparator.ts";
import type { BlobReference } from "./blob-file.ts";
import { readTombstones } from "./input-table.ts";
import { chosenKeys, Notation } from "./notation.ts";
import type { KeyRange } from "./table-set.ts";

const WINDOW_BYTES = 256 * KIB;
/** A value followed by the sequence that the engine would rather give it. */
const TIMED_VALUE = 0x18;
const PREFERRED_SEQUENCE_BYTES = 8;
const TYPE_NAMES: Readonly<Record<number, string>> = {
  [EntryType.delete]: "delete",
  [EntryType.value]: "value",
  [EntryType.merge]: "merge",
  [EntryType.singleDelete]: "single delete",
  [EntryType.rangeDelete]: "range delete",
  [EntryType.blobIndex]: "blob",
  [EntryType.entity]: "entity",
  [TIMED_VALUE]: "timed value",
};
const COLUMNS: readonly RowColumn[] = [
  { name: "key", type: "bytes" },
  { name: "sequence", type: "integer", isNumeric: true },
  { name: "type", type: "text" },
  { name: "value", type: "bytes" },
];

export interface StoredEntry extends InternalKey {
  /** A byte string. For a range tombstone, its exclusive end. */
  readonly value: string;
}

/** Lists the entries of data blocks. After `start`, those of a table have to be asked for in file order. */
export class EntryReader {
  readonly #kernel: Kernel;
  readonly #run: KernelRun;
  readonly #blocks: BlockReader;
  readonly #noBound: KernelBytes;
  #entries: StoredEntry[] = [];

  constructor(windowBytes: number = WINDOW_BYTES) {
    const kernel: Kernel = new Kernel({
      takeEntry: (key: Address, keySize: number, tag: bigint, value: Address, valueSize: number): void => {
        this.#entries.push({ ...withTag(kernel.text(key, keySize), tag), value: kernel.text(value, valueSize) });
      },
      fail: (): never => {
        throw new Error("a data block is malformed");
      },
    });
    this.#kernel = kernel;
    this.#run = kernel.calls.addRun();
    this.#noBound = kernel.calls.newBytes();
    this.#blocks = new BlockReader(kernel, windowBytes, (): void => {});
  }

  start(table: Table): this {
    this.#kernel.calls.startTable(this.#run, this.#noBound, this.#noBound, MAX_SEQUENCE, false);
    this.#blocks.start(table);
    return this;
  }

  read(handle: BlockHandle): StoredEntry[] {
    const { calls } = this.#kernel;
    const { start, size } = this.#blocks.read(handle);
    this.#entries = [];
    if (calls.decodeBlock(this.#run, start, size, false) > 0) calls.listBlock(this.#run);
    return this.#entries;
  }
}

/** RocksDB's first format has LevelDB's footer, but only RocksDB writes properties. */
function openAlone(path: string): Table {
  const read: ByteSource["read"] = (offset, length, into) => withFile(path, (file) => file.read(offset, length, into));
  const source = { path, size: withFile(path, (file) => file.size), read };
  const leveldb = readFooter(source).formatVersion === 0 && new Table(source, "leveldb");
  return leveldb && !leveldb.metaBlocks.has(PROPERTIES_BLOCK) ? leveldb : new Table(source, "rocksdb");
}

/** LevelDB names its comparator only in the MANIFEST. */
const comparatorIn = (table: Table): string => table.text("comparator") ?? COMPARATORS.bytewise;

/** The entries of its first and last block. */
function outerEntries(table: Table): StoredEntry[] {
  const index = new IndexCursor(table);
  if (!index.next()) return [];
  const reader = new EntryReader().start(table);
  const first = reader.read(index.handle);
  let last: BlockHandle | undefined;
  while (index.next()) last = { offset: index.handle.offset, size: index.handle.size };
  return last ? [...first, ...reader.read(last)] : first;
}

function keysIn(table: Table, positionOf: (key: string) => string): Span<string> | undefined {
  const spans = [
    ...outerEntries(table).map(({ user }) => ({ min: positionOf(user), max: positionOf(user) })),
    ...readTombstones(table).map(({ start, end }) => ({ min: positionOf(start), max: positionOf(end), openEnd: true })),
  ];
  return spans.length > 0 ? hull(spans) : undefined;
}

/** A block at a time, in key order. A range tombstone stands where it starts. */
function* entriesIn(table: Table, { first, last }: Partial<KeyRange>): Generator<StoredEntry[]> {
  const compare = comparatorOf(orderOf(comparatorIn(table)));
  const isPast = (key: string): boolean => last !== undefined && compare(key, last) > 0;
  // Descending, so that the next one is taken off the end.
  const tombstones = readTombstones(table)
    .filter(({ start, end }) => !isPast(start) && (first === undefined || compare(end, first) > 0))
    .map(({ start, end, sequence }) => ({ user: start, sequence, type: EntryType.rangeDelete, value: end }))
    .sort((a, b) => compare(b.user, a.user));
  const index = new IndexCursor(table);
  const reader = new EntryReader().start(table);
  let more = first === undefined ? index.next() : index.seek(first, compare);
  while (more) {
    const block = reader.read(index.handle);
    const chosen: StoredEntry[] = [];
    for (const entry of block) {
      if (isPast(entry.user) || (first !== undefined && compare(entry.user, first) < 0)) continue;
      while (tombstones.length > 0 && compare(tombstones[tombstones.length - 1].user, entry.user) <= 0)
        chosen.push(tombstones.pop() as StoredEntry);
      chosen.push(entry);
    }
    yield chosen;
    more = !block.some(({ user }) => isPast(user)) && index.next();
  }
  yield tombstones.reverse();
}

function shownValue({ type, value }: StoredEntry, notation: Notation): Datum {
  if (type === EntryType.delete || type === EntryType.singleDelete) return null;
  if (type === EntryType.rangeDelete) return notation.key(value);
  if (type === TIMED_VALUE) return notation.bytes(value.slice(0, -PREFERRED_SEQUENCE_BYTES));
  return notation.value(type, value, ({ file, offset, size }: BlobReference): Datum => ({ file, offset, size }));
}

function rowsOf(table: Table, settings: Settings): Rows {
  const { path } = table.source;
  const order = orderOf(comparatorIn(table));
  const range = chosenKeys(settings, order);
  if (order === "unknown" && (range.first ?? range.last) !== undefined)
    throw refused(`${path}: the order of its keys is unknown`, "Leave out --from, --to and --key.");
  const notation = new Notation(settings);
  const rowOf = (entry: StoredEntry): Row => [
    notation.key(entry.user),
    String(entry.sequence),
    TYPE_NAMES[entry.type] ?? `type ${entry.type}`,
    shownValue(entry, notation),
  ];
  async function* batches(): AsyncIterable<Row[]> {
    const blocks = entriesIn(table, range);
    const next = (): Row[] | undefined => blocks.next().value?.map(rowOf);
    for (let rows = decoding(path, next); rows; rows = decoding(path, next)) yield rows;
  }
  return { columns: COLUMNS, batches: batches() };
}

function describe(table: Table): DataFile {
  const { path, size } = table.source;
  const comparator = comparatorIn(table);
  const axis = orderOf(comparator) === "unknown" ? undefined : axisFor(comparator);
  const details = {
    format: `${table.dialect === "leveldb" ? "LevelDB" : "RocksDB"} table, format ${table.footer.formatVersion}`,
    "column family": table.text("column.family.name"),
    comparator: table.text("comparator") ?? "not recorded; byte order is assumed",
    "merge operator": table.text("merge.operator"),
    checksum: table.footer.checksum,
    compression: table.text("compression"),
  };
  const file = {
    id: basename(path),
    level: 0,
    bytes: size,
    rows: table.number("num.entries"),
    tombstones: table.number("deleted.keys"),
    keys: axis && keysIn(table, axis.positionOf),
    createdAt: table.number("file.creation.time") || undefined,
  };
  return {
    layout: "levels",
    strategy: "leveled",
    files: [file],
    details: Object.fromEntries(
      Object.entries(details).filter((pair): pair is [string, string] => pair[1] !== undefined),
    ),
    warnings: table.properties.get(GLOBAL_SEQUENCE)
      ? ["This table was made to be ingested. Its entries take their true sequence from the database's MANIFEST."]
      : [],
    showKey: axis && ((key: Key): string => showBytes(axis.keyAt(String(key)))),
    levelFacts: { positionOf: axis?.positionOf },
    rows: (settings: Settings): Rows => rowsOf(table, settings),
  };
}

export async function openTableFile(path: string): Promise<DataFile> {
  await prepareZstd();
  return decoding(path, () => describe(openAlone(path)));
}
