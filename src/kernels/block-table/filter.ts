// Bloom filters, whole or in partitions. `ribbon.ts` has the other kind.
//   per block  (bits probes:u8)* offset:u32* startOfOffsets:u32 11   one filter for each 2 KiB of data, in LevelDB
//   legacy     line[64]* probes:u8 lines:u32
//   fast local line[64]* ff 00 probes:u8 00 00                       from format 5

import { Bytes, compareBytes } from "../common/bytes";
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
import { partitionKey } from "./index-builder";
import { murmurHash } from "./murmur";
import { appendRibbon, ribbonBytes } from "./ribbon";
import {
  bitsPerKey,
  filterKind,
  mostHashBytes,
  partitionHashes,
  prefixKind,
  prefixLength,
  probes,
  ribbonBits,
  wholeKeys,
} from "./settings";
import { previewHash } from "./xxh3";

const LINE_BYTES: u32 = 64;
const BATCH_BYTES: usize = 32768;
const DATA_PER_FILTER_LOG: u64 = 11;

const hashes = new Bytes();
const filter = new Bytes();
const offsets = new Bytes();
/** partition := filterSize:u32 filter keySize:u32 lastUserKey */
const partitions = new Bytes();
let partitionsTaken: usize = 0;
/** Kept only for partitions. */
const lastKey = new Bytes();
let lines: u32 = 0;
/** Repeats of the last hash are skipped, but only within one filter: two keys can have the same hash. */
let lastWhole: u64 = 0;
let lastPrefix: u64 = 0;
let hasWhole = false;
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
  if (partitionHashes !== 0) {
    const isFull = hashes.size >> 3 >= usize(partitionHashes);
    if (isFull && compareBytes(key, size, lastKey.start, lastKey.size) !== 0) endPartitionBefore(key, size);
    lastKey.assign(key, size);
  }
  if (wholeKeys) {
    const hash = hashOf(key, size);
    if (hash !== lastWhole || !hasWhole) hashes.push<u64>(hash);
    lastWhole = hash;
    hasWhole = true;
  }
  if (prefixKind !== PREFIX_NONE) addPrefix(key, size);
}

function addPrefix(key: usize, size: usize): void {
  const length = usize(prefixLength);
  if (prefixKind === PREFIX_NONE || (size < length && prefixKind !== PREFIX_CAPPED)) return;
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

/** @inline */
function setFastLocal(hash: u64): void {
  const line = filter.start + usize(((hash & 0xffffffff) * lines) >> 32) * LINE_BYTES;
  let probe = u32(hash >> 32);
  for (let left = probes; left > 0; left--, probe *= 0x9e3779b9) {
    const word = line + ((probe >> 29) << 3);
    store<u64>(word, load<u64>(word) | (u64(1) << u64(probe >> 23)));
  }
}

function setLegacy(hash: u32): void {
  const line = filter.start + (hash % lines) * LINE_BYTES;
  const step = rotr<u32>(hash, 17);
  for (let i: u32 = 0; i < u32(probes); i++, hash += step) setBit(line, hash & 511);
}

/** An odd number of lines lets every bit of a legacy hash choose among them. */
function allocateLines(keys: f64): void {
  lines = linesFor(keys) | u32(filterKind === FILTER_LEGACY);
  filter.appendZeros(lines * LINE_BYTES);
}

function linesFor(keys: f64): u32 {
  return u32(min(Math.ceil((keys * bitsPerKey) / 512), f64(1 << 23)));
}

/** Exported so that the compiler does not inline it. */
export function setHashes(start: usize, end: usize): void {
  for (let at = start; at < end; at += 8) {
    if (filterKind === FILTER_FAST_LOCAL) setFastLocal(load<u64>(at));
    else setLegacy(load<u32>(at));
  }
}

function drainIntoLines(): void {
  // In batches, because V8 swaps in optimised code only between calls.
  for (let at = hashes.start; at < hashes.end; at += BATCH_BYTES) setHashes(at, min(at + BATCH_BYTES, hashes.end));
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
  hasWhole = false;
}

/** `nextOffset` is where the next data block will start. */
export function endFilterBlock(nextOffset: u64): void {
  if (filterKind === FILTER_PER_BLOCK) {
    while (u64(offsets.size >> 2) < nextOffset >> DATA_PER_FILTER_LOG) drainIntoBlockFilter();
  } else if (hashes.size >= usize(mostHashBytes) && hashes.size !== 0 && partitionHashes === 0) {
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

/** A Ribbon filter needs all hashes at once, so it is given up once some have gone into lines. */
function finishFull(): void {
  const keys = f64(hashes.size >> 3);
  const prefersRibbon = ribbonBits > 0 && lines === 0 && ribbonBytes(keys, ribbonBits) < linesFor(keys) * LINE_BYTES;
  if (prefersRibbon && appendRibbon(filter, hashes, ribbonBits)) {
    filterKeys += hashes.size >> 3;
    hashes.size = 0;
  } else finishLines();
}

function endPartition(): void {
  finishFull();
  partitions.push<u32>(u32(filter.size));
  partitions.append(filter.start, filter.size);
  partitions.push<u32>(u32(lastKey.size));
  partitions.append(lastKey.start, lastKey.size);
  filter.size = lines = 0;
  hasWhole = hasPrefix = false;
}

/** A seek by prefix, forwards or backwards, may ask the partition on either side of the border for either prefix. */
function endPartitionBefore(key: usize, size: usize): void {
  addPrefix(key, size);
  endPartition();
  addPrefix(lastKey.start, lastKey.size);
}

/** Empty if the table gets no filter. If it gets partitions, their content comes from `nextFilterPartition`. */
export function finishFilter(): Bytes {
  if (partitionHashes !== 0) {
    if (hashes.size !== 0) endPartition();
    return partitions;
  }
  if (filterKind === FILTER_PER_BLOCK) finishBlockFilters();
  else if (lines !== 0 || hashes.size !== 0) finishFull();
  return filter;
}

/** Empty after the last. Its key has tag 0, which comes after every entry of the user key. */
export function nextFilterPartition(): Bytes {
  filter.size = 0;
  if (partitionsTaken === partitions.size) return filter;
  const at = partitions.start + partitionsTaken;
  filter.append(at + 4, load<u32>(at));
  const keySize = load<u32>(at + 4 + filter.size);
  partitionKey.assign(at + 8 + filter.size, keySize);
  partitionKey.push<u64>(0);
  partitionsTaken += 8 + filter.size + keySize;
  return filter;
}

export function resetFilter(): void {
  filter.size = offsets.size = partitions.size = partitionsTaken = lines = 0;
  filterKeys = 0;
  hasWhole = hasPrefix = false;
}
