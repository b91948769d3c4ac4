// Where a thread that runs jobs starts. It has a bundle of its own, so that it starts quickly.
import { parentPort } from "node:worker_threads";
import { jobsOf } from "./engines/jobs.ts";
import { serveJobs } from "./runtime/worker.ts";
import { realDisk } from "./storage/disk.ts";

if (parentPort) serveJobs(parentPort, realDisk, jobsOf);
