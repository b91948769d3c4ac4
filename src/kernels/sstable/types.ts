// The order of clustering values and of a collection's paths. An empty value is the least of any type.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers
import { compareBytes, loadBigEndian } from "../common/bytes";
import {
  FAULT_MALFORMED,
  ORDER_BOOLEAN,
  ORDER_BYTES,
  ORDER_COLLECTION,
  ORDER_COMPOSITE,
  ORDER_DECIMAL,
  ORDER_FLOAT,
  ORDER_LEXICAL_UUID,
  ORDER_SIGNED,
  ORDER_TIMEUUID,
  ORDER_TUPLE,
  ORDER_UUID,
  ORDER_VARINT,
  ORDER_VECTOR,
  VARIABLE,
} from "./abi";
import { compareDecimals, fail, NO_SOURCE } from "./host";
import { List } from "./list";
import { loadI32, loadU16, Reader } from "./reader";

export const SIGN: u64 = 1 << 63;
/** Makes an unsigned comparison of a word treat each of its bytes as signed. */
const BYTE_SIGNS: u64 = 0x8080808080808080;

/** Walks the parts of one value. */
@unmanaged
class Parts extends Reader {
  /** Where the part that was last taken starts. */
  part: usize = 0;

  /** A negative size stands for null. */
  take(size: i32): i32 {
    this.part = this.at;
    if (!this.skip(max(size, 0))) fail(FAULT_MALFORMED, NO_SOURCE);
    return size;
  }

  /** The next part, by its container's layout. A tuple that has ended goes on with nulls. */
  next(container: Type, type: Type): i32 {
    if (container.order === ORDER_VECTOR) return this.take(type.width === VARIABLE ? i32(this.vint()) : type.width);
    if (this.at >= this.end) return VARIABLE;
    const at = this.at;
    const isComposite = container.order === ORDER_COMPOSITE;
    this.at += isComposite ? 2 : 4;
    return this.take(isComposite ? i32(loadU16(at)) : loadI32(at));
  }
}

@unmanaged
export class Type {
  /** An `ORDER_`. */
  order: i32 = 0;
  width: i32 = 0;
  isReversed: bool = false;
  /** The types of a tuple's fields; of a map's keys and values; of any other container's elements. */
  parts: List<Type> = new List<Type>();
  /** No type contains itself, so each can have its own pair. */
  left: Parts = new Parts();
  right: Parts = new Parts();
}

/** @inline */
export function compareWords(a: u64, b: u64): i32 {
  return i32(a > b) - i32(a < b);
}

/** Two's complement of any length, so the shorter is widened with its sign. */
function compareVarints(a: usize, aSize: i32, b: usize, bSize: i32): i32 {
  const aSign = i32(load<i8>(a)) >> 7;
  const bSign = i32(load<i8>(b)) >> 7;
  if (aSign !== bSign) return aSign - bSign;
  for (let left = max(aSize, bSize); left > 0; left--) {
    const aByte = left > aSize ? aSign & 0xff : i32(load<u8>(a + aSize - left));
    const bByte = left > bSize ? bSign & 0xff : i32(load<u8>(b + bSize - left));
    if (aByte !== bByte) return aByte - bByte;
  }
  return 0;
}

/** The first bytes, padded with zeros. @inline */
function leadingWord(at: usize, size: i32): u64 {
  return size >= 8 ? loadBigEndian(at) : loadBigEndian(at) & ~(u64.MAX_VALUE >> (8 * u64(size)));
}

/** As Java orders them: -0 before 0, and every NaN last. */
function floatWord(at: usize, size: i32): u64 {
  const value = size === 4 ? f64(reinterpret<f32>(loadI32(at))) : reinterpret<f64>(loadBigEndian(at));
  if (Number.isNaN(value)) return u64.MAX_VALUE;
  const bits = reinterpret<u64>(value);
  return bits & SIGN ? ~bits : bits | SIGN;
}

/** A UUID's first half with its version in front, and the three parts of a version 1 time from high to low. */
function uuidWord(at: usize, isTime: bool): u64 {
  const word = loadBigEndian(at);
  const version = (word >> 12) & 15;
  if (isTime || version === 1) return (word << 48) | ((word << 16) & 0xffff00000000) | (word >> 32);
  return (version << 60) | ((word >> 16) << 12) | (word & 0xfff);
}

/** A word that never orders two values against their type. Values that it does not tell apart may still differ. */
export function sortWord(type: Type, at: usize, size: i32): u64 {
  if (size === 0) return 0;
  switch (type.order) {
    case ORDER_BYTES:
      return leadingWord(at, size);
    case ORDER_SIGNED:
    case ORDER_LEXICAL_UUID:
      return leadingWord(at, size) ^ SIGN;
    case ORDER_FLOAT:
      return floatWord(at, size);
    case ORDER_BOOLEAN:
      return u64(load<u8>(at) !== 0);
    case ORDER_UUID:
    case ORDER_TIMEUUID:
      return uuidWord(at, type.order === ORDER_TIMEUUID);
  }
  return 0;
}

/** Part by part, where null is the least. Then the one with fewer parts comes first. */
function compareContainers(type: Type, a: usize, aSize: i32, b: usize, bSize: i32): i32 {
  const left = type.left;
  const right = type.right;
  const isTuple = type.order === ORDER_TUPLE;
  const countBytes = type.order === ORDER_COLLECTION ? 4 : 0;
  left.open(a, aSize);
  right.open(b, bSize);
  left.take(countBytes);
  right.take(countBytes);
  for (let index = 0; left.at < left.end || right.at < right.end; index++) {
    if (!isTuple && (left.at >= left.end || right.at >= right.end)) return left.at < left.end ? 1 : -1;
    const part = type.parts.at(index % type.parts.length);
    const leftSize = left.next(type, part);
    const rightSize = right.next(type, part);
    const order =
      leftSize < 0 || rightSize < 0
        ? i32(leftSize >= 0) - i32(rightSize >= 0)
        : compareValues(part, left.part, leftSize, right.part, rightSize);
    if (order !== 0) return order;
    // Each part of a composite ends in a signed byte.
    const ending = type.order === ORDER_COMPOSITE ? i32(i8(left.u8())) - i32(i8(right.u8())) : 0;
    if (ending !== 0) return ending;
  }
  return 0;
}

function compareAscending(type: Type, a: usize, aSize: i32, b: usize, bSize: i32): i32 {
  if (aSize === 0 || bSize === 0) return aSize - bSize;
  const order = type.order;
  if (order === ORDER_BYTES) return compareBytes(a, aSize, b, bSize);
  if (order === ORDER_VARINT) return compareVarints(a, aSize, b, bSize);
  if (order === ORDER_DECIMAL) return compareDecimals(a, aSize, b, bSize);
  if (order >= ORDER_TUPLE) return compareContainers(type, a, aSize, b, bSize);
  const byWord = compareWords(sortWord(type, a, aSize), sortWord(type, b, bSize));
  if (byWord !== 0 || order < ORDER_UUID) return byWord;
  const signs = order === ORDER_TIMEUUID ? BYTE_SIGNS : order === ORDER_LEXICAL_UUID ? SIGN : 0;
  return compareWords(loadBigEndian(a + 8) ^ signs, loadBigEndian(b + 8) ^ signs);
}

export function compareValues(type: Type, a: usize, aSize: i32, b: usize, bSize: i32): i32 {
  const order = compareAscending(type, a, aSize, b, bSize);
  return type.isReversed ? -order : order;
}
