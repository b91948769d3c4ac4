/** The typed face of `src/kernels/block-table`. */
import { createRequire } from "node:module";
import { FAULT_TOO_LARGE } from "../../kernels/block-table/abi.ts";
import type * as settings from "../../kernels/block-table/settings.ts";
import { type Address, type CommonCalls, type KernelBytes, TableKernel } from "../table-kernel.ts";
import { CHECKSUMS } from "./format.ts";

export type { Address, Extent, KernelBytes } from "../table-kernel.ts";

/** Handles for a sorted run and a decoded entry. Only the kernel knows their layouts. */
export type KernelRun = number & { readonly kind: "run" };

type KernelEntry = number & { readonly kind: "entry" };

/** Runs are numbered in the order they were added. An exception passes through the kernel and ends its use. */
export interface Host {
  /** Has to throw. `fault` is a `FAULT_` of `abi.ts`, and `run` is -1 if no input is to blame. */
  fail(fault: number, run: number): never;
  /** Decodes the run's next block that has entries. False if there is none. */
  loadBlock(run: number): boolean;
  /** For `COMPRESSOR_CALLER`. Returns the bytes written at `to`, which has room for `compressedBound(size)`. */
  compressBlock(start: Address, size: number, to: Address, isData: number): number;
  /** Appends whole blocks to the current table's file. */
  writeOut(start: Address, size: number): void;
  /** Finishes the table, so that the next one starts at this user key. */
  cutTable(key: Address, keySize: number): void;
  /** How many keys the table's filter will hold in the end. */
  expectedFilterKeys(soFar: number): number;
  noteBlob(run: number, kept: number, value: Address, valueSize: number, keySize: number): void;
  /** A wide-column entity whose layout can hold blob references. */
  noteEntity(run: number, kept: number, value: Address, valueSize: number, keySize: number): void;
  /** Under `replacesReferences`, for either kind that survives and before it is noted: another value, or 0. */
  replaceValue(run: number, type: number, key: Address, keySize: number, value: Address, size: number): KernelBytes | 0;
  /** A removed TiKV put whose value lies in the `default` family. */
  noteOrphan(row: Address, rowSize: number, startTimestamp: bigint): void;
  takeEntry(key: Address, keySize: number, tag: bigint, value: Address, valueSize: number): void;
}

export type KernelSettings = typeof settings;

type StoreFigure = "fileBytes" | "compressedDataBlocks";
type MergeFigure = "copiedBlocks" | "superseded" | "deleted" | "expired" | "digest" | "liveRows";
type TableFigure =
  "dataBytes" | "dataBlocks" | "splitKeys" | "entries" | "deletions" | "operands" | "userKeyBytes" | "valueBytes";
type VersionFigure =
  | "minTimestamp"
  | "maxTimestamp"
  | "oldestStale"
  | "newestStale"
  | "oldestDelete"
  | "newestDelete"
  | "rows"
  | "puts"
  | "deletes"
  | "versions"
  | "mostRowVersions"
  | "errors";
type Figure =
  | StoreFigure
  | MergeFigure
  | TableFigure
  | VersionFigure
  | "filterKeys"
  | "firstTag"
  | "lastTag"
  | "lowestTag"
  | "highestTag";

interface Calls extends CommonCalls {
  crc32c(start: Address, size: number): number;
  /** The low half. */
  xxh3(start: Address, size: number): number;
  checksumOf(kind: number, contextBase: number, start: Address, size: number, offset: number): number;
  isIntact(kind: number, contextBase: number, start: Address, size: number, offset: number): number;
  /** As a varint. Returns the address after it. */
  storeSize(to: Address, size: number): Address;
  compressLz4After(from: Address, size: number, to: Address, history: number): number;
  compressLz4Chains(from: Address, size: number, to: Address, history: number, tries: number): number;

  /** Before any block is decoded: what nearly all keys start with. It affects only speed. */
  usePrefix(prefix: KernelBytes): void;
  addRun(): KernelRun;
  startTable(run: KernelRun, smallest: KernelBytes, largest: KernelBytes, maxSequence: bigint, ingested: boolean): void;
  /** Returns the number of entries. The block has to stay in place until the next one. */
  decodeBlock(run: KernelRun, block: Address, size: number, ordered: boolean): number;
  /** The block just decoded may go to the output as it is stored: plain, or in the output's codec. */
  offerCopy(run: KernelRun, stored: Address, storedSize: number): void;
  firstOfBlock(run: KernelRun): KernelEntry;
  lastOfBlock(run: KernelRun): KernelEntry;
  listBlock(run: KernelRun): void;
  keyOf(entry: KernelEntry): Address;
  keySizeOf(entry: KernelEntry): number;
  takenFrom(run: KernelRun): number;
  useSteps(
    zones: KernelBytes,
    rangeTombstones: KernelBytes,
    beneath: KernelBytes,
    droppedKeys: KernelBytes,
    regions: KernelBytes,
  ): void;
  /** Turns TiKV's compaction filter on. */
  collectGarbage(safePoint: bigint): void;
  startMerge(): void;
  mergeSome(steps: number): number;

  /** Makes room for an output block of this size at once, since an outgrown buffer is never freed. */
  reserveBlock(size: number): void;
  reserveStore(size: number): void;
  /** Each appends a block, and returns its stored size without the trailer. */
  storeBlock(start: Address, size: number, isData: boolean): number;
  storeAsIs(start: Address, size: number, isCompressed: boolean): number;
  flushStore(): void;
  /** Writes the last data block. It comes before the other calls that finish a table. */
  finishData(): void;
  finishFilter(): KernelBytes;
  finishIndex(): KernelBytes;
  /** Each is empty after the last partition. The caller stores a partition and lists it before it takes the next. */
  nextFilterPartition(): KernelBytes;
  nextIndexPartition(bytes: number): KernelBytes;
  listPartition(offset: number, size: number): void;
  finishPartitionList(): KernelBytes;
  finishRangeIndex(): KernelBytes;
  finishRowIndex(): KernelBytes;
  firstKey(): KernelBytes;
  lastKey(): KernelBytes;
  resetTable(): void;
}

let library: typeof import("@node-rs/xxhash") | undefined;

/** The two rare kinds of checksum, which the kernel lacks. */
function xxhash(kind: number, bytes: Uint8Array): number {
  library ??= createRequire(import.meta.url)("@node-rs/xxhash") as typeof import("@node-rs/xxhash");
  return CHECKSUMS[kind] === "xxhash" ? library.xxh32(bytes) : Number(BigInt.asUintN(32, library.xxh64(bytes)));
}

export class Kernel extends TableKernel<Calls, KernelSettings, Figure> {
  constructor(host: Partial<Host> = {}) {
    const hashByLibrary = (kind: number, start: Address, size: number): number => xxhash(kind, this.view(start, size));
    super("block-table", {
      ...host,
      hashByLibrary,
      ...(host.fail && { outOfMemory: () => host.fail?.(FAULT_TOO_LARGE, -1) }),
    });
  }

  text(start: Address, size: number): string {
    return this.memory.toString("latin1", start, start + size);
  }

  userKeyOf(entry: KernelEntry): string {
    return this.text(this.calls.keyOf(entry), this.calls.keySizeOf(entry));
  }
}

let shared: { kernel: Kernel; bytes: KernelBytes } | undefined;

/** Puts the bytes into this thread's instance for index and meta blocks, where they stay until the next call. */
export function inSharedKernel(content: Uint8Array): { kernel: Kernel; start: Address } {
  const kernel = shared?.kernel ?? new Kernel();
  shared ??= { kernel, bytes: kernel.calls.newBytes() };
  return { kernel, start: kernel.fill(shared.bytes, content) };
}
