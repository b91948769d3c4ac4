// Keeps the kernel's share of the work on large files off the end of a task. Nothing here is needed for durability.
import { close, constants, lstatSync, openSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { MIB } from "../model/units.ts";
import { optionalCall } from "./libc.ts";

/** Below this, a file's pages cost less than getting rid of them early. */
export const LARGE_BYTES = 8 * MIB;
/** Leaves room for the merges under `ulimit -n 256`. */
const MOST_HELD_FILES = 64;
const POSIX_FADV_DONTNEED = 4;

const advise = optionalCall("int posix_fadvise(int, long, long, int)");

/**
 * Has Linux start writing the file out, and reuse the pages that it has written, without waiting for either.
 * Unlike a sync, this consumes no write error, so the final sync still reports it.
 */
export function writeBehind(descriptor: number): void {
  advise()?.(descriptor, 0, 0, POSIX_FADV_DONTNEED);
}

let isAdvising = false;

/**
 * The same for a file that goes on growing. Starting the writes is half as much work as making them, so the main
 * thread, which also hands out the jobs, leaves it to another. If the file is closed meanwhile, nothing is lost.
 */
export function writeBehindSoon(descriptor: number): void {
  const call = advise();
  // A worker may be ended at any time, which a call in the background must not outlive.
  // The last call stays pending for as long as the event loop has no turn.
  if (!call || !isMainThread || isAdvising) {
    writeBehind(descriptor);
    return;
  }
  isAdvising = true;
  call.async(descriptor, 0, 0, POSIX_FADV_DONTNEED, () => {
    isAdvising = false;
  });
}

const closing = new Set<Promise<unknown>>();

function holdIfLarge(path: string): number | undefined {
  try {
    const stats = lstatSync(path);
    const isWorthIt = stats.isFile() && stats.size >= LARGE_BYTES && closing.size < MOST_HELD_FILES;
    return isWorthIt ? openSync(path, constants.O_RDONLY | constants.O_NONBLOCK) : undefined;
  } catch {
    return undefined;
  }
}

async function closeSoon(descriptor: number): Promise<void> {
  // After the commit, whose syncs would otherwise queue behind the freeing.
  await Promise.resolve();
  await new Promise((done) => close(descriptor, done));
}

/** Whoever lets go of a deleted file last frees its pages and blocks. This leaves that to Node's I/O threads. */
export function freeInBackground(path: string, unlink: () => void): void {
  const descriptor = holdIfLarge(path);
  if (descriptor !== undefined) {
    const closed: Promise<unknown> = closeSoon(descriptor).then(() => closing.delete(closed));
    closing.add(closed);
  }
  unlink();
}

/** Settles once the files deleted so far have given their space back. Undefined if they have. */
export function spaceBeingFreed(): Promise<unknown> | undefined {
  return closing.size > 0 ? Promise.all(closing) : undefined;
}
