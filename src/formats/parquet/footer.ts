// file := "PAR1" column chunks footer footer-length:u32 "PAR1"

import { sumOf } from "../../model/collections.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import {
  COLUMN_CHUNK,
  COLUMN_METADATA,
  FILE_METADATA,
  KEY_VALUE,
  ROW_GROUP,
  SIZE_STATISTICS,
  STATISTICS,
} from "./field-ids.ts";
import { type Leaf, readSchema, type StoredSchema } from "./schema-tree.ts";
import { asSize, asStruct, asStructs, asText, type Struct, ThriftReader, type Wanted } from "./thrift.ts";
import { Codec, unsupported } from "./types.ts";

export type { Leaf };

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
  [COLUMN_METADATA.sizeStatistics]: keep(SIZE_STATISTICS.unencodedByteArrayDataBytes),
};
const WANTED_OF_FILE: Wanted = {
  ...keep(FILE_METADATA.schema, FILE_METADATA.numRows, FILE_METADATA.keyValueMetadata),
  [FILE_METADATA.rowGroups]: {
    [ROW_GROUP.columns]: { [COLUMN_CHUNK.filePath]: true, [COLUMN_CHUNK.metaData]: WANTED_OF_CHUNK },
    [ROW_GROUP.numRows]: true,
  },
};

/** Where a column chunk lies in its file. `rawSize` is its size before compression. */
export interface ChunkPlace {
  readonly offset: number;
  readonly size: number;
  readonly rawSize: number;
  readonly codec: number;
  /** Only within a nested column: its entries, and the bytes of all their strings if the file says. */
  readonly entries?: number;
  readonly valueBytes?: number;
}

/** The least and the greatest value of a chunk, in PLAIN encoding without a length. */
export interface Statistics {
  readonly min?: Uint8Array;
  readonly max?: Uint8Array;
}

export interface Footer extends StoredSchema {
  readonly groups: readonly { readonly rows: number; readonly chunks: readonly (ChunkPlace & Statistics)[] }[];
  readonly rows: number;
  readonly keyValues: ReadonlyMap<string, string>;
}

function bytesIn(value: unknown): Uint8Array | undefined {
  return value instanceof Uint8Array ? value : undefined;
}

function readChunk(chunk: Struct, leaf: Leaf, rows: number, dataEnd: number): ChunkPlace & Statistics {
  const meta = asStruct(chunk[COLUMN_CHUNK.metaData], "a column chunk");
  const firstData = asSize(meta[COLUMN_METADATA.dataPageOffset], "a chunk's offset");
  const dictionary = meta[COLUMN_METADATA.dictionaryPageOffset];
  const offset = dictionary ? Math.min(asSize(dictionary, "a chunk's offset"), firstData) : firstData;
  const size = asSize(meta[COLUMN_METADATA.totalCompressedSize], "a chunk's size");
  const codec = asSize(meta[COLUMN_METADATA.codec], "a chunk's codec");
  const entries = asSize(meta[COLUMN_METADATA.numValues], "a chunk's length");
  if (meta[COLUMN_METADATA.type] !== leaf.physical || (leaf.levels?.repetition ? entries < rows : entries !== rows)) {
    throw new Error(`a chunk of column ${leaf.name} has the wrong type or length`);
  }
  if (chunk[COLUMN_CHUNK.filePath] !== undefined || offset < MAGIC.length || offset + size > dataEnd) {
    throw new Error(`a chunk of column ${leaf.name} lies outside the file`);
  }
  if (!CODECS.includes(codec)) {
    throw unsupported(`column ${leaf.name} uses compression number ${codec}`);
  }
  const statistics = asStruct(meta[COLUMN_METADATA.statistics] ?? [], "a chunk's statistics");
  const place = {
    offset,
    size,
    rawSize: asSize(meta[COLUMN_METADATA.totalUncompressedSize], "a chunk's size"),
    codec,
    min: bytesIn(statistics[STATISTICS.minValue]),
    max: bytesIn(statistics[STATISTICS.maxValue]),
  };
  if (!leaf.levels) return place;
  const sizes = asStruct(meta[COLUMN_METADATA.sizeStatistics] ?? [], "a chunk's statistics");
  const valueBytes = asSize(sizes[SIZE_STATISTICS.unencodedByteArrayDataBytes] ?? 0, "a chunk's size");
  return { ...place, entries, valueBytes };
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
  const { leaves, scales, nested } = readSchema(asStructs(meta[FILE_METADATA.schema], "the schema"));
  const groups = asStructs(meta[FILE_METADATA.rowGroups], "the list of row groups").map((group) => {
    const rows = asSize(group[ROW_GROUP.numRows], "a row group's length");
    const chunks = asStructs(group[ROW_GROUP.columns], "a row group's list of columns");
    if (chunks.length !== leaves.length) throw new Error("a row group has the wrong number of columns");
    return {
      rows,
      chunks: chunks.map((chunk, at) => readChunk(chunk, leaves[at], rows, dataEnd)),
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
  return { leaves, scales, groups, rows, nested, keyValues };
}
