import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { savePlans } from "../../src/compaction/saved-plan.ts";
import { showTikvKey } from "../../src/engines/rocksdb/metadata/tikv-keys.ts";
import { totalBytes } from "../../src/model/tree.ts";
import { takeLock } from "../../src/storage/locks.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact } from "../support/run.ts";
import { openRocksDB } from "./bundled.ts";
import { expectCollected, scanKv } from "./collected.ts";
import { using } from "./store.ts";
import { putRegion, rowKey, TIKV_FAMILIES, timestampAt, transact, versionKey, writeTikv } from "./tikv-shape.ts";

const open = (path: string) => openRocksDB(path, TIKV_FAMILIES, { tableBlockSize: 256 });
const MAJOR = { strategy: "major" };
let source: string;

beforeAll(async () => {
  source = join(temporaryDirectory(), "db");
  await using(open(source), (store) => writeTikv(store, { rows: 40, flushes: 3, perFlush: 120 }));
});

it.each([
  [versionKey(42, 7n), "t100_r42@7"],
  [`z${rowKey(-1)}`, "t100_r-1"],
  ["zabc\0\0\0\0\0\xfa", "abc"],
  ["zraw\x80", "zraw\\x80"],
  ["\x01\x03\0\0\0\0\0\0\0\x09\x01", "region 9 state"],
  ["\x01\x02\0\0\0\0\0\0\0\x09\x01\0\0\0\0\0\0\0\x05", "region 9 log 5"],
])("shows %j as %s", (key, shown) => expect(showTikvKey(key)).toBe(shown));

describe("--gc-safe-point", () => {
  it("keeps every read from the safe point on, and leaves no orphan", async () => {
    const path = copyOf(source);
    const [before, safePoint] = [await scanKv(open, path), timestampAt(250)];
    const results = await compact(path, { ...MAJOR, "gc-safe-point": `${safePoint}` });
    const after = await scanKv(open, path);
    expectCollected(before, after, safePoint);
    const gone = before.write.length + before.default.length - after.write.length - after.default.length;
    expect(results.reduce((sum, { ledger }) => sum + ledger.expired, 0)).toBe(gone);
  });

  it.each([{}, { cf: "write" }, { "target-file-size-base": "4KiB", "max-compaction-bytes": "1", verify: "true" }])(
    "books rows, files and bytes to the family that they leave, with %j",
    async (flags) => {
      const path = copyOf(fixture("tikv", "store"));
      const results = await compact(path, { ...MAJOR, "gc-safe-point": "2026-01-01 00:06", ...flags });
      // As RocksDB counts them before and after.
      for (const [name, rows] of Object.entries({ default: [132, 49], write: [400, 135] })) {
        const result = results.find(({ tree }) => tree.name === name);
        const [{ files }] = await load(path, { cf: name });
        const { rowsIn, rowsOut, filesIn, filesOut, bytesIn, bytesOut } = result.ledger;
        expect([rowsIn, rowsOut]).toEqual(rows);
        expect([filesIn, bytesIn]).toEqual([result.tree.files.length, totalBytes(result.tree.files)]);
        expect([filesOut, bytesOut]).toEqual([files.length, totalBytes(files)]);
        expect(totalBytes(result.after.files)).toBe(bytesOut);
      }
    },
  );

  it("keeps one version of a row that lies across many tasks", async () => {
    const path = join(temporaryDirectory(), "db");
    await using(open(path), async (store) => {
      for (let at = 0; at < 120; at++) await transact(store, at % 2, at, "P", `${at} `.repeat(150));
      for (const family of TIKV_FAMILIES) await store.flush(family);
    });
    const small = { ...MAJOR, cf: "write", "target-file-size-base": "200", "max-compaction-bytes": "1" };
    await compact(path, small);
    const [before, safePoint] = [await scanKv(open, path), timestampAt(110)];
    const [{ tasksDone }] = await compact(path, { ...small, "gc-safe-point": `${safePoint}` });
    expect(tasksDone).toBeGreaterThan(5);
    expectCollected(before, await scanKv(open, path), safePoint);
  });

  it("stops short of a value that is only in the log", async () => {
    const path = join(temporaryDirectory(), "db");
    await using(open(path), async (store) => {
      for (const at of [1, 2, 3, 4]) {
        await transact(store, 1, at, "P", `${at}`.repeat(300));
        if (at === 2) await store.flush("default");
      }
      await store.flush("write");
    });
    const before = await scanKv(open, path);
    const [{ advice }] = await compact(path, { ...MAJOR, cf: "write", "gc-safe-point": `${timestampAt(9)}` });
    expectCollected(before, await scanKv(open, path), timestampAt(3));
    expect(advice).toEqual([expect.stringContaining("still in the write-ahead log")]);
  });

  it("says in the plan that rows expire", async () => {
    const [{ tasks }] = await plan(source, { ...MAJOR, cf: "write", "gc-safe-point": "2026-01-01 00:04" });
    expect(tasks[0].reason).toContain("Versions that no read sees at the safe point expire");
    expect(tasks[0].peakBytes).toBeGreaterThan(tasks[0].bytesRead);
  });

  it("is not silently left out of a saved plan, or by --cf", async () => {
    const [path, flags] = [copyOf(source), { ...MAJOR, cf: "write", "gc-safe-point": "2026-01-01 00:04" }];
    const saved = JSON.parse(savePlans(await plan(path, flags)));
    await expect(compact(path, {}, { saved })).rejects.toThrow("holds no safe point");
    await expect(compact(path, { ...flags, cf: "default" })).rejects.toMatchObject({ kind: "usage" });
    expect((await compact(path, flags, { saved }))[0].ledger.expired).toBeGreaterThan(0);
  });

  it("takes no guess", async () => {
    const path = copyOf(source);
    await expect(compact(path, { ...MAJOR, "gc-safe-point": "1767225600" })).rejects.toMatchObject({ kind: "usage" });
    await expect(compact(path, { ...MAJOR, "gc-safe-point": "2999-01-01" })).rejects.toThrow("in the future");
    await expect(compact(copyOf(fixture("rocksdb", "fifo")), { "gc-safe-point": "2026-01-01" })).rejects.toThrow(
      "not a TiKV",
    );
  });
});

it("cuts outputs at the ends of live regions, including those only in the log", async () => {
  const path = copyOf(source);
  await using(open(path), async (store) => {
    await putRegion(store, 5, rowKey(30), rowKey(35));
    await putRegion(store, 6, rowKey(35), "");
    await putRegion(store, 7, rowKey(3), rowKey(5), true);
  });
  const firstRows = async (flags) => {
    const [{ after }] = await compact(copyOf(path), { ...MAJOR, cf: "write", ...flags });
    return after.files.map((file) => after.showKey(file.keys.min).split("@")[0]);
  };
  const tiny = { "compaction-guard-min-output-file-size": "1" };
  expect(await firstRows(tiny)).toEqual([0, 10, 20, 30, 35].map((row) => `t100_r${row}`));
  expect(await firstRows({})).toEqual(["t100_r0"]);
  expect(await firstRows({ ...tiny, "enable-compaction-guard": "false" })).toEqual(["t100_r0"]);
});

it("gives each family TiKV's table properties", async () => {
  const path = copyOf(source);
  const { write } = await scanKv(open, path);
  await compact(path, { ...MAJOR, bottommost: "force" });
  const files = Object.fromEntries((await load(path)).map((tree) => [tree.name, tree.files[0]]));
  expect(
    ["default", "write", "raft"].map((name) => [...files[name].properties.raw.keys()].includes("tikv.range_index")),
  ).toEqual([true, true, false]);
  const deletes = write.filter(([, record]) => record[0] === "D").length;
  expect(files.write.levelFacts.mvcc).toMatchObject({ versions: write.length, rows: 40, deletes });
});

describe("a store", () => {
  const store = () => copyOf(fixture("tikv", "store"));

  it("is in use while its own lock is held, whichever of its folders is named", async () => {
    const path = store();
    const release = await takeLock({ path: join(path, "LOCK"), kind: "flock" });
    for (const folder of ["", "db", "raft"]) {
      await expect(compact(join(path, folder))).rejects.toMatchObject({ kind: "locked" });
    }
    release();
  });

  it("is refused when encrypted", async () => {
    const path = store();
    writeFileSync(join(path, "key.dict"), "");
    expect((await tryCompact(path))[0].failure?.message).toContain("have to be encrypted");
    writeFileSync(join(path, "db", "CURRENT"), readFileSync(join(path, "db", "CURRENT")).reverse());
    await expect(load(path)).rejects.toThrow("is encrypted");
  });

  it("has no raft database if it uses Raft Engine", async () => {
    const path = join(copyOf(source), "..");
    mkdirSync(join(path, "raft-engine"));
    await expect(load(path, { db: "raft" })).rejects.toThrow("has no raft database");
  });
});
