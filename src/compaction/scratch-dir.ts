// `--scratch-dir`: which disks are safe to borrow, and which files to lend them.
import { join } from "node:path";
import { findEngine } from "../engines/registry.ts";
import { refused, usage } from "../model/errors.ts";
import type { Task } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { MIB } from "../model/units.ts";
import { type Disk, realDisk } from "../storage/disk.ts";
import { assertWritable, closedFolder, namesIn, realPath, spaceHeldBy, statOf } from "../storage/files.ts";
import { loanFolderOf } from "../storage/loan.ts";
import { SCRATCH_LIMIT } from "../storage/options.ts";
import { scratchBase } from "../storage/work-folder.ts";
import { SCRATCH_DIR } from "./options.ts";

const LEFT_FREE_BYTES = MIB;
const EMPTIED_AT_BOOT = /^\/tmp(\/|$)/;
const CHOOSE_ANOTHER = "Give --scratch-dir a folder on another disk that outlasts a reboot.";

export interface Lendable {
  readonly name: string;
  /** What it takes of the disk. */
  readonly bytes: number;
}

/** The local space in which a bucket's files can be staged now. */
export function stagingSpace(settings: Settings): number {
  const limit = settings.get(SCRATCH_LIMIT) ?? Number.POSITIVE_INFINITY;
  return Math.min(limit, realDisk.freeBytes(scratchBase(settings.get(SCRATCH_DIR))));
}

/** Throws unless the engine could still read a lent file after a kill and a reboot. Returns warnings. */
export function checkScratchDir(given: string, trees: readonly Tree[], disk: Disk): string[] {
  if (!statOf(given)?.isDirectory()) throw usage(`--scratch-dir: ${given} is not a folder`, CHOOSE_ANOTHER);
  const other = realPath(given);
  assertWritable(other);
  const volume = disk.volumeOf(other);
  const warnings = new Set<string>();
  for (const { path } of trees.filter((tree) => findEngine(tree.engine).linkableFiles?.(tree))) {
    const own = disk.volumeOf(path);
    if (own.id === volume.id) {
      warnings.add(`--scratch-dir has no effect on a directory that is on the same disk as ${other}.`);
      continue;
    }
    if (volume.isInMemory && !own.isInMemory)
      throw refused(
        `--scratch-dir: ${other} is in memory, so a reboot would lose the files lent to it`,
        CHOOSE_ANOTHER,
      );
    const closed = closedFolder(other, path);
    if (closed) {
      throw refused(
        `--scratch-dir: the owner of ${path} may not enter ${closed}, so after a kill the engine could not read its files`,
        "Choose a folder that this user can reach.",
      );
    }
    if (EMPTIED_AT_BOOT.test(other) && !EMPTIED_AT_BOOT.test(realPath(path)) && !own.isInMemory)
      throw refused(
        `--scratch-dir: many systems empty /tmp at boot, which would lose the files lent to it`,
        CHOOSE_ANOTHER,
      );
  }
  return [...warnings];
}

/** Whether a loan can begin, with `bytes` free on the other disk. One that an earlier run could not end has to end first. */
export function canBorrow(tree: Tree, other: string, disk: Disk, bytes: number): boolean {
  if (loanFolderOf(tree.path) !== undefined) return false;
  return disk.volumeOf(other).id !== disk.volumeOf(tree.path).id && disk.freeBytes(other) - LEFT_FREE_BYTES >= bytes;
}

/** The files that `other` has room for. The task's inputs are first, since those need not come back. */
export function lendableFiles(tree: Tree, task: Task, other: string, disk: Disk): Lendable[] {
  const pattern = findEngine(tree.engine).linkableFiles?.(tree);
  if (!pattern || !canBorrow(tree, other, disk, 0)) return [];
  const inputs = new Set(task.inputs.map((file) => file.id));
  const isInput = ({ name }: Lendable): number => Number(inputs.has(name.replace(/(-[A-Z]\w+)?\.[^.]*$/, "")));
  const files = namesIn(tree.path)
    .filter((name) => pattern.test(name))
    .map((name) => ({ name, bytes: spaceHeldBy(join(tree.path, name)) }))
    .sort((a, b) => isInput(b) - isInput(a) || a.bytes - b.bytes);
  let room = disk.freeBytes(other) - LEFT_FREE_BYTES;
  return files.filter(({ bytes }) => {
    if (bytes === 0 || bytes > room) return false;
    room -= bytes;
    return true;
  });
}
