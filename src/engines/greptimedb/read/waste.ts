// Estimates what merges would drop, by merging the first keys of some sets of overlapping files.

import { evenPicks, groupBy } from "../../../model/collections.ts";
import { decoding } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { type SstFile, totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import type { Job, Workspace } from "../../../runtime/jobs.ts";
import { realDisk } from "../../../storage/disk.ts";
import type { Waste } from "../../engine.ts";
import { type RegionTree, rowSource } from "../metadata/region.ts";
import { mergeModeOf } from "../metadata/table-options.ts";
import { mapBatches, type OrderedBatch } from "./batches.ts";
import { dataBytes } from "./costs.ts";
import { targetOf } from "./layout.ts";
import { independentSets, queryRules, stagedSets } from "./scan.ts";
import { parseSchema } from "./schema.ts";

const PICKS = 16;
/** The memory of the batch that a pick buys, which is about 100,000 rows. */
const BYTES_PER_PICK = 8 * MIB;
/** Every file of a set has to be opened to merge any of its keys. */
const LARGEST_SET = 2000;

export function inThisThread(bytesPerThread: number): Workspace {
  const context = { disk: realDisk, advance: (): void => {} };
  const run = async <Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output> => job.run(input, context);
  return { ...context, threads: 1, bytesPerThread, run };
}

export async function sampleWaste(
  { region }: RegionTree,
  merges: readonly (readonly SstFile[])[],
  settings: Settings,
): Promise<Waste | undefined> {
  const mode = mergeModeOf(settings);
  if (!mode) return undefined;
  const whole = rowSource(region, [], mode);
  const target = decoding(region.path, () => targetOf(parseSchema(whole.metadataJson), "flat"));
  const sets = merges.flatMap((files) =>
    independentSets(
      rowSource(
        region,
        files.map(({ id }) => id),
        mode,
      ),
    ),
  );
  const picked = groupBy(evenPicks(sets, totalBytes, PICKS), ({ item }) => item);
  if (picked.size === 0 || [...picked.keys()].some((set) => set.length > LARGEST_SET)) return undefined;
  const deadShareOf = async ({ rowsIn, rowsOut }: OrderedBatch): Promise<number> => 1 - rowsOut / (rowsIn || 1);
  const overheads: number[] = [];
  let deadShare = 0;
  for (const [inputs, { length: hits }] of picked) {
    for await (const sources of stagedSets(region.shared.store, { ...whole, inputs }, target)) {
      overheads.push(...sources.map((source, at) => inputs[at].bytes - dataBytes(source)));
      if (mode === "append") continue;
      const pass = { sources, target, rules: queryRules(mode), versions: sources.length, firstOnly: true };
      for await (const share of mapBatches(pass, inThisThread(hits * BYTES_PER_PICK), 1, deadShareOf))
        deadShare += (share * hits) / PICKS;
    }
  }
  return { deadShare, bytesPerFile: Math.max(0, Math.min(...overheads)) };
}
