import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { findEngine } from "../../src/engines/registry.ts";
import { axisFor } from "../../src/engines/rocksdb/metadata/comparator.ts";
import { findStrategy } from "../../src/strategies/registry.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, settingsOf } from "../support/run.ts";
import { openLevelDB, openRocksDB } from "./bundled.ts";
import { using } from "./store.ts";

const LEVELED = fixture("rocksdb", "leveled");
const STORE = fixture("tikv", "store");
const names = async (path: string, flags = {}) =>
  (await load(path, flags)).map((tree) => `${tree.engine} ${tree.name}`);

describe("detection", () => {
  it("gives a tree for each column family", async () => {
    expect(await names(LEVELED)).toEqual(["rocksdb default", "rocksdb events"]);
    expect(await names(fixture("leveldb"))).toEqual(["leveldb default"]);
    expect(await names(STORE)).toEqual(["tikv default", "tikv lock", "tikv write", "tikv raft", "tikv raft/default"]);
    expect(await names(join(STORE, "raft"))).toEqual(["tikv raft/default"]);
  });

  it("selects with --cf and --db as tikv-ctl does", async () => {
    expect(await names(STORE, { cf: "write,default" })).toEqual(["tikv default", "tikv write"]);
    expect(await names(STORE, { db: "raft" })).toEqual(["tikv raft/default"]);
    expect(await names(fixture("rocksdb"), { cf: "events" })).toEqual(["rocksdb events"]);
    await expect(load(LEVELED, { cf: "nope" })).rejects.toMatchObject({
      kind: "usage",
      nextStep: "Give --cf one of: default, events.",
    });
    await expect(load(LEVELED, { db: "kv" })).rejects.toThrow("is not TiKV's kv database");
  });

  it("goes by the MANIFEST, not by the files beside it or by --engine", async () => {
    const stripped = copyOf(fixture("rocksdb", "universal"));
    for (const name of ["IDENTITY", "OPTIONS-000007"]) rmSync(join(stripped, name));
    expect(await load(stripped)).toMatchObject([
      { engine: "rocksdb", warnings: [expect.stringContaining("No OPTIONS file")] },
    ]);
    await expect(load(stripped, { engine: "leveldb" })).rejects.toThrow("was written by RocksDB");
    await expect(load(fixture("leveldb", "users"), { engine: "rocksdb" })).rejects.toThrow("was written by LevelDB");
  });

  it("finds every database in a folder that only resembles a TiKV store", async () => {
    const parent = temporaryDirectory();
    for (const name of ["db", "index"]) cpSync(fixture("leveldb", "users"), join(parent, name), { recursive: true });
    writeFileSync(join(parent, "LOCK"), "");
    expect(await names(parent)).toEqual(["leveldb default", "leveldb default"]);
  });

  it("selects by --engine below a parent", async () => {
    expect(await names(fixture("rocksdb"), { engine: "tikv" })).toEqual([]);
    expect(await names(fixture("leveldb"), { engine: "rocksdb" })).toEqual([]);
    expect(await names(STORE, { engine: "rocksdb", cf: "write" })).toEqual(["tikv write"]);
  });
});

describe("facts", () => {
  it("lists level 0 newest first, with the figures that ldb and sst_dump give", async () => {
    const [tree] = await load(LEVELED);
    expect(tree.files.map((file) => `L${file.level} ${file.id}`)).toEqual([
      ...["L0 000025", "L0 000023", "L0 000021", "L0 000019", "L0 000017", "L1 000014", "L1 000015"],
    ]);
    expect(tree.files[2]).toMatchObject({
      bytes: 4728,
      rows: 104,
      tombstones: 28,
      keys: { min: "user:00254", max: "user:00950", openEnd: true },
      levelFacts: { recency: 2, rangeTombstones: 1 },
    });
    expect(tree.options["target-file-size-base"]).toEqual({ value: "8192", source: "OPTIONS-000009" });
  });

  it("offers the strategies every option that they read", async () => {
    const read = new Set<string>();
    for (const tree of [...(await load(fixture("rocksdb"))), ...(await load(STORE))]) {
      const options = new Proxy(tree.allOptions, {
        get(all, name: string) {
          if (all[name] && all[name].value !== "nullptr" && !tree.options[name]) read.add(name);
          return all[name];
        },
      });
      for (const name of ["leveled", "universal", "fifo", "major"]) {
        findStrategy(name, "levels").propose({ ...tree, options }, settingsOf().over(options));
      }
    }
    expect([...read]).toEqual([]);
  });

  it("reads OPTIONS saved with other line ends and a byte order mark", async () => {
    const path = copyOf(LEVELED);
    const file = join(path, "OPTIONS-000009");
    writeFileSync(file, `\ufeff${readFileSync(file, "utf8").replaceAll("\n", "\r\n")}`);
    expect((await load(path))[1].options).toEqual((await load(LEVELED))[1].options);
  });

  it("finds the options of a family with an awkward name", async () => {
    const [path, name] = [temporaryDirectory(), 'a#b:"é\\'];
    await using(openRocksDB(path, ["default", name], { numLevels: 5 }), () => {});
    const [tree] = await load(path, { cf: name });
    expect([tree.name, tree.options["num-levels"].value]).toEqual([name, "5"]);
  });

  it("follows wal_dir only if no log lies beside the tables", async () => {
    const [path, logs] = [copyOf(LEVELED), join(temporaryDirectory(), "wal")];
    const file = join(path, "OPTIONS-000009");
    writeFileSync(file, readFileSync(file, "utf8").replace("[DBOptions]", `[DBOptions]\nwal_dir=${logs}`));
    mkdirSync(logs);
    writeFileSync(join(logs, "000099.log"), "");
    expect((await load(path))[0].details?.unflushed).toBe(
      "25 operations in 1 write-ahead log (1.2 KiB), left untouched",
    );
    renameSync(join(path, "000036.log"), join(logs, "000036.log"));
    expect((await load(path))[0].details?.unflushed).toContain(`in ${logs}`);
    const [{ after }] = await compact(path, { cf: "default" });
    expect(Number(after.files[0].id)).toBeGreaterThan(99);
  });

  it("reads LevelDB tables under their older extension", async () => {
    const path = copyOf(fixture("leveldb", "users"));
    renameSync(join(path, "000012.ldb"), join(path, "000012.sst"));
    const [{ tree, after }] = await compact(path, { strategy: "major" });
    expect([tree.missing, after.unreferenced, after.files.length]).toEqual([[], [], 1]);
  });

  it("keeps to that extension where no table has the newer one, which LevelDB before 1.14 does not know", async () => {
    const [old, recent] = [1, 2].map(() => copyOf(fixture("leveldb", "users")));
    const tablesIn = (path: string) => readdirSync(path).filter((name) => /\.(ldb|sst)$/.test(name));
    for (const name of tablesIn(old)) renameSync(join(old, name), join(old, name.replace("ldb", "sst")));
    for (const path of [old, recent]) await compact(path, { strategy: "major" });
    expect([old, recent].flatMap(tablesIn).map(extname)).toEqual([".sst", ".ldb"]);
  });

  it("maps the reverse order onto the key axis and back", () => {
    const axis = axisFor("rocksdb.ReverseBytewiseComparator");
    const key = fc
      .array(fc.constantFrom("\0", "\n", "a", "\xfe", "\xff"), { maxLength: 4 })
      .map((bytes) => bytes.join(""));
    fc.assert(
      fc.property(
        key,
        key,
        (a, b) => axis.positionOf(a) < axis.positionOf(b) === a > b && axis.keyAt(axis.positionOf(a)) === a,
      ),
      { seed: 1, numRuns: 2000 },
    );
  });

  it("prints the engine's own command, quoted", async () => {
    const [{ tasks }] = await plan(LEVELED);
    expect(tasks[0].ownCommand).toContain(
      "--column_family=default --try_load_options compact --hex --from=0x757365723A3030303030 ",
    );
    const [write] = await plan(STORE, { cf: "write" });
    expect(write.tasks[0].ownCommand).toContain("compact -d kv -c write --from 'zt\\200\\000");
  });
});

describe("history", () => {
  const historyOf = async (path: string) => {
    const [tree] = await load(path);
    const events = await findEngine(tree.engine).history(tree);
    return events.map(({ kind, removed, added }) => `${kind} ${removed.length}>${added.length}`);
  };

  it("lists the engine's work, and then lsmctl's", async () => {
    const path = copyOf(LEVELED);
    const engines = ["flush 0>1", "flush 0>1", "compaction 2>2", ...Array(5).fill("flush 0>1")];
    expect(await historyOf(path)).toEqual(engines);
    await compact(path, { strategy: "major", "target-file-size-base": "1m" });
    expect(await historyOf(path)).toEqual([...engines, "compaction 7>1"]);
  });

  it("tells drops and moves", async () => {
    const [fifo, leveled] = [copyOf(fixture("rocksdb", "fifo")), copyOf(LEVELED)];
    await compact(fifo);
    expect((await historyOf(fifo)).at(-1)).toBe("drop 3>0");
    const [{ after }] = await compact(leveled, { cf: "events" });
    expect((await findEngine("rocksdb").history(after)).at(-1).kind).toBe("move");
  });

  it.each([
    ["rocksdb", "leveled", (path: string) => openRocksDB(path, ["default", "events"])],
    ["leveldb", "users", openLevelDB],
  ])("starts from a snapshot once %s has reopened the directory", async (engine, name, open) => {
    const path = copyOf(fixture(engine, name));
    await compact(path, { strategy: "major", "target-file-size-base": "1m" });
    await using(open(path), () => {});
    // RocksDB may also move the table, to suit its dynamic levels.
    expect((await historyOf(path)).filter((event) => !event.startsWith("move"))).toEqual(["snapshot 0>1", "flush 0>1"]);
  });
});
