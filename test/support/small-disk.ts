import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Disk } from "../../src/storage/disk.ts";

const BLOCK = 4096;
const inBlocks = (bytes: number) => Math.ceil(bytes / BLOCK) * BLOCK;

/** As on ext4: files take whole blocks, a folder takes one, and a short link none. */
export function spaceUsedBy(path: string): number {
  const stats = lstatSync(path);
  if (!stats.isDirectory()) return stats.isSymbolicLink() ? 0 : inBlocks(stats.size);
  return readdirSync(path).reduce((sum, name) => sum + spaceUsedBy(join(path, name)), BLOCK);
}

/** Makes `directory` a file system of `capacity` bytes. Everything else is a second one. */
export function smallDisk(disk: Disk, directory: string, capacity: number): Disk {
  const isOnIt = (path: string) => `${path}/`.startsWith(`${directory}/`);
  const free = () => Math.max(0, capacity - spaceUsedBy(directory));
  function take(path: string, bytes: number) {
    if (isOnIt(path) && bytes > 0 && bytes > free())
      throw Object.assign(new Error("ENOSPC"), { code: "ENOSPC", syscall: "write", path });
  }
  return {
    ...disk,
    create(path, like) {
      const file = disk.create(path, like);
      let size = 0;
      const write = (bytes: Uint8Array) => {
        take(path, inBlocks(size + bytes.length) - inBlocks(size));
        size += bytes.length;
        file.write(bytes);
      };
      return { ...file, write, writeParts: undefined };
    },
    makeDirectory(path, like) {
      take(path, BLOCK);
      disk.makeDirectory(path, like);
    },
    freeBytes: (path) => (isOnIt(path) ? free() : disk.freeBytes(path)),
    volumeOf: (path) => ({ id: Number(isOnIt(path)), isInMemory: false }),
  };
}
