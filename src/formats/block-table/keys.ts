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
