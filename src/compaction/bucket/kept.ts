// `undo` and `prune` in a bucket, where the kept files are the inputs themselves, still under their own keys.
import { basename } from "node:path";
import { findEngine } from "../../engines/registry.ts";
import type { Session, SessionContext } from "../../engines/session.ts";
import { refused } from "../../model/errors.ts";
import type { Tree } from "../../model/tree.ts";
import { join } from "../../storage/keys.ts";
import { STOPPED } from "../../storage/options.ts";
import { allOf, type Store } from "../../storage/store.ts";
import { Scratch } from "../journal.ts";
import { newRun, type Receipt, withRenamed } from "../kept.ts";
import { keepLocks } from "../lock-keeper.ts";
import { assertEditable, openSession, rescue } from "../rescue.ts";
import { assertNoneMissing, assertUnchanged, type Undoable } from "../undo.ts";
import {
  type Attempt,
  assertNoneRestsOnLost,
  inputsOf,
  mayHaveEdited,
  PRUNING_FILE,
  putDocument,
  readAttempts,
  removeAttempt,
  sizesOf,
  spareFilesOf,
  versionOf,
} from "./attempts.ts";

export interface Pruned {
  readonly folder: string;
  readonly receipt?: Receipt;
  readonly startedAt?: string;
  /** What goes with it. */
  readonly files: Receipt["files"];
}

const LOST =
  "An edit of lsmctl's is not in the manifest: it was cut short, or another writer, such as a running server, took its version. Only its own outputs are deleted.";

/** Newest first. */
export async function undoablesInBucket(tree: Tree, context: SessionContext): Promise<Undoable[]> {
  const attempts = await readAttempts(context.store, tree.path, versionOf(await openSession(tree, context)));
  const edits = attempts.filter(mayHaveEdited);
  const undone = new Set(edits.map(({ receipt }) => receipt?.undoes));
  const receipts = edits.flatMap(({ folder, receipt }) => (receipt ? { folder, receipt } : []));
  // No object is ever replaced, so new names are only in the receipts of the later `undo`s.
  const updated = (first: Receipt, at: number): Receipt =>
    receipts.slice(at + 1).reduce((known, { receipt }) => withRenamed(known, receipt.renamed), first);
  return receipts
    .flatMap(({ folder, receipt }, at) => (receipt.undoes ? [] : { folder, receipt: updated(receipt, at) }))
    .filter(({ folder }) => !undone.has(basename(folder)))
    .reverse();
}

/** The marker is looked for first, since `prune` removes it only after the files. */
async function assertInputsThere({ folder, receipt }: Undoable, { path }: Tree, store: Store): Promise<void> {
  if (await store.stat(join(folder, PRUNING_FILE)))
    throw refused(`${path}: \`prune\` has begun to delete the old files`, "Run `lsmctl prune` again to finish it.");
  const sizes = await sizesOf(
    store,
    receipt.files.map(({ key }) => join(path, key)),
  );
  const gone = receipt.files.find(({ key, bytes }) => sizes.get(join(path, key)) !== bytes);
  if (!gone) return;
  throw refused(
    `${join(path, gone.key)} is gone or has changed, as when the server's garbage collector has run`,
    "The tree has to stay as it is, unless the bucket keeps old versions. `lsmctl prune` deletes the other old files.",
  );
}

export async function checkUndoInBucket(kept: Undoable, tree: Tree, context: SessionContext): Promise<void> {
  await assertEditable(tree, context.settings);
  assertUnchanged(kept, tree, await openSession(tree, context));
  await assertInputsThere(kept, tree, context.store);
}

/** One more edit that deletes nothing: the outputs that it takes out, and the files that it copies, wait for `prune`. */
export function undoInBucket(kept: Undoable, loaded: Tree, shared: SessionContext): Promise<void> {
  return rescue(loaded, shared, newRun("undo"), async ({ tree, session, committer, context }) => {
    const lastCheck = (): Promise<void> => assertInputsThere(kept, tree, shared.store);
    assertUnchanged(kept, tree, session);
    await lastCheck();
    const entries = new Map(kept.receipt.parts.map((each) => [each.part, each.entries]));
    for await (const draft of session.restore(tree, entries, [], context, kept.receipt.renamed))
      await committer.commit(session, draft);
    await committer.finish(session, { undoes: basename(kept.folder), lastCheck });
  });
}

/** Once a checkpoint has taken the record's place, the sign is that the inputs are live although nothing was undone. */
async function hasLostWork(attempts: readonly Attempt[], session: Session): Promise<boolean> {
  if (attempts.some(({ outcome }) => outcome === "lost")) return true;
  if (attempts.some(({ receipt }) => receipt?.undoes)) return false;
  const inputs = attempts.filter(({ outcome }) => outcome === "absorbed").flatMap(inputsOf);
  return (await allOf(inputs.map(async (key) => session.isReferenced(key)))).includes(true);
}

/**
 * A server that has written after our edit has read it. Until then, one that was running all along would still use the
 * inputs, so there has to be a sign that none is: the lock of its data home, or the user's word.
 */
function needsNoServer(attempts: readonly Attempt[], session: Session, tree: Tree, context: SessionContext): boolean {
  if (!attempts.some(({ outcome, version }) => outcome === "committed" && version === versionOf(session))) return false;
  if (context.settings.get(STOPPED) || findEngine(tree.engine).locks?.(tree).length) return true;
  throw refused(
    `${tree.path}: no server has written here since lsmctl did, so one that was never stopped could still be using the old files`,
    "Prune once the restarted server has flushed the table, or give --stopped.",
  );
}

/**
 * Keeps `undo` from using files while they are deleted. Each side first writes its own object, the marker or
 * the receipt, and then looks for the other's. So at least one of the two sees the other, and gives up.
 */
async function shutOutUndo(
  attempts: readonly Attempt[],
  version: number,
  tree: Tree,
  context: SessionContext,
): Promise<void> {
  const { store, disk } = context;
  const { path } = tree;
  const scratch = new Scratch(disk, path, store.scratchFolder(path));
  const unmarked = attempts.filter((each) => mayHaveEdited(each) && !each.names.includes(PRUNING_FILE));
  const markers = unmarked.map(({ folder }) => join(folder, PRUNING_FILE));
  await allOf(markers.map((key) => putDocument(context, scratch, key, {}))).finally(() => scratch.remove());
  const now = await readAttempts(store, path, version);
  if (now.some(({ outcome, receipt }) => outcome === "pending" && receipt?.undoes)) {
    await store.delete(markers);
    throw refused(`${path}: an \`undo\` is under way, or was cut short`, "Let it finish, or run `lsmctl undo` again.");
  }
  // Another `prune` may have removed the receipt of an `undo` that has come between.
  if (versionOf(await openSession(tree, context)) !== version)
    throw refused(`${path}: the manifest changed during the run`, "Run the command again.");
}

/** Deletes what no manifest needs of every attempt that is over. Unless `applies`, it only tells what that is. */
export async function pruneBucket(
  loaded: Tree,
  context: SessionContext,
  applies: boolean,
  warn: (message: string) => void,
): Promise<Pruned[]> {
  const { store, settings } = context;
  if ((await readAttempts(store, loaded.path, -1)).length === 0) return [];
  const session = await openSession(loaded, context);
  const tree = await session.tree(loaded, false);
  const attempts = await readAttempts(store, tree.path, versionOf(session));
  const over = attempts.filter(({ outcome }) => outcome !== "pending");
  assertNoneMissing([tree]);
  await assertEditable(tree, settings);
  assertNoneRestsOnLost(over, tree.path);
  if (await hasLostWork(over, session)) warn(LOST);
  if (over.length < attempts.length)
    warn("A run here is under way, or was cut short. Its files stay until the manifest has a newer version.");
  const locks = await keepLocks([tree], store);
  try {
    if (needsNoServer(over, session, tree, context)) await locks.take(tree);
    if (applies) await shutOutUndo(over, versionOf(session), tree, context);
    const pruned: Pruned[] = [];
    const counted = new Set<string>();
    for (const attempt of over) {
      const spare = [...(await spareFilesOf(attempt, attempts, session, store))].filter(([key]) => !counted.has(key));
      const keys = spare.map(([key]) => key);
      const names = mayHaveEdited(attempt) ? [...new Set([...attempt.names, PRUNING_FILE])] : attempt.names;
      if (applies) await removeAttempt(store, { ...attempt, names }, keys);
      for (const key of keys) counted.add(key);
      pruned.push({ ...attempt, files: spare.map(([key, bytes]) => ({ key, bytes })) });
    }
    return pruned;
  } finally {
    await locks.release(tree);
  }
}
