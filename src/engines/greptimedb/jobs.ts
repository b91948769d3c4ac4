import type { AnyJob } from "../../runtime/jobs.ts";
import { DIGEST_JOB, WRITE_JOB } from "./read/column-jobs.ts";
import { ORDER_JOB } from "./read/order-job.ts";
import { SAMPLE_JOB } from "./write/sampling.ts";

export const JOBS: readonly AnyJob[] = [ORDER_JOB, WRITE_JOB, DIGEST_JOB, SAMPLE_JOB];
