// Set by the caller before a merge. Its type for them is taken from this file, which therefore uses only what
// TypeScript and AssemblyScript both know: in the kernel `number` is an f64, and a bare whole number an i32.
// biome-ignore-all lint/style/useConst: the caller assigns them

/** Keys are in reverse bytewise order. */
export let reversed: boolean = false;
/** A `SINK_` of `abi.ts`. */
export let sink = 0;
/** Values are written with sequence 0. Only for a merge with no older table beneath it. */
export let zeroSequences: boolean = false;
/** A copied block keeps its sequences all the same. This is the share of the bytes that may be spent on them. */
export let sequenceAllowance: number = Infinity;
/** The caller is asked for another value for each surviving entry that may refer to a blob. */
export let replacesReferences: boolean = false;

/** A `COMPRESSOR_` of `abi.ts`, and the id that marks its blocks. */
export let compressor = 0;
export let codecId = 0;
/** A block that compresses to this share of its size or more is stored plain. */
export let worstRatio: number = 1;
/** A checksum's id, and the `contextBase` of the current table. */
export let checksumKind = 0;
export let contextBase: number = 0;

export let blockBytes = 4096;
export let restartInterval = 16;
/** Between restarts, a key leaves out what it shares with the one before. */
export let sharesKeys: boolean = true;
export let indexRestartInterval = 1;
/** Index keys have no tags; index values are delta-encoded; they also hold each block's first key. */
export let userKeyIndex: boolean = false;
export let deltaIndex: boolean = false;
export let firstKeyIndex: boolean = false;
/** The size from which a table is cut before any user key. */
export let maxFileBytes: number = Infinity;
/** The size from which it is cut at the end of a TiKV region. */
export let guardBytes: number = 0;
/** Which of TiKV's table properties are collected. */
export let collectsRanges: boolean = false;
export let collectsVersions: boolean = false;

/** A `FILTER_` of `abi.ts`. */
export let filterKind = 0;
export let bitsPerKey: number = 10;
export let probes = 6;
/** Above zero, a Ribbon filter with this many bits for each slot is written wherever it is the smaller. */
export let ribbonBits: number = 0;
/** The hashes after which a partition of the filter ends, or 0 for a filter in one piece. */
export let partitionHashes = 0;
/** Past this, a Bloom filter is sized from an estimate, so that a huge table does not hold all of its hashes. */
export let mostHashBytes = 0;
export let wholeKeys: boolean = true;
/** A `PREFIX_` of `abi.ts`. */
export let prefixKind = 0;
export let prefixLength = 0;
