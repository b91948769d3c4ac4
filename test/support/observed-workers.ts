// Real worker threads that write through a test's own disk, so that its faults and its record cover their calls too.
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { MessageChannel, Worker } from "node:worker_threads";
import type { Disk, WritableFile } from "../../src/storage/disk.ts";

export const OBSERVED_THREAD = fileURLToPath(new URL("../../.cache/observed-thread.js", import.meta.url));
/** How many calls the threads have made on a disk. */
export const observed = { diskCalls: 0 };

function startThread() {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(OBSERVED_THREAD, { workerData: { port: port2, answered }, transferList: [port2] });
  const files: WritableFile[] = [];
  let disk: Disk;
  port1.on("message", ({ file, method, args }) => {
    observed.diskCalls++;
    try {
      const result = (file === undefined ? disk : files[file])[method](...args);
      port1.postMessage({ result: method === "create" ? files.push(result) - 1 : result });
    } catch (error) {
      port1.postMessage({ error: { ...error, message: error.message } });
    }
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });
  port1.unref();
  return async (message: unknown, on: Disk) => {
    disk = on;
    files.length = 0;
    worker.ref();
    worker.postMessage(message);
    const [reply] = await once(worker, "message").finally(() => worker.unref());
    return reply;
  };
}

/** They outlive a run, since a crash test has hundreds. */
const idle: ReturnType<typeof startThread>[] = [];
const waiting: ((thread: (typeof idle)[number]) => void)[] = [];
let unstarted = 2;

export function workersOn(disk: Disk) {
  return {
    async send(message: unknown) {
      const thread =
        idle.pop() ??
        (unstarted-- > 0 ? startThread() : await new Promise<(typeof idle)[0]>((take) => waiting.push(take)));
      try {
        return await thread(message, disk);
      } finally {
        if (waiting.length > 0) waiting.shift()(thread);
        else idle.push(thread);
      }
    },
  };
}
