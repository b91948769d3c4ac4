import type { Job } from "../../compaction/jobs.ts";
import { MERGE_JOB } from "./merge/merge-job.ts";
import { DECODE_JOB, DIGEST_JOB } from "./merge/verify.ts";

export const JOBS: readonly Job<never, unknown>[] = [MERGE_JOB, DIGEST_JOB, DECODE_JOB];
