// GreptimeDB's Bloom filters, which are those of the Rust crate fastbloom 0.8. formats/puffin/bloom.ts sizes them.
import { Slice } from "./arena";
import { addressOf, lengthOf, lowBits } from "./cells";

const BLOCK_BYTES: usize = 64;

/** @inline */
function word(high: u32, low: u32): u64 {
  return ((high as u64) << 32) | low;
}

/** SipHash-1-3 under the server's key, of the value's length as 8 bytes and then the value. */
export function termHash(cell: u64): u64 {
  const key = (42 as u64) << 56;
  let v0 = word(0x736f6d65, 0x70736575);
  let v1 = word(0x646f7261, 0x6e646f6d) ^ key;
  let v2 = word(0x6c796765, 0x6e657261);
  let v3 = word(0x74656462, 0x79746573) ^ key;
  const length = lengthOf(cell) as i32;
  // One round for the length, one for each whole word, one for the rest, and three to finish.
  const last = (length >> 3) + 1;
  let message = length as u64;
  for (let round = 0; round <= last + 3; round++) {
    v3 ^= message;
    v0 += v1;
    v2 += v3;
    v1 = rotl(v1, 13) ^ v0;
    v3 = rotl(v3, 16) ^ v2;
    v0 = rotl(v0, 32) + v3;
    v2 += v1;
    v1 = rotl(v1, 17) ^ v2;
    v3 = rotl(v3, 21) ^ v0;
    v2 = rotl(v2, 32) ^ (round === last ? 0xff : 0);
    v0 ^= message;
    message = round < last ? load<u64>(addressOf(cell) + 8 * round) : 0;
    if (round + 1 === last) message = (message & lowBits(8 * (length & 7))) | (((length + 8) as u64) << 56);
  }
  return v0 ^ v1 ^ v2 ^ v3;
}

/** @inline */
function blockOf(filter: usize, blocks: u64, hash: u64): usize {
  return filter + BLOCK_BYTES * ((((hash >> 32) * blocks) >> 32) as usize);
}

/**
 * Sets about `density` bits in each word of a block. Random words are combined by the binary digits of density / 64,
 * from the lowest that is set: AND for a 0 and OR for a 1. The words of a block take turns among four streams of them.
 */
function setManyBits(block: usize, hash: u64, step: u64, density: i32): void {
  let seed = hash;
  for (let stream = 0; stream < 4; stream++) {
    seed = rotl(seed + step, 5);
    let random = seed;
    for (let at = block + 8 * stream; at < block + BLOCK_BYTES; at += 32) {
      random += 4 * step;
      let bits = random;
      for (let digit = ctz(density) + 1; digit < 6; digit++) {
        random += 4 * step;
        bits = (density >> digit) & 1 ? bits | random : bits & random;
      }
      store<u64>(at, load<u64>(at) | bits);
    }
  }
}

/** For each hash, sets `singleBits` bits in blocks of their own, and then many in one block unless `density` is 0. */
export function fillBloom(
  hashes: Slice<u64>,
  count: i32,
  filter: usize,
  blocks: i32,
  singleBits: i32,
  density: i32,
): void {
  memory.fill(filter, 0, (blocks as usize) * BLOCK_BYTES);
  for (let at = 0; at < count; at++) {
    let hash = hashes[at];
    const step = (hash >> 32) * word(0x517cc1b7, 0x27220a95);
    for (let bit = 0; bit < singleBits; bit++) {
      const block = blockOf(filter, blocks, hash);
      hash = rotl(hash + step, 5);
      const address = block + (((hash & 511) >> 3) as usize);
      store<u8>(address, load<u8>(address) | (1 << ((hash & 7) as u8)));
    }
    if (density > 0) setManyBits(blockOf(filter, blocks, hash), hash, step, density);
  }
}
