// Builds the Puffin file of one SST, in a pass of its own over the indexed columns.
import { BloomWriter, type Filter } from "../../../formats/puffin/bloom.ts";
import { PuffinWriter, type Sink, withLength } from "../../../formats/puffin/file.ts";
import { INVERTED_META, type InvertedColumn } from "../../../formats/puffin/messages.ts";
import { MIB } from "../../../model/units.ts";
import { withFile } from "../../../storage/files.ts";
import type { TaskContext } from "../../session.ts";
import { BLOB_TYPES, FULLTEXT_CONFIG, type IndexSpec } from "../metadata/indexes.ts";
import { awaitedLater } from "../read/batches.ts";
import { batchBudget } from "../read/costs.ts";
import { targetOf } from "../read/layout.ts";
import { parseSchema } from "../read/schema.ts";
import { type Source, sourceOpener } from "../read/source.ts";
import type { InputFile } from "../read/sst.ts";
import { type IndexedRows, inBlocks, indexedRows } from "../read/terms.ts";
import { BLOOM_JOB, BufferedFile, INVERTED_JOB } from "./index-jobs.ts";

/** A synced file in the scratch folder. */
export interface IndexFile {
  readonly path: string;
  readonly bytes: number;
  readonly specs: readonly IndexSpec[];
}

async function writeFilters(rows: IndexedRows, sink: Sink, context: TaskContext): Promise<void> {
  const writer = new BloomWriter(sink);
  const running: Promise<Filter[]>[] = [];
  for (const block of inBlocks(rows)) {
    running.push(awaitedLater(context.run(BLOOM_JOB, block)));
    if (running.length > 2 * context.threads) writer.add(await (running.shift() as Promise<Filter[]>));
  }
  for (const filters of running) writer.add(await filters);
  writer.finish(rows.to, rows.spec.segmentRows);
}

function moveInto(sink: Sink, path: string, { disk }: TaskContext): void {
  withFile(path, (file) => {
    const buffer = Buffer.allocUnsafe(Math.min(MIB, file.size));
    for (let at = 0; at < file.size; at += MIB) sink(file.read(at, Math.min(MIB, file.size - at), buffer));
  });
  disk.unlink(path);
}

/** Starts a job for each column, and returns the function that makes the blob of their results. */
function startInverted(columns: readonly IndexedRows[], context: TaskContext): (sink: Sink) => Promise<void> {
  const budget = batchBudget(context.bytesPerThread) / 2;
  const jobs = columns.map((rows) => {
    const paths = { bitmaps: context.scratchPath(), fst: context.scratchPath(), spill: context.scratchPath() };
    const part = awaitedLater(context.run(INVERTED_JOB, { ...rows, paths, budget }));
    return { name: String(rows.spec.columnId), paths, part };
  });
  return async (sink) => {
    const described: Record<string, InvertedColumn> = {};
    let offset = 0;
    for (const { name, paths, part } of jobs) {
      const column = { name, offset, ...(await part) };
      described[name] = column;
      offset += column.size;
      for (const path of [paths.bitmaps, paths.fst]) moveInto(sink, path, context);
    }
    const [{ to: rows, spec }] = columns;
    sink(withLength([INVERTED_META.encode({ columns: described, rows, segmentRows: spec.segmentRows })]));
  };
}

/** No segment of an inverted index may span row groups: see `indexSegmentRows`. */
function fitted(spec: IndexSpec, { rows, groupRows }: Source): IndexSpec {
  const spansGroups = spec.kind === "InvertedIndex" && rows > groupRows && groupRows % spec.segmentRows !== 0;
  return spansGroups ? { ...spec, segmentRows: groupRows } : spec;
}

/** `sst` has to be a local file. It is read in the region's schema, `metadataJson`. */
export async function writeIndexFile(
  sst: InputFile,
  metadataJson: string,
  specs: readonly IndexSpec[],
  context: TaskContext,
): Promise<IndexFile> {
  const target = targetOf(parseSchema(metadataJson), "flat");
  const source = sourceOpener(target)(sst);
  const columns = specs.map((spec) => indexedRows(source, target, fitted(spec, source), context.bytesPerThread));
  const inverted = columns.filter(({ spec }) => spec.kind === "InvertedIndex");
  const path = context.scratchPath();
  const file = new BufferedFile(context.disk, path, sst.path);
  try {
    const puffin = new PuffinWriter(file.write);
    const writeInverted = startInverted(inverted, context);
    for (const rows of columns.filter((column) => !inverted.includes(column))) {
      const { kind, columnId, caseSensitive } = rows.spec;
      const config = JSON.stringify({ analyzer: "English", case_sensitive: caseSensitive });
      const properties = kind === "FulltextIndex" ? { [FULLTEXT_CONFIG]: config } : undefined;
      await puffin.add(`${BLOB_TYPES[kind]}-${columnId}`, properties, (sink) => writeFilters(rows, sink, context));
    }
    if (inverted.length > 0) await puffin.add(BLOB_TYPES.InvertedIndex, undefined, writeInverted);
    const bytes = puffin.finish();
    file.flush()?.sync();
    return { path, bytes, specs };
  } finally {
    file.close();
  }
}
