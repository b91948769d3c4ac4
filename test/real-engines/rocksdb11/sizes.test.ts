// In each setting, the same tables are compacted by the engine and by lsmctl, and the engine reads both results.
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { INDEX_TYPE } from "../../../src/formats/block-table/index-cursor.ts";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { seeded } from "../../support/random.ts";
import { compact, load } from "../../support/run.ts";
import { countersOf, LibRocksDB } from "../librocksdb.ts";

const ROWS = 16_000;
const TABLES = 4;
const WORDS = "Lagos Lima Oslo Osaka Perth Pune Quito Riga likes visited works and moved to".split(" ");
const BLOOM = "filter_policy=bloomfilter:10:false";
const RIBBON = "filter_policy=ribbonfilter:10:-1";
const PARTITIONS = "index_type=kTwoLevelIndexSearch;partition_filters=true;metadata_block_size=512";

const keyOf = (number: number) => `user:${number + 1e6}`;
const bytesIn = (path: string) =>
  readdirSync(path).reduce((sum, name) => sum + (name.endsWith(".sst") ? statSync(join(path, name)).size : 0), 0);

const propertiesIn = async (path: string) => (await load(path))[0].files[0].properties;

/** Even keys only. `apart`: each table has a range of its own, but for a hundredth. Returns the rows. */
function write(path: string, options: string, apart: boolean) {
  const random = seeded(1);
  const below = (limit: number) => Math.floor(random() * limit);
  const db = new LibRocksDB(path, options);
  const rows = new Map<string, string>();
  const share = ROWS / TABLES;
  for (let table = 0; table < TABLES; table++) {
    for (let row = 0; row < share; row++) {
      const id = apart ? table * share * 4 + below(share * 4.04) : below(ROWS * 4);
      const bio = Array.from({ length: 9 }, () => WORDS[below(WORDS.length)]).join(" ");
      rows.set(keyOf(2 * id), JSON.stringify({ id, bio, visits: below(500) }));
      db.put("default", keyOf(2 * id), rows.get(keyOf(2 * id)));
    }
    db.flush("default");
  }
  db.close();
  return rows;
}

/** Reads every row, and as many keys that are absent. Returns the blocks that each kind touched. */
function pointReads(path: string, options: string, rows: Map<string, string>) {
  const db = new LibRocksDB(path, options);
  const keys = [...rows.keys()];
  const present = countersOf(() => expect(keys.filter((key) => db.get("default", key) !== rows.get(key))).toEqual([]));
  const absent = countersOf(() => keys.map((key) => db.get("default", keyOf(Number(key.slice(5)) - 1e6 + 1))));
  db.close();
  const touched = (counters: Record<string, number>) => counters.block_read_count + counters.block_cache_hit_count;
  return { present: touched(present), absent: touched(absent) };
}

const LEVEL_19 = "compression=kZSTD;bottommost_compression=kZSTD;bottommost_compression_opts={enabled=true;level=19}";

it.each([
  ["Snappy", "compression=kSnappyCompression", BLOOM],
  ["LZ4HC", "compression=kLZ4HCCompression", BLOOM],
  ["LZ4HC at level 3", "compression=kLZ4HCCompression;compression_opts={level=3}", ""],
  ["LZ4HC at level 12", "compression=kLZ4HCCompression;compression_opts={level=12}", "block_size=32768"],
  ["LZ4 with a dictionary", "compression=kLZ4Compression;compression_opts={max_dict_bytes=8192}", ""],
  ["LZ4HC with a dictionary", "compression=kLZ4HCCompression;compression_opts={max_dict_bytes=8192}", ""],
  ["zlib with a dictionary", "compression=kZlibCompression;compression_opts={max_dict_bytes=8192}", ""],
  ["zstd at level 19 in the last level", LEVEL_19, ""],
  ["no filter in the last level", "optimize_filters_for_hits=true", BLOOM],
  ["a Ribbon filter", "", RIBBON],
  ["a Ribbon filter of 3.5 bits, format 2", "", "filter_policy=ribbonfilter:3.5:2;format_version=2"],
  ["a Ribbon filter of 20 bits, with prefixes", "prefix_extractor=fixed:11", "filter_policy=ribbonfilter:20"],
  ["partitioned Bloom filters", "", `${BLOOM};${PARTITIONS}`],
  ["partitioned Ribbon filters", "", `${RIBBON};${PARTITIONS};metadata_block_size=4096`],
  ["partitioned prefixes, format 2", "prefix_extractor=fixed:11", `${BLOOM};${PARTITIONS};format_version=2`],
  ["long restart intervals", "", "block_size=512;block_restart_interval=64;index_block_restart_interval=16"],
  ["short restart intervals, format 3", "", "block_size=512;block_restart_interval=2;format_version=3"],
  ["first keys in the index", "", "block_size=512;index_type=kBinarySearchWithFirstKey"],
  ["tables apart, Snappy", "compression=kSnappyCompression", BLOOM],
  ["tables apart, LZ4", "compression=kLZ4Compression", BLOOM],
  ["tables apart, zstd", "compression=kZSTD", BLOOM],
  ["tables apart, no codec", "compression=kNoCompression", BLOOM],
  ["tables apart, level 19 in the last level", `${LEVEL_19};preserve_internal_time_seconds=100`, ""],
])("the output is as small as the engine's, and as cheap to read: %s", async (name, family, table) => {
  const factory = `block_based_table_factory={optimize_filters_for_memory=false;${table}}`;
  const options = ["disable_auto_compactions=true", family, factory].filter(Boolean).join(";");
  const ours = temporaryDirectory();
  const rows = write(ours, options, name.startsWith("tables apart"));
  const theirs = copyOf(ours);
  const db = new LibRocksDB(theirs, options);
  db.compact("default");
  db.close();

  await compact(ours, { strategy: "major", verify: "true" });
  const [own, engines] = [ours, theirs].map((path) => pointReads(path, options, rows));
  const [ownTable, enginesTable] = await Promise.all([ours, theirs].map(propertiesIn));
  expect(ownTable.raw.get(INDEX_TYPE)).toEqual(enginesTable.raw.get(INDEX_TYPE));
  expect(ownTable.filter?.kind).toBe(enginesTable.filter?.kind);
  for (const size of ["filter.size", "index.size"])
    expect(ownTable.number(size), size).toBeLessThanOrEqual(1.08 * enginesTable.number(size));
  expect(bytesIn(ours) / bytesIn(theirs)).toBeLessThanOrEqual(1.03);
  expect(own.present).toBeGreaterThanOrEqual(rows.size);
  expect(own.present).toBeLessThanOrEqual(engines.present);
  // Which absent keys pass a filter is chance, so the counts may differ by three standard deviations.
  const byChance = 3 * Math.sqrt(2 * (engines.absent % rows.size) + 1);
  expect(own.absent).toBeLessThanOrEqual(engines.absent + byChance);
});

it.each([
  ["bloomfilter", "bloomfilter:16:false", 16],
  ["ribbonfilter", "ribbonfilter:10:0", 7],
])(
  "where the options say only %s, as the C interface leaves them, the filter keeps its size",
  async (name, policy, bits) => {
    const path = temporaryDirectory();
    write(path, `disable_auto_compactions=true;block_based_table_factory={filter_policy=${policy}}`, false);
    for (const file of readdirSync(path).filter((each) => each.startsWith("OPTIONS"))) {
      const text = readFileSync(join(path, file), "utf8");
      writeFileSync(join(path, file), text.replace(/filter_policy=.*/, `filter_policy=${name}`));
    }
    await compact(path, { strategy: "major" });
    const table = await propertiesIn(path);
    expect(Math.round((8 * table.filter.bytes) / table.number("num.entries"))).toBe(bits);
  },
);

it.each([
  ["whole keys too", "leveldb.BytewiseComparator", true],
  ["prefixes alone", "leveldb.BytewiseComparator", false],
  ["prefixes alone, reversed", "rocksdb.ReverseBytewiseComparator", false],
])("a seek by prefix finds its rows across the partitions of a filter of %s", async (_, comparator, wholeKeys) => {
  const table = `${BLOOM};${PARTITIONS};metadata_block_size=16;whole_key_filtering=${wholeKeys}`;
  const family = `disable_auto_compactions=true;comparator=${comparator};prefix_extractor=fixed:10`;
  const options = `${family};block_based_table_factory={${table}}`;
  const path = temporaryDirectory();
  const rows = write(path, options, false);
  const targets = Array.from({ length: 8000 }, (_, number) => keyOf(number));
  const read = () => {
    const db = new LibRocksDB(path, options);
    const found = [db.seekByPrefix("default", targets), [...rows.keys()].map((key) => db.get("default", key))];
    db.close();
    return found;
  };
  const before = read();
  await compact(path, { strategy: "major", verify: "true" });
  expect(read()).toEqual(before);
});
