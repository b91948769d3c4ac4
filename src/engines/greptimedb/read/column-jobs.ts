import type { Column } from "../../../formats/parquet/column.ts";
import { ColumnEncoder, type EncodedChunk } from "../../../formats/parquet/encode.ts";
import { type Address, kernel, scoped, storeInts } from "../../../formats/parquet/kernel.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { loadZstd } from "../../../formats/zstd.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import type { Target } from "./layout.ts";
import { codecsFor, loadColumn } from "./load.ts";
import type { Stretch } from "./source.ts";

/** Rows of some stretches, in a new order. */
export interface Selection {
  readonly stretches: readonly Stretch[];
  /** As the order job lists them. */
  readonly runs: Int32Array;
  readonly pairs?: Int32Array;
}

export interface ColumnChoice {
  /** In the target. */
  readonly index: number;
  readonly field: Field;
  /** A field, as opposed to a tag or one of the last four. */
  readonly isField: boolean;
  /** Input bytes to report once it is read. */
  readonly bytes: number;
}

interface ColumnsInput extends Selection {
  readonly columns: readonly ColumnChoice[];
}

/** Every column of the target, each reporting an equal share of the live files' bytes that the stretches cover. */
export function chooseColumns({ schema, fields }: Target, stretches: readonly Stretch[]): ColumnChoice[] {
  const covered = sumOf(stretches, ({ source, from, to }) => ((source.listed?.bytes ?? 0) * (to - from)) / source.rows);
  const fieldIds = new Set(schema.fields.map((field) => field.id));
  return fields.map((field, index) => ({
    index,
    field,
    isField: fieldIds.has(field.id),
    bytes: covered / fields.length,
  }));
}

/** Every row of the stretches as it comes. */
export function selectAll(stretches: readonly Stretch[]): Selection {
  return { stretches, runs: Int32Array.of(0, 1 - sumOf(stretches, ({ from, to }) => to - from)) };
}

/** Loads the columns one at a time. `use` also gets a reader of the selected rows. */
async function mapColumns<T>(
  input: ColumnsInput,
  context: JobContext,
  prepare: () => (column: Column, reader: Address, choice: ColumnChoice) => T,
): Promise<T[]> {
  const { stretches, pairs = [] } = input;
  const codecs = await codecsFor(stretches.map((stretch) => stretch.source));
  return scoped(() => {
    const [runs, pairsAt] = [storeInts(input.runs), storeInts(pairs)];
    const use = prepare();
    return input.columns.map((choice) =>
      scoped(() => {
        const column = loadColumn(stretches, choice.index, choice.field, codecs);
        context.advance(choice.bytes);
        if (choice.isField && choice.field.nullable) kernel.fillNulls(column.ids, pairsAt, pairs.length / 2);
        return use(column, kernel.newRunReader(runs), choice);
      }),
    );
  });
}

export interface WriteInput extends ColumnsInput {
  /** The selected rows are cut into chunks of these lengths. */
  readonly lengths: readonly number[];
}

/** Gives each column's chunks. */
export const WRITE_JOB: Job<WriteInput, EncodedChunk[][]> = {
  engine: "greptimedb",
  name: "write",
  async run(input: WriteInput, context: JobContext): Promise<EncodedChunk[][]> {
    const zstd = await loadZstd();
    return mapColumns(input, context, () => (column, reader, { field }) => {
      const encoder = new ColumnEncoder(column, field, zstd);
      return input.lengths.map((length) => encoder.encode(reader, length));
    });
  },
  transfer: (columns: EncodedChunk[][]): ArrayBuffer[] =>
    columns.flat().map(({ bytes }) => bytes.buffer as ArrayBuffer),
};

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
      const [hashes, ids] = [kernel.allocate(8 * count), kernel.allocate(4 * count)];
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
