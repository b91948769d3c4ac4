// Data.db is stored in chunks of one length. Compressed, each ends with its CRC-32; otherwise CRC.db has those.
// An LZ4 chunk starts with its raw length as u32le, and a Snappy chunk with it as a varint.
import { deflateSync, inflateSync } from "node:zlib";
import { damaged, decoding } from "../../model/errors.ts";
import { KIB, MIB } from "../../model/units.ts";
import { type ByteSource, withFile } from "../../storage/files.ts";
import { crc32, joinCrc32 } from "../crc32.ts";
import { Cursor } from "../cursor.ts";
import type { Address, KernelBytes } from "../table-kernel.ts";
import type { Zstd } from "../zstd.ts";
import { type Codec, type Compression, type CompressionChoice, codecOf } from "./compression.ts";
import { DataInput } from "./data-input.ts";
import { DataOutput } from "./data-output.ts";
import type { Kernel } from "./kernel.ts";

const CRC_BYTES = 4;
const PLAIN_CHUNK = 64 * KIB;
export const LARGEST_CHUNK = 128 * MIB;
/** Offsets and checksums are read this many at a time. */
const WINDOW = 2048;

/** What it takes to read a Data.db. */
export interface StoredData {
  readonly file: ByteSource;
  readonly compression?: Compression & { readonly path: string };
  /** The path of CRC.db := chunkLength:i32 checksum:u32* */
  readonly checksums?: string;
}

/** What the readers and the writer of one merge share. */
export interface Workbench {
  readonly kernel: Kernel;
  readonly zstd?: Zstd;
  /** Holds chunks as they are stored. */
  readonly staging: KernelBytes;
}

/** Looks up the numbers of a list in a file, keeping only a window of them. */
function numbersIn(path: string, start: number, width: 4 | 8): (index: number) => number {
  let first = 0;
  let window: Buffer = Buffer.alloc(0);
  return (index: number): number => {
    if (index < first || (index - first + 1) * width > window.length) {
      const at = start + index * width;
      window = withFile(path, (file) => file.read(at, Math.max(width, Math.min(WINDOW * width, file.size - at))));
      first = index;
    }
    const reader = new DataInput(window, (index - first) * width);
    return width === 4 ? reader.u32() : reader.long();
  };
}

/** Appends a file's raw bytes to a buffer of the kernel, checking each chunk. */
export class ChunkReader {
  readonly #data: StoredData;
  readonly #bench: Workbench;
  readonly #codec?: Codec;
  readonly #chunkLength: number;
  readonly #length: number;
  /** A chunk's offset if the data is compressed, else its checksum. */
  readonly #listed?: (chunk: number) => number;
  /** An LZ4 dictionary, and behind it room for a chunk. */
  #primed?: Address;
  readonly #end: number;
  #at: number;

  /** No chunk is read that lies wholly beyond `end`. */
  constructor(data: StoredData, offset: number, bench: Workbench, end: number = Number.POSITIVE_INFINITY) {
    const { compression, checksums, file } = data;
    this.#data = data;
    this.#bench = bench;
    this.#at = offset;
    this.#codec = compression && codecOf(compression.codec);
    this.#length = compression?.uncompressedBytes ?? file.size;
    this.#end = Math.min(end, this.#length);
    if (compression) this.#listed = numbersIn(compression.path, compression.offsetsAt, 8);
    else if (checksums) this.#listed = numbersIn(checksums, 4, 4);
    this.#chunkLength = compression?.chunkLength ?? this.#listed?.(-1) ?? PLAIN_CHUNK;
    if (!(this.#chunkLength > 0 && this.#chunkLength <= LARGEST_CHUNK))
      throw damaged(`${file.path}: its chunks are said to have ${this.#chunkLength} bytes`);
  }

  /** Reads at least one chunk, and about `wanted` raw bytes. Returns the stored bytes that are new. */
  readInto(buffer: KernelBytes, wanted: number): number {
    const { calls } = this.#bench.kernel;
    const length = this.#chunkLength;
    const first = Math.floor(this.#at / length);
    const end = Math.min(Math.ceil(this.#end / length), first + Math.ceil(wanted / length));
    const size = Math.min(this.#length, end * length) - first * length;
    const to = calls.extend(buffer, size);
    const stored = decoding(this.#data.file.path, () =>
      this.#codec ? this.#readCompressed(first, end, to) : this.#readPlain(first, size, to),
    );
    const skipped = this.#at - first * length;
    if (skipped > 0) calls.consume(buffer, skipped);
    const used = Math.min(size - skipped, this.#end - this.#at);
    this.#at += size - skipped;
    return Math.round((stored * used) / size);
  }

  #readPlain(first: number, size: number, to: Address): number {
    const length = this.#chunkLength;
    const bytes = this.#data.file.read(first * length, size, this.#bench.kernel.view(to, size));
    for (let at = 0; this.#listed && at < size; at += length)
      assertChecksum(bytes.subarray(at, at + length), this.#listed(first + at / length), first * length + at);
    return size;
  }

  #readCompressed(first: number, end: number, to: Address): number {
    const { file, compression } = this.#data;
    const { kernel, staging } = this.#bench;
    const offsets = Array.from({ length: end - first + 1 }, (_, i) =>
      first + i < (compression?.chunks ?? 0) ? (this.#listed?.(first + i) ?? 0) : file.size,
    );
    for (let i = 1; i < offsets.length; i++) {
      const stored = offsets[i] - offsets[i - 1];
      if (!(stored >= CRC_BYTES && stored <= 2 * this.#chunkLength + KIB))
        throw damaged(`a chunk is said to run from byte ${offsets[i - 1]} to ${offsets[i]}`);
    }
    const total = offsets[end - first] - offsets[0];
    const start = kernel.calls.resize(staging, total);
    file.read(offsets[0], total, kernel.view(start, total));
    for (let i = 0; i < end - first; i++) {
      const from = start + offsets[i] - offsets[0];
      const stored = offsets[i + 1] - offsets[i] - CRC_BYTES;
      const size = Math.min(this.#chunkLength, this.#length - (first + i) * this.#chunkLength);
      assertChecksum(kernel.view(from, stored), kernel.memory.readUInt32BE(from + stored), offsets[i]);
      if (!this.#decompress(from, stored, to + i * this.#chunkLength, size))
        throw damaged(`the chunk at byte ${offsets[i]} does not decompress to ${size} bytes`);
    }
    return total;
  }

  #decompress(from: Address, stored: number, to: Address, size: number): boolean {
    const { kernel, zstd } = this.#bench;
    const { maxLength = Number.POSITIVE_INFINITY, dictionary } = this.#data.compression ?? {};
    const chunk = kernel.view(from, stored);
    // A chunk that compressed too little is stored as it is, and the last may be padded.
    if (stored >= maxLength || this.#codec === "Noop") return chunk.copy(kernel.view(to, size)) === size;
    if (this.#codec === "Deflate")
      return inflateSync(chunk, { maxOutputLength: size }).copy(kernel.view(to, size)) === size;
    if (this.#codec === "Zstd") {
      zstd?.decompressInto(chunk, kernel.view(to, size), dictionary);
      return zstd !== undefined;
    }
    const head = new Cursor(chunk);
    if ((this.#codec === "LZ4" ? head.u32le() : head.varint()) !== size) return false;
    if (this.#codec === "Snappy") return kernel.calls.decompressSnappy(from + head.at, head.remaining, to, size) !== 0;
    const [body, bodySize] = [from + head.at, stored - head.at];
    if (!dictionary) return kernel.calls.decompressLz4(body, bodySize, to, size, 0) !== 0;
    this.#primed ??= kernel.calls.startOf(
      kernel.bytesOf(Buffer.concat([dictionary], dictionary.length + this.#chunkLength)),
    );
    const behind = this.#primed + dictionary.length;
    const isSound = kernel.calls.decompressLz4(body, bodySize, behind, size, dictionary.length) !== 0;
    kernel.memory.copyWithin(to, behind, behind + size);
    return isSound;
  }
}

function assertChecksum(chunk: Buffer, stored: number, offset: number): void {
  if (crc32(chunk) !== stored) throw damaged(`the chunk at byte ${offset} does not match its checksum`);
}

/** What one `ChunkWriter` wrote, for another to append. */
export interface WrittenChunks {
  readonly data: Uint8Array;
  readonly rawBytes: number;
  readonly listed: Uint8Array;
  readonly digest: number;
}

/** Writes Data.db from the kernel's `dataBuffer`. */
export class ChunkWriter {
  readonly chunkLength: number;
  rawBytes = 0;
  storedBytes = 0;
  /** The CRC-32 of the whole file. */
  digest = 0;
  /** The offsets for CompressionInfo.db, or all of CRC.db. */
  readonly listed = new DataOutput();
  readonly #write: (bytes: Uint8Array) => void;
  readonly #choice?: CompressionChoice;
  readonly #bench: Workbench;

  constructor(write: (bytes: Uint8Array) => void, choice: CompressionChoice | undefined, bench: Workbench) {
    this.#write = write;
    this.#choice = choice;
    this.#bench = bench;
    this.chunkLength = choice?.chunkLength ?? PLAIN_CHUNK;
    if (!choice) this.listed.i32(PLAIN_CHUNK);
  }

  /** Takes the buffer's whole chunks, and at the end the rest too. */
  flush(isEnd: boolean): void {
    const { kernel } = this.#bench;
    const buffer = kernel.calls.dataBuffer.value;
    const { start, size } = kernel.extentOf(buffer);
    const taken = isEnd ? size : size - (size % this.chunkLength);
    const stored = this.#choice
      ? this.#compress(start, taken, this.#choice)
      : this.#checksum(kernel.view(start, taken));
    this.#write(stored);
    this.digest = crc32(stored, this.digest);
    this.rawBytes += taken;
    this.storedBytes += stored.length;
    kernel.calls.consume(buffer, taken);
  }

  /** All that was written before has to be whole chunks. */
  append({ data, rawBytes, listed, digest }: WrittenChunks): void {
    const offsets = new DataInput(Buffer.from(listed));
    if (this.#choice) while (offsets.remaining > 0) this.listed.i64(this.storedBytes + offsets.long());
    else this.listed.put(listed.subarray(4));
    this.#write(data);
    this.digest = joinCrc32(this.digest, digest, data.length);
    this.rawBytes += rawBytes;
    this.storedBytes += data.length;
  }

  #checksum(raw: Buffer): Buffer {
    for (let at = 0; at < raw.length; at += PLAIN_CHUNK) this.listed.i32(crc32(raw.subarray(at, at + PLAIN_CHUNK)));
    return raw;
  }

  #compress(from: Address, size: number, choice: CompressionChoice): Buffer {
    const { kernel, staging } = this.#bench;
    const roomPerChunk = Math.ceil(1.25 * this.chunkLength) + KIB;
    const start = kernel.calls.resize(staging, Math.ceil(size / this.chunkLength) * roomPerChunk);
    let to = start;
    for (let at = 0; at < size; at += this.chunkLength) {
      this.listed.i64(this.storedBytes + to - start);
      const length = Math.min(this.chunkLength, size - at);
      const stored = this.#compressChunk(from + at, length, to, roomPerChunk, choice);
      to = kernel.memory.writeUInt32BE(crc32(kernel.view(to, stored)), to + stored);
    }
    return kernel.view(start, to - start);
  }

  #compressChunk(from: Address, size: number, to: Address, room: number, { codec, level }: CompressionChoice): number {
    const { kernel, zstd } = this.#bench;
    if (codec === "Snappy") return kernel.calls.compressSnappy(from, size, to);
    if (codec === "LZ4") return 4 + kernel.calls.compressLz4(from, size, kernel.memory.writeUInt32LE(size, to), 4);
    const [raw, into] = [kernel.view(from, size), kernel.view(to, room)];
    if (codec === "Zstd") return (zstd as Zstd).compressInto(raw, level ?? 3, into);
    return (codec === "Deflate" ? deflateSync(raw) : raw).copy(into);
  }
}
