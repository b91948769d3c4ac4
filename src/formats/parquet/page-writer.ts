// Compresses pages and joins them into a column chunk.

import { KIB } from "../../model/units.ts";
import { crc32 } from "../crc32.ts";
import { type CompressInto, compressBound, type Zstd } from "../zstd.ts";
import { DATA_PAGE, DICTIONARY_PAGE, PAGE_HEADER } from "./field-ids.ts";
import { ThriftWriter } from "./thrift.ts";
import { Encoding, PageType } from "./types.ts";

/** The zstd level that GreptimeDB writes with. */
const LEVEL = 1;
const LARGE_PAGE = 256 * KIB;
/** A trial compresses one page up to four times, which fewer pages would not repay. */
const FEWEST_PAGES = 32;
/** A shortcut is kept if its trial page is at most this many times the size that LEVEL gives. */
const GROWTH_ALLOWED = 1.01;
/** A page whose ratio is this far from that of the trial holds another kind of data. */
const DRIFT_ALLOWED = 0.1;

/**
 * Compresses the pages of one column. If they are large and many, it tries zstd's shortcuts on the first, and keeps
 * one that does as well as the level for as long as the pages stay alike. Sizes decide, so the result is repeatable.
 */
export class PageCompressor {
  readonly #zstd: Zstd;
  readonly #columnRows: number;
  #mayTry: boolean;
  #shortcut?: { readonly compress: CompressInto; readonly ratio: number };

  constructor(zstd: Zstd, columnRows: number) {
    this.#zstd = zstd;
    this.#columnRows = columnRows;
    this.#mayTry = zstd.shortcuts.length > 0;
  }

  atLevel(raw: Uint8Array, into: Uint8Array): number {
    return this.#zstd.compressInto(raw, LEVEL, into);
  }

  /** Compresses a data page of `rows` rows, by a shortcut if one suits. Returns the bytes written. */
  asSuits(raw: Uint8Array, rows: number, into: Uint8Array): number {
    if (raw.length < LARGE_PAGE) return this.atLevel(raw, into);
    if (this.#mayTry && this.#columnRows >= FEWEST_PAGES * rows) return this.#tryShortcuts(raw, into);
    if (!this.#shortcut) return this.atLevel(raw, into);
    const size = this.#shortcut.compress(raw, into);
    if (Math.abs(size / raw.length / this.#shortcut.ratio - 1) <= DRIFT_ALLOWED) return size;
    this.#shortcut = undefined;
    return this.atLevel(raw, into);
  }

  #tryShortcuts(raw: Uint8Array, into: Uint8Array): number {
    this.#mayTry = false;
    const allowed = this.atLevel(raw, into) * GROWTH_ALLOWED;
    for (const compress of this.#zstd.shortcuts) {
      const size = compress(raw, into);
      if (size > allowed) continue;
      this.#shortcut = { compress, ratio: size / raw.length };
      return size;
    }
    return this.atLevel(raw, into);
  }
}

/** Pages end to end, and their size before compression. */
export interface Pages {
  readonly bytes: Uint8Array;
  readonly rawSize: number;
}

const NO_PAGES: Pages = { bytes: new Uint8Array(), rawSize: 0 };

/** The compressed bodies of the chunk that this thread is writing. */
let bodies = Buffer.allocUnsafeSlow(0);

/** Compresses pages, gives each a header with its checksum, and joins them into a chunk. */
export class PageWriter {
  readonly #compressor: PageCompressor;
  #pages: { header: Uint8Array; end: number }[] = [];
  #used = 0;
  #headerBytes = 0;
  #rawBytes = 0;

  constructor(compressor: PageCompressor) {
    this.#compressor = compressor;
  }

  addDictionary(raw: Uint8Array, count: number): void {
    const header = this.#open(PageType.dictionary, raw, this.#compressor.atLevel(raw, this.#roomFor(raw)));
    header
      .begin(PAGE_HEADER.dictionaryPageHeader)
      .int(DICTIONARY_PAGE.numValues, count)
      .int(DICTIONARY_PAGE.encoding, Encoding.plain)
      .end();
    this.#close(header);
  }

  addData(raw: Uint8Array, count: number, encoding: number): void {
    const header = this.#open(PageType.data, raw, this.#compressor.asSuits(raw, count, this.#roomFor(raw)));
    header
      .begin(PAGE_HEADER.dataPageHeader)
      .int(DATA_PAGE.numValues, count)
      .int(DATA_PAGE.encoding, encoding)
      .int(DATA_PAGE.definitionLevelEncoding, Encoding.rle)
      .int(DATA_PAGE.repetitionLevelEncoding, Encoding.rle)
      .end();
    this.#close(header);
  }

  /** The pages added since the last call, behind those of `first`, in a buffer of their own. */
  finish(first: Pages = NO_PAGES): Pages {
    const bytes = Buffer.allocUnsafeSlow(first.bytes.length + this.#headerBytes + this.#used);
    bytes.set(first.bytes);
    let at = first.bytes.length;
    let start = 0;
    for (const page of this.#pages) {
      bytes.set(page.header, at);
      at += page.header.length + bodies.copy(bytes, at + page.header.length, start, page.end);
      start = page.end;
    }
    const rawSize = first.rawSize + this.#headerBytes + this.#rawBytes;
    this.#pages = [];
    this.#used = this.#headerBytes = this.#rawBytes = 0;
    return { bytes, rawSize };
  }

  #roomFor(raw: Uint8Array): Uint8Array {
    const needed = this.#used + compressBound(raw.length);
    if (needed > bodies.length) {
      const larger = Buffer.allocUnsafeSlow(2 * needed);
      bodies.copy(larger, 0, 0, this.#used);
      bodies = larger;
    }
    return bodies.subarray(this.#used);
  }

  /** Takes in the body that has been compressed to `size` bytes, and begins its header. */
  #open(type: number, raw: Uint8Array, size: number): ThriftWriter {
    const checksum = crc32(bodies.subarray(this.#used, this.#used + size)) | 0;
    this.#used += size;
    this.#rawBytes += raw.length;
    return new ThriftWriter()
      .int(PAGE_HEADER.type, type)
      .int(PAGE_HEADER.uncompressedPageSize, raw.length)
      .int(PAGE_HEADER.compressedPageSize, size)
      .int(PAGE_HEADER.crc, checksum);
  }

  #close(header: ThriftWriter): void {
    const { bytes } = header.end();
    this.#headerBytes += bytes.length;
    this.#pages.push({ header: bytes, end: this.#used });
  }
}
