import { availableParallelism } from "node:os";
import { refused, usage } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { MIB, showSize } from "../model/units.ts";
import { type Disk, realDisk } from "../storage/disk.ts";
import { keepFreedMemory } from "./allocator.ts";
import type { Job, JobMessage, Workspace } from "./jobs.ts";
import { advance, bytesRead, cancel, type Meter, sharedCounters } from "./meter.ts";
import { MEMORY, RATE_LIMIT, THREADS } from "./options.ts";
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

const MOST_DEFAULT_THREADS = 8;
const DEFAULT_MEMORY_PER_THREAD = 256 * MIB;
/** What Node itself takes, for the process and for each thread, and the least that a job can work in. */
const PROCESS_OVERHEAD = 96 * MIB;
const THREAD_OVERHEAD = 48 * MIB;
const LEAST_JOB_MEMORY = 16 * MIB;
/** Below this, starting a thread costs more than the work. */
const SMALL_TASK_BYTES = 512 * 1024;

/** The worker threads of one run, within its memory and rate limits. Threads start when first needed. */
export class Pool {
  readonly disk: Disk;
  threads: number;
  readonly #memory: number;
  readonly #isMemoryGiven: boolean;
  /** The most that a job has to hold whole. */
  #leastJobBytes = 0;
  readonly #rate: number;
  readonly #spentUntil = sharedCounters(1);
  readonly #signal?: AbortSignal;
  readonly #meters = new Map<Meter, number>();
  readonly #borrowed: PoolRequest["workers"];
  #workers?: Threads<JobMessage, Reply<unknown>>;
  #finishedBytes = 0;

  constructor({ settings, signal, disk = realDisk, workers }: PoolRequest) {
    const wanted = settings.get(THREADS) ?? Math.min(availableParallelism(), MOST_DEFAULT_THREADS);
    const memory = settings.get(MEMORY) ?? Math.max(2, wanted) * DEFAULT_MEMORY_PER_THREAD;
    const leastPerThread = THREAD_OVERHEAD + LEAST_JOB_MEMORY;
    this.threads = Math.min(wanted, Math.floor((memory - PROCESS_OVERHEAD) / leastPerThread));
    if (this.threads < 1)
      throw usage("--memory is too small", `Give at least ${showSize(PROCESS_OVERHEAD + leastPerThread)}.`);
    this.#memory = memory;
    this.#isMemoryGiven = settings.get(MEMORY) !== undefined;
    this.#rate = settings.get(RATE_LIMIT);
    this.#signal = signal;
    this.disk = disk;
    this.#borrowed = workers;
    signal?.addEventListener("abort", () => {
      for (const meter of this.#meters.keys()) cancel(meter);
    });
  }

  /**
   * Goes on with fewer threads if each may have to hold this many bytes whole. If they do not fit even one,
   * it refuses a `--memory` that was given, and returns a sentence on going beyond the default.
   */
  makeRoom(path: string, jobBytes: number): string | undefined {
    const perThread = THREAD_OVERHEAD + LEAST_JOB_MEMORY + jobBytes;
    const fitting = Math.floor((this.#memory - PROCESS_OVERHEAD) / perThread);
    const least = `${Math.ceil((PROCESS_OVERHEAD + perThread) / MIB)}MiB`;
    if (fitting < 1 && this.#isMemoryGiven) {
      throw refused(
        `${path}: its largest values have to be held whole, and do not fit in ${showSize(this.#memory)}`,
        `Give at least --memory ${least}.`,
      );
    }
    const threads = Math.max(1, Math.min(this.threads, fitting));
    this.#workers?.retire(this.threads - threads);
    this.threads = threads;
    this.#leastJobBytes = Math.max(this.#leastJobBytes, jobBytes);
    return fitting < 1 ? `Its largest values are held whole, which takes up to ${least} of memory.` : undefined;
  }

  /** What is left for a job's other buffers. */
  get #bytesPerThread(): number {
    const share = Math.floor((this.#memory - PROCESS_OVERHEAD) / this.threads) - THREAD_OVERHEAD;
    return Math.max(LEAST_JOB_MEMORY, share - this.#leastJobBytes);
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

  /** Lends a workspace for reading `bytes` of input. When this settles, none of its jobs is running any more. */
  async lend<T>(bytes: number, work: (workspace: Workspace) => Promise<T>): Promise<T> {
    const meter: Meter = { counters: sharedCounters(2), spentUntil: this.#spentUntil, rate: this.#rate };
    const context = { disk: this.disk, advance: (count: number): void => advance(meter, count) };
    const inline = this.#runsInline(bytes);
    this.prepareFor(bytes);
    const running = new Set<Promise<unknown>>();
    const start = async <Input, Output>(job: Job<Input, Output>, input: Input): Promise<Output> => {
      context.advance(0);
      return inline
        ? job.run(input, context)
        : (this.#send({
            engine: job.engine,
            name: job.name,
            input,
            meter,
            collectsFirst: this.#leastJobBytes > 0,
          }) as Output);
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
      return await work({ ...context, threads, bytesPerThread: this.#bytesPerThread, run });
    } finally {
      cancel(meter);
      await Promise.all(running);
      this.#meters.delete(meter);
      this.#finishedBytes += bytes;
    }
  }

  async close(): Promise<void> {
    await this.#workers?.close();
  }

  #runsInline(bytes: number): boolean {
    return !this.#borrowed && bytes < SMALL_TASK_BYTES && this.#rate === 0 && this.#leastJobBytes === 0;
  }

  #startedWorkers(): NonNullable<PoolRequest["workers"]> {
    if (this.#borrowed) return this.#borrowed;
    if (this.#workers) return this.#workers;
    this.#workers = new Threads(this.threads, "jobs");
    keepFreedMemory(Math.floor(this.#bytesPerThread / 2));
    return this.#workers;
  }

  async #send(message: JobMessage): Promise<unknown> {
    return outputOf(await this.#startedWorkers().send(message));
  }
}
