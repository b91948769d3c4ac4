import { afterVarint, Bytes, copy, loadVarint } from "../common/bytes";
import { FAULT_BAD_BLOCK, FAULT_OUT_OF_BOUNDS, FAULT_SEQUENCE_TOO_HIGH } from "./abi";
import { compareUserKeys, ENTRY_BYTES, Entry, rankOf } from "./entry";
import { fail, loadBlock } from "./host";

const TAG_BYTES: usize = 8;
const HASH_INDEX: u32 = 1 << 31;
const UNKNOWN_FEATURE: u32 = 1 << 30;
const SEPARATE_VALUES: u32 = 1 << 28;
const COUNT_MASK: u32 = 0x0fffffff;
/** Bounds what a block of long shared prefixes can expand to. */
const MOST_KEY_BYTES: usize = 256 << 20;

/** A larger block is more likely to hold a large value than many keys. */
const MOST_ROOM_AHEAD: usize = 256 << 10;

const EXHAUSTED = new Entry();
EXHAUSTED.rank = u64.MAX_VALUE;

/**
 * Disjoint tables in key order, with one data block decoded at a time.
 * block := entry* [value*] restart:u32* [bucket:u8* buckets:u16] [valuesOffset:u32] flagsAndCount:u32
 * entry := shared:varint unshared:varint valueSize:varint keyRest value
 * With separate values an entry ends at its key, and one at a restart has its value's offset as a fourth number.
 */
@unmanaged
export class Run {
  /** Entries that the merge has taken from the current table. */
  taken: u64 = 0;
  private maxSequence: u64 = 0;
  private ingested: bool = false;
  /** The current block's stored size, if it may go to the output as it is stored, and otherwise 0. */
  copyableBytes: u32 = 0;
  /** Where it lies then, followed by its trailer. */
  stored: usize = 0;
  private hasSeparateValues: bool = false;
  index: i32 = 0;
  entry: Entry = EXHAUSTED;
  last: Entry = EXHAUSTED;
  private entries: Bytes = new Bytes();
  private keys: Bytes = new Bytes();
  private smallest: Bytes = new Bytes();
  private largest: Bytes = new Bytes();

  @inline
  get first(): Entry {
    return changetype<Entry>(this.entries.start);
  }

  @inline
  advance(): void {
    if (this.entry === this.last) this.nextBlock();
    else this.entry = this.entry.following;
  }

  nextBlock(): void {
    this.entry = loadBlock(this.index) ? this.first : EXHAUSTED;
  }

  startTable(smallest: Bytes, largest: Bytes, maxSequence: u64, ingested: bool): void {
    this.smallest = smallest;
    this.largest = largest;
    this.maxSequence = maxSequence;
    this.ingested = ingested;
    this.taken = 0;
  }

  checkBounds(): void {
    const first = this.first;
    if (
      compareUserKeys(first.key, first.keySize, this.smallest.start, this.smallest.size) < 0 ||
      compareUserKeys(this.last.key, this.last.keySize, this.largest.start, this.largest.size) > 0
    ) {
      fail(FAULT_OUT_OF_BOUNDS, this.index);
    }
  }

  /** For the block just decoded. Separate values can be read only with a property of their own table. */
  offerCopy(stored: usize, storedSize: u32): void {
    this.stored = stored;
    this.copyableBytes = this.hasSeparateValues ? 0 : storedSize;
  }

  /** Returns the number of entries. */
  decode(block: usize, size: usize): usize {
    this.require(size >= 8);
    const flags = load<u32>(block + size - 4);
    let tail = u64(flags & SEPARATE_VALUES ? 8 : 4);
    this.require((flags & UNKNOWN_FEATURE) === 0 && tail + 2 <= u64(size));
    if (flags & HASH_INDEX) tail += 2 + u64(load<u16>(block + size - usize(tail) - 2));
    tail += 4 * u64(flags & COUNT_MASK);
    this.require((flags & COUNT_MASK) !== 0 && tail <= u64(size));
    const restarts = block + size - usize(tail);

    this.entries.size = this.keys.size = 0;
    // Room for a typical block at once: with thousands of runs, outgrown buffers would add up.
    const room = min(size >> 2, MOST_ROOM_AHEAD);
    this.entries.room(room);
    this.keys.room(room);
    this.copyableBytes = 0;
    this.hasSeparateValues = (flags & SEPARATE_VALUES) !== 0;
    if (flags & SEPARATE_VALUES) this.decodeSeparate(block, load<u32>(block + size - 8), restarts, flags & COUNT_MASK);
    else this.decodeInterleaved(block, restarts);
    this.last = changetype<Entry>(this.entries.end - ENTRY_BYTES);
    return this.entries.size / ENTRY_BYTES;
  }

  private decodeInterleaved(at: usize, end: usize): void {
    let previous = EXHAUSTED;
    while (at < end) {
      const header = load<u32>(at);
      let shared = usize(header & 0xff);
      let unshared = usize((header >> 8) & 0xff);
      let valueSize = usize((header >> 16) & 0xff);
      if (header & 0x808080) {
        shared = this.loadSize(at);
        unshared = this.loadSize(afterVarint);
        valueSize = this.loadSize(afterVarint);
        at = afterVarint;
      } else at += 3;
      this.require(u64(at) + u64(unshared + valueSize) <= u64(end));
      previous = this.addEntry(previous, shared, at, unshared, at + unshared, valueSize);
      at += unshared + valueSize;
    }
  }

  private decodeSeparate(block: usize, valuesOffset: usize, restarts: usize, restartCount: u32): void {
    this.require(valuesOffset <= restarts - block);
    const end = block + valuesOffset;
    let previous = EXHAUSTED;
    let value = end;
    let restart: u32 = 0;
    for (let at = block; at < end; ) {
      const isRestart = restart < restartCount && at - block === load<u32>(restarts + 4 * restart);
      const shared = this.loadSize(at);
      const unshared = this.loadSize(afterVarint);
      const valueSize = this.loadSize(afterVarint);
      if (isRestart) this.require(this.loadSize(afterVarint) === value - end);
      restart += u32(isRestart);
      at = afterVarint + unshared;
      this.require(at <= end && valueSize <= restarts - value);
      previous = this.addEntry(previous, shared, afterVarint, unshared, value, valueSize);
      value += valueSize;
    }
  }

  @inline
  private addEntry(
    previous: Entry,
    shared: usize,
    rest: usize,
    unshared: usize,
    value: usize,
    valueSize: usize,
  ): Entry {
    const size = shared + unshared;
    const shareable: usize = previous.key === 0 ? 0 : previous.keySize + TAG_BYTES;
    this.require(shared <= shareable && size >= TAG_BYTES && this.keys.size < MOST_KEY_BYTES);
    const key = this.keys.room(size);
    copy(key, previous.key, shared);
    copy(key + shared, rest, unshared);
    this.keys.size += size;

    const keySize = size - TAG_BYTES;
    let tag = load<u64>(unshared >= TAG_BYTES ? rest + unshared - TAG_BYTES : key + keySize);
    if (tag >> 8 > this.maxSequence) fail(FAULT_SEQUENCE_TOO_HIGH, this.index);
    if (this.ingested) tag = (this.maxSequence << 8) | (tag & 0xff);

    const entry = changetype<Entry>(this.entries.room(ENTRY_BYTES));
    this.entries.size += ENTRY_BYTES;
    entry.rank = rankOf(key, keySize);
    entry.tag = tag;
    entry.key = key;
    entry.keySize = keySize;
    entry.value = value;
    entry.valueSize = valueSize;
    return entry;
  }

  private loadSize(at: usize): usize {
    const size = loadVarint(at);
    this.require(size < 1 << 30);
    return usize(size);
  }

  @inline
  private require(condition: bool): void {
    if (!condition) fail(FAULT_BAD_BLOCK, this.index);
  }
}
