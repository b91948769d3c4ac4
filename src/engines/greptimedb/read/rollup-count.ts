// Counts the rows that a rollup would remove, from keys and times alone.
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { withStaged } from "../../../storage/store.ts";
import { type Region, rowSource } from "../metadata/region.ts";
import { mergeModeOf } from "../metadata/table-options.ts";
import { agesOf } from "../safety/rollup.ts";
import { mapBatches } from "./batches.ts";
import { targetOf } from "./layout.ts";
import { isLongStep } from "./order.ts";
import { queryRules } from "./scan.ts";
import { parseSchema } from "./schema.ts";
import { sourceOpener } from "./source.ts";
import { inThisThread } from "./waste.ts";

/** The first batch mostly settles whether there is anything to do, so it is a small one. */
const BYTES_FOR_ANY = 4 * MIB;
const BYTES_FOR_ALL = 256 * MIB;

async function count(region: Region, task: Task, settings: Settings, wanted: "any" | "all"): Promise<number> {
  const ids = task.inputs.map(({ id }) => id);
  const { inputs, metadataJson, mode } = rowSource(region, ids, mergeModeOf(settings) ?? "append");
  const target = targetOf(parseSchema(metadataJson), "flat");
  const rules = { ...queryRules(mode), ages: agesOf(region, settings) };
  const workspace = inThisThread(wanted === "any" ? BYTES_FOR_ANY : BYTES_FOR_ALL);
  return withStaged(region.shared.store, inputs, async (staged) => {
    const pass = { sources: staged.map(sourceOpener(target)), target, rules, versions: staged.length };
    let rows = 0;
    for await (const found of mapBatches(pass, workspace, 1, async ({ rolledUp }) => rolledUp)) {
      rows += found;
      if (rows > 0 && wanted === "any") break;
    }
    return rows;
  });
}

export function countRolledUp(region: Region, task: Task, settings: Settings): Promise<number> {
  return count(region, task, settings, "all");
}

/** The same files are asked about before the locks are taken and in every round, and an SST never changes. */
const answers = new WeakMap<object, Map<string, boolean>>();

export async function hasRowsToRollUp(region: Region, task: Task, settings: Settings): Promise<boolean> {
  const known = answers.get(settings.flags) ?? new Map<string, boolean>();
  answers.set(settings.flags, known);
  const key = [region.path, settings.now, ...task.inputs.map(({ id }) => id)].join();
  const find = (): Promise<boolean> =>
    count(region, task, settings, "any").then(Boolean, (error) => {
      // A step that is too long for so small a batch may fit the merge's.
      if (isLongStep(error)) return count(region, task, settings, "all").then(Boolean);
      throw error;
    });
  known.set(key, known.get(key) ?? (await find()));
  return known.get(key) === true;
}
