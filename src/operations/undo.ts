import { basename, join } from "node:path";
import {
  checkUndoInBucket,
  type Pruned,
  pruneBucket,
  undoablesInBucket,
  undoInBucket,
} from "../compaction/bucket/kept.ts";
import { type Kept, keptFoldersIn, partOf, readKept } from "../compaction/kept.ts";
import { assertStopped } from "../compaction/rescue.ts";
import { assertNoneMissing, checkUndo, prune, type Undoable, undo } from "../compaction/undo.ts";
import { findEngine } from "../engines/registry.ts";
import type { SessionContext } from "../engines/session.ts";
import { groupBy, sumOf } from "../model/collections.ts";
import { asFailure, refused } from "../model/errors.ts";
import { option, SWITCH } from "../model/options.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { type Disk, realDisk } from "../storage/disk.ts";
import { namesIn, statOf } from "../storage/files.ts";
import { isInBucket } from "../storage/keys.ts";
import { storeFor } from "../storage/open-store.ts";
import { loadTrees, pathsOf } from "./load.ts";
import type { Call, Fields, Operation } from "./operation.ts";
import type { KeptFiles, UndoResult } from "./results.ts";

export type Handled = Fields<UndoResult>;

const DRY_RUN = option("dry-run", "show what it would do, and change nothing", SWITCH, false);
/** The flags that leave some trees of a directory out. */
const NARROWING = ["tree", "cf"];

export async function contextOf(call: Call, disk: Disk = realDisk): Promise<SessionContext> {
  return { settings: call.settings, disk, store: await storeFor(await pathsOf(call), {}, disk) };
}

/** The chosen trees of one directory, under the identity of the first. */
interface Directory extends Tree {
  readonly chosen: readonly Tree[];
}

async function directoriesOf(call: Call): Promise<Directory[]> {
  const trees = await loadTrees({ ...call, skipsDerived: true }, "outermost");
  call.diagnostics.retract(trees.flatMap(({ optionWarnings = [] }) => optionWarnings));
  return [...groupBy(trees, ({ path }) => path).values()].map((chosen) => ({ ...chosen[0], chosen }));
}

/** The chosen tree that the receipt is about, if there is one. */
function treeFor({ receipt }: Kept, { chosen }: Directory): Tree | undefined {
  const named = chosen.filter((tree) => receipt?.parts.some(({ part }) => part === partOf(tree)));
  return named.find(({ name }) => name === receipt?.tree) ?? named[0];
}

function describe(kept: Kept & Partial<Pruned>, { engine, name, path }: Tree): KeptFiles {
  const { folder, receipt } = kept;
  const files =
    kept.files ??
    receipt?.files ??
    namesIn(folder).map((key) => ({ key, bytes: statOf(join(folder, key))?.size ?? 0 }));
  return {
    engine,
    name: receipt?.tree ?? name,
    path,
    folder,
    command: receipt?.run.command ?? "compact",
    keptAt: receipt?.run.startedAt ?? kept.startedAt ?? new Date(statOf(folder)?.mtimeMs ?? 0).toISOString(),
    files: files.length,
    dataFiles: findEngine(engine).countFiles?.(files.map(({ key }) => basename(key))) ?? files.length,
    bytes: totalBytes(files),
    rowsExpired: receipt?.rowsExpired ?? 0,
  };
}

async function undoablesIn(directory: Directory, context: SessionContext): Promise<Undoable[]> {
  if (isInBucket(directory.path)) return undoablesInBucket(directory, context);
  const kept = keptFoldersIn(directory.path).map(readKept);
  return kept.filter((each): each is Undoable => treeFor(each, directory) !== undefined);
}

/** Takes back the newest run that kept files of the chosen trees. `disk` is for tests of faults. */
export async function undoLastRun(call: Call, disk?: Disk): Promise<Handled> {
  const { diagnostics, settings } = call;
  const context = await contextOf(call, disk);
  const applied = !settings.get(DRY_RUN);
  const found = await diagnostics.eachTree(await directoriesOf(call), async (directory) => ({
    ...directory,
    undoables: await undoablesIn(directory, context),
  }));
  const runs = found.flatMap(({ undoables }) => undoables[0]?.receipt.run ?? []);
  const [last] = runs.sort((a, b) => b.startedAt.localeCompare(a.startedAt));
  if (!last && diagnostics.errors.length === 0)
    throw refused(
      "there is nothing to undo",
      "Only `compact --keep-inputs`, `compact` in a bucket and `repair --drop` keep a way back, until `prune`.",
    );
  if (applied) assertStopped(found, settings);
  const undone = await diagnostics.eachTree(found, async (directory) => {
    const trees: KeptFiles[] = [];
    const touched = new Set<string>();
    for (const kept of directory.undoables.filter(({ receipt }) => receipt.run.id === last.id)) {
      await diagnostics.eachTree([treeFor(kept, directory) as Tree], async (tree) => {
        const parts = kept.receipt.parts.map(({ part }) => part);
        const inBucket = isInBucket(tree.path);
        if (applied) await (inBucket ? undoInBucket : undo)(kept, tree, context);
        // A dry run cannot show the state that an earlier step would leave.
        else if (!parts.some((part) => touched.has(part)))
          await (inBucket ? checkUndoInBucket : checkUndo)(kept, tree, context);
        for (const part of parts) touched.add(part);
        trees.push(describe(kept, tree));
      });
    }
    return trees;
  });
  const earlier = sumOf(found, ({ undoables }) => undoables.filter(({ receipt }) => receipt.run.id !== last.id).length);
  if (earlier > 0) diagnostics.warn("An earlier run kept files too. Another `undo` takes that back as well.");
  return { trees: undone.flat(), applied };
}

/** A receipt that cannot be read is of no use to `undo`, so it must not keep `prune` from its folder. */
export function readUnlessDamaged(folder: string): Kept {
  try {
    return readKept(folder);
  } catch (error) {
    if (asFailure(error)?.kind === "damaged") return { folder };
    throw error;
  }
}

async function pruneAll(call: Call): Promise<Handled> {
  const { diagnostics, settings } = call;
  const applied = !settings.get(DRY_RUN);
  const takesAll = !NARROWING.some((name) => name in settings.flags);
  const trees: KeptFiles[] = [];
  const context = await contextOf(call);
  const inBuckets = await diagnostics.eachTree(await directoriesOf(call), async (directory) => {
    if (isInBucket(directory.path)) {
      const pruned = await pruneBucket(directory, context, applied, (message) => diagnostics.warn(message, directory));
      return pruned.map((each) => describe(each, directory));
    }
    const kept = keptFoldersIn(directory.path).map(readUnlessDamaged);
    if (kept.length > 0) assertNoneMissing(directory.chosen);
    for (const each of kept) {
      const tree = treeFor(each, directory) ?? (takesAll || !each.receipt ? directory : undefined);
      if (!tree) continue;
      const described = describe(each, tree);
      if (applied) await prune(each.folder, directory.path, context);
      trees.push(described);
    }
    return [];
  });
  return { trees: [...trees, ...inBuckets.flat()], applied };
}

const json = (handled: Handled): Handled => handled;
export const UNDO = {
  options: [DRY_RUN],
  run: (call: Call): Promise<Handled> => undoLastRun(call),
  json,
} satisfies Operation<Handled, Handled>;
export const PRUNE = { options: [DRY_RUN], run: pruneAll, json } satisfies Operation<Handled, Handled>;
