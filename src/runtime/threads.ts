import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { builtFile } from "./built.ts";

/** Further threads start only when all are busy, so that a small task does not pay for a large machine. */
const STARTED_AHEAD = 8;

/** A fixed set of worker threads. Each takes one message at a time, in order of arrival, and answers it with one. */
export class Threads<Message, Reply> {
  readonly #all: Set<Worker>;
  readonly #bundle: string;
  readonly #idle: Worker[];
  readonly #waiting: ((worker: Worker) => void)[] = [];
  /** Threads to end as soon as they are idle. */
  #surplus = 0;
  #unstarted: number;

  /** The threads run this bundle of the build: `jobs` for the engines' jobs, `trials` for the simulator, `snapshots` to read ahead. */
  constructor(count: number, bundle: "jobs" | "trials" | "snapshots") {
    this.#bundle = bundle;
    this.#all = new Set();
    this.#unstarted = Math.max(0, count - STARTED_AHEAD);
    this.#idle = Array.from({ length: count - this.#unstarted }, () => this.#start());
  }

  async send(message: Message): Promise<Reply> {
    if (this.#idle.length === 0 && this.#unstarted > 0) {
      this.#unstarted--;
      this.#idle.push(this.#start());
    }
    let worker = this.#idle.pop() ?? (await new Promise<Worker>((take) => this.#waiting.push(take)));
    try {
      if (!this.#all.has(worker)) worker = this.#start();
      worker.postMessage(message);
      return (await once(worker, "message"))[0];
    } finally {
      const next = this.#surplus > 0 ? undefined : this.#waiting.shift();
      if (next) next(worker);
      else this.#idle.push(worker);
      this.#retireIdle();
    }
  }

  /** Ends this many threads, each as soon as it is idle. At least one has to remain. */
  retire(count: number): void {
    const spared = Math.min(count, this.#unstarted);
    this.#unstarted -= spared;
    this.#surplus += count - spared;
    this.#retireIdle();
  }

  #retireIdle(): void {
    for (const worker of this.#idle.splice(0, this.#surplus)) {
      this.#surplus--;
      this.#all.delete(worker);
      void worker.terminate();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#all].map((worker) => worker.terminate()));
  }

  /** A thread that dies, say for lack of memory, fails the message that it has and is replaced for the next. */
  #start(): Worker {
    // Threads would inherit the options of Node's own command line, and some, such as --input-type, stop them starting.
    const worker = new Worker(builtFile(`${this.#bundle}.cjs`), { execArgv: [] });
    worker.on("error", () => this.#all.delete(worker));
    this.#all.add(worker);
    return worker;
  }
}
