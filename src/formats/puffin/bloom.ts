// The size of a Bloom filter, and how a term's bits follow from that. kernels/parquet/bloom.ts sets them.
import { bytesAt, kernel, scoped, storeLongs } from "../parquet/kernel.ts";
import { type Sink, withLength } from "./file.ts";
import { BLOOM_META, type FilterPlace } from "./messages.ts";

const BLOCK_BYTES = 64;
const WORDS_PER_BLOCK = 8;
const DENSITIES = { least: 8, most: 32 } as const;

export interface Filter {
  readonly bits: Uint8Array;
  readonly terms: number;
}

/** It rules nothing out. */
export const FULL_FILTER: Filter = { bits: new Uint8Array(BLOCK_BYTES).fill(0xff), terms: 1 };

export function filterBytes(terms: number, falsePositiveRate: number): number {
  const bytes = Math.ceil((terms * Math.log(falsePositiveRate)) / (-8 * (Math.LN2 * Math.LN2)));
  return BLOCK_BYTES * Math.max(1, Math.ceil(bytes / BLOCK_BYTES));
}

/** How many single bits fill a block as much as `density` bits in each of its words do. */
function worthOf(density: number): number {
  return (WORDS_PER_BLOCK * Math.log(1 - density / 64)) / Math.log(63 / 64);
}

/** The reader derives this from the size and the number of terms, so it has to be the reader's choice exactly. */
function probingOf(blocks: number, terms: number): { singleBits: number; density: number } {
  const ideal = ((8 * BLOCK_BYTES) / (terms / blocks)) * Math.LN2;
  const total = Math.floor(Math.min(Math.max(ideal, 1), worthOf(DENSITIES.most)));
  let best = { singleBits: total, density: 0 };
  for (let density: number = DENSITIES.least; density <= DENSITIES.most; density++) {
    const singleBits = Math.round(total - worthOf(density));
    if (singleBits < 0) break;
    const randomWords = 6 - Math.log2(density & -density);
    if (singleBits + randomWords < best.singleBits + best.density) best = { singleBits, density };
  }
  return best;
}

/** The filter of these hashes, as one of `size` bytes that is said to hold `terms`. */
export function filterOf(hashes: BigInt64Array, { size, terms }: Omit<FilterPlace, "offset">): Filter {
  const blocks = Math.ceil(size / BLOCK_BYTES);
  const { singleBits, density } = probingOf(blocks, terms);
  return scoped(() => {
    const bits = kernel.allocate(blocks * BLOCK_BYTES);
    kernel.fillBloom(storeLongs(hashes), hashes.length, bits, blocks, singleBits, density);
    return { bits: bytesAt(bits, blocks * BLOCK_BYTES).slice(), terms };
  });
}

/** Writes a blob with a filter for each segment. Neighbours that have the same filter share it. */
export class BloomWriter {
  readonly #sink: Sink;
  /** The description so far. It is encoded batch by batch, since segments can be as many as rows. */
  readonly #described: Uint8Array[] = [];
  #last?: Filter;
  #filters = 0;
  #segments = 0;
  #bytes = 0;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  add(batch: readonly Filter[]): void {
    const filters: FilterPlace[] = [];
    const filterOfSegment = batch.map((filter) => {
      const { bits, terms } = filter;
      if (this.#last?.terms === terms && Buffer.compare(this.#last.bits, bits) === 0) return this.#filters - 1;
      filters.push({ offset: this.#bytes, size: bits.length, terms });
      this.#sink(bits);
      this.#last = filter;
      this.#bytes += bits.length;
      return this.#filters++;
    });
    this.#segments += batch.length;
    this.#described.push(BLOOM_META.encode({ filterOfSegment, filters }));
  }

  finish(rows: number, segmentRows: number): void {
    const totals = BLOOM_META.encode({ segmentRows, segments: this.#segments, rows, bytes: this.#bytes });
    this.#sink(withLength([totals, ...this.#described]));
  }
}
