import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { type Address, type Host, Kernel, type KernelBytes } from "../../../formats/block-table/kernel.ts";
import { commonPrefixLength, comparatorOf } from "../../../formats/block-table/keys.ts";
import {
  FAULT_BAD_BLOCK,
  FAULT_ENTITY_LAYOUT,
  FAULT_OUT_OF_BOUNDS,
  FAULT_OUT_OF_ORDER,
  FAULT_SEQUENCE_TOO_HIGH,
  FAULT_TOO_LARGE,
  FAULT_UNKNOWN_TYPE,
} from "../../../kernels/block-table/abi.ts";
import { damaged, decoding, type Failure, refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import type { BlobReference } from "./blob-file.ts";
import type { Survey } from "./input-table.ts";
import { type BlockSource, LevelIterator, type ReadOptions, sortedRunsOf } from "./level-iterator.ts";
import { MemtableIterator } from "./memtable.ts";
import { stepList, zoneSteps } from "./steps.ts";
import type { Slice, TableSet } from "./table-set.ts";
import { replaceReferences } from "./values.ts";

/**
 * Bytes read from a table at once: enough to make the cost of each read vanish, and little enough to stay in the
 * processor's cache.
 */
const LARGEST_WINDOW = 256 * KIB;
const STEPS_PER_CALL = 4096;

/** One slice of a family's tables, with all that a thread needs to read it in order. */
export interface SliceInput extends TableSet {
  readonly slice: Slice;
  /** The range tombstones as a list of steps, which reaches another thread much sooner than objects do. */
  readonly tombstoneSteps: Uint8Array;
  /** The blocks of the unflushed operations, which only a scan takes in. */
  readonly memtable?: readonly Uint8Array[];
  readonly usesZstd: boolean;
  readonly memoryBytes: number;
}

/** Step lists that only a merge into tables has. */
export interface MergeSteps {
  readonly beneath?: Uint8Array;
  readonly droppedKeys?: Uint8Array;
  readonly regions?: Uint8Array;
}

/** Loads zstd for this thread if a table may need it, and tells whether one may. */
export async function prepareCodecs(surveys: readonly Pick<Survey, "codec">[]): Promise<boolean> {
  const usesZstd = surveys.some(({ codec }) => codec === undefined || codec === "zstd");
  if (usesZstd) await prepareZstd();
  return usesZstd;
}

/** What all the tables' bounds start with, and so every key between them. */
function commonPrefixOf(inputs: TableSet["inputs"]): Buffer {
  const bounds = inputs.flatMap(({ smallest, largest }) => [smallest, largest]);
  return Buffer.from(bounds[0]?.user.slice(0, commonPrefixLength(bounds)) ?? "", "latin1");
}

const FAILURES: Record<number, (path: string) => Failure> = {
  [FAULT_BAD_BLOCK]: (path: string): Failure => damaged(`${path}: a data block is malformed`),
  [FAULT_OUT_OF_ORDER]: (path: string): Failure =>
    damaged(`${path}: a key is out of order, or repeats with one sequence`),
  [FAULT_OUT_OF_BOUNDS]: (path: string): Failure =>
    damaged(`${path}: a key lies outside the range that the MANIFEST gives`),
  [FAULT_SEQUENCE_TOO_HIGH]: (path: string): Failure =>
    damaged(`${path}: a sequence is higher than the MANIFEST allows`),
  [FAULT_UNKNOWN_TYPE]: (path: string): Failure =>
    refused(`${path}: an entry is of an unsupported type`, USE_THE_ENGINE),
  [FAULT_ENTITY_LAYOUT]: (path: string): Failure =>
    refused(`${path}: a wide-column entity has an unknown layout`, USE_THE_ENGINE),
  [FAULT_TOO_LARGE]: (path: string): Failure =>
    refused(
      `${path}: merging it with the other tables needs over 2 GiB of buffers`,
      "Do less at a time with --max-bytes.",
    ),
};

/**
 * Walks the entries of a slice in key order, across all its sorted runs, in a kernel instance of its own. The kernel
 * applies the merge rules (`kernels/block-table/merge.ts`), and its `sink` setting says where the survivors go.
 */
export class MergingIterator {
  readonly kernel: Kernel;
  /** By the kernel's run number. */
  readonly levels: readonly LevelIterator[];
  readonly #input: SliceInput;
  readonly #sources: readonly BlockSource[];
  #replaceValue?: Host["replaceValue"];

  constructor(input: SliceInput, reading: Pick<ReadOptions, "advance" | "copy" | "checkIndex">, host: Partial<Host>) {
    const { inputs, dialect, order, slice, memtable = [] } = input;
    this.#input = input;
    this.kernel = new Kernel({
      noteBlob: (): void => {},
      noteEntity: (): void => {},
      ...host,
      loadBlock: (run: number): boolean => this.#sources[run].loadBlock(),
      replaceValue: (...entry: Parameters<Host["replaceValue"]>): KernelBytes | 0 =>
        this.#replaceValue?.(...entry) ?? 0,
      fail: (fault: number, run: number): never => {
        throw FAILURES[fault](this.#sources[Math.max(0, run)].path);
      },
    });
    this.kernel.set({ reversed: order === "reverse" });
    if (memtable.length === 0) this.kernel.calls.usePrefix(this.kernel.bytesOf(commonPrefixOf(inputs)));
    const runs = sortedRunsOf(inputs, comparatorOf(order));
    const windowBytes = Math.min(LARGEST_WINDOW, Math.floor(input.memoryBytes / 8 / runs.length));
    const options = { ...reading, dialect, order, from: slice.from, windowBytes };
    this.levels = runs.map((chain) => new LevelIterator(this.kernel, chain, options));
    const needsMemtable = memtable.length > 0 || runs.length === 0;
    this.#sources = needsMemtable ? [...this.levels, new MemtableIterator(this.kernel, memtable)] : this.levels;
  }

  /** From now on, what `replace` gives for a blob reference that survives takes its place, in an entity too. */
  replaceReferences(replace: (key: Buffer, reference: BlobReference) => Buffer | undefined): void {
    const { kernel } = this;
    const replacement = kernel.calls.newBytes();
    kernel.set({ replacesReferences: true });
    this.#replaceValue = (
      run: number,
      type: number,
      key: Address,
      keySize: number,
      value: Address,
      size: number,
    ): KernelBytes | 0 => {
      const bytes = decoding(this.#sources[run].path, () =>
        replaceReferences(type, kernel.view(value, size), (reference) => replace(kernel.view(key, keySize), reference)),
      );
      if (!bytes) return 0;
      kernel.fill(replacement, bytes);
      return replacement;
    };
  }

  /** Returns how many entries it took from each table, by path. */
  run(steps?: MergeSteps): Map<string, number> {
    this.start(steps);
    while (this.kernel.calls.mergeSome(STEPS_PER_CALL));
    return new Map(this.levels.flatMap((level) => [...level.taken()]));
  }

  /** In place of `run`, after `start`: takes one entry. False at the end of the slice. */
  step(): boolean {
    return Boolean(this.kernel.calls.mergeSome(1));
  }

  start({ beneath = stepList(), droppedKeys = stepList(), regions = stepList() }: MergeSteps = {}): void {
    const { kernel } = this;
    kernel.calls.useSteps(
      kernel.bytesOf(zoneSteps(this.#input.slice)),
      kernel.bytesOf(this.#input.tombstoneSteps),
      kernel.bytesOf(beneath),
      kernel.bytesOf(droppedKeys),
      kernel.bytesOf(regions),
    );
    kernel.calls.startMerge();
  }
}
