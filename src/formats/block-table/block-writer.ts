import type { WritableFile } from "../../storage/disk.ts";
import { type ChecksumRule, checksumInKernel } from "./checksum.ts";
import { Compressor, compressedBound, type Framing, framingOf, idOf } from "./codecs.ts";
import { type BlockHandle, type Codec, type Dialect, type TableFormat, TRAILER_BYTES } from "./format.ts";
import type { Address, Extent, Kernel, KernelBytes } from "./kernel.ts";

const BUFFER_BYTES = 512 * 1024;
const USUAL_WORST_RATIO = 7 / 8;

/** Appends blocks with their trailers to one file after another, through a buffer in the kernel's memory. */
export class BlockWriter {
  /** Where the next block starts. */
  offset = 0;
  /** Whether a block of this file was compressed with it. It may quote deleted rows, so no other file stores it. */
  needsDictionary = false;
  readonly framing: Framing;
  readonly #kernel: Kernel;
  readonly #format: TableFormat;
  readonly #dialect: Dialect;
  readonly #buffer: KernelBytes;
  readonly #compressor: Compressor;
  #file!: WritableFile;
  #rule!: ChecksumRule;
  #start: Address = 0;
  #at: Address = 0;
  #end: Address = 0;

  constructor(kernel: Kernel, format: TableFormat, dialect: Dialect) {
    this.framing = framingOf(dialect, format.formatVersion);
    this.#kernel = kernel;
    this.#format = format;
    this.#dialect = dialect;
    this.#buffer = kernel.calls.newBytes();
    this.#compressor = new Compressor(kernel, format.codec, this.framing, format.compressionLevel);
  }

  start(file: WritableFile, rule: ChecksumRule): void {
    this.#file = file;
    this.#rule = rule;
    this.offset = 0;
    this.needsDictionary = false;
  }

  /** Makes room at once for a block of this raw size, since an outgrown buffer is never freed. */
  reserveFor(rawSize: number): void {
    this.#kernel.calls.resize(this.#buffer, compressedBound(rawSize) + TRAILER_BYTES);
  }

  /** Compressed if that saves enough. Only data blocks use the dictionary. */
  write(raw: Extent, isData: boolean = true): BlockHandle {
    const { codec, worstRatio = USUAL_WORST_RATIO } = this.#format;
    if (codec === "none") return this.writeStored(raw, codec);
    const dictionary = isData ? this.#format.dictionary : undefined;
    this.#reserve(compressedBound(raw.size));
    const size = this.#compressor.compress(raw, this.#at, dictionary);
    if (size >= raw.size * worstRatio) return this.writeStored(raw, "none");
    if (dictionary) this.needsDictionary = true;
    return this.#seal(size, codec);
  }

  writeStored({ start, size }: Extent, codec: Codec): BlockHandle {
    this.#reserve(size);
    this.#kernel.memory.copyWithin(this.#at, start, start + size);
    return this.#seal(size, codec);
  }

  /** Uncompressed. `block` may not be a view of the kernel's memory. */
  writeMeta(block: Uint8Array): BlockHandle {
    this.#reserve(block.length);
    this.#kernel.memory.set(block, this.#at);
    return this.#seal(block.length, "none");
  }

  flush(): void {
    if (this.#at > this.#start) this.#file.write(this.#kernel.view(this.#start, this.#at - this.#start));
    this.#at = this.#start;
  }

  #reserve(size: number): void {
    if (this.#at + size + TRAILER_BYTES <= this.#end) return;
    this.flush();
    const capacity = Math.max(BUFFER_BYTES, size + TRAILER_BYTES);
    this.#at = this.#start = this.#kernel.calls.resize(this.#buffer, capacity);
    this.#end = this.#start + capacity;
  }

  #seal(size: number, codec: Codec): BlockHandle {
    const kernel = this.#kernel;
    const handle = { offset: this.offset, size };
    const trailer = this.#at + size;
    kernel.memory[trailer] = idOf(codec, this.#dialect);
    const checksum = checksumInKernel(this.#rule, kernel, this.#at, size + 1, this.offset);
    kernel.memory.writeUInt32LE(checksum, trailer + 1);
    this.#at += size + TRAILER_BYTES;
    this.offset += size + TRAILER_BYTES;
    return handle;
  }
}
