import type { AnyJob } from "../../runtime/jobs.ts";
import { DIGEST_JOB } from "./read/scan.ts";
import { DECODE_JOB } from "./read/table-set-reader.ts";
import { FLUSH_JOB } from "./write/flush-job.ts";
import { MERGE_JOB } from "./write/merge-job.ts";

export const JOBS: readonly AnyJob[] = [MERGE_JOB, FLUSH_JOB, DIGEST_JOB, DECODE_JOB];
