import type { AnyJob } from "../../runtime/jobs.ts";
import { CHECK_INDEX_JOB } from "./read/index-check.ts";
import { ORDER_JOB } from "./read/order.ts";
import { DIGEST_JOB } from "./read/scan.ts";
import { LOCATE_JOB } from "./read/slices.ts";
import { SAMPLE_JOB } from "./write/cuts.ts";
import { ENCODE_JOB } from "./write/encode.ts";
import { BLOOM_JOB, INVERTED_JOB } from "./write/index-jobs.ts";

export const JOBS: readonly AnyJob[] = [
  ORDER_JOB,
  LOCATE_JOB,
  ENCODE_JOB,
  DIGEST_JOB,
  SAMPLE_JOB,
  BLOOM_JOB,
  INVERTED_JOB,
  CHECK_INDEX_JOB,
];
