import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { Table } from "../../../src/formats/block-table/table.ts";
import { withFile } from "../../../src/storage/files.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { compact } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const KEYS = Array.from({ length: 300 }, (_, row) => `key ${row * 7}`);

it.each([
  [2, "leveldb.BytewiseComparator", 0, 0],
  [3, "leveldb.BytewiseComparator", 0, 1],
  [4, "leveldb.BytewiseComparator", 0, 1],
  [7, "rocksdb.ReverseBytewiseComparator", 0, 1],
  [7, "leveldb.BytewiseComparator", 40, 0],
])(
  "format %i, %s, %i operands under one key: the index has user keys: %i",
  async (format, order, operands, isShort) => {
    const table = `block_based_table_factory={format_version=${format};block_size=256}`;
    const options = `disable_auto_compactions=true;merge_operator=stringappend;comparator=${order};${table}`;
    const path = join(temporaryDirectory(), "db");
    let db = new LibRocksDB(path, options);
    for (const round of [0, 1]) {
      for (const key of KEYS) db.put("default", key, `${key} in round ${round}`);
      db.flush("default");
    }
    for (let operand = 0; operand < operands; operand++) {
      db.merge("default", KEYS[150], `operand ${operand} of the key`);
      // Otherwise the flush would join the operands.
      db.holdSnapshot();
    }
    db.flush("default");
    const values = KEYS.map((key) => db.get("default", key));
    db.close();

    await compact(path, { strategy: "major", verify: "true" });
    const flags = readdirSync(path)
      .filter((name) => name.endsWith(".sst"))
      .map((name) => withFile(join(path, name), (file) => new Table(file, "rocksdb").number("index.key.is.user.key")));
    expect(flags).toEqual([isShort]);
    db = new LibRocksDB(path, options);
    expect(KEYS.map((key) => db.get("default", key))).toEqual(values);
    db.close();
  },
);
