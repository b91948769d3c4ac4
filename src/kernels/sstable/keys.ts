// A partition key's hashes, its place on the ring, and Bloom filters of keys.
// biome-ignore-all lint/correctness/noPrecisionLoss: these literals are 64-bit integers
import { Bytes, compareBytes, loadBigEndian } from "../common/bytes";
import { PARTITIONER_MURMUR3, PARTITIONER_RANDOM } from "./abi";
import { md5Token } from "./host";
import { partitioner } from "./settings";
import { compareWords, SIGN } from "./types";

const C1: u64 = 0x87c37b91114253d5;
const C2: u64 = 0x4cf5ad432745937f;
const M: u64 = 0xc6a4a7935bd1e995;
const DIGEST = memory.data(16, 16);

/** Up to 8 trailing bytes. Each is taken as signed, which is where both hashes depart from the standard ones. */
function tailWord(at: usize, size: usize): u64 {
  let word: u64 = 0;
  for (let index: usize = 0; index < size; index++) word ^= u64(i64(load<i8>(at + index))) << (8 * u64(index));
  return word;
}

/** @inline */
function finalMix(word: u64): u64 {
  word = (word ^ (word >> 33)) * 0xff51afd7ed558ccd;
  word = (word ^ (word >> 33)) * 0xc4ceb9fe1a85ec53;
  return word ^ (word >> 33);
}

/** MurmurHash2 64A. */
export function murmur2(at: usize, size: usize, seed: u64): u64 {
  let hash = seed ^ (M * u64(size));
  const end = at + size;
  for (; at + 8 <= end; at += 8) {
    const word = load<u64>(at) * M;
    hash = (hash ^ ((word ^ (word >> 47)) * M)) * M;
  }
  if (at < end) hash = (hash ^ tailWord(at, end - at)) * M;
  hash = (hash ^ (hash >> 47)) * M;
  return hash ^ (hash >> 47);
}

@unmanaged
export class Key {
  /** The token's high bits, and then its others, made unsigned. Under the byte order, the key's first bytes. */
  token: u64 = 0;
  tokenRest: u64 = 0;
  /** The halves of MurmurHash3 x64-128. */
  hash: i64 = 0;
  secondHash: i64 = 0;
  start: usize = 0;
  size: usize = 0;

  /** Sets the bytes and their hashes, but not the token. */
  assign(start: usize, size: usize): void {
    let h1: u64 = 0;
    let h2: u64 = 0;
    let at = start;
    const end = start + size;
    for (; at + 16 <= end; at += 16) {
      h1 = (rotl<u64>(h1 ^ (rotl<u64>(load<u64>(at) * C1, 31) * C2), 27) + h2) * 5 + 0x52dce729;
      h2 = (rotl<u64>(h2 ^ (rotl<u64>(load<u64>(at, 8) * C2, 33) * C1), 31) + h1) * 5 + 0x38495ab5;
    }
    const first = min<usize>(end - at, 8);
    h1 ^= (rotl<u64>(tailWord(at, first) * C1, 31) * C2) ^ u64(size);
    h2 ^= (rotl<u64>(tailWord(at + first, end - at - first) * C2, 33) * C1) ^ u64(size);
    const low = finalMix(h1 + h2);
    const high = finalMix(h1 + h2 + h2);
    this.hash = low + high;
    this.secondHash = low + high + high;
    this.start = start;
    this.size = size;
  }

  locate(start: usize, size: usize): void {
    this.assign(start, size);
    this.tokenRest = 0;
    if (partitioner === PARTITIONER_MURMUR3) {
      this.token = u64(this.hash === i64.MIN_VALUE ? i64.MAX_VALUE : this.hash) ^ SIGN;
    } else if (partitioner === PARTITIONER_RANDOM) {
      md5Token(start, size, DIGEST);
      this.token = loadBigEndian(DIGEST);
      this.tokenRest = loadBigEndian(DIGEST + 8);
    } else this.token = loadBigEndian(start) & (size < 8 ? ~(u64.MAX_VALUE >> (8 * u64(size))) : u64.MAX_VALUE);
  }

  @inline
  compareTo(other: Key): i32 {
    if (this.token !== other.token) return compareWords(this.token, other.token);
    if (this.tokenRest !== other.tokenRest) return compareWords(this.tokenRest, other.tokenRest);
    return compareBytes(this.start, this.size, other.start, other.size);
  }
}

/** A key that outlives the buffer that it was read from. */
@unmanaged
export class SavedKey extends Key {
  buffer: Bytes = new Bytes();

  @inline
  save(key: Key): void {
    this.buffer.assign(key.start, key.size);
    this.token = key.token;
    this.tokenRest = key.tokenRest;
    this.hash = key.hash;
    this.secondHash = key.secondHash;
    this.start = this.buffer.start;
    this.size = key.size;
  }
}

/** Bit j is bit j mod 8 of byte j / 8. A filter too large for memory is built a window at a time. */
@unmanaged
export class Filter {
  bits: i64 = 0;
  /** The byte of the filter at which `window` starts. */
  windowAt: u64 = 0;
  window: Bytes = new Bytes();
  probes: i32 = 0;

  @inline
  bitOf(key: Key, probe: i32): u64 {
    return abs((key.secondHash + key.hash * probe) % this.bits);
  }

  add(key: Key): void {
    for (let probe = 0; probe < this.probes; probe++) {
      const bit = this.bitOf(key, probe);
      const byte = (bit >> 3) - this.windowAt;
      if (byte >= u64(this.window.size)) continue;
      const at = this.window.start + usize(byte);
      store<u8>(at, load<u8>(at) | (1 << u8(bit & 7)));
    }
  }

  /** The window has to be the whole filter. With no probes, any key may be there. */
  mayHold(key: Key): bool {
    for (let probe = 0; probe < this.probes; probe++) {
      const bit = this.bitOf(key, probe);
      if (!(load<u8>(this.window.start + usize(bit >> 3)) & (1 << u8(bit & 7)))) return false;
    }
    return true;
  }
}
