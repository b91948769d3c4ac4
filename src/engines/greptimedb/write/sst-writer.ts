import type { EncodedChunk } from "../../../formats/parquet/encode.ts";
import { FileWriter, type RowGroup } from "../../../formats/parquet/file-writer.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import { union } from "../../../model/span.ts";
import { type WritableFile, writeTogether } from "../../../storage/disk.ts";
import type { OutputFile } from "../read/contract.ts";
import { METADATA_KEY } from "../read/schema.ts";
import { FROM_END } from "../read/sst-footer.ts";

/** Longer bounds would swell the footer. Those of keys are always whole, since the server decodes them. */
const LONGEST_BOUND = 1024;

/** The four last chunks always have bounds. */
type BoundedChunk = Required<EncodedChunk>;

const asLong = (bound: Uint8Array): bigint => Buffer.from(bound).readBigInt64LE();

/** Writes one SST, and measures what the manifest has to say of it. */
export class SstWriter {
  readonly #file: WritableFile;
  readonly #writer: FileWriter;
  readonly #path: string;
  #facts?: Omit<OutputFile, "path" | "bytes">;
  #lastKey?: Uint8Array;
  #closed = false;

  constructor(path: string, file: WritableFile, fields: readonly Field[]) {
    this.#path = path;
    this.#file = file;
    this.#writer = new FileWriter(fields, (parts) => writeTogether(file, parts));
  }

  add({ rows, chunks }: RowGroup): void {
    const [times, keys, sequences] = chunks.slice(FROM_END.time) as BoundedChunk[];
    const before = this.#facts;
    const time = { min: asLong(times.min), max: asLong(times.max) };
    const sequence = BigInt.asUintN(64, asLong(sequences.max));
    const continuesSeries = this.#lastKey !== undefined && Buffer.compare(this.#lastKey, keys.min) === 0;
    const rawBytes = sumOf(chunks, (chunk) => chunk.rawSize);
    this.#lastKey = keys.max;
    this.#facts = {
      rows: (before?.rows ?? 0) + rows,
      rowGroups: (before?.rowGroups ?? 0) + 1,
      largestRowGroupBytes: Math.max(before?.largestRowGroupBytes ?? 0, rawBytes),
      series: (before?.series ?? 0) + keys.dictionarySize - Number(continuesSeries),
      time: union(before?.time ?? time, time),
      maxSequence: before && before.maxSequence > sequence ? before.maxSequence : sequence,
    };
    // Bounds of zero on the sequences would make the server give these rows the file's sequence.
    const keepsBounds = (chunk: EncodedChunk): boolean =>
      chunk === sequences
        ? sequence > 0n
        : chunk === keys || Math.max(chunk.min?.length ?? 0, chunk.max?.length ?? 0) <= LONGEST_BOUND;
    const stated = chunks.map((chunk) => (keepsBounds(chunk) ? chunk : { ...chunk, min: undefined, max: undefined }));
    this.#writer.add({ rows, chunks: stated });
  }

  finish(metadataJson: string): OutputFile {
    if (!this.#facts) throw new Error("an SST needs at least one row");
    const bytes = this.#writer.finish({ [METADATA_KEY]: metadataJson });
    this.#file.sync();
    this.close();
    return { path: this.#path, bytes, ...this.#facts };
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#file.close();
  }
}
