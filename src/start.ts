import { parentPort } from "node:worker_threads";

// The command and the simulator's threads start from the same bundle.
const port = parentPort;
if (port) void import("./cli/commands/simulate-worker.ts").then(({ serveTrials }) => serveTrials(port));
else void import("./main.ts");
