// file := "PAR1" column chunks footer footer-length:u32 "PAR1"

import { sumOf } from "../../model/collections.ts";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { asSize, asStruct, asStructs, asText, type Struct, ThriftReader, type Wanted } from "./thrift.ts";
import { Codec, Physical, type Storage, storageFor, unsupported } from "./types.ts";

export const MAGIC = "PAR1";
const USUAL_FOOTER = 8 * KIB;
const LARGEST_FOOTER = 256 * MIB;
const CODECS: readonly number[] = Object.values(Codec);
const [OPTIONAL, REPEATED] = [1, 2];

/** What is read below, of parquet.thrift's ColumnMetaData and FileMetaData. */
const CHUNK: Wanted = { 1: true, 4: true, 5: true, 6: true, 7: true, 9: true, 11: true, 12: { 5: true, 6: true } };
const FILE: Wanted = { 2: true, 3: true, 4: { 1: { 1: true, 3: CHUNK }, 3: true }, 5: true };

/** A column as a file stores it. */
export interface Leaf extends Storage {
  readonly name: string;
  readonly optional: boolean;
}

export interface ChunkPlace {
  readonly offset: number;
  readonly size: number;
  readonly rawSize: number;
  readonly codec: number;
}

/** PLAIN values, without a length. */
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
  const name = asText(element[4], "a column's name");
  const physical = asSize(element[1], `the type of column ${name}`);
  const width = physical === Physical.fixed ? asSize(element[2], `the width of column ${name}`) : 1;
  if (physical > Physical.fixed || width === 0) throw new Error(`column ${name} has an unknown type`);
  return { name, optional: element[3] === OPTIONAL, ...storageFor(physical, width) };
}

function readScale(element: Struct): number | undefined {
  const unit = ((element[10] as Struct | undefined)?.[8] as Struct | undefined)?.[2] as Struct | undefined;
  if (unit) return [unit[1], unit[2], unit[3]].findIndex(Boolean) + 1;
  return element[6] === 5 ? Number(element[7] ?? 0) : undefined;
}

function bytesIn(value: unknown): Uint8Array | undefined {
  return value instanceof Uint8Array ? value : undefined;
}

function readChunk(chunk: Struct, leaf: Leaf, rows: number | undefined, dataEnd: number): ChunkPlace & Statistics {
  const meta = asStruct(chunk[3], "a column chunk");
  const firstData = asSize(meta[9], "a chunk's offset");
  const offset = meta[11] ? Math.min(asSize(meta[11], "a chunk's offset"), firstData) : firstData;
  const size = asSize(meta[7], "a chunk's size");
  const codec = asSize(meta[4], "a chunk's codec");
  if (meta[1] !== leaf.physical || (rows !== undefined && asSize(meta[5], "a chunk's length") !== rows)) {
    throw new Error(`a chunk of column ${leaf.name} has the wrong type or length`);
  }
  if (chunk[1] !== undefined || offset < MAGIC.length || offset + size > dataEnd) {
    throw new Error(`a chunk of column ${leaf.name} lies outside the file`);
  }
  if (!CODECS.includes(codec)) {
    throw unsupported(`column ${leaf.name} uses compression number ${codec}`);
  }
  const statistics = asStruct(meta[12] ?? [], "a chunk's statistics");
  return {
    offset,
    size,
    rawSize: asSize(meta[6], "a chunk's size"),
    codec,
    min: bytesIn(statistics[6]),
    max: bytesIn(statistics[5]),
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
  if (tail?.toString("latin1", 4) !== MAGIC || read(0, 4).toString("latin1") !== MAGIC) {
    throw new Error("not a Parquet file, or cut short");
  }
  const length = tail.readUInt32LE(0);
  if (length > Math.min(file.size - 12, LARGEST_FOOTER)) throw new Error(`its footer claims ${length} bytes`);
  const dataEnd = file.size - 8 - length;
  const bytes = read(dataEnd, length);
  // Slices of a plain array are cheaper to make than those of a Buffer.
  const meta = new ThriftReader(new Uint8Array(bytes.buffer, bytes.byteOffset, length)).struct(FILE);
  const schema = asStructs(meta[2], "the schema").slice(1);
  const parent = schema.find((element) => element[5] || element[3] === REPEATED);
  const nested = parent && asText(parent[4], "a column's name");
  const elements = schema.filter((element) => !element[5]);
  const leaves = elements.map(readLeaf);
  const groups = asStructs(meta[4], "the list of row groups").map((group) => {
    const rows = asSize(group[3], "a row group's length");
    const chunks = asStructs(group[1], "a row group's list of columns");
    if (chunks.length !== leaves.length) throw new Error("a row group has the wrong number of columns");
    return {
      rows,
      chunks: chunks.map((chunk, at) => readChunk(chunk, leaves[at], parent ? undefined : rows, dataEnd)),
    };
  });
  const rows = asSize(meta[3], "the row count");
  if (rows !== sumOf(groups, (group) => group.rows)) throw new Error("its row groups do not add up to its row count");
  const pairs = asStructs(meta[5] ?? [], "a footer key").filter((pair) => pair[2] !== undefined);
  const keyValues = new Map(pairs.map((pair) => [asText(pair[1], "a key"), asText(pair[2], "a value")]));
  return { leaves, scales: elements.map(readScale), groups, rows, nested, keyValues };
}
