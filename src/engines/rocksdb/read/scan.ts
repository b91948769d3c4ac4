import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import type { Address } from "../../../formats/block-table/kernel.ts";
import { comparatorOf, withTag } from "../../../formats/block-table/keys.ts";
import { SINK_CALLER, SINK_DIGEST } from "../../../kernels/block-table/abi.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import type { Batch } from "../../engine.ts";
import { BlobFiles, RECORD_HEADER_BYTES, startOfRecord } from "./blob-file.ts";
import { countPoints, openTable, type Survey, surveyOf } from "./input-table.ts";
import { withLargestBlock } from "./large-blocks.ts";
import { type Entry, memtableOf } from "./memtable.ts";
import { MergingIterator, prepareCodecs, type SliceInput } from "./merging-iterator.ts";
import { effectiveTombstones, fragment } from "./range-tombstones.ts";
import { affordableThreads, inputOfSlice, split, type WholeInput } from "./slices.ts";
import type { KeyRange, TableSet } from "./table-set.ts";

const SCAN_MEMORY = 64 * MIB;

const LEAST_SLICE_BYTES = 4 * MIB;

export interface ReadRequest extends TableSet {
  /** Operations in the write-ahead logs, in any order. */
  readonly unflushed?: readonly Entry[];
  /** The paths of the live blob files, by number. */
  readonly blobFiles?: ReadonlyMap<number, string>;
}

/** The tables with the unflushed operations over them, ready to be sliced. */
export async function prepareRead(
  request: ReadRequest,
  surveys: readonly Survey[],
  memoryBytes: number,
): Promise<WholeInput> {
  const order = comparatorOf(request.order);
  const memtable = memtableOf(request.unflushed ?? [], order);
  const stored = surveys.flatMap((survey) => effectiveTombstones(survey, order));
  const tombstones = fragment([...memtable.tombstones, ...stored], order);
  return { ...request, tombstones, memtable: memtable.blocks, usesZstd: await prepareCodecs(surveys), memoryBytes };
}

/** The live entries in key order: for each key its merge operands, newest first, and its value. For small reads. */
export async function scanTables(request: ReadRequest, range?: KeyRange): Promise<Entry[]> {
  if (request.order === "unknown") throw refused("keys in an unknown order cannot be read", USE_THE_ENGINE);
  const order = comparatorOf(request.order);
  const inputs = request.inputs.filter(({ smallest }) => !range || order(smallest.user, range.last) <= 0);
  const surveys = inputs.map((input) => decoding(input.path, () => surveyOf(openTable(input, request.dialect), input)));
  const whole = await prepareRead({ ...request, inputs }, surveys, SCAN_MEMORY);
  // Reversed keys have no successor, so there the range's end is applied afterwards.
  const to = range && request.order === "bytewise" ? `${range.last}\0` : undefined;
  const entries: Entry[] = [];
  const iterator: MergingIterator = new MergingIterator(
    inputOfSlice(whole, { from: range?.first, to }),
    { advance: (): void => {} },
    {
      takeEntry(key: Address, keySize: number, tag: bigint, value: Address, valueSize: number): void {
        const { kernel } = iterator;
        entries.push({ ...withTag(kernel.text(key, keySize), tag), value: Buffer.from(kernel.view(value, valueSize)) });
      },
    },
  );
  iterator.kernel.set({ sink: SINK_CALLER });
  iterator.run();
  return entries.filter(({ user }) => !range || order(user, range.last) <= 0);
}

interface SliceDigest extends Batch {
  /** The entries read from each table, by path. */
  readonly taken: ReadonlyMap<string, number>;
}

type DigestInput = SliceInput & Pick<ReadRequest, "blobFiles">;

export const DIGEST_JOB: Job<DigestInput, SliceDigest> = {
  engine: "rocksdb",
  name: "digest",
  async run(input: DigestInput, { advance }: JobContext): Promise<SliceDigest> {
    if (input.usesZstd) await prepareZstd();
    const iterator = new MergingIterator(input, { advance, checkIndex: true }, {});
    iterator.kernel.set({ sink: SINK_DIGEST });
    const blobs = new BlobFiles(input.blobFiles ?? new Map());
    if (input.blobFiles?.size) {
      iterator.replaceReferences((key, reference) =>
        blobs.read(reference.file, (file) => {
          const header = startOfRecord(file, key, reference, 0).subarray(0, RECORD_HEADER_BYTES);
          return Buffer.concat([header, Buffer.of(reference.codec)]);
        }),
      );
    }
    try {
      const taken = iterator.run();
      return { rows: iterator.kernel.count("liveRows"), digest: iterator.kernel.figure("digest"), taken };
    } finally {
      blobs.close();
    }
  },
};

/**
 * A batch for each slice, in key order. Merge operands enter the digest as they are stored. A blob enters it by its
 * record's header, which has its size and checksum, so that it counts the same wherever it lies.
 */
export async function* scanBatches(
  request: ReadRequest,
  surveys: readonly Survey[],
  workspace: Workspace,
): AsyncIterable<Batch> {
  const inputs = request.inputs.map((input) => withLargestBlock(input, request.dialect));
  const whole = await prepareRead({ ...request, inputs }, surveys, workspace.bytesPerThread);
  const worthwhile = Math.floor(totalBytes(inputs) / LEAST_SLICE_BYTES);
  const slices = split(request, Math.min(affordableThreads(request, workspace), worthwhile));
  const parts = await Promise.all(
    slices.map((slice) => workspace.run(DIGEST_JOB, { ...inputOfSlice(whole, slice), blobFiles: request.blobFiles })),
  );
  countPoints(surveys, parts);
  for (const { rows, digest } of parts) yield { rows, digest };
}
