// CQL values: from their bytes into the terms of JSON, and for a key from text into bytes.
import { SocketAddress } from "node:net";
import { VARIABLE } from "../../kernels/sstable/abi.ts";
import { damaged } from "../../model/errors.ts";
import { DAY } from "../../model/units.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import { type CqlType, widthOf } from "./types.ts";

export type Value = null | boolean | number | string | readonly Value[] | { readonly [name: string]: Value };

/** A date counts days from this many before 1970. */
const DATE_BIAS = 2 ** 31;
const COUNTER_SHARD_BYTES = 32;
/** A decimal of a larger scale is shown with an exponent. */
const LARGEST_PLAIN_SCALE = 100;

function integerOf(bytes: Buffer): bigint {
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString("hex")}`));
}

/** decimal := scale:i32 unscaled:varint */
function decimalOf(bytes: Buffer): { sign: number; digits: string; scale: number } {
  if (bytes.length < 4) throw damaged(`a decimal has only ${bytes.length} bytes`);
  const unscaled = integerOf(bytes.subarray(4));
  return { sign: Math.sign(Number(unscaled)), digits: String(unscaled).replace("-", ""), scale: bytes.readInt32BE() };
}

/** By value, without working out a power of ten, since a scale can be two billion. */
export function compareDecimals(left: Buffer, right: Buffer): number {
  const [a, b] = [decimalOf(left), decimalOf(right)];
  if (a.sign !== b.sign || a.sign === 0) return a.sign - b.sign;
  const [first, second] = [a.digits.padEnd(b.digits.length, "0"), b.digits.padEnd(a.digits.length, "0")];
  const byMagnitude = Math.sign(a.digits.length - a.scale - (b.digits.length - b.scale));
  return a.sign * (byMagnitude || Number(first > second) - Number(first < second));
}

function showDecimal(bytes: Buffer): string {
  const { sign, digits, scale } = decimalOf(bytes);
  const minus = sign < 0 ? "-" : "";
  if (scale === 0) return minus + digits;
  if (scale < 0 || scale > LARGEST_PLAIN_SCALE) return `${minus}${digits}e${-scale}`;
  const padded = digits.padStart(scale + 1, "0");
  return `${minus}${padded.slice(0, -scale)}.${padded.slice(-scale)}`;
}

/** The shortest decimal that reads back as the same float. */
function floatOf(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return value;
}

function finite(value: number): Value {
  return Number.isFinite(value) ? value : String(value);
}

/** Undefined beyond the years that a `Date` holds. */
function isoOf(milliseconds: number): string | undefined {
  const date = new Date(milliseconds);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

function showTime(nanos: bigint): string {
  const clock = new Date(Number(nanos / 1_000_000n) % (1000 * DAY)).toISOString().slice(11, 19);
  return `${clock}.${String(nanos % 1_000_000_000n).padStart(9, "0")}`;
}

/** duration := months days nanoseconds, each a zigzag vint, and all of one sign. */
function showDuration(bytes: Buffer): string {
  const reader = new DataInput(bytes);
  const parts = ["mo", "d", "ns"].map((unit): [bigint, string] => [reader.vint64(), unit]);
  const text = parts.map(([zigzag, unit]) => (zigzag === 0n ? "" : `${(zigzag + 1n) >> 1n}${unit}`)).join("");
  return (parts.some(([zigzag]) => zigzag & 1n) ? "-" : "") + (text || "0ns");
}

function showAddress(bytes: Buffer): string {
  if (bytes.length === 4) return bytes.join(".");
  return new SocketAddress({ address: bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:"), family: "ipv6" }).address;
}

/** The sum of its shards' counts. `kernels/sstable/cells.ts` has the layout. */
function counterOf(bytes: Buffer): bigint {
  let sum = 0n;
  for (let at = 2 + 2 * Math.abs(bytes.readInt16BE()); at < bytes.length; at += COUNTER_SHARD_BYTES)
    sum += bytes.readBigInt64BE(at + COUNTER_SHARD_BYTES - 8);
  return BigInt.asIntN(64, sum);
}

/** The parts of a container's value, in order. */
function partsOf({ name, parts }: CqlType, bytes: Buffer): (Buffer | null)[] {
  const reader = new DataInput(bytes, name === "List" || name === "Set" || name === "Map" ? 4 : 0);
  const found: (Buffer | null)[] = [];
  while (reader.remaining > 0) {
    if (name === "Composite") {
      found.push(reader.bytes16());
      reader.skip(1);
    } else if (name === "Vector") {
      const width = widthOf(parts[0]);
      found.push(reader.take(width === VARIABLE || width === 0 ? reader.vint() : width));
    } else {
      const size = reader.i32();
      found.push(size < 0 ? null : reader.take(size));
    }
  }
  return found;
}

/** A map's key as a member's name. */
export function nameOf(value: Value): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

function containerOf(type: CqlType, bytes: Buffer): Value {
  const { name, parts } = type;
  const values = partsOf(type, bytes).map((part, i) => decodeValue(parts[i % parts.length], part));
  if (name === "User") return Object.fromEntries(parts.map(({ field }, i) => [field, values[i] ?? null]));
  if (name === "Tuple") return parts.map((_, i) => values[i] ?? null);
  if (name !== "Map") return values;
  return Object.fromEntries(values.flatMap((key, i) => (i % 2 === 0 ? [[nameOf(key), values[i + 1]]] : [])));
}

const showInteger = (bytes: Buffer): string => String(integerOf(bytes));
const smallInteger = (bytes: Buffer): number => bytes.readIntBE(0, bytes.length);
const showBlob = (bytes: Buffer): string => `0x${bytes.toString("hex")}`;
const showUuid = (bytes: Buffer): string => bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
const showTimestamp = (bytes: Buffer): string => isoOf(Number(integerOf(bytes))) ?? showInteger(bytes);

const DECODERS: Readonly<Record<string, (bytes: Buffer) => Value>> = {
  Boolean: (bytes) => bytes[0] !== 0,
  Byte: smallInteger,
  Short: smallInteger,
  Int32: smallInteger,
  Long: showInteger,
  Integer: showInteger,
  Decimal: showDecimal,
  Float: (bytes) => finite(floatOf(bytes.readFloatBE())),
  Double: (bytes) => finite(bytes.readDoubleBE()),
  CounterColumn: (bytes) => String(counterOf(bytes)),
  Timestamp: showTimestamp,
  Date: showTimestamp,
  SimpleDate: (bytes) =>
    isoOf((bytes.readUInt32BE() - DATE_BIAS) * DAY * 1000)?.split("T")[0] ?? String(bytes.readUInt32BE()),
  Time: (bytes) => showTime(integerOf(bytes)),
  Duration: showDuration,
  InetAddress: showAddress,
  UUID: showUuid,
  LexicalUUID: showUuid,
  TimeUUID: showUuid,
  LegacyTimeUUID: showUuid,
};

/** An empty value of a type that is neither text nor a blob is null, as drivers have it. */
export function decodeValue(type: CqlType, bytes: Buffer | null): Value {
  if (bytes === null) return null;
  if (type.name === "UTF8" || type.name === "Ascii") return bytes.toString();
  if (type.name === "Bytes" || type.name === "DynamicComposite") return showBlob(bytes);
  if (bytes.length === 0) return null;
  return type.parts.length > 0 ? containerOf(type, bytes) : (DECODERS[type.name] ?? showBlob)(bytes);
}

const INTEGER_BYTES: Readonly<Record<string, number>> = { Byte: 1, Short: 2, Int32: 4, Long: 8, Timestamp: 8, Date: 8 };

function integerBytes(value: bigint, size: number): Buffer | undefined {
  return BigInt.asIntN(8 * size, value) === value ? new DataOutput().i64(value).bytes.subarray(8 - size) : undefined;
}

/** A part of a partition key, as `decodeValue` shows it. Any type but text can also be given as `0x` and its bytes. */
export function bytesOf({ name }: CqlType, text: string): Buffer | undefined {
  if (name === "UTF8" || name === "Ascii") return Buffer.from(text);
  if (/^0x([\da-f]{2})*$/i.test(text)) return Buffer.from(text.slice(2), "hex");
  if (name.endsWith("UUID") && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text))
    return Buffer.from(text.replaceAll("-", ""), "hex");
  if (name === "Boolean" && /^(true|false)$/i.test(text)) return Buffer.of(Number(/^t/i.test(text)));
  if (name === "InetAddress" && /^\d{1,3}(\.\d{1,3}){3}$/.test(text)) return Buffer.from(text.split(".").map(Number));
  if (name in INTEGER_BYTES && /^-?\d+$/.test(text)) return integerBytes(BigInt(text), INTEGER_BYTES[name]);
  const milliseconds = /^\d{4}-\d\d-\d\d(T.*(Z|[+-]\d\d:\d\d))?$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(milliseconds)) return undefined;
  if (name === "SimpleDate") return new DataOutput().i32(Math.floor(milliseconds / 1000 / DAY) + DATE_BIAS).bytes;
  return name === "Timestamp" || name === "Date" ? integerBytes(BigInt(milliseconds), 8) : undefined;
}
