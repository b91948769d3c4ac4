// Reads the chunks of one leaf that a row range touches, and checks their values.

import type { Column } from "../../../formats/parquet/column.ts";
import type { Chunk } from "../../../formats/parquet/decode.ts";
import { kernel } from "../../../formats/parquet/kernel.ts";
import { orderOf, type ValueType } from "../../../formats/parquet/types.ts";
import { asFailure, damaged, Failure } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { withFile } from "../../../storage/files.ts";
import { boundsOf, placeOf, type RowRange, rowsInGroup } from "./source.ts";

/**
 * Checks the values that follow the first `known` of the column's pool. The server's pages have no checksums,
 * so its statistics are the only witness against a damaged number.
 */
function checkBounds(column: Column, known: number, { min, max }: Span<bigint>, type: ValueType): void {
  const cells = kernel.poolCells(column.pool) + 8 * known;
  const count = kernel.poolSize(column.pool) - known;
  if (kernel.findOutside(cells, count, orderOf(type), min, max) >= 0) {
    throw new Error("it holds a value that its own statistics rule out");
  }
}

/**
 * Calls `append` for the rows of each chunk, which adds their values to `column`. With a `type`, numbers are checked
 * against the statistics. Returns true if every call did, which says that the values are ASCII strings.
 */
export function readChunks(
  column: Column,
  { source, from, to, slots }: RowRange,
  leaf: number,
  type: ValueType | undefined,
  append: (chunk: Chunk, from: number, to: number) => boolean,
): boolean {
  return withFile(source.path, (file) => {
    let isAscii = true;
    for (let group = Math.floor(from / source.groupRows); group * source.groupRows < to; group++) {
      const first = group * source.groupRows;
      const rows = rowsInGroup(source, group);
      const place = placeOf(source, group, leaf);
      const chunk = { file, rows, place, leaf: source.layout.leaves[leaf], slot: slots?.[leaf] };
      const known = kernel.poolSize(column.pool);
      if (!append(chunk, Math.max(0, from - first), Math.min(rows, to - first))) isAscii = false;
      const bounds = type && boundsOf(source, group, leaf);
      if (bounds) checkBounds(column, known, bounds, type);
    }
    return isAscii;
  });
}

/** Names the file and the column in what `read` throws. */
export function blamingFile<T>({ source: { path } }: RowRange, { name }: { readonly name: string }, read: () => T): T {
  try {
    return read();
  } catch (error) {
    const { kind, message, nextStep } = asFailure(error) ?? damaged((error as Error).message);
    throw new Failure(kind, message.includes(path) ? message : `${path}: column ${name}: ${message}`, nextStep);
  }
}
