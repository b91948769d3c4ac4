// A merge on several threads, which writes the same bytes as `merge-job.ts` does on one:
//   1. The inputs are cut at common tokens, found in their Index.db, into ranges of a few megabytes.
//   2. Each range is merged into a piece in shared memory, so no more of the disk is needed.
//   3. Once the pieces before it are merged, its offset is known, and it is compressed and its index shifted.
//   4. This thread appends the pieces in order, and adds up their statistics.
//   5. Stretches of the finished Index.db are read side by side, for the filter and the summary.
// No checksum covers an Index.db, so the cuts are not trusted. A range fails unless its last partition ends at the cut,
// which makes the next range start at a partition, and the tokens that are read have to rise from range to range.
import { ChunkWriter } from "../../../formats/sstable/chunks.ts";
import { addKeyNotes } from "../../../formats/sstable/key-notes.ts";
import { sumOf } from "../../../model/collections.ts";
import { damaged, Failure } from "../../../model/errors.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { COMPONENT } from "../metadata/names.ts";
import { type Input, Merger, rawBytesOf } from "../read/merger.ts";
import {
  addMetadata,
  Components,
  type Counts,
  countsOf,
  filterFor,
  type MergeRequest,
  type MergeResult,
  ROW_COUNTS,
  scratchPathOf,
} from "./merge-job.ts";
import {
  LOCATE_TOKENS,
  MERGE_RANGE,
  type MergedPiece,
  PACK_RANGE,
  PASS_KEYS,
  type Packing,
  SAMPLE_TOKENS,
} from "./range-jobs.ts";

const SAMPLES_PER_RANGE = 8;
/** So that a thread has another range to work on while one waits for those before it. */
const RANGES_PER_THREAD = 2;
/** A range in hand has two buffers, each of this share of a thread's memory. Only what a piece fills of them is resident. */
const PIECE_SHARE = 1 / 8;
/** A piece also has an index, and its times may take more bytes than the inputs' did. */
const LARGEST_RANGE_SHARE = PIECE_SHARE * (2 / 3);

interface Ranges {
  readonly count: number;
  /** Only those that have a partition in the range. */
  inputsOf(range: number): Input[];
}

/** Undefined if an input has no Index.db, or a range would not fit in memory, as with a very large partition. */
async function cut(request: MergeRequest, rangeBytes: number, { run }: Workspace): Promise<Ranges | undefined> {
  const { inputs, bufferBytes } = request;
  const walks = inputs.flatMap((input) => {
    const path = input.sstable.components.get(COMPONENT.index)?.path;
    return path ? { path, request: { ...request, inputs: [input], neighbours: [] } } : [];
  });
  if (walks.length < inputs.length) return undefined;
  const step = Math.ceil(rangeBytes / SAMPLES_PER_RANGE);
  // Inputs of one size would otherwise all have their samples at the same tokens.
  const sampled = await Promise.all(
    walks.map((walk, i) => run(SAMPLE_TOKENS, { ...walk, step, first: (step * (i + 1)) / walks.length })),
  );
  const samples = new BigUint64Array(sumOf(sampled, ({ length }) => length));
  let filled = 0;
  for (const some of sampled) {
    samples.set(some, filled);
    filled += some.length;
  }
  const tokens = samples.sort().filter((_, i) => (i + 1) % SAMPLES_PER_RANGE === 0);
  const cuts = await Promise.all(walks.map((walk) => run(LOCATE_TOKENS, { ...walk, tokens })));
  const between = (range: number): Required<Omit<Input, "claim">>[] =>
    inputs
      .map(({ sstable }, i) => ({ sstable, from: cuts[i][range - 1] ?? 0, to: cuts[i][range] ?? rawBytesOf(sstable) }))
      .filter(({ from, to }) => from !== to);
  const taken: number[] = [];
  for (let range = 0; range <= tokens.length; range++) {
    const sizes = between(range).map(({ from, to }) => to - from);
    if (sizes.some((size) => size < 0) || sumOf(sizes, Number) > bufferBytes * LARGEST_RANGE_SHARE) return undefined;
    if (sizes.length > 0) taken.push(range);
  }
  return { count: taken.length, inputsOf: (range: number): Input[] => between(taken[range]) };
}

/**
 * The buffers of the last merge that ended well, for the next. V8 does not count shared memory as garbage, so new ones
 * for each table would pile up. Those of a merge that failed are not kept, since its jobs may still write to them.
 */
let spare: WeakRef<SharedArrayBuffer[]> | undefined;

function takeBuffers(count: number, bytes: number): SharedArrayBuffer[] {
  const buffers = spare?.deref()?.filter(({ byteLength }) => byteLength === bytes) ?? [];
  spare = undefined;
  while (buffers.length < count) buffers.push(new SharedArrayBuffer(bytes));
  return buffers;
}

/** Puts one SSTable together from the pieces. */
class Assembly {
  readonly #request: MergeRequest;
  readonly #workspace: Workspace;
  readonly #files: Components;
  /** It merges nothing. Its kernel gathers the statistics. */
  readonly #merger: Merger;
  readonly #data: ChunkWriter;
  /** Where each piece that has a partition starts in Index.db. */
  readonly #starts: { readonly from: number; readonly keysBefore: number }[] = [];
  #counts: Counts;
  /** These three are as of the last piece that was placed. */
  #rawBytes = 0;
  #partialChunk: Uint8Array = new Uint8Array(0);
  #lastToken = -1n;

  constructor(request: MergeRequest, workspace: Workspace, files: Components) {
    this.#request = request;
    this.#workspace = workspace;
    this.#files = files;
    this.#merger = new Merger([{ ...request.inputs[0], to: 0 }], { ...request, layout: request.description.header });
    this.#merger.start();
    const { bench } = this.#merger;
    this.#data = new ChunkWriter((bytes) => files.append(COMPONENT.data, bytes), request.compression, bench);
    this.#counts = countsOf(bench.kernel);
  }

  async write(ranges: Ranges): Promise<MergeResult> {
    const { inputs } = this.#request;
    await this.#writePieces(ranges);
    if (this.#rawBytes > 0) {
      await this.#writeFilter();
      addMetadata(this.#files, this.#merger.bench.kernel, this.#data, this.#request);
    }
    this.#files.sync();
    return {
      ...this.#counts,
      components: this.#files.sizes,
      offsets: inputs.map(({ sstable }) => rawBytesOf(sstable)),
    };
  }

  /** When it settles, nothing more is written. */
  async #writePieces({ count, inputsOf }: Ranges): Promise<void> {
    const { run, threads } = this.#workspace;
    const { compression, bufferBytes } = this.#request;
    const { kernel } = this.#merger.bench;
    const length = Math.min(count, RANGES_PER_THREAD * threads);
    const buffers = takeBuffers(2 * length, Math.ceil(bufferBytes * PIECE_SHARE));
    const slots = Array.from({ length }, (_, i) => ({
      merged: buffers[2 * i],
      packed: buffers[2 * i + 1],
      free: Promise.resolve(),
    }));
    let placed: Promise<unknown> = Promise.resolve();
    let written = Promise.resolve();
    for (let range = 0; range < count; range++) {
      const slot = slots[range % slots.length];
      await slot.free;
      const merging = run(MERGE_RANGE, { ...this.#request, inputs: inputsOf(range), into: slot.merged });
      const placing = Promise.all([merging, placed]).then(([piece]) => this.#place(piece));
      const isLast = range === count - 1;
      const packing = placing.then((piece) => run(PACK_RANGE, { ...piece, isLast, compression, into: slot.packed }));
      placed = placing;
      written = written.then(async () => {
        const [piece, packed] = await Promise.all([merging, packing]);
        const from = this.#files.sizes.get(COMPONENT.index) ?? 0;
        if (piece.partitions > 0) this.#starts.push({ from, keysBefore: kernel.count("partitions") });
        this.#data.append(packed);
        this.#files.append(COMPONENT.index, packed.index);
        this.#count(piece);
      });
      slot.free = written;
      // A failure is thrown in its turn.
      for (const step of [packing, written]) step.catch(() => {});
    }
    await written;
    spare = new WeakRef(buffers);
  }

  #place({ data, index, firstToken, lastToken }: MergedPiece): Omit<Packing, "isLast" | "into"> {
    if (firstToken <= this.#lastToken) throw damaged("an input's index does not match its data");
    const placed = { data, index, offset: this.#rawBytes, head: this.#partialChunk };
    this.#lastToken = lastToken;
    this.#rawBytes += data.length;
    const left = this.#rawBytes % this.#data.chunkLength;
    this.#partialChunk = Buffer.concat(left > data.length ? [placed.head, data] : [data.subarray(data.length - left)]);
    return placed;
  }

  #count({ tally, rows, purged }: MergedPiece): void {
    const { kernel, staging } = this.#merger.bench;
    kernel.fill(staging, tally);
    kernel.calls.addTally(staging);
    const sums = ROW_COUNTS.map((name) => [name, this.#counts.rows[name] + rows[name]]);
    this.#counts = { rows: Object.fromEntries(sums), purged: this.#counts.purged + purged };
  }

  async #writeFilter(): Promise<void> {
    const { run, threads } = this.#workspace;
    const { kernel } = this.#merger.bench;
    const request = { ...this.#request, inputs: this.#request.inputs.slice(0, 1), neighbours: [] };
    const path = scratchPathOf(request.prefix, COMPONENT.index);
    const stretches = this.#starts.filter((_, i, all) => i % Math.ceil(all.length / threads) === 0);
    // A job's window is copied once, and is garbage for a while after that.
    const { head, windows } = filterFor(kernel, request, request.bufferBytes / 8);
    this.#files.append(COMPONENT.filter, head);
    for (const window of windows) {
      const passes = await Promise.all(
        stretches.map((start, i) => run(PASS_KEYS, { ...start, to: stretches[i + 1]?.from, request, path, window })),
      );
      const all = passes[0].words;
      for (const { words } of passes.slice(1)) for (let at = 0; at < all.length; at++) all[at] |= words[at];
      if (window.at === 0) for (const { notes } of passes) addKeyNotes(kernel, notes);
      this.#files.append(COMPONENT.filter, new Uint8Array(all.buffer));
    }
  }
}

async function attempt(request: MergeRequest, rangeBytes: number, space: Workspace): Promise<MergeResult | undefined> {
  const files = new Components(space.disk, request.prefix, request.inputs[0].sstable.data.path);
  try {
    const ranges = await cut(request, rangeBytes, space);
    return ranges && (await new Assembly(request, space, files).write(ranges));
  } catch (error) {
    if (!(error instanceof Failure) || error.kind === "interrupted") throw error;
  } finally {
    files.close();
  }
  for (const name of files.sizes.keys()) space.disk.unlink(scratchPathOf(request.prefix, name));
  return undefined;
}

/** Each of these merges counts on the memory of every thread, so they take turns. */
let turn: Promise<unknown> = Promise.resolve();

/**
 * Merges whole inputs into one SSTable. Undefined, with no file left, if that has to be left to one thread. That includes
 * every fault in an input, since it may lie only in an index, which one thread does not read.
 */
export async function mergeInRanges(
  request: MergeRequest,
  rangeBytes: number,
  workspace: Workspace,
): Promise<MergeResult | undefined> {
  const { inputs, maxFileBytes = Number.POSITIVE_INFINITY, shards = 1 } = request;
  if (Number.isFinite(maxFileBytes) || shards > 1 || inputs.some(({ from, to }) => from || to !== undefined))
    return undefined;
  const result = turn.then(() => attempt(request, rangeBytes, workspace));
  turn = result.catch(() => {});
  return result;
}
