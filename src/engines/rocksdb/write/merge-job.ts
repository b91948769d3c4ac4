import { framingOf, prepareZstd } from "../../../formats/block-table/codecs.ts";
import type { Address, Host } from "../../../formats/block-table/kernel.ts";
import { decoding } from "../../../model/errors.ts";
import { MIB } from "../../../model/units.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import { largestBlockIn } from "../read/level-iterator.ts";
import { type MergeSteps, MergingIterator, type SliceInput } from "../read/merging-iterator.ts";
import { encodeReference } from "../read/values.ts";
import { BlobMover } from "./blob-mover.ts";
import { BlobTally } from "./blobs.ts";
import { Orphans } from "./key-list.ts";
import type { BlobMove, MergeResult } from "./merge-request.ts";
import { type OutputPlan, Outputs } from "./outputs.ts";

interface MergeInput extends SliceInput, OutputPlan {
  readonly steps: MergeSteps;
  readonly zeroSequences: boolean;
  readonly copyBlocks: boolean;
  readonly gcSafePoint?: bigint;
  readonly blobMove?: BlobMove;
  /** No output has more entries than this. */
  readonly mostEntries: number;
}

/** The counts are of point entries. */
export interface MergeOutput extends Omit<MergeResult, "counts"> {
  readonly counts: Omit<MergeResult["counts"], "rowsIn">;
  /** By input path. */
  readonly taken: ReadonlyMap<string, number>;
}

const MOST_HASH_BYTES = 64 * MIB;
/** Copying blocks is twice as fast as rebuilding them, and may make the output this much larger. */
const SEQUENCE_ALLOWANCE = 0.02;
/** A filter that is sized early gets this much room beyond the trend so far. */
const FILTER_HEADROOM = 1.1;

function expectedFilterKeys({ output, mostEntries }: MergeInput, soFar: number, bytesSoFar: number): number {
  const perEntry = Number(output.filter?.wholeKeys) + Number(output.filter?.prefix !== undefined);
  const byTrend = (soFar * FILTER_HEADROOM * (output.maxFileBytes ?? Number.POSITIVE_INFINITY)) / bytesSoFar;
  return Math.max(soFar, Math.min(mostEntries * perEntry, byTrend));
}

/**
 * The kernel merges the runs and builds the data blocks. It calls back here to write them out and to end each table.
 */
export function mergeSlice(input: MergeInput, context: JobContext): MergeOutput {
  const { disk, advance } = context;
  const { output, dialect, gcSafePoint } = input;
  const blobs = new BlobTally();
  const orphans = new Orphans();
  const host: Partial<Host> = {
    compressBlock: (start: Address, size: number, to: Address, isData: number): number =>
      outputs.blocks.compress(start, size, to, isData),
    writeOut: (start: Address, size: number): void => outputs.write(kernel.view(start, size)),
    cutTable: (key: Address, size: number): void => outputs.cut(kernel.text(key, size), blobs.takeOldest()),
    expectedFilterKeys: (soFar: number): number => expectedFilterKeys(input, soFar, kernel.count("dataBytes")),
    noteBlob(run: number, kept: number, value: Address, size: number, keySize: number): void {
      decoding(iterator.levels[run].path, () => blobs.note(kept !== 0, kernel.view(value, size), keySize));
    },
    noteEntity(run: number, kept: number, value: Address, size: number, keySize: number): void {
      decoding(iterator.levels[run].path, () => blobs.noteEntity(kept !== 0, kernel.view(value, size), keySize));
    },
    noteOrphan: (row: Address, size: number, started: bigint): void => orphans.add(kernel.text(row, size), started),
  };
  const copy = {
    codec: output.codec,
    framing: framingOf(dialect, output.formatVersion),
    blockBytes: output.blockBytes,
  };
  const iterator = new MergingIterator(input, { advance, copy: input.copyBlocks ? copy : undefined }, host);
  const { kernel } = iterator;
  const outputs = new Outputs(kernel, input, disk);
  const { stored, expanded } = largestBlockIn(input.inputs);
  if (stored > 0) outputs.reserve(Math.max(stored, expanded) + output.blockBytes);
  kernel.set({
    zeroSequences: input.zeroSequences,
    // Zeros take less room only once they are compressed.
    sequenceAllowance: output.codec === "none" ? Number.POSITIVE_INFINITY : SEQUENCE_ALLOWANCE,
    mostHashBytes: Math.min(MOST_HASH_BYTES, input.memoryBytes / 8),
  });
  const mover = input.blobMove && new BlobMover(input.blobMove, input.scratchPath, context);
  if (mover) {
    iterator.replaceReferences((key, reference) => {
      const moved = mover.move(key, reference);
      if (moved) blobs.drop(reference, key.length);
      return moved && encodeReference(moved);
    });
  }
  if (gcSafePoint !== undefined) kernel.calls.collectGarbage(gcSafePoint);
  try {
    const taken = iterator.run(input.steps);
    outputs.cut(undefined, blobs.takeOldest());
    return {
      outputs: outputs.tables,
      counts: {
        rowsOut: outputs.points,
        superseded: kernel.count("superseded"),
        deleted: kernel.count("deleted"),
        expired: kernel.count("expired"),
      },
      taken,
      blobGarbage: blobs.garbage(),
      blobFiles: mover?.finish() ?? [],
      orphans: orphans.list(),
      copiedBlocks: kernel.count("copiedBlocks"),
    };
  } finally {
    outputs.close();
    mover?.close();
  }
}

export const MERGE_JOB: Job<MergeInput, MergeOutput> = {
  engine: "rocksdb",
  name: "merge",
  async run(input: MergeInput, context: JobContext): Promise<MergeOutput> {
    if (input.usesZstd) await prepareZstd();
    return mergeSlice(input, context);
  },
};
