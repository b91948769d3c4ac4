import type { ByteSource } from "./files.ts";
import type { LockRequest } from "./locks.ts";

export interface Entry {
  readonly name: string;
  /** A link is not followed here: `stat` tells what it leads to. */
  readonly kind: "file" | "folder" | "link";
  /** Where the listing tells it, as a bucket's does. */
  readonly bytes?: number;
}

export interface Stat {
  readonly bytes: number;
  readonly kind: "file" | "folder";
}

/** A stored file where synchronous code can read it. */
export interface LocalFile {
  readonly path: string;
  /** Gives back whatever space the copy took. */
  release(): void;
}

/** A finished and synced file in the scratch folder, and the key that it is to have. */
export interface Upload {
  /** In a bucket it may also be the key of an object, which is then copied, and stays. */
  readonly from: string;
  readonly key: string;
}

/** What is about to be read in a folder. */
export interface Reads {
  /** How many levels below it are listed too. */
  readonly depth: number;
  /** The paths of the files whose ends are read, or which are small and read whole. */
  readonly wanted: readonly RegExp[];
}

/**
 * Where trees are kept. A key is an absolute path or an `s3://` URL (keys.ts), and a tree's `path` is one.
 * Every change is durable once its promise resolves.
 */
export interface Store {
  /** Sorted by name. A missing folder is empty. */
  list(folder: string): Promise<Entry[]>;
  /** Undefined if nothing is there. */
  stat(key: string): Promise<Stat | undefined>;
  /** The key without symbolic links. */
  resolve(key: string): Promise<string>;
  /** The same text for every way to one file or folder, hard links and second mounts included. */
  identify(key: string): Promise<string>;
  /** A whole file, if it is within `LARGEST_WHOLE_FILE`. */
  read(key: string): Promise<Buffer>;
  /**
   * Runs a synchronous decoder that reads a few ranges of a file, such as a footer. A store that has to fetch a range
   * throws from `file.read` and then runs the decoder again, so it must have no side effects and catch nothing.
   */
  decode<T>(key: string, decoder: (file: ByteSource) => T): Promise<T>;
  /** On a local disk this is the file itself. */
  stage(key: string): Promise<LocalFile>;
  /** Each file appears whole or not at all, and leaves the scratch folder. With `ifAbsent` it never replaces one. */
  put(uploads: readonly Upload[], options: { readonly ifAbsent: boolean }): Promise<void>;
  /** A missing key is no error. A folder goes only if it is empty. */
  delete(keys: readonly string[]): Promise<void>;
  /** Makes durable what a run that was cut short had put in a folder, or deleted from it. */
  sync(folder: string): Promise<void>;
  /** Takes a lock without waiting, and returns what releases it. */
  lock(request: LockRequest): Promise<() => void>;
  /** The local folder in which new files for this directory are written before `put`. */
  scratchFolder(directory: string): string;
  /** For a store that remembers listings: what is in and below this folder is listed anew. */
  forget?(folder: string): void;
  /** For a store that reads ahead: yields the items in order, each batch once the folders that it has are read. */
  inBatches?<T>(
    items: readonly T[],
    folderOf: (item: T) => string | undefined,
    reads: Reads,
  ): AsyncIterable<readonly T[]>;
  /** For a store whose `stage` takes time: `check` is called as it goes along, and ends it by throwing. */
  beforeEachDownload?(check: () => void): void;
  /** For a store whose uploads can be left half done: discards those to these keys. */
  abortUploads?(keys: readonly string[]): Promise<void>;
}

/** `Promise.all`, except that nothing is still running when it rejects, and the error is that of the first in order. */
export async function allOf<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  return (await Promise.allSettled(promises)).map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}

/** Stages files side by side, and leaves none staged if one fails. */
export async function stageAll(store: Store, files: readonly { readonly path: string }[]): Promise<LocalFile[]> {
  const copies = files.map(({ path }) => store.stage(path));
  try {
    return await allOf(copies);
  } catch (error) {
    for (const copy of copies) (await copy.catch(() => undefined))?.release();
    throw error;
  }
}

export async function namesAt(store: Store, folder: string): Promise<string[]> {
  return (await store.list(folder)).map((entry) => entry.name);
}

/** Stages files for as long as `work` takes, and gives it the same files with their local paths. */
export async function withStaged<File extends { readonly path: string }, T>(
  store: Store,
  files: readonly File[],
  work: (local: File[]) => Promise<T>,
): Promise<T> {
  const copies = await stageAll(store, files);
  try {
    return await work(files.map((file, i) => ({ ...file, path: copies[i].path })));
  } finally {
    for (const copy of copies) copy.release();
  }
}
