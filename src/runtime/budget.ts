import { availableParallelism, totalmem } from "node:os";
import { refused, usage } from "../model/errors.ts";
import { integer, type OptionSpec, option, SIZE } from "../model/options.ts";
import type { Settings } from "../model/settings.ts";
import { MIB, showSize } from "../model/units.ts";

const MOST_THREADS = 256;

export const THREADS: OptionSpec<number | undefined> = {
  ...option("threads", "worker threads (default: one per core, as memory allows)", integer(1, MOST_THREADS), undefined),
  short: "n",
};
export const MEMORY = option("memory", "memory to stay within (default: 256 MiB per thread)", SIZE, undefined);
export const RATE_LIMIT = option("rate-limit", "input bytes read per second; 0 for no limit", SIZE, 0);

/** Up to this many threads make do with less memory each. A further one is worth it only with its full share. */
const THRIFTY_THREADS = 8;
/** Without `--memory`, the share of the machine's that further threads may bring a run up to. */
const MACHINE_SHARE = 1 / 4;
const DEFAULT_MEMORY_PER_THREAD = 256 * MIB;
/** What Node itself takes, for the process and for each thread, and the least that a job can work in. */
const PROCESS_OVERHEAD = 96 * MIB;
const THREAD_OVERHEAD = 48 * MIB;
const LEAST_JOB_MEMORY = 16 * MIB;

interface Machine {
  readonly cores: number;
  readonly memoryBytes: number;
}

/** Within a container's limits. Node gives 0, or a huge number, where there is none. */
function thisMachine(): Machine {
  return { cores: availableParallelism(), memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Infinity) };
}

function defaultThreads({ cores, memoryBytes }: Machine, given: number | undefined): number {
  const fullyFed = Math.floor((given ?? memoryBytes * MACHINE_SHARE) / DEFAULT_MEMORY_PER_THREAD);
  return Math.min(cores, Math.max(THRIFTY_THREADS, fullyFed), MOST_THREADS);
}

/** Shares `--memory` out among threads. Their number only ever falls. */
export class MemoryBudget {
  threads: number;
  /** The most that a job has to hold whole, such as a large value with its copies. */
  heldBytes = 0;
  readonly #bytes: number;
  readonly #isGiven: boolean;

  constructor(settings: Settings, machine: Machine = thisMachine()) {
    const wanted = settings.get(THREADS) ?? defaultThreads(machine, settings.get(MEMORY));
    this.#isGiven = settings.get(MEMORY) !== undefined;
    this.#bytes = settings.get(MEMORY) ?? Math.max(2, wanted) * DEFAULT_MEMORY_PER_THREAD;
    this.threads = Math.min(wanted, this.#threadsHolding(0));
    if (this.threads < 1) throw usage("--memory is too small", `Give at least ${showSize(leastMemory(0))}.`);
  }

  /** What is left for a job's other buffers. */
  get bytesPerThread(): number {
    const share = Math.floor((this.#bytes - PROCESS_OVERHEAD) / this.threads) - THREAD_OVERHEAD;
    return Math.max(LEAST_JOB_MEMORY, share - this.heldBytes);
  }

  /**
   * Goes on with fewer threads if each may have to hold this many bytes whole. If they do not fit even one,
   * it refuses a `--memory` that was given, and returns a sentence on going beyond the default.
   */
  makeRoom(path: string, heldBytes: number): string | undefined {
    const fitting = this.#threadsHolding(heldBytes);
    const least = `${Math.ceil(leastMemory(heldBytes) / MIB)}MiB`;
    if (fitting < 1 && this.#isGiven) {
      throw refused(
        `${path}: its largest values have to be held whole, and do not fit in ${showSize(this.#bytes)}`,
        `Give at least --memory ${least}.`,
      );
    }
    this.threads = Math.max(1, Math.min(this.threads, fitting));
    this.heldBytes = Math.max(this.heldBytes, heldBytes);
    return fitting < 1 ? `Its largest values are held whole, which takes up to ${least} of memory.` : undefined;
  }

  #threadsHolding(heldBytes: number): number {
    return Math.floor((this.#bytes - PROCESS_OVERHEAD) / (THREAD_OVERHEAD + LEAST_JOB_MEMORY + heldBytes));
  }
}

/** For the process with one thread. */
function leastMemory(heldBytes: number): number {
  return PROCESS_OVERHEAD + THREAD_OVERHEAD + LEAST_JOB_MEMORY + heldBytes;
}
