import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { filterPartitions } from "../../../formats/block-table/index-cursor.ts";
import { SINKS } from "../../../formats/block-table/kernel.ts";
import { PROPERTIES_BLOCK, type Table } from "../../../formats/block-table/table.ts";
import { sumOf } from "../../../model/collections.ts";
import { asFailure, decoding } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import type { Verdict } from "../../engine.ts";
import type { InputTable, ReadRequest } from "./contract.ts";
import { checkEntryCount, countPoints, openTable, type Survey, surveyOf } from "./input.ts";
import { withLargestBlock } from "./large-blocks.ts";
import { affordableThreads, narrow, Pass, type PassInput } from "./pass.ts";
import { prepareRead } from "./read.ts";
import { split } from "./split.ts";

const LEAST_SLICE_BYTES = 4 * MIB;

interface DigestOutput {
  readonly digest: bigint;
  readonly liveRows: number;
  readonly taken: ReadonlyMap<string, number>;
}

export const DIGEST_JOB: Job<PassInput, DigestOutput> = {
  engine: "rocksdb",
  name: "digest",
  async run(input: PassInput, { advance }: JobContext): Promise<DigestOutput> {
    if (input.usesZstd) await prepareZstd();
    const pass = new Pass(input, { advance, checkIndex: true }, {});
    pass.kernel.set({ sink: SINKS.indexOf("digest") });
    const taken = pass.run();
    return { digest: pass.kernel.figure("digest"), liveRows: pass.kernel.count("liveRows"), taken };
  },
};

/** Decodes one table without a look at its order or its types, and counts its entries. */
export const DECODE_JOB: Job<PassInput, number> = {
  engine: "rocksdb",
  name: "decode",
  async run(input: PassInput, { advance }: JobContext): Promise<number> {
    await prepareZstd();
    const [feed] = new Pass({ ...input, order: "unknown" }, { advance }, {}).tables;
    while (feed.loadBlock());
    return feed.decoded;
  },
};

function checkMetaBlocks(table: Table): void {
  for (const [name, handle] of table.metaBlocks) {
    if (name.startsWith("partitionedfilter.")) {
      for (const partition of filterPartitions(table, table.readBlock(handle))) table.readChecked(partition);
    } else if (name !== PROPERTIES_BLOCK) table.readChecked(handle);
  }
}

/** Collects what is wrong with files, so that one of them does not hide the others. */
class Findings {
  readonly problems = new Set<string>();
  readonly notes = new Set<string>();

  async attempt<T>(check: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await check();
    } catch (error) {
      const failure = asFailure(error);
      if (failure?.kind !== "damaged" && failure?.kind !== "refused") throw error;
      const unsupported = failure.nextStep === USE_THE_ENGINE;
      if (unsupported) this.notes.add(`Not fully checked: ${failure.message}.`);
      else this.problems.add(failure.message);
      return undefined;
    }
  }
}

async function digestOf(
  request: ReadRequest,
  surveys: Survey[],
  workspace: Workspace,
): Promise<Omit<Verdict, "problems">> {
  const inputs = request.inputs.map((input) => withLargestBlock(input, request.dialect));
  const whole = await prepareRead({ ...request, inputs }, surveys, workspace.bytesPerThread);
  const slices = split(
    request,
    Math.min(affordableThreads(request, workspace), Math.floor(totalBytes(request.inputs) / LEAST_SLICE_BYTES)),
  );
  const parts = await Promise.all(slices.map((slice) => workspace.run(DIGEST_JOB, narrow(whole, slice))));
  countPoints(surveys, parts);
  const digest = BigInt.asUintN(
    64,
    parts.reduce((sum, part) => sum + part.digest, 0n),
  );
  return { liveRows: sumOf(parts, (part) => part.liveRows), digest: digest.toString(16).padStart(16, "0") };
}

async function checkAlone(
  survey: Survey,
  request: ReadRequest,
  workspace: Workspace,
  findings: Findings,
): Promise<void> {
  const alone = { dialect: request.dialect, order: request.order, inputs: [survey.input] };
  if (request.order !== "unknown" && (await findings.attempt(() => digestOf(alone, [survey], workspace)))) return;
  const input = { ...alone, slice: {}, tombstones: [], usesZstd: true, memoryBytes: workspace.bytesPerThread };
  await findings.attempt(async () => checkEntryCount(survey, await workspace.run(DECODE_JOB, input)));
}

/** Reads every block. Merge operands and blob references enter the digest as they are stored. */
export async function verifyTables(request: ReadRequest, workspace: Workspace): Promise<Verdict> {
  const findings = new Findings();
  const inspect = (input: InputTable): Survey => {
    const table = openTable(input, request.dialect);
    checkMetaBlocks(table);
    return surveyOf(table, input);
  };
  await prepareZstd();
  const surveys: Survey[] = [];
  for (const input of request.inputs) {
    workspace.advance(0);
    await findings.attempt(() => surveys.push(decoding(input.path, () => inspect(input))));
  }
  const readable = request.order !== "unknown" && surveys.length === request.inputs.length;
  const rows = readable ? await findings.attempt(() => digestOf(request, surveys, workspace)) : undefined;
  if (!rows) for (const survey of surveys) await checkAlone(survey, request, workspace, findings);
  if (request.order === "unknown") findings.notes.add("The comparator is unknown, so order and rows are not checked.");
  return { problems: [...findings.problems], notes: [...findings.notes], ...rows };
}
