import { KIB } from "../../model/units.ts";
import type { CompressInto, Zstd } from "../zstd.ts";

/** The server's level. */
const LEVEL = 1;
const LARGE_PAGE = 256 * KIB;
/** A trial compresses one page up to four times, which fewer pages would not repay. */
const FEWEST_PAGES = 32;
/** What a shortcut may add to the page that it is tried on. */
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

  /** For a data page of this many rows. */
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
