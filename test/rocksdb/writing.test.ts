import { spawnSync } from "node:child_process";
import { appendFileSync, linkSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { encodeFields, Tag } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { STRATEGIES } from "../../src/strategies/registry.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, tryCompact } from "../support/run.ts";
import { openLevelDB, openRocksDB } from "./bundled.ts";
import { appendEdits } from "./manifest-edits.ts";
import { using } from "./store.ts";
import { rowsIn, runEdited } from "./workload.ts";

const MAJOR = { strategy: "major" };
const universal = () => copyOf(fixture("rocksdb", "universal"));

function setOption(path: string, name: string, value: string, section = '[TableOptions/BlockBasedTable "default"]') {
  appendFileSync(join(path, "OPTIONS-000007"), `${section}\n${name}=${value}\n`);
}

describe("refusals", () => {
  const comparator = (name: string) => (path: string) =>
    appendEdits(path, encodeFields(Tag.comparator, Buffer.from(name)));

  it.each([
    ["the order of the keys is unknown", comparator("idb_cmp1")],
    ["user timestamps", comparator("leveldb.BytewiseComparator.u64ts")],
    ["stacked BlobDB", (path: string) => mkdirSync(join(path, "blob_dir"))],
    ["not block-based", (path: string) => setOption(path, "table_factory", "PlainTable")],
    ["compression manager Custom", (path: string) => setOption(path, "compression_manager", "{id=Custom;}")],
    ["the MANIFEST says 4484", (path: string) => appendFileSync(join(path, "000017.sst"), "x")],
    ["000017 is missing", (path: string) => rmSync(join(path, "000017.sst"))],
  ])("%s", async (cause, change) => {
    const path = universal();
    change(path);
    const before = contentsOf(path);
    const [{ tree, failure }] = await tryCompact(path, { ...MAJOR, force: "true" });
    expect([tree.files.length, failure?.message]).toEqual([5, expect.stringContaining(cause)]);
    expect(contentsOf(path)).toEqual(before);
  });

  it("asks for --force where the logs of two-phase transactions are out of reach", async () => {
    const path = universal();
    for (const name of readdirSync(path).filter((name) => name.endsWith(".log"))) rmSync(join(path, name));
    setOption(path, "wal_dir", join(path, "unmounted"), "[DBOptions]");
    expect((await load(path))[0].details?.unflushed).toContain("unknown");
    setOption(path, "allow_2pc", "true", "[DBOptions]");
    await expect(compact(path, MAJOR)).rejects.toThrow("a prepared transaction may be open");
    expect((await compact(path, { ...MAJOR, force: "true" }))[0].tasksDone).toBe(1);
  });

  it("asks for --force on a Bedrock world", async () => {
    const path = copyOf(fixture("leveldb", "users"));
    writeFileSync(join(path, "..", "level.dat"), "");
    await expect(compact(path, MAJOR)).rejects.toThrow("Minecraft Bedrock");
    expect((await compact(path, { ...MAJOR, force: "true" }))[0].tasksDone).toBe(1);
  });

  it("asks for --force before dropping an application's table properties", async () => {
    const store = copyOf(fixture("tikv", "store"));
    await compact(store, { ...MAJOR, cf: "write" });
    const asRocksDB = { ...MAJOR, cf: "write", engine: "rocksdb", bottommost: "force" };
    await expect(compact(join(store, "db"), asRocksDB)).rejects.toThrow("the application's property tikv.");
    expect((await compact(join(store, "db"), { ...asRocksDB, force: "true" }))[0].tasksDone).toBe(1);
  });
});

it("loses no row under any strategy, whatever layout it was made for", async () => {
  const source = fixture("rocksdb", "leveled");
  const open = (path: string) => openRocksDB(path, ["default", "events"]);
  const rows = await rowsIn(open, source);
  const worked = [];
  for (const strategy of new Set(STRATEGIES.map(({ name }) => name))) {
    const path = copyOf(source);
    const results = await tryCompact(path, { strategy, ttl: "1", "max-table-files-size": "1" });
    expect(
      results.filter(({ failure }) => failure?.kind === "bug"),
      strategy,
    ).toEqual([]);
    if (results.every((result) => result.tasksDone === 0)) continue;
    worked.push(strategy);
    expect(await rowsIn(open, path), strategy).toEqual(rows);
  }
  expect(worked).toEqual(expect.arrayContaining(["leveled", "universal", "major"]));
});

it.each([
  ["RocksDB", (path: string) => openRocksDB(path)],
  ["LevelDB", openLevelDB],
])("keeps a merge of %s's older level-0 tables behind the newer one", async (_name, open) => {
  const path = temporaryDirectory();
  await using(open(path), async (store) => {
    for (const value of ["oldest", "middle", "newest"]) {
      await store.put("default", "key", value);
      await store.flush("default");
    }
  });
  const [{ tasksDone }] = await runEdited(path, (files) => [
    { kind: "merge", inputs: [files[1].id, files[2].id], output: { level: 0 } },
  ]);
  expect([tasksDone, await using(open(path), (store) => store.get("default", "key"))]).toEqual([1, "newest"]);
});

it("carries over the age of the data, and the tables' format and filter", async () => {
  const path = universal();
  const now = 4_000_000_000;
  const [{ tree, after }] = await compact(path, { ...MAJOR, now: `${now}` });
  const oldestAncestorAt = Math.min(...tree.files.map((file) => file.levelFacts.oldestAncestorAt));
  for (const file of after.files) {
    expect(file).toMatchObject({
      createdAt: now,
      levelFacts: { oldestAncestorAt },
      properties: { filter: { kind: "full" } },
    });
  }
  expect(after.details).toMatchObject({ "table format": "5", checksum: "xxh3", compression: tree.details.compression });
});

it("notes where LevelDB's picker stopped", async () => {
  const path = copyOf(fixture("leveldb", "users"));
  await compact(path, { "level0-file-num-compaction-trigger": "2" });
  expect((await load(path))[0].levelFacts?.cursors?.get(0)).toBe("user:00636");
});

it("numbers new files above a log that the MANIFEST's counter has not reached", async () => {
  const path = universal();
  writeFileSync(join(path, "000500.log"), "");
  const [{ after }] = await compact(path, MAJOR);
  expect(after.files[0].id).toBe("000501");
});

it("leaves a checkpoint's hard links as they were", async () => {
  const path = universal();
  const link = join(temporaryDirectory(), "000009.sst");
  linkSync(join(path, "000009.sst"), link);
  await compact(path, MAJOR);
  expect(readFileSync(link).equals(readFileSync(fixture("rocksdb", "universal", "000009.sst")))).toBe(true);
});

it("keeps an engine from starting mid-run, even where there was no LOCK file", async () => {
  const path = copyOf(fixture("leveldb", "users"));
  rmSync(join(path, "LOCK"));
  const script =
    "new (require('classic-level').ClassicLevel)(process.argv[1]).open().catch((e) => console.log(e.cause.code))";
  let outcome: string | undefined;
  const rename = (from: string, to: string) => {
    outcome ??= String(spawnSync(process.execPath, ["-e", script, path]).stdout);
    realDisk.rename(from, to);
  };
  await compact(path, MAJOR, { disk: { ...realDisk, rename } });
  expect(outcome).toBe("LEVEL_LOCKED\n");
});
