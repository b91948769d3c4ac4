import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, it, vi } from "vitest";
import { realDisk } from "../../src/storage/disk.ts";
import { json, run } from "../cli/harness.ts";
import { appendDelta, edit, emptyRegion, flush, put, regionWith, remove } from "../greptimedb/build-region.ts";
import { homeWith, regionOf } from "../greptimedb/home.ts";
import { liveRows, replay } from "../greptimedb/oracle.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { scenarioOf } from "../rocksdb/crashes.ts";
import { using } from "../rocksdb/store.ts";
import { readAll, rowsIn, writeHistory } from "../rocksdb/workload.ts";
import { copyOfTable } from "../sstable/support.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, tryCompact, undoAll } from "../support/run.ts";

const KEEP = "--keep-inputs";
const LAST_ROW = ["--merge-mode", "last_row"];
const DROP_ALL = ["--strategy", "fifo", "--force", "--max-table-files-size", "1"];
/** GreptimeDB's files come back under new ids. */
const unnamed = (text: string) => text.replace(/[0-9a-f-]{36}/, "");
const filesOf = async (path: string) =>
  (await load(path)).map(({ files }) => files.map(({ id, level, bytes }) => `${unnamed(id)} ${level} ${bytes}`).sort());
const dataIn = (path: string) =>
  Object.entries(contentsOf(path))
    .filter(([name]) => /\.(parquet|puffin|sst|ldb|blob|db|txt|crc32)$/.test(name))
    .map(([name, content]) => `${unnamed(name)} ${content}`)
    .sort();
const succeeds = async (...args: string[]) => {
  const result = await json(...args);
  expect(result).toMatchObject({ status: 0, errors: [] });
  return result;
};

describe("a region", () => {
  it("gets back the rows that a TTL in the wrong unit took, with their indexes", async () => {
    const home = copyOf(fixture("greptimedb/v1.1.4/home"));
    const before = [dataIn(home), await filesOf(home)];
    const { trees } = await succeeds("compact", home, "--ttl", "30", KEEP);
    const expired = trees.reduce((sum, tree) => sum + tree.expired, 0);
    expect(expired).toBeGreaterThan(0);
    const kept = (await succeeds("du", home)).usage.find(({ kind }) => kind === "kept");
    expect(kept.bytes).toBeGreaterThan(trees.reduce((sum, tree) => sum + tree.bytesIn, 0));
    const untouched = contentsOf(home);
    const preview = await succeeds("undo", home, "--dry-run");
    expect(contentsOf(home)).toEqual(untouched);
    const undone = await succeeds("undo", home);
    expect(undone.trees).toEqual(preview.trees);
    expect(undone.trees.reduce((sum, tree) => sum + tree.rowsExpired, 0)).toBe(expired);
    expect([dataIn(home), await filesOf(home)]).toEqual(before);
    expect(await run(["undo", home])).toMatchObject({ status: 1, stderr: expect.stringContaining("nothing to undo") });
  });

  it("is taken back run by run, and only the last run's trees at first", async () => {
    const home = homeWith("public.cpu", "public.five_files");
    const states = [await filesOf(home)];
    await succeeds("compact", home, "-s", "twcs", KEEP);
    states.push(await filesOf(home));
    await succeeds("compact", home, "-s", "swcs", "--window", "600", "--tree", "public.cpu", KEEP);
    for (const state of states.reverse()) {
      await succeeds("undo", home);
      expect(await filesOf(home)).toEqual(state);
    }
    expect(existsSync(join(regionOf(home, "public.cpu"), ".lsmctl-kept"))).toBe(false);
  });

  it("never lists an id again, however often a file is put back, and still goes back to the first run", async () => {
    const { region } = regionWith([put(1)], [put(1, 2)], [put(9e6)]);
    const rows = await liveRows(region, "last_row");
    const seen = new Set(replay(region).paths);
    await succeeds("compact", region, ...LAST_ROW, "--window", "3600", "--trigger-file-num", "2", KEEP);
    const first = replay(region).paths;
    expect(first.filter((path) => seen.has(path))).toHaveLength(1);
    for (const _ of [1, 2]) {
      for (const path of replay(region).paths) seen.add(path);
      await succeeds("compact", region, ...LAST_ROW, "--ttl", "1", KEEP);
      await succeeds("undo", region);
      expect(replay(region).paths.map((path) => seen.has(path))).toEqual([false, false]);
    }
    await succeeds("undo", region);
    expect(replay(region).paths.map((path) => seen.has(path))).toEqual([false, false, false]);
    expect(await liveRows(region, "last_row")).toEqual(rows);
  });

  it("needs no catalog for undo and prune, and does not warn of it", async () => {
    const { region } = regionWith([put(1)], [put(1, 2)]);
    expect((await run(["compact", region, ...LAST_ROW, "-s", "major", KEEP])).stderr).toContain("No catalog");
    for (const command of ["undo", "prune"])
      expect(await run([command, region])).toMatchObject({ status: 0, stderr: expect.not.stringContaining("catalog") });
  });

  describe("that shares a file with another", () => {
    const EXPIRE = { "merge-mode": "last_row", ttl: "1", "keep-inputs": "true" };
    const failing = (code: string) => Object.assign(new Error(code), { code, syscall: "test" });

    /** A walk of the table comes to the heir first. */
    function split() {
      const heir = emptyRegion();
      const owner = emptyRegion(dirname(heir), 1);
      const shared = flush(owner, [{ ...put(1), sequence: 1 }]);
      appendDelta(heir, edit({ files_to_add: [shared], flushed_sequence: 1 }));
      const intact = [{ files: [{ id: shared.file_id }], missing: [] }];
      return { heir, owner, intact, path: join(owner, `${shared.file_id}.parquet`) };
    }

    it.each(["readable", "unreadable"])("gets it back after the owner, to whom its manifest was %s", async (kind) => {
      const { heir, owner, intact, path } = split();
      for (const region of [heir, owner]) await compact(region, EXPIRE);
      expect(existsSync(path)).toBe(false);
      const delta = join(heir, "manifest", readdirSync(join(heir, "manifest")).sort()[0]);
      const text = readFileSync(delta);
      if (kind === "unreadable") writeFileSync(delta, "{");
      await succeeds("undo", owner);
      writeFileSync(delta, text);
      await succeeds("undo", heir);
      expect(await load(heir)).toMatchObject(intact);
      expect(replay(owner).paths.map((each) => each === path)).toEqual([false]);
    });

    it("keeps it once it is listed again, though the owner's journal names it", async () => {
      const { heir, owner, intact, path } = split();
      const unlink = (key: string) => {
        if (key === path) throw failing("EIO");
        realDisk.unlink(key);
      };
      await compact(heir, EXPIRE);
      await tryCompact(owner, EXPIRE, { disk: { ...realDisk, unlink } });
      // One run, which the owner can no longer take back.
      const [first, second] = [heir, owner].map((region) => join(region, ".lsmctl-kept/1/receipt.json"));
      const [{ run }, receipt] = [first, second].map((file) => JSON.parse(readFileSync(file, "utf8")));
      writeFileSync(second, JSON.stringify({ ...receipt, run }));
      flush(owner, [{ ...put(2), sequence: 2 }]);
      expect((await json("undo", dirname(heir))).errors).toMatchObject([{ path: owner }]);
      expect(await load(heir)).toMatchObject(intact);
    });

    it.each(["EPERM", "EXDEV"])("copies it where a hard link fails with %s", async (code) => {
      const { owner } = split();
      const rows = await liveRows(owner, "last_row");
      const link = () => {
        throw failing(code);
      };
      await compact(owner, EXPIRE, { disk: { ...realDisk, link } });
      expect(await undoAll(owner, {}, { ...realDisk, link })).toEqual([]);
      expect(await liveRows(owner, "last_row")).toEqual(rows);
    });
  });

  it.each([
    ["a flush", (region) => flush(region, [{ ...put(9), sequence: 9 }])],
    ["a TRUNCATE", (region) => appendDelta(region, { Truncate: { truncated_entry_id: 1, truncated_sequence: 2 } })],
  ])("is refused after %s, even with no file left to change", async (_what, change) => {
    const { region } = regionWith([put(1)], [put(2)]);
    await succeeds("compact", region, ...LAST_ROW, "--ttl", "1", KEEP);
    change(region);
    const before = contentsOf(region);
    expect(await run(["undo", region])).toMatchObject({ status: 1, stderr: expect.stringContaining("changed since") });
    expect(contentsOf(region)).toEqual(before);
  });

  it.each([
    [
      "a kept file is gone",
      (folder) =>
        rmSync(
          join(
            folder,
            readdirSync(folder).find((name) => name.endsWith("parquet")),
          ),
        ),
    ],
    ["the receipt is cut", (folder) => writeFileSync(join(folder, "receipt.json"), "{")],
    [
      "the receipt leads out of the directory",
      (folder) => {
        const path = join(folder, "receipt.json");
        writeFileSync(path, readFileSync(path, "utf8").replace('"key":"', '"key":"../'));
      },
    ],
  ])("stays as it is if %s, and can still be pruned", async (_what, damage) => {
    const { region } = regionWith([put(1)], [put(1), put(2)]);
    await succeeds("compact", region, ...LAST_ROW, "-s", "major", KEEP);
    damage(join(region, ".lsmctl-kept/1"));
    const before = contentsOf(region);
    expect(await json("undo", region)).toMatchObject({ status: 1, errors: [{ kind: "damaged" }] });
    expect(contentsOf(region)).toEqual(before);
    await succeeds("prune", region);
    expect(existsSync(join(region, ".lsmctl-kept"))).toBe(false);
  });
});

describe.each([
  ["RocksDB", (path: string) => openRocksDB(path, ["default", "other"])],
  ["RocksDB with blobs", (path: string) => openRocksDB(path, ["default"], { enableBlobFiles: true })],
  ["LevelDB", openLevelDB],
])("%s", (_name, open) => {
  async function written() {
    const path = join(temporaryDirectory(), "db");
    await using(open(path), (store) => writeHistory(store, 3, { flushes: 3, noCompactions: true }));
    await succeeds(
      "compact",
      path,
      "--flush",
      "--max-compaction-bytes",
      "1GB",
      "--level0-file-num-compaction-trigger",
      "99",
    );
    return path;
  }

  it.each([[["--strategy", "major"]], [DROP_ALL]])("reads as before %j, with the writes made since", async (flags) => {
    const path = await written();
    const control = copyOf(path);
    const before = dataIn(path);
    await succeeds("compact", path, ...flags, KEEP);
    for (const each of [path, control]) {
      await using(open(each), async (store) => {
        await store.put("default", "newer", "write");
        await store.delete("default", "k\xe90001");
      });
    }
    await succeeds("undo", path);
    expect(dataIn(path)).toEqual(before);
    expect(await rowsIn(open, path)).toEqual(await rowsIn(open, control));
    await using(open(path), (store) => store.compact("default"));
    expect(await rowsIn(open, path)).toEqual(await rowsIn(open, control));
  });

  it("is refused while it is open, and once it has flushed. It can be pruned meanwhile", async () => {
    const path = await written();
    await succeeds("compact", path, "-s", "major", "--tree", "default", KEEP);
    await using(open(path), async (store) => {
      await store.put("default", "newer", "write");
      await store.flush("default");
      const rows = await readAll(store);
      expect((await run(["undo", path])).status).toBe(4);
      expect(await json("undo", path, "--dry-run")).toMatchObject({ status: 1, errors: [{ kind: "refused" }] });
      expect((await succeeds("prune", path)).trees).toHaveLength(1);
      expect(await readAll(store)).toEqual(rows);
    });
  });
});

it("does not bring back a dropped row that has been deleted since", async () => {
  const path = join(temporaryDirectory(), "db");
  await using(openRocksDB(path), async (store) => {
    await store.put("default", "a", "old");
    await store.flush("default");
  });
  await succeeds("compact", path, ...DROP_ALL, KEEP);
  await using(openRocksDB(path), async (store) => {
    for (const _ of [1, 2]) {
      await store.delete("default", "a");
      await store.flush("default");
      await store.compact("default");
    }
  });
  expect(await filesOf(path)).toEqual([[]]);
  expect((await run(["undo", path])).stderr).toContain("flushed writes");
});

it("does not bring one back from LevelDB tables either, whose rows were too many to count", async () => {
  const path = join(temporaryDirectory(), "db");
  await using(openLevelDB(path, { compression: false }), async (store) => {
    await store.put("default", "a", "old".repeat(3_000_000));
    await store.flush("default");
  });
  await succeeds("compact", path, ...DROP_ALL, KEEP);
  await using(openLevelDB(path), async (store) => {
    await store.delete("default", "a");
    await store.flush("default");
    await store.compact("default");
  });
  expect(await filesOf(path)).toEqual([[]]);
  const { stderr } = await run(["undo", path]);
  expect(await using(openLevelDB(path), async (store) => (await store.scan("default")).length)).toBe(0);
  expect(stderr).toContain("flushed writes");
});

it("takes TiKV's garbage collection back in both families, whichever is named", async () => {
  const store = copyOf(fixture("tikv/store"));
  const before = [dataIn(store), await filesOf(store)];
  await succeeds("compact", store, "-c", "write", "-s", "major", "--gc-safe-point", "2026-01-01 00:05", KEEP);
  await succeeds("undo", store, "-c", "default");
  expect([dataIn(store), await filesOf(store)]).toEqual(before);
});

it.each(["cassandra", "scylladb"])(
  "puts expired SSTables back for %s, on the word that it is stopped",
  async (engine) => {
    const table = copyOfTable("events");
    const before = contentsOf(table);
    const { trees } = await succeeds(
      "compact",
      table,
      "--engine",
      engine,
      "--drained",
      "--gc-grace-seconds",
      "0",
      "--max-bytes",
      "1",
      KEEP,
    );
    expect(readdirSync(join(table, ".lsmctl-kept/1")).filter((name) => name.endsWith(".db"))).toEqual([]);
    expect((await run(["undo", table])).stderr).toContain("--stopped");
    const { stdout } = await run(["undo", table, "--engine", engine, "--stopped"]);
    expect(stdout).toContain(`Put back ${trees[0].filesIn} file`);
    expect(contentsOf(table)).toEqual(before);
  },
);

describe.each([
  [
    "a region",
    async (): Promise<Scenario> => ({
      source: regionWith([put(1)], [put(9e12), put(9e12 + 1)], [remove(9e12), put(9e12 + 2)]).region,
      flags: { "merge-mode": "last_row", strategy: "major", ttl: "1d" },
      rowsOf: (directory) => liveRows(directory, "last_row"),
      expires: true,
    }),
  ],
  ["a database", () => scenarioOf("a LevelDB merge")],
])("%s", (_name, base) => {
  const keeping = async () => {
    const scenario = await base();
    return { ...scenario, flags: { ...scenario.flags, "keep-inputs": "true" } };
  };
  async function undoing(): Promise<Scenario> {
    const scenario = await keeping();
    await compact(scenario.source, scenario.flags);
    return { ...scenario, command: (directory, disk) => undoAll(directory, {}, disk) };
  }

  it("can be taken back after a power cut at every step of compact", async () => {
    expect(await expectSurvivesPowerCuts(await keeping())).toBeGreaterThan(20);
  });
  it("survives a power cut at every step of undo", async () => {
    expect(await expectSurvivesPowerCuts(await undoing())).toBeGreaterThan(20);
  });
  it("survives every call of undo failing", async () => {
    expect(await expectSurvivesFailedCalls(await undoing())).toBeGreaterThan(20);
  });
});

describe("the countdown", () => {
  afterEach(() => vi.useRealTimers());
  const TERMINAL = { columns: 120, env: { NO_COLOR: "1" } };

  it("names the rows and trees that a flag would delete, and changes nothing for ten seconds", async () => {
    const home = homeWith("public.cpu");
    const before = contentsOf(home);
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    const running = run(["compact", home, "--ttl", "30"], TERMINAL);
    while (vi.getTimerCount() === 0) await new Promise(setImmediate);
    await vi.advanceTimersByTimeAsync(9900);
    expect(contentsOf(home)).toEqual(before);
    await vi.advanceTimersByTimeAsync(100);
    vi.useRealTimers();
    const { status, stderr } = await running;
    expect(stderr).toMatch(/public\.cpu +4,450 rows.*--keep-inputs.*--yes.*10 9 8 7 6 5 4 3 2 1\n/s);
    expect([status, await filesOf(home)]).toEqual([0, [[]]]);
  });

  /** What a terminal shows, with the wait skipped. */
  async function announced(...args: string[]) {
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    let isDone = false;
    const running = run(["compact", ...args], TERMINAL).finally(() => {
      isDone = true;
    });
    while (!isDone) {
      await new Promise(setImmediate);
      await vi.advanceTimersByTimeAsync(1000);
    }
    return (await running).stderr;
  }

  it("counts the rows of every level that FIFO will empty", async () => {
    const path = copyOf(fixture("rocksdb/leveled"));
    const [{ files }] = await load(path, { cf: "default" });
    const rows = files.reduce((sum, file) => sum + file.rows, 0);
    expect(new Set(files.map(({ level }) => level)).size).toBeGreaterThan(1);
    expect(await announced(path, "--cf", "default", ...DROP_ALL)).toContain(` ${rows.toLocaleString("en")} rows`);
  });

  it("looks past a flush, and so does the plan", async () => {
    const path = copyOf(fixture("rocksdb/leveled"));
    expect((await run(["plan", path, "--flush", ...DROP_ALL])).stdout).toMatch(/After the flush.*dropped/s);
    expect(await announced(path, "--flush", ...DROP_ALL)).toMatch(/events +120 rows.*Starting in/s);
  });

  it("counts rows that are only in the log", async () => {
    const path = join(temporaryDirectory(), "db");
    await using(openLevelDB(path), (store) => store.put("default", "a", "logged"));
    expect(await announced(path, "--flush", ...DROP_ALL)).toContain("Starting in");
    expect(await filesOf(path)).toEqual([[]]);
  });

  it("counts a file that expires in part once it is cut", async () => {
    const { region } = regionWith([put(1), put(2), put(9e12)]);
    const flags = [...LAST_ROW, "-s", "swcs", "--window", "1d", "--ttl", "30"];
    expect(await announced(region, ...flags)).toContain("some of 3 rows");
    expect(await liveRows(region, "last_row")).toHaveLength(1);
  });

  it.each([
    ["with --yes", "public.cpu", ["--ttl", "30", "--yes"], TERMINAL],
    ["without a terminal", "public.cpu", ["--ttl", "30"], {}],
    ["for rows that the table's own TTL expires", "public.expiring", [], TERMINAL],
  ])("is left out %s", async (_when, table, flags, terminal) => {
    const { stdout, stderr } = await run(["compact", homeWith(table), ...flags], terminal);
    expect(stdout).toContain("expired");
    expect(stderr).not.toContain("Starting in");
  });
});
