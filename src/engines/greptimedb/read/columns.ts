// Loads one column of some row ranges into the kernel, adapted to the region's current schema.

import { Column } from "../../../formats/parquet/column.ts";
import { appendChunk, type Chunk } from "../../../formats/parquet/decode.ts";
import { type Address, kernel, scoped, storeInts } from "../../../formats/parquet/kernel.ts";
import { type Codecs, loadCodecs } from "../../../formats/parquet/page-reader.ts";
import {
  type Cell,
  cellToValue,
  type Field,
  holdsBytes,
  storageOf,
  type Value,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import { type Cast, findCast } from "./casts.ts";
import { blamingFile, readChunks } from "./chunks.ts";
import { decodeTag } from "./keys.ts";
import type { ColumnOrigin, Target } from "./layout.ts";
import { appendAsText, loadLeaves } from "./nested-columns.ts";
import type { TableColumn } from "./schema.ts";
import { type RowRange, rowCountOf, type Source } from "./source.ts";

export function codecsFor(sources: readonly Source[]): Promise<Codecs> {
  return loadCodecs(sources.some((source) => source.usesSnappy));
}

function converter(origin: ColumnOrigin, physical: number, { type }: Field): (cell: Cell) => Cell | null {
  const store = (value: Value | null): Cell | null => (value === null ? null : valueToCell(value, type));
  switch (origin.how) {
    case "cast": {
      const cast = findCast(origin.from, type) as Cast;
      return (cell) => store(cast(cellToValue(cell, origin.from, physical)));
    }
    case "tag":
      return (key) => store(decodeTag(key as Uint8Array, origin.types));
    case "longer-key":
      return (key) => Buffer.concat([key as Uint8Array, origin.suffix]);
    default:
      return (cell) => cell;
  }
}

function appendRange(column: Column, range: RowRange, index: number, field: Field, codecs: Codecs): void {
  const { origins, leaves } = range.source.layout;
  const origin = origins.at(index) as ColumnOrigin;
  const count = range.to - range.from;
  if (origin.how === "constant") {
    column.appendConstant(origin.cell, count);
    return;
  }
  if (origin.how === "nested") {
    appendAsText(column, range, origin, field as TableColumn, codecs);
    return;
  }
  const leaf = leaves[origin.leaf];
  const known = kernel.poolSize(column.pool);
  const stored = origin.how === "stored" ? column : new Column(holdsBytes(leaf), count);
  // A negative index comes from the order or sample job. Another job reads the same rows later, and checks their bounds.
  const type = stored === column && index >= 0 ? field.type : undefined;
  const append = (chunk: Chunk, from: number, to: number): boolean => appendChunk(stored, chunk, from, to, codecs);
  const isAscii = readChunks(stored, range, origin.leaf, type, append) && stored === column;
  if (stored !== column) column.appendConverted(stored, converter(origin, leaf.physical, field));
  if (field.type.kind === "string" && !isAscii) kernel.checkText(column.pool, known);
  if (!field.nullable && (leaf.optional || stored !== column) && column.countNulls(count) > 0) {
    throw new Error("it would hold nulls, which the region's schema forbids");
  }
}

/**
 * One column of the target, for the ranges laid end to end. A negative `index` counts from the last column.
 * A nested column comes as JSON text, unless `shapedTarget` has prepared it for writing.
 */
export function loadColumn(ranges: readonly RowRange[], index: number, field: Field, codecs: Codecs): Column {
  if (field.shape) return loadLeaves(ranges, index, field as TableColumn, codecs);
  const rows = rowCountOf(ranges);
  const column = new Column(holdsBytes(storageOf(field.type)), rows);
  for (const range of ranges) blamingFile(range, field, () => appendRange(column, range, index, field, codecs));
  return column;
}

/** Rows of some ranges, in a new order. */
export interface Selection {
  readonly ranges: readonly RowRange[];
  /** The rows to take, numbered as if the ranges lay end to end. kernels/parquet/row-list.ts has the layout. */
  readonly rowList: Int32Array;
  /** For last_non_null: pairs of a row to take and an older version that may fill its nulls. */
  readonly fillPairs?: Int32Array;
}

export interface ColumnChoice {
  /** The column's position in the target. */
  readonly index: number;
  readonly field: Field;
  /** A field in GreptimeDB's sense: not a tag, the time or an internal column. Only fields have their nulls filled. */
  readonly isField: boolean;
  /** Input bytes to report once it is read. */
  readonly bytes: number;
}

export interface ColumnsInput extends Selection {
  readonly columns: readonly ColumnChoice[];
}

/** Every column of the target, each reporting an equal share of the live files' bytes that the ranges cover. */
export function chooseColumns({ schema, fields }: Target, ranges: readonly RowRange[]): ColumnChoice[] {
  const covered = sumOf(
    ranges,
    ({ source, from, to }) => ((source.manifestEntry?.bytes ?? 0) * (to - from)) / source.rows,
  );
  const fieldIds = new Set(schema.fields.map((field) => field.id));
  return fields.map((field, index) => ({
    index,
    field,
    isField: fieldIds.has(field.id),
    bytes: covered / fields.length,
  }));
}

/**
 * Loads the columns one at a time, and frees each before the next. `prepare` may allocate what has to outlast them, and
 * returns the function that is called with each column and a reader of the selected rows.
 */
export async function mapColumns<T>(
  input: ColumnsInput,
  context: JobContext,
  prepare: () => (column: Column, reader: Address, choice: ColumnChoice) => T,
): Promise<T[]> {
  const { ranges, fillPairs = [] } = input;
  const codecs = await codecsFor(ranges.map((range) => range.source));
  return scoped(() => {
    const rowList = storeInts(input.rowList);
    const pairsAt = storeInts(fillPairs);
    const use = prepare();
    return input.columns.map((choice) =>
      scoped(() => {
        const column = loadColumn(ranges, choice.index, choice.field, codecs);
        context.advance(choice.bytes);
        if (choice.isField && choice.field.nullable) kernel.fillNulls(column.ids, pairsAt, fillPairs.length / 2);
        return use(column, kernel.newRowListReader(rowList), choice);
      }),
    );
  });
}
