import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { using } from "../../rocksdb/store.ts";
import { writeHistory } from "../../rocksdb/workload.ts";
import { bytesOf, scanned } from "../../scan/support.ts";
import { copyOf, fixture, temporaryDirectory } from "../../support/files.ts";
import { LibRocksDB } from "../librocksdb.ts";

const BLOBS = "enable_blob_files=true;min_blob_size=20;blob_compression_type=";
const COMMON = "create_if_missing=true;disable_auto_compactions=true;merge_operator=stringappend;";

/** As the engine's iterator gives it: operands joined as `stringappend` does, and of an entity the default column. */
function pairOf({ key, type, value }) {
  const parts =
    type === "merge" ? [value.base ?? [], value.operands].flat() : [type === "entity" ? (value[""] ?? "") : value];
  return [bytesOf(key), parts.map(bytesOf).join(",")];
}

const rowsIn = (path: string, options: string, family = "default", families = { default: "" }) =>
  using(new LibRocksDB(copyOf(path), options, families), async (store: LibRocksDB) => store.scan(family));

it.each([
  "compression=kZSTD",
  "comparator=rocksdb.ReverseBytewiseComparator",
  `${BLOBS}kNoCompression`,
  `${BLOBS}kSnappyCompression`,
  `${BLOBS}kLZ4Compression`,
  `${BLOBS}kZlibCompression`,
  `${BLOBS}kZSTD`,
])("scan agrees with RocksDB 11 under %s", async (options) => {
  const path = temporaryDirectory();
  const workload = { merges: true, noRangeDeletes: options.includes("Reverse") };
  await using(new LibRocksDB(path, COMMON + options), (store) => writeHistory(store, options.length, workload));
  const rows = await scanned(path);
  expect(rows.map(pairOf)).toEqual(await rowsIn(path, COMMON + options));
  expect(new Set(rows.map(({ type }) => type))).toEqual(new Set(["value", "merge"]));
  expect(await scanned(path, "--from", rows[50].key, "--to", rows[70].key)).toEqual(rows.slice(50, 71));
  const table = readdirSync(path).find((name) => name.endsWith(".sst"));
  const entries = await scanned(join(path, table));
  expect(await scanned(join(path, table), "--key", entries[9].key)).toContainEqual(entries[9]);
});

it.each(["wide-column-with-blobs", "timed-put"])("scan agrees with RocksDB 11 on %s", async (name) => {
  const path = fixture("rocksdb", name);
  expect((await scanned(path)).map(pairOf)).toEqual(await rowsIn(path, "enable_blob_files=true"));
});

it("scan agrees with RocksDB 11 on each family of a TiKV store", async () => {
  const path = fixture("tikv/store/db");
  const families = { default: "", write: "", lock: "", raft: "" };
  for (const family of Object.keys(families))
    expect((await scanned(path, "--cf", family)).map(pairOf)).toEqual(await rowsIn(path, "", family, families));
});

it("scan shows every column of an entity, flushed or not", async () => {
  const path = temporaryDirectory();
  const columns = { "": "plain", colour: "red", size: "9" };
  await using(new LibRocksDB(path, COMMON), async (store: LibRocksDB) => {
    store.putEntity("a", columns);
    store.flush("default");
    store.putEntity("b", columns);
  });
  expect(await scanned(path)).toEqual(["a", "b"].map((key) => ({ key, type: "entity", value: columns })));
});
