import { dirname, relative } from "node:path";
import { type Disk, realDisk } from "../../src/storage/disk.ts";

/** One call on the disk. Paths are relative to the directory under test; `file` tells created files apart. */
export type Call =
  | { call: "create"; path: string; file: number; modified?: number }
  | { call: "write"; path: string; file: number; bytes: Buffer }
  | { call: "sync"; path: string; file: number }
  | { call: "rename" | "link"; path: string; from: string }
  | { call: "symlink"; path: string; target: string }
  | { call: "makeDirectory" | "removeDirectory" | "unlink" | "syncDirectory"; path: string };

/** A disk that logs each call, and fails the one numbered `fault.at`. Syncs are logged and not carried out. */
export function recordingDisk(root: string, fault?: { at: number; code: string }) {
  const calls: Call[] = [];
  const local = (path: string) => relative(root, path) || ".";
  let [steps, files] = [0, 0];
  const step = (call: Call, perform?: () => void, partly?: () => void) => {
    if (steps++ === fault?.at) {
      partly?.();
      throw Object.assign(new Error(fault.code), { code: fault.code, syscall: call.call, path: call.path });
    }
    perform?.();
    calls.push(call);
  };
  const disk: Disk = {
    create(absolute, like) {
      const [path, file] = [local(absolute), files++];
      let real: ReturnType<Disk["create"]>;
      const creation: Call = { call: "create", path, file };
      step(creation, () => {
        real = realDisk.create(absolute, like);
      });
      return {
        write: (bytes) =>
          step(
            { call: "write", path, file, bytes: Buffer.from(bytes) },
            () => real.write(bytes),
            () => real.write(bytes.subarray(0, bytes.length >> 1)),
          ),
        setModified(time) {
          creation.modified = time.getTime();
          real.setModified?.(time);
        },
        sync: () => step({ call: "sync", path, file }),
        close: () => real.close(),
      };
    },
    makeDirectory: (path, like) =>
      step({ call: "makeDirectory", path: local(path) }, () => realDisk.makeDirectory(path, like)),
    removeDirectory: (path) =>
      step({ call: "removeDirectory", path: local(path) }, () => realDisk.removeDirectory(path)),
    rename: (from, to) => step({ call: "rename", from: local(from), path: local(to) }, () => realDisk.rename(from, to)),
    link: (from, to) => step({ call: "link", from: local(from), path: local(to) }, () => realDisk.link(from, to)),
    symlink: (target, path) =>
      step({ call: "symlink", target, path: local(path) }, () => realDisk.symlink(target, path)),
    unlink: (path) => step({ call: "unlink", path: local(path) }, () => realDisk.unlink(path)),
    syncDirectory: (path) => step({ call: "syncDirectory", path: local(path) }),
    freeBytes: realDisk.freeBytes,
    volumeOf: realDisk.volumeOf,
  };
  return { disk, calls };
}

/** Whether a later call made this change to a directory durable. */
export const entryIsSynced = (calls: Call[], index: number) =>
  calls.slice(index).some((later) => later.call === "syncDirectory" && later.path === dirname(calls[index].path));
