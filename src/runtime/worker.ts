import type { MessagePort } from "node:worker_threads";
import type { Disk } from "../storage/disk.ts";
import type { AnyJob, JobMessage } from "./jobs.ts";
import { advance } from "./meter.ts";
import { errorReply, type Reply } from "./reply.ts";

/** The whole life of a thread that runs jobs. They write through `disk`. */
export function serveJobs(port: MessagePort, disk: Disk, jobsOf: (engine: string) => Promise<readonly AnyJob[]>): void {
  port.on("message", async ({ engine, name, input, meter, collectsFirst }: JobMessage) => {
    try {
      const job = (await jobsOf(engine)).find((candidate) => candidate.name === name);
      if (!job) throw new Error(`${engine} has no job ${name}`);
      advance(meter, 0);
      if (collectsFirst) (await import("./garbage.ts")).collectGarbage();
      const output = await job.run(input as never, { disk, advance: (bytes) => advance(meter, bytes) });
      port.postMessage({ output } satisfies Reply<unknown>, job.transfer?.(output));
    } catch (error) {
      port.postMessage(errorReply(error));
    }
  });
}
