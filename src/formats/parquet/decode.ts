// Decodes the pages of a column chunk into a Column.

import { NONE } from "../../kernels/parquet/shared.ts";
import { sumOf } from "../../model/collections.ts";
import { MIB } from "../../model/units.ts";
import type { ByteSource } from "../../storage/files.ts";
import { Column } from "./column.ts";
import type { ChunkPlace, Leaf } from "./footer.ts";
import { type Address, bytesAt, intsAt, kernel, longsAt, scoped, storeInts } from "./kernel.ts";
import { type Entries, type Levels, levelWidth } from "./nested.ts";
import { type Codecs, loadCodecs, type Page, PageReader, UNKNOWN_LEVELS } from "./page-reader.ts";
import { leavePage, type PageSlot, takePage } from "./shared-memory.ts";
import { Codec, Encoding, holdsBytes, PageType, Physical } from "./types.ts";

/** Up to this size a dictionary is interned even if its values hardly repeat. */
const SMALL_DICTIONARY = 4096;
/** At this size GreptimeDB gives up on a dictionary and writes the rest of the chunk as it is. */
const FULL_DICTIONARY = MIB;
/** The lookup table that leaves levels as they are. Allocated before any job, so it is never released. */
const SAME_LEVELS = storeInts([...new Uint8Array(256).keys()]);

export interface Chunk {
  readonly file: ByteSource;
  readonly place: ChunkPlace;
  readonly leaf: Leaf;
  readonly rows: number;
  /** Passes a page that is read in part, decompressed, to the reader of its other rows. */
  readonly slot?: PageSlot;
}

function isCoded({ encoding }: Page): boolean {
  return encoding === Encoding.rleDictionary || encoding === Encoding.plainDictionary;
}

class ChunkDecoder {
  readonly #column: Column;
  readonly #chunk: Chunk;
  readonly #codecs: Codecs;
  readonly #pages: PageReader;
  #dictionaryPage?: Page;
  /** The id of each code, once a page has needed them. */
  #dictionary?: Address;
  #isAscii = true;

  constructor(column: Column, chunk: Chunk, codecs: Codecs) {
    this.#column = column;
    this.#chunk = chunk;
    this.#codecs = codecs;
    this.#pages = new PageReader(chunk.file, chunk.place, chunk.leaf.optional || chunk.leaf.levels !== undefined);
  }

  append(from: number, to: number): boolean {
    const column = this.#column;
    for (let row = 0; row < to; ) {
      const page = this.#nextData(row);
      if (page.repetitionBytes > 0) throw new Error(UNKNOWN_LEVELS);
      if (row + page.count > this.#chunk.rows) throw new Error("a chunk holds more rows than its row group");
      const skipped = Math.max(0, from - row);
      const taken = Math.min(page.count, to - row) - skipped;
      row += page.count;
      if (taken <= 0) continue;
      const coded = isCoded(page);
      if (coded && !this.#dictionary) this.#loadDictionary();
      const start = this.#roomFor(page, !coded);
      if (taken === page.count) this.#decodePage(page, this.#inflate(page, start), column.end);
      else this.#decodePart(page, start, skipped, taken);
      column.rows += taken;
    }
    return this.#isAscii;
  }

  /** A page does not say how many rows it has, so with lists the levels of all earlier pages are read too. */
  appendEntries(parts: Entries[], levels: Levels, from: number, to: number): boolean {
    const { rows } = this.#chunk;
    const repeats = levels.repetition > 0;
    let begun = 0;
    // The last row may go on in the next page.
    while (begun < to || (repeats && begun === to && !this.#pages.isAtEnd)) {
      const page = this.#nextData(begun);
      if (!repeats && begun + page.count <= from) {
        begun += page.count;
        continue;
      }
      if (isCoded(page) && !this.#dictionary) this.#loadDictionary();
      const start = this.#inflate(page, this.#roomFor(page, false));
      const end = start + page.rawSize;
      const [repetitions, middle] = this.#readLevels(page, start, end, levels.repetition, page.repetitionBytes);
      if (begun === 0 && repetitions[0] > 0) throw new Error("a chunk begins within a row");
      let first = 0;
      let last = 0;
      for (let at = 0; at < page.count; at++) {
        if (repetitions[at] === 0) begun++;
        if (begun <= from) first++;
        if (begun <= to) last++;
      }
      if (begun > rows) throw new Error("a chunk holds more rows than its row group");
      if (first === last) continue;
      const definitionBytes = page.levelBytes - page.repetitionBytes;
      const [definitions, values] = this.#readLevels(page, middle, end, levels.definition, definitionBytes);
      parts.push({
        ids: this.#idsOf(page, values, end, definitions, levels.definition).subarray(first, last),
        definitions: definitions.subarray(first, last),
        repetitions: repetitions.subarray(first, last),
      });
    }
    return this.#isAscii;
  }

  /** Keeps the dictionary page, which may come only before the first row. */
  #nextData(rowsRead: number): Page {
    const page = this.#pages.next();
    if (page.type !== PageType.dictionary) return page;
    if (rowsRead > 0 || this.#dictionaryPage) throw new Error("a dictionary page is out of place");
    this.#dictionaryPage = page;
    return this.#nextData(rowsRead);
  }

  /** One kind of level, and where it ends. Version 1 has the length before the levels, and version 2 states `bytes`. */
  #readLevels(page: Page, from: Address, end: Address, greatest: number, bytes: number): [Uint8Array, Address] {
    const { count } = page;
    const levels = new Uint8Array(count);
    if (greatest === 0) return [levels, from + bytes];
    const prefixed = page.type === PageType.data;
    const after = prefixed ? kernel.afterPrefixed(from, end) : from + bytes;
    const out = this.#column.scratch.levels.of(4 * count);
    kernel.readHybrid(prefixed ? from + 4 : from, after, levelWidth(greatest), count, SAME_LEVELS, greatest + 1, out);
    levels.set(intsAt(out, count));
    return [levels, after];
  }

  /** For each entry of a page, the id of its value or NONE. The values lie in scratch memory. */
  #idsOf(page: Page, from: Address, end: Address, definitions: Uint8Array, defined: number): Int32Array {
    const { count } = page;
    let present = 0;
    for (let at = 0; at < count; at++) if (definitions[at] === defined) present++;
    const out = this.#column.scratch.ids.of(4 * present);
    const start = this.#column.holdsBytes && !isCoded(page) ? kernel.allocate(end - from) : from;
    if (start !== from) kernel.copy(start, from, end - from);
    this.#decodePresent(page, start, start + end - from, present, out);
    const found = intsAt(out, present);
    const ids = new Int32Array(count);
    for (let at = 0, next = 0; at < count; at++) ids[at] = definitions[at] === defined ? found[next++] : NONE;
    return ids;
  }

  /** Decodes a whole page, and keeps `taken` rows after the first `skipped`. */
  #decodePart(page: Page, start: Address, skipped: number, taken: number): void {
    const { slot } = this.#chunk;
    if (!(slot && skipped > 0 && takePage(slot, page.offset, bytesAt(start, page.rawSize)))) this.#inflate(page, start);
    if (slot && skipped + taken < page.count) leavePage(slot, page.offset, bytesAt(start, page.rawSize));
    const { pool, end, scratch } = this.#column;
    const ids = scratch.ids.of(4 * page.count);
    const first = kernel.poolSize(pool);
    this.#decodePage(page, start, ids);
    const addedOnePerRow =
      !isCoded(page) && page.encoding !== Encoding.rle && kernel.poolSize(pool) - first === page.count;
    if (addedOnePerRow) kernel.keepOnly(pool, first, skipped, taken, end);
    else kernel.copy(end, ids + 4 * skipped, 4 * taken);
  }

  /** The cells of byte strings point into the page that holds their values, so that one has to last. */
  #roomFor({ rawSize }: Page, holdsValues: boolean): Address {
    return holdsValues && this.#column.holdsBytes ? kernel.allocate(rawSize) : this.#column.scratch.page.of(rawSize);
  }

  /** Decompresses a page to `from`, and returns that address. */
  #inflate(page: Page, from: Address): Address {
    const { levelBytes, rawSize } = page;
    const body = this.#pages.body(page);
    if (levelBytes > 0) bytesAt(from, levelBytes).set(body.subarray(0, levelBytes));
    const codec = page.compressed ? this.#chunk.place.codec : Codec.none;
    this.#codecs.decompress(
      codec,
      levelBytes > 0 ? body.subarray(levelBytes) : body,
      bytesAt(from + levelBytes, rawSize - levelBytes),
    );
    return from;
  }

  #loadDictionary(): void {
    const column = this.#column;
    const page = this.#dictionaryPage;
    if (!page || page.encoding > Encoding.plainDictionary) throw new Error("a chunk lacks its dictionary");
    const from = this.#inflate(page, this.#roomFor(page, true));
    const cells = kernel.reserve(column.pool, page.count);
    this.#readPlain(from, from + page.rawSize, page.count, cells);
    const repeats = page.count <= this.#chunk.rows / 2 && page.rawSize < FULL_DICTIONARY;
    column.interned &&= page.count <= SMALL_DICTIONARY || repeats;
    this.#dictionary = column.scratch.codes.of(4 * page.count);
    kernel.assignIds(column.pool, page.count, column.interned, this.#dictionary);
  }

  #readPlain(from: Address, end: Address, count: number, cells: Address): void {
    if (!kernel.readPlain(from, end, this.#chunk.leaf.width, this.#column.holdsBytes, count, cells))
      this.#isAscii = false;
  }

  #decodePage(page: Page, start: Address, ids: Address): void {
    const end = start + page.rawSize;
    const { count } = page;
    const { optional } = this.#chunk.leaf;
    // Version 1 puts the length of the levels before them.
    const prefixed = optional && page.type === PageType.data;
    const levelsFrom = prefixed ? start + 4 : start;
    const from = prefixed ? kernel.afterPrefixed(start, end) : start + page.levelBytes;
    let present = count;
    let levels = 0;
    if (optional && !kernel.allOnes(levelsFrom, from, count)) {
      levels = this.#column.scratch.levels.of(4 * count);
      kernel.readHybrid(levelsFrom, from, 1, count, SAME_LEVELS, 2, levels);
      present = kernel.countOf(levels, count, 1);
    }
    this.#decodePresent(page, from, end, present, ids);
    if (present < count) kernel.spreadNulls(ids, levels, count, present);
  }

  #decodePresent(page: Page, from: Address, end: Address, count: number, ids: Address): void {
    if (count === 0) return;
    if (isCoded(page)) kernel.readCodes(from, end, count, this.#dictionary ?? 0, this.#dictionaryPage?.count ?? 0, ids);
    else this.#decodeValues(page.encoding, from, end, count, ids);
  }

  #decodeValues(encoding: number, from: Address, end: Address, count: number, ids: Address): void {
    const column = this.#column;
    const { physical, width } = this.#chunk.leaf;
    this.#isAscii &&= encoding === Encoding.plain;
    if (encoding === Encoding.rle && physical === Physical.boolean) {
      const table = storeInts([column.idOf(0n), column.idOf(1n)]);
      kernel.readHybrid(from + 4, kernel.afterPrefixed(from, end), 1, count, table, 2, ids);
      return;
    }
    const cells = kernel.reserve(column.pool, count);
    if (encoding === Encoding.plain) {
      this.#readPlain(from, end, count, cells);
    } else if (
      encoding === Encoding.deltaBinaryPacked &&
      (physical === Physical.int32 || physical === Physical.int64)
    ) {
      kernel.readDeltas(from, end, width, count, cells);
    } else if (encoding === Encoding.deltaLengthByteArray && physical === Physical.bytes) {
      kernel.readDeltaLengths(from, end, count, cells);
    } else if (encoding === Encoding.deltaByteArray && column.holdsBytes) {
      kernel.readDeltaStrings(from, end, count, cells);
    } else if (encoding === Encoding.byteStreamSplit) {
      const joined = kernel.allocate(end - from);
      kernel.joinStreams(from, end, width, count, joined);
      this.#readPlain(joined, joined + end - from, count, cells);
    } else {
      throw new Error(`a page has encoding number ${encoding}, which does not suit its type`);
    }
    if (kernel.holdsOneNumber(column.pool, count)) {
      kernel.fill(ids, count, kernel.intern(column.pool, longsAt(cells, 1)[0]));
      return;
    }
    column.interned = false;
    kernel.assignIds(column.pool, count, false, ids);
  }
}

/**
 * Appends rows `from` up to `to` of a chunk, decoding only the pages that hold them.
 * Returns true if it saw on the way that every value it added is an ASCII string.
 */
export function appendChunk(column: Column, chunk: Chunk, from: number, to: number, codecs: Codecs): boolean {
  return new ChunkDecoder(column, chunk, codecs).append(from, to);
}

/** The same for a leaf of a nested column. Its values join the pool of `values`, and its entries `parts`. */
export function appendEntries(
  parts: Entries[],
  values: Column,
  chunk: Chunk,
  from: number,
  to: number,
  codecs: Codecs,
): boolean {
  return new ChunkDecoder(values, chunk, codecs).appendEntries(parts, chunk.leaf.levels as Levels, from, to);
}

const BLOCK_ROWS = 1 << 20;

/** Loads the codecs, and returns a function that counts the rows of the chunks that hold the number `wanted`. */
export async function countMatches(
  chunks: readonly Omit<Chunk, "file">[],
  wanted: bigint,
): Promise<(file: ByteSource) => number> {
  const codecs = await loadCodecs(chunks.some(({ place }) => place.codec === Codec.snappy));
  function countBlock(chunk: Chunk, from: number, to: number): number {
    const stored = new Column(holdsBytes(chunk.leaf), to - from);
    appendChunk(stored, chunk, from, to, codecs);
    const matches = new Column(false, stored.rows);
    matches.appendConverted(stored, (cell) => (cell === wanted ? cell : null));
    return kernel.countOf(matches.ids, matches.rows, matches.idOf(wanted));
  }
  return (file) =>
    sumOf(chunks, (chunk) => {
      let count = 0;
      for (let from = 0; from < chunk.rows; from += BLOCK_ROWS) {
        count += scoped(() => countBlock({ ...chunk, file }, from, Math.min(chunk.rows, from + BLOCK_ROWS)));
      }
      return count;
    });
}
