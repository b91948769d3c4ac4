/** `usage`: wrong flags. `refused`: unsafe or impossible. `damaged`: bad bytes. `locked`: the directory is in use. */
export type FailureKind = "usage" | "refused" | "damaged" | "locked" | "interrupted" | "bug";

/** An expected failure: shown without a stack trace. The message names the file and the cause. */
export class Failure extends Error {
  readonly kind: FailureKind;
  readonly nextStep: string;

  constructor(kind: FailureKind, message: string, nextStep: string) {
    super(message);
    this.kind = kind;
    this.nextStep = nextStep;
  }
}

const RESTORE = "Restore the file from a backup or a replica, then run the command again.";

export function usage(message: string, nextStep: string): Failure {
  return new Failure("usage", message, nextStep);
}

export function refused(message: string, nextStep: string): Failure {
  return new Failure("refused", message, nextStep);
}

export function damaged(message: string, nextStep: string = RESTORE): Failure {
  return new Failure("damaged", message, nextStep);
}

const SYSTEM_ERRORS: Record<string, [cause: string, nextStep: string]> = {
  ENOENT: ["no such file or directory", "Check the path, or restore the file from a backup."],
  EACCES: ["permission denied", "Run as the directory's owner, or under sudo."],
  EPERM: ["operation not permitted", "Run as the directory's owner, or under sudo."],
  EROFS: ["the file system is read-only", "Remount it writable, or work on a copy."],
  ENOSPC: ["no space left on the device", "Free some space, or do less at a time with --max-bytes."],
  EDQUOT: ["the disk quota is used up", "Free some space, or do less at a time with --max-bytes."],
  EIO: ["input/output error", "Check the disk's health, then run the command again."],
  EMFILE: ["too many open files", "Raise the limit with `ulimit -n`."],
  EISDIR: ["is a directory, not a file", "Check the path."],
  ENOTDIR: ["a part of the path is not a directory", "Check the path."],
};

/** What the prebuilt codec packages throw when the package for this platform was left out. */
const NO_NATIVE_MODULE = /^(Cannot find|Failed to load) native binding/;

/** The failure that a thrown value stands for, or undefined if it is a bug. */
export function asFailure(error: unknown): Failure | undefined {
  if (error instanceof Failure) return error;
  if (error instanceof Error && NO_NATIVE_MODULE.test(error.message)) {
    return refused(
      "this needs a native module that is not installed",
      "Install lsmctl with its optional dependencies.",
    );
  }
  if (!(error instanceof Error) || !("syscall" in error) || !("code" in error)) return undefined;
  const [cause, nextStep] = SYSTEM_ERRORS[String(error.code)] ?? [error.message, "Check the file and the disk."];
  return refused("path" in error ? `${error.path}: ${cause}` : cause, nextStep);
}

/** Also once a worker thread has put the error into words. */
export function isOutOfSpace(error: unknown): boolean {
  return asFailure(error)?.message.endsWith(SYSTEM_ERRORS.ENOSPC[0]) ?? false;
}

export function isNoSuchFile(error: unknown): boolean {
  return asFailure(error)?.message.endsWith(SYSTEM_ERRORS.ENOENT[0]) ?? false;
}

/** The same as `asFailure`, for work on one of many trees, where even a bug must not stop the others. */
export function failureOf(error: unknown, path: string): Failure {
  const failure = asFailure(error);
  if (failure) return failure;
  const bug = new Failure(
    "bug",
    `${path}: internal error: ${error instanceof Error ? error.message : error}`,
    "Please report this as a bug.",
  );
  return Object.assign(bug, { cause: error });
}

/** Runs a decoder, and reports whatever it throws as a fault of the file at `path`. */
export function decoding<T>(path: string, decode: () => T): T {
  try {
    return decode();
  } catch (error) {
    const failure = asFailure(error) ?? damaged(error instanceof Error ? error.message : String(error));
    if (failure.kind === "interrupted" || failure.message.includes(path)) throw failure;
    throw new Failure(failure.kind, `${path}: ${failure.message}`, failure.nextStep);
  }
}

/** The same for a decoder that is still running. */
export function decodingLater<T>(path: string, decoded: Promise<T>): Promise<T> {
  return decoded.catch((error) =>
    decoding(path, () => {
      throw error;
    }),
  );
}
