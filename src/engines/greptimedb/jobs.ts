import type { Job } from "../../compaction/jobs.ts";
import { DIGEST_JOB, WRITE_JOB } from "./merge/column-jobs.ts";
import { ORDER_JOB } from "./merge/order-job.ts";
import { SAMPLE_JOB } from "./merge/sampling.ts";

export const JOBS: readonly Job<never, unknown>[] = [ORDER_JOB, WRITE_JOB, DIGEST_JOB, SAMPLE_JOB];
