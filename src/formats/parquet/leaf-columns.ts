// Rewrites a nested column one leaf at a time, so that it needs no more memory than its widest leaf.

import { NONE } from "../../kernels/parquet/shared.ts";
import { sumOf } from "../../model/collections.ts";
import type { Zstd } from "../zstd.ts";
import { Column } from "./column.ts";
import { ColumnEncoder, type EncodedChunk, type LeafChunk } from "./encode.ts";
import { type Address, intsAt, kernel, scoped } from "./kernel.ts";
import { asMember, type Entries, leavesOf, type NestedLeaf } from "./nested.ts";
import { type Field, holdsBytes, storageOf } from "./types.ts";

/** Gives a leaf's entries for all rows, and adds their values to the pool of `values`. */
type LoadLeaf = (leaf: NestedLeaf, values: Column) => Entries;

/**
 * A nested column whose leaves are not loaded yet. The value and the id of a row are its own number, or null and NONE,
 * so that rows are ordered and their nulls are filled as in any column.
 */
export class LeafColumns extends Column {
  readonly loadLeaf: LoadLeaf;

  /** `definitions` has a level for each row, which is null if that is below `defined`. */
  constructor(definitions: Uint8Array, defined: number, loadLeaf: LoadLeaf) {
    const rows = definitions.length;
    super(false, rows);
    this.loadLeaf = loadLeaf;
    this.rows = rows;
    const cells = intsAt(kernel.reserve(this.pool, rows), 2 * rows).fill(0);
    for (let row = 0; row < rows; row++) cells[2 * row] = row;
    kernel.assignIds(this.pool, rows, false, this.ids);
    const ids = intsAt(this.ids, rows);
    for (let row = 0; row < rows; row++) if (definitions[row] < defined) ids[row] = NONE;
  }
}

/** The first entry of each row, and then the number of entries. */
function rowStarts({ repetitions }: Entries, rows: number): Int32Array {
  const starts = new Int32Array(rows + 1).fill(repetitions.length);
  for (let at = 0, row = 0; at < repetitions.length; at++) if (repetitions[at] === 0) starts[row++] = at;
  return starts;
}

/** Copies the entries of some rows to the kernel: `count` ids, then as many repetition and definition levels. */
function gatherEntries(entries: Entries, starts: Int32Array, rows: Int32Array): { address: Address; count: number } {
  const { ids, definitions, repetitions } = entries;
  let count = 0;
  for (const row of rows) count += row === NONE ? 1 : starts[row + 1] - starts[row];
  const address = kernel.allocate(12 * count);
  const out = intsAt(address, 3 * count).fill(0, count);
  let to = 0;
  for (const row of rows) {
    if (row === NONE) out[to++] = NONE;
    else {
      for (let at = starts[row]; at < starts[row + 1]; at++, to++) {
        out[to] = ids[at];
        out[count + to] = repetitions[at];
        out[2 * count + to] = definitions[at];
      }
    }
  }
  return { address, count };
}

/** The bytes of the strings that some ids stand for. A cell's upper half is its length. */
function bytesOf({ pool }: Column, ids: Int32Array): number {
  const cells = intsAt(kernel.poolCells(pool), 2 * kernel.poolSize(pool));
  let bytes = 0;
  for (const id of ids) if (id !== NONE) bytes += cells[2 * id + 1];
  return bytes;
}

type EncodedLeaf = LeafChunk & Pick<EncodedChunk, "bytes">;

/** One chunk for each list of rows. */
function encodeLeaf(column: LeafColumns, leaf: NestedLeaf, parts: readonly Int32Array[], zstd: Zstd): EncodedLeaf[] {
  const { type, levels } = leaf;
  const values = new Column(holdsBytes(storageOf(type)), 0);
  const entries = column.loadLeaf(leaf, values);
  const starts = rowStarts(entries, column.rows);
  const encoder = new ColumnEncoder(values, { name: "", id: 0, type, nullable: true }, zstd);
  return parts.map((rows) =>
    scoped(() => {
      const { address, count } = gatherEntries(entries, starts, rows);
      const hasLengths = type.kind === "string" || type.kind === "binary";
      const valueBytes = hasLengths ? bytesOf(values, intsAt(address, count)) : undefined;
      const chunk = encoder.encodeIds(address, count, [
        { address: address + 4 * count, greatest: levels.repetition },
        { address: address + 8 * count, greatest: levels.definition },
      ]);
      return { ...chunk, size: chunk.bytes.length, entries: count, valueBytes };
    }),
  );
}

function joinLeaves(encoded: readonly EncodedLeaf[]): EncodedChunk {
  // In a buffer of its own, which can be handed to another thread.
  const bytes = Buffer.allocUnsafeSlow(sumOf(encoded, (leaf) => leaf.size));
  let at = 0;
  const leaves = encoded.map(({ bytes: own, min: _min, max: _max, ...leaf }) => {
    bytes.set(own, at);
    at += own.length;
    return { ...leaf, omitsStatistics: true };
  });
  const rawSize = sumOf(leaves, (leaf) => leaf.rawSize);
  return { bytes, rawSize, leaves, nulls: 0, encoding: 0, dictionaryBytes: 0, dictionarySize: 0 };
}

/** Encodes the rows of a row list as chunks of these lengths. The column may be flat or nested. */
export function encodeChunks(
  column: Column,
  field: Field,
  reader: Address,
  lengths: readonly number[],
  zstd: Zstd,
): EncodedChunk[] {
  if (!field.shape) {
    const encoder = new ColumnEncoder(column, field, zstd);
    return lengths.map((length) => encoder.encode(reader, length));
  }
  if (!(column instanceof LeafColumns)) throw new TypeError(`column ${field.name} has lost its leaves`);
  const parts = lengths.map((length) =>
    scoped(() => {
      const rows = kernel.allocate(4 * length);
      kernel.gather(column.ids, reader, length, rows);
      return intsAt(rows, length).slice();
    }),
  );
  const byLeaf = leavesOf(asMember(field)).map((leaf) => scoped(() => encodeLeaf(column, leaf, parts, zstd)));
  return lengths.map((_, part) => joinLeaves(byLeaf.map((chunks) => chunks[part])));
}
