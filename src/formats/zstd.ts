import * as zlib from "node:zlib";
import { MIB } from "../model/units.ts";

interface DecompressOptions {
  /** The exact size of the result. Without it, the frame has to state its own. */
  readonly rawSize?: number;
  /** The most that is allocated for the result; 1 GiB by default. */
  readonly limit?: number;
  /** Pass the same array for every frame that shares it, and it is parsed once. */
  readonly dictionary?: Uint8Array;
}

/** `into` has room for `compressBound(raw.length)`. Returns the bytes written. */
export type CompressInto = (raw: Uint8Array, into: Uint8Array) => number;

/** Synchronous. Bad input throws a plain error, for `decoding` to put a path on. */
export interface Zstd {
  compress(raw: Uint8Array, level: number): Uint8Array;
  /** As `CompressInto`. A dictionary is parsed once, for the first level that it is used with. */
  compressInto(raw: Uint8Array, level: number, into: Uint8Array, dictionary?: Uint8Array): number;
  /** Quicker than level 1 and on some data as good, quickest first. Only the native module has them. */
  readonly shortcuts: readonly CompressInto[];
  decompress(frame: Uint8Array, options?: DecompressOptions): Uint8Array;
  /** The frame has to fill `into` exactly. */
  decompressInto(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): void;
}

/** Each call returns the bytes written, and throws if `into` is too small. */
interface Backend {
  readonly shortcuts?: readonly CompressInto[];
  compress(raw: Uint8Array, level: number, into: Uint8Array, dictionary?: Uint8Array): number;
  decompress(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): number;
}

const FRAME_MAGIC = 0xfd2fb528;
/** The densest block is a run: four bytes for 128 KiB. */
export const GREATEST_RATIO = 32768;

/** A context whose last frame had another dictionary takes a slower decoder, so dictionaries take turns with these. */
const DICTIONARY_CONTEXTS = 16;

/** Numbers of zstd.h's `ZSTD_cParameter`. */
const LEVEL = 100;
const HASH_LOG = 102;
const TARGET_LENGTH = 106;
const LITERAL_MODE = 1002;
/** A table of matches that fits the first-level cache. */
const SMALL_TABLE = { [LEVEL]: 1, [HASH_LOG]: 12 };
/** Looks for a match at fewer places. That alone would also turn off the Huffman coding of literals. */
const LONGER_STEPS = { ...SMALL_TABLE, [TARGET_LENGTH]: 2, [LITERAL_MODE]: 1 };

export function compressBound(rawSize: number): number {
  return rawSize + (rawSize >>> 8) + 64;
}

/** frame := magic:u32 descriptor:u8 [window:u8] [dictionary id] [raw size] blocks */
function statedSize(frame: Uint8Array): number | undefined {
  const bytes = Buffer.from(frame.buffer, frame.byteOffset, frame.length);
  if (bytes.length < 6 || bytes.readUInt32LE(0) !== FRAME_MAGIC) throw new Error("not a zstd frame");
  const singleSegment = (bytes[4] >> 5) & 1;
  const width = [singleSegment, 2, 4, 8][bytes[4] >> 6];
  const at = 6 - singleSegment + [0, 1, 2, 4][bytes[4] & 3];
  if (width === 0) return undefined;
  if (at + width > bytes.length) throw new Error("a zstd frame is cut short");
  return width === 8 ? Number(bytes.readBigUInt64LE(at)) : bytes.readUIntLE(at, width) + (width === 2 ? 256 : 0);
}

function copied(result: Uint8Array, into: Uint8Array): number {
  if (result.length > into.length) throw new Error(`more than the ${into.length} bytes expected`);
  into.set(result);
  return result.length;
}

type ZlibCall = (bytes: Uint8Array, options: object) => Uint8Array;

/** Node has zstd from 22.15, and takes a dictionary only in later releases. */
function nodeBackend(): Backend | undefined {
  const calls = zlib as unknown as Record<string, ZlibCall | undefined>;
  const { zstdCompressSync: compress, zstdDecompressSync: decompress } = calls;
  if (!compress || !decompress) return undefined;
  const sample = Uint8Array.from({ length: 200 }, (_, at) => at);
  if (compress(sample, { dictionary: sample }).length >= sample.length) return undefined;
  const levelParameter = (zlib.constants as Record<string, unknown>).ZSTD_c_compressionLevel as number;
  const chunkFor = (into: Uint8Array): number => Math.max(64, into.length + 1);
  return {
    compress(raw: Uint8Array, level: number, into: Uint8Array, dictionary?: Uint8Array): number {
      const params = { [levelParameter]: level };
      return copied(compress(raw, { params, dictionary, pledgedSrcSize: raw.length, chunkSize: chunkFor(raw) }), into);
    },
    decompress(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): number {
      const options = { dictionary, chunkSize: chunkFor(into), maxOutputLength: Math.max(1, into.length) };
      return copied(decompress(frame, options), into);
    },
  };
}

async function nativeBackend(): Promise<Backend | undefined> {
  const binding = await import("zstd-napi/binding.js").then(
    (module) => module.default,
    () => undefined,
  );
  if (!binding) return undefined;
  const compressor = new binding.CCtx();
  const decompressor = new binding.DCtx();
  const parsed = new WeakMap<Uint8Array, [InstanceType<typeof binding.DCtx>, InstanceType<typeof binding.DDict>]>();
  const dictionaryContexts: InstanceType<typeof binding.DCtx>[] = [];
  let dictionaries = 0;
  const prepared = new WeakMap<Uint8Array, InstanceType<typeof binding.CDict>>();
  const compressorWith = (parameters: Record<number, number>): CompressInto => {
    const context = new binding.CCtx();
    for (const [parameter, value] of Object.entries(parameters)) context.setParameter(Number(parameter), value);
    return (raw, into) => context.compress2(into, raw);
  };
  return {
    shortcuts: [LONGER_STEPS, SMALL_TABLE].map(compressorWith),
    compress(raw: Uint8Array, level: number, into: Uint8Array, dictionary?: Uint8Array): number {
      if (!dictionary) return compressor.compress(into, raw, level);
      const known = prepared.get(dictionary) ?? new binding.CDict(dictionary, level);
      prepared.set(dictionary, known);
      return compressor.compressUsingCDict(into, raw, known);
    },
    decompress(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): number {
      if (!dictionary) return decompressor.decompress(into, frame);
      let known = parsed.get(dictionary);
      if (!known) {
        const turn = dictionaries++ % DICTIONARY_CONTEXTS;
        dictionaryContexts[turn] ??= new binding.DCtx();
        known = [dictionaryContexts[turn], new binding.DDict(dictionary)];
        parsed.set(dictionary, known);
      }
      return known[0].decompressUsingDDict(into, frame, known[1]);
    },
  };
}

async function wasmBackend(): Promise<Backend> {
  const wasm = await import("@bokuweb/zstd-wasm");
  await wasm.init();
  const context = wasm.createDCtx();
  const compressor = wasm.createCCtx();
  return {
    compress: (raw: Uint8Array, level: number, into: Uint8Array, dictionary?: Uint8Array): number =>
      copied(dictionary ? wasm.compressUsingDict(compressor, raw, dictionary, level) : wasm.compress(raw, level), into),
    decompress(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): number {
      // The library allocates whatever the frame states.
      if ((statedSize(frame) ?? 0) > into.length) throw new Error(`more than the ${into.length} bytes expected`);
      const options = { defaultHeapSize: into.length };
      try {
        const raw = dictionary
          ? wasm.decompressUsingDict(context, frame, dictionary, options)
          : wasm.decompress(frame, options);
        return copied(raw, into);
      } catch {
        throw new Error("data corruption detected");
      }
    },
  };
}

function checkedZstd(backend: Backend): Zstd {
  function decompressInto(frame: Uint8Array, into: Uint8Array, dictionary?: Uint8Array): void {
    try {
      const size = backend.decompress(frame, into, dictionary);
      if (size !== into.length) throw new Error(`${size} bytes instead of ${into.length}`);
    } catch (error) {
      throw new Error(`a zstd frame is damaged (${error instanceof Error ? error.message : error})`);
    }
  }
  return {
    compressInto: backend.compress,
    shortcuts: backend.shortcuts ?? [],
    decompressInto,
    compress(raw: Uint8Array, level: number): Uint8Array {
      const into = Buffer.allocUnsafe(compressBound(raw.length));
      return into.subarray(0, backend.compress(raw, level, into));
    },
    decompress(frame: Uint8Array, { rawSize, limit = 1024 * MIB, dictionary }: DecompressOptions = {}): Uint8Array {
      const size = rawSize ?? statedSize(frame);
      if (size === undefined) throw new Error("a zstd frame does not state its size");
      if (!(size >= 0 && size <= Math.min(limit, frame.length * GREATEST_RATIO))) {
        throw new Error(`a zstd frame of ${frame.length} bytes claims to hold ${size}`);
      }
      const into = Buffer.allocUnsafe(size);
      decompressInto(frame, into, dictionary);
      return into;
    },
  };
}

export async function hasNativeZstd(): Promise<boolean> {
  return (await nativeBackend()) !== undefined;
}

let loaded: Promise<Zstd> | undefined;

/** The optional native module, which reuses its contexts and our buffers; else Node's own zstd; else WebAssembly. */
export function loadZstd(): Promise<Zstd> {
  loaded ??= (async (): Promise<Zstd> =>
    checkedZstd((await nativeBackend()) ?? nodeBackend() ?? (await wasmBackend())))();
  return loaded;
}
