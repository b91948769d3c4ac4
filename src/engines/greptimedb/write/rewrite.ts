import { setImmediate } from "node:timers/promises";
import type { RowGroup } from "../../../formats/parquet/file-writer.ts";
import { groupBy, sumOf } from "../../../model/collections.ts";
import type { Ledger } from "../../../model/ledger.ts";
import { compare } from "../../../model/span.ts";
import type { TaskContext } from "../../session.ts";
import { awaitedLater, mapBatches, type OrderedBatch, type Pass } from "../read/batches.ts";
import type { Selection } from "../read/columns.ts";
import { batchBudget, totalCost, totalRows } from "../read/costs.ts";
import { ownLayout } from "../read/layout.ts";
import { type RowRange, rowCountOf } from "../read/source.ts";
import { encodeRowGroups } from "./encode.ts";
import { type OutputFile, Outputs } from "./outputs.ts";
import { type SpillFile, SpillFiles } from "./spill.ts";

/** One batch is encoded while the one before it is written out. A batch's columns keep about four threads busy. */
const batchesAtOnce = (threads: number): number => Math.max(2, Math.ceil(threads / 4));

export interface MergeResult {
  readonly outputs: readonly OutputFile[];
  /** Each figure is counted on its own, never derived from the others. */
  readonly counts: Pick<Ledger, "rowsIn" | "rowsOut" | "superseded" | "deleted" | "rolledUp">;
}

export interface Rewrite extends Omit<Pass, "alignTo" | "firstOnly"> {
  readonly metadataJson: string;
  /** The file whose owner and mode new ones take. */
  readonly modelFile: string;
  /** `rowGroupRows` and `rowGroupStep` of MergeRequest. */
  readonly groupRows: number;
  readonly groupStep?: number;
  /** See MergeRequest. */
  readonly sequence?: bigint;
}

/** Rows of a batch that go into one row group of one output. */
interface Part {
  /** The first instant that the output may hold, which names it. */
  readonly output: bigint;
  readonly rows: number;
  /** `continues` a group that an earlier batch began, is a `whole` one, or `begins` one. */
  readonly role: "continues" | "whole" | "begins";
}

/**
 * One pass over some sources. Row groups have to be even, so a group that a batch cannot complete waits in spill
 * files in pieces, which are joined when the last arrives. With one output, batches mostly end where a group does.
 */
class Rewriter {
  readonly #task: Rewrite;
  readonly #context: TaskContext;
  readonly #groupRows: number;
  readonly #spills: SpillFiles;
  readonly #outputs: Outputs;
  /** By output: the rows assigned to it so far, and the pieces of its unfinished row group. */
  readonly #rowsGiven = new Map<bigint, number>();
  readonly #pieces = new Map<bigint, SpillFile[]>();
  readonly #files: OutputFile[] = [];

  constructor(task: Rewrite, context: TaskContext) {
    const { sources, target, modelFile, metadataJson, groupStep = 1 } = task;
    const rowsInBudget = (batchBudget(context.bytesPerThread) * totalRows(sources)) / sumOf(sources, totalCost);
    this.#task = task;
    this.#context = context;
    this.#groupRows =
      Math.floor(Math.min(task.groupRows, Math.ceil(rowsInBudget)) / groupStep) * groupStep || groupStep;
    this.#spills = new SpillFiles(context, ownLayout(target), modelFile);
    this.#outputs = new Outputs({ context, fields: target.fields, metadataJson, modelFile }, this.#spills);
  }

  async run(): Promise<MergeResult> {
    const { rules, sequence, target } = this.#task;
    const { window, cuts, ages, aggregates } = rules;
    const pass = { ...this.#task, alignTo: window || cuts?.length || ages?.length ? undefined : this.#groupRows };
    const counts = { rowsIn: 0, superseded: 0, deleted: 0, rolledUp: 0 };
    let stored: Promise<void> = Promise.resolve();
    const write = async (batch: OrderedBatch): Promise<OrderedBatch> => {
      const parts = this.#partsOf(batch);
      const lengths = parts.map((part) => part.rows);
      const encoded = awaitedLater(encodeRowGroups({ ...batch, aggregates, sequence }, lengths, target, this.#context));
      // Batches are encoded side by side, but stored in order.
      stored = stored.then(async () => {
        const { groups, release } = await encoded;
        await this.#store(parts, groups, batch.isLast);
        release();
      });
      await stored;
      return batch;
    };
    try {
      for await (const batch of mapBatches(pass, this.#context, batchesAtOnce(this.#context.threads), write)) {
        counts.rowsIn += batch.rowsIn;
        counts.superseded += batch.superseded;
        counts.deleted += batch.deleted;
        counts.rolledUp += batch.rolledUp;
      }
    } finally {
      this.#outputs.abandon();
    }
    return { outputs: this.#files, counts: { ...counts, rowsOut: sumOf(this.#files, (file) => file.rows) } };
  }

  /** Divides a batch's rows at the ends of their outputs' row groups. */
  #partsOf({ spans, isLast }: OrderedBatch): Part[] {
    const parts: Part[] = [];
    for (const { start: output, rows: count } of spans) {
      const given = this.#rowsGiven.get(output) ?? 0;
      for (let at = given; at < given + count; ) {
        const begun = at % this.#groupRows;
        const rows = Math.min(this.#groupRows - begun, given + count - at);
        parts.push({
          output,
          rows,
          role: begun > 0 ? "continues" : isLast || rows === this.#groupRows ? "whole" : "begins",
        });
        at += rows;
      }
      this.#rowsGiven.set(output, given + count);
    }
    return parts;
  }

  /** Sends each encoded part to its output or to a spill file. The last batch also completes the outputs. */
  async #store(parts: readonly Part[], groups: readonly RowGroup[], isLast: boolean): Promise<void> {
    const placed = parts.map((part, at) => ({ ...part, group: groups[at] }));
    const byRole = groupBy(placed, (part) => part.role);
    for (const { output, group } of byRole.get("continues") ?? [])
      this.#pieces.get(output)?.push(this.#spills.put(group));
    await this.#joinPieces(isLast);
    for (const { output, group } of byRole.get("begins") ?? []) this.#pieces.set(output, [this.#spills.put(group)]);
    const whole = byRole.get("whole") ?? [];
    if (!isLast) {
      for (const { output, group } of whole) {
        this.#outputs.add(output, group);
        // This thread also hands out the jobs, so it must not write for long without a break.
        await setImmediate();
      }
      return;
    }
    const byOutput = groupBy(whole, (part) => part.output);
    for (const output of [...this.#rowsGiven.keys()].sort(compare)) {
      this.#context.advance(0);
      this.#files.push(this.#outputs.finish(output, byOutput.get(output)?.map((part) => part.group) ?? []));
    }
  }

  /** Encodes again, each as one row group, the pieces that now add up to one. */
  async #joinPieces(evenIfShort: boolean): Promise<void> {
    const rowsOf = (pieces: readonly SpillFile[]): number => sumOf(pieces, ({ group }) => group.rows);
    const ready = [...this.#pieces].filter(([, pieces]) => evenIfShort || rowsOf(pieces) === this.#groupRows);
    const costOf = ([, pieces]: [bigint, SpillFile[]]): number => sumOf(pieces, ({ source }) => totalCost(source));
    for (const subset of chunkByCost(ready, costOf, batchBudget(this.#context.bytesPerThread))) {
      const spilled = subset.flatMap(([, pieces]) => pieces);
      const ranges = spilled.map(({ source }) => ({ source, from: 0, to: source.rows }));
      const lengths = subset.map(([, pieces]) => rowsOf(pieces));
      const { groups, release } = await encodeRowGroups(selectAll(ranges), lengths, this.#task.target, this.#context);
      for (const piece of spilled) this.#spills.discard(piece);
      subset.forEach(([output], at) => {
        this.#pieces.delete(output);
        this.#outputs.add(output, groups[at]);
      });
      release();
    }
  }
}

/** Merges the sources into new SSTs, which come in order of time. */
export function rewrite(task: Rewrite, context: TaskContext): Promise<MergeResult> {
  return new Rewriter(task, context).run();
}

/** Consecutive subsets, each within the budget unless it has no more than `least` items. */
export function chunkByCost<T>(
  items: readonly T[],
  costOf: (item: T) => number,
  budget: number,
  least: number = 1,
): T[][] {
  const subsets: T[][] = [];
  let spent = 0;
  for (const item of items) {
    const subset = subsets.at(-1);
    const cost = costOf(item);
    const fits = subset !== undefined && (subset.length < least || spent + cost <= budget);
    if (fits) subset.push(item);
    else subsets.push([item]);
    spent = fits ? spent + cost : cost;
  }
  return subsets;
}

/** Every row of the ranges as it comes. */
function selectAll(ranges: readonly RowRange[]): Selection {
  return { ranges, rowList: Int32Array.of(0, 1 - rowCountOf(ranges)) };
}
