import type { Disk } from "../storage/disk.ts";
import { spaceBeingFreed } from "../storage/page-cache.ts";

/** Runs `work` on each item, at most `width` at a time and in order of start. `work` must not reject. */
export async function sideBySide<T>(
  items: readonly T[],
  width: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < items.length) await work(items[next++]);
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, lane));
}

/** Admits tasks from every tree of a run, within its task slots, free space and budget of input bytes. */
export class Scheduler {
  readonly #disk: Disk;
  readonly #slots: number;
  readonly #waiting: (() => void)[] = [];
  #budget: number;
  #running = 0;
  #reservedBytes = 0;

  constructor(disk: Disk, slots: number, budget: number = Number.POSITIVE_INFINITY) {
    this.#disk = disk;
    this.#slots = slots;
    this.#budget = budget;
  }

  /** False, with nothing spent, if the budget does not cover it. */
  spend(bytes: number): boolean {
    if (bytes > this.#budget) return false;
    this.#budget -= bytes;
    return true;
  }

  /** Once the files deleted so far have given their space back. */
  async freeBytes(directory: string): Promise<number> {
    await spaceBeingFreed();
    return this.#disk.freeBytes(directory);
  }

  /** Waits for a slot and for `needed` bytes of scratch space, then works. False if the task does not fit even alone. */
  async admit(directory: string, needed: number, work: () => Promise<void>): Promise<boolean> {
    for (;;) {
      const freeing = spaceBeingFreed();
      const free = this.#disk.freeBytes(directory);
      if (this.#running < this.#slots && needed + this.#reservedBytes <= free) break;
      if (freeing) await freeing;
      else if (this.#running === 0) return false;
      else await new Promise<void>((resume) => this.#waiting.push(resume));
    }
    this.#running++;
    this.#reservedBytes += needed;
    try {
      await work();
      return true;
    } finally {
      this.#running--;
      this.#reservedBytes -= needed;
      for (const resume of this.#waiting.splice(0)) resume();
    }
  }
}
