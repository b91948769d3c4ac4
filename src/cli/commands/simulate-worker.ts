import type { MessagePort } from "node:worker_threads";
import { errorReply, type Reply } from "../../runtime/reply.ts";
import type { Outcome } from "../../simulation/result.ts";
import { runTrial, type Trial } from "../../simulation/trial.ts";

function answer(trial: Trial): Reply<Outcome> {
  try {
    return { output: runTrial(trial) };
  } catch (error) {
    return errorReply(error);
  }
}

/** The whole life of a thread that simulates. */
export function serveTrials(port: MessagePort): void {
  port.on("message", (trial: Trial) => port.postMessage(answer(trial)));
}
