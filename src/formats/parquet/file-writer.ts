import { sumOf } from "../../model/collections.ts";
import { arrowSchemaOf } from "./arrow-schema.ts";
import type { EncodedChunk } from "./encode.ts";
import { MAGIC } from "./footer.ts";
import { ThriftWriter } from "./thrift.ts";
import { Codec, Encoding, type Field, Physical, storageOf, type ValueType } from "./types.ts";

/** About what a chunk takes in the footer. */
const CHUNK_ENTRY_BYTES = 112;

export interface RowGroup {
  readonly rows: number;
  readonly chunks: readonly EncodedChunk[];
}

/** The older of Parquet's two annotations. It has neither for seconds or durations. */
function convertedType(type: ValueType): number | undefined {
  if (type.kind === "integer")
    return type.signed && type.bits >= 32 ? undefined : (type.signed ? 12 : 8) + Math.log2(type.bits);
  if (type.kind === "time") return [undefined, 7, 8][type.unit];
  if (type.kind === "timestamp") return [undefined, 9, 10][type.unit];
  return ({ string: 0, decimal: 5, date: 6 } as Record<string, number>)[type.kind];
}

function writeLogicalType(out: ThriftWriter, type: ValueType): void {
  const begin = (kind: number): ThriftWriter => out.begin(10).begin(kind);
  if (type.kind === "string") begin(1);
  else if (type.kind === "decimal") begin(5).int(1, type.scale).int(2, type.precision);
  else if (type.kind === "date") begin(6);
  else if (type.kind === "integer" && convertedType(type)) begin(10).byte(1, type.bits).flag(2, type.signed);
  else if ((type.kind === "time" || type.kind === "timestamp") && type.unit > 0) {
    begin(type.kind === "time" ? 7 : 8).flag(1, false);
    out.begin(2).begin(type.unit).end().end();
  } else return;
  out.end().end();
}

function writeSchemaElement(out: ThriftWriter, { name, id, type, nullable }: Field): void {
  const { physical, width } = storageOf(type);
  out.int(1, physical).int(2, physical === Physical.fixed ? width : undefined);
  out.int(3, Number(nullable)).binary(4, name).int(6, convertedType(type));
  if (type.kind === "decimal") out.int(7, type.scale).int(8, type.precision);
  writeLogicalType(out.int(9, id), type);
}

function writeColumnChunk(out: ThriftWriter, field: Field, chunk: EncodedChunk, rows: number, offset: number): void {
  const { dictionaryBytes, encoding, min, max } = chunk;
  out.long(2, 0).begin(3).int(1, storageOf(field.type).physical);
  out.ints(2, dictionaryBytes > 0 ? [Encoding.plain, Encoding.runs, encoding] : [Encoding.runs, encoding]);
  out.strings(3, [field.name]).int(4, Codec.zstd).long(5, rows).long(6, chunk.rawSize).long(7, chunk.bytes.length);
  out.long(9, offset + dictionaryBytes).long(11, dictionaryBytes > 0 ? offset : undefined);
  out.begin(12).long(3, chunk.nulls);
  if (min) out.binary(5, max).binary(6, min).flag(7, true).flag(8, true);
  out.end().end();
}

/** Lays out a Parquet file from chunks that are already encoded. It needs at least one row group. */
export class FileWriter {
  readonly #fields: readonly Field[];
  readonly #write: (parts: readonly Uint8Array[]) => void;
  readonly #groups: Uint8Array[] = [];
  #rows = 0;
  #offset = 0;

  constructor(fields: readonly Field[], write: (parts: readonly Uint8Array[]) => void) {
    this.#fields = fields;
    this.#write = write;
  }

  add({ rows, chunks }: RowGroup): void {
    const parts = [Buffer.from(this.#offset === 0 ? MAGIC : ""), ...chunks.map((chunk) => chunk.bytes)];
    const start = this.#offset + parts[0].length;
    this.#offset = start;
    const out = new ThriftWriter(CHUNK_ENTRY_BYTES * chunks.length);
    out.structs(1, chunks, (chunk, at) => {
      writeColumnChunk(out, this.#fields[at], chunk, rows, this.#offset);
      this.#offset += chunk.bytes.length;
    });
    const rawSize = sumOf(chunks, (chunk) => chunk.rawSize);
    out.long(2, rawSize).long(3, rows).long(5, start);
    this.#groups.push(out.long(6, this.#offset - start).end().bytes);
    this.#rows += rows;
    this.#write(parts);
  }

  /** Returns the size of the file. */
  finish(keyValues: Readonly<Record<string, string>>): number {
    const fields = this.#fields;
    const out = new ThriftWriter().int(1, 1);
    out.structs(2, [undefined, ...fields], (field) =>
      field ? writeSchemaElement(out, field) : out.binary(4, "arrow_schema").int(5, fields.length),
    );
    out.long(3, this.#rows).finishedStructs(4, this.#groups);
    const pairs = Object.entries({ ...keyValues, "ARROW:schema": arrowSchemaOf(fields) });
    out.structs(5, pairs, ([key, value]) => out.binary(1, key).binary(2, value)).binary(6, "lsmctl");
    // Each column's statistics are in the order of its type.
    const footer = out.structs(7, fields, () => out.begin(1).end()).end().bytes;
    const tail = Buffer.from(`....${MAGIC}`);
    tail.writeUInt32LE(footer.length);
    this.#write([footer, tail]);
    return this.#offset + footer.length + tail.length;
  }
}

/**
 * Frees the bytes of groups that have been written. The collector would let tens of megabytes of them pile up;
 * a buffer that is transferred to a closed port goes at once.
 */
export function freeGroups(groups: readonly RowGroup[]): void {
  const { port1 } = new MessageChannel();
  port1.close();
  port1.postMessage(
    null,
    groups.flatMap(({ chunks }) => chunks.map(({ bytes }) => bytes.buffer)),
  );
}
