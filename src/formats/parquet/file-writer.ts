import { sumOf } from "../../model/collections.ts";
import { arrowSchemaOf } from "./arrow-schema.ts";
import type { EncodedChunk, LeafChunk } from "./encode.ts";
import {
  COLUMN_CHUNK,
  COLUMN_METADATA,
  COLUMN_ORDER,
  FILE_METADATA,
  KEY_VALUE,
  ROW_GROUP,
  SIZE_STATISTICS,
  STATISTICS,
} from "./field-ids.ts";
import { MAGIC } from "./footer.ts";
import { asMember, leavesOf, type NestedLeaf } from "./nested.ts";
import { writeSchema } from "./schema-writer.ts";
import { ThriftWriter } from "./thrift.ts";
import { Codec, Encoding, type Field, storageOf } from "./types.ts";

/** About what a chunk takes in the footer. */
const CHUNK_ENTRY_BYTES = 112;

export interface RowGroup {
  readonly rows: number;
  readonly chunks: readonly EncodedChunk[];
}

/** The chunks of a group as they lie in a file. */
export function leafChunks({ chunks }: RowGroup): LeafChunk[] {
  return chunks.flatMap((chunk) => chunk.leaves ?? { ...chunk, size: chunk.bytes.length });
}

function writeStatistics(out: ThriftWriter, { nulls, min, max }: LeafChunk): void {
  out.begin(COLUMN_METADATA.statistics).long(STATISTICS.nullCount, nulls);
  if (min) {
    out.binary(STATISTICS.maxValue, max).binary(STATISTICS.minValue, min);
    out.flag(STATISTICS.isMaxValueExact, true).flag(STATISTICS.isMinValueExact, true);
  }
  out.end();
}

function writeColumnChunk(out: ThriftWriter, leaf: NestedLeaf, chunk: LeafChunk, rows: number, offset: number): void {
  const { dictionaryBytes, encoding } = chunk;
  const hasDictionary = dictionaryBytes > 0;
  out
    .long(COLUMN_CHUNK.fileOffset, 0)
    .begin(COLUMN_CHUNK.metaData)
    .int(COLUMN_METADATA.type, storageOf(leaf.type).physical)
    .ints(
      COLUMN_METADATA.encodings,
      hasDictionary ? [Encoding.plain, Encoding.rle, encoding] : [Encoding.rle, encoding],
    )
    .strings(COLUMN_METADATA.pathInSchema, leaf.path)
    .int(COLUMN_METADATA.codec, Codec.zstd)
    .long(COLUMN_METADATA.numValues, chunk.entries ?? rows)
    .long(COLUMN_METADATA.totalUncompressedSize, chunk.rawSize)
    .long(COLUMN_METADATA.totalCompressedSize, chunk.size)
    .long(COLUMN_METADATA.dataPageOffset, offset + dictionaryBytes)
    .long(COLUMN_METADATA.dictionaryPageOffset, hasDictionary ? offset : undefined);
  if (!chunk.omitsStatistics) writeStatistics(out, chunk);
  if (chunk.valueBytes !== undefined) {
    out.begin(COLUMN_METADATA.sizeStatistics).long(SIZE_STATISTICS.unencodedByteArrayDataBytes, chunk.valueBytes).end();
  }
  out.end();
}

/** Lays out a Parquet file from chunks that are already encoded. It needs at least one row group. */
export class FileWriter {
  readonly #fields: readonly Field[];
  readonly #leaves: readonly NestedLeaf[];
  readonly #write: (parts: readonly Uint8Array[]) => void;
  readonly #groups: Uint8Array[] = [];
  #rows = 0;
  #offset = 0;

  constructor(fields: readonly Field[], write: (parts: readonly Uint8Array[]) => void) {
    this.#fields = fields;
    this.#leaves = fields.flatMap((field) => leavesOf(asMember(field)));
    this.#write = write;
  }

  add(group: RowGroup): void {
    const { rows, chunks } = group;
    const parts = [Buffer.from(this.#offset === 0 ? MAGIC : ""), ...chunks.map((chunk) => chunk.bytes)];
    const start = this.#offset + parts[0].length;
    this.#offset = start;
    const out = new ThriftWriter(CHUNK_ENTRY_BYTES * this.#leaves.length);
    out.structs(ROW_GROUP.columns, leafChunks(group), (chunk, at) => {
      writeColumnChunk(out, this.#leaves[at], chunk, rows, this.#offset);
      this.#offset += chunk.size;
    });
    const rawSize = sumOf(chunks, (chunk) => chunk.rawSize);
    out.long(ROW_GROUP.totalByteSize, rawSize).long(ROW_GROUP.numRows, rows).long(ROW_GROUP.fileOffset, start);
    this.#groups.push(out.long(ROW_GROUP.totalCompressedSize, this.#offset - start).end().bytes);
    this.#rows += rows;
    this.#write(parts);
  }

  /** Returns the size of the file. */
  finish(keyValues: Readonly<Record<string, string>>): number {
    const fields = this.#fields;
    const out = new ThriftWriter().int(FILE_METADATA.version, 1);
    writeSchema(out, fields);
    out.long(FILE_METADATA.numRows, this.#rows).finishedStructs(FILE_METADATA.rowGroups, this.#groups);
    const pairs = Object.entries({ ...keyValues, "ARROW:schema": arrowSchemaOf(fields) });
    out.structs(FILE_METADATA.keyValueMetadata, pairs, ([key, value]) =>
      out.binary(KEY_VALUE.key, key).binary(KEY_VALUE.value, value),
    );
    out.binary(FILE_METADATA.createdBy, "lsmctl");
    // Each column's statistics are in the order of its type.
    const footer = out
      .structs(FILE_METADATA.columnOrders, this.#leaves, () => out.begin(COLUMN_ORDER.typeOrder).end())
      .end().bytes;
    const tail = Buffer.from(`....${MAGIC}`);
    tail.writeUInt32LE(footer.length);
    this.#write([footer, tail]);
    return this.#offset + footer.length + tail.length;
  }
}
