import { DURATION, type OptionSpec, option, SIZE, SWITCH, TEXT } from "../model/options.ts";
import { MEMORY, RATE_LIMIT, THREADS } from "../runtime/budget.ts";
import { SCRATCH_LIMIT } from "../storage/options.ts";

export const MAX_BYTES = option("max-bytes", "merge at most this many input bytes in all", SIZE, undefined);
export const MAX_DURATION = option(
  "max-duration",
  "stop after this long, keeping the finished tasks",
  DURATION,
  undefined,
);
export const SCRATCH_DIR = option(
  "scratch-dir",
  "another disk's folder: to borrow if this one is full, or to stage a bucket in",
  { ...TEXT, placeholder: "dir" },
  undefined,
);
export const KEEP_INPUTS = option("keep-inputs", "keep the files that it replaces, for `undo`", SWITCH, false);
export const VERIFY = option("verify", "read every row before and after, and compare the digests", SWITCH, false);
export const REMOVE_ORPHANS = option(
  "remove-orphans",
  "also delete data files that no manifest references",
  SWITCH,
  false,
);

export const COMPACT_OPTIONS: readonly OptionSpec[] = [
  THREADS,
  MEMORY,
  RATE_LIMIT,
  MAX_BYTES,
  MAX_DURATION,
  SCRATCH_DIR,
  SCRATCH_LIMIT,
  KEEP_INPUTS,
  VERIFY,
  REMOVE_ORPHANS,
];
