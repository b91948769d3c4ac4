import type { Job } from "../../compaction/jobs.ts";
import { CHECK_DATA } from "./checksums.ts";

export const JOBS: readonly Job<never, unknown>[] = [CHECK_DATA];
