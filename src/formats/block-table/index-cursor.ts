/**
 * An index has an entry for each block: a key that is at or after the block's last and before the next block's first.
 * value := (handle | sizeDifference:zigzag) [firstKey:prefixed]
 * The difference stands where values are delta-encoded and the key shares bytes; that block follows the previous one.
 */
import { refused } from "../../model/errors.ts";
import { BlockCursor } from "./block.ts";
import { type BlockHandle, TRAILER_BYTES, USE_THE_ENGINE } from "./format.ts";
import { type CompareKeys, TAG_BYTES } from "./keys.ts";
import { INDEX_BLOCK, type Table } from "./table.ts";

export const INDEX_TYPE = "rocksdb.block.based.table.index.type";
export const PARTITIONED = 2;
export const WITH_FIRST_KEYS = 3;

interface IndexLayout {
  readonly tagBytes: number;
  readonly deltaEncoded: boolean;
  readonly firstKeys: boolean;
}

/** One index block. */
class IndexBlock implements BlockHandle {
  offset = 0;
  size = 0;
  readonly #cursor: BlockCursor;
  readonly #layout: IndexLayout;

  constructor(bytes: Buffer, layout: IndexLayout) {
    this.#cursor = new BlockCursor(bytes, !layout.deltaEncoded);
    this.#layout = layout;
  }

  next(): boolean {
    const cursor = this.#cursor;
    if (!cursor.next()) return false;
    if (this.#layout.deltaEncoded && cursor.shared !== 0) {
      const zigzag = cursor.varint();
      this.offset += this.size + TRAILER_BYTES;
      this.size += zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    } else {
      this.offset = cursor.varint();
      this.size = cursor.varint();
    }
    if (this.#layout.firstKeys) cursor.at = cursor.varint() + cursor.at;
    return true;
  }

  userKey(): string {
    const key = this.#cursor.key();
    if (key.length < this.#layout.tagBytes) throw new Error(`an index key of ${key.length} bytes is too short`);
    return key.toString("latin1", 0, key.length - this.#layout.tagBytes);
  }

  /** Moves to the first entry at or after the key. */
  seek(key: string, compare: CompareKeys): boolean {
    let low = 0;
    let high = this.#cursor.restarts - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.#enter(middle) && compare(this.userKey(), key) < 0) low = middle;
      else high = middle - 1;
    }
    let found = this.#enter(low);
    while (found && compare(this.userKey(), key) < 0) found = this.next();
    return found;
  }

  /** Moves to the restart that far through the block, and returns how far past it the place lies. */
  seekFraction(fraction: number): number | undefined {
    const place = fraction * this.#cursor.restarts;
    return this.#enter(Math.floor(place)) ? place % 1 : undefined;
  }

  #enter(restart: number): boolean {
    this.#cursor.seekRestart(restart);
    return this.next();
  }
}

function layoutOf(table: Table, firstKeys: boolean): IndexLayout {
  return {
    tagBytes: table.number("index.key.is.user.key") ? 0 : TAG_BYTES,
    deltaEncoded: Boolean(table.number("index.value.is.delta.encoded")),
    firstKeys,
  };
}

/** The partitions of a filter, which an index block lists. */
export function* filterPartitions(table: Table, list: Buffer): Generator<BlockHandle> {
  for (const block = new IndexBlock(list, layoutOf(table, false)); block.next(); ) yield block;
}

/** Walks a table's data blocks, holding one partition of the index at a time. */
export class IndexCursor {
  readonly #table: Table;
  readonly #layout: IndexLayout;
  readonly #partitions?: IndexBlock;
  #block?: IndexBlock;
  /** Where the last partition ended. They may not repeat. */
  #partitionEnd = 0;

  constructor(table: Table) {
    const stored = table.properties.get(INDEX_TYPE);
    const type = stored?.length === 4 ? stored.readUInt32LE() : 0;
    if (type > WITH_FIRST_KEYS) throw refused(`its index is of the unknown type ${type}`, USE_THE_ENGINE);
    const handle = table.footer.index ?? table.metaBlocks.get(INDEX_BLOCK);
    if (!handle) throw new Error("it has no index");
    this.#table = table;
    this.#layout = layoutOf(table, type === WITH_FIRST_KEYS);
    const top = new IndexBlock(table.readBlock(handle), this.#layout);
    if (type === PARTITIONED) this.#partitions = top;
    else this.#block = top;
  }

  /** The current data block, valid until the cursor moves. */
  get handle(): BlockHandle {
    return this.#block as IndexBlock;
  }

  userKey(): string {
    return (this.#block as IndexBlock).userKey();
  }

  next(): boolean {
    while (!this.#block?.next()) {
      if (!this.#partitions?.next()) return false;
      if (this.#partitions.offset < this.#partitionEnd) throw new Error("its index partitions are out of order");
      this.#openPartition(this.#partitions);
    }
    return true;
  }

  /** Moves to the first block that may hold the key or a later one. */
  seek(key: string, compare: CompareKeys): boolean {
    if (this.#partitions) {
      if (!this.#partitions.seek(key, compare)) return false;
      this.#openPartition(this.#partitions);
    }
    return (this.#block as IndexBlock).seek(key, compare) || this.next();
  }

  /** A key about that far through the table. Undefined if it has no blocks. */
  keyAt(fraction: number): string | undefined {
    const within = this.#partitions ? this.#partitions.seekFraction(fraction) : fraction;
    if (within === undefined) return undefined;
    if (this.#partitions) this.#openPartition(this.#partitions);
    return this.#block?.seekFraction(within) === undefined ? undefined : this.userKey();
  }

  #openPartition(handle: BlockHandle): void {
    this.#block = new IndexBlock(this.#table.readBlock(handle), this.#layout);
    this.#partitionEnd = handle.offset + handle.size + TRAILER_BYTES;
  }
}
