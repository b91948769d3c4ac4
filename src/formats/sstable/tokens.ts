import { createHash } from "node:crypto";
import type { Key } from "../../model/span.ts";

const C1 = 0x87c37b91114253d5n;
const C2 = 0x4cf5ad432745937fn;
const LOWEST_TOKEN = -(2n ** 63n);

const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
const rotate = (value: bigint, bits: bigint): bigint => u64(value << bits) | (value >> (64n - bits));
const scrambleFirst = (word: bigint): bigint => u64(rotate(u64(word * C1), 31n) * C2);
const scrambleSecond = (word: bigint): bigint => u64(rotate(u64(word * C2), 33n) * C1);

function finalMix(word: bigint): bigint {
  const first = u64((word ^ (word >> 33n)) * 0xff51afd7ed558ccdn);
  const second = u64((first ^ (first >> 33n)) * 0xc4ceb9fe1a85ec53n);
  return second ^ (second >> 33n);
}

/** Up to 8 trailing bytes. Each is taken as signed, which is where this hash departs from the standard one. */
function tailWord(bytes: Buffer): bigint {
  return u64(bytes.reduce((word, _, i) => word ^ (BigInt(bytes.readInt8(i)) << BigInt(8 * i)), 0n));
}

/** The first word of MurmurHash3 x64-128 with seed 0, as both engines compute it. */
export function murmur3Token(key: Buffer): bigint {
  let h1 = 0n;
  let h2 = 0n;
  let at = 0;
  for (; at + 16 <= key.length; at += 16) {
    h1 = u64((rotate(h1 ^ scrambleFirst(key.readBigUInt64LE(at)), 27n) + h2) * 5n + 0x52dce729n);
    h2 = u64((rotate(h2 ^ scrambleSecond(key.readBigUInt64LE(at + 8)), 31n) + h1) * 5n + 0x38495ab5n);
  }
  h1 ^= scrambleFirst(tailWord(key.subarray(at, at + 8))) ^ BigInt(key.length);
  h2 ^= scrambleSecond(tailWord(key.subarray(at + 8))) ^ BigInt(key.length);
  const token = BigInt.asIntN(64, finalMix(u64(h1 + h2)) + finalMix(u64(h1 + h2 + h2)));
  return token === LOWEST_TOKEN ? -LOWEST_TOKEN - 1n : token;
}

export function md5Token(key: Buffer): bigint {
  const signed = BigInt.asIntN(128, BigInt(`0x${createHash("md5").update(key).digest("hex")}`));
  return signed < 0n ? -signed : signed;
}

/** Undefined where the order depends on the key's type, as in a secondary index. */
export function tokenOf(partitioner: string, key: Buffer): Key | undefined {
  if (partitioner === "Murmur3Partitioner") return murmur3Token(key);
  if (partitioner === "RandomPartitioner") return md5Token(key);
  return partitioner === "ByteOrderedPartitioner" ? key.toString("latin1") : undefined;
}
