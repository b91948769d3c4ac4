import { BlockReader } from "../../../formats/block-table/block-reader.ts";
import { declaredCodec, type Framing } from "../../../formats/block-table/codecs.ts";
import { type Codec, type Dialect, type KeyOrder, MAX_SEQUENCE } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import type { Extent, Kernel, KernelBytes, KernelRun } from "../../../formats/block-table/kernel.ts";
import { type CompareKeys, comparatorOf } from "../../../formats/block-table/keys.ts";
import { decoding } from "../../../model/errors.ts";
import { MinHeap } from "../../../model/heap.ts";
import { globalSequenceOf, openTable } from "./input-table.ts";
import type { InputTable, LargestBlock } from "./table-set.ts";

/**
 * Groups tables into the fewest sorted runs, whatever their levels. A run needs one buffer and one place in the merge,
 * however long it is.
 */
export function sortedRunsOf(inputs: readonly InputTable[], order: CompareKeys): InputTable[][] {
  const endOf = (run: InputTable[]): string => run[run.length - 1].largest.user;
  const byEnd = new MinHeap<InputTable[]>((a, b) => order(endOf(a), endOf(b)));
  const runs: InputTable[][] = [];
  for (const input of [...inputs].sort((a, b) => order(a.smallest.user, b.smallest.user))) {
    const run = byEnd.size > 0 && order(endOf(byEnd.peek()), input.smallest.user) < 0 ? byEnd.pop() : [];
    if (run.push(input) === 1) runs.push(run);
    byEnd.push(run);
  }
  return runs;
}

export function largestBlockIn(inputs: readonly InputTable[]): LargestBlock {
  const most = (size: keyof LargestBlock): number =>
    inputs.reduce((bytes, { largestBlock }) => Math.max(bytes, largestBlock?.[size] ?? 0), 0);
  return { stored: most("stored"), expanded: most("expanded"), copied: most("copied") };
}

/** Hands the kernel the data blocks of one sorted run, each when the merge has used up the one before. */
export interface BlockSource {
  /** What is being read, for messages. */
  readonly path: string;
  /** False at the end of the run. */
  loadBlock(): boolean;
}

/** The stored blocks that an output can take as they are. */
interface CopyRule {
  readonly codec: Codec;
  readonly framing: Framing;
  readonly blockBytes: number;
}

export interface ReadOptions {
  readonly dialect: Dialect;
  readonly order: KeyOrder;
  /** Blocks that end before this key are skipped. */
  readonly from?: string;
  readonly windowBytes: number;
  readonly copy?: CopyRule;
  /** Also check each index key against the blocks on both sides of it. */
  readonly checkIndex?: boolean;
  advance(bytes: number): void;
}

/** Walks the data blocks of a sorted run, opening one table at a time. The kernel walks the entries in each. */
export class LevelIterator implements BlockSource {
  path = "";
  readonly blocks: BlockReader;
  /** Entries decoded so far, whether or not the merge took them. */
  decoded = 0;
  readonly #kernel: Kernel;
  readonly #run: KernelRun;
  /** The current table's bounds, against which the kernel checks each block. */
  readonly #smallest: KernelBytes;
  readonly #largest: KernelBytes;
  readonly #tables: readonly InputTable[];
  readonly #options: ReadOptions;
  readonly #taken = new Map<string, number>();
  #opened = 0;
  #index?: IndexCursor;
  #lastIndexKey?: string;
  /** The codecs of this table's blocks that may be copied. */
  #copies: Codec[] = [];

  constructor(kernel: Kernel, tables: readonly InputTable[], options: ReadOptions) {
    this.blocks = new BlockReader(kernel, options.windowBytes, options.advance);
    const { stored, expanded } = largestBlockIn(tables);
    if (stored > 0) this.blocks.reserveFor(stored, expanded);
    this.#kernel = kernel;
    this.#run = kernel.calls.addRun();
    this.#smallest = kernel.calls.newBytes();
    this.#largest = kernel.calls.newBytes();
    this.#tables = tables;
    this.#options = options;
  }

  loadBlock(): boolean {
    for (;;) {
      const index = this.#index;
      const entries = index && decoding(this.path, () => (index.next() ? this.#decode(index) : undefined));
      if (entries) return true;
      if (entries === 0) continue;
      this.#noteTaken();
      this.#index = undefined;
      const input = this.#tables.at(this.#opened++);
      if (!input) return false;
      this.path = input.path;
      if (decoding(this.path, () => this.#open(input))) return true;
    }
  }

  /** How many entries the merge has taken from each table, by path. */
  taken(): ReadonlyMap<string, number> {
    this.#noteTaken();
    return this.#taken;
  }

  #noteTaken(): void {
    if (this.path) this.#taken.set(this.path, this.#kernel.calls.takenFrom(this.#run));
  }

  /** Starts on a table. Seeking to `from` lands on a block, so the result is whether entries are loaded already. */
  #open(input: InputTable): boolean {
    const kernel = this.#kernel;
    const { dialect, order, from, copy } = this.#options;
    const table = openTable(input, dialect);
    const ingested = globalSequenceOf(table, input) !== undefined;
    kernel.fill(this.#smallest, Buffer.from(input.smallest.user, "latin1"));
    kernel.fill(this.#largest, Buffer.from(input.largest.user, "latin1"));
    kernel.calls.startTable(this.#run, this.#smallest, this.#largest, input.sequences?.max ?? MAX_SEQUENCE, ingested);
    this.blocks.start(table);

    this.#copies = [];
    if (copy && !ingested) {
      if (copy.framing === table.framing && !this.blocks.dictionary) this.#copies.push(copy.codec);
      // A plain block in a table of the output's codec has been found incompressible already.
      if (declaredCodec(table.text("compression")) === copy.codec) this.#copies.push("none");
    }
    const index = new IndexCursor(table);
    this.#lastIndexKey = undefined;
    if (from !== undefined && !index.seek(from, comparatorOf(order))) return false;
    this.#index = index;
    return from !== undefined && this.#decode(index) > 0;
  }

  #decode(index: IndexCursor): number {
    const block = this.blocks.read(index.handle);
    const ordered = this.#options.order !== "unknown";
    const count = this.#kernel.calls.decodeBlock(this.#run, block.start, block.size, ordered);
    if (this.#isCopyable(block))
      this.#kernel.calls.offerCopy(this.#run, this.blocks.stored.start, this.blocks.stored.size);
    if (this.#options.checkIndex && ordered && count > 0) this.#checkIndexKey(index);
    this.decoded += count;
    return count;
  }

  /** Small blocks are rebuilt, or the tiny tables that they come from would never really be merged. */
  #isCopyable({ size }: Extent): boolean {
    return this.#copies.includes(this.blocks.codec) && 2 * size >= (this.#options.copy as CopyRule).blockBytes;
  }

  #checkIndexKey(index: IndexCursor): void {
    const kernel = this.#kernel;
    const order = comparatorOf(this.#options.order);
    const key = index.userKey();
    const first = kernel.userKeyOf(kernel.calls.firstOfBlock(this.#run));
    const last = kernel.userKeyOf(kernel.calls.lastOfBlock(this.#run));
    if (order(last, key) > 0 || order(this.#lastIndexKey ?? first, first) > 0) {
      throw new Error(`its index misplaces the block at byte ${index.handle.offset}`);
    }
    this.#lastIndexKey = key;
  }
}
