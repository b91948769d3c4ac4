import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { ENVIRONMENT } from "./test/real-engines/rocksdb11/install.ts";

const ROCKSDB_11 = "test/real-engines/rocksdb11";
/** They repeat a run for each of its calls on the disk, which takes minutes. */
const CRASHES = ["test/**/*crash.test.ts", "test/compaction/{full-disk,undo}.test.ts"];

const project = (name, include, exclude, testTimeout, more) => ({
  test: { name, include, exclude, testTimeout, hookTimeout: testTimeout, ...more },
});

export default defineConfig({
  test: {
    globalSetup: "test/support/build-first.ts",
    maxWorkers: Math.min(8, availableParallelism()),
    projects: [
      project("unit", ["test/**/*.test.ts"], [...CRASHES, "test/real-engines/**", "test/corpus/**"], 120_000),
      project("crashes", CRASHES, ["test/real-engines/**"], 120_000),
      project("engines", ["test/real-engines/**/*.test.ts"], [`${ROCKSDB_11}/**`], 600_000),
      project("rocksdb11", [`${ROCKSDB_11}/*.test.ts`], [], 600_000, {
        globalSetup: `${ROCKSDB_11}/install.ts`,
        env: ENVIRONMENT,
      }),
      project("corpus", ["test/corpus/**/*.test.ts"], [], 600_000),
    ],
  },
});
