import type { Job } from "../../runtime/jobs.ts";
import { CHECK_DATA } from "./read/checksums.ts";

export const JOBS: readonly Job<never, unknown>[] = [CHECK_DATA];
