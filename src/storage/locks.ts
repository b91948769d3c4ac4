import { spawnSync } from "node:child_process";
import { closeSync, fstatSync, openSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { Failure, refused } from "../model/errors.ts";
import { realDisk } from "./disk.ts";
import { exists, statOf } from "./files.ts";
import { holderOf, holderOfDeleted, isOpenHere } from "./lock-holders.ts";

type LockKind = "flock" | "shared flock" | "fcntl";
type Outcome = "taken" | "busy" | "unsupported";

export interface LockRequest {
  readonly path: string;
  /** On Linux the two kinds do not see each other, so a file that engines lock in either way needs `both`. */
  readonly kind: "flock" | "fcntl" | "both";
  /** For a `flock`: others may hold it in the same way. That still shuts out an engine, whose own is exclusive. */
  readonly shared?: boolean;
  /** It covers several directories, so processes that work on different ones hold it `shared`. */
  readonly coversOthers?: boolean;
  /** For a folder: also shut out other machines. NFS passes on the locks of files only, so one is made inside it. */
  readonly acrossMachines?: boolean;
  /** Create the file if it is missing, as the engine would, with this file's owner and mode. Otherwise it is no lock. */
  readonly createLike?: string;
}

export type Locker = (descriptor: number, kind: LockKind) => Outcome;

/** LOCK_EX and LOCK_SH, each with LOCK_NB. */
const FLOCK_OPERATION = { flock: 2 | 4, "shared flock": 1 | 4 } as const;
const LOCKF_TRY = 2;

async function libcLocker(): Promise<Locker> {
  const { default: koffi } = await import("koffi");
  const libc = koffi.load(null);
  const flock = libc.func("int flock(int, int)");
  const lockf = libc.func("int lockf(int, int, int64_t)");
  return (descriptor, kind) => {
    const result = kind === "fcntl" ? lockf(descriptor, LOCKF_TRY, 0) : flock(descriptor, FLOCK_OPERATION[kind]);
    if (result === 0) return "taken";
    return [constants.errno.EAGAIN, constants.errno.EACCES].includes(koffi.errno()) ? "busy" : "unsupported";
  };
}

/** Linux's F_OFD_SETLK (37) with a whole-file write lock, which conflicts with an engine's plain `fcntl` lock. */
const PERL_FCNTL =
  'open(F, "+<&=3") or exit 2; fcntl(F, 37, $l = pack("s x62", 1)) or exit($! == 11 || $! == 13 ? 1 : 2)';

/** Without the native module, a child takes the lock on our descriptor. It belongs to the open file, so it outlives the child. */
export const childLocker: Locker = (descriptor, kind) => {
  if (process.platform !== "linux") return "unsupported";
  const [program, ...args] =
    kind === "fcntl" ? ["perl", "-e", PERL_FCNTL] : ["flock", kind === "flock" ? "-x" : "-s", "-n", "3"];
  const { status } = spawnSync(program, args, { stdio: ["ignore", "ignore", "ignore", descriptor] });
  return status === 0 ? "taken" : status === 1 ? "busy" : "unsupported";
};

/** Opens the file and takes the locks in turn, up to the first that fails. Closing the descriptor releases them. */
function lockInTurn(
  path: string,
  kinds: readonly LockKind[],
  lock: Locker,
  mode: "r" | "r+" = kinds.includes("fcntl") ? "r+" : "r",
): { descriptor: number; outcomes: Outcome[] } {
  const descriptor = openSync(path, mode);
  const outcomes: Outcome[] = [];
  for (const kind of kinds) {
    outcomes.push(lock(descriptor, kind));
    if (outcomes.at(-1) !== "taken") break;
  }
  return { descriptor, outcomes };
}

/**
 * Returns the descriptor that holds the lock, or why there is none.
 * On macOS, the BSDs and NFS the two kinds are one lock, so a process's first shuts out its own second. That shows as
 * the second failing in either order, whereas another process's lock fails the same kind both times.
 */
export function lockFile({ path, kind, shared }: LockRequest, lock: Locker): number | Exclude<Outcome, "taken"> {
  const kinds: LockKind[] = kind === "both" ? ["flock", "fcntl"] : [kind === "flock" && shared ? "shared flock" : kind];
  let { descriptor, outcomes } = lockInTurn(path, kinds, lock);
  // NFS grants an exclusive `flock` only on a file that is open for writing.
  if (kind === "flock" && outcomes[0] === "unsupported" && statOf(path)?.isFile()) {
    closeSync(descriptor);
    ({ descriptor, outcomes } = lockInTurn(path, kinds, lock, "r+"));
  }
  if (outcomes[1] === "busy") {
    closeSync(descriptor);
    ({ descriptor, outcomes } = lockInTurn(path, ["fcntl", "flock"], lock));
    if (outcomes[1] === "busy") return descriptor;
  }
  const failed = outcomes.find((outcome) => outcome !== "taken");
  if (!failed) return descriptor;
  closeSync(descriptor);
  return failed;
}

function inUse(cause: string, holder?: string): Failure {
  return new Failure(
    "locked",
    `${cause}: the directory is in use${holder ? ` by ${holder}` : ""}`,
    "Stop the server, or wait for the other lsmctl, and try again.",
  );
}

let locker: Promise<Locker> | undefined;

function descriptorHolding(request: LockRequest, lock: Locker): number {
  const held = lockFile(request, lock);
  if (typeof held === "number") return held;
  if (held === "busy") throw inUse(`${request.path} is locked`, holderOf(request.path));
  throw refused(
    `${request.path} cannot be locked here`,
    "Use a file system that has locks, on Linux or macOS, and install lsmctl with its optional dependencies.",
  );
}

/** An empty file that exists while its folder is held across machines. One that a kill left behind is taken over. */
const FOLDER_LOCK = ".lsmctl-lock";

const hasCode = (error: unknown, code: string): boolean => (error as NodeJS.ErrnoException).code === code;

/** The holder deletes the file before it lets go, so a lock counts only if the name still leads to the locked file. */
function lockInside(folder: string, lock: Locker): () => void {
  const path = join(folder, FOLDER_LOCK);
  try {
    realDisk.create(path, folder).close();
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
  }
  let held: number | undefined;
  try {
    held = descriptorHolding({ path, kind: "flock" }, lock);
    // Opening makes NFS ask its server, where `stat` may answer from a cache.
    const named = openSync(path, "r");
    const isSame = fstatSync(named, { bigint: true }).ino === fstatSync(held, { bigint: true }).ino;
    closeSync(named);
    if (!isSame) throw inUse(`${path} is locked`);
  } catch (error) {
    if (held !== undefined) closeSync(held);
    throw hasCode(error, "ENOENT") ? inUse(`${path} was locked`) : error;
  }
  return (): void => {
    try {
      realDisk.unlink(path);
    } catch {
      // The file does no harm, and the next holder deletes it.
    }
    closeSync(held);
  };
}

/**
 * Takes a lock without waiting, and returns what releases it.
 * Closing any descriptor of a file drops its `fcntl` lock, so nothing else in the process may open it.
 */
export async function takeLock(request: LockRequest): Promise<() => void> {
  const { path, createLike } = request;
  if (!exists(path)) {
    const holder = holderOfDeleted(path);
    if (holder) throw inUse(`${path} was deleted while locked`, holder);
    if (createLike === undefined) return () => {};
    realDisk.create(path, createLike).close();
  }
  locker ??= libcLocker().catch(() => childLocker);
  const lock = await locker;
  // An `fcntl` lock never shuts out its own process, and closing our descriptor would release the holder's.
  if (request.kind !== "flock" && isOpenHere(path)) {
    // The descriptor may also be inherited from the holder.
    const holder = holderOf(path);
    throw holder ? inUse(`${path} is locked`, holder) : inUse(`${path} is open`, "this process");
  }
  const held = descriptorHolding(request, lock);
  try {
    const releaseInside = request.acrossMachines ? lockInside(path, lock) : undefined;
    return (): void => {
      releaseInside?.();
      closeSync(held);
    };
  } catch (error) {
    closeSync(held);
    throw error;
  }
}
