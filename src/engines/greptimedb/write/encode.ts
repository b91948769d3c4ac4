// Encodes selected rows as row groups, with the columns spread over several jobs.
import { ColumnEncoder, type EncodedChunk } from "../../../formats/parquet/encode.ts";
import { loadZstd } from "../../../formats/zstd.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import { type ColumnsInput, mapColumns } from "../read/columns.ts";
import { placeOf, type RowRange, rowsInGroup } from "../read/source.ts";

export interface EncodeInput extends ColumnsInput {
  /** The selected rows are cut into chunks of these lengths. */
  readonly lengths: readonly number[];
}

/** Gives each column's chunks. */
export const ENCODE_JOB: Job<EncodeInput, EncodedChunk[][]> = {
  engine: "greptimedb",
  name: "encode",
  async run(input: EncodeInput, context: JobContext): Promise<EncodedChunk[][]> {
    const zstd = await loadZstd();
    return mapColumns(input, context, () => (column, reader, { field }) => {
      const encoder = new ColumnEncoder(column, field, zstd);
      return input.lengths.map((length) => encoder.encode(reader, length));
    });
  },
  transfer: (columns: EncodedChunk[][]): ArrayBuffer[] =>
    columns.flat().map(({ bytes }) => bytes.buffer as ArrayBuffer),
};

/** The time that rewriting one column takes, in that of a raw byte. Each range is judged by its first row group. */
export function columnWork(ranges: readonly RowRange[], index: number): number {
  return sumOf(ranges, ({ source, from, to }) => {
    const [origin, group] = [source.layout.origins[index], Math.floor(from / source.groupRows)];
    const rawSize = origin.how === "constant" ? 0 : placeOf(source, group, origin.leaf).rawSize;
    return (to - from) * (1 + rawSize / rowsInGroup(source, group));
  });
}

/** At most `count` shares of about equal cost, none empty. The costliest comes first, so that none is left running alone. */
export function balanceByCost<T>(items: readonly T[], costOf: (item: T) => number, count: number): T[][] {
  const shares = Array.from({ length: Math.min(count, items.length) }, () => ({ items: [] as T[], cost: 0 }));
  for (const { item, cost } of items.map((item) => ({ item, cost: costOf(item) })).sort((a, b) => b.cost - a.cost)) {
    const lightest = shares.reduce((least, share) => (share.cost < least.cost ? share : least));
    lightest.items.push(item);
    lightest.cost += cost;
  }
  return shares
    .sort((a, b) => b.cost - a.cost)
    .map((share) => share.items)
    .filter((share) => share.length > 0);
}
