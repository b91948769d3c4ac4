import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { expectCollected, scanKv } from "../rocksdb/collected.ts";
import { using } from "../rocksdb/store.ts";
import { TIKV_FAMILIES, timestampAt, writeTikv } from "../rocksdb/tikv-shape.ts";
import { expectSameRows, rowsIn, writeHistory } from "../rocksdb/workload.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact, verify } from "../support/run.ts";
import { call, LibRocksDB, optionsFrom, sized } from "./librocksdb.ts";

const QUIET = "disable_auto_compactions=true";
const BLOOM = "block_based_table_factory={filter_policy=bloomfilter:10:false;format_version=2;checksum=kCRC32c}";
const MAJOR = { strategy: "major" };
const ldb = (path: string, ...args: string[]) => String(execFileSync("ldb", [`--db=${path}`, ...args]));
const openKv = (path: string) =>
  new LibRocksDB(
    path,
    `${QUIET};${BLOOM};track_and_verify_wals_in_manifest=true`,
    Object.fromEntries(TIKV_FAMILIES.map((name) => [name, ""])),
  );

it("keeps the rows of both databases of a TiKV-shaped store", async () => {
  const store = copyOf(fixture("tikv", "store"));
  const steps = [{}, { ...MAJOR, bottommost: "force", "compaction-guard-min-output-file-size": "1" }];
  expect(await expectSameRows(openKv, join(store, "db"), steps)).toBeGreaterThan(4);
  expect(await expectSameRows((path) => new LibRocksDB(path, QUIET), join(store, "raft"), steps)).toBe(2);
});

it.each([1, 2, 3])("collects TiKV's garbage over many tables and tasks (seed %i)", async (seed) => {
  const path = join(temporaryDirectory(), "db");
  await using(openKv(path), (store) => writeTikv(store, { seed, rows: 200, flushes: 5, perFlush: 400 }));
  const [before, safePoint] = [await scanKv(openKv, path), timestampAt(500 * seed)];
  const small = { ...MAJOR, "target-file-size-base": "2k", "max-compaction-bytes": "4k" };
  await compact(path, { ...small, cf: seed === 1 ? "write" : "write,default" });
  const [{ tasksDone }] = await compact(path, { ...small, cf: "write", "gc-safe-point": `${safePoint}` });
  expect(tasksDone).toBeGreaterThan(2);
  expectCollected(before, await scanKv(openKv, path), safePoint);
  await expectSameRows(openKv, path, []);
});

it("takes no level for granted without an OPTIONS file", async () => {
  const path = temporaryDirectory();
  const open = (at: string) => new LibRocksDB(at, `${QUIET};compaction_style=kCompactionStyleUniversal;num_levels=1`);
  await using(open(path), (store) => writeHistory(store, 1, { flushes: 2, noCompactions: true }));
  for (const name of readdirSync(path).filter((name) => name.startsWith("OPTIONS"))) rmSync(join(path, name));
  await expect(compact(path, MAJOR)).rejects.toThrow("no OPTIONS file describes");
  await expect(compact(path, { ...MAJOR, force: "true" })).rejects.toThrow(
    "no OPTIONS file says that the engine has a level 1",
  );
  expect(await expectSameRows(open, path, [{ ...MAJOR, "num-levels": "1" }])).toBe(1);
});

it("puts no merge of level 0 ahead of unflushed writes that are older than an ingested table", async () => {
  const path = temporaryDirectory();
  const open = (at: string) => new LibRocksDB(at, `${QUIET};compaction_style=kCompactionStyleUniversal;num_levels=1`);
  await using(open(path), (store) => {
    for (const key of ["a", "z"]) store.put("default", key, "old");
    store.flush("default");
    store.put("default", "a", "unflushed");
    store.ingest("default", [["z", "ingested"]]);
  });
  const rows = await rowsIn(open, path, []);
  const [{ refusals }] = await tryCompact(path, MAJOR);
  expect(await rowsIn(open, path, [])).toEqual(rows);
  expect(refusals[0].failure.message).toContain("still only in the write-ahead log");
  await using(open(path), (store) => store.put("default", "a", "newer than every table"));
  expect(await expectSameRows(open, path, [MAJOR], {}, [])).toBe(1);
});

it("keeps every column of the newest entities", async () => {
  const path = temporaryDirectory();
  const open = (at: string) => new LibRocksDB(at, `${QUIET};${BLOOM}`);
  const columns = (value: string) => ({ "": `plain ${value}`, empty: "", name: value });
  await using(open(path), (store) => {
    for (const key of ["deleted", "kept", "now plain", "replaced"]) store.putEntity(key, columns("old"));
    store.put("default", "was plain", "old");
    store.flush("default");
    store.delete("default", "deleted");
    store.put("default", "now plain", "new");
    for (const key of ["replaced", "was plain"]) store.putEntity(key, columns("new"));
    store.flush("default");
  });
  const entitiesIn = (at: string) =>
    String(execFileSync("sst_dump", [`--file=${at}`, "--command=scan", "--output_hex"]))
      .split("\n")
      .filter((line) => line.includes("type:22"));
  const theirs = copyOf(path);
  await using(open(theirs), (store) => store.compact("default"));
  const asTheEngineLeavesThem = async () => {
    expect(entitiesIn(path)).toHaveLength(3);
    expect(entitiesIn(path)).toEqual(entitiesIn(theirs));
    return [];
  };
  expect(await expectSameRows(open, path, [MAJOR, asTheEngineLeavesThem], {}, ["deleted"])).toBe(1);
});

it("drops the files that FIFO itself drops", async () => {
  const [ours, theirs] = [copyOf(fixture("rocksdb", "fifo")), copyOf(fixture("rocksdb", "fifo"))];
  await compact(ours);
  ldb(theirs, "compact");
  expect(ldb(ours, "scan")).toBe(ldb(theirs, "scan"));
  expect(ldb(ours, "scan").trim().split("\n")).toHaveLength(180);
});

it("keeps tombstones for tables that are ingested behind later", async () => {
  const path = temporaryDirectory();
  const open = (at: string) =>
    new LibRocksDB(at, `${QUIET};compaction_style=kCompactionStyleUniversal;allow_ingest_behind=true`);
  await using(open(path), (store) => {
    store.put("default", "kept", "new");
    store.flush("default");
    store.delete("default", "deleted");
    store.flush("default");
  });
  expect((await compact(path, MAJOR))[0].tasksDone).toBe(1);
  await using(open(path), (store) => {
    store.ingest(
      "default",
      [
        ["deleted", "old"],
        ["kept", "old"],
      ],
      true,
    );
    expect(store.scan("default")).toEqual([["kept", "new"]]);
  });
});

it("reads a recycled log no further than the engine", async () => {
  const path = temporaryDirectory();
  const recycling = `${QUIET};recycle_log_file_num=2;wal_recovery_mode=kSkipAnyCorruptedRecords`;
  await using(new LibRocksDB(path, recycling), (store) => writeHistory(store, 1));
  expect((await load(path))[0]).toMatchObject({
    warnings: [],
    details: { unflushed: expect.stringMatching(/^60 operations/) },
  });
  expect(await expectSameRows((at) => new LibRocksDB(at, QUIET), path, [MAJOR])).toBe(1);
});

it("does not bring a dropped family back, or give its id away", async () => {
  const path = temporaryDirectory();
  await using(new LibRocksDB(path, QUIET, { default: "", gone: "" }), (store) => {
    for (const family of ["default", "gone", "default"]) {
      store.put(family, "key", family);
      store.flush(family);
    }
    store.put("gone", "unflushed", "");
    store.dropFamily("gone");
  });
  await compact(path, MAJOR);
  const rows = await rowsIn((at) => new LibRocksDB(at, QUIET, { default: "", fresh: "" }), path, []);
  expect(rows).toEqual(["scan default key = default", "get default key = default"]);
});

it("refuses while a prepared transaction has no outcome, and counts a committed one", async () => {
  for (const commits of [false, true]) {
    const path = temporaryDirectory();
    const db = call(
      "transactiondb_open",
      "p:pps!",
      optionsFrom(QUIET),
      call("transactiondb_options_create", "p:"),
      path,
    );
    const options = [call("writeoptions_create", "p:"), call("transaction_options_create", "p:")];
    const transaction = call("transaction_begin", "p:pppp", db, ...options, null);
    call("transaction_set_name", "v:ppn!", transaction, ...sized("transfer-7"));
    call("transaction_put", "v:ppnpn!", transaction, ...sized("key"), ...sized("value"));
    call("transaction_prepare", "v:p!", transaction);
    if (commits) call("transaction_commit", "v:p!", transaction);
    const crashed = copyOf(path);
    if (!commits) call("transaction_rollback", "v:p!", transaction);
    call("transaction_destroy", "v:p", transaction);
    call("transactiondb_close", "v:p", db);
    expect((await verify(crashed))[0].liveRows).toBe(Number(commits));
    if (!commits) await expect(compact(crashed)).rejects.toThrow("1 prepared transaction (transfer-7)");
    await compact(path);
  }
});

it("prints an ldb command that does the same job", async () => {
  const path = copyOf(fixture("rocksdb", "leveled"));
  const [{ tasks }] = await plan(path);
  execFileSync("sh", ["-c", tasks[0].ownCommand]);
  expect((await load(path))[0].files.filter((file) => file.level === 0)).toEqual([]);
});

it("writes a MANIFEST that ldb finds consistent", async () => {
  const path = copyOf(fixture("rocksdb", "leveled"));
  const results = await compact(path);
  expect(ldb(path, "checkconsistency")).toBe("OK\n");
  const listed = [...ldb(path, "manifest_dump").matchAll(/^ (\d+):(\d+)\[/gm)].map(
    ([, id, bytes]) => `${Number(id)} ${bytes}`,
  );
  expect(listed.sort()).toEqual(
    results.flatMap(({ after }) => after.files.map((file) => `${Number(file.id)} ${file.bytes}`)).sort(),
  );
});
