// The jobs of a merge in ranges. `ranges.ts` says how they fit together.
import { ChunkWriter, type Workbench, type WrittenChunks } from "../../../formats/sstable/chunks.ts";
import type { CompressionChoice } from "../../../formats/sstable/compression.ts";
import { type FilterWindow, fillWindow } from "../../../formats/sstable/filter.ts";
import { copyInto, Kernel, type KernelStream } from "../../../formats/sstable/kernel.ts";
import { type KeyNotes, keyNotesOf } from "../../../formats/sstable/key-notes.ts";
import { loadZstd } from "../../../formats/zstd.ts";
import { refused } from "../../../model/errors.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import { zstdFor } from "../read/live-rows.ts";
import { Merger, rawBytesOf } from "../read/merger.ts";
import { type Counts, countsOf, FLUSH_BYTES, type MergeRequest, startMerge } from "./merge-job.ts";

/** A part of Data.db and its entries for Index.db, both in shared memory. */
export interface Piece {
  readonly data: Uint8Array;
  readonly index: Uint8Array;
}

/** Not compressed, and indexed as if it began the file. */
export interface MergedPiece extends Piece, Counts {
  /** See `saveTally` in the kernel. */
  readonly tally: Uint8Array;
  readonly partitions: number;
  /** Of the first and the last partition that was read, in the kernel's form. */
  readonly firstToken: bigint;
  readonly lastToken: bigint;
}

export interface Packing extends Piece {
  /** Where the piece starts in the raw data. */
  readonly offset: number;
  /** What the pieces before it left of a chunk. */
  readonly head: Uint8Array;
  readonly isLast: boolean;
  readonly compression?: CompressionChoice;
  readonly into: SharedArrayBuffer;
}

/** An Index.db, or its entries between two offsets. The request has one input, which gives the partitioner. */
export interface IndexWalk {
  readonly request: MergeRequest;
  readonly path: string;
  readonly from?: number;
  readonly to?: number;
}

/** Fills shared memory with a piece's data, and then its index. */
class PieceWriter {
  size = 0;
  readonly #bytes: Uint8Array;

  constructor(into: SharedArrayBuffer) {
    this.#bytes = new Uint8Array(into);
  }

  write(bytes: Uint8Array): void {
    if (this.size + bytes.length > this.#bytes.length)
      throw refused("a range of the merge does not fit in its memory", "Give --threads 1.");
    copyInto(Buffer.from(this.#bytes.buffer, this.size, bytes.length), bytes);
    this.size += bytes.length;
  }

  finish(index: Uint8Array): Piece {
    const data = this.#bytes.subarray(0, this.size);
    this.write(index);
    return { data, index: this.#bytes.subarray(data.length, this.size) };
  }
}

function openIndex({ request, path, from, to }: IndexWalk, { advance }: JobContext): [Kernel, KernelStream] {
  const options = { ...request, layout: request.description.header, advance: (): void => advance(0) };
  const merger = new Merger(request.inputs, options);
  return [merger.bench.kernel, merger.streamOf(path, from, to)];
}

/** A token for each `step` bytes of an input's raw data, from byte `first` on. */
export const SAMPLE_TOKENS: Job<IndexWalk & { readonly first: number; readonly step: number }, BigUint64Array> = {
  engine: "sstable",
  name: "sample-tokens",
  run(walk, context): BigUint64Array {
    const [kernel, index] = openIndex(walk, context);
    const tokens = kernel.calls.sampleTokens(index, rawBytesOf(walk.request.inputs[0].sstable), walk.first, walk.step);
    return new BigUint64Array(new Uint8Array(kernel.viewOf(tokens)).buffer);
  },
};

/** For each of the rising tokens, where an input's partitions below it end. */
export const LOCATE_TOKENS: Job<IndexWalk & { readonly tokens: BigUint64Array }, Float64Array> = {
  engine: "sstable",
  name: "locate-tokens",
  run(walk, context): Float64Array {
    const [kernel, index] = openIndex(walk, context);
    const tokens = kernel.bytesOf(new Uint8Array(walk.tokens.buffer));
    const offsets = kernel.calls.locateTokens(index, rawBytesOf(walk.request.inputs[0].sstable), tokens);
    return new Float64Array(new Uint8Array(kernel.viewOf(offsets)).buffer);
  },
};

export const MERGE_RANGE: Job<MergeRequest & { readonly into: SharedArrayBuffer }, MergedPiece> = {
  engine: "sstable",
  name: "merge-range",
  async run(request, { advance }): Promise<MergedPiece> {
    const piece = new PieceWriter(request.into);
    const sink = {
      flushData(): number {
        piece.write(kernel.output("dataBuffer"));
        kernel.clear("dataBuffer");
        return piece.size;
      },
      // The index follows the data, so it waits in the kernel.
      flushIndex(): void {},
    };
    const zstd = await zstdFor(request.inputs.map(({ sstable }) => sstable));
    const merger = new Merger(request.inputs, { ...request, layout: request.description.header, zstd, advance }, sink);
    const { kernel } = merger.bench;
    startMerge(merger, request, FLUSH_BYTES);
    const firstToken = BigInt.asUintN(64, kernel.calls.nextToken());
    merger.finish();
    sink.flushData();
    return {
      ...piece.finish(kernel.output("indexBuffer")),
      ...countsOf(kernel),
      tally: new Uint8Array(kernel.viewOf(kernel.calls.saveTally())),
      partitions: kernel.count("partitions"),
      firstToken,
      lastToken: BigInt.asUintN(64, kernel.calls.lastToken()),
    };
  },
};

/** Packing leaves nothing in a kernel but its buffers, so a thread keeps one for it. */
let packer: Workbench | undefined;

function emptyPacker(): Workbench {
  const kernel = packer?.kernel ?? new Kernel();
  packer ??= { kernel, staging: kernel.calls.newBytes() };
  kernel.clear("dataBuffer");
  kernel.clear("indexBuffer");
  return packer;
}

/** Turns a merged piece into what the files hold. The end of its data is left out, unless it completes a chunk or the file. */
export const PACK_RANGE: Job<Packing, Piece & WrittenChunks> = {
  engine: "sstable",
  name: "pack-range",
  async run({ head, data, index, offset, isLast, compression, into }): Promise<Piece & WrittenChunks> {
    const zstd = compression?.codec === "Zstd" ? await loadZstd() : undefined;
    const bench = { ...emptyPacker(), zstd };
    const { kernel } = bench;
    const piece = new PieceWriter(into);
    const chunks = new ChunkWriter((bytes) => piece.write(bytes), compression, bench);
    kernel.append("dataBuffer", head);
    for (let at = 0; at < data.length; at += FLUSH_BYTES) {
      kernel.append("dataBuffer", data.subarray(at, at + FLUSH_BYTES));
      chunks.flush(false);
    }
    chunks.flush(isLast);
    const start = kernel.calls.resize(bench.staging, index.length);
    copyInto(kernel.view(start, index.length), index);
    kernel.calls.shiftEntries(bench.staging, offset);
    const { rawBytes, listed, digest } = chunks;
    return { ...piece.finish(kernel.output("indexBuffer")), rawBytes, listed: listed.bytes, digest };
  },
};

interface PassedKeys {
  readonly words: Int32Array<ArrayBuffer>;
  readonly notes: KeyNotes;
}

/** Puts a stretch of the output's keys into a window of its filter. */
export const PASS_KEYS: Job<IndexWalk & { readonly window: FilterWindow; readonly keysBefore: number }, PassedKeys> = {
  engine: "sstable",
  name: "pass-keys",
  run(walk, context): PassedKeys {
    const [kernel, index] = openIndex(walk, context);
    const bytes = fillWindow(kernel, kernel.calls.newFilter(), walk.window, index, walk.keysBefore);
    return { words: new Int32Array(new Uint8Array(bytes).buffer), notes: keyNotesOf(kernel) };
  },
  transfer: ({ words }: PassedKeys): ArrayBuffer[] => [words.buffer],
};
