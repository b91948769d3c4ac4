import { sumOf } from "../../model/collections.ts";
import { arrowSchemaOf } from "./arrow-schema.ts";
import type { EncodedChunk } from "./encode.ts";
import {
  COLUMN_CHUNK,
  COLUMN_METADATA,
  COLUMN_ORDER,
  DECIMAL_TYPE,
  FILE_METADATA,
  INT_TYPE,
  KEY_VALUE,
  LOGICAL_TYPE,
  ROW_GROUP,
  SCHEMA_ELEMENT,
  STATISTICS,
  TIME_TYPE,
  TIME_UNIT,
} from "./field-ids.ts";
import { MAGIC } from "./footer.ts";
import { ThriftWriter } from "./thrift.ts";
import {
  Codec,
  ConvertedType,
  Encoding,
  type Field,
  Physical,
  Repetition,
  storageOf,
  type ValueType,
} from "./types.ts";

/** About what a chunk takes in the footer. */
const CHUNK_ENTRY_BYTES = 112;

export interface RowGroup {
  readonly rows: number;
  readonly chunks: readonly EncodedChunk[];
}

/** The older of Parquet's two annotations. It has none for seconds, nanoseconds or durations. */
function convertedType(type: ValueType): number | undefined {
  switch (type.kind) {
    case "string":
      return ConvertedType.utf8;
    case "decimal":
      return ConvertedType.decimal;
    case "date":
      return ConvertedType.date;
    case "time":
      return [undefined, ConvertedType.timeMillis, ConvertedType.timeMicros][type.unit];
    case "timestamp":
      return [undefined, ConvertedType.timestampMillis, ConvertedType.timestampMicros][type.unit];
    case "integer":
      if (type.signed && type.bits >= 32) return undefined;
      // Those of 16, 32 and 64 bits follow that of 8.
      return (type.signed ? ConvertedType.int8 : ConvertedType.uint8) + Math.log2(type.bits / 8);
    default:
      return undefined;
  }
}

function writeLogicalType(out: ThriftWriter, type: ValueType): void {
  const begin = (kind: number): ThriftWriter => out.begin(SCHEMA_ELEMENT.logicalType).begin(kind);
  if (type.kind === "string" || type.kind === "date") {
    begin(LOGICAL_TYPE[type.kind]);
  } else if (type.kind === "decimal") {
    begin(LOGICAL_TYPE.decimal).int(DECIMAL_TYPE.scale, type.scale).int(DECIMAL_TYPE.precision, type.precision);
  } else if (type.kind === "integer" && convertedType(type)) {
    begin(LOGICAL_TYPE.integer).byte(INT_TYPE.bitWidth, type.bits).flag(INT_TYPE.isSigned, type.signed);
  } else if ((type.kind === "time" || type.kind === "timestamp") && type.unit >= TIME_UNIT.millis) {
    begin(LOGICAL_TYPE[type.kind]).flag(TIME_TYPE.isAdjustedToUtc, false);
    out.begin(TIME_TYPE.unit).begin(type.unit).end().end();
  } else return;
  out.end().end();
}

function writeSchemaElement(out: ThriftWriter, { name, id, type, nullable }: Field): void {
  const { physical, width } = storageOf(type);
  out
    .int(SCHEMA_ELEMENT.type, physical)
    .int(SCHEMA_ELEMENT.typeLength, physical === Physical.fixed ? width : undefined)
    .int(SCHEMA_ELEMENT.repetitionType, nullable ? Repetition.optional : Repetition.required)
    .binary(SCHEMA_ELEMENT.name, name)
    .int(SCHEMA_ELEMENT.convertedType, convertedType(type));
  if (type.kind === "decimal") out.int(SCHEMA_ELEMENT.scale, type.scale).int(SCHEMA_ELEMENT.precision, type.precision);
  out.int(SCHEMA_ELEMENT.fieldId, id);
  writeLogicalType(out, type);
}

function writeStatistics(out: ThriftWriter, { nulls, min, max }: EncodedChunk): void {
  out.begin(COLUMN_METADATA.statistics).long(STATISTICS.nullCount, nulls);
  if (min) {
    out.binary(STATISTICS.maxValue, max).binary(STATISTICS.minValue, min);
    out.flag(STATISTICS.isMaxValueExact, true).flag(STATISTICS.isMinValueExact, true);
  }
  out.end();
}

function writeColumnChunk(out: ThriftWriter, field: Field, chunk: EncodedChunk, rows: number, offset: number): void {
  const { dictionaryBytes, encoding } = chunk;
  const hasDictionary = dictionaryBytes > 0;
  out
    .long(COLUMN_CHUNK.fileOffset, 0)
    .begin(COLUMN_CHUNK.metaData)
    .int(COLUMN_METADATA.type, storageOf(field.type).physical)
    .ints(
      COLUMN_METADATA.encodings,
      hasDictionary ? [Encoding.plain, Encoding.rle, encoding] : [Encoding.rle, encoding],
    )
    .strings(COLUMN_METADATA.pathInSchema, [field.name])
    .int(COLUMN_METADATA.codec, Codec.zstd)
    .long(COLUMN_METADATA.numValues, rows)
    .long(COLUMN_METADATA.totalUncompressedSize, chunk.rawSize)
    .long(COLUMN_METADATA.totalCompressedSize, chunk.bytes.length)
    .long(COLUMN_METADATA.dataPageOffset, offset + dictionaryBytes)
    .long(COLUMN_METADATA.dictionaryPageOffset, hasDictionary ? offset : undefined);
  writeStatistics(out, chunk);
  out.end();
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
    out.structs(ROW_GROUP.columns, chunks, (chunk, at) => {
      writeColumnChunk(out, this.#fields[at], chunk, rows, this.#offset);
      this.#offset += chunk.bytes.length;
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
    // The first element is the root, whose children are the columns.
    out.structs(FILE_METADATA.schema, [undefined, ...fields], (field) =>
      field
        ? writeSchemaElement(out, field)
        : out.binary(SCHEMA_ELEMENT.name, "arrow_schema").int(SCHEMA_ELEMENT.numChildren, fields.length),
    );
    out.long(FILE_METADATA.numRows, this.#rows).finishedStructs(FILE_METADATA.rowGroups, this.#groups);
    const pairs = Object.entries({ ...keyValues, "ARROW:schema": arrowSchemaOf(fields) });
    out.structs(FILE_METADATA.keyValueMetadata, pairs, ([key, value]) =>
      out.binary(KEY_VALUE.key, key).binary(KEY_VALUE.value, value),
    );
    out.binary(FILE_METADATA.createdBy, "lsmctl");
    // Each column's statistics are in the order of its type.
    const footer = out
      .structs(FILE_METADATA.columnOrders, fields, () => out.begin(COLUMN_ORDER.typeOrder).end())
      .end().bytes;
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
