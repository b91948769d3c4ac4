/** The typed face of `src/kernels/sstable`. */
import type * as settings from "../../kernels/sstable/settings.ts";
import { type Address, type CommonCalls, type KernelBytes, TableKernel } from "../table-kernel.ts";

/** Only the kernel knows the layout behind a handle. */
type Handle<Kind> = number & { readonly kind: Kind };
export type KernelType = Handle<"type">;
export type KernelColumn = Handle<"column">;
/** A file that is read in order. A source is the stream of an input's data. */
export type KernelStream = Handle<"stream">;
export type KernelFilter = Handle<"filter">;

/** An exception passes through the kernel and ends its use. */
export interface Host {
  /** Both have to throw. `fault` is a `FAULT_` of `abi.ts`, and `stream` is -1 if no input is to blame. */
  fail(fault: number, stream: number): never;
  outOfMemory(): never;
  /** Appends at least one more byte to the stream's buffer. */
  readMore(stream: number): void;
  /** Stores the key's token under the random partitioner, as 16 bytes. */
  md5Token(key: Address, size: number, to: Address): void;
  compareDecimals(a: Address, aSize: number, b: Address, bSize: number): number;
  /** Takes whole chunks from the front of `dataBuffer`. Returns the size of Data.db so far. */
  flushData(): number;
  /** Empties `indexBuffer`. */
  flushIndex(): void;
  /** Answers `TAKE`, `SKIP` or `STOP`. */
  takePartition(key: Address, size: number, claim: number): number;
  /** A live cell of the row that follows. */
  takeCell(column: number, path: Address, pathSize: number, value: Address, valueSize: number): void;
  /** Without a clustering, at address 0, it is the row of a partition that has only static cells. */
  takeRow(isStatic: number, clustering: Address, size: number): void;
}

type Figure =
  | `${"min" | "max"}${"Timestamp" | "Time" | "Ttl"}`
  | ("rowsIn" | "rowsOut" | "superseded" | "deleted" | "expired" | "purged" | "digest" | "liveRows")
  | ("partitions" | "partitionDeletions" | "columnsSet");
type Output = "dropTimeBins" | `${"data" | "index" | "summaryEntry" | "summaryOffset" | "firstKey" | "lastKey"}Buffer`;
type Table = "REGISTERS" | "BOUNDS" | "SIZE_COUNTS" | "CELL_COUNTS";

interface Calls
  extends CommonCalls,
    Readonly<Record<Output, { readonly value: KernelBytes }>>,
    Readonly<Record<Table, { readonly value: Address }>> {
  extend(bytes: KernelBytes, size: number): Address;
  consume(bytes: KernelBytes, size: number): void;

  newType(order: number, width: number, isReversed: boolean): KernelType;
  addPart(container: KernelType, part: KernelType): void;
  compareValues(type: KernelType, a: Address, aSize: number, b: Address, bSize: number): number;
  addClustering(type: KernelType): void;
  addColumn(
    name: KernelBytes,
    isStatic: boolean,
    width: number,
    isCounter: boolean,
    path: KernelType | 0,
  ): KernelColumn;
  dropColumn(column: KernelColumn, timestamp: bigint): void;

  newStream(id: number, offset: number, end: number): KernelStream;
  addSource(id: number, offset: number, end: number, unsignedTimes: boolean, claim: number): KernelStream;
  setMinima(source: KernelStream, timestamp: bigint, time: bigint, ttl: number, wideTimes: boolean): void;
  addSourceColumn(source: KernelStream, column: KernelColumn, isStatic: boolean): void;
  bufferOf(stream: KernelStream): KernelBytes;
  nextPartitionAt(source: KernelStream): number;

  newFilter(): KernelFilter;
  shapeFilter(filter: KernelFilter, probes: number, bits: number, windowAt: number, windowSize: number): Address;
  addNeighbour(minTimestamp: bigint, filter: KernelFilter): Handle<"neighbour">;
  boundNeighbour(neighbour: Handle<"neighbour">, first: KernelBytes, last: KernelBytes, isRangeSure: boolean): void;

  setOutputMinima(timestamp: bigint, time: bigint, ttl: number): void;
  startMerge(): void;
  mergeSome(steps: number): number;
  passOverKeys(index: KernelStream, filter: KernelFilter, keysBefore: number): void;
  clusteringBound(isLast: boolean): KernelBytes;

  sampleTokens(index: KernelStream, dataBytes: number, first: number, step: number): KernelBytes;
  locateTokens(index: KernelStream, dataBytes: number, tokens: KernelBytes): KernelBytes;
  nextToken(): bigint;
  lastToken(): bigint;
  shiftEntries(entries: KernelBytes, shift: number): void;
  saveTally(): KernelBytes;
  addTally(tally: KernelBytes): void;
}

/** For when either is shared memory, which `set` copies a byte at a time unless both are aligned alike. They have one length. */
export function copyInto(to: Buffer, bytes: Uint8Array): void {
  if (bytes.length > 0) to.fill(bytes);
}

export class Kernel extends TableKernel<Calls, typeof settings, Figure> {
  constructor(host: Partial<Host> = {}) {
    super("sstable", host);
  }

  signed(name: Figure): bigint {
    return this.calls[name].value;
  }

  output(name: Output): Buffer {
    return this.viewOf(this.calls[name].value);
  }

  clear(name: Output): void {
    this.calls.resize(this.calls[name].value, 0);
  }

  append(name: Output, bytes: Uint8Array): void {
    const to = this.calls.extend(this.calls[name].value, bytes.length);
    copyInto(this.view(to, bytes.length), bytes);
  }
}
