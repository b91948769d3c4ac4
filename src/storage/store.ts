import type { ByteSource } from "./files.ts";
import type { LockRequest } from "./locks.ts";

export interface Entry {
  readonly name: string;
  /** A link is not followed here: `stat` tells what it leads to. */
  readonly kind: "file" | "folder" | "link";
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
  readonly from: string;
  readonly key: string;
}

/**
 * Where trees are kept. A key is an absolute path with `/` between its parts, and a tree's `path` is one.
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
  const copies: LocalFile[] = [];
  try {
    for (const { path } of files) copies.push(await store.stage(path));
    return await work(files.map((file, i) => ({ ...file, path: copies[i].path })));
  } finally {
    for (const copy of copies) copy.release();
  }
}
