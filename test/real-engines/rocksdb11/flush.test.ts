import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { FLUSH_JOB } from "../../../src/engines/rocksdb/write/flush-job.ts";
import { randomFrom, using } from "../../rocksdb/store.ts";
import { expectSameRows, readAll, writeHistory } from "../../rocksdb/workload.ts";
import { expectSurvivesPowerCuts } from "../../support/crash.ts";
import { contentsOf, temporaryDirectory } from "../../support/files.ts";
import { compact, tryCompact } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const FLUSH = { flush: "true" };
const COMMON = "disable_auto_compactions=true;merge_operator=stringappend;max_file_opening_threads=1";
const FAMILIES = { default: "", reversed: "comparator=rocksdb.ReverseBytewiseComparator" };
const logSizes = (path: string) =>
  readdirSync(path).flatMap((name) => (name.endsWith(".log") ? statSync(join(path, name)).size : []));

it.each(
  [
    "",
    "track_and_verify_wals_in_manifest=true",
    "track_and_verify_wals=true",
    "allow_2pc=true;atomic_flush=true",
    "wal_compression=kZSTD",
    "recycle_log_file_num=2",
    "enable_blob_files=true",
    "compaction_style=kCompactionStyleUniversal",
  ].map((options, seed) => [seed, options] as const),
)("flushes the random history %i, written under '%s'", async (seed, options) => {
  const open = (path: string) => new LibRocksDB(path, `${COMMON};${options}`, { default: "", other: "" });
  const path = temporaryDirectory();
  const workload = { merges: true, flushes: seed % 3, perFlush: 200 };
  await using(open(path), async (store) => {
    await writeHistory(store, seed, workload);
    const random = randomFrom(seed);
    const isSet = new Set<number>();
    for (let i = 0; i < 200; i++) {
      const n = random(20);
      if (isSet.delete(n)) store.singleDelete("default", `single${n}`);
      else if (isSet.add(n)) store.put("default", `single${n}`, `${i}`);
      // One family moves on to a new log, while the other still needs the old one.
      if (i === 100 && seed > 0) store.flush("default");
    }
    store.putEntity("entity", { "": "plain", column: "value" });
  });
  const flush = async (directory: string) => {
    const results = await compact(directory, { ...FLUSH, verify: "true" });
    expect(logSizes(directory).at(-1)).toBe(0);
    return results;
  };
  expect(await expectSameRows(open, path, [flush], workload)).toBeGreaterThan(0);
});

it("sorts logs that outgrow the memory, with operands and range deletes across the spill files", async () => {
  const open = (path: string) => new LibRocksDB(path, COMMON);
  const path = temporaryDirectory();
  const workload = { merges: true, flushes: 1, perFlush: 3000 };
  await using(open(path), (store) => writeHistory(store, 9, workload));
  const run = FLUSH_JOB.run;
  let spillFiles = 0;
  vi.spyOn(FLUSH_JOB, "run").mockImplementationOnce(async (input, context) => {
    const output = await run({ ...input, memoryBytes: 60_000 }, context);
    spillFiles = output.spills.get(0).tables.length;
    return output;
  });
  await expectSameRows(open, path, [FLUSH], workload);
  expect(spillFiles).toBeGreaterThan(64);
});

it("flushes the logs in a wal_dir only on the user's word", async () => {
  const path = temporaryDirectory();
  const folder = temporaryDirectory();
  const open = () => new LibRocksDB(path, `${COMMON};wal_dir=${folder}`);
  const before = await using(open(), async (store) => {
    await writeHistory(store, 1, { flushes: 1 });
    return readAll(store);
  });
  const logs = contentsOf(folder);
  expect((await tryCompact(path, FLUSH))[0].failure?.nextStep).toContain("--wal-dir");
  expect(contentsOf(folder)).toEqual(logs);
  await compact(path, { ...FLUSH, "wal-dir": folder });
  expect(logSizes(folder)).toEqual([0]);
  expect(await using(open(), readAll)).toEqual(before);
});

it("applies each operand once, whenever the power fails", async () => {
  const options = `${COMMON};track_and_verify_wals_in_manifest=true;track_and_verify_wals=true`;
  const open = (path: string) => new LibRocksDB(path, options, FAMILIES);
  const source = join(temporaryDirectory(), "db");
  await using(open(source), (store) => {
    for (const family of store.families) store.merge(family, "a", "1");
    store.flush("default");
    for (const family of store.families) store.merge(family, "a", "2");
  });
  const rowsOf = (path: string) => using(open(path), (store) => readAll(store, ["a"]));
  expect(await expectSurvivesPowerCuts({ source, flags: FLUSH, rowsOf })).toBeGreaterThan(10);
});
