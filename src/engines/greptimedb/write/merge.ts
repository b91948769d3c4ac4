// Merges SSTs in batches that fit in memory. The path of a row:
// 1. read/source.ts reads its file's footer, and read/layout.ts matches the file's columns to the current schema.
// 2. read/order.ts loads its key, time, sequence and op, and kernels/parquet/merge.ts decides whether it survives.
// 3. encode.ts moves each column through that order, while read/batches.ts has the next batch ordered.
// 4. rewrite.ts gives its row group to an SST in outputs.ts, by way of spill.ts if the group is not complete yet.
// 5. index-file.ts reads the finished SST's indexed columns once more.
// 6. editor.ts lists that SST in a manifest delta, which compaction/commit.ts has it commit once the SST is in place.

import { sumOf } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import type { TaskContext } from "../../session.ts";
import { batchBudget, entryCost, SERVER_GROUP_ROWS, totalRows } from "../read/costs.ts";
import { targetOf } from "../read/layout.ts";
import { ALL_TIME, type MergeRules } from "../read/order.ts";
import { parseSchema } from "../read/schema.ts";
import { type Source, shapedTarget, sourceOpener } from "../read/source.ts";
import type { RowSource } from "../read/sst.ts";
import { findCuts } from "./cuts.ts";
import { chunkByCost, type MergeResult, type Rewrite, rewrite } from "./rewrite.ts";

export interface MergeRequest extends RowSource, Pick<MergeRules, "ages" | "aggregates"> {
  /** In place of each row's own. Safe only if no file outside the merge overlaps it. */
  readonly sequence?: bigint;
  readonly format: "flat" | "primary_key";
  /** A winning delete is written if its time is in one of these sorted, disjoint ranges, and dropped otherwise. */
  readonly keepDeletesIn: readonly Span<bigint>[];
  /** Cut at each multiple of this, reading each input once however many windows it spans. */
  readonly window?: bigint;
  /** Cut by time into disjoint files of at most about this size. Rows of one instant are never parted. */
  readonly maxFileBytes?: number;
  /** Rows outside this range are neither written nor counted. */
  readonly only?: Span<bigint>;
  /** Neither write nor count puts, and write the newest delete of each key and time. */
  readonly deletesOnly?: boolean;
  /** 102,400 by default, as in the server; fewer where that many rows would not fit in memory. */
  readonly rowGroupRows?: number;
  /** Every row group but the last holds a multiple of this many rows, even if memory is short. */
  readonly rowGroupStep?: number;
}

/** About what a footer and page headers take for each column, beside the region's metadata. */
const FOOTER_BYTES_PER_COLUMN = 256;

function discardTemporary(sources: readonly Source[], context: TaskContext): void {
  for (const { path, manifestEntry } of sources) if (!manifestEntry) context.disk.unlink(path);
}

/**
 * Merges in several passes, as an external sort does.
 * Too many sources would have each batch decode a page of every one for a few rows. Those are first sorted together
 * in subsets, every version kept, so that the last pass still decides everything.
 */
async function reduceFanIn(task: Rewrite, context: TaskContext): Promise<readonly Source[]> {
  const budget = batchBudget(context.bytesPerThread);
  const rules: MergeRules = { mode: "append", mayRepeat: task.rules.mayRepeat, keepDeletesIn: [ALL_TIME] };
  const open = sourceOpener(task.target);
  let { sources } = task;
  while (sources.length > 2 && sumOf(sources, entryCost) > 1.25 * budget) {
    const merged: Source[] = [];
    for (const subset of chunkByCost(sources, entryCost, budget / 2, 2)) {
      const { outputs, counts } = await rewrite({ ...task, sources: subset, rules }, context);
      const rows = subset.some(({ manifestEntry }) => manifestEntry?.rule) ? counts.rowsIn : totalRows(subset);
      if (counts.rowsOut !== rows) throw new Error("a pass that keeps every row changed their number");
      discardTemporary(subset, context);
      merged.push(...outputs.map((output) => ({ ...open(output), manifestEntry: undefined })));
    }
    sources = merged;
  }
  return sources;
}

/** Writes the outputs to the scratch folder. The session publishes and commits them. */
export async function mergeFiles(request: MergeRequest, context: TaskContext): Promise<MergeResult> {
  const { inputs, metadataJson, mode, keepDeletesIn, only, deletesOnly, window, maxFileBytes, ages, aggregates } =
    request;
  if (inputs.length === 0)
    return { outputs: [], counts: { rowsIn: 0, rowsOut: 0, superseded: 0, deleted: 0, rolledUp: 0 } };
  const modelFile = inputs[0].path;
  const columns = decoding(modelFile, () => targetOf(parseSchema(metadataJson), request.format));
  const target = shapedTarget(columns, inputs);
  const whole: Rewrite = {
    sources: inputs.map(sourceOpener(target)).filter((source) => source.rows > 0),
    target,
    rules: { mode, mayRepeat: mode === "append", keepDeletesIn, only, deletesOnly, window, ages, aggregates },
    versions: inputs.length,
    metadataJson,
    modelFile,
    groupRows: request.rowGroupRows || SERVER_GROUP_ROWS,
  };
  const task = { ...whole, sources: await reduceFanIn(whole, context) };
  const footerBytes = metadataJson.length + FOOTER_BYTES_PER_COLUMN * target.fields.length;
  const cuts = maxFileBytes ? await findCuts(task, maxFileBytes, footerBytes, context) : [];
  const last = { rules: { ...task.rules, cuts }, groupStep: request.rowGroupStep, sequence: request.sequence };
  const result = await rewrite({ ...task, ...last }, context);
  discardTemporary(task.sources, context);
  return result;
}
