import { readFileSync, writeFileSync } from "node:fs";
import RocksDB from "rocksdb-native";
import { expect, it } from "vitest";
import { Table } from "../../src/formats/block-table/table.ts";
import { withFile } from "../../src/storage/files.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { bytes, using } from "../rocksdb/store.ts";
import { temporaryDirectory } from "../support/files.ts";
import { ABSENT_KEYS, expectSameAfterMajor, KEYS, propertiesIn, tablesIn, writeHistory } from "./histories.ts";
import { merge, tableOf } from "./merging.ts";
import { row } from "./plain-tables.ts";

it.each([2, 5, 6, 7])("writes format %i so that RocksDB 10 reads it, through filters that work", async (format) => {
  const path = temporaryDirectory();
  const options = { tableFormatVersion: format, tableBlockSize: 512 };
  const open = () => openRocksDB(path, ["default"], options);
  await using(open(), writeHistory);
  await expectSameAfterMajor(path, open);
  expect(new Set(propertiesIn(path).map(({ formatVersion }) => formatVersion))).toEqual(new Set([format]));

  const db = new RocksDB(path, { ...options, enableStatistics: true });
  await Promise.all(ABSENT_KEYS.map((key) => db.get(bytes(key))));
  const useful = /bloom\.filter\.useful COUNT : (\d+)/.exec(await db.getProperty("rocksdb.options-statistics"));
  await db.close();
  expect(Number(useful?.[1])).toBeGreaterThan(0.95 * ABSENT_KEYS.length);
});

it.each([true, false])(
  "writes tables that LevelDB reads through their filters, compression %s",
  async (compression) => {
    const path = temporaryDirectory();
    const open = () => openLevelDB(path, { compression });
    await using(open(), writeHistory);
    // Reads make LevelDB compact on its own. That leaves clean tables, or orphans if closing cuts it short.
    await expectSameAfterMajor(path, open, { bottommost: "force", "remove-orphans": "true" });

    // LevelDB keeps no statistics, but it does not check a filter's checksum: with the bits cleared, reads have to miss.
    for (const table of tablesIn(path)) {
      const [{ offset, size }] = withFile(table, (source) => new Table(source, "leveldb").metaBlocks.values());
      const file = readFileSync(table);
      const bitsEnd = offset + file.readUInt32LE(offset + size - 5);
      const ends = new Set<number>();
      for (let at = bitsEnd + 4; at < offset + size - 1; at += 4) ends.add(offset + file.readUInt32LE(at));
      for (let at = offset; at < bitsEnd; at++) if (!ends.has(at + 1)) file[at] = 0;
      writeFileSync(table, file);
    }
    const found = await using(open(), (store) => Promise.all(KEYS.map((key) => store.get("default", key))));
    expect(found.filter((value) => value !== undefined)).toEqual([]);
  },
);

it("sizes a filter early when its hashes outgrow their memory", async () => {
  const keys = Array.from({ length: 3000 }, (_, i) => `key${i}`);
  const inputs = [
    tableOf(
      keys.map((key) => row(key, 1)),
      { perBlock: 100 },
    ),
  ];
  const output = { filter: { bitsPerKey: 10, wholeKeys: true } };
  const filters = await Promise.all(
    [2 ** 26, 2 ** 15].map(async (memory) => {
      const [{ path }] = (await merge(inputs, { memory, output })).outputs;
      return withFile(path, (source) => {
        const table = new Table(source, "rocksdb");
        return table.readBlock(table.metaBlocks.get("fullfilter.rocksdb.BuiltinBloomFilter"));
      });
    }),
  );
  expect(filters[1]).toEqual(filters[0]);
});
