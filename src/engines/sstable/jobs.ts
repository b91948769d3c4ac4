import type { AnyJob } from "../../runtime/jobs.ts";
import { CHECK_DATA } from "./read/checksums.ts";

export const JOBS: readonly AnyJob[] = [CHECK_DATA];
