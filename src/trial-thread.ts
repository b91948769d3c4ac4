// Where a thread that simulates starts. It has a bundle of its own, so that it starts quickly.
import { parentPort } from "node:worker_threads";
import { errorReply, type Reply } from "./runtime/reply.ts";
import type { Outcome } from "./simulation/result.ts";
import { runTrial, type Trial } from "./simulation/trial.ts";

function answer(trial: Trial): Reply<Outcome> {
  try {
    return { output: runTrial(trial) };
  } catch (error) {
    return errorReply(error);
  }
}

parentPort?.on("message", (trial: Trial) => parentPort?.postMessage(answer(trial)));
