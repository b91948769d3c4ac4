import type { Job } from "../../runtime/jobs.ts";
import { DECODE_JOB, DIGEST_JOB } from "./read/verify.ts";
import { MERGE_JOB } from "./write/merge-job.ts";

export const JOBS: readonly Job<never, unknown>[] = [MERGE_JOB, DIGEST_JOB, DECODE_JOB];
