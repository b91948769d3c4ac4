import type { TreeStats } from "../../compaction/stats.ts";
import { usage } from "../../model/errors.ts";
import { option } from "../../model/options.ts";
import { named } from "../../operations/flags.ts";
import type { Call } from "../../operations/operation.ts";
import { loadStats } from "../../operations/stats.ts";
import type { Command, Outcome } from "../command.ts";
import { EXIT } from "../exit-codes.ts";
import { QUIET } from "../flags.ts";
import { LIMITS, type Limit, limitsOf, readLimits } from "../limits.ts";
import type { Block } from "../terminal/blocks.ts";
import { type Checked, checkJson, viewCheck } from "../views/check.ts";

const FILE = option("limits", 'a JSON file such as {"max-runs": 4}; flags override it', named("file"), undefined);

function check(stats: TreeStats, limits: readonly Limit[], { diagnostics }: Call): Checked {
  const breaches = limits.flatMap((limit) => {
    const value = limit.measure.of(stats);
    if (value === undefined)
      diagnostics.warn(`--${limit.name} was not checked: the figure is not known here.`, stats.tree);
    return value !== undefined && value > limit.most ? [{ ...limit, value }] : [];
  });
  return { tree: stats.tree, breaches, damaged: stats.damage !== undefined };
}

export const command: Command = {
  description:
    "Compares each tree with the limits given, prints one line for each that is exceeded, and exits with 3 if any is. " +
    "A figure equal to its limit passes. It never writes.",
  options: [...LIMITS.keys(), FILE, QUIET],
  examples: [
    ["lsmctl check /data --max-runs 4 --max-pending-bytes 10GB", "Limits from flags"],
    ["lsmctl check /data --limits lsm-limits.json", "Limits from a file"],
  ],
  async run(call: Call): Promise<Outcome> {
    const file = call.settings.get(FILE);
    const limits = limitsOf(call.settings.over(file === undefined ? {} : readLimits(file)));
    if (limits.length === 0)
      throw usage("no limit was given", "Give one, such as --max-runs 4; `lsmctl check --help` lists them.");
    const sampled = limits.some(({ measure }) => measure.name === "spaceAmplification") ? "all" : "none";
    const trees = (await loadStats(call, sampled)).map((stats) => check(stats, limits, call));
    const ok = trees.every(({ breaches }) => breaches.length === 0);
    return {
      json: (): object => ({
        limits: Object.fromEntries(limits.map(({ name, most }) => [name, most])),
        trees: trees.map(checkJson),
      }),
      view: (): Block[] => viewCheck(trees, limits, call.all),
      exitCode: ok ? EXIT.done : EXIT.found,
    };
  },
};
