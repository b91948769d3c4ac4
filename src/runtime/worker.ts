// The whole life of a thread that runs jobs. It has a bundle of its own, so that it starts quickly.
import { type MessagePort, parentPort } from "node:worker_threads";
import { realDisk } from "../storage/disk.ts";
import type { Job } from "./jobs.ts";
import { advance } from "./meter.ts";
import type { JobMessage } from "./pool.ts";
import { errorReply, type Reply } from "./reply.ts";

async function answer({ engine, name, input, meter, collectsFirst }: JobMessage, port: MessagePort): Promise<void> {
  try {
    const { JOBS }: { JOBS: readonly Job<never, unknown>[] } = await import(`../engines/${engine}/jobs.ts`);
    const job = JOBS.find((candidate) => candidate.name === name);
    if (!job) throw new Error(`${engine} has no job ${name}`);
    advance(meter, 0);
    if (collectsFirst) (await import("./allocator.ts")).collectGarbage();
    const output = await job.run(input as never, { disk: realDisk, advance: (bytes) => advance(meter, bytes) });
    port.postMessage({ output } satisfies Reply<unknown>, job.transfer?.(output));
  } catch (error) {
    port.postMessage(errorReply(error));
  }
}

const port = parentPort;
port?.on("message", (message: JobMessage) => answer(message, port));
