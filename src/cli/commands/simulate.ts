import { findEngine } from "../../engines/registry.ts";
import { refused, usage } from "../../model/errors.ts";
import { option, SWITCH } from "../../model/options.ts";
import { totalBytes } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { BASELINE_OPTIONS } from "../../simulation/baselines.ts";
import { SIMULATED_NAMES } from "../../simulation/candidates.ts";
import { GOAL } from "../../simulation/recommendation.ts";
import { prepare, type SimulationRequest } from "../../simulation/simulate.ts";
import { WORKLOAD_OPTIONS } from "../../simulation/workload.ts";
import type { Call, Command, Outcome } from "../command.ts";
import { NOW, named, TREE, withShort } from "../flags.ts";
import { findTrees } from "../load.ts";
import { warnOfIdleRange } from "../planning.ts";
import type { Block } from "../terminal/blocks.ts";
import { runTrials } from "./simulate-trials.ts";
import { viewSimulation } from "./simulate-view.ts";

const STRATEGIES = withShort(
  "s",
  option("strategy", `strategies to compare, with commas: ${SIMULATED_NAMES.join(", ")}`, named("list"), undefined),
);
const SWEEP = option("sweep", "compare values of a strategy's option; may be repeated", named("name=a,b,c"), undefined);
const TRACE = option("trace", "list every merge, and the files left at the end", SWITCH, false);
const EXACT = option("exact", "show the strategies every file of a large tree, however long it takes", SWITCH, false);

/** The largest of the trees that the paths name. */
async function startOf(call: Call): Promise<SimulationRequest["start"]> {
  if (call.paths.length === 0) {
    if (call.settings.get(TREE)) throw usage("--tree needs a path to start from", "Give one, such as `.`.");
    return undefined;
  }
  const { trees, broken } = await findTrees(call);
  if (trees.length === 0)
    throw broken[0]?.failure ?? refused(`${call.paths[0]} holds no tree`, "Leave the path out to start from nothing.");
  for (const tree of broken) call.diagnostics.fail(tree.failure, tree);
  const tree = trees.reduce((a, b) => (totalBytes(b.files) > totalBytes(a.files) ? b : a));
  if (trees.length > 1)
    call.diagnostics.warn(`Starting from the largest of ${counted(trees.length, "tree")}. --tree chooses another.`);
  return { tree, history: await findEngine(tree.engine).history?.(tree) };
}

export const command: Command = {
  description:
    "Runs the strategies' own code on a model of a workload, side by side, and recommends one. With a path it starts " +
    "from that tree's files and infers the workload from them; without one it starts from nothing. It never writes.",
  options: [STRATEGIES, SWEEP, GOAL, TRACE, EXACT, ...WORKLOAD_OPTIONS, ...BASELINE_OPTIONS],
  examples: [
    ["lsmctl simulate --workload skewed --deletes 10%", "Overwrites of popular keys"],
    ["lsmctl simulate --workload time-series --late 5% --ttl 2d", "Metrics with late data"],
    ["lsmctl simulate /data/db --bandwidth 50MB", "Go on from a real directory"],
    ["lsmctl simulate --workload time-series --sweep trigger-file-num=2,4,8", "Compare settings"],
  ],
  async run(call: Call): Promise<Outcome> {
    warnOfIdleRange(call);
    const { trials, idleFlags, conclude } = prepare({
      flags: call.settings.flags,
      strategies: call.every(STRATEGIES).flatMap((list) => list.split(",")),
      sweeps: call.every(SWEEP),
      start: await startOf(call),
      now: call.settings.get(NOW),
      trace: call.settings.get(TRACE),
      exact: call.settings.get(EXACT),
    });
    for (const name of idleFlags) call.diagnostics.warn(`--${name} has no effect: no simulated strategy has it.`);
    const simulation = conclude(await runTrials(trials, call.host));
    return { json: (): object => simulation, view: (): Block[] => viewSimulation(simulation, call.all) };
  },
};
