// The types of columns, how Parquet stores each, and single values of them.

import {
  ORDER_BYTES,
  ORDER_DOUBLE,
  ORDER_FLOAT,
  ORDER_INT32,
  ORDER_INT64,
  ORDER_SIGNED_BYTES,
  ORDER_UNSIGNED,
  WIDTH_BIT,
  WIDTH_PREFIXED,
} from "../../kernels/parquet/shared.ts";
import { type Failure, refused } from "../../model/errors.ts";

/** Seconds, milliseconds, microseconds, nanoseconds: Arrow's numbering, and the power of 1000 per second. */
export type TimeUnit = 0 | 1 | 2 | 3;

/** The flat types that Arrow and Parquet have in common. */
export type ValueType =
  | { readonly kind: "boolean" | "date" }
  | { readonly kind: "integer"; readonly bits: number; readonly signed: boolean }
  | { readonly kind: "float"; readonly bits: number }
  | { readonly kind: "decimal"; readonly precision: number; readonly scale: number }
  | { readonly kind: "timestamp" | "time" | "duration"; readonly unit: TimeUnit }
  | { readonly kind: "string" | "binary"; readonly layout?: "large" | "view" };

/** The type of a nested column, or of a part of one. A leaf of the type null has no values. */
export type Shape =
  | ValueType
  | { readonly kind: "null" }
  | { readonly kind: "struct"; readonly members: readonly Member[] }
  | { readonly kind: "list"; readonly item: Member };

export interface Member {
  readonly name: string;
  readonly nullable: boolean;
  readonly type: Shape;
}

// The enums of parquet.thrift.
export const Physical = { boolean: 0, int32: 1, int64: 2, float: 4, double: 5, bytes: 6, fixed: 7 } as const;

export const Encoding = {
  plain: 0,
  plainDictionary: 2,
  rle: 3,
  deltaBinaryPacked: 5,
  deltaLengthByteArray: 6,
  deltaByteArray: 7,
  rleDictionary: 8,
  byteStreamSplit: 9,
} as const;

export const Repetition = { required: 0, optional: 1, repeated: 2 } as const;

export const ConvertedType = {
  utf8: 0,
  list: 3,
  decimal: 5,
  date: 6,
  timeMillis: 7,
  timeMicros: 8,
  timestampMillis: 9,
  timestampMicros: 10,
  uint8: 11,
  uint64: 14,
  int8: 15,
} as const;

export const PageType = { data: 0, dictionary: 2, dataV2: 3 } as const;

export const Codec = { none: 0, snappy: 1, gzip: 2, brotli: 4, zstd: 6 } as const;

/** How a column's values are laid out. */
export interface Storage {
  readonly physical: number;
  /** Bytes of a value: WIDTH_BIT for booleans, WIDTH_PREFIXED where each has its own length. */
  readonly width: number;
}

/** A column to be written. */
export interface Field {
  readonly name: string;
  readonly id: number;
  readonly type: ValueType;
  readonly nullable: boolean;
  /** Makes it a nested column, which is written from a LeafColumns whatever `type` says. */
  readonly shape?: Shape;
  /** Arrow reads it as a dictionary with 32-bit unsigned codes. */
  readonly readAsDictionary?: boolean;
  readonly metadata?: Readonly<Record<string, string>>;
  /**
   * Always a dictionary, for rows in ascending order; always deltas; or deltas where a dictionary does not pay.
   * By default that case is PLAIN.
   */
  readonly encoding?: "sorted-dictionary" | "deltas" | "dictionary-or-deltas";
}

/** `physical` indexes the widths: boolean, int32, int64, int96, float, double, bytes, fixed. */
export function storageFor(physical: number, fixedWidth: number = 0): Storage {
  return { physical, width: [WIDTH_BIT, 4, 8, 12, 4, 8, WIDTH_PREFIXED, fixedWidth][physical] };
}

export function holdsBytes({ physical }: Storage): boolean {
  return physical >= Physical.bytes;
}

/** The storage that the Rust Parquet writer, and so GreptimeDB, chooses for a type. */
export function storageOf(type: ValueType): Storage {
  switch (type.kind) {
    case "boolean":
      return storageFor(Physical.boolean);
    case "date":
      return storageFor(Physical.int32);
    case "integer":
      return storageFor(type.bits <= 32 ? Physical.int32 : Physical.int64);
    case "float":
      return storageFor(type.bits === 32 ? Physical.float : Physical.double);
    case "time":
      return storageFor(type.unit <= 1 ? Physical.int32 : Physical.int64);
    case "timestamp":
    case "duration":
      return storageFor(Physical.int64);
    case "decimal":
      if (type.precision > 18) return storageFor(Physical.fixed, Math.ceil((type.precision * Math.log2(10) + 1) / 8));
      return storageFor(type.precision > 1 && type.precision <= 9 ? Physical.int32 : Physical.int64);
    default:
      return storageFor(Physical.bytes);
  }
}

/** How the kernel compares cells of this type. */
export function orderOf(type: ValueType): number {
  if (type.kind === "boolean" || (type.kind === "integer" && !type.signed)) return ORDER_UNSIGNED;
  const { physical } = storageOf(type);
  if (physical === Physical.fixed) return ORDER_SIGNED_BYTES;
  if (physical === Physical.bytes) return ORDER_BYTES;
  if (type.kind === "float") return type.bits === 32 ? ORDER_FLOAT : ORDER_DOUBLE;
  return physical === Physical.int32 ? ORDER_INT32 : ORDER_INT64;
}

/** A value as stored: the bits of a number, zero-extended, or a byte string. */
export type Cell = bigint | Uint8Array;

/** A value as it is meant: floats are numbers, strings are their bytes, and all else is an integer, booleans too. */
export type Value = bigint | number | Uint8Array;

const scratch = new DataView(new ArrayBuffer(8));

export function unsignedFromBigEndian(bytes: Uint8Array): bigint {
  return bytes.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function toBigEndian(value: bigint, width: number): Uint8Array {
  return Uint8Array.from({ length: width }, (_, at) => Number((value >> BigInt(8 * (width - 1 - at))) & 255n));
}

/** `physical` is that of the file, which for a decimal may differ from ours. */
export function cellToValue(cell: Cell, type: ValueType, physical: number): Value {
  if (typeof cell !== "bigint") {
    if (type.kind !== "decimal") return cell;
    if (cell.length > 32) throw new Error(`a decimal has ${cell.length} bytes`);
    return BigInt.asIntN(8 * cell.length, unsignedFromBigEndian(cell));
  }
  if (type.kind === "float") {
    scratch.setBigUint64(0, cell, true);
    return type.bits === 32 ? scratch.getFloat32(0, true) : scratch.getFloat64(0, true);
  }
  return type.kind === "integer" && !type.signed ? cell : BigInt.asIntN(physical === Physical.int32 ? 32 : 64, cell);
}

export function valueToCell(value: Value, type: ValueType): Cell {
  if (value instanceof Uint8Array) return value;
  const storage = storageOf(type);
  if (typeof value === "bigint") {
    return holdsBytes(storage)
      ? toBigEndian(value, storage.width)
      : BigInt.asUintN(storage.width === 4 ? 32 : 64, value);
  }
  if (storage.width === 4) scratch.setFloat32(0, value, true);
  else scratch.setFloat64(0, value, true);
  return BigInt.asUintN(8 * storage.width, scratch.getBigUint64(0, true));
}

const NEXT_STEP = "Let the server compact this table.";

/** A sound file that lsmctl cannot rewrite exactly. */
export function unsupported(cause: string): Failure {
  return refused(cause, NEXT_STEP);
}

/** Still true of a failure that has crossed threads or been given a path. */
export function isUnsupported(failure: Failure): boolean {
  return failure.nextStep === NEXT_STEP;
}
