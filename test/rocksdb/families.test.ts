import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { realDisk } from "../../src/storage/disk.ts";
import { copyOf, temporaryDirectory } from "../support/files.ts";
import { compact, tryCompact } from "../support/run.ts";
import { openRocksDB } from "./bundled.ts";
import { using } from "./store.ts";

const FAMILIES = ["default", "a", "b", "c"];
const MAJOR = { strategy: "major" };
const open = (path: string) => openRocksDB(path, FAMILIES);
const scan = (path: string) =>
  using(open(copyOf(path)), (store) => Promise.all(FAMILIES.map((name) => store.scan(name))));
let source: string;

beforeAll(async () => {
  source = join(temporaryDirectory(), "db");
  await using(open(source), async (store) => {
    for (const round of [0, 1, 2]) {
      for (const family of FAMILIES) {
        for (const key of [round, round + 1]) await store.put(family, `key ${key}`, `${family} ${round}`);
        await store.flush(family);
      }
    }
  });
});

it("reads a directory once for all of its families", async () => {
  const path = copyOf(source);
  const results = await compact(path, MAJOR);
  expect(results.map(({ after }) => after.files.length)).toEqual([1, 1, 1, 1]);
  expect(new Set(results.map(({ after }) => after.database)).size).toBe(1);
  expect(await scan(path)).toEqual(await scan(source));
});

it("does not list an orphan that it has removed", async () => {
  const path = copyOf(source);
  writeFileSync(join(path, "000001.sst"), "left by a crash");
  const [{ orphansRemoved, after }] = await compact(path, { ...MAJOR, "remove-orphans": "true" });
  expect(orphansRemoved).toHaveLength(1);
  expect(after.unreferenced).toEqual([]);
});

it("goes on from the state on disk when one family's commit fails after its switch", async () => {
  const path = copyOf(source);
  let switches = 0;
  const rename = (from: string, to: string) => {
    realDisk.rename(from, to);
    if (to.endsWith("CURRENT") && ++switches === 2) throw Object.assign(new Error("I/O error"), { code: "EIO" });
  };
  const results = await tryCompact(path, MAJOR, { disk: { ...realDisk, rename } });
  expect(results.filter(({ failure }) => failure)).toHaveLength(1);
  expect(readdirSync(path).filter((name) => name.endsWith(".sst"))).toHaveLength(4);
  expect(await scan(path)).toEqual(await scan(source));
});
