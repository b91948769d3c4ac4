// Checks index files against their rows. The server trusts an index, so one that lacks a value hides rows.

import { isUnsupported } from "../../../formats/parquet/types.ts";
import { bitmapHas } from "../../../formats/puffin/bitmap.ts";
import { filterOf } from "../../../formats/puffin/bloom.ts";
import { type Blob, readBlobs, readDescription } from "../../../formats/puffin/file.ts";
import { lookUp } from "../../../formats/puffin/fst.ts";
import { BLOOM_META, type FilterPlace, INVERTED_META, type InvertedColumn } from "../../../formats/puffin/messages.ts";
import { asFailure, decoding } from "../../../model/errors.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import { type ByteSource, withFile } from "../../../storage/files.ts";
import { withStaged } from "../../../storage/store.ts";
import type { Verdict } from "../../engine.ts";
import type { FileMeta, IndexKind } from "../metadata/file-meta.ts";
import { BLOB_TYPES, columnsOf, FULLTEXT_CONFIG, type IndexSpec, indexesOf } from "../metadata/indexes.ts";
import { indexPath, inputFile, type Region, rowSource } from "../metadata/region.ts";
import { sameType } from "./casts.ts";
import { targetOf } from "./layout.ts";
import { parseSchema } from "./schema.ts";
import { sourceOpener } from "./source.ts";
import { type InputFile, ownMetadata, readSstFooter } from "./sst.ts";
import { hashSegments, type IndexedRows, inBlocks, indexedRows, listValues } from "./terms.ts";

/** One column's index as it is stored. Offsets are counted from the start of the file. */
interface StoredIndex {
  readonly spec: IndexSpec;
  readonly inverted?: InvertedColumn;
  /** One for each segment. A last segment of nulls may have none. */
  readonly filters?: readonly FilterPlace[];
}

interface CheckInput extends IndexedRows, StoredIndex {
  readonly indexPath: string;
}

async function filtersHold(input: CheckInput, context: JobContext): Promise<boolean> {
  const segments = await hashSegments(input, context);
  return withFile(input.indexPath, (file) =>
    segments.every(({ hashes }, at) => {
      const place = input.filters?.[at];
      if (!place?.size) return hashes.length === 0;
      const stored = file.read(place.offset, place.size);
      return filterOf(hashes, place).bits.every((byte, offset) => (byte & ~stored[offset]) === 0);
    }),
  );
}

async function bitmapsHold(input: CheckInput, column: InvertedColumn, context: JobContext): Promise<boolean> {
  const bytes = withFile(input.indexPath, (file) => file.read(column.offset, column.size));
  const fst = bytes.subarray(column.fstOffset, column.fstOffset + column.fstSize);
  let holds = true;
  await listValues(input, context, (value, segment) => {
    if (value === null || !holds) return;
    holds = decoding(input.indexPath, () => {
      const place = lookUp(fst, value);
      return !!place && bitmapHas(bytes.subarray(place.low, place.low + place.high), column.bitmapType, segment);
    });
  });
  return holds;
}

/** Tells whether an index holds every term of some rows. */
export const CHECK_INDEX_JOB: Job<CheckInput, boolean> = {
  engine: "greptimedb",
  name: "check-index",
  run: (input: CheckInput, context: JobContext): Promise<boolean> =>
    input.inverted ? bitmapsHold(input, input.inverted, context) : filtersHold(input, context),
};

function specOf(kind: IndexKind, id: string, segmentRows: number, caseSensitive: boolean = false): IndexSpec {
  if (!(segmentRows > 0)) throw new Error("an index has segments of no rows");
  return { kind, columnId: Number(id), segmentRows, falsePositiveRate: 0, caseSensitive };
}

/** Undefined for a blob that cannot be checked. */
function indexesIn(file: ByteSource, blob: Blob): StoredIndex[] | undefined {
  if (blob["compression-codec"]) return undefined;
  if (blob.type === BLOB_TYPES.InvertedIndex) {
    const { columns, segmentRows } = INVERTED_META.decode(readDescription(file, blob));
    return Object.entries(columns).map(([id, column]) => ({
      spec: specOf("InvertedIndex", id, segmentRows),
      inverted: column && { ...column, offset: blob.offset + column.offset },
    }));
  }
  const [, type, id] = /^(.*)-(\d+)$/.exec(blob.type) ?? [];
  const kind = (["FulltextIndex", "BloomFilterIndex"] as const).find((each) => BLOB_TYPES[each] === type);
  const config = JSON.parse(blob.properties?.[FULLTEXT_CONFIG] ?? "{}");
  if (!kind || (config.analyzer ?? "English") !== "English") return undefined;
  const { segmentRows, filters, filterOfSegment } = BLOOM_META.decode(readDescription(file, blob));
  const places = filters.map((place) => ({ ...place, offset: blob.offset + place.offset }));
  const spec = specOf(kind, id, segmentRows, config.case_sensitive);
  return [{ spec, filters: filterOfSegment.map((at) => places[at]) }];
}

const KIND_NAMES: Readonly<Record<IndexKind, string>> = {
  InvertedIndex: "inverted",
  FulltextIndex: "full-text",
  BloomFilterIndex: "skipping",
};

/**
 * Words for the indexes that lack a term. The file is read in its own schema, as it was indexed. Queries pass over an
 * index that has been unset, or whose column has another type now, and so does this.
 */
async function faultyIndexes(
  region: Region,
  sst: InputFile,
  path: string,
  stored: readonly StoredIndex[],
  workspace: Workspace,
): Promise<string[]> {
  const { built } = indexesOf(region);
  const used = stored.filter(({ spec }) =>
    built.some(({ kind, columnId }) => kind === spec.kind && columnId === spec.columnId),
  );
  if (used.length === 0) return [];
  const current = columnsOf(parseSchema(rowSource(region, [], "append").metadataJson));
  const target = decoding(sst.path, () => targetOf(parseSchema(ownMetadata(readSstFooter(sst))), "flat"));
  const source = sourceOpener(target)(sst);
  const found = used.map(async ({ spec, inverted, filters }): Promise<string | []> => {
    const column = columnsOf(target.schema).find(({ id }) => id === spec.columnId);
    if (!column || !current.some(({ id, type }) => id === column.id && sameType(type, column.type))) return [];
    const rows = indexedRows(source, target, spec, workspace.bytesPerThread);
    const checks = (inverted ? [rows] : inBlocks(rows)).map((part) => {
      const own = filters?.slice(part.from / spec.segmentRows, Math.ceil(part.to / spec.segmentRows));
      return workspace.run(CHECK_INDEX_JOB, { ...part, indexPath: path, inverted, filters: own });
    });
    return (await Promise.all(checks)).every(Boolean) ? [] : `the ${KIND_NAMES[spec.kind]} index on ${column.name}`;
  });
  return (await Promise.all(found)).flat();
}

const REBUILD = "`compact --build-index` builds it again";
const UNCHECKED = "Tantivy, Chinese and vector indexes are not checked.";

async function checkFile(region: Region, meta: FileMeta, workspace: Workspace): Promise<Required<Findings>> {
  const { store } = region.shared;
  const key = indexPath(region, meta);
  if ((await store.stat(key))?.bytes !== meta.indexBytes)
    return { problems: [], notes: [`${key} is missing or has another size, which slows queries. ${REBUILD}.`] };
  const files = [inputFile(region, meta.id), { ...inputFile(region, meta.id), path: key }];
  return withStaged(store, files, async ([sst, { path }]) => {
    const blobs = decoding(key, () => withFile(path, (file) => readBlobs(file).map((blob) => indexesIn(file, blob))));
    const stored = blobs.flatMap((indexes) => indexes ?? []);
    const faulty = await faultyIndexes(region, sst, path, stored, workspace);
    const inverted = stored.filter((index) => index.inverted).map(({ spec }) => spec.columnId);
    const isAbsent = ({ kind, columnId }: IndexSpec): boolean =>
      kind === "InvertedIndex" && inverted.length > 0 && !inverted.includes(columnId);
    const partial = `${key}: the inverted index lacks a column, so queries on that miss this file's rows. ${REBUILD}.`;
    return {
      problems: faulty.map(
        (index) => `${key}: ${index} lacks values of its rows, so queries miss them. Once it is deleted, ${REBUILD}`,
      ),
      notes: [blobs.includes(undefined) ? UNCHECKED : [], indexesOf(region).built.some(isAbsent) ? partial : []].flat(),
    };
  });
}

type Findings = Pick<Verdict, "problems" | "notes">;

/** An index that cannot be read is only a note, since the server then does without it. */
export async function checkIndexes(region: Region, workspace: Workspace): Promise<Required<Findings>> {
  const problems: string[] = [];
  const notes = new Set<string>();
  for (const meta of region.state.isSinceV1 ? region.state.files.values() : []) {
    if (!meta.hasIndex) continue;
    try {
      const found = await checkFile(region, meta, workspace);
      problems.push(...found.problems);
      for (const note of found.notes) notes.add(note);
    } catch (error) {
      const failure = asFailure(error);
      if (!failure || !(failure.kind === "damaged" || isUnsupported(failure))) throw error;
      notes.add(`An index was not checked: ${failure.message}.`);
    }
  }
  return { problems, notes: [...notes] };
}
