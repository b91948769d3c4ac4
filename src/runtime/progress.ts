export interface Progress {
  readonly bytesDone: number;
  /** Grows when a further round finds more to do. */
  readonly bytesTotal: number;
  readonly treesDone: number;
  readonly treesTotal: number;
  /** The trees being worked on. */
  readonly active: readonly string[];
}

type Bytes = Pick<Progress, "bytesDone" | "bytesTotal">;

const INTERVAL_MS = 200;

/** Reports a few times a second while work on some trees goes on, and once when it has ended. */
export class ProgressReporter {
  readonly #active: string[] = [];
  readonly #report: () => void;
  readonly #timer: NodeJS.Timeout;
  #treesDone = 0;

  constructor(listener: ((progress: Progress) => void) | undefined, treesTotal: number, bytes: () => Bytes) {
    this.#report = (): void =>
      listener?.({ ...bytes(), treesDone: this.#treesDone, treesTotal, active: [...this.#active] });
    this.#timer = setInterval(this.#report, INTERVAL_MS);
  }

  /** All the work on one tree. `work` must not reject. */
  async track(tree: string, work: () => Promise<unknown>): Promise<void> {
    await this.during(tree, work);
    this.countTree();
  }

  /** Some of it. */
  async during(tree: string, work: () => Promise<unknown>): Promise<void> {
    this.#active.push(tree);
    await work();
    this.#active.splice(this.#active.indexOf(tree), 1);
  }

  countTree(): void {
    this.#treesDone++;
  }

  finish(): void {
    clearInterval(this.#timer);
    this.#report();
  }
}
