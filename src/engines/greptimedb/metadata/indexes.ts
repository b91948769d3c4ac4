// The indexes that a region's schema asks for, and which of them lsmctl builds.
import * as z from "zod/mini";
import { parseJson, stringifyJson } from "../../../formats/json.ts";
import { isUnsupported } from "../../../formats/parquet/types.ts";
import { asFailure } from "../../../model/errors.ts";
import { SERVER_GROUP_ROWS } from "../read/costs.ts";
import { suitsKeys } from "../read/keys.ts";
import { isNested, parseSchema, type Schema, type TableColumn } from "../read/schema.ts";
import type { FileMeta, IndexKind } from "./file-meta.ts";
import type { Region } from "./region.ts";

/** One index of one column. */
export interface IndexSpec {
  readonly kind: IndexKind;
  readonly columnId: number;
  /** It tells, for each segment of this many rows, whether a value may be there. */
  readonly segmentRows: number;
  /** Of a Bloom filter. */
  readonly falsePositiveRate: number;
  /** Of a full-text index. */
  readonly caseSensitive: boolean;
}

export interface Indexes {
  readonly built: readonly IndexSpec[];
  /** Words for each index that only the server can build, such as `Tantivy on message`. */
  readonly leftOut: readonly string[];
}

/** The names of the blobs. All but the inverted index, whose columns share one, go on with `-<column id>`. */
export const BLOB_TYPES: Readonly<Record<IndexKind, string>> = {
  InvertedIndex: "greptime-inverted-index-v1",
  FulltextIndex: "greptime-fulltext-index-bloom",
  BloomFilterIndex: "greptime-bloom-filter-v1",
};
/** The property of a full-text blob that tells queries how to split their terms. */
export const FULLTEXT_CONFIG = "fulltext_config";

const DEFAULT_SEGMENT_ROWS = 1024;
const METRIC_SEGMENT_ROWS = 256;
const GRANULARITY = z._default(z.int().check(z.positive()), 10_240);
const RATE_IN_10000 = z._default(z.int().check(z.gte(1), z.lte(10_000)), 100);
// Strict, because an option of a later server could change what its queries look up.
const SKIPPING_OPTIONS = z.strictObject({
  granularity: GRANULARITY,
  "false-positive-rate-in-10000": RATE_IN_10000,
  "index-type": z.optional(z.literal("BloomFilter")),
});
const FULLTEXT_OPTIONS = z.strictObject({
  enable: z.boolean(),
  analyzer: z._default(z.string(), "English"),
  "case-sensitive": z._default(z.boolean(), false),
  backend: z._default(z.string(), "bloom"),
  granularity: GRANULARITY,
  "false-positive-rate-in-10000": RATE_IN_10000,
});

/** Servers before 0.12 index every tag, and do not say so in the schema. */
function hasInvertedIndex({ state }: Region): boolean {
  const indexes = [...state.files.values()].map((meta) => meta.json.available_indexes ?? null);
  return /"greptime:inverted_index":"true"|"InvertedIndex"/.test(stringifyJson([state.metadata ?? null, indexes]));
}

function invertedSegmentRows({ table, metricPart }: Region): number {
  const configured = metricPart ? METRIC_SEGMENT_ROWS : table?.options["index.inverted_index.segment_row_count"];
  const rows = Number(configured) || DEFAULT_SEGMENT_ROWS;
  return rows >= 1 && SERVER_GROUP_ROWS % rows === 0 ? rows : SERVER_GROUP_ROWS;
}

/**
 * Row groups have to be multiples of this: up to version 1.1, a query skips the part of an inverted index's segment
 * that lies beyond the row group in which it begins.
 */
export function indexSegmentRows(region: Region): number {
  // Only the catalog knows the length that `ADMIN build_index` would use. The server's own row groups suit any.
  if (!region.table && !region.metricPart && hasInvertedIndex(region)) return SERVER_GROUP_ROWS;
  return region.metricPart ? DEFAULT_SEGMENT_ROWS : invertedSegmentRows(region);
}

function optionsIn<T>(text: string, shape: z.ZodMiniType<T>): T | undefined {
  try {
    return shape.safeParse(parseJson(text)).data;
  } catch {
    return undefined;
  }
}

/** An index to build, or words for one that cannot be. */
type Choice = IndexSpec | string;

function bloomSpec(kind: IndexKind, columnId: number, options: z.infer<typeof SKIPPING_OPTIONS>): IndexSpec {
  const falsePositiveRate = options["false-positive-rate-in-10000"] / 10_000;
  return { kind, columnId, segmentRows: options.granularity, falsePositiveRate, caseSensitive: false };
}

/** Whether its values can be written as the server's queries look them up. */
function hasTerms(column: TableColumn): boolean {
  return suitsKeys(column.type) && !isNested(column);
}

function skippingIndex(column: TableColumn): Choice | [] {
  const { id, name, metadata } = column;
  const text = metadata?.["greptime:skipping_index"];
  if (text === undefined) return [];
  const options = optionsIn(text, SKIPPING_OPTIONS);
  return options && hasTerms(column) ? bloomSpec("BloomFilterIndex", id, options) : `the skipping index on ${name}`;
}

function fulltextIndex({ id, name, type, metadata }: TableColumn): Choice | [] {
  const text = metadata?.["greptime:fulltext"];
  if (text === undefined) return [];
  const options = optionsIn(text, FULLTEXT_OPTIONS);
  if (options?.enable === false) return [];
  if (options?.backend === "tantivy") return `Tantivy on ${name}`;
  if (options?.analyzer === "Chinese") return `the Chinese analyser on ${name}`;
  if (options?.backend !== "bloom" || options.analyzer !== "English" || type.kind !== "string")
    return `the full-text index on ${name}`;
  return { ...bloomSpec("FulltextIndex", id, options), caseSensitive: options["case-sensitive"] };
}

/** All of them or none: a query on a column that the blob lacks finds no rows. */
function invertedIndexes(region: Region, columns: readonly TableColumn[]): Choice[] {
  const ignored = region.table?.options["index.inverted_index.ignore_column_ids"]?.split(",") ?? [];
  const indexed = columns.filter(
    ({ id, metadata }) => metadata?.["greptime:inverted_index"]?.toLowerCase() === "true" && !ignored.includes(`${id}`),
  );
  if (!indexed.every(hasTerms)) return ["the inverted index"];
  const shared = { segmentRows: invertedSegmentRows(region), falsePositiveRate: 0, caseSensitive: false };
  return indexed.map(({ id }) => ({ kind: "InvertedIndex", columnId: id, ...shared }));
}

export function columnsOf({ tags, fields, time }: Schema): TableColumn[] {
  return [...tags, ...fields, time];
}

export function indexesOf(region: Region): Indexes {
  let schema: Schema;
  try {
    schema = parseSchema(stringifyJson(region.state.metadata ?? null));
  } catch (error) {
    const failure = asFailure(error);
    if (failure && isUnsupported(failure)) return { built: [], leftOut: ["any on a table with its column types"] };
    throw error;
  }
  const columns = columnsOf(schema);
  const choices: Choice[] = [
    ...invertedIndexes(region, columns),
    // The server builds none for a tag.
    ...schema.fields.flatMap(fulltextIndex),
    ...columns.flatMap(skippingIndex),
    ...columns.flatMap(({ name, metadata }) => (metadata?.["greptime:vector_index"] ? `vectors on ${name}` : [])),
  ];
  // Older servers differ in their blobs and in how they split words.
  if (!region.state.isSinceV1 && (choices.length > 0 || hasInvertedIndex(region)))
    return { built: [], leftOut: ["those of a server before 1.0"] };
  return {
    built: choices.filter((choice) => typeof choice !== "string"),
    leftOut: choices.filter((choice) => typeof choice === "string"),
  };
}

/** Those that a file's entry does not list. */
export function lackedBy({ indexes }: FileMeta, specs: readonly IndexSpec[]): IndexSpec[] {
  return specs.filter(({ kind, columnId }) => !indexes.get(columnId)?.includes(kind));
}
