// The numbers that the kernel and its caller share. Both compile this file, so it holds only plain constants.

/** What the kernel reports through `fail`. */
export const FAULT_MALFORMED = 0;
export const FAULT_CUT_SHORT = 1;
export const FAULT_OUT_OF_ORDER = 2;
export const FAULT_SHADOWABLE = 3;
export const FAULT_LEGACY_COUNTER = 4;
export const FAULT_TIE = 5;

/** Where the merged rows go: into an SSTable, or, as far as they are live, into a digest or to the caller. */
export const SINK_SSTABLE = 0;
export const SINK_DIGEST = 1;
export const SINK_CALLER = 2;

/** Why `mergeSome` returned. */
export const PAUSED = 0;
export const FINISHED = 1;
/** The output is complete, and the inputs go on. */
export const CUT = 2;

/** The caller's answer to `takePartition`. */
export const TAKE = 0;
export const SKIP = 1;
export const STOP = 2;

export const PARTITIONER_MURMUR3 = 0;
export const PARTITIONER_RANDOM = 1;
export const PARTITIONER_BYTES = 2;

/** Who wins between cells of one timestamp. `cells.ts` has the rules. */
export const TIES_CASSANDRA_4 = 0;
export const TIES_CASSANDRA_3 = 1;
export const TIES_SCYLLA_5 = 2;
/** A tie on which the rules disagree is a fault. */
export const TIES_UNKNOWN = 3;

/** How the values of a type are ordered. */
export const ORDER_BYTES = 0;
export const ORDER_SIGNED = 1;
export const ORDER_VARINT = 2;
export const ORDER_DECIMAL = 3;
export const ORDER_FLOAT = 4;
export const ORDER_BOOLEAN = 5;
export const ORDER_UUID = 6;
export const ORDER_TIMEUUID = 7;
export const ORDER_LEXICAL_UUID = 8;
export const ORDER_TUPLE = 9;
/** A frozen list, set or map. */
export const ORDER_COLLECTION = 10;
export const ORDER_VECTOR = 11;
export const ORDER_COMPOSITE = 12;

/** The width of a type whose values carry their length, and the size of a null. */
export const VARIABLE = -1;

/** A position is a row, or a bound that lies just before or just after all rows that begin with its values. */
export const KIND_EXCLUSIVE_END = 0;
export const KIND_INCLUSIVE_START = 1;
export const KIND_BOUNDARY_BEFORE = 2;
export const KIND_STATIC = 3;
export const KIND_ROW = 4;
export const KIND_BOUNDARY_AFTER = 5;
export const KIND_INCLUSIVE_END = 6;
export const KIND_EXCLUSIVE_START = 7;
/** Not in any file: it follows everything in a partition. */
export const KIND_END = 8;

/** Cassandra 5's histograms have this many bounds, and earlier ones a prefix of them. */
export const HISTOGRAM_BOUNDS = 155;
/** Summary.db has every key of this many. */
export const SUMMARY_INTERVAL = 128;
/** The cardinality estimate has 2 to this power registers. */
export const REGISTER_BITS = 13;
