import { prepareZstd } from "../../../formats/block-table/codecs.ts";
import { USE_THE_ENGINE } from "../../../formats/block-table/format.ts";
import { filterPartitions } from "../../../formats/block-table/index-cursor.ts";
import { PROPERTIES_BLOCK, type Table } from "../../../formats/block-table/table.ts";
import { asFailure, decoding, Failure } from "../../../model/errors.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import type { Batch, LiveRows, Reader, Verdict } from "../../engine.ts";
import { checkEntryCount, openTable, type Survey, surveyOf } from "./input-table.ts";
import { MergingIterator, type SliceInput } from "./merging-iterator.ts";
import { type ReadRequest, scanBatches } from "./scan.ts";
import { stepList } from "./steps.ts";
import type { InputTable } from "./table-set.ts";

/** Decodes one table without a look at its order or its types, and counts its entries. */
export const DECODE_JOB: Job<SliceInput, number> = {
  engine: "rocksdb",
  name: "decode",
  async run(input: SliceInput, { advance }: JobContext): Promise<number> {
    await prepareZstd();
    const [level] = new MergingIterator({ ...input, order: "unknown" }, { advance }, {}).levels;
    while (level.loadBlock());
    return level.decoded;
  },
};

function checkMetaBlocks(table: Table): void {
  for (const [name, handle] of table.metaBlocks) {
    if (name.startsWith("partitionedfilter.")) {
      for (const partition of filterPartitions(table, table.readBlock(handle))) table.readChecked(partition);
    } else if (name !== PROPERTIES_BLOCK) table.readChecked(handle);
  }
}

/** Reads every block of some tables. It collects what is wrong with each, so that one file does not hide another. */
export class TableSetReader implements Reader {
  /** Absent where the order of the keys is unknown. */
  readonly scan?: () => AsyncIterable<Batch>;
  readonly #request: ReadRequest;
  readonly #workspace: Workspace;
  /** Of the tables that could be opened. */
  readonly #surveys: Survey[] = [];
  readonly #failures: Failure[] = [];

  /** Reads each table's meta blocks. */
  static async open(request: ReadRequest, workspace: Workspace): Promise<TableSetReader> {
    const reader = new TableSetReader(request, workspace);
    await prepareZstd();
    for (const input of request.inputs) {
      workspace.advance(0);
      await reader.#attempt(() => decoding(input.path, () => reader.#survey(input)));
    }
    return reader;
  }

  private constructor(request: ReadRequest, workspace: Workspace) {
    this.#request = request;
    this.#workspace = workspace;
    if (request.order !== "unknown") this.scan = (): AsyncIterable<Batch> => this.#scan();
  }

  async check(scanned: LiveRows | Failure | undefined): Promise<Verdict> {
    if (scanned instanceof Failure) this.#failures.push(scanned);
    const rows = scanned instanceof Failure ? undefined : scanned;
    if (!rows) for (const survey of this.#surveys) await this.#checkAlone(survey);
    const problems = new Set<string>();
    const notes = new Set<string>();
    for (const { message, nextStep } of this.#failures) {
      // A feature that lsmctl lacks is no damage.
      if (nextStep === USE_THE_ENGINE) notes.add(`Not fully checked: ${message}.`);
      else problems.add(message);
    }
    if (!this.scan) notes.add("The comparator is unknown, so order and rows are not checked.");
    return { problems: [...problems], notes: [...notes], ...rows };
  }

  async *#scan(): AsyncIterable<Batch> {
    if (this.#failures.length > 0) throw this.#failures[0];
    yield* scanBatches(this.#request, this.#surveys, this.#workspace);
  }

  #survey(input: InputTable): void {
    const table = openTable(input, this.#request.dialect);
    checkMetaBlocks(table);
    this.#surveys.push(surveyOf(table, input));
  }

  /** Scans one table. If that cannot be done, its blocks are still decoded and its entries counted. */
  async #checkAlone(survey: Survey): Promise<void> {
    const workspace = this.#workspace;
    const { dialect, order } = this.#request;
    const alone = { dialect, order, inputs: [survey.input] };
    const scanToEnd = async (): Promise<void> => {
      for await (const _batch of scanBatches(alone, [survey], workspace));
    };
    if (this.scan && (await this.#attempt(scanToEnd))) return;
    const input = {
      ...alone,
      slice: {},
      tombstoneSteps: stepList(),
      usesZstd: true,
      memoryBytes: workspace.bytesPerThread,
    };
    await this.#attempt(async () => checkEntryCount(survey, await workspace.run(DECODE_JOB, input)));
  }

  /** Whether the check passed. If not, its failure is kept for the verdict. */
  async #attempt(check: () => void | Promise<void>): Promise<boolean> {
    try {
      await check();
      return true;
    } catch (error) {
      const failure = asFailure(error);
      if (failure?.kind !== "damaged" && failure?.kind !== "refused") throw error;
      this.#failures.push(failure);
      return false;
    }
  }
}
