import { COMPACT_OPTIONS } from "../../compaction/options.ts";
import { admitProposal, strategyFor } from "../../compaction/planner.ts";
import type { SavedPlan, SavedTree } from "../../compaction/saved-plan.ts";
import type { TreeResult } from "../../compaction/tree-compaction.ts";
import { usage } from "../../model/errors.ts";
import { option, SWITCH } from "../../model/options.ts";
import type { Tree } from "../../model/tree.ts";
import { readText } from "../../storage/text.ts";
import type { Call, Command, Outcome } from "../command.ts";
import { EXIT } from "../exit-codes.ts";
import { named, STRATEGY } from "../flags.ts";
import { loadTrees } from "../load.ts";
import { needOfForce, warnOfIdleFlags, withImpliedStrategy } from "../planning.ts";
import { watching } from "../progress.ts";
import type { Block } from "../terminal/blocks.ts";
import { compactJson, viewCompact } from "../views/compact.ts";

const PLAN = option(
  "plan",
  "run the tasks that `plan --out` saved, unless the files have changed",
  named("file"),
  undefined,
);
const DRY_RUN = option("dry-run", "show the plan and change nothing", SWITCH, false);

async function readSavedPlan({ settings }: Call): Promise<SavedPlan | undefined> {
  const path = settings.get(PLAN);
  if (path === undefined) return undefined;
  if (settings.get(STRATEGY))
    throw usage("--plan and --strategy cannot both be given", "A saved plan has its strategy: leave out --strategy.");
  return (await import("../../compaction/saved-plan.ts")).parseSavedPlan(path, readText(path));
}

async function dryRun(trees: readonly Tree[], saved: SavedPlan | undefined, call: Call): Promise<Outcome> {
  const { showPlans } = await import("./plan.ts");
  if (!saved) return showPlans(trees, call);
  const { matchSaved, restoreProposal } = await import("../../compaction/saved-plan.ts");
  const matches = matchSaved(trees, saved);
  return showPlans([...matches.keys()], call, (tree) => {
    const entry = matches.get(tree) as SavedTree;
    const settings = call.settings.over(tree.options);
    return admitProposal(tree, strategyFor(tree, entry.strategy), restoreProposal(entry, tree), settings);
  });
}

/** Leaving tasks to the engine is no failure where lsmctl did its part, or names the engine's command. */
function fellShort({ tasksDone, notRun }: TreeResult): boolean {
  return tasksDone === 0 && notRun.some((task) => task.ownCommand === undefined);
}

export const command: Command = {
  description:
    "Merges and drops files in place, round after round until the strategy is satisfied, and accounts for every row. " +
    "Stop the server first: a directory in use is refused. Each task commits on its own, so Ctrl-C or a crash loses " +
    "no data and keeps the finished tasks.",
  options: [PLAN, DRY_RUN, ...COMPACT_OPTIONS],
  explainsStrategies: true,
  examples: [
    ["lsmctl compact /data", "With the strategy that each tree is configured with"],
    ["lsmctl compact /data --strategy swcs --window 3600", "Cut the files into hours"],
    [
      "lsmctl compact /data/db --strategy major --verify",
      "Merge everything, and prove that the live rows are the same",
    ],
    ["lsmctl compact /data --rate-limit 50MB --max-bytes 20GB", "Go gently, and stop after 20 GiB"],
    ["lsmctl compact --plan plan.json", "Run what `plan --out` saved"],
  ],
  async run(typed: Call): Promise<Outcome> {
    const saved = await readSavedPlan(typed);
    const paths = saved && typed.paths.length === 0 ? [...new Set(saved.trees.map((tree) => tree.path))] : typed.paths;
    const trees = await loadTrees({ ...typed, paths }, "outermost");
    const call = saved ? typed : withImpliedStrategy(trees, typed);
    const { settings, diagnostics, host, all } = call;
    if (!saved) warnOfIdleFlags(trees, call);
    if (settings.get(DRY_RUN)) return dryRun(trees, saved, call);

    await diagnostics.flush(host, all);
    const { compactTrees } = await import("../../compaction/compact.ts");
    const startedAt = performance.now();
    const ran = await watching("Compacting", host, (watch) =>
      compactTrees(trees, { settings, strategy: settings.get(STRATEGY), saved, ...watch }),
    );
    const results = ran.map((result) =>
      saved || result.failure || result.tasksDone > 0 ? result : { ...result, failure: needOfForce(result.tree, call) },
    );
    const seconds = (performance.now() - startedAt) / 1000;
    for (const { tree, failure, refusals } of results) {
      for (const refusal of refusals) diagnostics.fail(refusal.failure, tree);
      if (failure) diagnostics.fail(failure, tree);
    }
    return {
      json: (): object => ({ trees: results.map(compactJson), seconds: Number(seconds.toFixed(3)) }),
      view: (): Block[] => viewCompact(results, seconds, all),
      exitCode: results.some(fellShort) ? EXIT.failed : EXIT.done,
    };
  },
};
