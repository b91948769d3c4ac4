import type { AnyJob } from "../../runtime/jobs.ts";
import { CHECK_DATA } from "./read/checksums.ts";
import { DIGEST_ROWS } from "./read/live-rows.ts";
import { MERGE } from "./write/merge-job.ts";
import { LOCATE_TOKENS, MERGE_RANGE, PACK_RANGE, PASS_KEYS, SAMPLE_TOKENS } from "./write/range-jobs.ts";

export const JOBS: readonly AnyJob[] = [
  CHECK_DATA,
  DIGEST_ROWS,
  MERGE,
  SAMPLE_TOKENS,
  LOCATE_TOKENS,
  MERGE_RANGE,
  PACK_RANGE,
  PASS_KEYS,
];
