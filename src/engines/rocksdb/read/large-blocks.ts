/** A value lies whole in one block, and a block is held whole. So large values set the least memory of a merge. */

import { codecOf, rawSizeOf } from "../../../formats/block-table/codecs.ts";
import type { BlockHandle, Codec, Dialect } from "../../../formats/block-table/format.ts";
import { IndexCursor } from "../../../formats/block-table/index-cursor.ts";
import { Table } from "../../../formats/block-table/table.ts";
import { asFailure, decoding } from "../../../model/errors.ts";
import { KIB, MIB } from "../../../model/units.ts";
import { withFile } from "../../../storage/files.ts";
import type { InputTable, LargestBlock } from "./table-set.ts";

/** Smaller blocks fit in the buffers that every job has anyway. */
export const LARGE_BLOCK_BYTES = MIB;
/** Only a block's first bytes tell its raw size, and reading those of every block would be a pass over the table. */
const ALWAYS_PROBED_BYTES = 128 * KIB;
const SIZE_PREFIX_BYTES = 10;

/** A block's first bytes and its codec, unchecked. */
export function peekAt(table: Table, { offset, size }: BlockHandle): { start: Buffer; codec: Codec } {
  table.checkHandle(offset, size);
  const start = table.source.read(offset, Math.min(size, SIZE_PREFIX_BYTES));
  return { start, codec: codecOf(table.source.read(offset + size, 1)[0], table.dialect, start, 0) };
}

function findLargestBlock(table: Table): LargestBlock | undefined {
  const rawBytes = (table.number("raw.key.size") ?? Infinity) + (table.number("raw.value.size") ?? 0);
  if (rawBytes < LARGE_BLOCK_BYTES) return undefined;
  const probesAll = rawBytes / (table.number("num.data.blocks") ?? Number.NaN) >= ALWAYS_PROBED_BYTES;
  const largest = { stored: 0, expanded: 0, copied: 0 };
  for (const index = new IndexCursor(table); index.next(); ) {
    const { size } = index.handle;
    if (!probesAll && size <= largest.stored && size < ALWAYS_PROBED_BYTES) continue;
    const { start, codec } = peekAt(table, index.handle);
    largest.stored = Math.max(largest.stored, size);
    if (codec === "none") continue;
    const expanded = rawSizeOf(start, size, codec, table.framing);
    largest.expanded = Math.max(largest.expanded, expanded);
    if (codec === "zlib" || codec === "deflate") largest.copied = Math.max(largest.copied, expanded);
  }
  return Math.max(largest.stored, largest.expanded) >= LARGE_BLOCK_BYTES ? largest : undefined;
}

/** By path and size. A table never changes, and it is asked about before the run, its round and its merge. */
const FOUND = new Map<string, LargestBlock | undefined>();

/** A table that cannot be read has none, and is left for the reading itself to report. */
export function withLargestBlock(input: InputTable, dialect: Dialect): InputTable {
  const key = `${input.bytes} ${input.path}`;
  if (!FOUND.has(key)) {
    try {
      const find = (): LargestBlock | undefined =>
        withFile(input.path, (file) => findLargestBlock(new Table(file, dialect)));
      FOUND.set(key, decoding(input.path, find));
    } catch (error) {
      if (!asFailure(error)) throw error;
      FOUND.set(key, undefined);
    }
  }
  return { ...input, largestBlock: FOUND.get(key) };
}
