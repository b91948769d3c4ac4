// Index blocks, in the layout of `formats/block-table/index-cursor.ts`. Which layout a table may have is known only at
// its end, so the entries wait in a list.
import { Bytes, sharedPrefix, storeVarint } from "../common/bytes";
import { deltaIndex, indexRestartInterval, userKeyIndex } from "./settings";

const TAG_BYTES: usize = 8;
/** Three lengths, a handle and the length of a first key. */
const LARGEST_OVERHEAD: usize = 48;

/** Followed by its key with the tag, and then by the block's first key with the tag, if the index has those. */
@unmanaged
class Listed {
  offset: u64 = 0;
  size: u32 = 0;
  keySize: usize = 0;
  firstKeySize: usize = 0;

  @inline
  get key(): usize {
    return changetype<usize>(this) + offsetof<Listed>();
  }
}

const block = new Bytes();
const restarts = new Bytes();
const value = new Bytes();

@unmanaged
class IndexBuilder {
  private list: Bytes = new Bytes();
  /** The bytes of the list that are in blocks already. */
  private done: usize = 0;

  /** The blocks have to follow one another in the file. `firstKey` has its tag, or is empty. */
  add(key: usize, keySize: usize, tag: u64, offset: u64, size: u32, firstKey: Bytes): void {
    const listed = changetype<Listed>(this.list.appendZeros(offsetof<Listed>()));
    listed.offset = offset;
    listed.size = size;
    listed.keySize = keySize + TAG_BYTES;
    listed.firstKeySize = firstKey.size;
    this.list.append(key, keySize);
    this.list.push<u64>(tag);
    this.list.append(firstKey.start, firstKey.size);
  }

  get isEmpty(): bool {
    return this.list.size === 0;
  }

  /** Takes entries off the list, until the block has `limit` bytes. It is valid until the next call on any builder. */
  takeBlock(limit: usize): Bytes {
    block.size = restarts.size = 0;
    restarts.push<u32>(0);
    let previous = changetype<Listed>(0);
    for (let count = 0; !this.isEmpty && (count === 0 || block.size + restarts.size < limit); count++) {
      const listed = changetype<Listed>(this.list.start + this.done);
      const isRestart = count % indexRestartInterval === 0;
      if (isRestart && count > 0) restarts.push<u32>(u32(block.size));
      const shareable: usize = isRestart ? 0 : min(storedKeySize(listed), storedKeySize(previous));
      appendEntry(listed, previous, sharedPrefix(listed.key, previous.key, shareable));
      previous = listed;
      partitionKey.assign(listed.key, listed.keySize);
      this.done += offsetof<Listed>() + listed.keySize + listed.firstKeySize;
      if (this.done === this.list.size) this.done = this.list.size = 0;
    }
    block.append(restarts.start, restarts.size);
    block.push<u32>(u32(restarts.size >> 2));
    return block;
  }
}

function storedKeySize(listed: Listed): usize {
  return userKeyIndex ? listed.keySize - TAG_BYTES : listed.keySize;
}

function appendEntry(listed: Listed, previous: Listed, shared: usize): void {
  let at = value.resize(LARGEST_OVERHEAD);
  if (deltaIndex && shared !== 0) {
    const growth = i64(listed.size) - i64(previous.size);
    at = storeVarint(at, (growth << 1) ^ (growth >> 63));
  } else at = storeVarint(storeVarint(at, listed.offset), listed.size);
  if (listed.firstKeySize !== 0) at = storeVarint(at, listed.firstKeySize);
  value.size = at - value.start;
  value.append(listed.key + listed.keySize, listed.firstKeySize);

  const rest = storedKeySize(listed) - shared;
  at = storeVarint(storeVarint(block.room(LARGEST_OVERHEAD), shared), rest);
  if (!deltaIndex) at = storeVarint(at, value.size);
  block.size = at - block.start;
  block.append(listed.key + shared, rest);
  block.append(value.start, value.size);
}

/** An entry for each data block. */
export const index = new IndexBuilder();
/** An entry for each partition of the filter, and later of the index. */
const partitions = new IndexBuilder();
/** With its tag: the key that ends the partition last handed to the caller. */
export const partitionKey = new Bytes();
const NOTHING = new Bytes();

/** The whole index. */
export function finishIndex(): Bytes {
  return index.takeBlock(usize.MAX_VALUE);
}

/** In place of `finishIndex`. Empty after the last. */
export function nextIndexPartition(bytes: usize): Bytes {
  return index.isEmpty ? NOTHING : index.takeBlock(bytes);
}

/** Notes where the caller has stored the last partition. */
export function listPartition(offset: f64, size: u32): void {
  const keySize = partitionKey.size - TAG_BYTES;
  partitions.add(partitionKey.start, keySize, load<u64>(partitionKey.start + keySize), u64(offset), size, NOTHING);
}

export function finishPartitionList(): Bytes {
  return partitions.takeBlock(usize.MAX_VALUE);
}
