import { compare } from "../../model/span.ts";
import type { InternalKey, KeyOrder } from "./format.ts";

/** internalKey := userKey tag:u64, where tag := sequence << 8 | type */
export const TAG_BYTES = 8;

export type CompareKeys = (a: string, b: string) => number;

export function comparatorOf(order: KeyOrder): CompareKeys {
  return order === "reverse" ? (a: string, b: string): number => compare(b, a) : compare;
}

/** By user key, then newest first. */
export function compareInternal(compareKeys: CompareKeys, a: InternalKey, b: InternalKey): number {
  return compareKeys(a.user, b.user) || compare(b.sequence, a.sequence) || b.type - a.type;
}

/** How many bytes all the user keys start with. */
export function commonPrefixLength(keys: readonly InternalKey[]): number {
  const first = keys[0]?.user ?? "";
  let length = first.length;
  for (const { user } of keys) {
    let shared = 0;
    while (shared < length && first.charCodeAt(shared) === user.charCodeAt(shared)) shared++;
    length = shared;
  }
  return length;
}

/**
 * In the order of `compareInternal`, which is slow to call. So they are sorted as numbers first, by the four bytes
 * after their common prefix, and it only has to settle ties.
 */
export function sortedKeys<T extends InternalKey>(keys: readonly T[], compareKeys: CompareKeys): T[] {
  const from = commonPrefixLength(keys);
  const flip = compareKeys("a", "b") < 0 ? 0 : -1;
  // Each pair is a little-endian u64: the key's position, under its rank.
  const pairs = new Uint32Array(2 * keys.length);
  keys.forEach(({ user }, at) => {
    let rank = 0;
    for (let i = from; i < from + 4; i++) rank = (rank << 8) | (i < user.length ? user.charCodeAt(i) : 0);
    pairs[2 * at] = at;
    pairs[2 * at + 1] = rank ^ flip;
  });
  new BigUint64Array(pairs.buffer).sort();
  const sorted: T[] = [];
  for (let at = 0; at < pairs.length; ) {
    const tied: T[] = [];
    for (const rank = pairs[at + 1]; pairs[at + 1] === rank; at += 2) tied.push(keys[pairs[at]]);
    if (tied.length > 1) tied.sort((a, b) => compareInternal(compareKeys, a, b));
    for (const key of tied) sorted.push(key);
  }
  return sorted;
}

export function withTag(user: string, tag: bigint): InternalKey {
  return { user, sequence: BigInt.asUintN(64, tag) >> 8n, type: Number(tag & 0xffn) };
}

/** From the first `size` bytes. */
export function decodeKey(bytes: Buffer, size: number = bytes.length): InternalKey {
  if (size < TAG_BYTES) throw new Error(`a key of ${size} bytes is too short`);
  const tag = size - TAG_BYTES;
  const low = BigInt(bytes.readUIntLE(tag + 1, 6));
  const sequence = bytes[size - 1] === 0 ? low : (BigInt(bytes[size - 1]) << 48n) | low;
  return { user: bytes.toString("latin1", 0, tag), sequence, type: bytes[tag] };
}

export function encodeKey({ user, sequence, type }: InternalKey): Buffer {
  const bytes = Buffer.allocUnsafe(user.length + TAG_BYTES);
  bytes.writeBigUInt64LE((sequence << 8n) | BigInt(type), bytes.write(user, "latin1"));
  return bytes;
}
