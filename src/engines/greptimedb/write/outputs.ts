// The SSTs that a merge writes.
import type { EncodedChunk } from "../../../formats/parquet/encode.ts";
import { FileWriter, type RowGroup } from "../../../formats/parquet/file-writer.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import { type Span, union } from "../../../model/span.ts";
import { type WritableFile, writeTogether } from "../../../storage/disk.ts";
import type { TaskContext } from "../../session.ts";
import { METADATA_KEY } from "../read/schema.ts";
import { FROM_END } from "../read/sst.ts";
import type { SpillFile, SpillFiles } from "./spill.ts";

/** A synced file in the scratch folder, with the owner and mode of the inputs. Never empty. */
export interface OutputFile {
  readonly path: string;
  readonly bytes: number;
  readonly rows: number;
  readonly rowGroups: number;
  readonly largestRowGroupBytes: number;
  readonly series: number;
  readonly time: Span<bigint>;
  readonly maxSequence: bigint;
}

/** Longer bounds would swell the footer. Those of keys are always whole, since the server decodes them. */
const LONGEST_BOUND = 1024;

/** The chunks of the time, key, sequence and op, which always have bounds. */
type BoundedChunk = Required<EncodedChunk>;

const asLong = (bound: Uint8Array): bigint => Buffer.from(bound).readBigInt64LE();

/**
 * GreptimeDB 1.1 looks up the statistics of its nth column at the nth leaf. After a nested column that is another column's
 * leaf, whose statistics would make it skip rows that a query should return. Such leaves get none.
 */
function withoutMisplacedStatistics(chunks: readonly EncodedChunk[]): EncodedChunk[] {
  let leaf = 0;
  return chunks.map((chunk, column) => {
    const isMisread = leaf !== column && leaf <= chunks.length + FROM_END.key && column < chunks.length + FROM_END.time;
    leaf += chunk.leaves?.length ?? 1;
    return isMisread ? { ...chunk, omitsStatistics: true } : chunk;
  });
}

/** Writes one SST, and measures what the manifest has to say of it. */
class SstWriter {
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
    this.#writer.add({ rows, chunks: withoutMisplacedStatistics(stated) });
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

/** Further outputs wait in spill files until the end, so that any number of windows fits a small `ulimit -n`. */
const MOST_OPEN_FILES = 32;

interface OutputSetup {
  readonly context: TaskContext;
  readonly fields: readonly Field[];
  readonly metadataJson: string;
  /** The file whose owner and mode new ones take. */
  readonly modelFile: string;
}

/** The files that a pass is writing, each named by the first instant that it may hold. */
export class Outputs {
  readonly #setup: OutputSetup;
  readonly #spills: SpillFiles;
  readonly #open = new Map<bigint, SstWriter>();
  readonly #waiting = new Map<bigint, SpillFile[]>();

  constructor(setup: OutputSetup, spills: SpillFiles) {
    this.#setup = setup;
    this.#spills = spills;
  }

  add(start: bigint, group: RowGroup): void {
    const waiting = this.#waiting.get(start);
    if (waiting) waiting.push(this.#spills.put(group));
    else if (this.#open.has(start) || this.#open.size < MOST_OPEN_FILES) this.#writer(start).add(group);
    else this.#waiting.set(start, [this.#spills.put(group)]);
  }

  /** Adds the last groups of an output, if there are any, and completes it. */
  finish(start: bigint, lastGroups: readonly RowGroup[]): OutputFile {
    const writer = this.#writer(start);
    for (const spilled of this.#waiting.get(start) ?? []) writer.add(this.#spills.take(spilled));
    for (const group of lastGroups) writer.add(group);
    const file = writer.finish(this.#setup.metadataJson);
    this.#open.delete(start);
    return file;
  }

  /** After a failure. The files themselves go with the scratch folder. */
  abandon(): void {
    for (const writer of this.#open.values()) {
      try {
        writer.close();
      } catch {
        // The first failure is the one to report.
      }
    }
  }

  #writer(start: bigint): SstWriter {
    const known = this.#open.get(start);
    if (known) return known;
    const { context, fields, modelFile } = this.#setup;
    const path = context.scratchPath();
    const writer = new SstWriter(path, context.disk.create(path, modelFile), fields);
    this.#open.set(start, writer);
    return writer;
  }
}
