// The jobs that build the parts of an index file.
import { ROARING, roaringOf } from "../../../formats/puffin/bitmap.ts";
import { type Filter, FULL_FILTER, filterBytes, filterOf } from "../../../formats/puffin/bloom.ts";
import type { Sink } from "../../../formats/puffin/file.ts";
import { FstWriter } from "../../../formats/puffin/fst.ts";
import type { InvertedColumn } from "../../../formats/puffin/messages.ts";
import { refused } from "../../../model/errors.ts";
import { KIB } from "../../../model/units.ts";
import { freeBuffers } from "../../../runtime/garbage.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import type { Disk, WritableFile } from "../../../storage/disk.ts";
import { openFile } from "../../../storage/files.ts";
import { hashSegments, type IndexedRows, listValues } from "../read/terms.ts";
import { type Posting, Postings } from "./postings.ts";

/** Gives a filter for each segment. */
export const BLOOM_JOB: Job<IndexedRows, Filter[]> = {
  engine: "greptimedb",
  name: "bloom",
  async run(rows: IndexedRows, context: JobContext): Promise<Filter[]> {
    const segments = await hashSegments(rows, context);
    const filters = segments.map(({ hashes, isIncomplete }) => {
      const terms = hashes.length;
      if (isIncomplete) return FULL_FILTER;
      return filterOf(hashes, { terms, size: filterBytes(terms, rows.spec.falsePositiveRate) });
    });
    freeBuffers(segments.map(({ hashes }) => hashes));
    return filters;
  },
  transfer: (filters: Filter[]): ArrayBuffer[] =>
    filters.flatMap((filter) => (filter === FULL_FILTER ? [] : (filter.bits.buffer as ArrayBuffer))),
};

const BUFFER_BYTES = 128 * KIB;

/** Gathers small writes. The file is created by the first that is passed on. */
export class BufferedFile {
  readonly #create: () => WritableFile;
  #file?: WritableFile;
  readonly #buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  #waiting = 0;

  constructor(disk: Disk, path: string, like: string) {
    this.#create = (): WritableFile => disk.create(path, like);
  }

  readonly write: Sink = (bytes: Uint8Array): void => {
    let rest = bytes;
    for (let room = BUFFER_BYTES - this.#waiting; rest.length > room; room = BUFFER_BYTES) {
      this.write(rest.subarray(0, room));
      this.flush();
      rest = rest.subarray(room);
    }
    this.#buffer.set(rest, this.#waiting);
    this.#waiting += rest.length;
  };

  /** Undefined if nothing was ever written. */
  flush(): WritableFile | undefined {
    if (this.#waiting === 0) return this.#file;
    this.#file ??= this.#create();
    this.#file.write(this.#buffer.subarray(0, this.#waiting));
    this.#waiting = 0;
    return this.#file;
  }

  close(): void {
    this.#file?.close();
  }
}

interface InvertedInput extends IndexedRows {
  /** Fresh paths in the scratch folder. */
  readonly paths: { readonly bitmaps: string; readonly fst: string; readonly spill: string };
  readonly budget: number;
}

type ColumnPart = Omit<InvertedColumn, "name" | "offset">;

/** Offsets within a column have 32 bits. */
const LARGEST_COLUMN = 2 ** 32 - 1;

function writeColumn(postings: Iterable<Posting>, nulls: number[], bitmaps: Sink, fstSink: Sink): ColumnPart {
  const fst = new FstWriter(fstSink);
  const nullBitmap = roaringOf(nulls);
  bitmaps(nullBitmap);
  let offset = nullBitmap.length;
  let values = 0;
  let min = "";
  let max = "";
  for (const [value, segments] of postings) {
    const bitmap = roaringOf(segments);
    bitmaps(bitmap);
    fst.add(value, { low: offset, high: bitmap.length });
    offset += bitmap.length;
    if (values++ === 0) min = value;
    max = value;
  }
  const fstSize = fst.finish();
  const bounds = { min: Buffer.from(min, "latin1"), max: Buffer.from(max, "latin1") };
  const statistics = { nullSegments: nulls.length, values, ...bounds };
  const sizes = { size: offset + fstSize, fstOffset: offset, fstSize, nullsOffset: 0, nullsSize: nullBitmap.length };
  return { ...sizes, statistics, bitmapType: ROARING };
}

/** Writes one column's bitmaps and its FST to a file each. */
export const INVERTED_JOB: Job<InvertedInput, ColumnPart> = {
  engine: "greptimedb",
  name: "inverted",
  async run(input: InvertedInput, context: JobContext): Promise<ColumnPart> {
    const { paths, source, budget } = input;
    const fileAt = (path: string): BufferedFile => new BufferedFile(context.disk, path, source.path);
    const files = { bitmaps: fileAt(paths.bitmaps), fst: fileAt(paths.fst), spill: fileAt(paths.spill) };
    const postings = new Postings(budget, files.spill.write);
    const nulls: number[] = [];
    let spilled: ReturnType<typeof openFile> | undefined;
    try {
      await listValues(input, context, (value, segment) => {
        if (value !== null) postings.add(value, segment);
        else if (nulls.at(-1) !== segment) nulls.push(segment);
      });
      spilled = files.spill.flush() && openFile(paths.spill);
      const writeFst: Sink = (bytes) => {
        context.advance(0);
        files.fst.write(bytes);
      };
      const part = writeColumn(postings.sorted(spilled), nulls, files.bitmaps.write, writeFst);
      if (part.size > LARGEST_COLUMN)
        throw refused("an inverted index would exceed 4 GiB", "Give a smaller --max-output-file-size, or --no-index.");
      files.bitmaps.flush();
      files.fst.flush();
      if (spilled) context.disk.unlink(paths.spill);
      return part;
    } finally {
      spilled?.close();
      for (const file of Object.values(files)) file.close();
    }
  },
};
