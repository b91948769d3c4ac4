import { cpSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseSchema } from "../../src/engines/sstable/metadata/schema.ts";
import { contentsOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, tryCompact } from "../support/run.ts";
import { copyOfTable, EXPIRE, idsOnDisk } from "./support.ts";
import { DEAD, expectRefusal, tableOf } from "./tables.ts";

function flagsFor(text: string) {
  const schema = join(temporaryDirectory(), "schema.cql");
  writeFileSync(schema, text);
  return { schema, drained: "true" };
}
const create = (properties: string, name = "ks.t") => `CREATE TABLE ${name} (k int PRIMARY KEY) WITH ${properties}`;

describe("a schema without semicolons", () => {
  it("lends no table another's grace period", async () => {
    const table = copyOfTable("events");
    const before = contentsOf(table);
    await compact(table, { schema: fixture("cassandra/no-semicolons.cql"), drained: "true" });
    expect(contentsOf(table)).toEqual(before);
  });

  it("reads as it does with them", () => {
    const name = fc.constantFrom("ks.a", "ks.b", "c");
    const grace = fc.nat().map((seconds) => `gc_grace_seconds = ${seconds}`);
    const statement = fc.oneof(
      fc.tuple(grace, name).map(([property, table]) => create(property, table)),
      fc.tuple(grace, name).map(([property, table]) => `alter table ${table} with ${property}`),
      name.map((table) => `CREATE TABLE ${table} (k int PRIMARY KEY, v text MASKED WITH mask_default())`),
      name.map((table) => `DROP TABLE ${table}`),
      name.map((table) => `CREATE INDEX ON ${table} (v) WITH OPTIONS = {'a': 'b'}`),
      grace.map((property) => `UPDATE ks.a SET ${property} WHERE k = 1`),
      fc.constantFrom("USE ks", "ALTER TABLE ks.a DROP v", "CREATE KEYSPACE ks WITH durable_writes = true"),
    );
    const same = (statements: string[]) => {
      expect(parseSchema(statements.join("\n"))).toEqual(parseSchema(statements.join(";\n")));
    };
    fc.assert(fc.property(fc.array(statement), same), { seed: 1 });
  });
});

describe("no file is deleted", () => {
  const zero = "gc_grace_seconds = 0";

  it.each([
    ["a number with a space in it", create("gc_grace_seconds = 0 864000"), /clause that cannot be read/],
    ["a missing AND", create(`${zero} compaction = {'only_purge_repaired_tombstones': 'true'}`), /cannot be read/],
    ["a cut map", create(`${zero} AND compaction = {'class': 'LeveledCompactionStrategy', 'only'`), /cannot be read/],
    ["two values", create(`gc_grace_seconds = 864000 AND ${zero}`), /sets gc_grace_seconds twice/],
    ["two dumps in one file", `${create("gc_grace_seconds = 864000")}; ${create(zero)};`, /creates the table twice/],
    ["an ALTER in no keyspace", `${create(zero)}; ALTER TABLE t WITH gc_grace_seconds = 9999999999`, /which keyspace/],
    [
      "a mistyped CREATE",
      `CREATE TABLE ks.t (k int PRIMARY KEY) CRATE TABLE u (k int) WITH ${zero}`,
      /after the table's/,
    ],
    [
      "a mistyped ALTER",
      `${create("gc_grace_seconds = 9")}; ALTER TABLE ks.t ADD v int ALTR TABLE u WITH ${zero}`,
      /no statement/,
    ],
    ["another file", `${create(zero)}; SOURCE 'more.cql';`, /SOURCE/],
    ["another id", create(`ID = ad555ae0-fcfc-11f1-9f27-c5972f013720 AND ${zero}`), /another id/],
  ])("by a schema with %s, until a flag gives the grace period", async (_what, text, cause) => {
    const table = tableOf(DEAD);
    await expectRefusal(table, flagsFor(text), new RegExp(`${cause.source}.*--gc-grace-seconds`));
    await compact(table, { ...flagsFor(text), ...EXPIRE });
    expect(idsOnDisk(table)).toEqual([]);
  });

  it("by the grace period of a table whose keyspace was dropped", async () => {
    const ifAbsent = (seconds: string) => create(`gc_grace_seconds = ${seconds}\n;`, "IF NOT EXISTS ks.t");
    const text = `${ifAbsent("0")} DROP KEYSPACE IF EXISTS ks; ${ifAbsent("2147483647--for ever")}`;
    expect(await compact(tableOf(DEAD), flagsFor(text))).toMatchObject([{ tasksDone: 0 }]);
  });

  it("by a statement without a keyspace, where two keyspaces have such a table", async () => {
    const table = tableOf(DEAD);
    expect(await compact(tableOf(DEAD), flagsFor(create(zero, "t")))).toMatchObject([{ tasksDone: 1 }]);
    cpSync(table, join(table, "../../other", basename(table)), { recursive: true });
    await expectRefusal(table, flagsFor(create(zero, "t")), /which of ks, other/);
  });

  it.each([
    "keep_tombstones = true",
    "transactional_mode = 'full'",
    "extensions = {'retention': 0x01}",
    "compaction = {'class': 'com.example.SizeTieredCompactionStrategy'}",
    "compaction = {'class': 'LeveledCompactionStrategy', 'force': 'true'}",
    "tombstone_gc = {'mode': 'timeout', 'hold': '1'}",
  ])("under %s, until --force", async (property) => {
    const table = tableOf(DEAD);
    const flags = flagsFor(create(`${zero} AND ${property}`));
    await expectRefusal(table, flags, /does not know.*--force/);
    await compact(table, { ...flags, force: "true" });
    expect(idsOnDisk(table)).toEqual([]);
  });

  it("on a guess at only_purge_repaired_tombstones, where repairs are incremental", async () => {
    const unrepaired = async (flags: object) =>
      (await tryCompact(copyOfTable("repairs"), { ...EXPIRE, tree: "lab.repairs", ...flags }))[0];
    expect((await unrepaired({})).failure?.nextStep).toContain("--only-purge-repaired-tombstones");
    expect((await unrepaired({ "only-purge-repaired-tombstones": "false" })).failure).toBeUndefined();
  });
});
