// Puts kept files back, or deletes them.
import { basename, join } from "node:path";
import type { Session, SessionContext } from "../engines/session.ts";
import { damaged, type Failure, refused } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { exists, statOf } from "../storage/files.ts";
import { digestOf, type Kept, keptPath, newRun, noteRenamed, type Receipt, readKept, removeKept } from "./kept.ts";
import { assertEditable, openSession, rescue } from "./rescue.ts";

export interface Undoable extends Kept {
  readonly receipt: Receipt;
}

function changedSince({ folder, receipt }: Undoable, tree: Tree, what: string): Failure {
  return refused(
    `${tree.path}: ${what} since the ${receipt.run.command} of ${receipt.tree}, so the old files could undo newer changes`,
    `They are still in ${folder}, until \`lsmctl prune\`. Copy out the rows that you need, and write them through the engine.`,
  );
}

export function assertUnchanged(kept: Undoable, tree: Tree, session: Session): void {
  const { parts, rowsExpired, droppedUncounted, renamed } = kept.receipt;
  const lostRows = rowsExpired > 0 || droppedUncounted;
  for (const { part, states, progress } of parts) {
    const now = session.snapshot(part);
    const files = now?.files.map((file) => renamed?.[file] ?? file) ?? [];
    if (!now || !states.includes(digestOf({ ...now, files })))
      throw changedSince(kept, tree, "the files or the schema have changed");
    // A delete of a row that had expired finds nothing to hide, and can vanish without touching a live file.
    if (lostRows && now.progress !== progress) throw changedSince(kept, tree, "the engine has flushed writes");
  }
}

/** The kept files that are not in the directory. */
function filesToRestore({ folder, receipt }: Undoable, directory: string): { kept: string; key: string }[] {
  return receipt.files.flatMap(({ key, bytes }) => {
    const kept = keptPath(folder, key);
    if (exists(join(directory, key))) return [];
    if (statOf(kept)?.size === bytes) return { kept, key: join(directory, key) };
    throw damaged(`${kept} is missing or has another size`, "Put it back. Without it, the tree has to stay as it is.");
  });
}

/** Throws if `undo` would refuse, as far as that shows without the locks. */
export async function checkUndo(kept: Undoable, tree: Tree, context: SessionContext): Promise<void> {
  await assertEditable(tree, context.settings);
  assertUnchanged(kept, tree, await openSession(tree, context));
  filesToRestore(kept, tree.path);
}

/** One commit. The kept files go only after it, so a run that is cut short can be repeated. */
export function undo({ folder }: Undoable, loaded: Tree, shared: SessionContext): Promise<void> {
  return rescue(loaded, shared, newRun("undo"), async ({ tree, session, committer, context }) => {
    const { receipt } = readKept(folder);
    if (!receipt) throw refused(`${folder} was removed during the run`, "Run the command again.");
    assertUnchanged({ folder, receipt }, tree, session);
    const uploads = filesToRestore({ folder, receipt }, tree.path).map(({ kept, key }) => {
      const from = context.scratchPath();
      shared.disk.link(kept, from);
      return { from, key };
    });
    const entries = new Map(receipt.parts.map((each) => [each.part, each.entries]));
    for await (const draft of session.restore(tree, entries, uploads, context, receipt.renamed))
      await committer.commit(session, draft, (edit) => noteRenamed(shared.disk, tree.path, edit));
    committer.scratch.remove();
    await shared.store.sync(tree.path);
    removeKept(shared.disk, folder);
  });
}

/** For `prune`. The trees are those of one directory. */
export function assertNoneMissing(trees: readonly Tree[]): void {
  const [missing] = trees.flatMap((tree) => tree.missing ?? []);
  if (missing === undefined) return;
  throw refused(
    `${trees[0].path}: the live file ${basename(missing)} is missing, and the kept files may hold its rows`,
    "Run `lsmctl undo` or `lsmctl repair` first.",
  );
}

/** The engine may be running, since it never looks at these files. Only another lsmctl is kept out. */
export async function prune(folder: string, directory: string, { store, disk }: SessionContext): Promise<void> {
  const release = await store.lock({ path: directory, kind: "flock" });
  try {
    removeKept(disk, folder);
  } finally {
    release();
  }
}
