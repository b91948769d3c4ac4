// file := "PAR1" column chunks footer footer-length:u32 "PAR1"

import { sumOf } from "../../model/collections.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import {
  COLUMN_CHUNK,
  COLUMN_METADATA,
  FILE_METADATA,
  KEY_VALUE,
  LOGICAL_TYPE,
  ROW_GROUP,
  SCHEMA_ELEMENT,
  STATISTICS,
  TIME_TYPE,
  TIME_UNIT,
} from "./field-ids.ts";
import { asSize, asStruct, asStructs, asText, type Struct, ThriftReader, type Wanted } from "./thrift.ts";
import { Codec, ConvertedType, Physical, Repetition, type Storage, storageFor, unsupported } from "./types.ts";

export const MAGIC = "PAR1";
const USUAL_FOOTER = 8 * KIB;
const LARGEST_FOOTER = 256 * MIB;
const CODECS: readonly number[] = Object.values(Codec);

function keep(...ids: number[]): Record<number, true> {
  return Object.fromEntries(ids.map((id) => [id, true]));
}

// The fields that are read below. A footer has a ColumnMetaData for every chunk, so the others are skipped.
const WANTED_OF_CHUNK: Wanted = {
  ...keep(COLUMN_METADATA.type, COLUMN_METADATA.codec, COLUMN_METADATA.numValues),
  ...keep(COLUMN_METADATA.totalUncompressedSize, COLUMN_METADATA.totalCompressedSize),
  ...keep(COLUMN_METADATA.dataPageOffset, COLUMN_METADATA.dictionaryPageOffset),
  [COLUMN_METADATA.statistics]: keep(STATISTICS.minValue, STATISTICS.maxValue),
};
const WANTED_OF_FILE: Wanted = {
  ...keep(FILE_METADATA.schema, FILE_METADATA.numRows, FILE_METADATA.keyValueMetadata),
  [FILE_METADATA.rowGroups]: {
    [ROW_GROUP.columns]: { [COLUMN_CHUNK.filePath]: true, [COLUMN_CHUNK.metaData]: WANTED_OF_CHUNK },
    [ROW_GROUP.numRows]: true,
  },
};

/** A column as a file stores it. */
export interface Leaf extends Storage {
  readonly name: string;
  readonly optional: boolean;
}

/** Where a column chunk lies in its file. `rawSize` is its size before compression. */
export interface ChunkPlace {
  readonly offset: number;
  readonly size: number;
  readonly rawSize: number;
  readonly codec: number;
}

/** The least and the greatest value of a chunk, in PLAIN encoding without a length. */
export interface Statistics {
  readonly min?: Uint8Array;
  readonly max?: Uint8Array;
}

export interface Footer {
  readonly leaves: readonly Leaf[];
  /** For each leaf: the unit of a timestamp (1 is milliseconds), or the scale of a decimal, where the file says. */
  readonly scales: readonly (number | undefined)[];
  readonly groups: readonly { readonly rows: number; readonly chunks: readonly (ChunkPlace & Statistics)[] }[];
  readonly rows: number;
  /** The first column that is not flat. Such a column has leaves of its own, which cannot be decoded here. */
  readonly nested?: string;
  readonly keyValues: ReadonlyMap<string, string>;
}

function readLeaf(element: Struct): Leaf {
  const name = asText(element[SCHEMA_ELEMENT.name], "a column's name");
  const physical = asSize(element[SCHEMA_ELEMENT.type], `the type of column ${name}`);
  const width =
    physical === Physical.fixed ? asSize(element[SCHEMA_ELEMENT.typeLength], `the width of column ${name}`) : 1;
  if (physical > Physical.fixed || width === 0) throw new Error(`column ${name} has an unknown type`);
  return {
    name,
    optional: element[SCHEMA_ELEMENT.repetitionType] === Repetition.optional,
    ...storageFor(physical, width),
  };
}

function readScale(element: Struct): number | undefined {
  const logicalType = element[SCHEMA_ELEMENT.logicalType] as Struct | undefined;
  const timestamp = logicalType?.[LOGICAL_TYPE.timestamp] as Struct | undefined;
  const unit = timestamp?.[TIME_TYPE.unit] as Struct | undefined;
  if (unit) return Object.values(TIME_UNIT).find((id) => unit[id]) ?? 0;
  const isDecimal = element[SCHEMA_ELEMENT.convertedType] === ConvertedType.decimal;
  return isDecimal ? Number(element[SCHEMA_ELEMENT.scale] ?? 0) : undefined;
}

function bytesIn(value: unknown): Uint8Array | undefined {
  return value instanceof Uint8Array ? value : undefined;
}

function readChunk(chunk: Struct, leaf: Leaf, rows: number | undefined, dataEnd: number): ChunkPlace & Statistics {
  const meta = asStruct(chunk[COLUMN_CHUNK.metaData], "a column chunk");
  const firstData = asSize(meta[COLUMN_METADATA.dataPageOffset], "a chunk's offset");
  const dictionary = meta[COLUMN_METADATA.dictionaryPageOffset];
  const offset = dictionary ? Math.min(asSize(dictionary, "a chunk's offset"), firstData) : firstData;
  const size = asSize(meta[COLUMN_METADATA.totalCompressedSize], "a chunk's size");
  const codec = asSize(meta[COLUMN_METADATA.codec], "a chunk's codec");
  if (
    meta[COLUMN_METADATA.type] !== leaf.physical ||
    (rows !== undefined && asSize(meta[COLUMN_METADATA.numValues], "a chunk's length") !== rows)
  ) {
    throw new Error(`a chunk of column ${leaf.name} has the wrong type or length`);
  }
  if (chunk[COLUMN_CHUNK.filePath] !== undefined || offset < MAGIC.length || offset + size > dataEnd) {
    throw new Error(`a chunk of column ${leaf.name} lies outside the file`);
  }
  if (!CODECS.includes(codec)) {
    throw unsupported(`column ${leaf.name} uses compression number ${codec}`);
  }
  const statistics = asStruct(meta[COLUMN_METADATA.statistics] ?? [], "a chunk's statistics");
  return {
    offset,
    size,
    rawSize: asSize(meta[COLUMN_METADATA.totalUncompressedSize], "a chunk's size"),
    codec,
    min: bytesIn(statistics[STATISTICS.minValue]),
    max: bytesIn(statistics[STATISTICS.maxValue]),
  };
}

/** Reads the end of the file once, which mostly holds the whole footer. */
function readingAhead(file: ByteSource): (offset: number, length: number) => Buffer {
  const start = Math.max(0, file.size - USUAL_FOOTER);
  const end = file.read(start, file.size - start);
  return (offset, length) =>
    offset >= start ? end.subarray(offset - start, offset - start + length) : file.read(offset, length);
}

export function readFooter(file: ByteSource): Footer {
  const read = readingAhead(file);
  const tail = file.size >= 12 ? read(file.size - 8, 8) : undefined;
  // A distant file's start is checked once it is staged.
  if (tail?.toString("latin1", 4) !== MAGIC || (!file.isDistant && read(0, 4).toString("latin1") !== MAGIC)) {
    throw new Error("not a Parquet file, or cut short");
  }
  const length = tail.readUInt32LE(0);
  if (length > Math.min(file.size - 12, LARGEST_FOOTER)) throw new Error(`its footer claims ${length} bytes`);
  const dataEnd = file.size - 8 - length;
  const bytes = read(dataEnd, length);
  // Slices of a plain array are cheaper to make than those of a Buffer.
  const meta = new ThriftReader(new Uint8Array(bytes.buffer, bytes.byteOffset, length)).struct(WANTED_OF_FILE);
  // The first element is the root, whose children are the columns.
  const schema = asStructs(meta[FILE_METADATA.schema], "the schema").slice(1);
  const parent = schema.find(
    (element) => element[SCHEMA_ELEMENT.numChildren] || element[SCHEMA_ELEMENT.repetitionType] === Repetition.repeated,
  );
  const nested = parent && asText(parent[4], "a column's name");
  const elements = schema.filter((element) => !element[SCHEMA_ELEMENT.numChildren]);
  const leaves = elements.map(readLeaf);
  const groups = asStructs(meta[FILE_METADATA.rowGroups], "the list of row groups").map((group) => {
    const rows = asSize(group[ROW_GROUP.numRows], "a row group's length");
    const chunks = asStructs(group[ROW_GROUP.columns], "a row group's list of columns");
    if (chunks.length !== leaves.length) throw new Error("a row group has the wrong number of columns");
    return {
      rows,
      chunks: chunks.map((chunk, at) => readChunk(chunk, leaves[at], parent ? undefined : rows, dataEnd)),
    };
  });
  const rows = asSize(meta[FILE_METADATA.numRows], "the row count");
  if (rows !== sumOf(groups, (group) => group.rows)) throw new Error("its row groups do not add up to its row count");
  const pairs = asStructs(meta[FILE_METADATA.keyValueMetadata] ?? [], "a footer key").filter(
    (pair) => pair[KEY_VALUE.value] !== undefined,
  );
  const keyValues = new Map(
    pairs.map((pair) => [asText(pair[KEY_VALUE.key], "a key"), asText(pair[KEY_VALUE.value], "a value")]),
  );
  return { leaves, scales: elements.map(readScale), groups, rows, nested, keyValues };
}
