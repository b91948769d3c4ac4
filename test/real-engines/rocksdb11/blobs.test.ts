import { linkSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { realDisk } from "../../../src/storage/disk.ts";
import { using } from "../../rocksdb/store.ts";
import { copyOf, fixture, temporaryDirectory } from "../../support/files.ts";
import { seeded } from "../../support/random.ts";
import { compact, plan, tryCompact, undoAll, verify } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const BLOBS = "disable_auto_compactions=true;enable_blob_files=true;min_blob_size=50;target_file_size_base=8000";
const COLLECTING = `${BLOBS};enable_blob_garbage_collection=true;blob_garbage_collection_age_cutoff=1`;
const MAJOR = { strategy: "major", verify: "true" };
const FAMILIES = { default: "", other: "" };
const KEYS = Array.from({ length: 1500 }, (_, row) => `key ${1e4 + row}`);

const blobFilesIn = (path: string) => readdirSync(path).filter((name) => name.endsWith(".blob"));
const blobBytesIn = (path: string) => blobFilesIn(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);
const open = (path: string, options = BLOBS) => new LibRocksDB(path, options, FAMILIES);
const rowsIn = (path: string) =>
  using(open(copyOf(path)), (db: LibRocksDB) => [db.scan("other"), KEYS.map((key) => db.get("other", key))]);

/** A flush for each codec. After the first, each overwrites or deletes this share of the keys. */
async function written(codecs: string[], share: number, options = BLOBS) {
  const path = temporaryDirectory();
  const random = seeded(1);
  for (const [round, codec] of codecs.entries()) {
    await using(open(path, `${options};blob_compression_type=${codec}`), (db: LibRocksDB) => {
      for (const key of KEYS.filter(() => round === 0 || random() < share)) {
        if (random() < 0.05) db.delete("other", key);
        else db.put("other", key, `${random()} `.repeat(key === KEYS[7] ? 150_000 : 1 + random() * 30));
      }
      db.flush("other");
    });
  }
  return path;
}

it.each([
  ["in one task", BLOBS, {}],
  ["in many tasks", `${BLOBS};blob_file_size=20000`, { "max-compaction-bytes": "1", "target-file-size-base": "2000" }],
  ["in level 0", `${BLOBS};compaction_style=kCompactionStyleUniversal;num_levels=1`, {}],
])("blob files that are mostly garbage shrink as under the engine's collection: %s", async (_, options, flags) => {
  const path = await written(["kNoCompression", "kLZ4Compression", "kZSTD", "kZSTD"], 0.8, options);
  const rows = await rowsIn(path);
  const theirs = copyOf(path);
  await using(open(theirs, `${COLLECTING};blob_compression_type=kNoCompression`), (db: LibRocksDB) =>
    db.compact("other"),
  );
  const before = blobBytesIn(path);

  await compact(path, { ...MAJOR, ...flags });
  expect(await rowsIn(path)).toEqual(rows);
  expect(blobBytesIn(path)).toBeLessThan(Math.min(before / 2, blobBytesIn(theirs)));
  expect((await plan(path, MAJOR)).flatMap(({ tasks }) => tasks)).toEqual([]);

  // The engine keeps every file, agrees with the counts of garbage, and frees all of it in the end.
  const names = blobFilesIn(path);
  await using(open(path, COLLECTING), (db: LibRocksDB) => {
    expect(blobFilesIn(path)).toEqual(names);
    db.compact("other");
    expect(db.scan("other")).toEqual(rows[0]);
    expect(db.property("other", "rocksdb.live-blob-file-garbage-size")).toBe("0");
  });
  expect(blobFilesIn(path).filter((name) => names.includes(name))).toEqual([]);
});

it("leaves blob files with less garbage than --blob-garbage", async () => {
  const path = await written(["kNoCompression", "kNoCompression"], 0.2);
  const [names, rows] = [blobFilesIn(path), await rowsIn(path)];
  await compact(path, MAJOR);
  expect(blobFilesIn(path)).toEqual(names);
  await compact(path, { ...MAJOR, "blob-garbage": "0.01" });
  expect(blobFilesIn(path).map((name) => names.includes(name))).toEqual([true, false]);
  expect(await rowsIn(path)).toEqual(rows);
});

it("moves the blobs of wide columns", async () => {
  const source = fixture("rocksdb", "wide-column-with-blobs");
  const path = copyOf(source);
  await compact(path, { ...MAJOR, "blob-garbage": "0" });
  expect(blobFilesIn(path)).not.toContain(blobFilesIn(source)[0]);
  // The engine's own collection reads every column that lies in a blob file.
  const collected = (from: string) =>
    using(new LibRocksDB(copyOf(from), COLLECTING), (db: LibRocksDB) => {
      db.compact("default");
      return [db.scan("default"), db.property("default", "rocksdb.live-blob-file-size")];
    });
  expect(await collected(path)).toEqual(await collected(source));
});

it("undo brings the old blob files back", async () => {
  const path = await written(["kNoCompression", "kNoCompression"], 0.8);
  const [names, rows] = [blobFilesIn(path), await rowsIn(path)];
  await compact(path, { ...MAJOR, "keep-inputs": "true" });
  expect(blobFilesIn(path)).not.toContain(names[0]);
  expect(await undoAll(path, {}, realDisk)).toEqual([]);
  expect(blobFilesIn(path)).toEqual(names);
  expect(await rowsIn(path)).toEqual(rows);
});

it("moves no damaged blob, and keeps its file", async () => {
  const path = await written(["kNoCompression", "kNoCompression"], 0.8);
  await compact(path, { strategy: "major", "blob-garbage": "1" });
  const names = readdirSync(path);
  const file = join(path, blobFilesIn(path)[0]);
  writeFileSync(file, readFileSync(file, "latin1").replace(/0\.\d{9}/g, "0.000000000"), "latin1");
  const [{ failure }] = await tryCompact(path, { strategy: "major", tree: "other" });
  expect(failure.message).toMatch(/\.blob: the blob at byte \d+ does not match its checksum/);
  expect(readdirSync(path)).toEqual(names);
  expect((await verify(path, { tree: "other" }))[0].ok).toBe(false);
});

it("leaves a checkpoint that shares the old blob files as it was", async () => {
  const path = await written(["kNoCompression", "kLZ4Compression"], 0.8);
  const [names, rows] = [blobFilesIn(path), await rowsIn(path)];
  const checkpoint = copyOf(path);
  for (const name of names) {
    rmSync(join(checkpoint, name));
    linkSync(join(path, name), join(checkpoint, name));
  }
  await compact(path, MAJOR);
  expect(blobFilesIn(path)).not.toContain(names[0]);
  expect([await rowsIn(path), await rowsIn(checkpoint)]).toEqual([rows, rows]);
});

it("keeps a blob file until the last of several runs has moved its blobs", async () => {
  const path = await written(["kNoCompression", "kLZ4Compression"], 0.8);
  const small = { ...MAJOR, "max-compaction-bytes": "1", "target-file-size-base": "2000" };
  await compact(path, { ...small, "blob-garbage": "1" });
  const [[oldest], rows] = [blobFilesIn(path), await rowsIn(path)];
  for (const part of [{ from: KEYS[600], to: KEYS[900] }, { "max-bytes": "6000" }]) {
    const before = blobFilesIn(path);
    await compact(path, { ...small, ...part });
    expect(blobFilesIn(path).length).toBeGreaterThan(before.length);
    expect(blobFilesIn(path)).toContain(oldest);
    expect(await rowsIn(path)).toEqual(rows);
  }
  await compact(path, small);
  expect(blobFilesIn(path)).not.toContain(oldest);
  expect(await rowsIn(path)).toEqual(rows);
});
