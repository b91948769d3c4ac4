import type { Settings } from "../model/settings.ts";
import { type Disk, realDisk } from "../storage/disk.ts";
import { MemoryBudget, RATE_LIMIT } from "./budget.ts";
import type { Job, JobMessage, Workspace } from "./jobs.ts";
import { advance, bytesRead, cancel, type Meter, sharedCounters } from "./meter.ts";
import type { Progress } from "./progress.ts";
import { outputOf, type Reply } from "./reply.ts";
import { Threads } from "./threads.ts";

export interface PoolRequest {
  readonly settings: Settings;
  /** Stops the run at the next safe point. */
  readonly signal?: AbortSignal;
  /** Called a few times a second, and at the end. */
  onProgress?(progress: Progress): void;
  /** What this thread writes through, for tests of faults. */
  readonly disk?: Disk;
  /** The caller's own threads, which then get every job, however small. */
  readonly workers?: Pick<Threads<JobMessage, Reply<unknown>>, "send">;
}

/** Below this, starting a thread costs more than the work. */
const SMALL_TASK_BYTES = 512 * 1024;

/** The worker threads of one run, within its memory and rate limits. Threads start when first needed. */
export class Pool {
  readonly disk: Disk;
  readonly #budget: MemoryBudget;
  readonly #rate: number;
  readonly #spentUntil = sharedCounters(1);
  readonly #signal?: AbortSignal;
  readonly #meters = new Map<Meter, number>();
  readonly #borrowed: PoolRequest["workers"];
  #workers?: Threads<JobMessage, Reply<unknown>>;
  #finishedBytes = 0;
  readonly #cancelAll = (): void => {
    for (const meter of this.#meters.keys()) cancel(meter);
  };

  constructor({ settings, signal, disk = realDisk, workers }: PoolRequest) {
    this.#budget = new MemoryBudget(settings);
    this.#rate = settings.get(RATE_LIMIT);
    this.#signal = signal;
    this.disk = disk;
    this.#borrowed = workers;
    signal?.addEventListener("abort", this.#cancelAll);
  }

  get threads(): number {
    return this.#budget.threads;
  }

  /** `MemoryBudget.makeRoom`, which may end threads. */
  makeRoom(path: string, heldBytes: number): string | undefined {
    const before = this.threads;
    const warning = this.#budget.makeRoom(path, heldBytes);
    this.#workers?.retire(before - this.threads);
    return warning;
  }

  /** Input bytes of the finished work. */
  get bytesFinished(): number {
    return this.#finishedBytes;
  }

  /** Those, and what running work has read of its own. */
  get bytesDone(): number {
    let bytes = this.#finishedBytes;
    for (const [meter, total] of this.#meters) bytes += Math.min(total, bytesRead(meter));
    return bytes;
  }

  /** Starts the threads if a task of this size will need them, so that they are ready when it is. */
  prepareFor(bytes: number): void {
    if (bytes > 0 && !this.#runsInline(bytes)) this.#startedWorkers();
  }

  /**
   * Lends a workspace for reading `bytes` of input, with a way to ask how many of them are read.
   * When this settles, none of its jobs is running any more.
   */
  async lend<T>(bytes: number, work: (workspace: Workspace, bytesDone: () => number) => Promise<T>): Promise<T> {
    const meter: Meter = { counters: sharedCounters(2), spentUntil: this.#spentUntil, rate: this.#rate };
    const context = { disk: this.disk, advance: (count: number): void => advance(meter, count) };
    const inline = this.#runsInline(bytes);
    this.prepareFor(bytes);
    const running = new Set<Promise<unknown>>();
    const start = async <Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output> => {
      context.advance(0);
      if (inline) return job.run(input, context);
      const collectsFirst = this.#budget.heldBytes > 0;
      const message: JobMessage = { engine: job.engine, name: job.name, input, meter, collectsFirst };
      return outputOf(await this.#startedWorkers().send(message)) as Output;
    };
    const run = <Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output> => {
      const result = start(job, input);
      const forget = (): boolean => running.delete(settled);
      const settled: Promise<boolean> = result.then(forget, forget);
      running.add(settled);
      return result;
    };
    this.#meters.set(meter, bytes);
    if (this.#signal?.aborted) cancel(meter);
    try {
      const threads = inline ? 1 : this.threads;
      const bytesDone = (): number => Math.min(bytes, bytesRead(meter));
      return await work({ ...context, threads, bytesPerThread: this.#budget.bytesPerThread, run }, bytesDone);
    } finally {
      cancel(meter);
      await Promise.all(running);
      this.#meters.delete(meter);
      this.#finishedBytes += bytes;
    }
  }

  async close(): Promise<void> {
    this.#signal?.removeEventListener("abort", this.#cancelAll);
    await this.#workers?.close();
  }

  #runsInline(bytes: number): boolean {
    return !this.#borrowed && bytes < SMALL_TASK_BYTES && this.#rate === 0 && this.#budget.heldBytes === 0;
  }

  #startedWorkers(): NonNullable<PoolRequest["workers"]> {
    if (this.#borrowed) return this.#borrowed;
    if (this.#workers) return this.#workers;
    this.#workers = new Threads(this.threads, "jobs");
    return this.#workers;
  }
}
