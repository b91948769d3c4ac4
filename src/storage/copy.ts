import { statSync } from "node:fs";
import { MIB } from "../model/units.ts";
import type { Disk } from "./disk.ts";
import { withFile } from "./files.ts";

const COPY_BYTES = MIB;

/** Whether a hard link failed because the file is another user's or on another disk, or the file system has none. */
export function cannotLink(error: unknown): boolean {
  return ["EPERM", "EXDEV", "ENOTSUP"].includes((error as NodeJS.ErrnoException).code ?? "");
}

/** Synced. Keeps the owner, the mode and the time of modification, by which RocksDB may age a table. */
export function copyFile(disk: Disk, from: string, to: string): void {
  const copy = disk.create(to, from);
  try {
    withFile(from, (file) => {
      const buffer = Buffer.allocUnsafe(Math.min(COPY_BYTES, file.size));
      for (let at = 0; at < file.size; at += COPY_BYTES)
        copy.write(file.read(at, Math.min(COPY_BYTES, file.size - at), buffer));
    });
    copy.setModified?.(statSync(from).mtime);
    copy.sync();
  } finally {
    copy.close();
  }
}
