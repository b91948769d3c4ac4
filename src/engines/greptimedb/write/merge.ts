// Merges SSTs in batches that fit in memory. An order job reads keys, times, sequences and ops, and says which rows
// survive; write jobs then move the other columns through that order, one at a time, while the next batch is ordered.

import { sumOf } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { TaskContext } from "../../session.ts";
import type { MergeRequest, MergeResult } from "../read/contract.ts";
import { batchBudget, entryCost, packed, SERVER_GROUP_ROWS, totalRows } from "../read/costs.ts";
import { targetOf } from "../read/layout.ts";
import { ALL_TIME, type Rules } from "../read/order-job.ts";
import { parseSchema } from "../read/schema.ts";
import { type Source, sourceOpener } from "../read/source.ts";
import { findCuts } from "./cuts.ts";
import { type Rewrite, rewrite } from "./rewrite.ts";

export { verifyRows } from "../read/verify.ts";

/** About what a footer and page headers take for each column, beside the region's metadata. */
const FOOTER_BYTES_PER_COLUMN = 256;

function discardTemporary(sources: readonly Source[], context: TaskContext): void {
  for (const { path, listed } of sources) if (!listed) context.disk.unlink(path);
}

/**
 * Too many sources would have each batch decode a page of every one for a few rows. Those are first sorted together
 * in lots, every version kept, so that the last pass still decides everything.
 */
async function narrow(task: Rewrite, context: TaskContext): Promise<readonly Source[]> {
  const budget = batchBudget(context.bytesPerThread);
  const rules: Rules = { mode: "append", mayRepeat: task.rules.mayRepeat, keepDeletesIn: [ALL_TIME] };
  const open = sourceOpener(task.target);
  let { sources } = task;
  while (sources.length > 2 && sumOf(sources, entryCost) > 1.25 * budget) {
    const merged: Source[] = [];
    for (const lot of packed(sources, entryCost, budget / 2, 2)) {
      const { outputs } = await rewrite({ ...task, sources: lot, rules }, context);
      if (outputs[0].rows !== totalRows(lot)) throw new Error("a pass that keeps every row changed their number");
      discardTemporary(lot, context);
      merged.push({ ...open(outputs[0]), listed: undefined });
    }
    sources = merged;
  }
  return sources;
}

export async function mergeFiles(request: MergeRequest, context: TaskContext): Promise<MergeResult> {
  const { inputs, metadataJson, mode, keepDeletesIn, only, deletesOnly, window, maxFileBytes } = request;
  if (inputs.length === 0) return { outputs: [], counts: { rowsIn: 0, rowsOut: 0, superseded: 0, deleted: 0 } };
  const like = inputs[0].path;
  const target = decoding(like, () => targetOf(parseSchema(metadataJson), request.format));
  const whole: Rewrite = {
    sources: inputs.map(sourceOpener(target)).filter((source) => source.rows > 0),
    target,
    rules: { mode, mayRepeat: mode === "append", keepDeletesIn, only, deletesOnly, window },
    versions: inputs.length,
    metadataJson,
    like,
    groupRows: request.rowGroupRows || SERVER_GROUP_ROWS,
  };
  const task = { ...whole, sources: await narrow(whole, context) };
  const footerBytes = metadataJson.length + FOOTER_BYTES_PER_COLUMN * target.fields.length;
  const cuts = maxFileBytes ? await findCuts(task, maxFileBytes, footerBytes, context) : [];
  const result = await rewrite({ ...task, rules: { ...task.rules, cuts }, groupStep: request.rowGroupStep }, context);
  discardTemporary(task.sources, context);
  return result;
}
