// Reads files of one region as the server would for a query, and finds out which of them are at fault if that fails.

import { kernel } from "../../../formats/parquet/kernel.ts";
import { isUnsupported } from "../../../formats/parquet/types.ts";
import { asFailure, damaged, decoding, Failure } from "../../../model/errors.ts";
import { compare } from "../../../model/span.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import { type Store, stageAll } from "../../../storage/store.ts";
import type { Batch, LiveRows, Verdict } from "../../engine.ts";
import { mapBatches } from "./batches.ts";
import { type ColumnsInput, chooseColumns, mapColumns } from "./columns.ts";
import { type Target, targetOf } from "./layout.ts";
import { ALL_TIME, CHECK_MODE, type MergeRules } from "./order.ts";
import { parseSchema } from "./schema.ts";
import { type Source, sourceOpener } from "./source.ts";
import { FROM_END, fetchSstFooter, type InputFile, type MergeMode, ownMetadata, type RowSource } from "./sst.ts";

interface DigestInput extends ColumnsInput {
  /** The number of selected rows. */
  readonly count: number;
  /** Positions of the columns that make a row what it is. The others are only decoded. */
  readonly hashed: readonly number[];
}

/** Gives the sum of the selected rows' hashes. */
export const DIGEST_JOB: Job<DigestInput, bigint> = {
  engine: "greptimedb",
  name: "digest",
  async run(input: DigestInput, context: JobContext): Promise<bigint> {
    const { count } = input;
    const sums = await mapColumns(input, context, () => {
      const hashes = kernel.allocate(8 * count);
      const ids = kernel.allocate(4 * count);
      kernel.fill(hashes, 2 * count, 0);
      return (column, reader, choice) => {
        if (input.hashed.includes(choice.index)) {
          kernel.gather(column.ids, reader, count, ids);
          kernel.hashColumn(column.pool, ids, count, hashes);
        }
        return choice === input.columns.at(-1) ? kernel.sumHashes(hashes, count) : 0n;
      };
    });
    return sums[sums.length - 1];
  },
};

/** Groups files so that a row can hide or fill only rows of its own set. Each set can then be merged alone. */
export function independentSets({ inputs, mode }: RowSource): InputFile[][] {
  if (mode === "append") return inputs.map((input) => [input]);
  const sets: Set<InputFile>[] = [];
  let end: bigint | undefined;
  for (const input of inputs.toSorted((a, b) => compare(a.time.min, b.time.min))) {
    if (end === undefined || input.time.min > end) sets.push(new Set());
    sets[sets.length - 1].add(input);
    if (end === undefined || input.time.max > end) end = input.time.max;
  }
  // Between equal sequences the earlier input wins, so their order is kept.
  const positions = new Map(inputs.map((input, at) => [input, at]));
  return sets.map((set) => [...set].sort((a, b) => Number(positions.get(a)) - Number(positions.get(b))));
}

/** In append mode the server returns even the deletes from before the table was altered. */
export function queryRules(mode: MergeMode): MergeRules {
  return { mode, mayRepeat: mode === "append", keepDeletesIn: mode === "append" ? [ALL_TIME] : [] };
}

/** Merges staged files. It decodes every column, and hashes each live row's fields, time and key, which holds the tags. */
function scanStaged(
  sources: readonly Source[],
  target: Target,
  mode: MergeMode,
  workspace: Workspace,
): AsyncIterable<Batch> {
  const hashed = [...target.fields.keys()].slice(FROM_END.time - target.schema.fields.length, FROM_END.sequence);
  const pass = { sources, target, rules: queryRules(mode), versions: sources.length };
  return mapBatches(pass, workspace, workspace.threads, async ({ ranges, rowList, fillPairs, rowsOut }) => {
    const columns = chooseColumns(target, ranges);
    const digest = await workspace.run(DIGEST_JOB, { ranges, rowList, fillPairs, columns, count: rowsOut, hashed });
    return { rows: rowsOut, digest };
  });
}

/** One set of overlapping files after another. Only that set is staged. */
export async function* stagedSets(store: Store, source: RowSource, target: Target): AsyncGenerator<Source[]> {
  const open = sourceOpener(target);
  for (const inputs of independentSets(source)) {
    const copies = await stageAll(store, inputs);
    try {
      yield inputs.map((input, at) => open({ ...input, path: copies[at].path }));
    } finally {
      for (const copy of copies) copy.release();
    }
  }
}

/** The sums of the live rows. Throws at the first fault. */
export async function* scanRows(store: Store, source: RowSource, workspace: Workspace): AsyncGenerator<Batch> {
  const target = decoding("the manifest", () => targetOf(parseSchema(source.metadataJson), "flat"));
  for await (const sources of stagedSets(store, source, target))
    yield* scanStaged(sources, target, source.mode, workspace);
}

/** Rethrows what is no fault of a file. */
function faultOf(error: unknown): Failure {
  const failure = asFailure(error);
  if (!failure || failure.kind === "interrupted") throw error;
  return failure;
}

/** Scans only to see whether it can be done. */
export async function firstFault(store: Store, source: RowSource, workspace: Workspace): Promise<Failure | undefined> {
  try {
    for await (const _batch of scanRows(store, source, workspace));
    return undefined;
  } catch (error) {
    return faultOf(error);
  }
}

/** Reads one file by itself, in its own schema. */
async function faultIn(
  store: Store,
  input: InputFile,
  mode: MergeMode,
  workspace: Workspace,
): Promise<Failure | undefined> {
  try {
    if (!(await store.stat(input.path))) return damaged(`${input.path}: no such file or directory`);
    const footer = await fetchSstFooter(store, input);
    const metadataJson = decoding(input.path, () => ownMetadata(footer));
    // A fault in this schema is the file's, where the scan would blame the manifest.
    decoding(input.path, () => parseSchema(metadataJson));
    return await firstFault(store, { inputs: [input], metadataJson, mode }, workspace);
  } catch (error) {
    return faultOf(error);
  }
}

/**
 * The verdict on files whose scan gave `scanned`. A scan stops at its first fault, so after one each file is read alone.
 * Throws what keeps a file from being checked and says nothing of its bytes, such as a denied permission.
 * Repeated rows are damage only if `modeIsRecorded`; otherwise the user may have given the wrong mode.
 */
export async function checkRows(
  store: Store,
  { inputs, mode }: RowSource,
  workspace: Workspace,
  scanned: LiveRows | Failure | undefined,
  modeIsRecorded: boolean,
): Promise<Verdict> {
  if (!(scanned instanceof Failure)) return { problems: [], ...scanned };
  const faults: Failure[] = [];
  for (const input of inputs) {
    const fault = await faultIn(store, input, mode, workspace);
    if (fault) faults.push(fault);
  }
  if (faults.length === 0 || scanned.kind === "damaged" || isUnsupported(scanned)) faults.unshift(scanned);
  const isDamage = ({ kind, nextStep }: Failure): boolean =>
    kind === "damaged" || (modeIsRecorded && nextStep === CHECK_MODE);
  const hindrance = faults.find((fault) => !isUnsupported(fault));
  if (hindrance && !faults.some(isDamage)) throw hindrance;
  const messages = (some: readonly Failure[]): string[] => [...new Set(some.map((fault) => fault.message))];
  return {
    problems: messages(faults.filter(isDamage)),
    notes: messages(faults.filter((fault) => !isDamage(fault))).map((message) => `No digest: ${message}.`),
  };
}
