// What the kernel and JavaScript have to agree on. Both compile this file, so it keeps to the language they share:
// no enums, and none of AssemblyScript's number types.

/** The id of a null row, and the mark of an empty slot. */
export const NONE = -1;

/** The cell of a byte string is `length << CELL_LENGTH_SHIFT | address`. */
export const CELL_LENGTH_SHIFT = 32;

// In place of the bytes of a value: one bit each, or length:u32 and then the bytes.
export const WIDTH_BIT = 0;
export const WIDTH_PREFIXED = -1;

// How cells compare. The kernel relies on integers coming before floats, and floats before byte strings.
export const ORDER_UNSIGNED = 0;
export const ORDER_INT32 = 1;
export const ORDER_INT64 = 2;
export const ORDER_FLOAT = 3;
export const ORDER_DOUBLE = 4;
export const ORDER_BYTES = 5;
export const ORDER_SIGNED_BYTES = 6;

// Why the kernel gives up. formats/parquet/kernel.ts has the message of each.
export const FAULT_TOO_LARGE = 0;
export const FAULT_CUT_SHORT = 1;
export const FAULT_BAD_CODE = 2;
export const FAULT_BAD_HEADER = 3;
export const FAULT_DISORDER = 4;
export const FAULT_REPEAT = 5;
export const FAULT_BAD_OP = 6;
export const FAULT_NOT_TEXT = 7;
export const FAULT_LONG_STEP = 8;

// The values of GreptimeDB's column __op_type.
export const OP_DELETE = 0;
export const OP_PUT = 1;
/** In place of the op of a row that belongs to another region. No stored op has this cell. */
export const OP_ELSEWHERE = -1;

export const MODE_LAST_ROW = 0;
export const MODE_LAST_NON_NULL = 1;
export const MODE_APPEND = 2;

/**
 * The settings and counts of one batch of a merge. In memory each field is a 64-bit integer, in this order:
 * the kernel takes `Word` as i64, and JavaScript finds a field by its place among the keys of an instance.
 */
export class MergeState<Word> {
  mode!: Word;
  /** 1 to skip all puts, else 0. */
  deletesOnly!: Word;
  /** Rows before the earliest time or after the latest are skipped. */
  earliest!: Word;
  latest!: Word;
  /** The address of sorted, disjoint pairs of a first and a last time, within which a winning delete is kept. */
  keptRanges!: Word;
  keptRangeCount!: Word;
  /** Past this cost the batch ends with its row group, and past the hard limit at the next key and time. */
  softLimit!: Word;
  hardLimit!: Word;
  /** The `rowsOut` at which the current row group is full. It moves on by `groupRows`. */
  groupEnd!: Word;
  groupRows!: Word;
  /** The address for the surviving rows, each as `input << 32 | position`. */
  rows!: Word;
  /** The address for their times, or 0 if those are not wanted. */
  times!: Word;
  /** The address for pairs of a surviving row and an older version that may fill its nulls. */
  fillPairs!: Word;
  /** For a rollup: the address of pairs of a time and the step of the rows before it, the earliest first. */
  ages!: Word;
  ageCount!: Word;
  /** The addresses for the rows of each step that has several, and for how many each has. 0 if those are not wanted. */
  members!: Word;
  stepLengths!: Word;
  // Counts, which start at 0.
  rowsIn!: Word;
  rowsOut!: Word;
  superseded!: Word;
  deleted!: Word;
  pairCount!: Word;
  rolledUp!: Word;
  memberCount!: Word;
  stepCount!: Word;
}
