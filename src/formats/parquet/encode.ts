// Encodes the rows of a Column as column chunks, each with its statistics and, where it pays, a dictionary.

import { NONE } from "../../kernels/parquet/shared.ts";
import { MIB } from "../../model/units.ts";
import type { Zstd } from "../zstd.ts";
import { type Column, loadCell } from "./column.ts";
import type { ChunkPlace, Statistics } from "./footer.ts";
import { type Address, bytesAt, intsAt, kernel, scoped } from "./kernel.ts";
import { levelWidth } from "./nested.ts";
import { PageCompressor, type Pages, PageWriter } from "./page-writer.ts";
import {
  type Cell,
  cellToValue,
  Encoding,
  type Field,
  holdsBytes,
  orderOf,
  Physical,
  type Storage,
  storageOf,
  toBigEndian,
  type ValueType,
  valueToCell,
} from "./types.ts";

/** The least and the greatest of the cells that it has been shown, in the order of their type. */
class Bounds {
  readonly #type: ValueType;
  readonly #pair = kernel.allocate(16);
  #empty = true;

  constructor(type: ValueType) {
    this.#type = type;
  }

  widen(cells: Address, count: number): void {
    if (count === 0) return;
    if (this.#empty) for (const at of [0, 8]) bytesAt(this.#pair + at, 8).set(bytesAt(cells, 8));
    this.#empty = false;
    kernel.widenBounds(cells, count, orderOf(this.#type), this.#pair);
  }

  #cells(): [least: Cell, greatest: Cell] | undefined {
    const asBytes = holdsBytes(storageOf(this.#type));
    return this.#empty ? undefined : [loadCell(this.#pair, asBytes), loadCell(this.#pair + 8, asBytes)];
  }

  /** Readers disagree on where NaN sorts, so it leaves a chunk without bounds. A zero stands for both its signs. */
  get statistics(): Statistics {
    const type = this.#type;
    const { physical, width } = storageOf(type);
    const cells = this.#cells();
    if (!cells) return {};
    const plain = (cell: Cell): Uint8Array =>
      typeof cell === "bigint" ? toBigEndian(cell, width || 1).reverse() : cell;
    if (type.kind !== "float") return { min: plain(cells[0]), max: plain(cells[1]) };
    const least = cellToValue(cells[0], type, physical);
    const greatest = cellToValue(cells[1], type, physical);
    if (Number.isNaN(least) || Number.isNaN(greatest)) return {};
    return { min: plain(valueToCell(least || -0, type)), max: plain(valueToCell(greatest || 0, type)) };
  }
}

/** A dictionary that holds more than this share of the values saves nothing. */
const USEFUL_DICTIONARY = 7 / 8;
/** How many distinct values are hashed before giving up: at first, and after a chunk that had no use for it. */
const LONG_TRIAL = 4096;
const SHORT_TRIAL = 256;

export interface Dictionary {
  readonly size: number;
  readonly page: Pages;
  readonly statistics: Statistics;
}

/** Makes the dictionaries of one column's chunks. Each holds the values of its chunk and no others. */
export class DictionaryBuilder {
  readonly #column: Column;
  readonly #field: Field;
  readonly #pages: PageWriter;
  /** The code of each id, with a slot before the first for NONE. */
  readonly #memo: Address;
  #trial = LONG_TRIAL;
  #wholePool?: Dictionary;

  constructor(column: Column, field: Field, pages: PageWriter) {
    this.#column = column;
    this.#field = field;
    this.#pages = pages;
    const slots = column.interned ? kernel.poolSize(column.pool) + 1 : 0;
    this.#memo = kernel.allocate(4 * slots) + 4;
    kernel.fill(this.#memo - 4, slots, NONE);
  }

  /** The dictionary for the `count` ids at `ids`, and the address of their codes. Undefined if it would not pay. */
  build(ids: Address, count: number, nulls: number): { dictionary: Dictionary; codes: Address } | undefined {
    const { pool, interned, holdsBytes } = this.#column;
    const sorted = this.#field.encoding === "sorted-dictionary";
    const pays = (values: Address): boolean =>
      kernel.poolSize(values) > 0 && kernel.poolSize(values) <= (count - nulls) * USEFUL_DICTIONARY;
    if (interned && !sorted && pays(pool) && kernel.usesWholePool(pool, ids, count)) {
      this.#wholePool ??= scoped(() => this.#write(pool));
      return { dictionary: this.#wholePool, codes: ids };
    }
    const codes = kernel.allocate(4 * count);
    return scoped(() => {
      const values = kernel.newPool(holdsBytes, count);
      if (interned) kernel.codeById(pool, ids, count, this.#memo, values, codes);
      else if (sorted) kernel.codeSorted(pool, ids, count, values, codes);
      else if (!this.#codeByValue(ids, count, values, codes)) return undefined;
      return sorted || pays(values) ? { dictionary: this.#write(values), codes } : undefined;
    });
  }

  #codeByValue(ids: Address, count: number, values: Address, codes: Address): boolean {
    const repeats = kernel.codeByValue(this.#column.pool, ids, count, this.#trial, values, codes);
    this.#trial = repeats ? LONG_TRIAL : SHORT_TRIAL;
    return Boolean(repeats);
  }

  #write(values: Address): Dictionary {
    const { holdsBytes } = this.#column;
    const cells = kernel.poolCells(values);
    const size = kernel.poolSize(values);
    const bounds = new Bounds(this.#field.type);
    bounds.widen(cells, size);
    const start = kernel.allocate(kernel.plainSize(cells, size, holdsBytes));
    const end = kernel.writePlain(cells, size, storageOf(this.#field.type).width, holdsBytes, start);
    this.#pages.addDictionary(bytesAt(start, end - start), size);
    return { size, page: this.#pages.finish(), statistics: bounds.statistics };
  }
}

const PAGE_ROWS = 51_200;
/** GreptimeDB's limit. */
const PAGE_BYTES = MIB;

/** A column chunk, ready to be placed in a file. */
export interface EncodedChunk extends Pages, Statistics {
  readonly nulls: number;
  /** The encoding of the data pages. */
  readonly encoding: number;
  /** The bytes and the values of the dictionary page, which comes first; 0 without one. */
  readonly dictionaryBytes: number;
  readonly dictionarySize: number;
  /** Leaves even the count of nulls out of the footer. */
  readonly omitsStatistics?: boolean;
  /** Of a nested column: the chunks of its leaves, which `bytes` holds end to end. */
  readonly leaves?: readonly LeafChunk[];
}

/** The chunk of one leaf, without its bytes. */
export interface LeafChunk extends Omit<EncodedChunk, "bytes" | "leaves">, Pick<ChunkPlace, "entries" | "valueBytes"> {
  readonly size: number;
}

/** One kind of level of a nested column's leaf: a 32-bit integer for each entry, none above `greatest`. */
interface LevelList {
  readonly address: Address;
  readonly greatest: number;
}

type EntryLevels = readonly [repetitions: LevelList, definitions: LevelList];

/** Rows to be written. `entries` holds a dictionary code or a value id for each, or NONE. */
interface Rows {
  readonly entries: Address;
  readonly count: number;
  readonly nulls: number;
  readonly levels?: EntryLevels;
}

/** The page that starts at entry `at`: `length` entries, and the rest of the row that those end in. */
function pageOf({ entries, count, nulls, levels }: Rows, at: number, length: number): Rows {
  if (!levels) return { entries: entries + 4 * at, count: length, nulls };
  const repetitions = intsAt(levels[0].address, count);
  let end = at + length;
  while (end < count && repetitions[end] > 0) end++;
  const from = ({ address, greatest }: LevelList): LevelList => ({ address: address + 4 * at, greatest });
  return { entries: entries + 4 * at, count: end - at, nulls, levels: [from(levels[0]), from(levels[1])] };
}

/** Writes each kind of level that the leaf has, behind its length. Returns the end. */
function writeEntryLevels(levels: EntryLevels, count: number, start: Address): Address {
  return levels.reduce((out, { address, greatest }) => {
    if (greatest === 0) return out;
    // Codes are the same stream behind one byte, which the length then overwrites.
    const end = kernel.writeCodes(address, count, levelWidth(greatest), out + 3);
    new DataView(kernel.memory.buffer).setUint32(out, end - out - 4, true);
    return end;
  }, start);
}

/** The values of a data page, and about how many bytes they need. */
interface Values {
  readonly room: number;
  /** Returns the end. */
  write(out: Address): Address;
}

/** Writes chunks from the rows of a column, which must not change any more. */
export class ColumnEncoder {
  readonly #column: Column;
  readonly #field: Field;
  readonly #storage: Storage;
  readonly #pages: PageWriter;
  readonly #dictionaries: DictionaryBuilder;

  constructor(column: Column, field: Field, zstd: Zstd) {
    this.#column = column;
    this.#field = field;
    this.#storage = storageOf(field.type);
    this.#pages = new PageWriter(new PageCompressor(zstd, column.rows));
    this.#dictionaries = new DictionaryBuilder(column, field, this.#pages);
  }

  /** Encodes the next `count` rows of a row list as one chunk. */
  encode(reader: Address, count: number): EncodedChunk {
    return scoped(() => {
      const entries = kernel.allocate(4 * count);
      kernel.gather(this.#column.ids, reader, count, entries);
      return this.encodeIds(entries, count);
    });
  }

  /** Encodes ids as one chunk, and may overwrite them. With `levels` they are the entries of a nested column's leaf. */
  encodeIds(entries: Address, count: number, levels?: EntryLevels): EncodedChunk {
    const { encoding, type, nullable } = this.#field;
    const nulls = nullable ? kernel.countOf(entries, count, NONE) : 0;
    const mayCode = encoding !== "deltas" && type.kind !== "boolean";
    const coded = mayCode ? this.#dictionaries.build(entries, count, nulls) : undefined;
    return coded
      ? this.#asCodes({ entries: coded.codes, count, nulls, levels }, coded.dictionary)
      : this.#asValues({ entries, count, nulls, levels });
  }

  #asCodes(rows: Rows, { size, page, statistics }: Dictionary): EncodedChunk {
    const { count, nulls } = rows;
    const encoding = Encoding.rleDictionary;
    const width = Math.max(1, 32 - Math.clz32(size - 1));
    for (let at = 0; at < count; ) {
      const part = pageOf(rows, at, Math.min(PAGE_ROWS, count - at));
      this.#addPage(part, encoding, (present) => ({
        room: 5 * present,
        write: (out: Address): Address => kernel.writeCodes(part.entries, present, width, out),
      }));
      at += part.count;
    }
    const pages = this.#pages.finish(page);
    return { ...pages, ...statistics, nulls, encoding, dictionaryBytes: page.bytes.length, dictionarySize: size };
  }

  #asValues(rows: Rows): EncodedChunk {
    const { entries, count, nulls } = rows;
    const { pool, holdsBytes } = this.#column;
    const encoding = this.#valueEncoding(rows);
    const bounds = new Bounds(this.#field.type);
    const cells = kernel.allocate(8 * (rows.levels ? count : Math.min(PAGE_ROWS, count)));
    for (let at = 0; at < count; ) {
      const first = entries + 4 * at;
      const most = Math.min(PAGE_ROWS, count - at);
      const part = pageOf(rows, at, holdsBytes ? kernel.rowsWithin(pool, first, most, PAGE_BYTES) : most);
      const written = this.#addPage(part, encoding, (present) => {
        kernel.pickCells(pool, first, present, cells);
        return this.#valuesOf(cells, present, encoding);
      });
      // After the copy, which has brought the strings into the cache.
      bounds.widen(cells, written);
      at += part.count;
    }
    return { ...this.#pages.finish(), ...bounds.statistics, nulls, encoding, dictionaryBytes: 0, dictionarySize: 0 };
  }

  /**
   * PLAIN puts a length before each string. Between ids or hashes these look like the start of a match to zstd, which
   * then takes three times as long for a worse result. Where lengths vary, it finds them with the matches for free.
   */
  #valueEncoding({ entries, count }: Rows): number {
    if (this.#field.encoding) return Encoding.deltaBinaryPacked;
    const isString = this.#storage.physical === Physical.bytes && !this.#field.readAsDictionary;
    return isString && kernel.haveOneLength(this.#column.pool, entries, count)
      ? Encoding.deltaLengthByteArray
      : Encoding.plain;
  }

  #valuesOf(cells: Address, count: number, encoding: number): Values {
    const { holdsBytes } = this.#column;
    const write = (out: Address): Address => {
      if (encoding === Encoding.deltaBinaryPacked) return kernel.writeDeltas(cells, count, out);
      if (encoding === Encoding.deltaLengthByteArray) return kernel.writeDeltaLengths(cells, count, out);
      return kernel.writePlain(cells, count, this.#storage.width, holdsBytes, out);
    };
    return { room: kernel.plainSize(cells, count, holdsBytes) + count, write };
  }

  /**
   * page := [length:u32 levels] values
   * `valuesOf` finds the entries that are not null moved to the front. Returns how many those are.
   */
  #addPage(rows: Rows, encoding: number, valuesOf: (present: number) => Values): number {
    const { entries, count, nulls } = rows;
    const marked = kernel.mark();
    const levels = nulls > 0 ? kernel.allocate(4 * count) : 0;
    const present = nulls > 0 ? kernel.squeezeNulls(entries, levels, count) : count;
    const { room, write } = valuesOf(present);
    const start = kernel.allocate(room + (rows.levels ? 4 : 1) * count + 512);
    let values = start;
    if (rows.levels) values = writeEntryLevels(rows.levels, count, start);
    else if (this.#field.nullable) values = kernel.writeLevels(levels, count, start);
    const end = write(values);
    this.#pages.addData(bytesAt(start, end - start), count, encoding);
    kernel.release(marked);
    return present;
  }
}
