import { likelyGain, majorGain, worthSampling } from "../compaction/gain.ts";
import { REMOVE_ORPHANS } from "../compaction/options.ts";
import { pictureAfter, pictureOf, planTree, type TreePlan, withRollupsCounted } from "../compaction/planner.ts";
import { stagingSpace } from "../compaction/scratch-dir.ts";
import { type Fit, fitOf, stagedFitOf } from "../compaction/space.ts";
import { urgencyOf, worstFirst } from "../compaction/stats.ts";
import { findEngine } from "../engines/registry.ts";
import { groupBy } from "../model/collections.ts";
import { option } from "../model/options.ts";
import type { Settings } from "../model/settings.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { realDisk } from "../storage/disk.ts";
import { isInBucket } from "../storage/keys.ts";
import { spaceHint } from "./du.ts";
import { named, STRATEGY, withShort } from "./flags.ts";
import { type Forecast, forecastJson, hasWork, type Schedule } from "./forecast.ts";
import { loadTrees } from "./load.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import { warnOfIdleFlags, withImpliedStrategy } from "./planning.ts";
import type { PlanResult } from "./results.ts";
import { saveOutput } from "./save.ts";

export interface Plans {
  /** Worst first. */
  readonly forecasts: readonly Forecast[];
  readonly schedule: Schedule;
  /** The file that `--out` names. */
  readonly savedAs?: string;
  /** With nothing to do: the space that `du` could explain. */
  readonly hint?: string;
}

const OUT = withShort("o", option("out", "save the plan for `compact --plan`", named("file"), undefined));
const LIST_ORPHANS = { ...REMOVE_ORPHANS, description: "also list data files that no manifest references" };

function fitOnDisk(plan: TreePlan, orphanBytes: number, settings: Settings): Promise<Fit> {
  const { path } = plan.tree;
  return isInBucket(path)
    ? stagedFitOf(plan, stagingSpace(settings))
    : fitOf(plan, realDisk.freeBytes(path) + orphanBytes);
}

async function forecastOf(plan: TreePlan, { settings }: Call, samples: boolean): Promise<Forecast> {
  const before = pictureOf(plan.tree, plan.strategy, settings).shape;
  const after = plan.tasks.length > 0 ? pictureAfter(plan).shape : before;
  const engine = findEngine(plan.tree.engine);
  const planOnly = engine.openSession === undefined;
  const orphans =
    settings.get(REMOVE_ORPHANS) && !plan.tree.isDerived && !isInBucket(plan.tree.path)
      ? (plan.tree.unreferenced ?? [])
      : [];
  const fit = planOnly ? undefined : await fitOnDisk(plan, totalBytes(orphans), settings);
  const onlineCommand = plan.tasks.length > 0 ? engine.onlineCommand?.(plan.tree, plan, settings) : undefined;
  const gain = await likelyGain(plan, samples);
  const major = samples ? await majorGain(plan, gain.bytes, after.files) : undefined;
  return { plan, before, after, planOnly, orphans, fit, onlineCommand, gain, major };
}

/** The engines' own commands in batches, for engines that limit how many tasks may run at once. */
function scheduleOf(forecasts: readonly Forecast[], { settings }: Call): Schedule {
  const pending = forecasts.flatMap(({ plan: { tree, score = 0, tasks } }) =>
    tasks.flatMap(({ ownCommand }) => (ownCommand ? [{ tree, score, command: ownCommand }] : [])),
  );
  return [...groupBy(pending, ({ tree }) => tree.engine)].flatMap(
    ([engine, requests]) => findEngine(engine).schedule?.(requests, settings) ?? [],
  );
}

/** Every tree of a directory lists the task that serves them all, and only the first of them bears its cost. */
function pricedOnce(plan: TreePlan, firstToList: Map<string, Tree>): TreePlan {
  const { tree, tasks } = plan;
  if (!tasks[0]?.otherBytes) return plan;
  const first = firstToList.get(tree.path) ?? tree;
  firstToList.set(tree.path, first);
  if (first === tree) return plan;
  const free = { bytesRead: 0, bytesWritten: 0, bytesFreed: 0, peakBytes: 0 };
  return { ...plan, tasks: [{ ...tasks[0], ...free, reason: `The same task as that of ${first.name}.` }] };
}

/** Plans one round for each tree, with `planOf` if the tasks do not come from the strategy. */
export async function planTrees(
  trees: readonly Tree[],
  call: Call,
  planOf: (tree: Tree) => Promise<TreePlan> = (tree: Tree): Promise<TreePlan> =>
    planTree(tree, call.settings, call.settings.get(STRATEGY)),
): Promise<Plans> {
  const firstToList = new Map<string, Tree>();
  const samples = worthSampling(trees);
  const forecasts = await call.diagnostics.eachTree(trees, async (tree) =>
    forecastOf(pricedOnce(await withRollupsCounted(await planOf(tree)), firstToList), call, samples(tree)),
  );
  const savedAs = call.settings.get(OUT);
  if (savedAs !== undefined && forecasts.length > 0) {
    const { savePlans } = await import("../compaction/saved-plan.ts");
    saveOutput(savedAs, savePlans(forecasts.map(({ plan }) => plan)), trees);
  }
  forecasts.sort((a, b) => worstFirst(urgencyOf(a.plan), urgencyOf(b.plan)));
  const idle = forecasts.some(hasWork) ? [] : forecasts.map(({ plan }) => ({ ...plan, compacts: !plan.cannotWrite }));
  return { forecasts, schedule: scheduleOf(forecasts, call), savedAs, hint: await spaceHint(call, idle) };
}

export const PLAN = {
  options: [OUT, LIST_ORPHANS],
  async run(given: Call): Promise<Plans> {
    const trees = await loadTrees(given, "outermost");
    const call = withImpliedStrategy(trees, given);
    warnOfIdleFlags(trees, call);
    return planTrees(trees, call);
  },
  json: ({ forecasts, schedule, hint }: Plans): Fields<PlanResult> => ({
    trees: forecasts.map(forecastJson),
    schedule: schedule.map((batch) => batch.map(({ tree, command }) => ({ tree: tree.name, command }))),
    hint,
  }),
} satisfies Operation<Plans, Fields<PlanResult>>;
