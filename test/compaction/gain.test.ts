import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { json, listingOf, run } from "../cli/harness.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { type Store, using } from "../rocksdb/store.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const KEYS = 3000;
const keyOf = (n: number) => `key${String(n).padStart(6, "0")}`;
const noise = (seed: string) => createHash("shake256", { outputLength: 200 }).update(seed).digest().toString("latin1");
const numbers = (step = 1, from = 0) =>
  Array.from({ length: Math.ceil((KEYS - from) / step) }, (_, i) => from + i * step);

/** Each step ends with a flush. */
async function written(
  steps: ((store: Store) => Promise<unknown>)[],
  open = openRocksDB as (path: string) => Promise<Store>,
) {
  const path = temporaryDirectory();
  await using(open(path), async (store) => {
    for (const step of steps) {
      await step(store);
      await store.flush("default");
    }
  });
  return path;
}

const puts =
  (keys: number[], version = "") =>
  (store: Store) =>
    Promise.all(keys.map((n) => store.put("default", keyOf(n), noise(version + n))));
const deletes = (keys: number[]) => (store: Store) => Promise.all(keys.map((n) => store.delete("default", keyOf(n))));
const rangeDelete = (store: Store) => store.deleteRange("default", keyOf(0), keyOf(0.9 * KEYS));

async function expectEstimatesHold(path: string, ...flags: string[]) {
  const [{ bytesFreedLikely, estimatedFrom }] = (await json("plan", path, "-s", "major", ...flags)).trees;
  const [{ spaceAmplification }] = (await json("stats", path, ...flags)).trees;
  const [{ before, after }] = (await json("compact", copyOf(path), "-s", "major", ...flags)).trees;
  expect(estimatedFrom).toBe("sample");
  expect(Math.abs(bytesFreedLikely - (before.bytes - after.bytes))).toBeLessThan(0.15 * before.bytes);
  expect(Math.abs(Math.log2(spaceAmplification / (before.bytes / after.bytes)))).toBeLessThan(1);
}

describe("the likely gain is near what a merge frees", () => {
  it.each([
    ["overwrites", [puts(numbers()), puts(numbers(2), "b")]],
    ["deletes", [puts(numbers()), deletes(numbers().filter((n) => n % 20 > 0))]],
    ["a range delete", [puts(numbers()), rangeDelete]],
    ["writes over a range delete", [puts(numbers()), rangeDelete, puts(numbers(2), "b")]],
    ["overlap without overwrites", [puts(numbers(3)), puts(numbers(3, 1)), puts(numbers(3, 2))]],
  ])("RocksDB with %s", async (_, steps) => expectEstimatesHold(await written(steps)));

  it("LevelDB", async () =>
    expectEstimatesHold(await written([puts(numbers()), deletes(numbers(2)), puts(numbers(3), "b")], openLevelDB)));

  it("TiKV, whose deepest level alone is compressed", () => expectEstimatesHold(fixture("tikv"), "--tree", "default"));

  it.each(["public.cpu", "public.five_files"])("GreptimeDB's %s", (tree) =>
    expectEstimatesHold(fixture("greptimedb/home"), "--tree", tree),
  );
});

it("fails --max-space-amp on deleted rows, and not on overlap", async () => {
  const status = async (steps) => (await run(["check", await written(steps), "--max-space-amp", "1.5"])).status;
  expect(await status([puts(numbers()), rangeDelete])).toBe(3);
  expect(await status([puts(numbers(3)), puts(numbers(3, 1)), puts(numbers(3, 2))])).toBe(0);
});

it("points to major only where the strategy leaves much to gain", async () => {
  const path = await written([puts(numbers()), rangeDelete]);
  const [{ tasks, before, major }] = (await json("plan", path)).trees;
  expect(tasks).toEqual([]);
  expect(major.bytesFreedLikely / before.bytes).toBeCloseTo(0.9, 1);
  expect((await run(["plan", path])).stdout).toMatch(/`--strategy major` would read .*, free about/);
  expect((await json("plan", await written([puts(numbers(2)), puts(numbers(2, 1))]))).trees[0].major).toBeUndefined();
});

it("goes by the tombstones of a listing, and says that it does", async () => {
  const listing = listingOf([
    { id: "a", minTime: 0, maxTime: 9, bytes: 1000, rows: 100, tombstones: 0 },
    { id: "b", minTime: 0, maxTime: 9, bytes: 500, rows: 50, tombstones: 50 },
  ]);
  expect((await json("plan", listing)).trees).toMatchObject([{ bytesFreedLikely: 1000, estimatedFrom: "metadata" }]);
  expect((await run(["stats", listing])).stdout).toContain("3.0?");
});

it("falls back to metadata when a sampled block is damaged", async () => {
  const path = copyOf(fixture("rocksdb/leveled"));
  const table = join(path, "000014.sst");
  writeFileSync(table, readFileSync(table).fill(0xff, 10, 40));
  expect(await json("plan", path, "--tree", "default")).toMatchObject({
    status: 0,
    trees: [{ estimatedFrom: "metadata" }],
  });
});
