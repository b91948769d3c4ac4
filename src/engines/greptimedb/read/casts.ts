// The server reads a retyped field through Arrow's cast, which gives null for a value that does not convert.
// A value on which servers differ, or on which the server fails, is refused.

import { isUtf8 } from "node:buffer";
import { toBigEndian, unsupported, type Value, type ValueType } from "../../../formats/parquet/types.ts";
import { floorDivide } from "../../../model/time.ts";
import { floatText, parseFloatText } from "./float-text.ts";
import {
  dateText,
  instantText,
  NANOS_PER_DAY,
  parseDate,
  parseInstant,
  parseTime,
  splitInstant,
  timeText,
} from "./time-text.ts";

export type Cast = (value: Value) => Value | null;
type Of<Kind> = ValueType & { readonly kind: Kind };

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?$/;
const TRUE = /^(t|tr|tru|true|y|ye|yes|on|1)$/i;
const FALSE = /^(f|fa|fal|fals|false|n|no|of|off|0)$/i;
const OUTER_SPACES = /^\p{White_Space}+|(?<!\p{White_Space})\p{White_Space}+$/gu;
/** Arrow parses each side of the point into 256 bits, and overflows in several ways beyond this. */
const MOST_DECIMAL_DIGITS = 76;
const INT32 = { kind: "integer", bits: 32, signed: true } as const;
const INT64 = { kind: "integer", bits: 64, signed: true } as const;

const same: Cast = (value) => value;
const toFloat32: Cast = (value) => Math.fround(value as number);
const binaryToText: Cast = (value) => (isUtf8(value as Uint8Array) ? value : null);
const whole = (cast: (value: bigint) => Value | null): Cast => cast as Cast;
const nanosPer = ({ unit }: { readonly unit: number }): bigint => 1000n ** BigInt(3 - unit);
/** What a date or a time is stored as. */
const countOf = (type: ValueType): Of<"integer"> =>
  type.kind === "date" || (type.kind === "time" && type.unit <= 1) ? INT32 : INT64;

export function textOf(value: Value): string {
  if (Buffer.isBuffer(value)) return value.toString();
  const { buffer, byteOffset, length } = value as Uint8Array;
  return Buffer.from(buffer, byteOffset, length).toString();
}

function fitting(value: bigint, { bits, signed }: Of<"integer">): bigint | null {
  return (signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value)) === value ? value : null;
}

/** For the casts in which Arrow does not check for overflow. */
function certain(value: bigint, to: ValueType): bigint {
  if (fitting(value, countOf(to)) !== null) return value;
  throw unsupported("a time in it overflows the new type, which servers handle differently");
}

/** Rounds once. By way of a double it would round twice, so the bits that a double drops are kept as one. */
function nearestFloat32(value: bigint): number {
  if (value < 0n) return -nearestFloat32(-value);
  return Math.fround(Number(value < 2n ** 53n || value % 2048n === 0n ? value : (value & ~2047n) | 2048n));
}

/** By repeated squaring as in Rust, which beyond 10^22 is not the nearest double. */
function powerOfTen(exponent: number): number {
  let power = 1;
  for (let rest = exponent, square = 10; rest > 0; rest >>= 1, square *= square) if (rest & 1) power *= square;
  return power;
}

/** A decimal with `scale` places as one of the type `to`. Halves round away from zero. */
function rescaled(value: bigint, scale: number, to: Of<"decimal">): bigint | null {
  const divisor = 10n ** BigInt(scale);
  const size = ((value < 0n ? -value : value) * 10n ** BigInt(to.scale) + divisor / 2n) / divisor;
  if (size >= 10n ** BigInt(to.precision)) return null;
  return value < 0n ? -size : size;
}

export function decimalText(value: bigint, scale: number): string {
  if (value < 0n) return `-${decimalText(-value, scale)}`;
  const digits = String(value).padStart(scale + 1, "0");
  return scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

function parseDecimal(text: string, to: Of<"decimal">): bigint | null {
  const [, sign, integer, fraction = ""] = DECIMAL.exec(text.replace(OUTER_SPACES, "")) ?? [];
  // Arrow pads with zeros before it parses, so a text without digits is 0 unless the scale is.
  if (sign === undefined || (integer + fraction === "" && to.scale === 0)) return null;
  if (integer.length + to.scale > MOST_DECIMAL_DIGITS || fraction.length > MOST_DECIMAL_DIGITS) {
    throw unsupported(`a number in it has more than ${MOST_DECIMAL_DIGITS} digits`);
  }
  return rescaled(BigInt(`${sign}0${integer}${fraction}`), fraction.length, to);
}

function parseInteger(text: string, to: Of<"integer">): bigint | null {
  return INTEGER.test(text) ? fitting(BigInt(text), to) : null;
}

/** Whether Arrow ignores spaces around a number depends on its version. */
function unspaced(parse: (text: string) => Value | null): (text: string) => Value | null {
  return (text) => {
    if (text.trim() === text || parse(text.trim()) === null) return parse(text);
    throw unsupported("a number in it has spaces around it, which servers convert differently");
  };
}

function parserOf(to: ValueType): ((text: string) => Value | null) | undefined {
  switch (to.kind) {
    case "boolean":
      return (text) => {
        const word = text.replace(OUTER_SPACES, "");
        return TRUE.test(word) ? 1n : FALSE.test(word) ? 0n : null;
      };
    case "integer":
      return unspaced((text) => parseInteger(text, to));
    case "float":
      return unspaced((text) => parseFloatText(text, to.bits));
    case "decimal":
      return (text) => parseDecimal(text, to);
    case "date":
      return parseDate;
    case "timestamp":
      return (text) => {
        const instant = parseInstant(text);
        return instant && fitting(floorDivide(instant.nanos + (to.unit > 0 ? instant.leap : 0n), nanosPer(to)), INT64);
      };
    case "time":
      return (text) => {
        const nanos = parseTime(text);
        return nanos === null ? parseInteger(text, countOf(to)) : nanos / nanosPer(to);
      };
    default:
      return undefined;
  }
}

/** How Arrow shows a value of a type. Undefined for durations, which no column can be made to have. */
export function printerOf(from: ValueType): ((value: Value) => string) | undefined {
  switch (from.kind) {
    case "boolean":
      return (value) => String(value === 1n);
    case "integer":
      return String;
    case "float":
      return (value) => floatText(value as number, from.bits);
    case "decimal":
      return (value) => decimalText(value as bigint, from.scale);
    case "date":
      return (value) => dateText(value as bigint);
    case "timestamp":
      return (value) => instantText((value as bigint) * nanosPer(from));
    case "time":
      return (value) => timeText((value as bigint) * nanosPer(from));
    case "string":
      return textOf;
    case "binary":
      return (value) => Buffer.from(value as Uint8Array).toString("hex");
    default:
      return undefined;
  }
}

function fromInteger(to: ValueType): Cast | undefined {
  switch (to.kind) {
    case "boolean":
      return (value) => BigInt(value !== 0n);
    case "integer":
      return whole((value) => fitting(value, to));
    case "float":
      return to.bits === 64 ? Number : whole(nearestFloat32);
    case "decimal":
      return whole((value) => rescaled(value, 0, to));
    case "timestamp":
    case "duration":
      return fromInteger(INT64);
    default:
      return undefined;
  }
}

function fromFloat(to: ValueType): Cast | undefined {
  if (to.kind === "boolean") return (value) => BigInt(value !== 0);
  if (to.kind === "float") return to.bits === 64 ? same : toFloat32;
  if (to.kind === "decimal") {
    const factor = powerOfTen(to.scale);
    return (value) => {
      const scaled = factor * (value as number);
      if (!Number.isFinite(scaled)) return null;
      return rescaled(BigInt(Math.sign(scaled) * Math.round(Math.abs(scaled))), to.scale, to);
    };
  }
  const cast = fromInteger(to);
  return (
    cast &&
    ((value: Value): Value | null => (Number.isFinite(value) ? cast(BigInt(Math.trunc(value as number))) : null))
  );
}

function fromDecimal({ scale }: Of<"decimal">, to: ValueType): Cast | undefined {
  if (to.kind === "decimal") return whole((value) => rescaled(value, scale, to));
  if (to.kind === "float") {
    const divisor = powerOfTen(scale);
    return (value) => (to.bits === 64 ? Number(value) / divisor : Math.fround(Number(value) / divisor));
  }
  const cast = to.kind === "boolean" ? undefined : fromInteger(to);
  return cast && whole((value) => cast(value / 10n ** BigInt(scale)));
}

function fromTemporal(from: ValueType, to: ValueType): Cast | undefined {
  const nanos = "unit" in from ? nanosPer(from) : NANOS_PER_DAY;
  const converted = (value: bigint): bigint => (value * nanos) / nanosPer(to as Of<"time">);
  const isCount = from.kind === "timestamp" || from.kind === "duration";
  if (from.kind === to.kind || (from.kind === "date" && to.kind === "timestamp")) {
    return whole((value) => (isCount ? fitting(converted(value), INT64) : certain(converted(value), to)));
  }
  if (from.kind === "timestamp" && to.kind === "date") return whole((value) => splitInstant(value * nanos).days);
  if (from.kind === "timestamp" && to.kind === "time") {
    return whole((value) => splitInstant(value * nanos).time / nanosPer(to));
  }
  if (isCount) return ["integer", "float", "decimal"].includes(to.kind) ? fromInteger(to) : undefined;
  return sameType(to, INT64) || sameType(to, countOf(from)) ? same : undefined;
}

export function sameType(a: ValueType, b: ValueType): boolean {
  return a === b || JSON.stringify({ ...a, layout: undefined }) === JSON.stringify({ ...b, layout: undefined });
}

/** Undefined where Arrow has no cast. A column that was retyped twice can get there, and the server fails to read it. */
export function findCast(from: ValueType, to: ValueType): Cast | undefined {
  if (sameType(from, to)) return same;
  if (to.kind === "string" && from.kind !== "binary") {
    const print = printerOf(from);
    return print && ((value: Value): Value => Buffer.from(print(value)));
  }
  switch (from.kind) {
    case "boolean":
      return to.kind === "integer" || to.kind === "float" ? fromInteger(to) : undefined;
    case "integer":
      if (to.kind === "binary") return whole((value) => toBigEndian(value, from.bits / 8).reverse());
      if (to.kind !== "date" && to.kind !== "time") return fromInteger(to);
      return sameType(from, countOf(to)) || (to.kind === "date" && sameType(from, INT64))
        ? fromInteger(countOf(to))
        : undefined;
    case "float":
      return fromFloat(to);
    case "decimal":
      return fromDecimal(from, to);
    case "string": {
      const parse = parserOf(to);
      return to.kind === "binary" ? same : parse && ((value: Value): Value | null => parse(textOf(value)));
    }
    case "binary":
      return to.kind === "string" ? binaryToText : undefined;
    default:
      return fromTemporal(from, to);
  }
}
