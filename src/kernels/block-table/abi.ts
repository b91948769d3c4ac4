// The numbers and layouts that the kernel and its caller share. Both compile this file, so it holds only plain
// constants.

/** What the kernel reports through `fail`. */
export const FAULT_BAD_BLOCK = 0;
export const FAULT_OUT_OF_ORDER = 1;
export const FAULT_OUT_OF_BOUNDS = 2;
export const FAULT_SEQUENCE_TOO_HIGH = 3;
export const FAULT_UNKNOWN_TYPE = 4;
export const FAULT_ENTITY_LAYOUT = 5;
export const FAULT_TOO_LARGE = 6;

/** Where the entries that survive a merge go. */
export const SINK_TABLE = 0;
export const SINK_DIGEST = 1;
export const SINK_CALLER = 2;

/** Ids of checksums, as in a table's footer. */
export const CHECKSUM_NONE = 0;
export const CHECKSUM_CRC32C = 1;
export const CHECKSUM_XXH3 = 4;

/** What compresses the output's blocks. The kernel's LZ4 is the fast one, after the size as a varint. */
export const COMPRESSOR_NONE = 0;
export const COMPRESSOR_SNAPPY = 1;
export const COMPRESSOR_LZ4 = 2;
export const COMPRESSOR_CALLER = 3;

/** The kinds of Bloom filter, whose layouts are in `filter.ts`. */
export const FILTER_NONE = 0;
export const FILTER_PER_BLOCK = 1;
export const FILTER_LEGACY = 2;
export const FILTER_FAST_LOCAL = 3;

/** Which prefix of each key a filter holds. `PrefixRule` in `formats/block-table/format.ts` explains each. */
export const PREFIX_NONE = 0;
export const PREFIX_FIXED = 1;
export const PREFIX_CAPPED = 2;
export const PREFIX_SUFFIX = 3;

/** A key's place relative to the range being merged. */
export const ZONE_BEFORE = 0;
export const ZONE_INSIDE = 1;
export const ZONE_AFTER = 2;

/**
 * A step function of the user key. A step's value holds from its key on, or from just after it.
 * list := firstValue:u64 step*
 * step := keySize:u32 value:u64 justAfterKey:u8 key
 */
export const STEP_LIST_HEADER_BYTES = 8;
export const STEP_VALUE_AT = 4;
export const STEP_JUST_AFTER_AT = 12;
export const STEP_HEADER_BYTES = 13;
