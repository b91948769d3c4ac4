// Set by the caller before a merge. Its type for them is taken from this file, which therefore uses only what
// TypeScript and AssemblyScript both know: in the kernel `number` is an f64, and a bare whole number an i32.
// biome-ignore-all lint/style/useConst: the caller assigns them

/** A `SINK_`, a `PARTITIONER_` and a `TIES_` of `abi.ts`. */
export let sink = 0;
export let partitioner = 0;
export let ties = 0;

/** Cells whose TTL has run out by this time are dead. Times are seconds since 1970. */
export let now: number = 0;
/** Tombstones from before this time may be purged. */
export let gcBefore: number = 0;
/** Writes just the tombstones that could be purged, and nothing else. */
export let keepsOnlyPurgeable: boolean = false;

/** The output is Cassandra 5's, whose deletion times are unsigned. */
export let unsignedTimes: boolean = false;
/** Inside a row, Cassandra 5 spells "never" its own way in the older versions too. */
export let unsignedNever: boolean = false;
/** The output is ScyllaDB's, whose rows have deletion times of 64 bits. */
export let wideTimes: boolean = false;
/** The caller is asked to take the output's data once there is this much. */
export let flushBytes = 65536;
/** The output ends with the first partition that brings it to this size, as stored. */
export let maxFileBytes: number = Infinity;
/** It also ends at the border of each of this many equal parts of the token ring. */
export let shards = 1;
