// Questions that planning can answer only from the rows' keys and times. They are read in this thread.
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { withStaged } from "../../../storage/store.ts";
import { type Region, rowSource } from "../metadata/region.ts";
import { mergeModeOf } from "../metadata/table-options.ts";
import { agesOf } from "../safety/rollup.ts";
import { mapBatches } from "./batches.ts";
import { targetOf } from "./layout.ts";
import { isLongStep, type MergeRules } from "./order.ts";
import { queryRules } from "./scan.ts";
import { parseSchema } from "./schema.ts";
import { sourceOpener } from "./source.ts";
import { inThisThread } from "./waste.ts";

/** The first batch mostly settles whether there is any such row, so for that question it is a small one. */
const BYTES = { any: 4 * MIB, all: 256 * MIB } as const;

interface Question {
  readonly ids: readonly string[];
  readonly rules: MergeRules;
  readonly fate: "rolledUp" | "superseded";
}

function count(region: Region, { ids, rules, fate }: Question, wanted: keyof typeof BYTES): Promise<number> {
  const { inputs, metadataJson } = rowSource(region, ids, rules.mode);
  const target = targetOf(parseSchema(metadataJson), "flat");
  return withStaged(region.shared.store, inputs, async (staged) => {
    const pass = { sources: staged.map(sourceOpener(target)), target, rules, versions: staged.length };
    let rows = 0;
    for await (const found of mapBatches(pass, inThisThread(BYTES[wanted]), 1, async (batch) => batch[fate])) {
      rows += found;
      if (rows > 0 && wanted === "any") break;
    }
    return rows;
  });
}

/** By a run's flags. It asks before the locks are taken and again in every round, and an SST never changes. */
const answers = new WeakMap<object, Map<string, boolean>>();

async function hasAny(region: Region, question: Question, { flags, now }: Settings): Promise<boolean> {
  const known = answers.get(flags) ?? new Map<string, boolean>();
  answers.set(flags, known);
  const key = [region.path, region.state.metadata?.partition_expr, now, question.fate, ...question.ids].join();
  if (!known.has(key)) {
    const rows = await count(region, question, "any").catch((error) => {
      // A step that is too long for so small a batch may fit the merge's.
      if (isLongStep(error)) return count(region, question, "all");
      throw error;
    });
    known.set(key, rows > 0);
  }
  return known.get(key) === true;
}

function rollupOf(region: Region, { inputs }: Task, settings: Settings): Question {
  const rules = { ...queryRules(mergeModeOf(settings) ?? "append"), ages: agesOf(region, settings) };
  return { ids: inputs.map(({ id }) => id), rules, fate: "rolledUp" };
}

export function countRolledUp(region: Region, task: Task, settings: Settings): Promise<number> {
  return count(region, rollupOf(region, task, settings), "all");
}

export function hasRowsToRollUp(region: Region, task: Task, settings: Settings): Promise<boolean> {
  return hasAny(region, rollupOf(region, task, settings), settings);
}

/** Whether some series and time of the region has a version in both files. */
export function shareRows(region: Region, ids: readonly [string, string], settings: Settings): Promise<boolean> {
  return hasAny(region, { ids, rules: queryRules("last_row"), fate: "superseded" }, settings);
}
