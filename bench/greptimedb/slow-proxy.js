// A thread that adds a delay to each request on its way to the S3 server, and counts the requests and their bytes.
import { setTimeout } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";
import { startProxy } from "../../test/real-engines/bucket/proxy.js";

const { endpoint, calls } = await startProxy(workerData.target, async (_call, forward) => {
  await setTimeout(workerData.delayMs);
  return forward();
});
parentPort.on("message", () => parentPort.postMessage(calls.splice(0)));
parentPort.postMessage(endpoint);
