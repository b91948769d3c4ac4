// A dense series key is its tags in order, each 00 for null or 01 and a value whose bytes sort as the value does.
//   integer := big-endian, the sign bit flipped if it has one      float := the same, and every bit flipped if negative
//   string  := 00 | 01 (8 bytes, zero-padded; 9 if more follow, else how many are used)+
//   binary  := (01 byte)* 00                                       decimal := integer of 16 bytes, precision, scale
import {
  cellToValue,
  type Field,
  storageOf,
  toBigEndian,
  unsignedFromBigEndian,
  type Value,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";

import { damaged } from "../../../model/errors.ts";

const GROUP = 8;
const COLUMN_ID_BYTES = 4;

export function suitsKeys(type: ValueType): boolean {
  return type.kind !== "time" && type.kind !== "duration";
}

function numberWidth(type: ValueType): number {
  if (type.kind === "integer") return type.bits / 8;
  return type.kind === "decimal" ? 16 : storageOf(type).width || 1;
}

function signBit(type: ValueType): bigint {
  const unsigned = type.kind === "boolean" || (type.kind === "integer" && !type.signed);
  return unsigned ? 0n : 1n << BigInt(8 * numberWidth(type) - 1);
}

function encodeString(text: Uint8Array): number[] {
  const bytes = [text.length > 0 ? 1 : 0];
  for (let at = 0; at < text.length; at += GROUP) {
    for (let index = at; index < at + GROUP; index++) bytes.push(text[index] ?? 0);
    bytes.push(Math.min(text.length - at, GROUP + 1));
  }
  return bytes;
}

export function encodeTag(value: Value | null, type: ValueType): number[] {
  if (value === null) return [0];
  if (value instanceof Uint8Array) {
    return type.kind === "string" ? [1, ...encodeString(value)] : [1, ...[...value].flatMap((byte) => [1, byte]), 0];
  }
  const sign = signBit(type);
  // The engine keys both zeros alike, and every NaN as the positive one without a payload.
  const nan = sign === 1n << 31n ? 0x7fc0n << 16n : 0x7ff8n << 48n;
  const bits = typeof value !== "number" ? value : Number.isNaN(value) ? nan : (valueToCell(value + 0, type) as bigint);
  const sortable = typeof value === "number" && value < 0 ? ~bits : bits ^ sign;
  const trailer = type.kind === "decimal" ? [type.precision, type.scale + 128] : [];
  return [1, ...toBigEndian(sortable, numberWidth(type)), ...trailer];
}

/** The value that starts at `from`, and where it ends. The end may be past a damaged key's. */
function decodeValue(key: Uint8Array, from: number, type: ValueType): [Value, number] {
  const bytes: number[] = [];
  let at = from;
  if (type.kind === "binary") {
    for (; key[at] === 1; at += 2) bytes.push(key[at + 1]);
    return [Uint8Array.from(bytes), at + 1];
  }
  if (type.kind === "string") {
    for (let more = key[at++] === 1; more; at += GROUP + 1) {
      more = key[at + GROUP] > GROUP;
      for (let index = 0; index < Math.min(key[at + GROUP], GROUP); index++) bytes.push(key[at + index]);
    }
    return [Uint8Array.from(bytes), at];
  }
  const width = numberWidth(type);
  const sign = signBit(type);
  const sortable = unsignedFromBigEndian(key.subarray(from, from + width));
  if (type.kind !== "float") return [sortable - sign, from + width + (type.kind === "decimal" ? 2 : 0)];
  const bits = sortable >= sign ? sortable - sign : BigInt.asUintN(type.bits, ~sortable);
  return [cellToValue(bits, type, storageOf(type).physical), from + width];
}

/** Decodes one tag from a key. `types` are those of the key's tags up to and including that one. */
export function decodeTag(key: Uint8Array, types: readonly ValueType[]): Value | null {
  let value: Value | null = null;
  let at = 0;
  for (const type of types) {
    const marker = key[at];
    [value, at] = marker === 0 ? [null, at + 1] : decodeValue(key, at + 1, type);
    if (marker > 1 || at > key.length) throw new Error("a series key does not fit the file's own schema");
  }
  return value;
}

/** A sparse key has, for each tag that is not null, its column id as 4 big-endian bytes, then the tag as above. */
export function decodeLabel(key: Uint8Array, id: number, tags: readonly Field[]): Value | null {
  const bytes = new DataView(key.buffer, key.byteOffset, key.length);
  for (let at = 0; at + COLUMN_ID_BYTES < key.length; ) {
    const found = bytes.getUint32(at);
    const tag = tags.find((candidate) => candidate.id === found);
    const start = at + COLUMN_ID_BYTES;
    // The label of a column that the schema lacks is a string, as all labels are.
    const [value, end] =
      key[start] === 0 ? [null, start + 1] : decodeValue(key, start + 1, tag?.type ?? { kind: "string" });
    if (key[start] > 1 || end > key.length) throw damaged("a series key does not fit the region's schema");
    if (found === id) return value;
    at = end;
  }
  return null;
}
