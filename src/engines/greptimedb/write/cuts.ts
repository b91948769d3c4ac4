// Chooses the times at which a merge starts a new output, so that none grows much past a size.

import { kernel, longsAt, scoped } from "../../../formats/parquet/kernel.ts";
import type { Field } from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Job, JobContext, Workspace } from "../../../runtime/jobs.ts";
import { mapBatches, type Pass } from "../read/batches.ts";
import { codecsFor, loadColumn } from "../read/columns.ts";
import { dataBytes, SERVER_GROUP_ROWS, totalRows } from "../read/costs.ts";
import { sampleOf } from "../read/order.ts";
import type { Source } from "../read/source.ts";
import { FROM_END } from "../read/sst.ts";

interface SampleInput {
  readonly source: Source;
  /** The time column. */
  readonly field: Field;
  readonly every: number;
  /** The rows of the sources before this one. */
  readonly first: number;
}

/**
 * Samples the times of a source, whether or not their rows survive.
 * It reads only the time column, at most one of the server's row groups at a time.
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

const SAMPLE_ROWS = 65_536;
/** Up to this many times the outputs are accepted, to save a pass over all keys. */
const MORE_OUTPUTS_ALLOWED = 1.1;

function windowOf(time: bigint, window?: bigint): bigint {
  return window ? time - (((time % window) + window) % window) : 0n;
}

/** Cuts sorted times into parts of at most `most`, never between equal ones. A window starts a new part anyway. */
function cutSample(times: BigInt64Array, most: number, window?: bigint): bigint[] {
  const cuts: bigint[] = [];
  let partStart = 0;
  for (let at = 0, end = 0; at < times.length; at = end) {
    while (end < times.length && times[end] === times[at]) end++;
    if (windowOf(times[at], window) !== windowOf(times[partStart], window)) partStart = at;
    if (end - partStart > most && at > partStart) {
      cuts.push(times[at]);
      partStart = at;
    }
  }
  return cuts;
}

interface Survivors {
  readonly times: BigInt64Array;
  /** The share of the rows read that survived. */
  readonly share: number;
  /** Whether every row was read. */
  readonly areAll: boolean;
}

function sorted(samples: readonly (readonly bigint[])[]): BigInt64Array {
  return BigInt64Array.from(samples.flat()).sort();
}

async function sampleSurvivors(pass: Pass, sampleEvery: number, workspace: Workspace): Promise<Survivors> {
  const samples: (readonly bigint[])[] = [];
  let read = 0;
  let survived = 0;
  const sampling = { ...pass, rules: { ...pass.rules, sampleEvery } };
  for await (const batch of mapBatches(sampling, workspace, 1, async (batch) => batch)) {
    samples.push(batch.sample);
    read += sumOf(batch.consumed, Number);
    survived += batch.rowsOut;
  }
  return { times: sorted(samples), share: survived / read, areAll: read === totalRows(pass.sources) };
}

async function sampleInputs({ sources, target }: Pass, every: number, workspace: Workspace): Promise<BigInt64Array> {
  const field = target.fields.at(FROM_END.time) as Field;
  let rows = 0;
  const samples = sources.map((source) => {
    const first = rows;
    rows += source.rows;
    return workspace.run(SAMPLE_JOB, { source, field, every, first });
  });
  return sorted(await Promise.all(samples));
}

/**
 * The times at which to start new outputs so that each stays near `maxBytes`, of which its footer takes `footerBytes`.
 * Each row is taken to be as large as an input row. Sampling only the rows that survive takes a whole pass on one thread,
 * so all the inputs' rows are sampled instead, which errs towards smaller outputs. The pass is made only if the first
 * batch drops so many rows that the estimate would give too many outputs.
 */
export async function findCuts(
  pass: Pass,
  maxBytes: number,
  footerBytes: number,
  workspace: Workspace,
): Promise<bigint[]> {
  const bytes = sumOf(pass.sources, dataBytes);
  const rows = totalRows(pass.sources);
  const room = Math.max(maxBytes - footerBytes, maxBytes / 2);
  if (bytes <= room) return [];
  const every = Math.ceil(rows / SAMPLE_ROWS);
  const cut = (times: BigInt64Array, share: number = 1): bigint[] =>
    cutSample(times, (room * rows) / bytes / every / share, pass.rules.window);

  const start = await sampleSurvivors({ ...pass, firstOnly: true }, every, workspace);
  if (start.areAll) return cut(start.times);
  const times = await sampleInputs(pass, every, workspace);
  const cuts = cut(times);
  if (cuts.length <= MORE_OUTPUTS_ALLOWED * cut(times, start.share).length) return cuts;
  return cut((await sampleSurvivors(pass, every, workspace)).times);
}
