import { sumOf } from "../../model/collections.ts";
import type { ByteSource } from "../../storage/files.ts";
import { loadCodecs } from "./codecs.ts";
import { Column } from "./column.ts";
import { appendChunk, type Chunk } from "./decode.ts";
import { kernel, scoped } from "./kernel.ts";
import { Codec, holdsBytes } from "./types.ts";

const BLOCK_ROWS = 1 << 20;

/** Returns what counts the rows of a file's chunks that hold the number `wanted`. */
export async function countMatches(
  chunks: readonly Omit<Chunk, "file">[],
  wanted: bigint,
): Promise<(file: ByteSource) => number> {
  const codecs = await loadCodecs(chunks.some(({ place }) => place.codec === Codec.snappy));
  function countBlock(chunk: Chunk, from: number, to: number): number {
    const stored = new Column(holdsBytes(chunk.leaf), to - from);
    appendChunk(stored, chunk, from, to, codecs);
    const matches = new Column(false, stored.rows);
    matches.appendConverted(stored, (cell) => (cell === wanted ? cell : null));
    return kernel.countOf(matches.ids, matches.rows, matches.idOf(wanted));
  }
  return (file) =>
    sumOf(chunks, (chunk) => {
      let count = 0;
      for (let from = 0; from < chunk.rows; from += BLOCK_ROWS) {
        count += scoped(() => countBlock({ ...chunk, file }, from, Math.min(chunk.rows, from + BLOCK_ROWS)));
      }
      return count;
    });
}
