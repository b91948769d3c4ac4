// Set by the caller before a merge. Its type for them is taken from this file, which therefore uses only what
// TypeScript and AssemblyScript both know: in the kernel `number` is an f64, and a bare whole number an i32.
// biome-ignore-all lint/style/useConst: the caller assigns them

/** Keys are in reverse bytewise order. */
export let reversed: boolean = false;
/** A `SINK_` of `abi.ts`. */
export let sink = 0;
/** Values are written with sequence 0. Only for a merge with no older table beneath it. */
export let zeroSequences: boolean = false;

export let blockBytes = 4096;
export let restartInterval = 16;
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
/** Past this, a filter is sized from an estimate, so that a huge table does not hold all of its hashes. */
export let mostHashBytes = 0;
export let wholeKeys: boolean = true;
/** A `PREFIX_` of `abi.ts`. */
export let prefixKind = 0;
export let prefixLength = 0;
