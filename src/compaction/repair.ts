// The two repairs: restoring the file that names the manifest, and taking a missing or damaged file out of a tree.
import { dirname, join } from "node:path";
import type { PointerFix } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import type { SessionContext } from "../engines/session.ts";
import { refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { Pool } from "../runtime/pool.ts";
import { writeSynced } from "../storage/disk.ts";
import { Keeper, type Run } from "./kept.ts";
import { rescue, withRescueAdvice } from "./rescue.ts";
import { verdictOn } from "./verify.ts";

/** Not in the scratch folder, whose journal has to outlast this. */
const NEW_POINTER = ".lsmctl-new-pointer";

/** Whether a message is about this file of the tree. */
export function names(message: string, { path }: Tree, id: string): boolean {
  return message.replaceAll(path, "").includes(id);
}

/** What is wrong with one live file, which is read in full. Undefined if it is sound. */
export async function damageOf(tree: Tree, id: string, settings: Settings): Promise<string | undefined> {
  if (tree.missing?.includes(id)) return "it is missing, or cannot be opened";
  const pool = new Pool({ settings });
  try {
    const alone = { ...tree, files: tree.files.filter((file) => file.id === id), missing: [] };
    return (await verdictOn(alone, settings, pool))?.problems.find((problem) => names(problem, tree, id));
  } finally {
    await pool.close();
  }
}

/** One commit. What is left of the files is kept, as by `--keep-inputs`. Returns the folder that holds it. */
export function dropFiles(loaded: Tree, ids: readonly string[], run: Run, shared: SessionContext): Promise<string> {
  return rescue(loaded, shared, run, async ({ tree, session, committer, context }) => {
    const live = new Set([...tree.files.map((file) => file.id), ...(tree.missing ?? [])]);
    if (!ids.every((id) => live.has(id)))
      throw refused(`${tree.path} changed during the run`, "Run the command again.");
    const keeper = new Keeper(run, tree, shared.disk);
    for await (const draft of session.discard(tree, ids, context)) {
      await committer.commit(session, draft, (edit) => void keeper.keep(edit, session));
    }
    return (await committer.finish(session))?.folder ?? keeper.folder;
  });
}

export async function rewritePointer(engine: string, fix: PointerFix, { store, disk }: SessionContext): Promise<void> {
  const directory = dirname(fix.path);
  const releases: (() => void)[] = [];
  try {
    for (const lock of [...fix.locks, { path: directory, kind: "flock" } as const])
      releases.push(await store.lock(lock));
    if ((await findEngine(engine).pointerFix?.(directory))?.text !== fix.text)
      throw refused(`${directory} changed during the run`, "Run the command again.");
    const from = join(directory, NEW_POINTER);
    disk.unlink(from);
    try {
      writeSynced(disk, from, fix.like, Buffer.from(fix.text));
      await store.put([{ from, key: fix.path }], { ifAbsent: false });
    } catch (error) {
      disk.unlink(from);
      throw withRescueAdvice(error);
    }
  } finally {
    for (const release of releases) release();
  }
}
