import { type Codecs, loadCodecs } from "../../../formats/parquet/codecs.ts";
import { Column } from "../../../formats/parquet/column.ts";
import { appendChunk } from "../../../formats/parquet/decode.ts";
import { kernel } from "../../../formats/parquet/kernel.ts";
import { type Field, holdsBytes, orderOf, storageOf, type ValueType } from "../../../formats/parquet/types.ts";
import { type Cell, cellToValue, type Value, valueToCell } from "../../../formats/parquet/values.ts";
import { sumOf } from "../../../model/collections.ts";
import { asFailure, damaged, Failure } from "../../../model/errors.ts";
import { withFile } from "../../../storage/files.ts";
import { type Cast, findCast } from "./casts.ts";
import { decodeTag } from "./keys.ts";
import type { Reading } from "./layout.ts";
import { NO_BOUND, placeOf, rowsInGroup, type Source, type Stretch } from "./source.ts";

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
  { source, from, to, slots }: Stretch,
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

function converter(reading: Reading, physical: number, { type }: Field): (cell: Cell) => Cell | null {
  const store = (value: Value | null): Cell | null => (value === null ? null : valueToCell(value, type));
  switch (reading.how) {
    case "cast": {
      const cast = findCast(reading.from, type) as Cast;
      return (cell) => store(cast(cellToValue(cell, reading.from, physical)));
    }
    case "tag":
      return (key) => store(decodeTag(key as Uint8Array, reading.types));
    case "longer-key":
      return (key) => Buffer.concat([key as Uint8Array, reading.suffix]);
    default:
      return (cell) => cell;
  }
}

function appendStretch(column: Column, stretch: Stretch, index: number, field: Field, codecs: Codecs): void {
  const { readings, leaves } = stretch.source.layout;
  const reading = readings.at(index) as Reading;
  const count = stretch.to - stretch.from;
  if (reading.how === "constant") {
    column.appendConstant(reading.cell, count);
    return;
  }
  const leaf = leaves[reading.leaf];
  const known = kernel.poolSize(column.pool);
  const stored = reading.how === "stored" ? column : new Column(holdsBytes(leaf), count);
  // The order job, which counts from the end, leaves the check to the job that reads the same rows after it.
  const type = stored === column && index >= 0 ? field.type : undefined;
  const isAscii = appendStored(stored, stretch, reading.leaf, codecs, type) && stored === column;
  if (stored !== column) column.appendConverted(stored, converter(reading, leaf.physical, field));
  if (field.type.kind === "string" && !isAscii) kernel.checkText(column.pool, known);
  if (!field.nullable && (leaf.optional || stored !== column) && column.countNulls(count) > 0) {
    throw new Error("it would hold nulls, which the region's schema forbids");
  }
}

/** One column of the target, for the stretches laid end to end. A negative `index` counts from the last column. */
export function loadColumn(stretches: readonly Stretch[], index: number, field: Field, codecs: Codecs): Column {
  const rows = sumOf(stretches, ({ from, to }) => to - from);
  const column = new Column(holdsBytes(storageOf(field.type)), rows);
  for (const stretch of stretches) {
    try {
      appendStretch(column, stretch, index, field, codecs);
    } catch (error) {
      const { path } = stretch.source;
      const { kind, message, nextStep } = asFailure(error) ?? damaged((error as Error).message);
      throw new Failure(kind, message.includes(path) ? message : `${path}: column ${field.name}: ${message}`, nextStep);
    }
  }
  return column;
}
