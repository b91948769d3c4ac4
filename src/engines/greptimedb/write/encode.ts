// Encodes selected rows as row groups, with the columns spread over several jobs.
import type { EncodedChunk } from "../../../formats/parquet/encode.ts";
import type { RowGroup } from "../../../formats/parquet/file-writer.ts";
import { kernel } from "../../../formats/parquet/kernel.ts";
import { encodeChunks } from "../../../formats/parquet/leaf-columns.ts";
import { copyShared, SharedPool } from "../../../formats/parquet/shared-memory.ts";
import { loadZstd } from "../../../formats/zstd.ts";
import { sumOf } from "../../../model/collections.ts";
import { freeBuffers } from "../../../runtime/garbage.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import type { Aggregate } from "../options.ts";
import type { Steps } from "../read/batches.ts";
import { type ColumnsInput, chooseColumns, mapColumns, type Selection } from "../read/columns.ts";
import type { Target } from "../read/layout.ts";
import { placeOf, type RowRange, rowCountOf, rowsInGroup } from "../read/source.ts";
import { aggregateSteps } from "./aggregate.ts";

/**
 * Chunks that come back in buffers of their own keep the main thread collecting garbage, which holds many workers up.
 * From this many on, each job is lent a room in shared memory instead, at the price of some more memory.
 */
const THREADS_FOR_ROOMS = 4;
const ROOMS = new SharedPool();
const JOBS_PER_THREAD = 3;
/** A batch with less work than this many rows is one job. */
const SMALL_BATCH_ROWS = 50_000;
/** Opening a row range is as much work as this many rows. */
const ROWS_PER_OPENING = 1000;

/** What happens to the values on their way. */
export interface Changes {
  /** By column id. They need the steps. */
  readonly aggregates?: ReadonlyMap<number, Aggregate>;
  readonly steps?: Steps;
  /** Every row gets this one. */
  readonly sequence?: bigint;
}

interface EncodeInput extends ColumnsInput, Changes {
  /** The selected rows are cut into chunks of these lengths. */
  readonly lengths: readonly number[];
  /** Where to put the chunks. */
  readonly room?: SharedArrayBuffer;
}

/** The buffers of those chunks that are not in a room. */
function ownBuffers(chunks: readonly EncodedChunk[]): Uint8Array[] {
  return chunks.map(({ bytes }) => bytes).filter(({ buffer }) => !(buffer instanceof SharedArrayBuffer));
}

/** Returns a function that moves one column's chunks into the room, if they still fit. */
function movingInto(room?: SharedArrayBuffer): (chunks: EncodedChunk[]) => EncodedChunk[] {
  let used = 0;
  return (chunks) => {
    if (!room || used + sumOf(chunks, ({ bytes }) => bytes.length) > room.byteLength) return chunks;
    const copies = chunks.map((chunk) => {
      const bytes = new Uint8Array(room, used, chunk.bytes.length);
      copyShared(chunk.bytes, bytes);
      used += bytes.length;
      return { ...chunk, bytes };
    });
    freeBuffers(ownBuffers(chunks));
    return copies;
  };
}

/** Gives each column's chunks. */
export const ENCODE_JOB: Job<EncodeInput, EncodedChunk[][]> = {
  engine: "greptimedb",
  name: "encode",
  async run(input: EncodeInput, context: JobContext): Promise<EncodedChunk[][]> {
    const zstd = await loadZstd();
    const moved = movingInto(input.room);
    return mapColumns(input, context, () => (column, reader, { field }) => {
      const aggregate = input.aggregates?.get(field.id);
      if (aggregate && input.steps) aggregateSteps(column, field, aggregate, input.steps);
      if (input.sequence !== undefined && field.name === "__sequence")
        kernel.fill(column.ids, column.rows, column.idOf(input.sequence));
      return moved(encodeChunks(column, field, reader, input.lengths, zstd));
    });
  },
  transfer: (columns: EncodedChunk[][]): ArrayBuffer[] =>
    ownBuffers(columns.flat()).map(({ buffer }) => buffer as ArrayBuffer),
};

/** The work of rewriting one column, counted in raw bytes. Each range is judged by its first row group. */
function columnWork(ranges: readonly RowRange[], index: number): number {
  return sumOf(ranges, ({ source, from, to }) => {
    const origin = source.layout.origins[index];
    const group = Math.floor(from / source.groupRows);
    const rawSize = origin.how === "constant" ? 0 : placeOf(source, group, origin.leaf).rawSize;
    return (to - from) * (1 + rawSize / rowsInGroup(source, group));
  });
}

/** At most `count` shares of about equal cost, none empty. The costliest comes first, so that none is left running alone. */
function balanceByCost<T>(items: readonly T[], costOf: (item: T) => number, count: number): T[][] {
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

export interface Encoded {
  readonly groups: readonly RowGroup[];
  /** Ends the life of the chunks' bytes. */
  release(): void;
}

/** Encodes the selected rows as row groups of these lengths. */
export async function encodeRowGroups(
  { ranges, rowList, fillPairs, aggregates, steps, sequence }: Selection & Changes,
  lengths: readonly number[],
  target: Target,
  workspace: Workspace,
): Promise<Encoded> {
  const { threads } = workspace;
  const work = rowCountOf(ranges) + ROWS_PER_OPENING * ranges.length;
  const jobs = threads === 1 || work < SMALL_BATCH_ROWS ? 1 : JOBS_PER_THREAD * threads;
  const all = chooseColumns(target, ranges);
  const workOf = ({ index }: { readonly index: number }): number => columnWork(ranges, index);
  const shares = balanceByCost(all, workOf, jobs);
  const columns: EncodedChunk[][] = [];
  const rooms = threads < THREADS_FOR_ROOMS ? [] : shares.map((share) => ROOMS.borrow(sumOf(share, workOf)));
  await Promise.all(
    shares.map(async (share, job) => {
      const changes = { aggregates, steps, sequence };
      const results = await workspace.run(ENCODE_JOB, {
        ranges,
        rowList,
        fillPairs,
        ...changes,
        columns: share,
        lengths,
        room: rooms[job],
      });
      for (const [at, { index }] of share.entries()) columns[index] = results[at];
    }),
  );
  const groups = lengths.map((length, part) => ({ rows: length, chunks: columns.map((chunks) => chunks[part]) }));
  return {
    groups,
    release: (): void => {
      freeBuffers(ownBuffers(columns.flat()));
      for (const room of rooms) ROOMS.giveBack(room);
    },
  };
}
