import type { AnyJob } from "../runtime/jobs.ts";

const MODULES: Readonly<Record<string, () => Promise<{ readonly JOBS: readonly AnyJob[] }>>> = {
  greptimedb: () => import("./greptimedb/jobs.ts"),
  rocksdb: () => import("./rocksdb/jobs.ts"),
  sstable: () => import("./sstable/jobs.ts"),
};

/** A worker loads only the engine whose jobs it is sent. */
export async function jobsOf(engine: string): Promise<readonly AnyJob[]> {
  return (await MODULES[engine]()).JOBS;
}
