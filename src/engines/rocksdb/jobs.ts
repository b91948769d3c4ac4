import type { AnyJob } from "../../runtime/jobs.ts";
import { DECODE_JOB, DIGEST_JOB } from "./read/verify.ts";
import { MERGE_JOB } from "./write/merge-job.ts";

export const JOBS: readonly AnyJob[] = [MERGE_JOB, DIGEST_JOB, DECODE_JOB];
