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
export const FILTER_BLOCKS: Record<Dialect, string> = {
  rocksdb: `fullfilter.${BLOOM_POLICY}`,
  leveldb: "filter.leveldb.BuiltinBloomFilter2",
};

const PREFIX_KINDS = { fixed: PREFIX_FIXED, capped: PREFIX_CAPPED, suffix: PREFIX_SUFFIX };
const FIRST_FAST_LOCAL_FORMAT = 5;
const MOST_BITS_PER_KEY = 100;
/** With all probes in one cache line, the bits per key up to which 1, 2, 3 .. probes give the fewest false hits. */
const BEST_LOCAL_PROBES = [2.08, 3.58, 5.1, 6.64, 8.3, 10.07, 11.72, 14, 16.05, 18.3, 22, 25.5];

/** The kind of Bloom filter that the engine itself writes in this format. */
export function filterSettings({ filter, formatVersion }: TableFormat, dialect: Dialect): Partial<KernelSettings> {
  if (!filter) return {};
  const kind =
    dialect === "leveldb"
      ? FILTER_PER_BLOCK
      : formatVersion < FIRST_FAST_LOCAL_FORMAT
        ? FILTER_LEGACY
        : FILTER_FAST_LOCAL;
  const bitsPerKey = Math.min(filter.bitsPerKey >= 1 ? filter.bitsPerKey : 1, MOST_BITS_PER_KEY);
  const prefix = kind === FILTER_PER_BLOCK ? undefined : filter.prefix;
  return {
    filterKind: kind,
    bitsPerKey,
    probes:
      kind === FILTER_FAST_LOCAL
        ? 1 + BEST_LOCAL_PROBES.filter((bits) => bits < bitsPerKey).length
        : Math.min(30, Math.max(1, Math.floor(bitsPerKey * 0.69))),
    wholeKeys: filter.wholeKeys || kind === FILTER_PER_BLOCK,
    prefixKind: prefix ? PREFIX_KINDS[prefix.kind] : PREFIX_NONE,
    prefixLength: prefix?.length ?? 0,
  };
}
