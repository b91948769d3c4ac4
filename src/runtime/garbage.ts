import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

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
