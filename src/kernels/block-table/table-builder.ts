// The data blocks, index and statistics of one output table. The caller writes the rest.

import { Bytes, sharedPrefix } from "../common/bytes";
import { BlockBuilder } from "./block-builder";
import { resetStore, storeAsIs, storeBlock, TRAILER_BYTES } from "./block-store";
import { Entry, EntryType, KeptKey } from "./entry";
import { addToFilter, endFilterBlock, resetFilter } from "./filter";
import { index } from "./index-builder";
import { Run } from "./run";
import { blockBytes, collectsRanges, collectsVersions, firstKeyIndex, reversed } from "./settings";
import { collectRange, collectVersion, resetCollectors } from "./tikv-properties";

/** The highest sequence with the type of a value: before every entry of its user key. */
const SEPARATOR_TAG: u64 = (u64.MAX_VALUE << 8) | 1;

const data = new BlockBuilder();
const first = new KeptKey();
/** With its tag. Empty unless the index holds it. */
const firstOfBlock = new Bytes();
/** The last block waits for the next key, which decides its index key. */
let isIndexDue = false;
let lastBlockSize: u32 = 0;

export let dataBytes: u64 = 0;
export let dataBlocks: u64 = 0;
/** The borders between blocks that lie inside a user key. */
export let splitKeys: u64 = 0;
export let entries: u64 = 0;
export let deletions: u64 = 0;
export let operands: u64 = 0;
export let userKeyBytes: u64 = 0;
export let valueBytes: u64 = 0;
export let lowestTag: u64 = u64.MAX_VALUE;
export let highestTag: u64 = 0;
export let firstTag: u64 = 0;
export let lastTag: u64 = 0;

export function reserveBlock(size: usize): void {
  data.bytes.room(size);
}

export function firstKey(): Bytes {
  return first.user;
}

export function lastKey(): Bytes {
  return data.lastKey;
}

/** The shortest key that is at or after the last key, and before `next`. */
function indexBefore(next: Entry): void {
  const last = data.lastKey;
  const at = sharedPrefix(last.start, next.key, min(last.size, next.keySize));
  splitKeys += u64(at === last.size && at === usize(next.keySize));
  const raised = u32(load<u8>(last.start + at)) + 1;
  if (!reversed && at + 1 < last.size && (at + 1 < next.keySize || raised < u32(load<u8>(next.key + at)))) {
    store<u8>(last.start + at, raised);
    addToIndex(at + 1, SEPARATOR_TAG);
    store<u8>(last.start + at, raised - 1);
  } else addToIndex(last.size, lastTag);
}

function addToIndex(keySize: usize, tag: u64): void {
  index.add(data.lastKey.start, keySize, tag, dataBytes - lastBlockSize - TRAILER_BYTES, lastBlockSize, firstOfBlock);
  isIndexDue = false;
}

function startBlock(entry: Entry): void {
  if (isIndexDue) indexBefore(entry);
  if (firstKeyIndex) {
    firstOfBlock.assign(entry.key, entry.keySize);
    firstOfBlock.push<u64>(entry.tag);
  }
  if (entries !== 0) return;
  first.keep(entry);
  firstTag = entry.tag;
}

function endBlock(storedSize: u32): void {
  isIndexDue = true;
  lastBlockSize = storedSize;
  dataBytes += storedSize + TRAILER_BYTES;
  dataBlocks++;
  endFilterBlock(dataBytes);
}

function flush(): void {
  if (data.size === 0) return;
  const block = data.finish();
  endBlock(storeBlock(block.start, block.size, true));
  data.reset();
}

/** @inline */
function account(entry: Entry): void {
  const type = entry.type;
  entries++;
  if (type !== EntryType.Value) {
    deletions += u64(type === EntryType.Delete || type === EntryType.SingleDelete);
    operands += u64(type === EntryType.Merge);
  }
  userKeyBytes += entry.keySize;
  valueBytes += entry.valueSize;
  lowestTag = min(lowestTag, entry.tag);
  highestTag = max(highestTag, entry.tag);
  lastTag = entry.tag;
  addToFilter(entry.key, entry.keySize);
  if (collectsRanges) collectRange(entry);
  if (collectsVersions) collectVersion(entry);
}

/** @inline */
export function addEntry(entry: Entry): void {
  if (data.bytes.size === 0) startBlock(entry);
  account(entry);
  data.add(entry.key, entry.keySize, entry.tag, entry.value, entry.valueSize);
  if (data.size >= usize(blockBytes)) flush();
}

/** Adds the run's whole block as it is stored. */
export function addBlock(run: Run): void {
  flush();
  startBlock(run.first);
  for (let entry = run.first; entry !== run.last.following; entry = entry.following) account(entry);
  data.lastKey.assign(run.last.key, run.last.keySize);
  endBlock(storeAsIs(run.stored, run.copyableBytes, load<u8>(run.stored + run.copyableBytes) !== 0));
}

export function finishData(): void {
  flush();
  if (isIndexDue) addToIndex(data.lastKey.size, lastTag);
}

export function resetTable(): void {
  splitKeys = dataBytes = dataBlocks = entries = deletions = operands = userKeyBytes = valueBytes = highestTag = 0;
  lowestTag = u64.MAX_VALUE;
  resetStore();
  resetFilter();
  resetCollectors();
}
