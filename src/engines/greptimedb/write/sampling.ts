import { kernel, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { scattered } from "../../../model/collections.ts";
import type { Job, JobContext } from "../../../runtime/jobs.ts";
import { SERVER_GROUP_ROWS } from "../read/costs.ts";
import { codecsFor, loadColumn } from "../read/load.ts";
import type { Source } from "../read/source.ts";
import { FROM_END } from "../read/sst-footer.ts";

/** One of each `every` times, of rows that are numbered from `first`. */
export function sampleOf(times: BigInt64Array, every: number, first: number): bigint[] {
  const sample: bigint[] = [];
  for (let step = Math.floor(first / every); step * every < first + times.length; step++) {
    const at = Math.floor(scattered(step) * every) - first;
    if (at >= 0 && at < times.length) sample.push(times[at]);
  }
  return sample;
}

export interface SampleInput {
  readonly source: Source;
  /** The time column. */
  readonly field: Field;
  readonly every: number;
  /** The rows of the sources before this one. */
  readonly first: number;
}

/**
 * Samples the times of a source, whether or not their rows survive.
 * It reads no other column, and longer row groups than the server's in parts.
 */
export const SAMPLE_JOB: Job<SampleInput, bigint[]> = {
  engine: "greptimedb",
  name: "sample",
  async run({ source, field, every, first }: SampleInput, context: JobContext): Promise<bigint[]> {
    const codecs = await codecsFor([source]);
    const samplePart = (from: number): bigint[] => {
      const to = Math.min(from + SERVER_GROUP_ROWS, source.rows);
      const { pool, ids, rows } = loadColumn([{ source, from, to }], FROM_END.time, field, codecs);
      const cells = kernel.allocate(8 * rows);
      kernel.pickCells(pool, ids, rows, cells);
      return sampleOf(longsAt(cells, rows), every, first + from);
    };
    const samples: bigint[][] = [];
    for (let from = 0; from < source.rows; from += SERVER_GROUP_ROWS) {
      context.advance(0);
      samples.push(scoped(() => samplePart(from)));
    }
    return samples.flat();
  },
};
