import {
  FILTER_FAST_LOCAL,
  FILTER_LEGACY,
  FILTER_PER_BLOCK,
  PREFIX_CAPPED,
  PREFIX_FIXED,
  PREFIX_NONE,
  PREFIX_SUFFIX,
} from "../../kernels/block-table/abi.ts";
import type { Dialect, TableFormat } from "./format.ts";
import type { KernelSettings } from "./kernel.ts";

export const BLOOM_POLICY = "rocksdb.BuiltinBloomFilter";

/** In the metaindex. A Ribbon filter goes by the same name. */
export function filterBlockName(dialect: Dialect, isPartitioned: boolean): string {
  if (dialect === "leveldb") return "filter.leveldb.BuiltinBloomFilter2";
  return `${isPartitioned ? "partitioned" : "full"}filter.${BLOOM_POLICY}`;
}

export function isFilterPartitioned({ filter, index }: TableFormat): boolean {
  return Boolean(filter?.isPartitioned && index?.partitionBytes);
}

const PREFIX_KINDS = { fixed: PREFIX_FIXED, capped: PREFIX_CAPPED, suffix: PREFIX_SUFFIX };
const FIRST_FAST_LOCAL_FORMAT = 5;
const MOST_BITS_PER_KEY = 100;
/** With all probes in one cache line, the bits per key up to which 1, 2, 3 .. probes give the fewest false hits. */
const BEST_LOCAL_PROBES = [2.08, 3.58, 5.1, 6.64, 8.3, 10.07, 11.72, 14, 16.05, 18.3, 22, 25.5];

const LINE_BITS = 512;
const MOST_RIBBON_BITS = 32;
/** The share of a Ribbon filter's slots that is sure to be left after its spare ones and the rounding to blocks. */
const RIBBON_FILL = 0.93;
/** A partition ends only between keys, and takes the next one's prefix too. */
const LATE_PREFIXES = 2;

/** The bits for each slot that give as few false hits as this Bloom filter, whose lines vary in how full they are. */
function ribbonBitsLike(bitsPerKey: number, probes: number): number {
  const keys = LINE_BITS / bitsPerKey;
  const rateWith = (inLine: number): number => (1 - Math.exp((-probes * inLine) / LINE_BITS)) ** probes;
  const rate = (rateWith(keys + Math.sqrt(keys)) + rateWith(keys - Math.sqrt(keys))) / 2;
  // Slots have whole bits, so the rate is a mix of those for the two nearest counts.
  const fewer = Math.floor(-Math.log2(rate));
  return Math.min(MOST_RIBBON_BITS, Math.max(1, fewer + 2 - rate * 2 ** (fewer + 1)));
}

/** The kind of filter that the engine itself writes in this format. */
export function filterSettings(format: TableFormat, dialect: Dialect): Partial<KernelSettings> {
  const { filter, formatVersion, index } = format;
  if (!filter) return {};
  const kind =
    dialect === "leveldb"
      ? FILTER_PER_BLOCK
      : formatVersion < FIRST_FAST_LOCAL_FORMAT && !filter.kind
        ? FILTER_LEGACY
        : FILTER_FAST_LOCAL;
  const bitsPerKey = Math.min(filter.bitsPerKey >= 1 ? filter.bitsPerKey : 1, MOST_BITS_PER_KEY);
  const prefix = kind === FILTER_PER_BLOCK ? undefined : filter.prefix;
  const probes =
    kind === FILTER_FAST_LOCAL
      ? 1 + BEST_LOCAL_PROBES.filter((bits) => bits < bitsPerKey).length
      : Math.min(30, Math.max(1, Math.floor(bitsPerKey * 0.69)));
  const ribbonBits = filter.kind === "ribbon" ? ribbonBitsLike(bitsPerKey, probes) : 0;
  // An odd number of lines, which a legacy filter needs, with room left for the trailer.
  const lines = Math.max(0, Math.floor((8 * (index?.partitionBytes ?? 0)) / LINE_BITS) - 2) | 1;
  const fitting = lines * LINE_BITS * (ribbonBits ? RIBBON_FILL / ribbonBits : 1 / bitsPerKey);
  return {
    filterKind: kind,
    bitsPerKey,
    probes,
    ribbonBits,
    partitionHashes: isFilterPartitioned(format) ? Math.max(1, Math.floor(fitting) - (prefix ? LATE_PREFIXES : 0)) : 0,
    wholeKeys: filter.wholeKeys || kind === FILTER_PER_BLOCK,
    prefixKind: prefix ? PREFIX_KINDS[prefix.kind] : PREFIX_NONE,
    prefixLength: prefix?.length ?? 0,
  };
}
