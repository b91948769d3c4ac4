import { once } from "node:events";
import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers/promises";
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import { refused, usage } from "../model/errors.ts";
import { option, SWITCH } from "../model/options.ts";
import { totalBytes } from "../model/tree.ts";
import { counted } from "../model/units.ts";
import { interruption } from "../runtime/meter.ts";
import { outputOf, type Reply } from "../runtime/reply.ts";
import { Threads } from "../runtime/threads.ts";
import { BASELINE_OPTIONS } from "../simulation/baselines.ts";
import { SIMULATED_NAMES } from "../simulation/candidates.ts";
import { GOAL } from "../simulation/recommendation.ts";
import type { Outcome, Simulation } from "../simulation/result.ts";
import { prepare, type SimulationRequest } from "../simulation/simulate.ts";
import { runTrial, type Trial } from "../simulation/trial.ts";
import { WORKLOAD_OPTIONS } from "../simulation/workload.ts";
import { ENGINE, NOW, named, repeatable, withShort } from "./flags.ts";
import { choosesTrees, findTrees } from "./load.ts";
import type { Call, Operation, Watch, Watcher } from "./operation.ts";
import type { SimulationProgress } from "./options.ts";
import { warnOfIdleRange } from "./planning.ts";

/** Below this many flushes in all, threads cost more to start and warm up than they save. */
const FLUSHES_WORTH_THREADS = 50_000;
const MOST_THREADS = 8;

const STRATEGIES = repeatable(
  withShort(
    "s",
    option("strategy", `strategies to compare, with commas: ${SIMULATED_NAMES.join(", ")}`, named("list"), undefined),
  ),
);
const SWEEP = repeatable(
  option("sweep", "compare values of a strategy's option; may be repeated", named("name=a,b,c"), undefined),
);
const TRACE = option("trace", "list every merge, and the files left at the end", SWITCH, false);
const EXACT = option("exact", "show the strategies every file of a large tree, however long it takes", SWITCH, false);

/** The largest of the trees that the paths name. */
async function startOf(call: Call): Promise<SimulationRequest["start"]> {
  if (call.paths.length === 0) {
    if (choosesTrees(call)) throw usage("--exclude or --tree needs a path to start from", "Give one, such as `.`.");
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

/** Long trials run side by side, one to a core. The outcomes are in the order of the trials. */
async function runTrials(
  trials: readonly Trial[],
  { signal, onProgress }: Watch<SimulationProgress>,
): Promise<Outcome[]> {
  let done = 0;
  const report = ({ label }: Outcome): void => onProgress?.({ label, done: ++done, total: trials.length });
  const count = Math.min(trials.length, availableParallelism(), MOST_THREADS);
  const isLong = sumOf(trials, ({ workload }) => workload.flushes) >= FLUSHES_WORTH_THREADS;
  // A lone trial gains nothing from a thread, except that a signal can stop it there.
  if (!isLong || (count < 2 && !signal)) {
    const outcomes: Outcome[] = [];
    for (const trial of trials) {
      await setImmediate();
      if (signal?.aborted) throw interruption();
      const outcome = runTrial(trial);
      outcomes.push(outcome);
      report(outcome);
    }
    return outcomes;
  }
  if (signal?.aborted) throw interruption();
  const threads = new Threads<Trial, Reply<Outcome>>(count, "trials");
  try {
    // A failed trial waits for the others, because one that still queues would start a thread after they are closed.
    const replies = Promise.all(
      trials.map(async (trial) => {
        const reply = await threads.send(trial);
        if ("output" in reply) report(reply.output);
        return reply;
      }),
    );
    if (signal) await Promise.race([replies, once(signal, "abort")]);
    if (signal?.aborted) throw interruption();
    return (await replies).map(outputOf);
  } finally {
    await threads.close();
  }
}

export const SIMULATE: Operation<Simulation, Simulation, SimulationProgress> = {
  options: [STRATEGIES, SWEEP, GOAL, TRACE, EXACT, ...WORKLOAD_OPTIONS, ...BASELINE_OPTIONS],
  async run(call: Call, watcher: Watcher<SimulationProgress>): Promise<Simulation> {
    warnOfIdleRange(call);
    const { trials, warnings, conclude } = prepare({
      flags: call.settings.flags,
      strategies: call.every(STRATEGIES).flatMap((list) => list.split(",")),
      sweeps: call.every(SWEEP),
      start: await startOf(call),
      engine: call.settings.get(ENGINE),
      now: call.settings.get(NOW),
      trace: call.settings.get(TRACE),
      exact: call.settings.get(EXACT),
    });
    for (const warning of warnings) call.diagnostics.warn(warning);
    return conclude(await watcher((watch) => runTrials(trials, watch)));
  },
  json: (simulation: Simulation): Simulation => simulation,
};
