import { statSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Failure, refused } from "../model/errors.ts";
import { type Disk, realDisk } from "./disk.ts";
import {
  type ByteSource,
  entriesIn,
  exists,
  isRealDirectory,
  namesIn,
  readWhole,
  realPath,
  statOf,
  withFile,
} from "./files.ts";
import type { LockRequest } from "./locks.ts";
import { freeInBackground } from "./page-cache.ts";
import type { Entry, LocalFile, Stat, Store, Upload } from "./store.ts";

/** Inside the tree's directory, so that a finished file is published by a rename. No engine looks at it. */
export const SCRATCH_FOLDER = ".lsmctl-scratch";

export function appeared(key: string): Failure {
  return refused(`${key} appeared during the run`, "Stop whatever is writing here, and try again.");
}

export function listLocal(folder: string): Entry[] {
  return entriesIn(folder).map((entry) => ({
    name: entry.name,
    kind: entry.isFile() ? "file" : entry.isDirectory() ? "folder" : "link",
  }));
}

/** A local file system. Each call does its work before it returns, without a turn of the event loop. */
export class LocalStore implements Store {
  readonly #disk: Disk;

  constructor(disk: Disk = realDisk) {
    this.#disk = disk;
  }

  async list(folder: string): Promise<Entry[]> {
    return listLocal(folder);
  }

  async stat(key: string): Promise<Stat | undefined> {
    const stats = statOf(key);
    return stats && { bytes: stats.size, kind: stats.isDirectory() ? "folder" : "file" };
  }

  async resolve(key: string): Promise<string> {
    return realPath(key);
  }

  async identify(key: string): Promise<string> {
    const { dev, ino } = statSync(key, { bigint: true });
    return `${dev} ${ino}`;
  }

  async read(key: string): Promise<Buffer> {
    return readWhole(key);
  }

  async decode<T>(key: string, decoder: (file: ByteSource) => T): Promise<T> {
    return withFile(key, decoder);
  }

  async stage(key: string): Promise<LocalFile> {
    return { path: key, release: (): void => {} };
  }

  async put(uploads: readonly Upload[], { ifAbsent }: { readonly ifAbsent: boolean }): Promise<void> {
    for (const { from, key } of uploads) {
      if (ifAbsent && exists(key)) throw appeared(key);
      if (!exists(dirname(key))) {
        this.#disk.makeDirectory(dirname(key));
        this.#disk.syncDirectory(dirname(dirname(key)));
      }
      this.#disk.rename(from, key);
    }
    await this.#syncParents(uploads.map(({ key }) => key));
  }

  async delete(keys: readonly string[]): Promise<void> {
    for (const key of keys) {
      if (!isRealDirectory(key)) freeInBackground(key, () => this.#disk.unlink(key));
      else if (namesIn(key).length === 0) this.#disk.removeDirectory(key);
    }
    await this.#syncParents(keys);
  }

  async sync(folder: string): Promise<void> {
    if (exists(folder)) this.#disk.syncDirectory(folder);
  }

  async lock(request: LockRequest): Promise<() => void> {
    return (await import("./locks.ts")).takeLock(request);
  }

  scratchFolder(directory: string): string {
    return join(directory, SCRATCH_FOLDER);
  }

  async #syncParents(keys: readonly string[]): Promise<void> {
    for (const folder of new Set(keys.map((key) => dirname(key)))) await this.sync(folder);
  }
}
