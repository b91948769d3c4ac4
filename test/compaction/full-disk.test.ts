import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, linkSync, readdirSync, renameSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { checkScratchDir } from "../../src/compaction/scratch-dir.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { Loan } from "../../src/storage/loan.ts";
import { put, regionWith, remove } from "../greptimedb/build-region.ts";
import { homeWith } from "../greptimedb/home.ts";
import { liveRows } from "../greptimedb/oracle.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { scenarioOf } from "../rocksdb/crashes.ts";
import { using } from "../rocksdb/store.ts";
import { readAll, writeHistory } from "../rocksdb/workload.ts";
import { BIN, lsmctl } from "../support/cli.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts } from "../support/crash.ts";
import { contentsOf, copyOf, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact } from "../support/run.ts";
import { smallDisk, spaceUsedBy } from "../support/small-disk.ts";

const KIB = 1024;
const MAJOR = { strategy: "major" };
const FLUSH = { flush: "true" };
const LAST_ROW = { "merge-mode": "last_row" };
const withFree = (directory: string, bytes: number) => ({
  disk: smallDisk(realDisk, directory, spaceUsedBy(directory) + bytes),
  workers: undefined,
});
const noise = (seed: string) => createHash("shake256", { outputLength: 500 }).update(seed).digest("latin1");
const rowsIn = (path: string) => using(openRocksDB(path), (store) => readAll(store, []));

/** A table of about 50 KiB for each prefix. Those of one prefix have the same keys. */
async function tablesOf(...prefixes: string[]) {
  const path = join(temporaryDirectory(), "db");
  await using(openLevelDB(path), async (store) => {
    for (const [table, prefix] of prefixes.entries()) {
      for (let i = 0; i < 100; i++) await store.put("default", `${prefix}${i}`, noise(`${table} ${i}`));
      await store.flush("default");
    }
  });
  return path;
}
/** About 100 KiB of log, in which each key is written twice, beside a table of 20 KiB. */
async function mostlyLog() {
  const path = join(temporaryDirectory(), "db");
  await using(openLevelDB(path), async (store) => {
    for (let i = 0; i < 40; i++) await store.put("default", `a${i}`, noise(`table ${i}`));
    await store.flush("default");
    for (let i = 0; i < 200; i++) await store.put("default", `a${i % 100}`, noise(`log ${i}`));
    await store.delete("default", "a1");
  });
  return path;
}
const levelRows = (path: string) => using(openLevelDB(copyOf(path)), (store) => readAll(store, []));

describe("a disk with too little room for a task's inputs", () => {
  let versions: string;
  beforeAll(async () => {
    versions = await tablesOf("a", "a", "a");
  });

  it("takes an output that fits", async () => {
    const path = copyOf(versions);
    const [{ after }] = await compact(path, MAJOR, withFree(path, 80 * KIB));
    expect([after.files.length, await levelRows(path)]).toEqual([1, await levelRows(versions)]);
  });

  it("is left as it was by one that does not", async () => {
    const path = copyOf(versions);
    const [{ refusals, failure }] = await tryCompact(path, MAJOR, withFree(path, 40 * KIB));
    expect([failure, contentsOf(path)]).toEqual([undefined, contentsOf(versions)]);
    expect(refusals[0].failure.message).toMatch(/too little disk space.*tried in 40.* KiB, and undone/);
  });

  it("gets every tree's drops first, and merges in the space that they free", async () => {
    const home = homeWith("public.three_files", "public.expiring");
    const records: string[] = [];
    const { disk } = withFree(home, 12 * KIB);
    const rename = (from: string, to: string) => {
      records.push(basename(to));
      disk.rename(from, to);
    };
    const request = { disk: { ...disk, rename }, workers: undefined };
    const results = await tryCompact(home, { strategy: "twcs", ttl: "1d" }, request);
    expect(records[0]).toMatch(/\.json$/);
    expect(results.map(({ failure, refusals }) => [failure, refusals])).toEqual(results.map(() => [undefined, []]));
  });

  it("comes back to a tree once another has freed space", async () => {
    const both = temporaryDirectory();
    cpSync(await tablesOf("a", "a"), join(both, "small"), { recursive: true });
    cpSync(await tablesOf(..."aaaaaa"), join(both, "wide"), { recursive: true });
    await using(openLevelDB(join(both, "wide")), async (store) => {
      for (let i = 0; i < 200; i++) await store.put("default", `a${i}`, noise(`${i}`));
      await store.flush("default");
    });
    const rows = await levelRows(join(both, "wide"));
    const results = await compact(both, MAJOR, withFree(both, 76 * KIB));
    expect(results.map(({ after }) => after.files.length)).toEqual([1, 1]);
    expect(await levelRows(join(both, "wide"))).toEqual(rows);
  });

  it("releases a region's inputs in steps", async () => {
    const run = (offset: number) =>
      Array.from({ length: 12 }, (_, i) => [
        put(10 * i + offset),
        remove(10 * i + 3 + offset),
        put(10 * i + 8 + offset),
      ]);
    const { region } = regionWith(...run(0), ...run(5));
    const rows = await liveRows(region, "last_row");
    const deltas = readdirSync(join(region, "manifest")).length;
    await compact(region, { ...LAST_ROW, ...MAJOR }, withFree(region, 56 * KIB));
    expect(readdirSync(join(region, "manifest")).length).toBeGreaterThan(deltas + 5);
    expect(await liveRows(region, "last_row")).toEqual(rows);
  });

  it.each([1, 2, 3])("releases a level's inputs in steps, in history %i", async (seed) => {
    const path = join(temporaryDirectory(), "db");
    await using(openRocksDB(path), (store) =>
      writeHistory(store, seed, { keys: 1500, flushes: 1, noRangeDeletes: true }),
    );
    const flags = { ...MAJOR, "target-file-size-base": "2KiB", bottommost: "force" };
    await compact(path, flags);
    await using(openRocksDB(path), async (store) => {
      const keys = (await store.scan("default")).map(([key]) => key);
      for (const at of [seed, keys.length >> 1, keys.length - 50]) {
        await store.delete("default", keys[at]);
        await store.deleteRange("default", keys[at + 5], keys[at + 40]);
        await store.put("default", keys[at + 20], "again");
        await store.flush("default");
      }
    });
    const rows = await rowsIn(copyOf(path));
    const written: string[] = [];
    const { disk } = withFree(path, 60 * KIB);
    const rename = (from: string, to: string) => {
      written.push(basename(to));
      disk.rename(from, to);
    };
    const [{ tree, after, ledger }] = await compact(path, flags, { disk: { ...disk, rename }, workers: undefined });
    expect(written.filter((name) => name === "CURRENT").length).toBeGreaterThan(2);
    expect([ledger.filesIn, ledger.filesOut]).toEqual([tree.files.length, after.files.length]);
    expect(await rowsIn(path)).toEqual(rows);
  });

  it("prices a flush with its spill files", async () => {
    const [{ tasks }] = await plan(await mostlyLog(), FLUSH);
    expect(tasks[0].peakBytes).toBe(2 * tasks[0].bytesRead);
  });

  describe("with --scratch-dir", () => {
    it("flushes logs that outweigh the tables, with no byte free", async () => {
      const path = await mostlyLog();
      const other = temporaryDirectory();
      const rows = await levelRows(path);
      const [{ after, refusals }] = await compact(path, { ...FLUSH, "scratch-dir": other }, withFree(path, 0));
      expect([refusals, after.files.length, readdirSync(other)]).toEqual([[], 2, []]);
      expect(await levelRows(path)).toEqual(rows);
    });

    it("undoes a merge whose result would leave files on the other disk", async () => {
      const path = await tablesOf("a", "b", "c");
      const other = temporaryDirectory();
      const before = contentsOf(path);
      const flags = { ...MAJOR, bottommost: "force", "target-file-size-base": "5KiB", "scratch-dir": other };
      const [{ refusals }] = await tryCompact(path, flags, withFree(path, 0));
      expect(refusals[0].failure.message).toMatch(/too little disk space.*undone/);
      expect([contentsOf(path), readdirSync(other)]).toEqual([before, []]);
    });

    it("does not lend a file that a checkpoint shares", async () => {
      const path = copyOf(versions);
      const checkpoint = temporaryDirectory();
      const tables = readdirSync(path).filter((name) => name.endsWith(".ldb"));
      for (const name of tables) linkSync(join(path, name), join(checkpoint, name));
      const [{ refusals }] = await tryCompact(
        path,
        { ...MAJOR, "scratch-dir": temporaryDirectory() },
        withFree(path, 0),
      );
      expect(refusals[0].failure.nextStep).toContain("hard link");
      expect(tables.map((name) => statSync(join(path, name)).nlink)).toEqual([2, 2, 2]);
    });

    it("refuses a disk that a reboot empties", async () => {
      const other = temporaryDirectory();
      const volumeOf = (path: string) => ({ id: Number(path === other), isInMemory: path === other });
      const trees = await load(versions);
      expect(() => checkScratchDir(other, trees, { ...realDisk, volumeOf })).toThrow("is in memory");
    });
  });

  describe("after a kill that left a file on the other disk", () => {
    function lent() {
      const path = copyOf(versions);
      const other = temporaryDirectory();
      const name = readdirSync(path).findLast((each) => each.endsWith(".ldb"));
      new Loan(realDisk, path).lend(name, other);
      return { path, other, name };
    }

    it("says so while that disk is away, and changes nothing", async () => {
      const { path, other, name } = lent();
      const names = readdirSync(path);
      renameSync(other, `${other}-away`);
      const refused = lsmctl("compact", path);
      renameSync(`${other}-away`, other);
      expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/Mount\s+that\s+disk/) });
      expect(readdirSync(path)).toEqual(names);
      await compact(path, { "max-bytes": "1" });
      expect([readdirSync(other), contentsOf(path)[name]]).toEqual([[], contentsOf(versions)[name]]);
    });

    it("leaves it there, and fails, if there is no room for it", async () => {
      const { path, name } = lent();
      const [{ failure }] = await tryCompact(path, {}, withFree(path, 0));
      expect(failure.message).toContain("holds the only copy of 1 file");
      expect(existsSync(join(path, name))).toBe(true);
    });

    it("says so even if the run is out of time", async () => {
      const { path } = lent();
      const [{ failure }] = await tryCompact(path, {}, { ...withFree(path, 0), signal: AbortSignal.abort() });
      expect(failure).toMatchObject({ kind: "refused", message: expect.stringContaining("holds the only copy") });
    });

    it("does not let a copy of the directory take it from the original", async () => {
      const { path } = lent();
      const copy = join(temporaryDirectory(), "db");
      cpSync(path, copy, { recursive: true, verbatimSymlinks: true });
      await compact(copy, MAJOR);
      expect(await using(openLevelDB(path), (store) => readAll(store, []))).toEqual(await levelRows(copy));
    });
  });

  const canMount = spawnSync("unshare", ["-rm", "true"]).status === 0;
  it.skipIf(!canMount)("on a real file system with no byte free, plans, refuses, and then borrows", async () => {
    const work = temporaryDirectory();
    const script = `mkdir small other && mount -t tmpfs -o size=1m none small && cp -a "$0" small/db
      cat /dev/zero > small/filler
      "$@" plan small/db --strategy major --json > plan.json
      "$@" compact small/db --strategy major 2> refusal && exit 1
      "$@" compact small/db --strategy major --scratch-dir other && cp -a small/db db && cat plan.json refusal`;
    const run = spawnSync("unshare", ["-rm", "sh", "-c", script, versions, process.execPath, BIN], {
      cwd: work,
      encoding: "utf8",
    });
    expect(run).toMatchObject({ status: 0, stdout: expect.stringMatching(/"fits": ?false.*--scratch-dir/s) });
    expect([(await load(join(work, "db")))[0].files.length, readdirSync(join(work, "other"))]).toEqual([1, []]);
    expect(await levelRows(join(work, "db"))).toEqual(await levelRows(versions));
  });
});

describe("borrowing a second disk, with no byte free", () => {
  const FULL = { freeBytes: 0, borrows: true };
  /** The newer files are merged, so the oldest is lent and has to come back. */
  const region = () => ({
    source: regionWith(
      [put(1)],
      [put(2)],
      [put(3)],
      [put(7_200_001), put(7_200_003)],
      [put(7_200_002), remove(7_200_003)],
    ).region,
    flags: { ...LAST_ROW, window: "1h" },
    rowsOf: (directory: string) => liveRows(directory, "last_row"),
    ...FULL,
  });
  const database = async () => ({
    ...(await scenarioOf("a LevelDB merge")),
    source: await tablesOf("a", "a"),
    ...FULL,
  });

  it("a region survives a power cut at every step", () => expectSurvivesPowerCuts(region()));
  it("a database survives a power cut at every step", async () => expectSurvivesPowerCuts(await database()));
  it("a database survives every call failing", async () => expectSurvivesFailedCalls(await database()));

  const flush = async () => ({
    source: await mostlyLog(),
    flags: FLUSH,
    rowsOf: (path: string) => using(openLevelDB(path), (store) => readAll(store, [])),
    ...FULL,
  });
  it("a flush survives a power cut at every step", async () => expectSurvivesPowerCuts(await flush()));
  it("a flush survives every call failing", async () => expectSurvivesFailedCalls(await flush()));

  it("would not, if a copy were not synced", async () => {
    const tamper = (disk) => ({
      ...disk,
      create: (path, like) => ({ ...disk.create(path, like), ...(/other-disk.*ldb$/.test(path) && { sync() {} }) }),
    });
    await expect(expectSurvivesPowerCuts({ ...(await database()), tamper })).rejects.toThrow("power cut after call");
  });
});
