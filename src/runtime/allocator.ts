import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { MIB } from "../model/units.ts";
import { optionalCall } from "../storage/libc.ts";

const M_TRIM_THRESHOLD = -1;
const M_MMAP_THRESHOLD = -3;
const LARGEST_KEPT_BUFFER = 16 * MIB;
const mallopt = optionalCall("int mallopt(int, int)");

/**
 * Lets glibc keep this many freed bytes for each thread. It would give a batch's output back to the system once
 * written, and the next batch would pay a page fault for every 4 KiB of its own.
 */
export function keepFreedMemory(bytes: number): void {
  mallopt(M_TRIM_THRESHOLD, Math.min(bytes, 1024 * MIB));
  // Setting either stops glibc from raising this one by itself.
  mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BUFFER);
}

let collect: (() => void) | undefined = globalThis.gc;

/** V8 frees a finished kernel's memory only in a full collection, and may not start one before the next has grown. */
export function collectGarbage(): void {
  // The flag is the whole process's, so it is put back. Another thread may do that too early for this one, hence the loop.
  while (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  // The first only starts the freeing of buffers, in the background. The second waits for that.
  collect();
  collect();
}
