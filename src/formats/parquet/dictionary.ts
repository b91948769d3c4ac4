import type { Column } from "./column.ts";
import type { Statistics } from "./footer.ts";
import { type Address, bytesAt, kernel, NONE, scoped } from "./kernel.ts";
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
    const [cells, size] = [kernel.poolCells(values), kernel.poolSize(values)];
    const bounds = new Bounds(this.#field.type);
    bounds.widen(cells, size);
    const start = kernel.allocate(kernel.plainSize(cells, size, holdsBytes));
    const end = kernel.writePlain(cells, size, storageOf(this.#field.type).width, holdsBytes, start);
    this.#pages.addDictionary(bytesAt(start, end - start), size);
    return { size, page: this.#pages.finish(), statistics: bounds.statistics };
  }
}
