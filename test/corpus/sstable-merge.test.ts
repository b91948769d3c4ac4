import { cpSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { expect, it } from "vitest";
import { type SstableTree, sstablesOf } from "../../src/engines/sstable/metadata/tree.ts";
import { cassandra } from "../real-engines/cassandra/node.ts";
import { rowsIn } from "../sstable/nodes.ts";
import { rawDataOf, recode } from "../sstable/recode.ts";
import { idsOnDisk } from "../sstable/support.ts";
import { copyOf, corpus, temporaryDirectory } from "../support/files.ts";
import { compact, load } from "../support/run.ts";

const at = (path = "") => corpus("scylladb/public", path);

it("every Data.db of rows decodes, and encodes to the same bytes", async () => {
  const sstables = (await load(at())).flatMap(({ files }) => sstablesOf(files)).filter(({ format }) => format.hasRows);
  expect(sstables.length).toBeGreaterThan(85);
  const differing: string[] = [];
  for (const sstable of sstables) {
    const copy = await recode(sstable);
    if (!copy("Data.db").equals(await rawDataOf(sstable))) {
      differing.push(`${basename(dirname(sstable.data.path)).split("-")[0]} ${sstable.id}`);
      continue;
    }
    const index = sstable.components.get("Index.db");
    // These were written with blocks of 4 KiB.
    if (index && !index.path.includes("_clust"))
      expect(copy("Index.db").equals(readFileSync(index.path)), index.path).toBe(true);
  }
  // ScyllaDB flushed what every merge leaves out: an empty partition, or rows and markers under a range tombstone.
  expect(differing.sort()).toEqual([
    "0feb57ac311f382fba6d9024d305702f mc-6-big",
    "computed_columns md-11-big",
    "dropped_columns md-11-big",
    "indexes md-11-big",
    "scylla_views_builds_in_progress md-2-big",
    "scylla_views_builds_in_progress me-2-big",
  ]);
});

it("scan gives the same rows in every version and compression", async () => {
  for (const [folder, names, count] of [
    ["ten-keys", ["mc", "md", "me", "ms", "mt"], 10],
    ["compressors-mc", ["lz4", "snappy", "deflate", "zstd"], 5],
  ] as const) {
    const [first, ...others] = await Promise.all(names.map((name) => rowsIn(at(join(folder, name)))));
    expect(first.length).toBe(count);
    for (const rows of others) expect(rows).toEqual(first);
  }
});

it("scan finds each of 1,000 keys' neighbourhoods by the summary", async () => {
  const [tree] = await load(at("cassandra-iot-md"));
  const rows = await rowsIn(tree.path);
  for (const row of rows.filter((_, i) => i % 127 === 0 || i % 128 === 0))
    expect(await rowsIn(tree.path, {}, { key: `${row["key 1"]},${row["key 2"]}` })).toEqual([row]);
});

it("a ScyllaDB node's own schema is read from all its shards", async () => {
  const [{ table }] = (await load(at("scylla-node-md"))) as SstableTree[];
  const tables = new Map(
    [...(table.node?.tables.values() ?? [])].map((each) => [`${each.keyspace}.${each.table}`, each]),
  );
  expect(table.node?.engine).toBe("scylladb");
  expect(Object.fromEntries(tables.get("tests.table_cdc_scylla_cdc_log")?.properties ?? [])).toMatchObject({
    "compaction.class": "TimeWindowCompactionStrategy",
    gc_grace_seconds: "0",
    "tombstone_gc.mode": "timeout",
  });
  expect(tables.get("tests.table_cdc")?.properties.has("cdc")).toBe(true);
});

it.each(["md", "me"])(
  "ScyllaDB's %s files merge within their shards, and Cassandra 4.1 reads the same keys",
  async (version) => {
    const merged = join(copyOf(at(`scylla-node-${version}`)), "system_schema");
    // A second copy of each file gives each shard something to merge.
    for (const table of readdirSync(merged).map((name) => join(merged, name))) {
      for (const name of readdirSync(table)) cpSync(join(table, name), join(table, name.replace("-", "-10")));
    }
    const [before, rows] = [await load(merged), await rowsIn(merged)];
    const flags = { strategy: "major", drained: "true", force: "true", verify: "true", "tombstone-gc": "disabled" };
    const results = await compact(merged, flags);
    expect(results.flatMap(({ notRun }) => notRun)).toEqual([]);
    expect(results.some(({ ledger }) => ledger.filesIn > 1 && ledger.superseded > 0)).toBe(true);
    const after = (await load(merged)) as SstableTree[];
    expect(after.filter(({ files }) => files.length !== 1)).toEqual([]);
    expect(before.map(({ name }) => name)).toEqual(
      expect.arrayContaining(after.map(({ name }) => name).filter((name) => name.includes("/"))),
    );
    expect(await rowsIn(merged)).toEqual(rows);

    const { tool } = await cassandra(temporaryDirectory(), { release: "4.1.10" });
    const table = after.find(({ name }) => name.startsWith("system_schema.tables"))?.path ?? "";
    const dumped = idsOnDisk(table).flatMap((id) => JSON.parse(tool("SSTableExport", join(table, `${id}-Data.db`))));
    const live = dumped.flatMap(({ partition, rows }) =>
      rows.flatMap((row) =>
        row.cells.some((cell) => "value" in cell) ? `${partition.key[0]}.${row.clustering[0]}` : [],
      ),
    );
    expect(live.sort()).toEqual((await rowsIn(table)).map((row) => `${row["key 1"]}.${row["clustering 1"]}`).sort());
  },
);
