// The frame for an edit that no strategy proposes: that of `undo` or of `repair`.
import { findEngine } from "../engines/registry.ts";
import type { EditContext, Session, SessionContext } from "../engines/session.ts";
import { asFailure, isOutOfSpace, refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { isInBucket } from "../storage/keys.ts";
import { outstandingLoan } from "../storage/loan.ts";
import { STOPPED } from "../storage/options.ts";
import { BucketCommitter } from "./bucket/committer.ts";
import { Committer } from "./commit.ts";
import type { Run } from "./kept.ts";
import { keepLocks } from "./lock-keeper.ts";
import { strategyFor } from "./planner.ts";

export interface Rescue {
  /** As read under the locks. */
  readonly tree: Tree;
  readonly session: Session;
  readonly committer: Committer;
  readonly context: EditContext;
}

/** Throws the engine's reason not to edit the tree's manifest, if it has one. */
export async function assertEditable(tree: Tree, flags: Settings): Promise<void> {
  const request = { tasks: [], strategy: strategyFor(tree), isRescue: true };
  const { cannotWrite } = await findEngine(tree.engine).admit(tree, request, flags.over(tree.options));
  const failure = cannotWrite ?? outstandingLoan(tree.path)?.failure;
  if (failure) throw failure;
}

export async function openSession(tree: Tree, context: SessionContext): Promise<Session> {
  const session = await findEngine(tree.engine).openSession?.(tree, context);
  if (session) return session;
  throw new Error(`${tree.engine} admitted a tree that it cannot write to`);
}

export function committerFor(tree: Tree, context: SessionContext, run: Run): Committer {
  return isInBucket(tree.path) ? new BucketCommitter(context, tree, run) : new Committer(context, tree.path);
}

/** Nothing in a bucket shows whether a server has the tree open, so only the user can tell. */
export function assertStopped(trees: readonly Tree[], settings: Settings): void {
  if (settings.get(STOPPED) || !trees.some(({ path }) => isInBucket(path))) return;
  throw refused(
    "a bucket has no lock, so lsmctl cannot tell whether a server has these regions open",
    "Stop every server that uses them, then give --stopped.",
  );
}

/** On a full disk `du` offers `prune`, which would destroy the way back, and there is no `--max-bytes` here. */
export function withRescueAdvice(error: unknown): unknown {
  const failure = asFailure(error);
  if (!failure || !isOutOfSpace(failure)) return error;
  return refused(
    failure.message,
    "Free a little space, since only the manifest is written, and try again. Not with `prune`, which deletes what `undo` needs.",
  );
}

/** Takes the locks, finishes whatever an interrupted run left, and works. After a failure, the next run tidies up. */
export async function rescue<T>(
  loaded: Tree,
  shared: SessionContext,
  run: Run,
  work: (rescue: Rescue) => Promise<T>,
): Promise<T> {
  const { store, disk, settings } = shared;
  assertStopped([loaded], settings);
  await assertEditable(loaded, settings);
  const locks = await keepLocks([loaded], store);
  try {
    await locks.take(loaded);
    const committer = committerFor(loaded, shared, run);
    let session = await openSession(loaded, shared);
    await assertEditable(await session.tree(loaded, false), settings);
    if (await committer.recover(session, loaded)) session = await openSession(loaded, shared);
    const tree = await session.tree(loaded, false);
    const scratchPath = (): string => committer.scratch.newPath();
    const context = { disk, settings: settings.over(tree.options), scratchPath, advise(): void {} };
    try {
      return await work({ tree, session, committer, context });
    } finally {
      if (!committer.isBroken) committer.scratch.remove();
    }
  } catch (error) {
    throw withRescueAdvice(error);
  } finally {
    await locks.release(loaded);
  }
}
