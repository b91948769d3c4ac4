import type { Column } from "./column.ts";
import type { Statistics } from "./footer.ts";
import { type Address, bytesAt, kernel, NONE } from "./kernel.ts";
import type { Pages, PageWriter } from "./page-writer.ts";
import { Bounds } from "./statistics.ts";
import { type Field, storageOf } from "./types.ts";

/** A dictionary that holds more than this share of the values saves nothing. */
const USEFUL_DICTIONARY = 7 / 8;
/** How many distinct values are hashed before giving up: at first, and after a chunk that had no use for it. */
const [LONG_TRIAL, SHORT_TRIAL] = [4096, 256];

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

  /** Turns the `count` ids at `entries` into codes. If a dictionary does not pay, it leaves them spoilt. */
  build(entries: Address, count: number, nulls: number): Dictionary | undefined {
    const { pool, interned, holdsBytes } = this.#column;
    const sorted = this.#field.encoding === "sorted-dictionary";
    const pays = (values: Address): boolean =>
      kernel.poolSize(values) > 0 && kernel.poolSize(values) <= (count - nulls) * USEFUL_DICTIONARY;
    if (interned && !sorted && pays(pool) && kernel.usesWholePool(pool, entries, count)) {
      this.#wholePool ??= this.#write(pool);
      return this.#wholePool;
    }
    const values = kernel.newPool(holdsBytes, count);
    if (interned) kernel.codeById(pool, entries, count, this.#memo, values);
    else if (sorted) kernel.codeSorted(pool, entries, count, values);
    else if (!this.#codeByValue(entries, count, values)) return undefined;
    return sorted || pays(values) ? this.#write(values) : undefined;
  }

  #codeByValue(entries: Address, count: number, values: Address): boolean {
    const repeats = kernel.codeByValue(this.#column.pool, entries, count, this.#trial, values);
    this.#trial = repeats ? LONG_TRIAL : SHORT_TRIAL;
    return Boolean(repeats);
  }

  #write(values: Address): Dictionary {
    const { holdsBytes } = this.#column;
    const [cells, size] = [kernel.poolCells(values), kernel.poolSize(values)];
    const bounds = new Bounds(this.#field.type);
    bounds.widen(cells, size);
    const start = kernel.allocate(kernel.plainSize(cells, size, holdsBytes));
    const end = kernel.writePlain(cells, size, storageOf(this.#field.type).width, holdsBytes, start);
    this.#pages.addDictionary(bytesAt(start, end - start), size);
    return { size, page: this.#pages.finish(), statistics: bounds.statistics };
  }
}
