import { MIB } from "../../model/units.ts";
import type { Zstd } from "../zstd.ts";
import type { Column } from "./column.ts";
import { type Dictionary, DictionaryBuilder } from "./dictionary.ts";
import type { Statistics } from "./footer.ts";
import { type Address, bytesAt, kernel, NONE, scoped } from "./kernel.ts";
import { PageCompressor } from "./page-compressor.ts";
import { type Pages, PageWriter } from "./page-writer.ts";
import { Bounds } from "./statistics.ts";
import { Encoding, type Field, Physical, type Storage, storageOf } from "./types.ts";

const PAGE_ROWS = 51_200;
/** The server's limit. */
const PAGE_BYTES = MIB;

/** A column chunk, ready to be placed in a file. */
export interface EncodedChunk extends Pages, Statistics {
  readonly nulls: number;
  /** Of the data pages. */
  readonly encoding: number;
  /** The bytes and the values of the dictionary page, which comes first; 0 without one. */
  readonly dictionaryBytes: number;
  readonly dictionarySize: number;
}

/** One code or id a row, or NONE. */
interface Rows {
  readonly entries: Address;
  readonly count: number;
  readonly nulls: number;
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

  /** The chunk of the next `count` rows of a run reader. */
  encode(reader: Address, count: number): EncodedChunk {
    const { encoding, type, nullable } = this.#field;
    return scoped(() => {
      const entries = kernel.allocate(4 * count);
      kernel.gather(this.#column.ids, reader, count, entries);
      const nulls = nullable ? kernel.countOf(entries, count, NONE) : 0;
      const mayCode = encoding !== "deltas" && type.kind !== "boolean";
      const coded = mayCode ? this.#dictionaries.build(entries, count, nulls) : undefined;
      return coded
        ? this.#asCodes({ entries: coded.codes, count, nulls }, coded.dictionary)
        : this.#asValues({ entries, count, nulls });
    });
  }

  #asCodes({ entries, count, nulls }: Rows, { size, page, statistics }: Dictionary): EncodedChunk {
    const encoding = Encoding.dictionary;
    const width = Math.max(1, 32 - Math.clz32(size - 1));
    for (let at = 0; at < count; at += PAGE_ROWS) {
      const first = entries + 4 * at;
      this.#addPage({ entries: first, count: Math.min(PAGE_ROWS, count - at), nulls }, encoding, (present) => ({
        room: 5 * present,
        write: (out: Address): Address => kernel.writeCodes(first, present, width, out),
      }));
    }
    const pages = this.#pages.finish(page);
    return { ...pages, ...statistics, nulls, encoding, dictionaryBytes: page.bytes.length, dictionarySize: size };
  }

  #asValues(rows: Rows): EncodedChunk {
    const { entries, count, nulls } = rows;
    const { pool, holdsBytes } = this.#column;
    const encoding = this.#valueEncoding(rows);
    const bounds = new Bounds(this.#field.type);
    const cells = kernel.allocate(8 * Math.min(PAGE_ROWS, count));
    for (let at = 0; at < count; ) {
      const [first, most] = [entries + 4 * at, Math.min(PAGE_ROWS, count - at)];
      const length = holdsBytes ? kernel.rowsWithin(pool, first, most, PAGE_BYTES) : most;
      const written = this.#addPage({ entries: first, count: length, nulls }, encoding, (present) => {
        kernel.pickCells(pool, first, present, cells);
        return this.#valuesOf(cells, present, encoding);
      });
      // After the copy, which has brought the strings into the cache.
      bounds.widen(cells, written);
      at += length;
    }
    return { ...this.#pages.finish(), ...bounds.statistics, nulls, encoding, dictionaryBytes: 0, dictionarySize: 0 };
  }

  /**
   * PLAIN puts a length before each string. Between ids or hashes these look like the start of a match to zstd, which
   * then takes three times as long for a worse result. Where lengths vary, it finds them with the matches for free.
   */
  #valueEncoding({ entries, count }: Rows): number {
    if (this.#field.encoding) return Encoding.deltas;
    const isString = this.#storage.physical === Physical.bytes && !this.#field.readAsDictionary;
    return isString && kernel.haveOneLength(this.#column.pool, entries, count) ? Encoding.deltaLengths : Encoding.plain;
  }

  #valuesOf(cells: Address, count: number, encoding: number): Values {
    const { holdsBytes } = this.#column;
    const write = (out: Address): Address => {
      if (encoding === Encoding.deltas) return kernel.writeDeltas(cells, count, out);
      if (encoding === Encoding.deltaLengths) return kernel.writeDeltaLengths(cells, count, out);
      return kernel.writePlain(cells, count, this.#storage.width, holdsBytes, out);
    };
    return { room: kernel.plainSize(cells, count, holdsBytes) + count, write };
  }

  /**
   * page := [length:u32 levels] values
   * `valuesOf` finds the entries that are not null moved to the front. Returns how many those are.
   */
  #addPage({ entries, count, nulls }: Rows, encoding: number, valuesOf: (present: number) => Values): number {
    const marked = kernel.mark();
    const levels = nulls > 0 ? kernel.allocate(4 * count) : 0;
    const present = nulls > 0 ? kernel.squeezeNulls(entries, levels, count) : count;
    const { room, write } = valuesOf(present);
    const start = kernel.allocate(room + count + 512);
    const end = write(this.#field.nullable ? kernel.writeLevels(levels, count, start) : start);
    this.#pages.addData(bytesAt(start, end - start), count, encoding);
    kernel.release(marked);
    return present;
  }
}
