import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { LARGE_BYTES, writeBehind, writeBehindSoon } from "./page-cache.ts";

export interface WritableFile {
  /** Appends all of `bytes`, which the caller may then reuse. */
  write(bytes: Uint8Array): void;
  /** The same for several parts in turn, without joining them first. */
  writeParts?(parts: readonly Uint8Array[]): void;
  setModified?(time: Date): void;
  sync(): void;
  close(): void;
}

/** A file system. */
interface Volume {
  readonly id: number;
  /** A reboot empties it. */
  readonly isInMemory: boolean;
}

/** The types that Linux's `statfs` reports. */
const FILE_SYSTEM = { tmpfs: 0x01021994, ramfs: 0x858458f6, ext4: 0xef53 } as const;
/** ext4 counts as free, but gives not even to root, 2% of all its blocks up to 4,096. `statfs` shows only the data blocks. */
const EXT4_RESERVE = { share: 0.025, mostBlocks: 4096 } as const;

/** Every change to a data directory passes through here, so that a test can fail or cut power at each step. */
export interface Disk {
  /** Fails if the path exists. The file takes the owner and mode of the file `like`. */
  create(path: string, like: string): WritableFile;
  /** Takes the owner and mode of its parent, or else those of the folder `like`, closed to other users. */
  makeDirectory(path: string, like?: string): void;
  /** Fails if the path exists. */
  symlink(target: string, path: string): void;
  /** Replaces `to` if it exists. */
  rename(from: string, to: string): void;
  /** A hard link. Fails if `to` exists. */
  link(from: string, to: string): void;
  /** A missing file is no error. */
  unlink(path: string): void;
  removeDirectory(path: string): void;
  syncDirectory(path: string): void;
  freeBytes(path: string): number;
  volumeOf(path: string): Volume;
}

/** Errors from calls on a descriptor do not name the file. */
export function naming<T>(path: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw error instanceof Error && "syscall" in error ? Object.assign(error, { path }) : error;
  }
}

function adoptOwnerAndMode(descriptor: number, model: fs.Stats, mask: number = 0o2777): void {
  const own = fs.fstatSync(descriptor);
  // Only root can give a file away. Anyone else who may write here keeps it, and shares it through the group.
  const owner = process.getuid?.() === 0 ? model.uid : own.uid;
  const group = process.getuid?.() === 0 || process.getgroups?.().includes(model.gid) ? model.gid : own.gid;
  if (owner !== own.uid || group !== own.gid) fs.fchownSync(descriptor, owner, group);
  fs.fchmodSync(descriptor, model.mode & (model.isDirectory() ? mask : 0o777));
}

function withDescriptor(path: string, use: (descriptor: number) => void): void {
  const descriptor = fs.openSync(path, "r");
  try {
    naming(path, () => use(descriptor));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** The system may take only some of the bytes, as when the disk is nearly full. Returns their number. */
function writeWhole(descriptor: number, parts: readonly Uint8Array[]): number {
  let taken = fs.writevSync(descriptor, parts);
  let size = 0;
  for (const part of parts) {
    for (size += part.length; taken < size; ) taken += fs.writeSync(descriptor, part, part.length - (size - taken));
  }
  return size;
}

export const realDisk: Disk = {
  create(path: string, like: string): WritableFile {
    const model = fs.statSync(like);
    const descriptor = fs.openSync(path, "wx", 0o600);
    naming(path, () => adoptOwnerAndMode(descriptor, model));
    let size = 0;
    let flushedAt = 0;
    const writeParts = (parts: readonly Uint8Array[]): void => {
      size += naming(path, () => writeWhole(descriptor, parts));
      if (size - flushedAt < LARGE_BYTES) return;
      writeBehindSoon(descriptor);
      flushedAt = size;
    };
    return {
      write: (bytes: Uint8Array): void => writeParts([bytes]),
      writeParts,
      setModified: (time: Date): void => naming(path, () => fs.futimesSync(descriptor, time, time)),
      sync(): void {
        naming(path, () => fs.fsyncSync(descriptor));
        if (size >= LARGE_BYTES) writeBehind(descriptor);
      },
      close: (): void => naming(path, () => fs.closeSync(descriptor)),
    };
  },
  makeDirectory(path: string, like?: string): void {
    if (like !== undefined) {
      fs.mkdirSync(path, 0o700);
      withDescriptor(path, (descriptor) => adoptOwnerAndMode(descriptor, fs.statSync(like), 0o2770));
      return;
    }
    // An engine may refuse to start beside another user's folder, so it gets its name only once it has its owner.
    const unnamed = join(dirname(path), ".lsmctl-new-folder");
    if (!fs.lstatSync(unnamed, { throwIfNoEntry: false })?.isDirectory()) naming(path, () => fs.mkdirSync(unnamed));
    withDescriptor(unnamed, (descriptor) => adoptOwnerAndMode(descriptor, fs.statSync(dirname(path))));
    fs.renameSync(unnamed, path);
  },
  rename: fs.renameSync,
  link: fs.linkSync,
  symlink: (target: string, path: string): void => naming(path, () => fs.symlinkSync(target, path)),
  unlink(path: string): void {
    // Some releases of Node take a link that leads nowhere for a missing file.
    if (fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) fs.unlinkSync(path);
    else fs.rmSync(path, { force: true });
  },
  removeDirectory: fs.rmdirSync,
  syncDirectory: (path: string): void => withDescriptor(path, fs.fsyncSync),
  freeBytes(path: string): number {
    const { type, blocks, bavail, bfree, bsize } = fs.statfsSync(path);
    const reserve = type === FILE_SYSTEM.ext4 ? Math.min(EXT4_RESERVE.mostBlocks, blocks * EXT4_RESERVE.share) : 0;
    return (process.getuid?.() === 0 ? Math.max(bavail, Math.floor(bfree - reserve)) : bavail) * bsize;
  },
  volumeOf(path: string): Volume {
    const { type } = fs.statfsSync(path);
    return { id: fs.statSync(path).dev, isInMemory: type === FILE_SYSTEM.tmpfs || type === FILE_SYSTEM.ramfs };
  },
};

/** In one call, since a large write takes the system half the time per byte that a small one does. */
export function writeTogether(file: WritableFile, parts: readonly Uint8Array[]): void {
  if (file.writeParts) file.writeParts(parts);
  else file.write(Buffer.concat(parts));
}

/** Creates, fills, syncs and closes a small file. */
export function writeSynced(disk: Disk, path: string, like: string, bytes: Uint8Array): void {
  const file = disk.create(path, like);
  try {
    file.write(bytes);
    file.sync();
  } finally {
    file.close();
  }
}
