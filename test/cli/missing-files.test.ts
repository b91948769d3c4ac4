import { rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import glob from "fast-glob";
import { expect, it } from "vitest";
import { copyOf, fixture } from "../support/files.ts";
import { json, run } from "./harness.ts";

const cut = (path: string) => truncateSync(path, 100);

it.each([
  ["missing", "greptimedb/home", "**/1024_0000000000/764d8348-*.parquet", rmSync],
  ["cut", "greptimedb/home", "**/1024_0000000000/764d8348-*.parquet", cut],
  ["missing", "rocksdb/universal", "*.sst", rmSync],
  ["cut", "rocksdb/universal", "*.sst", cut],
  ["missing", "leveldb", "*/000012.ldb", rmSync],
  ["missing", "cassandra/data", "lab/sized-*/*-Data.db", rmSync],
])("a %s live file in %s fails check and counts as unreadable", async (_how, name, pattern, harm) => {
  const copy = copyOf(fixture(name));
  const check = ["check", copy, "--max-files", "1000"];
  expect((await run(check)).status).toBe(0);
  harm(join(copy, glob.sync(pattern, { cwd: copy }).sort()[0]));
  const { status, errors, trees } = await json(...check);
  expect([status, errors]).toMatchObject([1, [{ kind: "damaged" }]]);
  expect(trees.filter((tree) => tree.ok && tree.name === errors[0].name)).toEqual([]);
  expect((await run(["stats", copy, "--format", "prometheus"])).stdout).toContain("\nlsmctl_unreadable_trees 1\n");
});
