// Loads one column of some row ranges into the kernel, adapted to the region's current schema.

import { Column } from "../../../formats/parquet/column.ts";
import { appendChunk } from "../../../formats/parquet/decode.ts";
import { type Address, kernel, scoped, storeInts } from "../../../formats/parquet/kernel.ts";
import { type Codecs, loadCodecs } from "../../../formats/parquet/page-reader.ts";
import {
  type Cell,
  cellToValue,
  type Field,
  holdsBytes,
  orderOf,
  storageOf,
  type Value,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import { asFailure, damaged, Failure } from "../../../model/errors.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import { withFile } from "../../../storage/files.ts";
import { type Cast, findCast } from "./casts.ts";
import { decodeTag } from "./keys.ts";
import type { ColumnOrigin, Target } from "./layout.ts";
import { NO_BOUND, placeOf, type RowRange, rowsInGroup, type Source } from "./source.ts";

export function codecsFor(sources: readonly Source[]): Promise<Codecs> {
  return loadCodecs(sources.some((source) => source.usesSnappy));
}

/** The server's pages have no checksums, so its statistics are the only witness against a damaged number. */
function checkBounds(column: Column, known: number, { bounds }: Source, chunk: number, type: ValueType): void {
  const [least, greatest] = [bounds?.[2 * chunk] ?? NO_BOUND, bounds?.[2 * chunk + 1] ?? NO_BOUND];
  if (least === NO_BOUND && greatest === NO_BOUND) return;
  const [cells, count] = [kernel.poolCells(column.pool) + 8 * known, kernel.poolSize(column.pool) - known];
  if (kernel.findOutside(cells, count, orderOf(type), least, greatest) >= 0) {
    throw new Error("it holds a value that its own statistics rule out");
  }
}

/** With a `type`, numbers are checked against the statistics. Returns true only if the values are ASCII strings. */
function appendStored(
  column: Column,
  { source, from, to, slots }: RowRange,
  leaf: number,
  codecs: Codecs,
  type?: ValueType,
): boolean {
  return withFile(source.path, (file) => {
    let isAscii = true;
    for (let group = Math.floor(from / source.groupRows); group * source.groupRows < to; group++) {
      const [first, rows] = [group * source.groupRows, rowsInGroup(source, group)];
      const place = placeOf(source, group, leaf);
      const chunk = { file, rows, place, leaf: source.layout.leaves[leaf], slot: slots?.[leaf] };
      const known = kernel.poolSize(column.pool);
      if (!appendChunk(column, chunk, Math.max(0, from - first), Math.min(rows, to - first), codecs)) isAscii = false;
      if (type) checkBounds(column, known, source, group * source.layout.leaves.length + leaf, type);
    }
    return isAscii;
  });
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
  const leaf = leaves[origin.leaf];
  const known = kernel.poolSize(column.pool);
  const stored = origin.how === "stored" ? column : new Column(holdsBytes(leaf), count);
  // The order job, which counts from the end, leaves the check to the job that reads the same rows after it.
  const type = stored === column && index >= 0 ? field.type : undefined;
  const isAscii = appendStored(stored, range, origin.leaf, codecs, type) && stored === column;
  if (stored !== column) column.appendConverted(stored, converter(origin, leaf.physical, field));
  if (field.type.kind === "string" && !isAscii) kernel.checkText(column.pool, known);
  if (!field.nullable && (leaf.optional || stored !== column) && column.countNulls(count) > 0) {
    throw new Error("it would hold nulls, which the region's schema forbids");
  }
}

/** One column of the target, for the ranges laid end to end. A negative `index` counts from the last column. */
export function loadColumn(ranges: readonly RowRange[], index: number, field: Field, codecs: Codecs): Column {
  const rows = sumOf(ranges, ({ from, to }) => to - from);
  const column = new Column(holdsBytes(storageOf(field.type)), rows);
  for (const range of ranges) {
    try {
      appendRange(column, range, index, field, codecs);
    } catch (error) {
      const { path } = range.source;
      const { kind, message, nextStep } = asFailure(error) ?? damaged((error as Error).message);
      throw new Failure(kind, message.includes(path) ? message : `${path}: column ${field.name}: ${message}`, nextStep);
    }
  }
  return column;
}

/** Rows of some ranges, in a new order. */
export interface Selection {
  readonly ranges: readonly RowRange[];
  /** As the order job lists them. */
  readonly rowList: Int32Array;
  readonly fillPairs?: Int32Array;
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

/** Every row of the ranges as it comes. */
export function selectAll(ranges: readonly RowRange[]): Selection {
  return { ranges, rowList: Int32Array.of(0, 1 - sumOf(ranges, ({ from, to }) => to - from)) };
}

/** Loads the columns one at a time. `use` also gets a reader of the selected rows. */
export async function mapColumns<T>(
  input: ColumnsInput,
  context: JobContext,
  prepare: () => (column: Column, reader: Address, choice: ColumnChoice) => T,
): Promise<T[]> {
  const { ranges, fillPairs = [] } = input;
  const codecs = await codecsFor(ranges.map((range) => range.source));
  return scoped(() => {
    const [rowList, pairsAt] = [storeInts(input.rowList), storeInts(fillPairs)];
    const use = prepare();
    return input.columns.map((choice) =>
      scoped(() => {
        const column = loadColumn(ranges, choice.index, choice.field, codecs);
        context.advance(choice.bytes);
        if (choice.isField && choice.field.nullable) kernel.fillNulls(column.ids, pairsAt, fillPairs.length / 2);
        return use(column, kernel.newRunReader(rowList), choice);
      }),
    );
  });
}
