import { setImmediate } from "node:timers/promises";
import type { EncodedChunk } from "../../../formats/parquet/encode.ts";
import { freeGroups, type RowGroup } from "../../../formats/parquet/file-writer.ts";
import { groupBy, sumOf } from "../../../model/collections.ts";
import type { Ledger } from "../../../model/ledger.ts";
import { compare } from "../../../model/span.ts";
import type { TaskContext } from "../../session.ts";
import { awaitedLater, forEachBatch, type OrderedBatch, type Pass } from "../read/batches.ts";
import { chooseColumns, type Selection, selectAll } from "../read/columns.ts";
import { batchBudget, totalCost, totalRows } from "../read/costs.ts";
import { ownLayout } from "../read/layout.ts";
import { balanceByCost, columnWork, ENCODE_JOB } from "./encode.ts";
import { type OutputFile, Outputs } from "./outputs.ts";
import { type SpillFile, SpillFiles } from "./spill.ts";

/** One batch is encoded while the one before it is written out. */
const BATCHES_AT_ONCE = 2;
const JOBS_PER_THREAD = 3;
/** Below this many rows, where opening a range counts as a thousand, a batch is one job. */
const SMALL_BATCH_ROWS = 50_000;

export interface MergeResult {
  readonly outputs: readonly OutputFile[];
  /** Each figure is counted on its own, never derived from the others. */
  readonly counts: Pick<Ledger, "rowsIn" | "rowsOut" | "superseded" | "deleted">;
}

export interface Rewrite extends Omit<Pass, "alignTo" | "firstOnly"> {
  readonly metadataJson: string;
  readonly like: string;
  readonly groupRows: number;
  readonly groupStep?: number;
}

/** Rows of a batch that go into one row group of one output. */
interface Part {
  readonly output: bigint;
  readonly rows: number;
  /** `continues` a group that an earlier batch began, is a `whole` one, or `begins` one. */
  readonly role: "continues" | "whole" | "begins";
}

/**
 * One pass over some sources. Row groups have to be even, so a group that a batch cannot complete waits on the spills
 * in pieces, which are joined when the last arrives. With one output, batches mostly end where a group does.
 */
class Rewriter {
  readonly #task: Rewrite;
  readonly #context: TaskContext;
  readonly #groupRows: number;
  readonly #spills: SpillFiles;
  readonly #outputs: Outputs;
  readonly #rowsGiven = new Map<bigint, number>();
  readonly #pieces = new Map<bigint, SpillFile[]>();
  readonly #files: OutputFile[] = [];

  constructor(task: Rewrite, context: TaskContext) {
    const { sources, target, like, metadataJson, groupStep = 1 } = task;
    const rowsInBudget = (batchBudget(context.bytesPerThread) * totalRows(sources)) / sumOf(sources, totalCost);
    this.#task = task;
    this.#context = context;
    this.#groupRows =
      Math.floor(Math.min(task.groupRows, Math.ceil(rowsInBudget)) / groupStep) * groupStep || groupStep;
    this.#spills = new SpillFiles(context, ownLayout(target), like);
    this.#outputs = new Outputs({ context, fields: target.fields, metadataJson, like }, this.#spills);
  }

  async run(): Promise<MergeResult> {
    const { window, cuts } = this.#task.rules;
    const pass = { ...this.#task, alignTo: window || cuts?.length ? undefined : this.#groupRows };
    const counts = { rowsIn: 0, superseded: 0, deleted: 0 };
    let stored: Promise<void> = Promise.resolve();
    try {
      await forEachBatch(pass, this.#context, BATCHES_AT_ONCE, (batch) => {
        for (const name of ["rowsIn", "superseded", "deleted"] as const) counts[name] += batch[name];
        const parts = this.#cut(batch);
        const lengths = parts.map((part) => part.rows);
        const encoded = awaitedLater(this.#encode(batch, lengths));
        stored = stored.then(async () => {
          await this.#store(parts, await encoded, batch.isLast);
          freeGroups(await encoded);
        });
        return stored;
      });
    } finally {
      this.#outputs.abandon();
    }
    return { outputs: this.#files, counts: { ...counts, rowsOut: sumOf(this.#files, (file) => file.rows) } };
  }

  #cut({ spans, isLast }: OrderedBatch): Part[] {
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

  /** Deals the columns out to several jobs. */
  async #encode({ ranges, rowList, fillPairs }: Selection, lengths: readonly number[]): Promise<RowGroup[]> {
    const { threads } = this.#context;
    const work = sumOf(ranges, ({ from, to }) => to - from + 1000);
    const jobs = threads === 1 || work < SMALL_BATCH_ROWS ? 1 : JOBS_PER_THREAD * threads;
    const all = chooseColumns(this.#task.target, ranges);
    const shares = balanceByCost(all, ({ index }) => columnWork(ranges, index), jobs);
    const columns: EncodedChunk[][] = [];
    await Promise.all(
      shares.map(async (share) => {
        const results = await this.#context.run(ENCODE_JOB, { ranges, rowList, fillPairs, columns: share, lengths });
        for (const [at, { index }] of share.entries()) columns[index] = results[at];
      }),
    );
    return lengths.map((length, part) => ({ rows: length, chunks: columns.map((chunks) => chunks[part]) }));
  }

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
        // This thread also hands out the jobs.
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

  async #joinPieces(evenIfShort: boolean): Promise<void> {
    const rowsOf = (pieces: readonly SpillFile[]): number => sumOf(pieces, ({ group }) => group.rows);
    const ready = [...this.#pieces].filter(([, pieces]) => evenIfShort || rowsOf(pieces) === this.#groupRows);
    const costOf = ([, pieces]: [bigint, SpillFile[]]): number => sumOf(pieces, ({ source }) => totalCost(source));
    for (const subset of chunkByCost(ready, costOf, batchBudget(this.#context.bytesPerThread))) {
      const spilled = subset.flatMap(([, pieces]) => pieces);
      const ranges = spilled.map(({ source }) => ({ source, from: 0, to: source.rows }));
      const lengths = subset.map(([, pieces]) => rowsOf(pieces));
      const groups = await this.#encode(selectAll(ranges), lengths);
      for (const piece of spilled) this.#spills.discard(piece);
      subset.forEach(([output], at) => {
        this.#pieces.delete(output);
        this.#outputs.add(output, groups[at]);
      });
      freeGroups(groups);
    }
  }
}

/** The outputs come in order of time. */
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
    const [subset, cost] = [subsets.at(-1), costOf(item)];
    const fits = subset !== undefined && (subset.length < least || spent + cost <= budget);
    if (fits) subset.push(item);
    else subsets.push([item]);
    spent = fits ? spent + cost : cost;
  }
  return subsets;
}
