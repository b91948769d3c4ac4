import { type Codec, USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { comparatorOf } from "../../../formats/block-table/keys.ts";
import { sumOf } from "../../../model/collections.ts";
import { decoding, refused } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { startOfRow } from "../metadata/tikv-keys.ts";
import { countPoints, openTable, refuseUnmergeable, type Survey, surveyOf } from "../read/input-table.ts";
import { withLargestBlock } from "../read/large-blocks.ts";
import { prepareCodecs } from "../read/merging-iterator.ts";
import { clip, countSources, effectiveTombstones, fragment, touching, unionOf } from "../read/range-tombstones.ts";
import { affordableThreads, inputOfSlice, split } from "../read/slices.ts";
import { rangeSteps, regionSteps, stepList } from "../read/steps.ts";
import type { Slice } from "../read/table-set.ts";
import { sumGarbage } from "./blobs.ts";
import { dictionaryFor } from "./dictionary.ts";
import { joinKeyLists } from "./key-list.ts";
import { MERGE_JOB, type MergeOutput } from "./merge-job.ts";
import type { MergeRequest, MergeResult } from "./merge-request.ts";

interface MergeContext extends Workspace {
  scratchPath(): string;
}

function surveyInputs({ inputs, dialect }: MergeRequest): Survey[] {
  return inputs.map((input) =>
    decoding(input.path, () => {
      const table = openTable(input, dialect);
      refuseUnmergeable(table);
      return surveyOf(table, input);
    }),
  );
}

/** With these a merge takes several times as long, which is worth smaller files. */
const SLOW_CODECS: readonly Codec[] = ["zstd", "zlib", "lz4hc"];
/** Not much less, or the outputs would count as tiny and be merged again. */
const SLOW_SLICES_PER_FILE = 3;

/**
 * One slice for each thread, as long as all of them fit in memory and each has at least half a file of input, or under
 * a slow codec a third.
 */
function slicesOf(request: MergeRequest, workspace: Workspace): Slice[] {
  const { maxFileBytes, guard, collectors, codec } = request.output;
  if (maxFileBytes === undefined) return [{}];
  const fileBytes = Math.min(maxFileBytes, guard?.boundaries.length ? 2 * guard.minFileBytes : maxFileBytes);
  const order = comparatorOf(request.order);
  const hasRows = request.gcSafePoint !== undefined || collectors?.includes("mvcc");
  const files = totalBytes(request.inputs) / fileBytes;
  const worthwhile = Math.max(
    Math.ceil(files),
    SLOW_CODECS.includes(codec) ? Math.floor(files * SLOW_SLICES_PER_FILE) : 0,
  );
  return split(request, Math.min(affordableThreads(request, workspace), worthwhile), (cut, near) => {
    const regionEnds = guard?.boundaries.filter((key) => order(near.from, key) <= 0 && order(key, near.to) <= 0) ?? [];
    const chosen = regionEnds.find((key) => order(key, cut) >= 0) ?? regionEnds.at(-1) ?? cut;
    // Garbage collection has to see all versions of a row.
    return hasRows ? startOfRow(chosen) : chosen;
  });
}

/** Merges tables into scratch files, on as many threads as the task is worth. Nothing else on disk changes. */
export async function mergeTables(request: MergeRequest, context: MergeContext): Promise<MergeResult> {
  const { inputs, output, keepTombstones, gcSafePoint } = request;
  if (request.order === "unknown") throw refused(`${inputs[0].path}: its keys are in an unknown order`, USE_THE_ENGINE);
  const order = comparatorOf(request.order);
  const surveys = surveyInputs(request);
  const usesZstd = await prepareCodecs([...surveys, output]);

  const beneath = unionOf(request.beneath, order);
  const fragments = fragment(
    surveys.flatMap((survey) => effectiveTombstones(survey, order)),
    order,
  );
  // A range tombstone has done its work in this merge, unless an older table outside it may hold a key that it covers.
  const kept = keepTombstones ? fragments : touching(fragments, beneath, order);
  const sized = inputs.map((input) => withLargestBlock(input, request.dialect));
  const whole = { ...request, inputs: sized, tombstones: fragments, usesZstd, memoryBytes: context.bytesPerThread };
  const dictionary = await dictionaryFor(request, surveys);
  const common = {
    output: { ...output, dictionary },
    gcSafePoint,
    blobMove: request.blobMove,
    like: inputs[0].path,
    zeroSequences: Boolean(request.zeroSequences) && beneath.length === 0 && !keepTombstones,
    // A trained dictionary changes how even a block that was made without it is decoded.
    copyBlocks: Boolean(request.copyBlocks) && gcSafePoint === undefined && !dictionary,
    mostEntries: sumOf(surveys, ({ entries, input }) => entries ?? input.bytes),
    steps: {
      beneath: keepTombstones ? stepList(undefined, 1n) : rangeSteps(beneath),
      droppedKeys: stepList(request.dropKeys?.encoded),
      regions: regionSteps(output.guard?.boundaries ?? []),
    },
  };
  const parts = await Promise.all(
    slicesOf(request, context).map((slice) => {
      const own = { keptTombstones: clip(kept, slice, order), scratchPath: context.scratchPath() };
      return context.run(MERGE_JOB, { ...inputOfSlice(whole, slice), ...common, ...own });
    }),
  );

  const total = (name: keyof MergeOutput["counts"]): number => sumOf(parts, ({ counts }) => counts[name]);
  // The kernel counts point entries. Of the range tombstones stored, some are the newest over a key, and some of those
  // are written.
  const stored = sumOf(surveys, (survey) => survey.tombstones.length);
  const newest = countSources(fragments);
  const written = countSources(kept);
  return {
    outputs: parts.flatMap(({ outputs }) => outputs),
    counts: {
      rowsIn: countPoints(surveys, parts) + stored,
      rowsOut: total("rowsOut") + written,
      superseded: total("superseded") + stored - newest,
      deleted: total("deleted") + newest - written,
      expired: total("expired"),
    },
    blobGarbage: sumGarbage(parts.flatMap(({ blobGarbage }) => blobGarbage)),
    blobFiles: parts.flatMap(({ blobFiles }) => blobFiles),
    orphans: joinKeyLists(parts.map(({ orphans }) => orphans)),
    copiedBlocks: sumOf(parts, ({ copiedBlocks }) => copiedBlocks),
  };
}
