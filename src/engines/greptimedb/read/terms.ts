// What an index has to hold for each segment of a file. Building an index and checking one both go by this.
import { Column } from "../../../formats/parquet/column.ts";
import { type Address, bytesAt, host, intsAt, kernel, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import type { Codecs } from "../../../formats/parquet/page-reader.ts";
import type { Cell, Field } from "../../../formats/parquet/types.ts";
import { NONE } from "../../../kernels/parquet/shared.ts";
import type { JobContext } from "../../../runtime/jobs.ts";
import { columnsOf, type IndexSpec } from "../metadata/indexes.ts";
import { codecsFor } from "./columns.ts";
import { batchBudget, SERVER_GROUP_ROWS, totalCost } from "./costs.ts";
import { encodeTag } from "./keys.ts";
import type { Target } from "./layout.ts";
import type { RowRange, Source } from "./source.ts";
import { loadValues } from "./values.ts";
import { wordsOf } from "./words.ts";

/** Some rows of one indexed column. They begin with a segment. */
export interface IndexedRows extends RowRange {
  readonly spec: IndexSpec;
  /** In the flat format. */
  readonly target: Target;
  /** The most rows to hold at once: whole segments, unless one is longer. */
  readonly blockRows: number;
}

export function indexedRows(source: Source, target: Target, spec: IndexSpec, bytesPerThread: number): IndexedRows {
  const fitting = Math.ceil(((batchBudget(bytesPerThread) / 2) * source.rows) / totalCost(source));
  const most = Math.min(SERVER_GROUP_ROWS, fitting);
  const blockRows = Math.floor(most / spec.segmentRows) * spec.segmentRows || most;
  return { source, from: 0, to: source.rows, spec, target, blockRows };
}

/** Parts for jobs of their own. */
export function inBlocks(rows: IndexedRows): IndexedRows[] {
  const step = Math.max(rows.blockRows, rows.spec.segmentRows);
  return Array.from({ length: Math.ceil(rows.to / step) }, (_, at) => ({
    ...rows,
    from: at * step,
    to: Math.min(rows.to, (at + 1) * step),
  }));
}

/** A string is indexed as it is, and any other value as it would be in a series key. */
function loadTerms(range: RowRange, { spec, target }: IndexedRows, codecs: Codecs): Column {
  const field = columnsOf(target.schema).find(({ id }) => id === spec.columnId) as Field;
  const { type } = field;
  const { stored, isInKey, valueIn } = loadValues(range, field, target, codecs);
  if (!isInKey && type.kind === "string") return stored;
  const terms = new Column(true, stored.rows);
  terms.appendConverted(stored, (cell) => {
    const value = valueIn(cell);
    return value === null || type.kind === "string" ? (value as Cell | null) : Uint8Array.from(encodeTag(value, type));
  });
  return terms;
}

/** Takes the rows of one segment, or some of them if a block ends within it. */
type Visit = (segment: number, ids: Address, count: number) => void;

async function forEachBlock(rows: IndexedRows, context: JobContext, prepare: (terms: Column) => Visit): Promise<void> {
  const { source, blockRows, spec } = rows;
  const codecs = await codecsFor([source]);
  for (let from = rows.from; from < rows.to; from += blockRows) {
    context.advance(0);
    const to = Math.min(rows.to, from + blockRows);
    scoped(() => {
      const terms = loadTerms({ source, from, to }, rows, codecs);
      const visit = prepare(terms);
      for (let row = from, end = from; row < to; row = end) {
        const segment = Math.floor(row / spec.segmentRows);
        end = Math.min(to, (segment + 1) * spec.segmentRows);
        visit(segment, terms.ids + 4 * (row - from), end - row);
      }
    });
  }
}

export interface SegmentHashes {
  /** One for each distinct term. */
  readonly hashes: BigInt64Array;
  /** It has further words, which cannot be told for certain. */
  readonly isIncomplete: boolean;
}

function hashesOf({ pool }: Column, ids: Address, count: number, { kind, caseSensitive }: IndexSpec): SegmentHashes {
  const set = kernel.newPool(false, count);
  let isIncomplete = false;
  host.splitBeyondAscii = (address: Address, length: number): void => {
    const words = wordsOf(Buffer.from(kernel.memory.buffer, address, length).toString(), caseSensitive);
    isIncomplete ||= !words;
    for (const word of words ?? []) {
      const bytes = Buffer.from(word);
      const copy = kernel.allocate(bytes.length);
      bytesAt(copy, bytes.length).set(bytes);
      kernel.addTerm(set, copy, bytes.length);
    }
  };
  if (kind === "FulltextIndex") kernel.addWords(set, pool, ids, count, !caseSensitive);
  else kernel.addValues(set, pool, ids, count);
  return { hashes: longsAt(kernel.poolCells(set), kernel.poolSize(set)).slice(), isIncomplete };
}

function joined(a: SegmentHashes, b: SegmentHashes): SegmentHashes {
  const all = new BigInt64Array(a.hashes.length + b.hashes.length);
  all.set(a.hashes);
  all.set(b.hashes, a.hashes.length);
  const hashes = all.sort().filter((hash, at) => hash !== all[at - 1]);
  return { hashes, isIncomplete: a.isIncomplete || b.isIncomplete };
}

/** For a Bloom filter: the terms of each segment. */
export async function hashSegments(rows: IndexedRows, context: JobContext): Promise<SegmentHashes[]> {
  const segments: SegmentHashes[] = [];
  const first = rows.from / rows.spec.segmentRows;
  await forEachBlock(rows, context, (terms) => (segment: number, ids: Address, count: number): void => {
    const found = scoped(() => hashesOf(terms, ids, count, rows.spec));
    const earlier = segments[segment - first];
    segments[segment - first] = earlier ? joined(earlier, found) : found;
  });
  return segments;
}

/**
 * For an inverted index: calls `note` at least once for each value of each segment, segment by segment.
 * Values are Latin-1 text, one character a byte, so that they sort as their bytes do.
 */
export function listValues(
  rows: IndexedRows,
  context: JobContext,
  note: (value: string | null, segment: number) => void,
): Promise<void> {
  return forEachBlock(rows, context, ({ pool }) => {
    const size = kernel.poolSize(pool);
    // By id, with a place before the first for NONE.
    const lastSegments = new Int32Array(size + 1).fill(-1);
    const memory = Buffer.from(kernel.memory.buffer);
    const cells = intsAt(kernel.poolCells(pool), 2 * size);
    const textOf = (id: number): string => memory.toString("latin1", cells[2 * id], cells[2 * id] + cells[2 * id + 1]);
    return (segment, idsAt, count) => {
      const ids = intsAt(idsAt, count);
      for (let row = 0; row < count; row++) {
        const id = ids[row];
        if (lastSegments[id + 1] === segment) continue;
        lastSegments[id + 1] = segment;
        note(id === NONE ? null : textOf(id), segment);
      }
    };
  });
}
