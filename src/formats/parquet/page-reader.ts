// Reads and decompresses the pages of a column chunk.
//   chunk := [dictionary page] data page*
//   page  := PageHeader body

import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { KIB, MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { crc32 } from "../crc32.ts";
import { GREATEST_RATIO, loadZstd, type Zstd } from "../zstd.ts";
import { DATA_PAGE, DATA_PAGE_V2, DICTIONARY_PAGE, PAGE_HEADER } from "./field-ids.ts";
import type { ChunkPlace } from "./footer.ts";
import { asSize, asStruct, type Struct, ThriftReader } from "./thrift.ts";
import { Codec, Encoding, PageType } from "./types.ts";

const MOST_PAGE_VALUES = 1 << 24;
const LARGEST_PAGE = 1024 * MIB;
const LARGEST_HEADER = 16 * MIB;
const USUAL_HEADER = 256;
const READ_AHEAD = 128 * KIB;

export interface Page {
  readonly type: number;
  /** Where the body starts in the file. */
  readonly offset: number;
  readonly size: number;
  readonly rawSize: number;
  readonly crc?: number;
  /** Values, nulls included. */
  readonly count: number;
  readonly encoding: number;
  /** Version 2 keeps its levels ahead of the compressed part, and may leave that uncompressed too. */
  readonly levelBytes: number;
  /** Those of `levelBytes` that hold repetition levels, which come first. */
  readonly repetitionBytes: number;
  readonly compressed: boolean;
}

type PageContent = Pick<Page, "count" | "encoding" | "levelBytes" | "repetitionBytes" | "compressed">;

export const UNKNOWN_LEVELS = "a page has levels of an unknown kind";

/** Reads the part of a PageHeader that depends on the type of the page. */
function describeContent(header: Struct, type: number, hasLevels: boolean): PageContent {
  if (type === PageType.dataV2) {
    const own = asStruct(header[PAGE_HEADER.dataPageHeaderV2], "a page's header");
    const repetitionBytes = asSize(own[DATA_PAGE_V2.repetitionLevelsByteLength], "the size of a page's levels");
    return {
      count: asSize(own[DATA_PAGE_V2.numValues], "a page's length"),
      encoding: asSize(own[DATA_PAGE_V2.encoding], "a page's encoding"),
      levelBytes: repetitionBytes + asSize(own[DATA_PAGE_V2.definitionLevelsByteLength], "the size of a page's levels"),
      repetitionBytes,
      compressed: own[DATA_PAGE_V2.isCompressed] !== false,
    };
  }
  const isData = type === PageType.data;
  if (!isData && type !== PageType.dictionary) throw new Error("a page has an unknown type");
  const own = asStruct(
    header[isData ? PAGE_HEADER.dataPageHeader : PAGE_HEADER.dictionaryPageHeader],
    "a page's header",
  );
  if (isData && hasLevels && own[DATA_PAGE.definitionLevelEncoding] !== Encoding.rle) throw new Error(UNKNOWN_LEVELS);
  const ids = isData ? DATA_PAGE : DICTIONARY_PAGE;
  return {
    count: asSize(own[ids.numValues], "a page's length"),
    encoding: asSize(own[ids.encoding], "a page's encoding"),
    levelBytes: 0,
    repetitionBytes: 0,
    compressed: true,
  };
}

function describePage(header: Struct, offset: number, chunk: ChunkPlace, hasLevels: boolean): Page {
  const type = asSize(header[PAGE_HEADER.type], "a page's type");
  const { count, encoding, levelBytes, repetitionBytes, compressed } = describeContent(header, type, hasLevels);
  const crc = header[PAGE_HEADER.crc];
  const page = {
    type,
    offset,
    size: asSize(header[PAGE_HEADER.compressedPageSize], "a page's size"),
    rawSize: asSize(header[PAGE_HEADER.uncompressedPageSize], "a page's size"),
    crc: typeof crc === "number" ? crc >>> 0 : undefined,
    count,
    encoding,
    levelBytes,
    repetitionBytes,
    compressed,
  };
  const fits = offset + page.size <= chunk.offset + chunk.size && page.levelBytes <= Math.min(page.size, page.rawSize);
  if (!fits || page.rawSize > Math.min(page.size * GREATEST_RATIO, LARGEST_PAGE) || page.count > MOST_PAGE_VALUES) {
    throw new Error(`a page at byte ${offset} claims ${page.count} values in ${page.size} bytes, ${page.rawSize} raw`);
  }
  return page;
}

let buffer = new Uint8Array(2 * READ_AHEAD);

/** Walks the pages of one chunk. Readers share a buffer, so only the newest may be used. */
export class PageReader {
  readonly #file: ByteSource;
  readonly #chunk: ChunkPlace;
  readonly #hasLevels: boolean;
  readonly #end: number;
  #next: number;
  #heldFrom = 0;
  #heldTo = 0;

  constructor(file: ByteSource, chunk: ChunkPlace, hasLevels: boolean) {
    this.#file = file;
    this.#chunk = chunk;
    this.#hasLevels = hasLevels;
    this.#next = chunk.offset;
    this.#end = chunk.offset + chunk.size;
  }

  get isAtEnd(): boolean {
    return this.#next >= this.#end;
  }

  next(): Page {
    if (this.isAtEnd) throw new Error("a chunk ends before its rows do");
    const page = this.#header();
    this.#next = page.offset + page.size;
    return page;
  }

  /** Valid until the next call. */
  body(page: Page): Uint8Array {
    const start = this.#hold(page.offset, page.size, READ_AHEAD);
    const bytes = buffer.subarray(start, start + page.size);
    if (page.crc !== undefined && crc32(bytes) !== page.crc) {
      throw new Error(`the page at byte ${page.offset} fails its checksum`);
    }
    return bytes;
  }

  /** A header does not state its length, and statistics can make it long. */
  #header(): Page {
    const left = Math.min(this.#end - this.#next, LARGEST_HEADER);
    for (let length = USUAL_HEADER; ; length *= 16) {
      const start = this.#hold(this.#next, Math.min(length, left), this.#chunk.size < READ_AHEAD ? left : 0);
      const reader = new ThriftReader(buffer, start, this.#heldTo - this.#heldFrom);
      let header: Struct;
      try {
        header = reader.struct();
      } catch {
        if (length < left) continue;
        throw new Error(`the page header at byte ${this.#next} is damaged`);
      }
      return describePage(header, this.#heldFrom + reader.at, this.#chunk, this.#hasLevels);
    }
  }

  /** Where in the buffer `length` bytes from `offset` are. If it has to read them, it reads up to `ahead` more. */
  #hold(offset: number, length: number, ahead: number): number {
    if (offset < this.#heldFrom || offset + length > this.#heldTo) {
      const size = Math.min(length + ahead, this.#end - offset);
      if (size > buffer.length) buffer = new Uint8Array(size + (size >> 2));
      this.#file.read(offset, size, buffer);
      this.#heldFrom = offset;
      this.#heldTo = offset + size;
    }
    return offset - this.#heldFrom;
  }
}

export interface Codecs {
  readonly zstd: Zstd;
  /** The result has to fill `into` exactly. */
  decompress(codec: number, bytes: Uint8Array, into: Uint8Array): void;
}

/** A Snappy stream opens with its size as a varint. The library allocates that much unchecked. */
function snappySize(bytes: Uint8Array): number {
  let size = 0;
  for (let at = 0; at < Math.min(5, bytes.length); at++) {
    size += (bytes[at] & 127) * 128 ** at;
    if (bytes[at] < 128) break;
  }
  return size;
}

/** GreptimeDB writes only zstd, so Snappy is loaded on request. */
export async function loadCodecs(withSnappy: boolean): Promise<Codecs> {
  const zstd = await loadZstd();
  const snappy = withSnappy ? await import("snappy") : undefined;
  function inflate(codec: number, bytes: Uint8Array, size: number): Uint8Array | undefined {
    const limit = { maxOutputLength: Math.max(1, size) };
    if (codec === Codec.gzip) return gunzipSync(bytes, limit);
    if (codec === Codec.brotli) return brotliDecompressSync(bytes, limit);
    if (codec === Codec.none) return bytes;
    return snappySize(bytes) === size ? (snappy?.uncompressSync(bytes, { asBuffer: true }) as Buffer) : undefined;
  }
  return {
    zstd,
    decompress(codec: number, bytes: Uint8Array, into: Uint8Array): void {
      if (bytes.length === 0 && into.length === 0) return;
      if (codec === Codec.zstd) {
        zstd.decompressInto(bytes, into);
        return;
      }
      const raw = inflate(codec, bytes, into.length);
      if (raw?.length !== into.length) throw new Error(`a page does not hold the ${into.length} bytes that it claims`);
      into.set(raw);
    },
  };
}
