import { availableParallelism } from "node:os";
import { sumOf } from "../../model/collections.ts";
import { outputOf, type Reply } from "../../runtime/reply.ts";
import { Threads } from "../../runtime/threads.ts";
import type { Outcome } from "../../simulation/result.ts";
import { runTrial, type Trial } from "../../simulation/trial.ts";
import type { Host } from "../terminal/streams.ts";

const QUIET_MILLISECONDS = 5000;
/** Below this many flushes in all, threads cost more to start and warm up than they save. */
const WORTH_THREADS = 50_000;
const MOST_THREADS = 8;

/** Long trials run side by side, one to a core. The outcomes are in the order of the trials. */
export async function runTrials(trials: readonly Trial[], { stderr }: Host): Promise<Outcome[]> {
  const startedAt = performance.now();
  let done = 0;
  const noted = (outcome: Outcome): Outcome => {
    if (++done < trials.length && performance.now() - startedAt > QUIET_MILLISECONDS)
      stderr.write(`Simulated ${outcome.label} (${done} of ${trials.length})\n`);
    return outcome;
  };
  const count = Math.min(trials.length, availableParallelism(), MOST_THREADS);
  if (count < 2 || sumOf(trials, ({ workload }) => workload.flushes) < WORTH_THREADS)
    return trials.map((trial) => noted(runTrial(trial)));
  const threads = new Threads<Trial, Reply<Outcome>>(count, "lsmctl");
  try {
    // Every trial is awaited, because one that still queues would start a thread after they are closed.
    const replies = await Promise.all(
      trials.map(async (trial) => {
        const reply = await threads.send(trial);
        if ("output" in reply) noted(reply.output);
        return reply;
      }),
    );
    return replies.map(outputOf);
  } finally {
    await threads.close();
  }
}
