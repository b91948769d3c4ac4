import { isIntact, wrongChecksum } from "./checksum.ts";
import { codecOf, Decompressor } from "./codecs.ts";
import { type BlockHandle, type Codec, TRAILER_BYTES } from "./format.ts";
import type { Address, Extent, Kernel, KernelBytes } from "./kernel.ts";
import type { Table } from "./table.ts";

export const DICTIONARY_BLOCK = "rocksdb.compression_dict";

/** Brings the data blocks of one table after another into the kernel, in file order, through a window of bytes. */
export class BlockReader {
  /** The last block read, as it is stored. */
  stored: Extent = { start: 0, size: 0 };
  codec: Codec = "none";
  dictionary?: Uint8Array;
  readonly #kernel: Kernel;
  readonly #decompressor: Decompressor;
  readonly #window: KernelBytes;
  readonly #windowBytes: number;
  readonly #advance: (bytes: number) => void;
  #table!: Table;
  /** The address that the start of the file would have, and the offset at which the window ends. */
  #origin: Address = 0;
  #windowEnd = 0;
  #blockEnd = 0;

  constructor(kernel: Kernel, windowBytes: number, advance: (bytes: number) => void) {
    this.#kernel = kernel;
    this.#decompressor = new Decompressor(kernel);
    this.#window = kernel.calls.newBytes();
    this.#windowBytes = windowBytes;
    this.#advance = advance;
  }

  /** Makes room at once for the largest block to come, since an outgrown buffer is never freed. */
  reserveFor(storedSize: number, expandedSize: number): void {
    this.#kernel.calls.resize(this.#window, storedSize + TRAILER_BYTES);
    this.#decompressor.reserveFor(expandedSize);
  }

  start(table: Table): void {
    const dictionary = table.metaBlocks.get(DICTIONARY_BLOCK);
    this.dictionary = dictionary?.size ? table.readBlock(dictionary) : undefined;
    this.#table = table;
    this.#windowEnd = this.#blockEnd = 0;
  }

  /** The block, checked and decompressed. It stays in place until the next call. */
  read({ offset, size }: BlockHandle): Extent {
    const table = this.#table;
    table.checkHandle(offset, size);
    if (offset < this.#blockEnd) throw new Error(`its index lists the block at byte ${offset} out of order`);
    this.#blockEnd = offset + size + TRAILER_BYTES;
    if (this.#blockEnd > this.#windowEnd) this.#slideTo(offset);

    const start = this.#origin + offset;
    if (!isIntact(table.footer, this.#kernel, start, size, offset)) throw wrongChecksum(offset);
    const { memory } = this.#kernel;
    this.stored = { start, size };
    this.codec = codecOf(memory[start + size], table.dialect, memory, start);
    return this.#decompressor.decompress(this.stored, this.codec, table.framing, this.dictionary);
  }

  #slideTo(offset: number): void {
    const { source } = this.#table;
    const end = Math.min(source.size, Math.max(this.#blockEnd, offset + this.#windowBytes));
    this.#advance(end - Math.max(offset, this.#windowEnd));
    const start = this.#kernel.calls.resize(this.#window, end - offset);
    source.read(offset, end - offset, this.#kernel.view(start, end - offset));
    this.#origin = start - offset;
    this.#windowEnd = end;
  }
}
