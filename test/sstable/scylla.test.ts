// Where ScyllaDB's files and rules differ from Cassandra's.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { sstablesOf } from "../../src/engines/sstable/metadata/tree.ts";
import { headerOf } from "../../src/engines/sstable/read/merger.ts";
import { DataOutput } from "../../src/formats/sstable/data-output.ts";
import { compact, load, plan } from "../support/run.ts";
import { i32, i64, keysWhere, NEVER, type RowSpec, rowsOf, type Spec, tokenOfKey, writeSstable } from "./builder.ts";
import { rowsIn } from "./nodes.ts";
import { expectRefusal, tableOf } from "./tables.ts";

const MAJOR = { strategy: "major", drained: "true", force: "true" };

function fileOf(keys: number[], row: Partial<RowSpec> = {}): Spec {
  const partitions = keys.map((key): [Buffer, RowSpec[]] => [i32(key), [{ values: [i32(7)], ...row }]]);
  return { keys, shard: [0, 1], rows: rowsOf({ key: "Int32", columns: { v: "Int32" } }, partitions) };
}

it("a TTL that ends after 2038 stays live, and the statistics give the last time that they can hold", async () => {
  const [ttl, expiry] = [630_720_000, 2_400_000_000];
  const file: Spec = { ...fileOf([1], { expiry: [ttl, expiry] }), deletions: [NEVER - 1, NEVER - 1] };
  const table = tableOf(file, file);
  const rows = [{ "key 1": 1, v: 7 }];
  expect.soft(await rowsIn(table)).toEqual(rows);
  await compact(table, MAJOR);
  const [output] = sstablesOf((await load(table))[0].files);
  const { deletions, dropTimes } = output.statistics;
  expect([output.id, deletions, dropTimes]).toEqual(["me-3-big", { min: NEVER - 1, max: NEVER - 1 }, [[NEVER - 1, 2]]]);
  const stored = new DataOutput().vint(ttl).vint(BigInt(expiry) - headerOf(output).minima.time).bytes;
  expect(readFileSync(output.data.path).includes(stored)).toBe(true);
  expect(await rowsIn(table)).toEqual(rows);
});

const whyNotRun = async (table: string, flags = {}) =>
  (await plan(table, { ...MAJOR, ...flags })).flatMap(({ tasks }) => tasks.map((task) => task.cannotExecute));

/** Gives the table's node a system table of one partition. */
function addSystemTable(
  table: string,
  name: string,
  types: Parameters<typeof rowsOf>[0],
  key: Buffer,
  rows: RowSpec[],
) {
  const folder = join(table, "../..", `${name}-${"1".repeat(32)}`);
  writeSstable(folder, 1, { shard: [0, 1], rows: rowsOf(types, [[key, rows]]) });
}

const KEYSPACE = Buffer.from("ks");
const EXTENSIONS = "FrozenType(MapType(UTF8Type,BytesType))";
const TABLE_ID = Buffer.alloc(16);

function inNode(table: string, keyspaceOptions: Record<string, string>, extensions = i32(0)) {
  for (const name of ["columns", "dropped_columns", "views", "scylla_tables"])
    mkdirSync(join(table, "../../system_schema", `${name}-${"1".repeat(32)}`), { recursive: true });
  const types = { key: "UTF8", clustering: "UTF8", columns: { extensions: EXTENSIONS, id: "UUID" } };
  addSystemTable(table, "system_schema/tables", types, KEYSPACE, [
    { clustering: Buffer.from("t"), values: [extensions, TABLE_ID] },
  ]);
  const options = { key: "UTF8", columns: keyspaceOptions };
  addSystemTable(table, "system_schema/scylla_keyspaces", options, KEYSPACE, [{ values: [i32(0)] }]);
  return table;
}

describe("files that do not overlap are merged only if they are known to be in one tablet", () => {
  const keys = keysWhere(() => true);
  const apart = () => tableOf(fileOf(keys.slice(0, 2)), fileOf(keys.slice(3, 5)));
  const withTablets = (border: bigint, resize = "none") => {
    const table = inNode(apart(), { initial_tablets: "Int32" });
    const types = { key: "UUID", clustering: "Long", columns: { resize_type: "UTF8", tablet_count: "Int32" } };
    const rows = [border, 2n ** 63n - 1n].map((end) => ({
      clustering: i64(end),
      values: [Buffer.from(resize), i32(2)],
    }));
    addSystemTable(table, "system/tablets", types, TABLE_ID, rows);
    return table;
  };

  it("which the node's shard count does not show", async () => {
    for (const flags of [{}, { shards: "1" }])
      expect(await whyNotRun(apart(), flags)).toEqual([expect.stringMatching(/--tablets says/)]);
    expect(await whyNotRun(apart(), { tablets: "1" })).toEqual([undefined]);
  });

  it("nor a count that another file belies", async () => {
    const table = apart();
    writeSstable(table, 3, fileOf([keys[10], keys[39]]));
    expect(await whyNotRun(table, { tablets: "2" })).toContainEqual(expect.stringMatching(/me-3-big crosses a border/));
  });

  it("by the node's own borders, whatever the flags say", async () => {
    const refusal = [expect.stringMatching(/system.tablets does not show/)];
    expect(await whyNotRun(withTablets(tokenOfKey(keys[4])))).toEqual([undefined]);
    expect(await whyNotRun(withTablets(tokenOfKey(keys[1])), { tablets: "1" })).toEqual(refusal);
    expect(await whyNotRun(withTablets(tokenOfKey(keys[4]), "split"))).toEqual(refusal);
    expect(await whyNotRun(inNode(apart(), { initial_tablets: "Int32" }), { tablets: "1" })).toEqual(refusal);
  });

  it("or because their keyspace has none", async () =>
    expect(await whyNotRun(inNode(apart(), { other: "Int32" }))).toEqual([undefined]));
});

it("a schema that is silent on tombstone_gc does not overrule the node's mode", async () => {
  const mode = Buffer.from("\x01\0\0\0\x04\0\0\0mode\x06\0\0\0repair");
  const extensions = new DataOutput().i32(1).bytes32(Buffer.from("tombstone_gc")).bytes32(mode).bytes;
  const expired: Spec = { ...fileOf([1], { expiry: [10, 1000] }), deletions: [1000, 1000], release: "4.6.0" };
  const table = inNode(tableOf(expired), { other: "Int32" }, extensions);
  expect((await load(table))[0].options["tombstone-gc"]?.value).toBe("repair");
  const schema = join(table, "../schema.cql");
  writeFileSync(schema, "CREATE TABLE ks.t (k int PRIMARY KEY) WITH gc_grace_seconds = 5");
  await expectRefusal(table, { drained: "true", schema }, /differs from a node's system_schema in tombstone_gc/);
});
