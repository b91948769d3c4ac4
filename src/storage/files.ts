import * as fs from "node:fs";
import { dirname } from "node:path";
import { damaged, refused } from "../model/errors.ts";
import { MIB, showSize } from "../model/units.ts";
import { naming } from "./disk.ts";

/** The most that is read into memory as one file. */
export const LARGEST_WHOLE_FILE = 500 * MIB;

const STAT_BLOCK_BYTES = 512;

function isAbsence(error: unknown): boolean {
  return error instanceof Error && "code" in error && (error.code === "ENOENT" || error.code === "ENOTDIR");
}

/** Undefined if nothing is there. */
export function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (isAbsence(error)) return undefined;
    throw error;
  }
}

export function exists(path: string): boolean {
  return fs.existsSync(path);
}

export function realPath(path: string): string {
  return fs.realpathSync.native(path);
}

/** Sorted. A missing directory is empty. */
export function namesIn(directory: string): string[] {
  try {
    return fs.readdirSync(directory).sort();
  } catch (error) {
    if (isAbsence(error)) return [];
    throw error;
  }
}

/** The same, with what each is. */
export function entriesIn(directory: string): fs.Dirent[] {
  try {
    return fs.readdirSync(directory, { withFileTypes: true }).sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    if (isAbsence(error)) return [];
    throw error;
  }
}

export function readWhole(path: string, limit: number = LARGEST_WHOLE_FILE): Buffer {
  return withFile(path, (file) => {
    if (file.size <= limit) return file.read(0, file.size);
    throw refused(
      `${path}: ${showSize(file.size)} is over the limit of ${showSize(limit)}`,
      "Check that it is the right file.",
    );
  });
}

/** Bytes that can be read by range. Decoders take this, not a path. */
export interface ByteSource {
  readonly path: string;
  readonly size: number;
  /** Each range costs a request. */
  readonly isDistant?: boolean;
  /** Checks the range before allocating. With `into`, fills its start and returns that part. */
  read(offset: number, length: number, into?: Uint8Array): Buffer;
}

export interface ReadableFile extends ByteSource {
  close(): void;
}

export function openFile(path: string): ReadableFile {
  // Without O_NONBLOCK, opening a named pipe would hang.
  const descriptor = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  const stats = fs.fstatSync(descriptor);
  if (!stats.isFile()) {
    fs.closeSync(descriptor);
    throw damaged(`${path}: not a regular file`, "Check the path, or save the data to a file first.");
  }
  const { size } = stats;
  return {
    path,
    size,
    read(offset: number, length: number, into?: Uint8Array): Buffer {
      if (!(offset >= 0 && length >= 0 && offset + length <= size)) {
        throw damaged(`${path}: ${length} bytes are needed at byte ${offset}, but the file has ${size}`);
      }
      const bytes = into ? Buffer.from(into.buffer, into.byteOffset, length) : Buffer.allocUnsafe(length);
      for (let at = 0; at < length; ) {
        const count = naming(path, () => fs.readSync(descriptor, bytes, at, length - at, offset + at));
        if (count === 0) throw damaged(`${path}: it shrank while being read`, "Stop whatever is writing to it.");
        at += count;
      }
      return bytes;
    },
    close: (): void => fs.closeSync(descriptor),
  };
}

export function withFile<T>(path: string, use: (file: ByteSource) => T): T {
  const file = openFile(path);
  try {
    return use(file);
  } finally {
    file.close();
  }
}

/** A directory, and no link to one. */
export function isRealDirectory(path: string): boolean {
  return fs.lstatSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** The space that deleting this name would free: none if the file has another, as in a checkpoint. */
export function spaceHeldBy(path: string): number {
  const stats = fs.lstatSync(path, { throwIfNoEntry: false });
  return stats?.isFile() && stats.nlink === 1 ? stats.blocks * STAT_BLOCK_BYTES : 0;
}

/** A folder on the way to `path` that the directory's owner, as whom the engine runs, may not enter. */
export function closedFolder(path: string, directory: string): string | undefined {
  const { uid, gid } = fs.statSync(directory);
  if (uid === 0 || uid === process.getuid?.()) return undefined;
  for (let folder = path; folder !== dirname(folder); folder = dirname(folder)) {
    const stats = fs.statSync(folder);
    const bit =
      stats.uid === uid ? fs.constants.S_IXUSR : stats.gid === gid ? fs.constants.S_IXGRP : fs.constants.S_IXOTH;
    if ((stats.mode & bit) === 0) return folder;
  }
  return undefined;
}

export function assertWritable(folder: string): void {
  fs.accessSync(folder, fs.constants.W_OK | fs.constants.X_OK);
}
