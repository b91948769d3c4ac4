import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

let collect: (() => void) | undefined = globalThis.gc;

/**
 * Frees the whole buffer of each view. The collector would let tens of megabytes of them pile up; one that is
 * transferred to a closed port goes at once.
 */
export function freeBuffers(views: readonly ArrayBufferView[]): void {
  const { port1 } = new MessageChannel();
  port1.close();
  port1.postMessage(
    null,
    views.map(({ buffer }) => buffer as ArrayBuffer),
  );
}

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
