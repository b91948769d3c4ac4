import type { Field } from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { forEachBatch, type Pass } from "../read/batches.ts";
import { dataBytes, totalRows } from "../read/costs.ts";
import { FROM_END } from "../read/sst-footer.ts";
import { SAMPLE_JOB } from "./sampling.ts";

const SAMPLE_ROWS = 65_536;
/** How many more outputs it is worth to save a pass. */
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
  /** Of the rows that were read. */
  readonly share: number;
  readonly areAll: boolean;
}

function sorted(samples: readonly (readonly bigint[])[]): BigInt64Array {
  return BigInt64Array.from(samples.flat()).sort();
}

async function sampleSurvivors(pass: Pass, sampleEvery: number, workspace: Workspace): Promise<Survivors> {
  const samples: (readonly bigint[])[] = [];
  let [read, survived] = [0, 0];
  await forEachBatch({ ...pass, rules: { ...pass.rules, sampleEvery } }, workspace, 1, async (batch) => {
    samples.push(batch.sample);
    read += sumOf(batch.consumed, Number);
    survived += batch.rowsOut;
  });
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
 * Each row is taken to be as large as an input row. Finding those that survive takes a pass on one thread, so it goes
 * by all the inputs' rows, which errs towards smaller outputs, unless the first batch says that this makes more of them.
 */
export async function findCuts(
  pass: Pass,
  maxBytes: number,
  footerBytes: number,
  workspace: Workspace,
): Promise<bigint[]> {
  const [bytes, rows] = [sumOf(pass.sources, dataBytes), totalRows(pass.sources)];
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
