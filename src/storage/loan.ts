/**
 * Table files that are lent to another disk, so that a full one has room to work in. The engine follows the links.
 *
 *   DIRECTORY/000012.sst     a link to .lsmctl-loan/000012.sst
 *   DIRECTORY/.lsmctl-loan   a link to OTHER/lsmctl-1a2b3c4d, which holds the copies and loan.json
 *   DIRECTORY/.lsmctl-moving a link or a returning copy, until one rename puts it in a file's place
 *
 * A short link takes no block, which is why the files' links are relative. The links are the whole state:
 * a copy is durable before its link appears, and is deleted only once the absence of a link is.
 */
import { lstatSync, readlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type Failure, isOutOfSpace, refused } from "../model/errors.ts";
import { counted, MIB } from "../model/units.ts";
import { copyFile } from "./copy.ts";
import { type Disk, writeSynced } from "./disk.ts";
import { entriesIn, exists, isRealDirectory, namesIn, readWhole, realPath } from "./files.ts";

const POINTER = ".lsmctl-loan";
const MOVING = ".lsmctl-moving";
const FOLDER_NAME = /^lsmctl-[0-9a-f]{8}$/;
/** `{"version": 1, "directory": "<the real path of the directory that lent the files>"}` */
const RECORD = "loan.json";
const VERSION = 1;

/** The folder on the other disk, if the directory has a loan. */
export function loanFolderOf(directory: string): string | undefined {
  const pointer = join(directory, POINTER);
  try {
    return lstatSync(pointer, { throwIfNoEntry: false }) && readlinkSync(pointer);
  } catch {
    return undefined;
  }
}

/** The links that stand for lent files, and the names of their copies. These need not be the same. */
function linksIn(directory: string): { readonly name: string; readonly copy: string }[] {
  return entriesIn(directory).flatMap((entry) => {
    const target = entry.isSymbolicLink() && entry.name !== MOVING && readlinkSync(join(directory, entry.name));
    return target && dirname(target) === POINTER ? [{ name: entry.name, copy: basename(target) }] : [];
  });
}

/** What to tell of a directory that depends on another disk. `damaged` would be wrong: the disk may only be unmounted. */
export function outstandingLoan(
  directory: string,
): { readonly failure: Failure; readonly isLost: boolean } | undefined {
  const folder = loanFolderOf(directory);
  const links = folder === undefined ? [] : linksIn(directory);
  if (links.length === 0) return undefined;
  const lost = links.filter(({ name }) => !exists(join(directory, name)));
  const failure =
    lost.length > 0
      ? refused(
          `${directory}: ${counted(lost.length, "file")} that --scratch-dir moved to ${folder} cannot be found there (the first is ${lost[0].name})`,
          "Mount that disk at the same path, and run `lsmctl compact`. If it is gone for good, restore those files from a backup, or else delete their links and run `lsmctl repair`.",
        )
      : refused(
          `${directory}: ${folder} holds the only copy of ${counted(links.length, "file")} that --scratch-dir moved there`,
          "Keep that folder until `lsmctl compact` has had the room to bring them back. The engine can run meanwhile, but a checkpoint or a copy of the directory gets only the links.",
        );
  return { failure, isLost: lost.length > 0 };
}

/** One directory's loan. It needs the directory's locks. */
export class Loan {
  readonly #disk: Disk;
  readonly #directory: string;
  readonly #moving: string;
  #newFiles = 0;

  constructor(disk: Disk, directory: string) {
    this.#disk = disk;
    this.#directory = directory;
    this.#moving = join(directory, MOVING);
  }

  /** Moves a file below `other`, and leaves a link in its place. */
  lend(name: string, other: string): void {
    const path = join(this.#directory, name);
    const folder = loanFolderOf(this.#directory) ?? this.#begin(other, path);
    // Cassandra does not start with a stray `.db` file below a data directory, and `other` may lie in one.
    const copy = name.replace(/\.db$/, "");
    copyFile(this.#disk, path, join(folder, copy));
    this.#disk.syncDirectory(folder);
    this.#disk.symlink(join(POINTER, copy), this.#moving);
    this.#disk.syncDirectory(this.#directory);
    this.#disk.rename(this.#moving, path);
    this.#disk.syncDirectory(this.#directory);
  }

  /** A fresh path below `other`. The file goes when the loan is settled, unless a link stands for it by then. */
  newPath(other: string, like: string): string {
    return join(loanFolderOf(this.#directory) ?? this.#begin(other, like), `new-${++this.#newFiles}`);
  }

  /** What to move into the directory for a synced file: itself, or if it is from `newPath`, a link made at `linkPath`. */
  standIn(path: string, linkPath: () => string): string {
    if (dirname(path) !== loanFolderOf(this.#directory)) return path;
    this.#disk.syncDirectory(dirname(path));
    const link = linkPath();
    this.#disk.symlink(join(POINTER, basename(path)), link);
    return link;
  }

  /**
   * Brings back the files that there is room for, deletes the copies that nothing links to, and ends the loan if no
   * link is left. Returns advice if the copies had to stay.
   */
  settle(): string | undefined {
    const folder = loanFolderOf(this.#directory);
    if (folder === undefined) return undefined;
    const loan = outstandingLoan(this.#directory);
    if (loan?.isLost) throw loan.failure;
    const isOwn = this.#owns(folder);
    this.#disk.unlink(this.#moving);
    for (const { name } of linksIn(this.#directory)) this.#bringBack(join(this.#directory, name));
    this.#disk.syncDirectory(this.#directory);
    const needed = new Set(linksIn(this.#directory).map(({ copy }) => copy));
    if (isOwn) {
      for (const name of namesIn(folder))
        if (name !== RECORD && !needed.has(name)) this.#disk.unlink(join(folder, name));
      this.#disk.syncDirectory(folder);
    }
    if (needed.size > 0) return undefined;
    if (isOwn) {
      this.#disk.unlink(join(folder, RECORD));
      this.#disk.removeDirectory(folder);
    }
    if (exists(dirname(folder))) this.#disk.syncDirectory(dirname(folder));
    this.#disk.unlink(join(this.#directory, POINTER));
    this.#disk.syncDirectory(this.#directory);
    if (!exists(folder)) return undefined;
    return `This directory no longer needs ${folder}. It stays, because the directory that its ${RECORD} names may.`;
  }

  /** The pointer comes first, so that the next run finds whatever a kill leaves on the other disk. */
  #begin(other: string, like: string): string {
    const folder = join(other, `lsmctl-${crypto.randomUUID().slice(0, 8)}`);
    this.#disk.symlink(folder, join(this.#directory, POINTER));
    this.#disk.syncDirectory(this.#directory);
    this.#disk.makeDirectory(folder, this.#directory);
    this.#disk.syncDirectory(other);
    const record = JSON.stringify({ version: VERSION, directory: realPath(this.#directory) });
    writeSynced(this.#disk, join(folder, RECORD), like, Buffer.from(`${record}\n`));
    this.#disk.syncDirectory(folder);
    return folder;
  }

  /** A copy of the directory has the same links, and must not delete what the original needs. */
  #owns(folder: string): boolean {
    if (!FOLDER_NAME.test(basename(folder)))
      throw refused(`${join(this.#directory, POINTER)} is not a link that lsmctl made`, "Move it away.");
    if (!isRealDirectory(folder)) return false;
    const record = readRecord(join(folder, RECORD));
    // Nothing is copied until the record is durable.
    if (!record) return namesIn(folder).every((name) => name === RECORD);
    if (record.version !== VERSION)
      throw refused(`${join(folder, RECORD)} was written by a later lsmctl`, "Run `compact` with that version.");
    return record.directory === realPath(this.#directory);
  }

  #bringBack(path: string): void {
    try {
      copyFile(this.#disk, path, this.#moving);
      this.#disk.rename(this.#moving, path);
    } catch (error) {
      this.#disk.unlink(this.#moving);
      if (!isOutOfSpace(error)) throw error;
    }
  }
}

/** Undefined if it is absent or torn. */
function readRecord(path: string): { readonly version?: unknown; readonly directory?: unknown } | undefined {
  const text = exists(path) ? readWhole(path, MIB).toString() : "";
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return undefined;
  }
}
