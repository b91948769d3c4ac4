import { type Picture, pictureOf, strategyFor } from "../../compaction/planner.ts";
import { shapeOf } from "../../model/shape.ts";
import type { SstFile } from "../../model/tree.ts";
import { STRATEGY } from "../../operations/flags.ts";
import { loadTrees } from "../../operations/load.ts";
import type { Call } from "../../operations/operation.ts";
import { rangeFilter } from "../../strategies/range.ts";
import type { Command, Outcome } from "../command.ts";
import type { Block } from "../terminal/blocks.ts";
import { runsJson, type TreeRuns, viewRuns } from "../views/runs.ts";

/** Keeps only the wanted files. They are grouped first, since a strategy infers its windows from the whole tree. */
function narrowed(whole: Picture, wanted: (file: SstFile) => boolean): Picture {
  if (whole.tree.files.every(wanted)) return whole;
  const tree = { ...whole.tree, files: whole.tree.files.filter(wanted) };
  const groups = whole.groups
    .map((group) => ({ ...group, runs: group.runs.map((run) => run.filter(wanted)).filter((run) => run.length > 0) }))
    .filter((group) => group.runs.length > 0);
  return { tree, groups, shape: shapeOf(tree, groups) };
}

export const command: Command = {
  description:
    "Groups the files into the strategy's time windows or levels, and draws each sorted run as a bar along the " +
    "time or key axis. Bars above one another overlap. It never writes.",
  options: [],
  examples: [
    ["lsmctl runs /data --tree '*cpu*'", "Where do files overlap?"],
    ["lsmctl runs /data --strategy swcs --window 1h", "The same files in windows of an hour"],
  ],
  async run(call: Call): Promise<Outcome> {
    const trees = await call.diagnostics.eachTree(await loadTrees(call), (tree): TreeRuns => {
      const strategy = strategyFor(tree, call.settings.get(STRATEGY));
      const picture = narrowed(pictureOf(tree, strategy, call.settings), rangeFilter(tree, call.settings));
      return { ...picture, strategy: strategy.name };
    });
    return {
      json: (): object => ({ trees: trees.map(runsJson) }),
      view: (): Block[] => viewRuns(trees, call.all),
    };
  },
};
