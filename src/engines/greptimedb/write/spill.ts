import type { RowGroup } from "../../../formats/parquet/file-writer.ts";
import { Codec } from "../../../formats/parquet/types.ts";
import { writeTogether } from "../../../storage/disk.ts";
import { withFile } from "../../../storage/files.ts";
import type { TaskContext } from "../../session.ts";
import type { Layout } from "../read/layout.ts";
import { newSource, placeOf, type Source } from "../read/source.ts";

/** Encoded rows that wait in a temporary file: its chunks, end to end. */
export interface SpillFile {
  readonly source: Source;
  /** With its chunks' bytes left out. */
  readonly group: RowGroup;
}

const NO_BYTES = new Uint8Array();

/** Keeps rows that cannot go into their output yet out of memory. */
export class SpillFiles {
  readonly #context: TaskContext;
  readonly #layout: Layout;
  readonly #like: string;

  constructor(context: TaskContext, layout: Layout, like: string) {
    this.#context = context;
    this.#layout = layout;
    this.#like = like;
  }

  put({ rows, chunks }: RowGroup): SpillFile {
    const path = this.#context.scratchPath();
    const file = this.#context.disk.create(path, this.#like);
    try {
      writeTogether(
        file,
        chunks.map((chunk) => chunk.bytes),
      );
    } finally {
      file.close();
    }
    let end = 0;
    const places = chunks.map(({ bytes, rawSize }) => {
      end += bytes.length;
      return { offset: end - bytes.length, size: bytes.length, rawSize, codec: Codec.zstd };
    });
    return {
      source: newSource(path, this.#layout, [{ rows, chunks: places }]),
      group: { rows, chunks: chunks.map((chunk) => ({ ...chunk, bytes: NO_BYTES })) },
    };
  }

  take(spilled: SpillFile): RowGroup {
    const { source, group } = spilled;
    const chunks = withFile(source.path, (file) =>
      group.chunks.map((chunk, leaf) => {
        const { offset, size } = placeOf(source, 0, leaf);
        return { ...chunk, bytes: file.read(offset, size) };
      }),
    );
    this.discard(spilled);
    return { rows: group.rows, chunks };
  }

  discard({ source }: SpillFile): void {
    this.#context.disk.unlink(source.path);
  }
}
