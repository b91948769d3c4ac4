// The per-entry work of merging block-based tables. Files and meta blocks stay with the caller.
// The codecs and checksums are here too, since a native call for each 4 KiB block costs more than the work.
// An instance serves one merge, and nothing in it is freed.
import { Bytes, storeVarint } from "../common/bytes";
import { Entry } from "./entry";
import { takeEntry } from "./host";
import { beneath, droppedKeys, rangeTombstones, zones } from "./merge";
import { regions } from "./output";
import { Run } from "./run";

export { compressLz4, compressLz4After, compressSnappy } from "../common/compress";
export { decompressLz4, decompressSnappy } from "../common/decompress";
export { newBytes, resize, sizeOf, startOf } from "../common/handles";
export { compressLz4Chains } from "../common/lz4-chains";
export { compressedDataBlocks, fileBytes, flushStore, reserveStore, storeAsIs, storeBlock } from "./block-store";
export { checksumOf, isIntact } from "./checksum";
export { crc32c } from "./crc32c";
export { usePrefix } from "./entry";
export { filterKeys, finishFilter, nextFilterPartition, setHashes } from "./filter";
export { finishIndex, finishPartitionList, listPartition, nextIndexPartition } from "./index-builder";
export { copiedBlocks, deleted, expired, mergeSome, startMerge, superseded } from "./merge";
export { digest, liveRows } from "./output";
export * from "./settings";
export {
  dataBlocks,
  dataBytes,
  deletions,
  entries,
  finishData,
  firstKey,
  firstTag,
  highestTag,
  lastKey,
  lastTag,
  lowestTag,
  operands,
  reserveBlock,
  resetTable,
  splitKeys,
  userKeyBytes,
  valueBytes,
} from "./table-builder";
export { collectGarbage } from "./tikv-gc";
export {
  deletes,
  errors,
  finishRangeIndex,
  finishRowIndex,
  maxTimestamp,
  minTimestamp,
  mostRowVersions,
  newestDelete,
  newestStale,
  oldestDelete,
  oldestStale,
  puts,
  rows,
  versions,
} from "./tikv-properties";
export { addRun } from "./tournament";
export { xxh3 } from "./xxh3";

export function storeSize(to: usize, size: u32): usize {
  return storeVarint(to, size);
}

export function useSteps(
  zoneList: Bytes,
  tombstoneList: Bytes,
  olderList: Bytes,
  dropList: Bytes,
  regionList: Bytes,
): void {
  zones.use(zoneList);
  rangeTombstones.use(tombstoneList);
  beneath.use(olderList);
  droppedKeys.use(dropList);
  regions.use(regionList);
}

export function startTable(run: Run, smallest: Bytes, largest: Bytes, maxSequence: u64, ingested: bool): void {
  run.startTable(smallest, largest, maxSequence, ingested);
}

export function decodeBlock(run: Run, block: usize, size: usize, ordered: bool): usize {
  const count = run.decode(block, size);
  if (ordered && count > 0) run.checkBounds();
  return count;
}

export function offerCopy(run: Run, stored: usize, storedSize: u32): void {
  run.offerCopy(stored, storedSize);
}

export function takenFrom(run: Run): f64 {
  return f64(run.taken);
}

export function firstOfBlock(run: Run): Entry {
  return run.first;
}

export function lastOfBlock(run: Run): Entry {
  return run.last;
}

/** Hands the caller every entry of the block that was decoded last, with no merge. It must not be empty. */
export function listBlock(run: Run): void {
  for (let entry = run.first; entry !== run.last.following; entry = entry.following) {
    takeEntry(entry.key, entry.keySize, entry.tag, entry.value, entry.valueSize);
  }
}

export function keyOf(entry: Entry): usize {
  return entry.key;
}

export function keySizeOf(entry: Entry): usize {
  return entry.keySize;
}
