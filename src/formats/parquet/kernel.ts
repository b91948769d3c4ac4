import {
  FAULT_BAD_CODE,
  FAULT_BAD_HEADER,
  FAULT_BAD_OP,
  FAULT_CUT_SHORT,
  FAULT_DISORDER,
  FAULT_LONG_STEP,
  FAULT_NOT_TEXT,
  FAULT_REPEAT,
  FAULT_TOO_LARGE,
  MergeState,
} from "../../kernels/parquet/shared.ts";
import { loadKernel } from "../../runtime/built.ts";
import { copyShared } from "./shared-memory.ts";

/** An address in the kernel's memory: of bytes, of 32-bit integers, of 64-bit cells, or of one of its objects. */
export type Address = number;
type Flag = boolean | number;

/** The exports of src/kernels/parquet, where each is described. */
interface Kernel {
  readonly memory: WebAssembly.Memory;
  allocate(bytes: number): Address;
  mark(): Address;
  release(marked: Address): void;
  copy(out: Address, from: Address, bytes: number): void;
  fill(out: Address, count: number, value: number): void;

  newPool(holdsBytes: Flag, capacity: number): Address;
  poolSize(pool: Address): number;
  poolCells(pool: Address): Address;
  intern(pool: Address, cell: bigint): number;
  reserve(pool: Address, count: number): Address;
  checkText(pool: Address, first: number): void;
  holdsOneNumber(pool: Address, count: number): Flag;
  keepOnly(pool: Address, first: number, skipped: number, count: number, ids: Address): void;
  assignIds(pool: Address, count: number, interning: Flag, ids: Address): void;

  allOnes(from: Address, end: Address, count: number): Flag;
  readHybrid(from: Address, end: Address, width: number, n: number, table: Address, size: number, out: Address): void;
  readCodes(from: Address, end: Address, count: number, table: Address, size: number, out: Address): void;
  afterPrefixed(from: Address, end: Address): Address;
  readPlain(from: Address, end: Address, width: number, asBytes: Flag, count: number, out: Address): Flag;
  joinStreams(from: Address, end: Address, width: number, count: number, out: Address): void;
  readDeltas(from: Address, end: Address, valueBytes: number, count: number, out: Address): Address;
  readDeltaLengths(from: Address, end: Address, count: number, out: Address): void;
  readDeltaStrings(from: Address, end: Address, count: number, out: Address): void;

  writeLevels(levels: Address, count: number, out: Address): Address;
  writeCodes(codes: Address, count: number, width: number, out: Address): Address;
  plainSize(cells: Address, count: number, asBytes: Flag): number;
  writePlain(cells: Address, count: number, width: number, asBytes: Flag, out: Address): Address;
  writeDeltas(cells: Address, count: number, out: Address): Address;
  writeDeltaLengths(cells: Address, count: number, out: Address): Address;
  findOutside(cells: Address, count: number, order: number, least: bigint, greatest: bigint): number;
  widenBounds(cells: Address, count: number, order: number, bounds: Address): void;
  keepExtremes(
    ids: Address,
    cells: Address,
    order: number,
    members: Address,
    lengths: Address,
    steps: number,
    wantsLeast: boolean,
  ): void;

  countOf(values: Address, count: number, wanted: number): number;
  spreadNulls(ids: Address, levels: Address, count: number, present: number): void;
  squeezeNulls(ids: Address, levels: Address, count: number): number;
  pick(table: Address, indexes: Address, count: number, out: Address): void;
  encodeRowList(rows: Address, count: number): number;
  newRowListReader(list: Address): Address;
  gather(ids: Address, reader: Address, count: number, out: Address): void;
  pickCells(pool: Address, ids: Address, count: number, out: Address): void;
  fillNulls(ids: Address, pairs: Address, count: number): void;
  rowsWithin(pool: Address, ids: Address, count: number, bytes: number): number;
  haveOneLength(pool: Address, ids: Address, count: number): Flag;
  usesWholePool(pool: Address, ids: Address, count: number): Flag;
  codeById(pool: Address, ids: Address, count: number, memo: Address, into: Address, out: Address): void;
  codeByValue(pool: Address, ids: Address, count: number, trial: number, into: Address, out: Address): Flag;
  codeSorted(pool: Address, ids: Address, count: number, into: Address, out: Address): void;
  hashColumn(pool: Address, ids: Address, count: number, hashes: Address): void;
  sumHashes(hashes: Address, count: number): bigint;

  addTerm(hashes: Address, address: Address, length: number): void;
  addValues(hashes: Address, pool: Address, ids: Address, count: number): void;
  addWords(hashes: Address, pool: Address, ids: Address, count: number, folds: Flag): void;
  fillBloom(hashes: Address, count: number, filter: Address, blocks: number, singleBits: number, density: number): void;

  newCursor(input: number, mayRepeat: Flag, keys: Address, times: Address, sequences: Address, ops: Address): Address;
  startBlock(cursor: Address, pool: Address, ids: Address, length: number, cost: number, out: Address): void;
  keyBytes(pool: Address, ids: Address, length: number): number;
  rowsConsumed(cursor: Address): number;
  mergeBatch(merge: Address, cursors: Address, count: number): void;
  renumber(rows: Address, count: number, starts: Address): void;
  groupBySpan(
    rows: Address,
    times: Address,
    count: number,
    window: bigint,
    cuts: Address,
    cutCount: number,
    spans: Address,
  ): Address;
}

const FAULT_MESSAGES: Record<number, string> = {
  [FAULT_TOO_LARGE]: "its values need more than 2 GiB of memory",
  [FAULT_CUT_SHORT]: "a page ends before its values do",
  [FAULT_BAD_CODE]: "a page holds a code that is not in its dictionary",
  [FAULT_BAD_HEADER]: "a page has impossible lengths or widths",
  [FAULT_DISORDER]: "its rows are out of order",
  [FAULT_REPEAT]: "it holds several rows for one series and time",
  [FAULT_BAD_OP]: "a row is neither a put nor a delete",
  [FAULT_LONG_STEP]: "one step of one series has more rows than fit in memory",
  [FAULT_NOT_TEXT]: "a string is not valid UTF-8",
};

export class KernelFault extends Error {
  readonly code: number;
  /** The cursor at fault, during a merge. */
  readonly input: number;

  constructor(code: number, input: number) {
    super(FAULT_MESSAGES[code]);
    this.code = code;
    this.input = input;
  }
}

/** What `mergeBatch` and `addWords` call. kernels/parquet/host.ts describes each. */
export const host: {
  refill?: (input: number) => boolean;
  splitBeyondAscii?: (address: Address, length: number) => void;
} = {};

/** One instance a thread. A job uses it between awaits only, and releases what it allocated. */
export const kernel = new WebAssembly.Instance(loadKernel("parquet"), {
  host: {
    fail(code: number, input: number): never {
      throw new KernelFault(code, input);
    },
    refill: (input: number): boolean | undefined => host.refill?.(input),
    splitBeyondAscii: (address: Address, length: number): void => host.splitBeyondAscii?.(address, length),
  },
}).exports as unknown as Kernel;

/** Frees whatever `work` allocates. */
export function scoped<T>(work: () => T): T {
  const marked = kernel.mark();
  try {
    return work();
  } finally {
    kernel.release(marked);
  }
}

/** A view of the kernel's memory. Like the other views, it is valid until the next allocation, which may move the memory. */
export function bytesAt(address: Address, count: number): Uint8Array {
  return new Uint8Array(kernel.memory.buffer, address, count);
}

export function intsAt(address: Address, count: number): Int32Array {
  return new Int32Array(kernel.memory.buffer, address, count);
}

export function longsAt(address: Address, count: number): BigInt64Array {
  return new BigInt64Array(kernel.memory.buffer, address, count);
}

export function storeInts(values: ArrayLike<number>): Address {
  const address = kernel.allocate(4 * values.length);
  copyShared(values instanceof Int32Array ? values : Int32Array.from(values), intsAt(address, values.length));
  return address;
}

export function storeLongs(values: ArrayLike<bigint>): Address {
  const address = kernel.allocate(8 * values.length);
  longsAt(address, values.length).set(values);
  return address;
}

const MERGE_FIELDS = Object.keys(new MergeState()) as (keyof MergeState<unknown>)[];

export function storeMergeState(state: MergeState<number | bigint>): Address {
  return storeLongs(MERGE_FIELDS.map((field) => BigInt(state[field])));
}

export function loadMergeState(address: Address): MergeState<number> {
  const state = new MergeState<number>();
  const words = longsAt(address, MERGE_FIELDS.length);
  for (const [at, field] of MERGE_FIELDS.entries()) state[field] = Number(words[at]);
  return state;
}

/** Memory that is used again and again, and forgets its content when it grows. */
export class Scratch {
  #address = 0;
  #size = -1;

  of(bytes: number): Address {
    if (bytes > this.#size) {
      this.#size = Math.max(bytes, 2 * this.#size);
      this.#address = kernel.allocate(this.#size);
    }
    return this.#address;
  }
}
