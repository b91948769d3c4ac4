import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { type RangeTombstone, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { FAULTS, type Host, Kernel } from "../../../formats/block-table/kernel.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { damaged, type Failure, refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { TableSet } from "./contract.ts";
import { chainsOf, type Feed, MemoryFeed, type ReadOptions, TableFeed } from "./feeds.ts";
import type { Survey } from "./input.ts";
import { stepList, tombstoneSteps, zoneSteps } from "./steps.ts";
import { clip, type Slice } from "./tombstones.ts";

/** Enough to make the cost of each read vanish, and little enough to stay in the processor's cache. */
const LARGEST_WINDOW = 256 * KIB;
/** What a thread holds for each chain of tables with 4 KiB blocks, beyond its window. */
const BYTES_PER_CHAIN = 24 * KIB;
const STEPS_PER_CALL = 4096;

/** One slice of a family's tables, with all that a thread needs to read it in order. */
export interface PassInput extends TableSet {
  readonly slice: Slice;
  /** Sorted and disjoint. */
  readonly tombstones: readonly RangeTombstone[];
  /** Sorted data blocks of further entries. */
  readonly overlay?: readonly Uint8Array[];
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

/** Every thread has all overlapping tables open, so with thousands of them fewer threads share the memory. */
export function affordableThreads({ inputs, order }: TableSet, { threads, bytesPerThread }: Workspace): number {
  const needed = chainsOf(inputs, comparatorOf(order)).length * BYTES_PER_CHAIN;
  return Math.min(threads, Math.floor((threads * bytesPerThread) / needed));
}

/** Leaves out what lies outside the slice. */
export function narrow(whole: Omit<PassInput, "slice">, slice: Slice): PassInput {
  const [{ dialect, order, overlay, usesZstd, memoryBytes }, { from, to }] = [whole, slice];
  const compare = comparatorOf(order);
  const inputs = whole.inputs.filter(
    ({ smallest, largest }) =>
      (from === undefined || compare(largest.user, from) >= 0) && (to === undefined || compare(smallest.user, to) < 0),
  );
  const tombstones = clip(whole.tombstones, slice, compare);
  return { inputs, dialect, order, slice, tombstones, overlay, usesZstd, memoryBytes };
}

const FAILURES: Record<(typeof FAULTS)[number], (path: string) => Failure> = {
  "bad-block": (path: string): Failure => damaged(`${path}: a data block is malformed`),
  "out-of-order": (path: string): Failure => damaged(`${path}: a key is out of order, or repeats with one sequence`),
  "out-of-bounds": (path: string): Failure => damaged(`${path}: a key lies outside the range that the MANIFEST gives`),
  "sequence-too-high": (path: string): Failure => damaged(`${path}: a sequence is higher than the MANIFEST allows`),
  "unknown-type": (path: string): Failure => refused(`${path}: an entry is of an unsupported type`, USE_THE_ENGINE),
  "entity-layout": (path: string): Failure =>
    refused(`${path}: a wide-column entity has an unknown layout`, USE_THE_ENGINE),
  "too-large": (path: string): Failure =>
    refused(
      `${path}: merging it with the other tables needs over 2 GiB of buffers`,
      "Do less at a time with --max-bytes.",
    ),
};

/** One walk through the entries of a slice. The host says what becomes of those that survive. */
export class Pass {
  readonly kernel: Kernel;
  /** By the kernel's run number. */
  readonly tables: readonly TableFeed[];
  readonly #input: PassInput;
  readonly #feeds: readonly Feed[];

  constructor(input: PassInput, reading: Pick<ReadOptions, "advance" | "copy" | "checkIndex">, host: Partial<Host>) {
    const { inputs, dialect, order, slice, overlay = [] } = input;
    this.#input = input;
    this.kernel = new Kernel({
      noteBlob: (): void => {},
      noteEntity: (): void => {},
      ...host,
      loadBlock: (run: number): boolean => this.#feeds[run].loadBlock(),
      fail: (fault: number, run: number): never => {
        throw FAILURES[FAULTS[fault]](this.#feeds[Math.max(0, run)].path);
      },
    });
    this.kernel.set({ reversed: order === "reverse" });
    const chains = chainsOf(inputs, comparatorOf(order));
    const windowBytes = Math.min(LARGEST_WINDOW, Math.floor(input.memoryBytes / 8 / chains.length));
    const options = { ...reading, dialect, order, from: slice.from, windowBytes };
    this.tables = chains.map((chain) => new TableFeed(this.kernel, chain, options));
    const needsOverlay = overlay.length > 0 || chains.length === 0;
    this.#feeds = needsOverlay ? [...this.tables, new MemoryFeed(this.kernel, overlay)] : this.tables;
  }

  /** Returns how many entries it took from each table, by path. */
  run({ beneath = stepList(), droppedKeys = stepList(), regions = stepList() }: MergeSteps = {}): Map<string, number> {
    const { kernel } = this;
    const lists = [zoneSteps(this.#input.slice), tombstoneSteps(this.#input.tombstones), beneath, droppedKeys, regions];
    const buffers = lists.map((list) => {
      const bytes = kernel.calls.newBytes();
      kernel.fill(bytes, list);
      return bytes;
    });
    kernel.calls.useSteps(...buffers);
    kernel.calls.startMerge();
    while (kernel.calls.mergeSome(STEPS_PER_CALL));
    return new Map(this.tables.flatMap((feed) => [...feed.taken()]));
  }
}
