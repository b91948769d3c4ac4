import { findEngine } from "../engines/registry.ts";
import type { Tree } from "../model/tree.ts";
import type { LockRequest } from "../storage/locks.ts";
import type { Store } from "../storage/store.ts";

interface SharedLock {
  readonly request: LockRequest;
  /** Trees that have yet to finish with it. */
  users: number;
  taken?: Promise<() => void>;
}

interface LockKeeper {
  take(tree: Tree): Promise<void>;
  /** Once per tree, whether or not `take` was called. */
  release(tree: Tree): Promise<void>;
}

/**
 * Takes each lock when the first tree needs it and keeps it until the last is done,
 * so that a server cannot start between two trees of its data home.
 *
 * `besideOthers`: other processes, on any machine, are compacting other directories of the same home, and share its
 * locks. That is not for `undo`, which can list a file again that another region is about to delete.
 */
export async function keepLocks(
  trees: readonly Tree[],
  store: Store,
  besideOthers: boolean = false,
): Promise<LockKeeper> {
  const byKey = new Map<string, SharedLock>();
  const byTree = new Map<Tree, SharedLock[]>();
  for (const tree of trees) {
    // The directory's own lock keeps a second lsmctl out where the engine has no lock to take.
    const own: LockRequest = { path: tree.path, kind: "flock", acrossMachines: besideOthers };
    const locks: SharedLock[] = [];
    for (const request of [...(findEngine(tree.engine).locks?.(tree) ?? []), own]) {
      const key = `${request.kind} ${await store.identify(request.path).catch(() => request.path)}`;
      const shared = request.shared || (besideOthers && request.coversOthers);
      const lock = byKey.get(key) ?? { request: { ...request, shared }, users: 0 };
      byKey.set(key, lock);
      lock.users++;
      locks.push(lock);
    }
    byTree.set(tree, locks);
  }
  return {
    async take(tree: Tree): Promise<void> {
      for (const lock of byTree.get(tree) ?? []) {
        lock.taken ??= store.lock(lock.request);
        await lock.taken;
      }
    },
    async release(tree: Tree): Promise<void> {
      for (const lock of byTree.get(tree) ?? []) {
        if (--lock.users === 0) (await lock.taken?.catch(() => undefined))?.();
      }
    },
  };
}
