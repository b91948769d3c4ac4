import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { seeded } from "../../support/random.ts";
import { compact } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const RAW = "max_dict_bytes=8192";
const TRAINED = `${RAW};zstd_max_train_bytes=800000`;
const ROWS = 40_000;

const tablesIn = (path: string) =>
  readdirSync(path).flatMap((name) => (name.endsWith(".sst") ? [readFileSync(join(path, name))] : []));
const bytesIn = (path: string) => Buffer.concat(tablesIn(path)).length;

// The last table overlaps nothing, so without a dictionary its blocks would be copied.
it.each([
  ["a trained one", 5, `compression_opts={${TRAINED}}`],
  ["a trained one", 7, `compression_opts={${TRAINED}}`],
  ["a raw one", 6, `compression_opts={${RAW}}`],
  ["one only in the last level", 7, `bottommost_compression=kZSTD;bottommost_compression_opts={enabled=true;${RAW}}`],
])("outputs are about as small as the engine's with a zstd dictionary: %s, format %i", async (_, format, rest) => {
  const options = `disable_auto_compactions=true;block_based_table_factory={format_version=${format}};compression=kZSTD;${rest}`;
  const path = join(temporaryDirectory(), "db");
  const random = seeded(format);
  const phrases = Array.from({ length: 40 }, () => Array.from({ length: 6 }, () => random().toString(36)).join(" "));
  let db = new LibRocksDB(path, `create_if_missing=true;${options}`);
  for (let row = 1; row <= ROWS; row++) {
    const key = `user:${Math.floor(row < ROWS * 0.75 ? random() * ROWS : ROWS + row) + 1e6}`;
    db.put("default", key, `{"row": ${row}, "text": "${phrases[Math.floor(random() * phrases.length)]}"}`);
    if (row % (ROWS / 4) === 0) db.flush("default");
  }
  const rows = db.scan("default");
  db.close();
  const theirs = copyOf(path);
  db = new LibRocksDB(theirs, options);
  db.compact("default");
  db.close();

  await compact(path, { strategy: "major", verify: "true" });
  expect(tablesIn(path).every((table) => table.includes("rocksdb.compression_dict"))).toBe(true);
  // The inputs' dictionaries were trained before the sequences were zeroed, which shows on rows this repetitive.
  expect(bytesIn(path) / bytesIn(theirs)).toBeLessThan(rest.includes("train") ? 1.15 : 1.03);
  db = new LibRocksDB(path, options);
  expect(db.scan("default")).toEqual(rows);
  db.put("default", "user:1020000x", "new");
  db.compact("default");
  expect(db.scan("default")).toHaveLength(rows.length + 1);
  db.close();
});

it.each([
  ["only a range tombstone", 0],
  ["only blocks that do not compress", 1],
])("a table with %s stores no dictionary of deleted rows", async (_, survivors) => {
  const keepsTombstones = "compaction_style=kCompactionStyleUniversal;allow_ingest_behind=true";
  const options = `disable_auto_compactions=true;${keepsTombstones};compression=kZSTD;compression_opts={max_dict_bytes=1000}`;
  const path = join(temporaryDirectory(), "db");
  const random = seeded(1);
  // Too long for a sample of it in the dictionary to save an eighth.
  const noise = String.fromCharCode(...Array.from({ length: 20_000 }, () => Math.floor(random() * 256)));
  const rows = [["z", noise]].slice(0, survivors);
  let db = new LibRocksDB(path, options);
  for (let row = 0; row < 4000; row++) db.put("default", `k${row}`, `row ${row} is to be forgotten`);
  db.flush("default");
  db.deleteRange("default", "k", "l");
  for (const [key, value] of rows) db.put("default", key, value);
  db.flush("default");
  db.close();

  await compact(path, { strategy: "major", verify: "true" });
  expect(tablesIn(path).map((table) => table.includes("rocksdb.compression_dict"))).toEqual([false]);
  expect(tablesIn(path)[0].includes("forgotten")).toBe(false);
  db = new LibRocksDB(path, options);
  expect(db.scan("default")).toEqual(rows);
  db.close();
});
