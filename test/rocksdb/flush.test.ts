import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { encodeFields } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { appendRecords } from "../../src/formats/record-log.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts } from "../support/crash.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact } from "../support/run.ts";
import { openLevelDB, openRocksDB } from "./bundled.ts";
import { manifestPath, outgrowManifest } from "./manifest-edits.ts";
import { using } from "./store.ts";
import { TIKV_FAMILIES, transact } from "./tikv-shape.ts";
import { expectSameRows, readAll, rowsIn, writeHistory } from "./workload.ts";

const FLUSH = { flush: "true" };
const twoFamilies = (path: string) => openRocksDB(path, ["default", "other"]);
const logsIn = (path: string) => readdirSync(path).flatMap((name) => (name.endsWith(".log") ? join(path, name) : []));
const logSizes = (path: string) => logsIn(path).map((log) => statSync(log).size);

async function written(open, fill) {
  const path = join(temporaryDirectory(), "db");
  await using(open(path), fill);
  return path;
}

async function fewWrites(store) {
  await store.put("default", "a", "old");
  await store.flush("default");
  await store.delete("default", "a");
  for (const family of store.families) await store.put(family, "b", "unflushed");
}

/** Appends a batch of one operation, or of markers, to the newest log. */
function appendBatch(path: string, ...fields) {
  const header = Buffer.alloc(12);
  header.writeUInt32LE(1000);
  header.writeUInt32LE(1, 8);
  const log = logsIn(path).at(-1);
  const body = encodeFields(...fields.map((field) => (typeof field === "string" ? Buffer.from(field) : field)));
  writeFileSync(log, appendRecords(readFileSync(log), [Buffer.concat([header, body])]));
}

function setOption(path: string, section: string, line: string) {
  const file = join(
    path,
    readdirSync(path).findLast((name) => name.startsWith("OPTIONS")),
  );
  const [before, after] = readFileSync(file, "utf8").split(`[${section}]\n`);
  const own = after.replace(new RegExp(`^ *${line.split("=")[0]}=.*\n`, "m"), "");
  writeFileSync(
    file,
    `${before}[${section}]\n${after.split("\n[")[0].includes(line.split("=")[0]) ? `  ${line}\n${own}` : `  ${line}\n${after}`}`,
  );
}

describe("a flush", () => {
  it("lets a major compaction see the deletes that wait in the log", async () => {
    const path = copyOf(fixture("verdicts", "deletes-in-log"));
    const before = contentsOf(path);
    expect(lsmctlJson("compact", path, "--flush", "--dry-run").trees[0].tasks).toMatchObject([{ kind: "flush" }]);
    expect(lsmctl("plan", path, "--flush").stdout).toContain("1,990 unflushed operations");
    expect(contentsOf(path)).toEqual(before);
    const [{ after }] = await compact(path, { ...FLUSH, strategy: "major", verify: "true" });
    expect(after.files.map((file) => file.rows)).toEqual([10]);
    expect(await using(openLevelDB(path), (store) => store.scan("default"))).toHaveLength(10);
  });

  it.each([
    ["LevelDB", 1, openLevelDB, 2],
    ["LevelDB", 2, openLevelDB, 0],
    ["RocksDB", 3, twoFamilies, 2],
    ["RocksDB", 4, twoFamilies, 0],
  ])("keeps the rows of a %s history with seed %i", async (_engine, seed, open, flushes) => {
    const path = await written(open, (store) => writeHistory(store, seed, { flushes }));
    await expectSameRows(open, path, [{ ...FLUSH, verify: "true" }, { strategy: "major" }], {});
  });

  it("commits all families at once, whichever was chosen, and prices that once", async () => {
    const path = await written(twoFamilies, fewWrites);
    const [bytes] = logSizes(path).slice(-1);
    expect(lsmctlJson("plan", path, "--flush").trees.map((tree) => tree.bytesRead > bytes - 1)).toEqual([true, false]);
    const results = await compact(path, { ...FLUSH, cf: "other" });
    expect(results.map(({ tree, tasksDone, ledger }) => [tree.name, tasksDone, ledger.rowsOut])).toEqual([
      ["other", 1, 1],
      ["default", 0, 2],
    ]);
    expect(logSizes(path)).toEqual([0]);
    expect((await plan(path, FLUSH)).flatMap(({ tasks }) => tasks)).toEqual([]);
  });

  it("gives TiKV's tables their properties", async () => {
    const open = (path: string) => openRocksDB(path, TIKV_FAMILIES);
    const path = await written(open, async (store) => {
      for (const at of [1, 2, 3]) await transact(store, 1, at, "P", `${at}`.repeat(300));
    });
    const before = await rowsIn(open, path);
    await compact(path, { ...FLUSH, cf: "write" });
    const [{ files }] = await load(path, { cf: "write" });
    expect(files.map((file) => file.levelFacts.mvcc)).toMatchObject([{ versions: 3, rows: 1 }]);
    expect(await rowsIn(open, path)).toEqual(before);
  });

  it("survives a power cut at every step, and every call failing", async () => {
    const source = await written(openLevelDB, fewWrites);
    const rowsOf = (path: string) => using(openLevelDB(path), (store) => readAll(store, ["a", "b"]));
    expect(await expectSurvivesPowerCuts({ source, flags: FLUSH, rowsOf })).toBeGreaterThan(10);
    expect(await expectSurvivesFailedCalls({ source, flags: FLUSH, rowsOf })).toBeGreaterThan(10);
  });

  it.each<[string, (path: string) => unknown, RegExp]>([
    ["a prepared transaction", (path) => appendBatch(path, 9, 1, "k", "v", 10, "tx"), /1 prepared transaction/],
    ["a write-prepared one", (path) => appendBatch(path, 0x12, 1, "k", "v", 10, "tx", 11, "tx"), /write-prepared/],
    ["a blob reference", (path) => appendBatch(path, 0x11, "k", "reference"), /refer to blob files/],
    ["sequences that repeat", (path) => ["a", "b"].map((key) => appendBatch(path, 0, key)), /out of turn/],
    ["logs that are archived", (path) => setOption(path, "DBOptions", "WAL_ttl_seconds=60"), /wal_ttl_seconds/],
    [
      "a family with its own comparator",
      (path) => setOption(path, 'CFOptions "other"', "comparator=Own"),
      /comparator.*the family other/,
    ],
    [
      "damage",
      (path) => writeFileSync(logsIn(path).at(-1), readFileSync(logsIn(path).at(-1)).fill(7, 10, 12)),
      /checksum/,
    ],
  ])("refuses %s, and changes nothing", async (_what, spoil, message) => {
    const path = await written(twoFamilies, fewWrites);
    spoil(path);
    const before = contentsOf(path);
    const [{ failure }] = await tryCompact(path, { ...FLUSH, cf: "default" });
    expect(failure?.message).toMatch(message);
    expect(contentsOf(path)).toEqual(before);
  });

  it("leaves alone the logs of the database that a copy was made from", async () => {
    const original = await written(twoFamilies, fewWrites);
    const copy = copyOf(original);
    setOption(copy, "DBOptions", `wal_dir=${original}`);
    const before = contentsOf(original);
    await compact(copy, FLUSH);
    expect(contentsOf(original)).toEqual(before);
    expect(logSizes(copy)).toEqual([0]);
  });
});

it("shrinks a bloated MANIFEST when there is no other task", async () => {
  const path = await written(openLevelDB, fewWrites);
  const before = await rowsIn(openLevelDB, path);
  await outgrowManifest(path);
  expect((await plan(path))[0].tasks).toMatchObject([{ kind: "shrink" }]);
  await compact(path);
  expect(statSync(manifestPath(path)).size).toBeLessThan(200);
  expect(await rowsIn(openLevelDB, path)).toEqual(before);
});
