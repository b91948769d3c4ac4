// A job thread whose disk is the main thread's: each call is sent there, and waits for its answer.
import { parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { jobsOf } from "../../src/engines/jobs.ts";
import { serveJobs } from "../../src/runtime/worker.ts";

const { port, answered } = workerData;

function call(file: number | undefined, method: string, args: unknown[]) {
  Atomics.store(answered, 0, 0);
  port.postMessage({ file, method, args });
  // The notice for the previous answer can arrive this late, so being woken does not mean that this one is there.
  while (Atomics.load(answered, 0) === 0) Atomics.wait(answered, 0, 0);
  const { result, error } = receiveMessageOnPort(port).message;
  if (error) throw Object.assign(new Error(error.message), error);
  return result;
}

function create(path: string, like: string) {
  const file = call(undefined, "create", [path, like]);
  return {
    // A view would take all of the kernel's memory along.
    write: (bytes: Uint8Array) => call(file, "write", [new Uint8Array(bytes)]),
    sync: () => call(file, "sync", []),
    close: () => call(file, "close", []),
  };
}

const forwarded = (method: string) => (method === "create" ? create : (...args) => call(undefined, method, args));
serveJobs(parentPort, new Proxy({}, { get: (_disk, method: string) => forwarded(method) }), jobsOf);
