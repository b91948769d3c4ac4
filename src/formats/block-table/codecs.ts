/** Block compression, in and out of the kernel's memory. */
import { createRequire } from "node:module";
import {
  COMPRESSOR_CALLER,
  COMPRESSOR_LZ4,
  COMPRESSOR_NONE,
  COMPRESSOR_SNAPPY,
} from "../../kernels/block-table/abi.ts";
import { refused } from "../../model/errors.ts";
import { Cursor } from "../cursor.ts";
import type { Zstd } from "../zstd.ts";
import { type Codec, type Dialect, LARGEST_BLOCK, USE_THE_ENGINE } from "./format.ts";
import { type Address, type Extent, inSharedKernel, type Kernel, type KernelBytes } from "./kernel.ts";

/**
 * What precedes a compressed stream. `sized`: the raw size as a varint, from format 2.
 * `early`: that for zstd, a u64 for LZ4 and nothing for zlib. `bare`: nothing, in LevelDB. Snappy states its own size.
 */
export type Framing = "sized" | "early" | "bare";

const IDS: Record<Dialect, Partial<Record<Codec, number>>> = {
  rocksdb: { none: 0, snappy: 1, zlib: 2, lz4: 4, lz4hc: 5, zstd: 7 },
  leveldb: { none: 0, snappy: 1, zlib: 2, zstd: 2, deflate: 4 },
};
const BY_ID: Record<Dialect, Partial<Record<number, Codec>>> = {
  rocksdb: { 0: "none", 1: "snappy", 2: "zlib", 4: "lz4", 5: "lz4hc", 7: "zstd", 64: "zstd" },
  leveldb: { 0: "none", 1: "snappy", 2: "zlib", 4: "deflate" },
};
const PROPERTY_NAMES: Partial<Record<Codec, string>> = {
  none: "NoCompression",
  snappy: "Snappy",
  zlib: "Zlib",
  lz4: "LZ4",
  lz4hc: "LZ4HC",
  zstd: "ZSTD",
};
/** A size that no stream of its length could hold is refused before anything is allocated. */
const GREATEST_RATIOS: Partial<Record<Codec, number>> = { snappy: 32, lz4: 256, lz4hc: 256, zstd: 32768 };
const USUAL_RATIO = 4;
const FIRST_MANAGER_FORMAT = 7;
const ZSTD_FIRST_BYTES = 0xb528;
const LZ4_WINDOW = 65536;
const LARGEST_PRIMED_BLOCK = 16 * LZ4_WINDOW;
/** RocksDB inflates with this window, so a stream with a wider one is unreadable to it. */
const ROCKSDB_WINDOW_BITS = 14;
export const DEFAULT_ZSTD_LEVEL = 3;
const DEFAULT_LZ4HC_LEVEL = 9;
/** By level. With these, blocks come out about as small as the library's. */
const LZ4_TRIES = [1, 2, 4, 8, 12, 16, 20, 24, 32, 64, 128, 512, 2048];

let zstd: Zstd | undefined;
const zlib = (): typeof import("node:zlib") => createRequire(import.meta.url)("node:zlib");

/** Has to be awaited before any zstd block is read or written. */
export async function prepareZstd(): Promise<void> {
  zstd ??= await (await import("../zstd.ts")).loadZstd();
}

function preparedZstd(): Zstd {
  if (!zstd) throw new Error("a block is compressed with zstd, which its table does not declare");
  return zstd;
}

export function framingOf(dialect: Dialect, formatVersion: number): Framing {
  return dialect === "leveldb" ? "bare" : formatVersion < 2 ? "early" : "sized";
}

export function idOf(codec: Codec, dialect: Dialect): number {
  const id = IDS[dialect][codec];
  if (id === undefined) throw refused(`${dialect} has no codec ${codec}`, USE_THE_ENGINE);
  return id;
}

/** The codec of the block at `bytes[start]`. In LevelDB id 2 is zstd, except in Bedrock's. */
export function codecOf(id: number, dialect: Dialect, bytes: Uint8Array, start: number): Codec {
  const codec = BY_ID[dialect][id];
  if (!codec) {
    const name = (dialect === "rocksdb" && { 3: "bzip2", 6: "Xpress" }[id]) || `codec ${id}`;
    throw refused(`a block is compressed with ${name}, which is not supported`, USE_THE_ENGINE);
  }
  const isZstd = dialect === "leveldb" && id === 2 && (bytes[start] | (bytes[start + 1] << 8)) === ZSTD_FIRST_BYTES;
  return isZstd ? "zstd" : codec;
}

/** The value of `rocksdb.compression`. From format 7 it is `manager;ids in hex;`. */
export function compressionProperty(codec: Codec, formatVersion: number): string {
  if (formatVersion < FIRST_MANAGER_FORMAT) return PROPERTY_NAMES[codec] as string;
  return codec === "none" ? ";;" : `BuiltinV2;0${idOf(codec, "rocksdb")};`;
}

/** Undefined if the property is absent, or names several codecs or an unknown one. */
export function declaredCodec(property: string | undefined): Codec | undefined {
  const ids = property?.split(";")[1];
  if (ids !== undefined) return ids.length > 2 ? undefined : BY_ID.rocksdb[Number(`0x0${ids}`)];
  return (Object.keys(PROPERTY_NAMES) as Codec[]).find((codec) => PROPERTY_NAMES[codec] === property);
}

function readSizePrefix(cursor: Cursor, codec: Codec, framing: Framing): number {
  return framing === "early" && codec.startsWith("lz4") ? Number(cursor.u64le()) : cursor.varint();
}

/** What a compressed block expands to, from its first bytes. A guess where the framing does not say. */
export function rawSizeOf(start: Uint8Array, storedSize: number, codec: Codec, framing: Framing): number {
  const isSized = codec === "snappy" || framing === "sized" || (framing === "early" && codec !== "zlib");
  const size = isSized ? readSizePrefix(new Cursor(start), codec, framing) : storedSize * USUAL_RATIO;
  return Math.min(size, LARGEST_BLOCK, storedSize * (GREATEST_RATIOS[codec] ?? Infinity));
}

/** Holds one block at a time. */
export class Decompressor {
  readonly #kernel: Kernel;
  readonly #raw: KernelBytes;
  #cursor?: Cursor;

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
    this.#raw = kernel.calls.newBytes();
  }

  reserveFor(size: number): void {
    this.#kernel.calls.resize(this.#raw, size);
  }

  decompress(stored: Extent, codec: Codec, framing: Framing, dictionary?: Uint8Array): Extent {
    if (codec === "none") return stored;
    if (codec === "zlib" || codec === "deflate" || (codec === "zstd" && framing === "bare")) {
      const raw = decompressUnsized(this.#kernel.view(stored.start, stored.size), codec, framing, dictionary);
      return { start: this.#kernel.fill(this.#raw, raw), size: raw.length };
    }
    const end = stored.start + stored.size;
    const cursor = this.#cursorAt(stored.start);
    const size = readSizePrefix(cursor, codec, framing);
    if (cursor.at > end || size > Math.min(LARGEST_BLOCK, stored.size * (GREATEST_RATIOS[codec] as number))) {
      throw new Error(`a ${codec} block of ${stored.size} bytes claims to hold ${size}`);
    }
    return { start: this.#expand(codec, cursor.at, end - cursor.at, size, dictionary), size };
  }

  #cursorAt(start: Address): Cursor {
    if (!this.#cursor?.bytes.length) this.#cursor = new Cursor(this.#kernel.memory);
    this.#cursor.at = start;
    return this.#cursor;
  }

  #expand(codec: Codec, from: Address, storedSize: number, size: number, dictionary?: Uint8Array): Address {
    const kernel = this.#kernel;
    const history = codec === "snappy" || codec === "zstd" ? undefined : dictionary?.subarray(-LZ4_WINDOW);
    const before = history?.length ?? 0;
    const to = kernel.calls.resize(this.#raw, before + size) + before;
    if (codec === "zstd") {
      preparedZstd().decompressInto(kernel.view(from, storedSize), kernel.view(to, size), dictionary);
      return to;
    }
    if (history) kernel.memory.set(history, to - before);
    const sound =
      codec === "snappy"
        ? kernel.calls.decompressSnappy(from, storedSize, to, size)
        : kernel.calls.decompressLz4(from, storedSize, to, size, before);
    if (!sound) throw new Error(`a ${codec} block is damaged`);
    return to;
  }
}

function decompressUnsized(stored: Buffer, codec: Codec, framing: Framing, dictionary?: Uint8Array): Uint8Array {
  if (codec === "zstd") return preparedZstd().decompress(stored, { limit: LARGEST_BLOCK });
  const options = { maxOutputLength: LARGEST_BLOCK, dictionary };
  if (framing === "bare" && codec === "zlib") return zlib().inflateSync(stored, options);
  const cursor = new Cursor(stored);
  const size = framing === "sized" ? cursor.varint() : undefined;
  const raw = zlib().inflateRawSync(cursor.take(cursor.remaining), options);
  if (size !== undefined && size !== raw.length) throw new Error(`a zlib block holds ${raw.length} bytes, not ${size}`);
  return raw;
}

let shared: Decompressor | undefined;

/** For index and meta blocks, which never use the dictionary. */
export function decompressMetaBlock(stored: Buffer, codec: Codec, framing: Framing): Buffer {
  const { kernel, start } = inSharedKernel(stored);
  shared ??= new Decompressor(kernel);
  const raw = shared.decompress({ start, size: stored.length }, codec, framing);
  return Buffer.from(kernel.view(raw.start, raw.size));
}

/** The room that a `Compressor` needs. */
export function compressedBound(size: number): number {
  return size + Math.ceil(size / 6) + 128;
}

/** Returns the address after it. */
function writeSizePrefix(kernel: Kernel, to: Address, size: number, codec: Codec, framing: Framing): Address {
  if (framing === "bare" || (framing === "early" && codec === "zlib")) return to;
  if (framing === "sized" || codec === "zstd") return kernel.calls.storeSize(to, size);
  return kernel.memory.writeBigUInt64LE(BigInt(size), to);
}

/** How many earlier places LZ4 tries for each match, where 1 is its fast matcher. Recent releases go by the level alone. */
function lz4Tries(codec: Codec, level: number = 0): number {
  const effort = level > 0 ? level : codec === "lz4hc" ? DEFAULT_LZ4HC_LEVEL : 0;
  return LZ4_TRIES[Math.min(effort, LZ4_TRIES.length - 1)];
}

export class Compressor {
  readonly #kernel: Kernel;
  readonly #codec: Codec;
  readonly #framing: Framing;
  readonly #level?: number;
  /** LZ4's dictionary, and the block after it. */
  readonly #window: KernelBytes;

  constructor(kernel: Kernel, codec: Codec, framing: Framing, level?: number) {
    this.#kernel = kernel;
    this.#codec = codec;
    this.#framing = framing;
    this.#level = level;
    this.#window = kernel.calls.newBytes();
  }

  /** The `COMPRESSOR_` that gives the same blocks. The kernel's own spare a call for each. */
  inKernel(dictionary?: Uint8Array): number {
    const codec = this.#codec;
    if (codec === "none" || codec === "snappy") return codec === "none" ? COMPRESSOR_NONE : COMPRESSOR_SNAPPY;
    const isFastLz4 = codec === "lz4" && lz4Tries(codec, this.#level) === 1 && !dictionary;
    return isFastLz4 && this.#framing === "sized" ? COMPRESSOR_LZ4 : COMPRESSOR_CALLER;
  }

  /** Returns the bytes written at `to`. Snappy takes no dictionary. */
  compress(raw: Extent, to: Address, dictionary?: Uint8Array): number {
    const kernel = this.#kernel;
    const codec = this.#codec;
    if (codec === "snappy") return kernel.calls.compressSnappy(raw.start, raw.size, to);
    const body = writeSizePrefix(kernel, to, raw.size, codec, this.#framing);
    const prefixSize = body - to;
    if (codec === "lz4" || codec === "lz4hc") return prefixSize + this.#lz4(raw, body, dictionary);
    const bytes = kernel.view(raw.start, raw.size);
    const room = kernel.view(body, compressedBound(raw.size) - prefixSize);
    if (codec === "zstd")
      return prefixSize + preparedZstd().compressInto(bytes, this.#level ?? DEFAULT_ZSTD_LEVEL, room, dictionary);
    const stream = this.#deflate(bytes, dictionary);
    room.set(stream);
    return prefixSize + stream.length;
  }

  #lz4({ start, size }: Extent, to: Address, dictionary?: Uint8Array): number {
    const kernel = this.#kernel;
    const tries = lz4Tries(this.#codec, this.#level);
    // A large block gains nothing from a dictionary, and a copy of it would take memory.
    const history = size < LARGEST_PRIMED_BLOCK ? dictionary?.subarray(-LZ4_WINDOW) : undefined;
    if (!history) {
      if (tries === 1) return kernel.calls.compressLz4(start, size, to, 5);
      return kernel.calls.compressLz4Chains(start, size, to, 0, tries);
    }
    const from = kernel.calls.resize(this.#window, history.length + size) + history.length;
    kernel.memory.set(history, from - history.length);
    kernel.memory.copyWithin(from, start, start + size);
    if (tries === 1) return kernel.calls.compressLz4After(from, size, to, history.length);
    return kernel.calls.compressLz4Chains(from, size, to, history.length, tries);
  }

  #deflate(bytes: Uint8Array, dictionary?: Uint8Array): Uint8Array {
    const level = this.#level;
    const isBare = this.#framing === "bare";
    const options = {
      level: level !== undefined && level >= 0 && level <= 9 ? level : undefined,
      windowBits: isBare ? undefined : ROCKSDB_WINDOW_BITS,
      dictionary,
    };
    return isBare && this.#codec === "zlib"
      ? zlib().deflateSync(bytes, options)
      : zlib().deflateRawSync(bytes, options);
  }
}
