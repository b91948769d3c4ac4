/** The vocabulary of block-based tables. Keys are byte strings of one character per byte. */

/** LevelDB's tables have no properties, other filters, and other meanings for codec ids 2 and 4. */
export type Dialect = "rocksdb" | "leveldb";

/** With an `unknown` comparator, tables can be checked for damage but not for order, and cannot be merged. */
export type KeyOrder = "bytewise" | "reverse" | "unknown";

/** By the id in the footer. */
export const CHECKSUMS = ["none", "crc32c", "xxhash", "xxhash64", "xxh3"] as const;
export type Checksum = (typeof CHECKSUMS)[number];

/** `zlib` is a raw deflate stream in RocksDB and has a header in Bedrock's LevelDB, whose raw stream is `deflate`. */
export type Codec = "none" | "snappy" | "zlib" | "deflate" | "lz4" | "lz4hc" | "zstd";

export const EntryType = {
  delete: 0,
  value: 1,
  merge: 2,
  singleDelete: 7,
  rangeDelete: 0x0f,
  blobIndex: 0x11,
  entity: 0x16,
} as const;

/** As the sequence of a file's largest key, it marks that key as excluded. */
export const MAX_SEQUENCE = (1n << 56n) - 1n;

export interface InternalKey {
  readonly user: string;
  readonly sequence: bigint;
  readonly type: number;
}

/** Deletes the entries of lower sequence from `start` up to but without `end`. */
export interface RangeTombstone {
  readonly start: string;
  readonly end: string;
  readonly sequence: bigint;
}

/**
 * `fixed`: keys shorter than `length` have no prefix. `capped`: they are their own. `suffix`: all but the last bytes.
 */
export interface PrefixRule {
  readonly kind: "fixed" | "capped" | "suffix";
  readonly length: number;
  /** The extractor's name as the inputs spell it. The engine uses the prefixes only if its own has that name. */
  readonly name: string;
}

export interface FilterOptions {
  readonly bitsPerKey: number;
  readonly wholeKeys: boolean;
  readonly prefix?: PrefixRule;
  /** What stands in for a Bloom filter of `bitsPerKey`. Either is written whatever the format. */
  readonly kind?: "ribbon" | "fast-local";
  /** It takes effect only beside a partitioned index. */
  readonly isPartitioned?: boolean;
}

interface IndexOptions {
  /** 1 if absent. */
  readonly restartInterval?: number;
  /** The size of a partition of the index, and of the filter. Absent: one block. */
  readonly partitionBytes?: number;
  /** Not together with partitions. */
  readonly hasFirstKeys?: boolean;
  readonly isUncompressed?: boolean;
}

/** How tables are written. What follows `filter` goes into the properties, so LevelDB needs none of it. */
export interface TableFormat {
  /** 0 for LevelDB. */
  readonly formatVersion: number;
  readonly checksum: Checksum;
  readonly codec: Codec;
  readonly compressionLevel?: number;
  /** A block that compresses to more than this share of its size is stored plain. 7/8 if absent. */
  readonly worstRatio?: number;
  /** The most that the options allow a dictionary, and the one that the data blocks use. */
  readonly dictionaryBytes?: number;
  readonly dictionary?: Uint8Array;
  readonly blockBytes: number;
  /** 16 if absent. */
  readonly restartInterval?: number;
  /** No key in a data block shares bytes with the one before, so that a reader can point into the block. */
  readonly hasPlainKeys?: boolean;
  readonly index?: IndexOptions;
  readonly filter?: FilterOptions;
  readonly family?: { readonly id: number; readonly name: string };
  readonly mergeOperator?: string;
  /** Seconds since 1970. */
  readonly times?: {
    readonly created: number;
    readonly oldestAncestor: number;
    readonly oldestKey?: number;
    readonly newestKey?: number;
  };
  /** Rising in both. Each table takes the part that dates its rows. */
  readonly sequenceTimes?: readonly SequenceTime[];
}

/** At `time`, in seconds since 1970, the newest write had this sequence. */
export interface SequenceTime {
  readonly sequence: bigint;
  readonly time: number;
}

export interface BlockHandle {
  readonly offset: number;
  /** Without the trailer. */
  readonly size: number;
}

/** trailer := codec:u8 checksum:u32 */
export const TRAILER_BYTES = 5;

/** The most that one block may hold, stored or decompressed. */
export const LARGEST_BLOCK = 256 * 1024 * 1024;

export const COMPARATORS = {
  bytewise: "leveldb.BytewiseComparator",
  reverse: "rocksdb.ReverseBytewiseComparator",
} as const;

/** The next step after refusing a feature. */
export const USE_THE_ENGINE = "Compact this database with the engine itself.";
