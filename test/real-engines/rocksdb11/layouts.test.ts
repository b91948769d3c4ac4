// Filters, indexes, dictionaries and blob files in random combinations. The engine reads before and after.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { using } from "../../rocksdb/store.ts";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { seeded } from "../../support/random.ts";
import { compact, load } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const FAMILIES = { default: "", other: "" };
const PARTITIONS = "kTwoLevelIndexSearch;partition_filters=true";
const SEEDS = Array.from({ length: Number(process.env.LSMCTL_RUNS ?? 8) }, (_, seed) => seed);

it.each(SEEDS)("every kind of read gives the same after a merge: seed %i", async (seed) => {
  const random = seeded(seed + 1000);
  const below = (limit: number) => Math.floor(random() * limit);
  const pick = <T>(...choices: T[]) => choices[below(choices.length)];
  const isReversed = random() < 0.3;
  const prefix = pick("", "fixed:3", "capped:3");
  const table = [
    `format_version=${pick(2, 3, 4, 5)}`,
    `block_size=${pick(64, 256, 4096)}`,
    `index_block_restart_interval=${pick(1, 3, 16)}`,
    `index_type=${pick(PARTITIONS, PARTITIONS, "kTwoLevelIndexSearch", "kBinarySearchWithFirstKey", "kBinarySearch")}`,
    `metadata_block_size=${pick(16, 200, 600)}`,
    `filter_policy=${pick("bloomfilter:10:false", "ribbonfilter:10:-1", "ribbonfilter:1.5:-1", "ribbonfilter:60:-1")}`,
    `whole_key_filtering=${pick(true, !prefix)}`,
    `checksum=${pick("kCRC32c", "kxxHash", "kxxHash64", "kXXH3")}`,
  ];
  const options = [
    "disable_auto_compactions=true;merge_operator=stringappend;target_file_size_base=12000",
    isReversed && "comparator=rocksdb.ReverseBytewiseComparator",
    prefix && `prefix_extractor=${prefix}`,
    `compression=${pick("kLZ4Compression", "kLZ4HCCompression", "kZlibCompression", "kZSTD")}`,
    `compression_opts={max_dict_bytes=${pick(0, 300)}}`,
    random() < 0.6 && "enable_blob_files=true;min_blob_size=60;blob_file_size=9000",
    `blob_compression_type=${pick("kNoCompression", "kLZ4Compression")}`,
    `block_based_table_factory={${table.join(";")}}`,
  ]
    .filter(Boolean)
    .join(";");
  const newKey = () => Array.from({ length: below(7) }, () => pick(..."\0abcd\xff")).join("");
  const keys = [...new Set(Array.from({ length: 1200 }, newKey))].sort();
  if (isReversed) keys.reverse();

  const path = temporaryDirectory();
  await using(new LibRocksDB(path, options, FAMILIES), (db: LibRocksDB) => {
    for (let round = 0; round < 4; round++) {
      for (const family of db.families) {
        // The last round stays in the log.
        for (let left = round < 3 ? 700 : 30; left > 0; left--) {
          const at = below(keys.length - 5);
          const kind = random();
          if (kind < 0.005) db.deleteRange(family, keys[at], keys[at + 5]);
          else if (kind < 0.08) db.delete(family, keys[at]);
          else if (kind < 0.2) db.merge(family, keys[kind < 0.11 ? at - (at % 100) : at], `operand ${left}`);
          else db.put(family, keys[at], `value ${below(1e3)} `.repeat(below(14)));
        }
        if (round < 3) db.flush(family);
      }
    }
  });
  const targets = prefix ? [...keys, ...Array.from({ length: 300 }, newKey)].filter((key) => key.length >= 3) : [];
  const read = () =>
    using(new LibRocksDB(copyOf(path), options, FAMILIES), (db: LibRocksDB) =>
      db.families.map((family) => ({
        rows: db.scan(family),
        backwards: db.scan(family, "backwards"),
        points: keys.map((key) => db.get(family, key)),
        seeks: db.seekByPrefix(family, targets),
      })),
    );
  const before = await read();
  expect(before[1].rows.length).toBeGreaterThan(100);

  const hex = (key: string) => `0x${Buffer.from(key, "latin1").toString("hex")}`;
  const major = { strategy: "major", verify: "true", "blob-garbage": pick("0", "0.3", "0.5") };
  const small = { "max-compaction-bytes": "1", "target-file-size-base": "3000" };
  for (const flags of [
    { ...small, "blob-garbage": "1" },
    { ...small, from: hex(keys[100]), to: hex(keys[250]) },
    pick({}, small, { flush: "true" }),
  ]) {
    await compact(path, { ...major, ...flags });
    expect(await read(), options).toEqual(before);
  }
  // The engine's own collection checks the counts of garbage and the links to blob files.
  const collecting = `${options};enable_blob_garbage_collection=true;blob_garbage_collection_age_cutoff=1`;
  await using(new LibRocksDB(path, collecting, FAMILIES), (db: LibRocksDB) => {
    for (const [at, family] of db.families.entries()) {
      db.compact(family);
      expect(db.scan(family)).toEqual(before[at].rows);
    }
  });
});

const PARTITIONED = `filter_policy=bloomfilter:10:false;index_type=${PARTITIONS};metadata_block_size=16`;
const optionsWithPrefixes = (format: number) =>
  `disable_auto_compactions=true;prefix_extractor=fixed:4;block_based_table_factory={${PARTITIONED};format_version=${format}}`;

/** Two tables with the same keys, so that there is something to merge. */
async function writtenTwice(options: string, keys: string[]) {
  const path = temporaryDirectory();
  await using(new LibRocksDB(path, options), (db: LibRocksDB) => {
    for (const value of ["old", "new"]) {
      for (const key of keys) db.put("default", key, value);
      db.flush("default");
    }
  });
  return path;
}

/** A key of three words. The last cancels the hash of the others, so before format 5 a group's keys have one hash. */
function collidingKey(number: number, group: number) {
  const factor = 0xc6a4a793;
  const key = Buffer.from(`same${1000 + number}....`);
  let hash = 0xbc9f1d34 ^ Math.imul(key.length, factor);
  for (const at of [0, 4]) {
    hash = Math.imul(hash + key.readInt32LE(at), factor);
    hash ^= hash >>> 16;
  }
  key.writeInt32LE((group - hash) | 0, 8);
  return key.toString("latin1");
}

it("a key that starts a partition of the filter is found, though the key before it has the same hash", async () => {
  const options = optionsWithPrefixes(4);
  const keys = Array.from({ length: 900 }, (_, number) => collidingKey(number, number >> 1));
  const path = await writtenTwice(options, keys);
  await compact(path, { strategy: "major" });
  await using(new LibRocksDB(path, options), (db: LibRocksDB) => {
    expect(keys.filter((key) => db.get("default", key) !== "new")).toEqual([]);
  });
});

it.each([
  ["5.18.4", false],
  ["6.6.0", true],
])("only a release that can seek past the last partition gets partitions: %s", async (release, isPartitioned) => {
  const options = optionsWithPrefixes(2);
  const keys = Array.from({ length: 300 }, (_, number) => `same${1000 + number}`);
  const path = await writtenTwice(options, keys);
  for (const file of readdirSync(path).filter((name) => name.startsWith("OPTIONS"))) {
    const text = readFileSync(join(path, file), "utf8");
    writeFileSync(join(path, file), text.replace(/rocksdb_version=.*/, `rocksdb_version=${release}`));
  }
  await compact(path, { strategy: "major" });
  const [{ files }] = await load(path);
  expect(files[0].properties.filter.name).toMatch(isPartitioned ? /^partitionedfilter/ : /^fullfilter/);
  await using(new LibRocksDB(path, options), (db: LibRocksDB) => {
    expect(db.seekByPrefix("default", ["same\xff"])).toEqual([[undefined, keys.at(-1)]]);
  });
});
