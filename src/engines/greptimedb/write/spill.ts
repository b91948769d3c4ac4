import { leafChunks, type RowGroup } from "../../../formats/parquet/file-writer.ts";
import { Codec } from "../../../formats/parquet/types.ts";
import { writeTogether } from "../../../storage/disk.ts";
import { withFile } from "../../../storage/files.ts";
import type { TaskContext } from "../../session.ts";
import type { Layout } from "../read/layout.ts";
import { newSource, placeOf, type Source } from "../read/source.ts";

/** A temporary file with the chunks of one row group end to end, and no footer. */
export interface SpillFile {
  readonly source: Source;
  /** The group's rows and statistics, without the bytes of its chunks. */
  readonly group: RowGroup;
}

const NO_BYTES = new Uint8Array();

/** Holds encoded rows on disk until they can go into their output. */
export class SpillFiles {
  readonly #context: TaskContext;
  readonly #layout: Layout;
  readonly #modelFile: string;

  constructor(context: TaskContext, layout: Layout, modelFile: string) {
    this.#context = context;
    this.#layout = layout;
    this.#modelFile = modelFile;
  }

  put(group: RowGroup): SpillFile {
    const { rows, chunks } = group;
    const path = this.#context.scratchPath();
    const file = this.#context.disk.create(path, this.#modelFile);
    try {
      writeTogether(
        file,
        chunks.map((chunk) => chunk.bytes),
      );
    } finally {
      file.close();
    }
    let end = 0;
    const places = leafChunks(group).map(({ size, rawSize, entries, valueBytes }) => {
      end += size;
      return { offset: end - size, size, rawSize, codec: Codec.zstd, entries, valueBytes };
    });
    return {
      source: newSource(path, this.#layout, [{ rows, chunks: places }]),
      group: { rows, chunks: chunks.map((chunk) => ({ ...chunk, bytes: NO_BYTES })) },
    };
  }

  /** Reads a group back, and deletes its file. */
  take(spilled: SpillFile): RowGroup {
    const { source, group } = spilled;
    let leaf = 0;
    const chunks = withFile(source.path, (file) =>
      group.chunks.map((chunk) => {
        const { offset } = placeOf(source, 0, leaf);
        leaf += chunk.leaves?.length ?? 1;
        const last = placeOf(source, 0, leaf - 1);
        return { ...chunk, bytes: file.read(offset, last.offset + last.size - offset) };
      }),
    );
    this.discard(spilled);
    return { rows: group.rows, chunks };
  }

  discard({ source }: SpillFile): void {
    this.#context.disk.unlink(source.path);
  }
}
