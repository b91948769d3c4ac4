// How `scan` shows a table's values, with no digit lost.
import { jsonbText } from "../../../formats/jsonb.ts";
import type { Value, ValueType } from "../../../formats/parquet/types.ts";
import { NANOS_PER, showInstant } from "../../../model/time.ts";
import { type Datum, escapeBytes, type RowColumn } from "../../rows.ts";
import { decimalText, textOf } from "./casts.ts";
import { type TableColumn, timeUnitOf } from "./schema.ts";
import { NANOS_PER_DAY } from "./time-text.ts";

const FLOAT32_DIGITS = 9;

const bufferOf = (value: Value): Buffer => {
  const { buffer, byteOffset, length } = value as Uint8Array;
  return Buffer.from(buffer, byteOffset, length);
};

const showBinary = (value: Value): string => escapeBytes(bufferOf(value).toString("latin1"));

/** JSON has no word for NaN and the infinities. */
const showDouble = (value: number): Datum => (Number.isFinite(value) ? value : String(value));

/** With the fewest digits that give the same float back: 0.1, and not 0.10000000149011612. */
function showFloat(value: number): Datum {
  for (let digits = 1; digits <= FLOAT32_DIGITS && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return showDouble(short);
  }
  return showDouble(value);
}

function showVector(value: Value): Datum {
  const bytes = bufferOf(value);
  if (bytes.length % 4 !== 0) return showBinary(value);
  return Array.from({ length: bytes.length / 4 }, (_, at) => showFloat(bytes.readFloatLE(4 * at)));
}

/** RFC 3339 in UTC. Outside the years 0 to 9999 it is a count of nanoseconds. */
function showTimestamp(nanos: bigint): string {
  const text = showInstant(nanos);
  return text.endsWith("ns") ? text : `${text.replace(" ", "T")}Z`;
}

export function datumOf(type: ValueType): (value: Value) => Datum {
  switch (type.kind) {
    case "boolean":
      return (value) => value !== 0n;
    case "integer":
      return type.bits === 64 ? String : Number;
    case "float":
      return (value) => (type.bits === 64 ? showDouble : showFloat)(value as number);
    case "decimal":
      return (value) => decimalText(value as bigint, type.scale);
    case "date":
      return (value) => showTimestamp((value as bigint) * NANOS_PER_DAY).split("T")[0];
    case "timestamp": {
      const nanos = NANOS_PER[timeUnitOf({ type })];
      return (value) => showTimestamp((value as bigint) * nanos);
    }
    case "time":
    case "duration":
      return (value) => `${value}${timeUnitOf({ type })}`;
    case "string":
      return textOf;
    case "binary":
      return showBinary;
  }
}

export function notationOf({ type, typeName, declared, variants }: TableColumn): (value: Value) => Datum {
  if (declared || variants) return textOf;
  if (typeName === "Json") return (value) => jsonbText(value as Uint8Array) ?? showBinary(value);
  return typeName === "Vector" ? showVector : datumOf(type);
}

export function describeColumn({ name, type, typeName }: TableColumn): RowColumn {
  return { name, type: typeName, isNumeric: ["integer", "float", "decimal"].includes(type.kind) };
}
