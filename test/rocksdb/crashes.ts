import { join } from "node:path";
import { expect, it } from "vitest";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { temporaryDirectory } from "../support/files.ts";
import { openLevelDB, openRocksDB } from "./bundled.ts";
import { type Store, using } from "./store.ts";
import { TIKV_FAMILIES, timestampAt, transact, valueKeyOf } from "./tikv-shape.ts";
import { type Opener, readAll } from "./workload.ts";

const withBlobs = (path: string) => openRocksDB(path, ["default"], { enableBlobFiles: true });
const withSharedBlobFiles = (path: string) =>
  openRocksDB(path, ["default"], { enableBlobFiles: true, blobFileSize: 2 ** 20 });
const tikv = (path: string) => openRocksDB(path, TIKV_FAMILIES);

/** Two tables, where the second hides all of the first unless they are to be apart, and a write in the log. */
const twoTables = (apart: boolean) => async (store: Store) => {
  await store.put("default", "a", "old");
  await store.put("default", "b", "old");
  await store.flush("default");
  await store.put("default", apart ? "x" : "a", "new");
  await store.delete("default", apart ? "y" : "b");
  await store.flush("default");
  await store.put("default", "c", "unflushed");
};

/** Of the first blob file, only the value of `y` stays live. */
async function mostlyOverwritten(store: Store) {
  await store.put("default", "y", "kept");
  await twoTables(false)(store);
}

async function versions(store: Store) {
  for (const at of [1, 2, 3]) await transact(store, 1, at, "P", `${at}`.repeat(300));
  for (const family of ["default", "write"]) await store.flush(family);
}

/** A record without its value, or a value without its record, would be a row that was not there before. */
async function pairs(store: Store) {
  const values = new Map(await store.scan("default"));
  const records = (await store.scan("write")).map(([key, record]) => `${key} ${values.get(valueKeyOf(key, record))}`);
  return values.size === records.length ? records : [...records, "an orphan"];
}

const rows = (store: Store) => readAll(store, ["a", "b", "y"]);
const MAJOR = { strategy: "major" };

type Case = [
  open: Opener,
  fill: (store: Store) => unknown,
  flags: Scenario["flags"],
  read: typeof rows,
  expires?: boolean,
];

const CASES = {
  "a LevelDB merge": [openLevelDB, twoTables(false), MAJOR, rows],
  "a RocksDB merge that frees a blob file": [withBlobs, twoTables(false), MAJOR, rows],
  "a rewrite of a blob file": [withSharedBlobFiles, mostlyOverwritten, MAJOR, rows],
  "a rewrite of a blob file that is kept": [
    withSharedBlobFiles,
    mostlyOverwritten,
    { ...MAJOR, "keep-inputs": "true" },
    rows,
  ],
  "a move": [openRocksDB, twoTables(true), { "level0-file-num-compaction-trigger": "2" }, rows],
  "a drop": [
    openRocksDB,
    twoTables(true),
    { strategy: "fifo", force: "true", "max-table-files-size": "1500" },
    rows,
    true,
  ],
  "TiKV's garbage collection": [
    tikv,
    versions,
    { ...MAJOR, cf: "write", "gc-safe-point": `${timestampAt(9)}` },
    pairs,
    true,
  ],
} satisfies Record<string, Case>;

export async function scenarioOf(name: keyof typeof CASES): Promise<Scenario> {
  const [open, fill, flags, read, expires]: Case = CASES[name];
  const source = join(temporaryDirectory(), "db");
  await using(open(source), fill);
  return { source, flags, expires, rowsOf: (directory) => using(open(directory), read) };
}

export function itSurvivesCrashes(...names: (keyof typeof CASES)[]) {
  it.each(names)("%s survives a power cut at every step", async (name) => {
    expect(await expectSurvivesPowerCuts(await scenarioOf(name))).toBeGreaterThan(10);
  });

  it.each(names)("%s survives every call failing", async (name) => {
    expect(await expectSurvivesFailedCalls(await scenarioOf(name))).toBeGreaterThan(10);
  });
}
