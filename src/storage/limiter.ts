/** Of a bucket: enough to keep the store's requests busy, without every manifest being half read at once. */
export const TREES_AT_ONCE = 64;

/** Lets a bounded number of calls run at once, in the order of their coming. */
export class Limiter {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(width: number) {
    this.#free = width;
  }

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resume) => this.#waiting.add(resume));
    try {
      return await work();
    } finally {
      const [next] = this.#waiting;
      if (this.#waiting.delete(next)) next();
      else this.#free++;
    }
  }
}
