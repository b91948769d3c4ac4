/**
 * The binary JSON of the Rust crate `jsonb`, in which GreptimeDB stores a JSON column. Numbers are big-endian.
 * container := header:u32 entry:u32* data*   The header is a kind (3 bits) and a count. An object's keys precede its values.
 * entry     := unused (1 bit), type (3 bits), length (28 bits)
 * number    := form:u8 [integer of 1 to 8 bytes | double]
 */
import { Cursor } from "./cursor.ts";

const Kind = { scalar: 1, object: 2, array: 4 } as const;
const Type = { null: 0, string: 1, number: 2, false: 3, true: 4, container: 5 } as const;
const Form = { zero: 0x00, signed: 0x40, unsigned: 0x50, double: 0x60 } as const;
const DEEPEST = 256;

type ShowDouble = (value: number) => string;

function numberText(bytes: Buffer, double: ShowDouble): string {
  if (bytes[0] === Form.zero) return "0";
  if (bytes[0] === Form.double) return double(bytes.readDoubleBE(1));
  if (bytes[0] !== Form.signed && bytes[0] !== Form.unsigned) throw new Error("a number of an unknown form");
  const bits = BigInt(`0x${bytes.toString("hex", 1)}`);
  return String(bytes[0] === Form.signed ? BigInt.asIntN(8 * (bytes.length - 1), bits) : bits);
}

function entryText(type: number, bytes: Buffer, depth: number, double: ShowDouble): string {
  switch (type) {
    case Type.null:
      return "null";
    case Type.false:
    case Type.true:
      return String(type === Type.true);
    case Type.string:
      return JSON.stringify(bytes.toString());
    case Type.number:
      return numberText(bytes, double);
    case Type.container:
      return containerText(bytes, depth + 1, double);
    default:
      throw new Error("an entry of an unknown type");
  }
}

function containerText(bytes: Uint8Array, depth: number, double: ShowDouble): string {
  const cursor = new Cursor(bytes);
  const header = cursor.take(4).readUInt32BE();
  const kind = header >>> 29;
  const count = header & 0x1fffffff;
  if (depth > DEEPEST || !Object.values<number>(Kind).includes(kind)) throw new Error("no container");
  const entries = cursor.take(4 * (kind === Kind.scalar ? 1 : kind === Kind.object ? 2 * count : count));
  const texts = Array.from({ length: entries.length / 4 }, (_, at) => {
    const entry = entries.readUInt32BE(4 * at);
    return entryText((entry >>> 28) & 7, cursor.take(entry & 0x0fffffff), depth, double);
  });
  if (kind === Kind.scalar) return texts[0];
  if (kind === Kind.array) return `[${texts.join(",")}]`;
  const members = texts.slice(0, count).map((key, at) => `${key}:${texts[count + at]}`);
  return `{${members.join(",")}}`;
}

/** JSON text with every integer exact. Undefined for bytes in any other form, or nested more than 256 deep. */
export function jsonbText(bytes: Uint8Array, double: ShowDouble = JSON.stringify): string | undefined {
  try {
    return containerText(bytes, 0, double);
  } catch {
    return undefined;
  }
}

/** No JSON text starts with these bytes, unless with a space. */
export function isJsonb(bytes: Uint8Array): boolean {
  return Object.values(Kind).some((kind) => bytes[0] === kind << 5);
}

/** A value as a container holds it: the type in its entry, and its data. */
export interface JsonbValue {
  readonly type: number;
  readonly data: Uint8Array;
}

const NO_DATA = new Uint8Array();
const NULL: JsonbValue = { type: Type.null, data: NO_DATA };

function numberData(value: bigint | number): Uint8Array {
  if (value === 0n) return Uint8Array.of(Form.zero);
  const data = Buffer.alloc(9);
  if (typeof value === "number") {
    data.writeDoubleBE(value, 1);
    return data.fill(Form.double, 0, 1);
  }
  data.writeBigUInt64BE(BigInt.asUintN(64, value), 1);
  const fit = value < 0n ? BigInt.asIntN : BigInt.asUintN;
  const start = 8 - ([1, 2, 4].find((width) => fit(8 * width, value) === value) ?? 8);
  return data.subarray(start).fill(value < 0n ? Form.signed : Form.unsigned, 0, 1);
}

/** Bytes are a string, a number is a finite double, and a bigint an integer of 64 bits. */
export function jsonbScalar(value: boolean | bigint | number | Uint8Array): JsonbValue {
  if (typeof value === "boolean") return { type: value ? Type.true : Type.false, data: NO_DATA };
  return value instanceof Uint8Array
    ? { type: Type.string, data: value }
    : { type: Type.number, data: numberData(value) };
}

function container(kind: number, count: number, values: readonly JsonbValue[]): JsonbValue {
  const head = Buffer.alloc(4 + 4 * values.length);
  head.writeUInt32BE(kind * 2 ** 29 + count);
  for (const [at, { type, data }] of values.entries()) {
    if (data.length >= 2 ** 28) throw new Error("a value is too long for JSONB");
    head.writeUInt32BE(type * 2 ** 28 + data.length, 4 + 4 * at);
  }
  return { type: Type.container, data: Buffer.concat([head, ...values.map(({ data }) => data)]) };
}

export function jsonbArray(items: readonly (JsonbValue | undefined)[]): JsonbValue {
  return container(
    Kind.array,
    items.length,
    items.map((item) => item ?? NULL),
  );
}

/** `keys` are sorted by their bytes. Those without a value are left out. */
export function jsonbObject(keys: readonly string[], values: readonly (JsonbValue | undefined)[]): JsonbValue {
  const kept = keys.filter((_, at) => values[at]).map((key) => jsonbScalar(Buffer.from(key)));
  return container(Kind.object, kept.length, [...kept, ...values.filter((value) => value !== undefined)]);
}

/** A value as a document of its own. */
export function jsonbBytes(value: JsonbValue): Uint8Array {
  return (value.type === Type.container ? value : container(Kind.scalar, 0, [value])).data;
}

/** The reverse of `jsonbBytes`. */
export function jsonbValue(bytes: Uint8Array): JsonbValue {
  if (bytes[0] >>> 5 !== Kind.scalar) return { type: Type.container, data: bytes };
  return { type: (bytes[4] >>> 4) & 7, data: bytes.subarray(8) };
}
