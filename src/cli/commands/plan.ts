import { REMOVE_ORPHANS } from "../../compaction/options.ts";
import { pictureAfter, pictureOf, planTree, type TreePlan } from "../../compaction/planner.ts";
import { urgencyOf, worstFirst } from "../../compaction/stats.ts";
import { findEngine } from "../../engines/registry.ts";
import { groupBy } from "../../model/collections.ts";
import { option, SWITCH } from "../../model/options.ts";
import type { Tree } from "../../model/tree.ts";
import type { Call, Command, Outcome } from "../command.ts";
import { EXIT } from "../exit-codes.ts";
import { named, STRATEGY, withShort } from "../flags.ts";
import { loadTrees } from "../load.ts";
import { warnOfIdleFlags, withImpliedStrategy } from "../planning.ts";
import { saveOutput } from "../save.ts";
import type { Block } from "../terminal/blocks.ts";
import { type Forecast, hasWork, planJson, type Schedule, scheduleJson } from "../views/forecast.ts";
import { viewPlans } from "../views/plan.ts";

const OUT = withShort("o", option("out", "save the plan for `compact --plan`", named("file"), undefined));
const CHECK = option("check", "exit with 3 if there is anything to do", SWITCH, false);
const LIST_ORPHANS = { ...REMOVE_ORPHANS, description: "also list data files that no manifest references" };

function forecastOf(plan: TreePlan, { settings }: Call): Forecast {
  const before = pictureOf(plan.tree, plan.strategy, settings).shape;
  const after = plan.tasks.length > 0 ? pictureAfter(plan).shape : before;
  const planOnly = findEngine(plan.tree.engine).openSession === undefined;
  return { plan, before, after, planOnly, orphans: settings.get(REMOVE_ORPHANS) ? (plan.tree.unreferenced ?? []) : [] };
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

/** Plans each tree and shows the result, worst first. */
export async function showPlans(
  trees: readonly Tree[],
  call: Call,
  planOf: (tree: Tree) => TreePlan | Promise<TreePlan> = (tree: Tree): Promise<TreePlan> =>
    planTree(tree, call.settings, call.settings.get(STRATEGY)),
): Promise<Outcome> {
  const { settings, diagnostics } = call;
  const forecasts = await diagnostics.eachTree(trees, async (tree) => forecastOf(await planOf(tree), call));
  const out = settings.get(OUT);
  if (out !== undefined && forecasts.length > 0) {
    const { savePlans } = await import("../../compaction/saved-plan.ts");
    saveOutput(out, savePlans(forecasts.map(({ plan }) => plan)), trees);
  }
  const ranked = forecasts.toSorted((a, b) => worstFirst(urgencyOf(a.plan), urgencyOf(b.plan)));
  const schedule = scheduleOf(ranked, call);
  return {
    json: (): object => ({ trees: ranked.map(planJson), schedule: scheduleJson(schedule) }),
    view: (): Block[] => viewPlans(ranked, schedule, call.all, out),
    exitCode: settings.get(CHECK) && forecasts.some(hasWork) ? EXIT.found : EXIT.done,
  };
}

export const command: Command = {
  description:
    "Shows the next round of compaction: each task with its inputs, its reason and its cost, and the shape of the " +
    "tree before and after. With nothing to do, it shows how far each trigger is. It never changes the directory.",
  options: [OUT, CHECK, LIST_ORPHANS],
  explainsStrategies: true,
  examples: [
    ["lsmctl plan /data", "With the strategy that each tree is configured with"],
    ["lsmctl plan /data --strategy swcs --window 3600", "What would cutting the files into hours take?"],
    ["lsmctl plan /data --out plan.json", "Review now, and run later with `compact --plan plan.json`"],
    ["lsmctl plan files.csv --strategy stcs --check", "On a listing; exit with 3 if there is work"],
  ],
  async run(typed: Call): Promise<Outcome> {
    const trees = await loadTrees(typed, "outermost");
    const call = withImpliedStrategy(trees, typed);
    warnOfIdleFlags(trees, call);
    return showPlans(trees, call);
  },
};
