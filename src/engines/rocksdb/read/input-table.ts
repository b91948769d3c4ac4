import { BlockCursor } from "../../../formats/block-table/block.ts";
import { declaredCodec } from "../../../formats/block-table/codecs.ts";
import {
  type Codec,
  type Dialect,
  EntryType,
  type RangeTombstone,
  USE_THE_ENGINE,
} from "../../../formats/block-table/format.ts";
import { GLOBAL_SEQUENCE, RANGE_TOMBSTONE_BLOCK, Table } from "../../../formats/block-table/table.ts";
import { sumOf } from "../../../model/collections.ts";
import { damaged, refused } from "../../../model/errors.ts";
import { showCount } from "../../../model/units.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import type { InputTable } from "./table-set.ts";

const EXTERNAL_VERSION = "rocksdb.external_sst_file.version";
const EMBEDDED_BLOBS = "rocksdb.embedded.blob.stats";
const CUSTOM_INDEX = "rocksdb.user_defined_index";

/** Later reads open the file again, so that a merge of thousands of tables holds no descriptors. */
export function openTable({ path, bytes }: InputTable, dialect: Dialect): Table {
  let open: ByteSource | undefined;
  const read = (offset: number, length: number, into?: Uint8Array): Buffer =>
    open?.read(offset, length, into) ?? withFile(path, (file) => file.read(offset, length, into));
  const table = withFile(path, (file) => {
    if (file.size !== bytes)
      throw new Error(`it has ${showCount(file.size)} bytes, but the MANIFEST says ${showCount(bytes)}`);
    open = file;
    return new Table({ path, size: bytes, read }, dialect);
  });
  open = undefined;
  return table;
}

/** The sequence of every entry of an ingested table, which stores 0 for each. */
export function globalSequenceOf(table: Table, { sequences }: InputTable): bigint | undefined {
  const version = table.properties.get(EXTERNAL_VERSION);
  const stored = table.properties.get(GLOBAL_SEQUENCE);
  const hasGlobal = version?.length === 4 && version.readUInt32LE() === 2;
  if (!hasGlobal && !stored && (!version || version.toString("hex") === "01000000")) return undefined;
  if (!hasGlobal || !sequences || (stored && stored.length !== 8))
    throw new Error("its ingestion properties are invalid");
  const patched = stored?.readBigUInt64LE();
  if (patched && patched !== sequences.max) {
    throw new Error(`it was ingested at sequence ${patched}, but the MANIFEST says ${sequences.max}`);
  }
  return sequences.max;
}

/** What is learnt of a table before its data is read. */
export interface Survey {
  readonly input: InputTable;
  /** As stored, but for the sequence of an ingested table. */
  readonly tombstones: readonly RangeTombstone[];
  /** What the properties say, if they do. */
  readonly entries?: number;
  readonly codec?: Codec;
}

export function readTombstones(table: Table, globalSequence?: bigint): RangeTombstone[] {
  const handle = table.metaBlocks.get(RANGE_TOMBSTONE_BLOCK);
  const tombstones: RangeTombstone[] = [];
  for (const cursor = handle && new BlockCursor(table.readBlock(handle)); cursor?.next(); ) {
    const { user, sequence, type } = cursor.internalKey();
    if (type !== EntryType.rangeDelete) throw new Error(`a range tombstone has the type ${type}`);
    tombstones.push({ start: user, end: cursor.valueText(), sequence: globalSequence ?? sequence });
  }
  const declared = table.number("num.range-deletions") ?? 0;
  if (tombstones.length < declared) throw new Error(`it has ${tombstones.length} of its ${declared} range tombstones`);
  return tombstones;
}

export function surveyOf(table: Table, input: InputTable): Survey {
  return {
    input,
    tombstones: readTombstones(table, globalSequenceOf(table, input)),
    entries: table.number("num.entries"),
    codec: declaredCodec(table.text("compression")),
  };
}

/** Features that a rewrite would lose. */
export function refuseUnmergeable(table: Table): void {
  if (table.properties.get(EMBEDDED_BLOBS))
    throw refused("it holds embedded blobs, which are not supported", USE_THE_ENGINE);
  if ([...table.metaBlocks.keys()].some((name) => name.startsWith(CUSTOM_INDEX))) {
    throw refused("it has an index that only the application can build", USE_THE_ENGINE);
  }
}

/** Some releases of RocksDB 5 left range tombstones out of the count. */
export function checkEntryCount({ input, entries, tombstones }: Survey, points: number): void {
  if (entries === undefined || entries === points + tombstones.length || entries === points) return;
  const found = showCount(points + tombstones.length);
  throw damaged(`${input.path}: it holds ${found} entries, but its properties say ${showCount(entries)}`);
}

/** The point entries that the slices read, after checking each table's count: a slice that missed a block would otherwise go unnoticed. */
export function countPoints(
  surveys: readonly Survey[],
  parts: readonly { taken: ReadonlyMap<string, number> }[],
): number {
  return sumOf(surveys, (survey) => {
    const points = sumOf(parts, ({ taken }) => taken.get(survey.input.path) ?? 0);
    checkEntryCount(survey, points);
    return points;
  });
}
