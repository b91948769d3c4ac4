import { expect, it } from "vitest";
import { itSurvivesCrashes, scenarioOf } from "../rocksdb/crashes.ts";
import { compact } from "../support/run.ts";

it("the rewrite of a blob file that is put through crashes is one", async () => {
  const { source, flags } = await scenarioOf("a rewrite of a blob file");
  const [{ advice }] = await compact(source, flags);
  expect(advice).toContainEqual(expect.stringMatching(/1 blob file of \d+ B went/));
});

itSurvivesCrashes(
  "a RocksDB merge that frees a blob file",
  "a rewrite of a blob file",
  "a rewrite of a blob file that is kept",
  "a move",
  "a drop",
  "TiKV's garbage collection",
);
