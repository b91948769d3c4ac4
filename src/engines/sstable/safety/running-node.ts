import { join } from "node:path";
import { Failure } from "../../../model/errors.ts";
import { namesIn, realPath, statOf } from "../../../storage/files.ts";

/** Processes end and descriptors close while they are being read, and some belong to other users. */
function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

/** A file's identity, which is the same under the other paths that a container has for it. */
function inodesIn(directory: string): string[] {
  return orNothing(() => namesIn(directory))
    .flatMap((name) => orNothing(() => [statOf(join(directory, name))]))
    .flatMap((stats) => (stats?.isFile() ? [`${stats.dev} ${stats.ino}`] : []));
}

/** A program in a container, or one that an upgrade has replaced, has no path here. */
function mayBeNode(pid: string): boolean {
  const programs = orNothing(() => [realPath(join("/proc", pid, "exe"))]);
  return programs.every((program) => /\/(java|scylla(\.bin)?|ld\.so)$/.test(program));
}

/**
 * Neither engine takes a lock that covers a table, but both keep its data files open.
 * This sees that on Linux, as far as permissions allow; --drained is still the operator's word.
 */
export function assertNoNodeRuns(directory: string): void {
  const nodes = orNothing(() => namesIn("/proc")).filter((name) => /^\d+$/.test(name) && mayBeNode(name));
  const own = new Set(inodesIn(directory));
  const pid = nodes.find((node) => inodesIn(join("/proc", node, "fd")).some((inode) => own.has(inode)));
  if (pid === undefined) return;
  throw new Failure(
    "locked",
    `${directory} is in use by process ${pid}`,
    "Run `nodetool drain`, stop the node, and try again.",
  );
}
