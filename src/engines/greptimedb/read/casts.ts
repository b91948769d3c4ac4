// The server reads a retyped field through Arrow's cast, which gives null for a value that does not convert.
// Only the casts whose every result is certain are here.

import { isUtf8 } from "node:buffer";
import { unsupported, type Value, type ValueType } from "../../../formats/parquet/types.ts";

export type Cast = (value: Value) => Value | null;

const INTEGER = /^[+-]?\d+$/;
const FLOAT = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NOT_FINITE = /^([+-]?)(?:(nan)|inf|infinity)$/i;
const INT64 = { bits: 64, signed: true };

const same: Cast = (value) => value;
const booleanToText: Cast = (value) => Buffer.from(String(value === 1n));
const integerToText: Cast = (value) => Buffer.from(String(value));
const binaryToText: Cast = (value) => (isUtf8(value as Uint8Array) ? value : null);

function fitting(value: bigint, { bits, signed }: typeof INT64): bigint | null {
  return (signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value)) === value ? value : null;
}

/** Rounds once. By way of a double it would round twice, so the bits that a double drops are kept as one. */
function nearestFloat32(value: bigint): number {
  if (value < 0n) return -nearestFloat32(-value);
  return Math.fround(Number(value < 2n ** 53n || value % 2048n === 0n ? value : (value & ~2047n) | 2048n));
}

function parseDouble(text: string): number | null {
  if (FLOAT.test(text)) return Number(text);
  const word = NOT_FINITE.exec(text);
  if (!word) return null;
  return word[2] ? Number.NaN : Number(`${word[1]}Infinity`);
}

/** Whether Arrow ignores spaces around a number depends on its version. */
function parsing(parse: (text: string) => Value | null): Cast {
  return (value) => {
    const text = Buffer.from(value as Uint8Array).toString("latin1");
    if (text.trim() === text || parse(text.trim()) === null) return parse(text);
    throw unsupported("a number in it has spaces around it, which servers convert differently");
  };
}

function fromNumber(to: ValueType): Cast | undefined {
  if (to.kind === "boolean") return (value) => (value === 0 || value === 0n ? 0n : 1n);
  if (to.kind === "float") {
    if (to.bits === 64) return Number;
    return (value) => (typeof value === "bigint" ? nearestFloat32(value) : Math.fround(value as number));
  }
  if (to.kind !== "integer") return undefined;
  return (value) => {
    if (typeof value === "bigint") return fitting(value, to);
    return Number.isFinite(value) ? fitting(BigInt(Math.trunc(value as number)), to) : null;
  };
}

function fromString(to: ValueType): Cast | undefined {
  if (to.kind === "string" || to.kind === "binary") return same;
  if (to.kind === "integer") {
    return parsing((text) => (INTEGER.test(text) ? fitting(BigInt(text.replace("+", "")), to) : null));
  }
  return to.kind === "float" && to.bits === 64 ? parsing(parseDouble) : undefined;
}

function fromTimestamp(unit: number, to: ValueType): Cast | undefined {
  if (to.kind === "integer" && to.bits === 64 && to.signed) return same;
  if (to.kind !== "timestamp") return undefined;
  const factor = 1000n ** BigInt(Math.abs(to.unit - unit));
  return (value) => (to.unit > unit ? fitting((value as bigint) * factor, INT64) : (value as bigint) / factor);
}

export function sameType(a: ValueType, b: ValueType): boolean {
  return JSON.stringify({ ...a, layout: undefined }) === JSON.stringify({ ...b, layout: undefined });
}

/** Undefined where lsmctl cannot be sure of the server's result. */
export function findCast(from: ValueType, to: ValueType): Cast | undefined {
  if (sameType(from, to)) return same;
  switch (from.kind) {
    case "boolean":
      return to.kind === "string" ? booleanToText : fromNumber(to);
    case "integer":
      if (to.kind === "timestamp" && from.bits === 64 && from.signed) return same;
      return to.kind === "string" ? integerToText : fromNumber(to);
    case "float":
      return fromNumber(to);
    case "string":
      return fromString(to);
    case "binary":
      return to.kind === "string" ? binaryToText : undefined;
    case "timestamp":
      return fromTimestamp(from.unit, to);
    default:
      return undefined;
  }
}
