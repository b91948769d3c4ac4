// Bloom filters.
//   per block  (bits probes:u8)* offset:u32* startOfOffsets:u32 11   one filter for each 2 KiB of data, in LevelDB
//   legacy     line[64]* probes:u8 lines:u32
//   fast local line[64]* ff 00 probes:u8 00 00                       from format 5

import { Bytes } from "../common/bytes";
import {
  FILTER_FAST_LOCAL,
  FILTER_LEGACY,
  FILTER_NONE,
  FILTER_PER_BLOCK,
  PREFIX_CAPPED,
  PREFIX_NONE,
  PREFIX_SUFFIX,
} from "./abi";
import { expectedFilterKeys } from "./host";
import { murmurHash } from "./murmur";
import { bitsPerKey, filterKind, mostHashBytes, prefixKind, prefixLength, probes, wholeKeys } from "./settings";
import { previewHash } from "./xxh3";

const LINE_BYTES: u32 = 64;
const DATA_PER_FILTER_LOG: u64 = 11;

const hashes = new Bytes();
const filter = new Bytes();
const offsets = new Bytes();
let lines: u32 = 0;
/** Repeats of the last hash are skipped. */
let lastWhole: u64 = 0;
let lastPrefix: u64 = 0;
let hasPrefix = false;

export let filterKeys: u64 = 0;

/** @inline */
function hashOf(key: usize, size: usize): u64 {
  if (filterKind === FILTER_FAST_LOCAL) return previewHash(key, size);
  return murmurHash(key, size, filterKind === FILTER_LEGACY);
}

/** @inline */
export function addToFilter(key: usize, size: usize): void {
  if (filterKind === FILTER_NONE) return;
  if (wholeKeys) {
    const hash = hashOf(key, size);
    if (hash !== lastWhole || hashes.size === 0) hashes.push<u64>(hash);
    lastWhole = hash;
  }
  if (prefixKind !== PREFIX_NONE) addPrefix(key, size);
}

function addPrefix(key: usize, size: usize): void {
  const length = usize(prefixLength);
  if (size < length && prefixKind !== PREFIX_CAPPED) return;
  const hash = hashOf(key, prefixKind === PREFIX_SUFFIX ? size - length : min(size, length));
  if (hash !== lastPrefix || !hasPrefix) hashes.push<u64>(hash);
  lastPrefix = hash;
  hasPrefix = true;
}

/** @inline */
function setBit(bits: usize, bit: u32): void {
  const at = bits + (bit >> 3);
  store<u8>(at, load<u8>(at) | (1 << (u8(bit) & 7)));
}

function setFastLocal(hash: u64): void {
  const line = filter.start + usize(((hash & 0xffffffff) * lines) >> 32) * LINE_BYTES;
  let probe = u32(hash >> 32);
  for (let i: u32 = 0; i < u32(probes); i++, probe *= 0x9e3779b9) setBit(line, probe >> 23);
}

function setLegacy(hash: u32): void {
  const line = filter.start + (hash % lines) * LINE_BYTES;
  const step = rotr<u32>(hash, 17);
  for (let i: u32 = 0; i < u32(probes); i++, hash += step) setBit(line, hash & 511);
}

/** An odd number of lines lets every bit of a legacy hash choose among them. */
function allocateLines(keys: f64): void {
  lines = u32(min(Math.ceil((keys * bitsPerKey) / 512), f64(1 << 23))) | 1;
  filter.appendZeros(lines * LINE_BYTES);
}

function drainIntoLines(): void {
  for (let at = hashes.start; at < hashes.end; at += 8) {
    if (filterKind === FILTER_FAST_LOCAL) setFastLocal(load<u64>(at));
    else setLegacy(load<u32>(at));
  }
  filterKeys += hashes.size >> 3;
  hashes.size = 0;
}

function drainIntoBlockFilter(): void {
  offsets.push<u32>(u32(filter.size));
  if (hashes.size === 0) return;
  const size = max<u32>(8, u32(Math.ceil((f64(hashes.size >> 3) * bitsPerKey) / 8)));
  const bits = filter.appendZeros(size);
  for (let at = hashes.start; at < hashes.end; at += 8) {
    let hash = load<u32>(at);
    const step = rotr<u32>(hash, 17);
    for (let i: u32 = 0; i < u32(probes); i++, hash += step) setBit(bits, hash % (size << 3));
  }
  filter.push<u8>(u8(probes));
  hashes.size = 0;
}

/** `nextOffset` is where the next data block will start. */
export function endFilterBlock(nextOffset: u64): void {
  if (filterKind === FILTER_PER_BLOCK) {
    while (u64(offsets.size >> 2) < nextOffset >> DATA_PER_FILTER_LOG) drainIntoBlockFilter();
  } else if (hashes.size >= usize(mostHashBytes)) {
    if (lines === 0) allocateLines(expectedFilterKeys(f64(hashes.size >> 3)));
    drainIntoLines();
  }
}

function finishBlockFilters(): void {
  if (hashes.size !== 0) drainIntoBlockFilter();
  const startOfOffsets = u32(filter.size);
  filter.append(offsets.start, offsets.size);
  filter.push<u32>(startOfOffsets);
  filter.push<u8>(u8(DATA_PER_FILTER_LOG));
}

function finishLines(): void {
  if (lines === 0) allocateLines(f64(hashes.size >> 3));
  drainIntoLines();
  const legacy = filterKind === FILTER_LEGACY;
  filter.push<u8>(legacy ? u8(probes) : 0xff);
  filter.push<u32>(legacy ? lines : u32(probes) << 8);
}

/** Empty if the table gets no filter. */
export function finishFilter(): Bytes {
  if (filterKind === FILTER_PER_BLOCK) finishBlockFilters();
  else if (lines !== 0 || hashes.size !== 0) finishLines();
  return filter;
}

export function resetFilter(): void {
  filter.size = offsets.size = lines = 0;
  filterKeys = 0;
  hasPrefix = false;
}
