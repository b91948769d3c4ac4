/** table := dataBlock* metaBlock* footer, each block followed by its trailer. */

import { refused } from "../../model/errors.ts";
import type { ByteSource } from "../../storage/files.ts";
import { Cursor } from "../cursor.ts";
import { decodeMetaindex, NamedValues } from "./block.ts";
import { isIntact, wrongChecksum } from "./checksum.ts";
import { codecOf, decompressMetaBlock, type Framing, framingOf } from "./codecs.ts";
import { type Footer, readFooter } from "./footer.ts";
import { type BlockHandle, type Dialect, LARGEST_BLOCK, TRAILER_BYTES, USE_THE_ENGINE } from "./format.ts";
import { inSharedKernel } from "./kernel.ts";

export const PROPERTIES_BLOCK = "rocksdb.properties";
export const RANGE_TOMBSTONE_BLOCK = "rocksdb.range_del";
export const INDEX_BLOCK = "rocksdb.index";
export const GLOBAL_SEQUENCE = "rocksdb.external_sst_file.global_seqno";

/** An open table's footer, metaindex and properties. Its errors are plain ones, for `decoding` to put the path on. */
export class Table {
  readonly source: ByteSource;
  readonly dialect: Dialect;
  readonly footer: Footer;
  readonly framing: Framing;
  readonly metaBlocks: ReadonlyMap<string, BlockHandle>;
  readonly properties: NamedValues;

  constructor(source: ByteSource, dialect: Dialect) {
    this.source = source;
    this.dialect = dialect;
    this.footer = readFooter(source);
    this.framing = framingOf(dialect, this.footer.formatVersion);
    this.metaBlocks = decodeMetaindex(this.readBlock(this.footer.metaindex));
    const handle = this.metaBlocks.get(PROPERTIES_BLOCK) ?? this.metaBlocks.get("rocksdb.stats");
    this.properties = handle ? this.#readProperties(handle) : new NamedValues(Buffer.alloc(4));
  }

  /** Has to pass before anything is allocated for the block. */
  checkHandle(offset: number, size: number): void {
    if (!(offset >= 0 && size >= 0 && offset + size + TRAILER_BYTES <= this.source.size)) {
      throw new Error(`a block of ${size} bytes at byte ${offset} lies outside the file`);
    }
    if (size > LARGEST_BLOCK) throw refused(`the block at byte ${offset} is over the limit of 256 MiB`, USE_THE_ENGINE);
  }

  /** A block as it is stored, with its trailer. */
  readChecked(handle: BlockHandle): Buffer {
    const stored = this.#readStored(handle);
    if (!this.#isIntact(stored, handle)) throw wrongChecksum(handle.offset);
    return stored;
  }

  /** An index or meta block, checked and decompressed. */
  readBlock(handle: BlockHandle): Buffer {
    const stored = this.readChecked(handle);
    const body = stored.subarray(0, handle.size);
    if (stored[handle.size] === 0) return body;
    return decompressMetaBlock(body, codecOf(stored[handle.size], this.dialect, body, 0), this.framing);
  }

  /** A varint property, by its name after `rocksdb.`. */
  number(name: string): number | undefined {
    const value = this.properties.get(`rocksdb.${name}`);
    return value && Number(new Cursor(value).varint64());
  }

  text(name: string): string | undefined {
    const value = this.properties.get(`rocksdb.${name}`)?.toString();
    return value === "nullptr" || value === "" ? undefined : value;
  }

  #isIntact(stored: Buffer, { offset, size }: BlockHandle): boolean {
    const { kernel, start } = inSharedKernel(stored);
    return isIntact(this.footer, kernel, start, size, offset);
  }

  #readStored({ offset, size }: BlockHandle): Buffer {
    this.checkHandle(offset, size);
    return this.source.read(offset, size + TRAILER_BYTES);
  }

  /** Ingestion may patch the global sequence in place, and then the checksum is of the block with that field zero. */
  #readProperties(handle: BlockHandle): NamedValues {
    const stored = this.#readStored(handle);
    // A copy of its own, or it would keep the whole of Node's buffer pool alive.
    const block = Buffer.alloc(handle.size, stored);
    if (!this.#isIntact(stored, handle)) {
      new NamedValues(stored.subarray(0, handle.size)).get(GLOBAL_SEQUENCE)?.fill(0);
      if (!this.#isIntact(stored, handle)) throw wrongChecksum(handle.offset);
    }
    return new NamedValues(block);
  }
}
