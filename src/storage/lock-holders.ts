/** Who holds a lock, as far as Linux's /proc tells. It hides other containers' processes, and other users' descriptors. */
import { fstatSync, readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { realPath } from "./files.ts";

interface HeldLock {
  readonly pid: number;
  readonly major: bigint;
  readonly minor: bigint;
  readonly inode: bigint;
}

/** `1: FLOCK  ADVISORY  WRITE 4711 fd:01:393 0 EOF`: pid, then the device in hex and the inode. A waiter's has `->`. */
const HELD_LOCK = /^\d+: \w+ +\w+ +\w+ +([1-9]\d*) ([0-9a-f]+):([0-9a-f]+):(\d+) /gm;

/** Any part of /proc may be absent, forbidden or gone by now. */
function ifTold<T>(ask: () => T): T | undefined {
  try {
    return ask();
  } catch {
    return undefined;
  }
}

function locksOfOthers(): HeldLock[] {
  const table = ifTold(() => readFileSync("/proc/locks", "latin1")) ?? "";
  return [...table.matchAll(HELD_LOCK)]
    .map(([, pid, major, minor, inode]) => ({
      pid: Number(pid),
      major: BigInt(`0x${major}`),
      minor: BigInt(`0x${minor}`),
      inode: BigInt(inode),
    }))
    .filter(({ pid }) => pid !== process.pid);
}

function hasOpen(pid: number, target: string): boolean {
  const folder = `/proc/${pid}/fd`;
  const descriptors = ifTold(() => readdirSync(folder)) ?? [];
  return descriptors.some((name) => ifTold(() => readlinkSync(join(folder, name))) === target);
}

/** A lock can outlive the process that took it, in a child, and then there is no name to give. */
function describe(pid?: number): string | undefined {
  return pid ? ifTold(() => `process ${pid} (${readFileSync(`/proc/${pid}/comm`, "utf8").trim()})`) : undefined;
}

/** As in `process 4711 (geth)`. */
export function holderOf(path: string): string | undefined {
  return ifTold(() => {
    const { dev, ino } = statSync(path, { bigint: true });
    const major = (dev >> 8n) & 0xfffn;
    const minor = (dev & 0xffn) | ((dev >> 12n) & 0xfff00n);
    // On Btrfs and overlays `stat` reports another device than the lock table does.
    const isOnFile = (lock: HeldLock): boolean =>
      lock.inode === ino && ((lock.major === major && lock.minor === minor) || hasOpen(lock.pid, realPath(path)));
    return describe(locksOfOthers().find(isOnFile)?.pid);
  });
}

/** Deleting a lock file is common advice against "the database is locked", and leaves its holder running. */
export function holderOfDeleted(path: string): string | undefined {
  return ifTold(() => {
    const target = `${join(realPath(dirname(path)), basename(path))} (deleted)`;
    const pids = new Set(locksOfOthers().map(({ pid }) => pid));
    return describe([...pids].find((pid) => hasOpen(pid, target)));
  });
}

/** Whether this process has the file open, as it does when a program that uses the library also runs the engine. */
export function isOpenHere(path: string): boolean {
  const { dev, ino } = statSync(path, { bigint: true });
  return (ifTold(() => readdirSync("/dev/fd")) ?? []).some((name) => {
    const open = ifTold(() => fstatSync(Number(name), { bigint: true }));
    return open?.dev === dev && open.ino === ino;
  });
}
