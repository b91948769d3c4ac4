import { type ChecksumRule, kindOf } from "./checksum.ts";
import { Compressor, framingOf, idOf } from "./codecs.ts";
import type { BlockHandle, Dialect, TableFormat } from "./format.ts";
import type { Address, Extent, Kernel, KernelBytes } from "./kernel.ts";

const USUAL_WORST_RATIO = 7 / 8;

/** The caller's side of the kernel's `block-store.ts`: its settings, the codecs that it lacks, and the meta blocks. */
export class BlockWriter {
  readonly #kernel: Kernel;
  readonly #compressor: Compressor;
  readonly #dictionary?: Uint8Array;
  readonly #meta: KernelBytes;

  constructor(kernel: Kernel, format: TableFormat, dialect: Dialect) {
    const { codec, compressionLevel, dictionary, formatVersion, worstRatio = USUAL_WORST_RATIO } = format;
    this.#kernel = kernel;
    this.#compressor = new Compressor(kernel, codec, framingOf(dialect, formatVersion), compressionLevel);
    this.#dictionary = dictionary;
    this.#meta = kernel.calls.newBytes();
    kernel.set({ codecId: idOf(codec, dialect), compressor: this.#compressor.inKernel(dictionary), worstRatio });
  }

  /** Where the next block starts. */
  get offset(): number {
    return this.#kernel.count("fileBytes");
  }

  /** Before the first block of each file. */
  use(rule: ChecksumRule): void {
    this.#kernel.set({ checksumKind: kindOf(rule), contextBase: rule.contextBase });
  }

  /** `Host.compressBlock`. Only data blocks use the dictionary. */
  compress(start: Address, size: number, to: Address, isData: number): number {
    return this.#compressor.compress({ start, size }, to, isData ? this.#dictionary : undefined);
  }

  /** An index block, compressed if that saves enough. */
  write({ start, size }: Extent): BlockHandle {
    return { offset: this.offset, size: this.#kernel.calls.storeBlock(start, size, false) };
  }

  writePlain({ start, size }: Extent): BlockHandle {
    return { offset: this.offset, size: this.#kernel.calls.storeAsIs(start, size, false) };
  }

  /** Uncompressed. `block` may not be a view of the kernel's memory. */
  writeMeta(block: Uint8Array): BlockHandle {
    return this.writePlain({ start: this.#kernel.fill(this.#meta, block), size: block.length });
  }
}
