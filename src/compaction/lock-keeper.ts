import { findEngine } from "../engines/registry.ts";
import type { Tree } from "../model/tree.ts";
import { exists, realPath } from "../storage/files.ts";
import { type LockRequest, takeLock } from "../storage/locks.ts";

interface SharedLock {
  /** Trees that have yet to finish with it. */
  users: number;
  taken?: Promise<() => void>;
}

/**
 * Takes each lock when the first tree needs it and keeps it until the last is done,
 * so that a server cannot start between two trees of its data home.
 */
export class LockKeeper {
  readonly #needs = new Map<Tree, [LockRequest, SharedLock][]>();

  constructor(trees: readonly Tree[]) {
    const locks = new Map<string, SharedLock>();
    for (const tree of trees) {
      // The directory's own lock keeps a second lsmctl out where the engine has no lock to take.
      const requests: LockRequest[] = [
        ...(findEngine(tree.engine).locks?.(tree) ?? []),
        { path: tree.path, kind: "flock" },
      ];
      const needs = requests.map((request): [LockRequest, SharedLock] => {
        const key = `${request.kind} ${exists(request.path) ? realPath(request.path) : request.path}`;
        const lock = locks.get(key) ?? { users: 0 };
        locks.set(key, lock);
        lock.users++;
        return [request, lock];
      });
      this.#needs.set(tree, needs);
    }
  }

  async take(tree: Tree): Promise<void> {
    for (const [request, lock] of this.#needs.get(tree) ?? []) {
      lock.taken ??= takeLock(request);
      await lock.taken;
    }
  }

  /** Once per tree, whether or not `take` was called. */
  async release(tree: Tree): Promise<void> {
    for (const [, lock] of this.#needs.get(tree) ?? []) {
      if (--lock.users === 0) (await lock.taken?.catch(() => undefined))?.();
    }
  }
}
