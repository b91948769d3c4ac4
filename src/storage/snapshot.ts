// The listings and small reads of some folders, taken in one thread for another to use.
import { lstatSync } from "node:fs";
import { KIB, MIB } from "../model/units.ts";
import { withFile } from "./files.ts";
import { listLocal } from "./local-store.ts";
import type { Entry, Reads } from "./store.ts";

/** Enough for a file's magic number, and for most footers and manifest files. */
export const HEAD_BYTES = 8;
export const TAIL_BYTES = 32 * KIB;
/** What lies beyond these limits is left out, and so is read when it is needed. */
const MOST_BYTES = 8 * MIB;
const MOST_FOLDERS = 1024;

export interface SnapshotRequest extends Reads {
  readonly folders: readonly string[];
}

export interface Snapshot {
  /** By path. None is a link. */
  readonly listings: Map<string, Entry[]>;
  /** By path. From `at`, `bytes` has the whole file, or else its head and then its tail. */
  readonly files: Map<string, readonly [size: number, at: number]>;
  readonly bytes: Uint8Array;
}

/** Whatever cannot be read is left out too, so that the thread which needs it meets the error itself. */
function quietly(read: () => void): void {
  try {
    read();
  } catch {}
}

export function takeSnapshot({ folders, depth, wanted }: SnapshotRequest): Snapshot {
  const listings: Snapshot["listings"] = new Map();
  const files: Snapshot["files"] = new Map();
  const room = Buffer.allocUnsafeSlow(MOST_BYTES);
  let used = 0;
  const addFile = (path: string): void =>
    withFile(path, ({ size, read }) => {
      const head = size > HEAD_BYTES + TAIL_BYTES ? HEAD_BYTES : 0;
      const tail = head > 0 ? TAIL_BYTES : size;
      read(0, head, room.subarray(used));
      read(size - tail, tail, room.subarray(used + head));
      files.set(path, [size, used]);
      used += head + tail;
    });
  const addFolder = (folder: string, levels: number): void => {
    const entries = listLocal(folder);
    listings.set(folder, entries);
    for (const { name, kind } of entries) {
      const path = `${folder}/${name}`;
      if (used + HEAD_BYTES + TAIL_BYTES > MOST_BYTES || listings.size >= MOST_FOLDERS) return;
      if (kind === "folder" && levels > 0 && !name.startsWith(".")) quietly(() => addFolder(path, levels - 1));
      else if (kind === "file" && wanted.some((pattern) => pattern.test(path))) quietly(() => addFile(path));
    }
  };
  for (const folder of folders) quietly(() => lstatSync(folder).isDirectory() && addFolder(folder, depth));
  return { listings, files, bytes: new Uint8Array(room.subarray(0, used)) };
}
