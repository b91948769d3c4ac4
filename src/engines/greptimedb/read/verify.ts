import { kernel } from "../../../formats/parquet/kernel.ts";
import { isUnsupported } from "../../../formats/parquet/types.ts";
import { asFailure, damaged, decoding, type Failure } from "../../../model/errors.ts";
import { compare } from "../../../model/span.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import { statOf } from "../../../storage/files.ts";
import type { Verdict } from "../../engine.ts";
import { forEachBatch } from "./batches.ts";
import { type ColumnsInput, chooseColumns, mapColumns } from "./columns.ts";
import type { InputFile, MergeMode, RowSource } from "./contract.ts";
import { type Target, targetOf } from "./layout.ts";
import { ALL_TIME, CHECK_MODE } from "./order.ts";
import { parseSchema } from "./schema.ts";
import { ownMetadata, sourceOpener } from "./source.ts";
import { FROM_END, readSstFooter } from "./sst-footer.ts";

export interface DigestInput extends ColumnsInput {
  /** Of the selected rows. */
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

/** Files in one set hide or fill rows only of each other. */
function independentSets({ inputs, mode }: RowSource): InputFile[][] {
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

/** Decodes every column, and hashes the fields, time and key of each live row. The key stands for the tags. */
async function digestSets(
  sets: readonly InputFile[][],
  target: Target,
  mode: MergeMode,
  workspace: Workspace,
): Promise<{ liveRows: number; digest: string }> {
  const open = sourceOpener(target);
  // In append mode the server returns even the deletes from before the table was altered.
  const rules = { mode, mayRepeat: mode === "append", keepDeletesIn: mode === "append" ? [ALL_TIME] : [] };
  const hashed = [...target.fields.keys()].slice(FROM_END.time - target.schema.fields.length, FROM_END.sequence);
  let liveRows = 0;
  let sum = 0n;
  for (const inputs of sets) {
    const pass = { sources: inputs.map(open), target, rules, versions: inputs.length };
    await forEachBatch(pass, workspace, workspace.threads, async ({ ranges, rowList, fillPairs, rowsOut }) => {
      const columns = chooseColumns(target, ranges);
      const part = await workspace.run(DIGEST_JOB, { ranges, rowList, fillPairs, columns, count: rowsOut, hashed });
      liveRows += rowsOut;
      sum += part;
    });
  }
  return { liveRows, digest: BigInt.asUintN(64, sum).toString(16).padStart(16, "0") };
}

/** Rethrows what is no fault of a file. */
function faultOf(error: unknown): Failure {
  const failure = asFailure(error);
  if (!failure || failure.kind === "interrupted") throw error;
  return failure;
}

/** Reads one file by itself, in its own schema. */
async function faultIn(input: InputFile, mode: MergeMode, workspace: Workspace): Promise<Failure | undefined> {
  try {
    if (!statOf(input.path)) return damaged(`${input.path}: no such file or directory`);
    const target = decoding(input.path, () => targetOf(parseSchema(ownMetadata(readSstFooter(input))), "flat"));
    await digestSets([[input]], target, mode, workspace);
    return undefined;
  } catch (error) {
    return faultOf(error);
  }
}

/**
 * Throws what keeps a file from being checked and says nothing of its bytes, such as a denied permission.
 * Repeated rows are damage only if `modeIsRecorded`; otherwise the user may have given the wrong mode.
 */
export async function verifyRows(source: RowSource, workspace: Workspace, modeIsRecorded = true): Promise<Verdict> {
  const { inputs, metadataJson, mode } = source;
  try {
    const target = decoding("the manifest", () => targetOf(parseSchema(metadataJson), "flat"));
    return { problems: [], ...(await digestSets(independentSets(source), target, mode, workspace)) };
  } catch (error) {
    // That stops at the first fault, so each file is now read alone.
    const first = faultOf(error);
    const faults: Failure[] = [];
    for (const input of inputs) {
      const fault = await faultIn(input, mode, workspace);
      if (fault) faults.push(fault);
    }
    if (faults.length === 0 || first.kind === "damaged" || isUnsupported(first)) faults.unshift(first);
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
}
