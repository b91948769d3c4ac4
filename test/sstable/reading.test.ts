import { appendFileSync, cpSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parseSchema } from "../../src/engines/sstable/metadata/schema.ts";
import { murmur3Token, tokenOf } from "../../src/formats/sstable/tokens.ts";
import { formatLog } from "../../src/formats/sstable/transaction-log.ts";
import { temporaryDirectory } from "../support/files.ts";
import { load, plan, verify } from "../support/run.ts";
import { keysOfShard, keysWhere, tokenOfKey, writeSstable } from "./builder.ts";
import { copyOfTable, DATA, FOREIGN_LOG, idsOf, SCHEMA, tableIn } from "./support.ts";

const layout = async (path: string, flags = {}) =>
  Object.fromEntries((await load(path, flags)).map((tree) => [tree.name, idsOf(tree.files).join(" ")]));
const newTable = (name = "t", keyspace = join(temporaryDirectory(), "ks")) =>
  join(keyspace, `${name}-${"0".repeat(32)}`);

describe("tokens", () => {
  it.each([
    ["00000001", -4069959284402364209n],
    ["6b657931", 1573573083296714675n],
    ["000000ff", -8423851636648339959n],
    ["ffffffff", 7297452126230313552n],
  ])("Murmur3 of %s", (hex, token) => expect(murmur3Token(Buffer.from(hex, "hex"))).toBe(token));

  it("follow the partitioner", () => {
    const tokens = ["Random", "ByteOrdered", "Local"].map((name) => tokenOf(`${name}Partitioner`, Buffer.from("abc")));
    expect(tokens).toEqual([2n ** 128n - 0x900150983cd24fb0d6963f7d28e17f72n, "abc", undefined]);
  });
});

describe("trees", () => {
  it("are per table and repair state, with the schema's strategy", async () => {
    const trees = await load(DATA, { schema: SCHEMA });
    expect(
      trees.map((tree) => `${tree.name.replace(/-\w+$/, "")} ${tree.engine} ${tree.strategy} ${tree.files.length}`),
    ).toEqual([
      "lab.events cassandra twcs-tiered 11",
      "lab.leveled cassandra lcs 6",
      "lab.repairs cassandra stcs 2",
      "lab.repairs/repaired cassandra stcs 1",
      "lab.repairs/pending cassandra stcs 1",
      "lab.sized cassandra stcs 10",
      "lab.typed cassandra stcs 1",
    ]);
    expect(trees.at(-1)?.files[0].rows).toBe(3);
  });

  it.each([2, 3, 7])("are per shard, of %i", async (shards) => {
    const table = newTable();
    for (const [i, shard] of [0, 1, 0].entries())
      writeSstable(table, i + 1, { keys: keysOfShard(shard, shards), shard: [shard, shards] });
    writeSstable(table, "3gsm_0lob_1zdg02we44my8dy25w", { keys: keysOfShard(1, shards).slice(0, 1) });
    writeSstable(table, 10, { keys: keysOfShard(1, shards) });
    expect(await layout(table)).toEqual({
      "ks.t/shared": "me-10-big",
      "ks.t/shard-0": "me-1-big me-3-big",
      "ks.t/shard-1": "me-2-big me-3gsm_0lob_1zdg02we44my8dy25w-big",
    });
    expect(Object.keys(await layout(table, { shards: "1" }))).toEqual(["ks.t"]);
  });

  it("take the shard count from another table when files have one key each", async () => {
    const table = newTable();
    for (const shard of [0, 1])
      writeSstable(table, shard, { keys: keysOfShard(shard, 2).slice(0, 1), shard: [shard, 2] });
    expect((await load(table))[0].warnings).toContainEqual(expect.stringContaining("Assumed 1 shard"));
    writeSstable(newTable("other", join(table, "..")), 1, { keys: keysOfShard(0, 2), shard: [0, 2] });
    expect(await layout(table)).toEqual({ "ks.t/shard-0": "me-0-big", "ks.t/shard-1": "me-1-big" });
  });

  it("are per tablet", async () => {
    const table = newTable();
    for (const tablet of [0, 3]) {
      writeSstable(table, tablet, {
        keys: keysWhere((key) => Number(tokenOfKey(key) >> 62n) + 2 === tablet),
        shard: [0, 1],
      });
    }
    expect(await layout(table)).toEqual({ "ks.t/tablet-0": "me-0-big", "ks.t/tablet-3": "me-3-big" });
    expect(Object.keys(await layout(table, { tablets: "2" }))).toEqual(["ks.t/tablet-0", "ks.t/tablet-1"]);
  });

  it("keep extreme timestamps exact, in any unit", async () => {
    const table = newTable();
    writeSstable(table, 1, { timestamps: [-(2n ** 63n), 2n ** 63n - 1n] });
    const [tree] = await load(table, { "timestamp-resolution": "MILLISECONDS" });
    expect(tree.files[0].time).toEqual({ min: -(2n ** 63n) * 1_000_000n, max: (2n ** 63n - 1n) * 1_000_000n });
    for (const strategy of ["twcs", "dtcs", "major"]) await plan(table, { strategy, engine: "scylladb" });
  });

  it("leave out what the engine would delete on starting", async () => {
    const table = copyOfTable("repairs");
    const record = (type: "ADD" | "REMOVE", n: number) => ({
      type,
      path: `/elsewhere/oa-${n}-big-`,
      modifiedMs: 0,
      files: 8,
    });
    const log = join(table, FOREIGN_LOG);
    const live = async () => Object.values(await layout(table)).join(" ");
    writeFileSync(log, `${formatLog([record("ADD", 4), record("REMOVE", 1)])}COMMIT:[,0`);
    expect(await live()).toBe("oa-1-big oa-3-big oa-2-big");
    appendFileSync(log, ",0][2613697770]\n");
    expect(await live()).toBe("oa-3-big oa-2-big oa-4-big");
    mkdirSync(join(table, "pending_delete"));
    writeFileSync(join(table, "pending_delete/sstables-2-2.log"), "oa-2-big-TOC.txt\n");
    writeFileSync(join(table, "pending_delete/sstables-3-3.log.tmp"), "oa-3-big-TOC.txt\n");
    renameSync(join(table, "oa-4-big-TOC.txt"), join(table, "oa-4-big-TOC.txt.tmp"));
    expect(await live()).toBe("oa-3-big");
    expect((await load(table))[0].unreferenced).toHaveLength(24);
  });

  it("refuse a version that is not known", async () => {
    const table = newTable();
    writeSstable(table, 1, { version: "zz" });
    await expect(load(table)).rejects.toThrow(/zz-1-big-Data.db: SSTable version zz/);
  });
});

describe("options", () => {
  it("that are assumed are each named", async () => {
    const table = newTable();
    writeSstable(table, 1);
    expect((await load(table))[0].warnings?.join(" ")).toMatch(
      /assumed Cassandra.*assumed stcs.*gc_grace_seconds of 10d/,
    );
    const told = { engine: "cassandra", strategy: "stcs", "gc-grace-seconds": "5" };
    expect((await load(table, told))[0].warnings).toEqual([]);
  });

  it("default as the release that wrote the files does", async () => {
    const table = newTable();
    writeSstable(table, 1, { shard: [0, 1], release: "2026.3.1-0" });
    expect((await load(table))[0]).toMatchObject({
      engine: "scylladb",
      strategy: "ics",
      options: { "bucket-high": { value: "1.4142" } },
    });
  });

  it("are read from CQL however it is written", () => {
    const text = `-- CREATE TABLE no (gc_grace_seconds = 1);
      create table IF NOT EXISTS "Ks"."T" (k text PRIMARY KEY, "with" map<text, blob>) /* ; */
        WITH comment = 'it''s; gc_grace_seconds = 2 AND {' AND GC_GRACE_SECONDS=3
        AND compaction = {'class': 'A', 'min_threshold': 6} AND tombstone_gc = {'mode':'repair'};
      CREATE FUNCTION f() AS $$ ; CREATE TABLE no (a int) $$;
      CREATE MATERIALIZED VIEW V AS SELECT * FROM t WHERE a = 1 PRIMARY KEY (a) WITH gc_grace_seconds = 4;
      ALTER TABLE "Ks"."T" WITH compaction = {'class': 'B'} // the end`;
    const [table, view, ...others] = parseSchema(text).map((found) => ({
      ...found,
      properties: Object.fromEntries(found.properties),
    }));
    expect(table).toMatchObject({ keyspace: "Ks", table: "T" });
    expect(table.properties).toMatchObject({
      gc_grace_seconds: "3",
      "compaction.class": "B",
      "tombstone_gc.mode": "repair",
    });
    expect(Object.keys(table.properties)).not.toContain("compaction.min_threshold");
    expect([view, others]).toMatchObject([{ table: "v", isView: true, properties: { gc_grace_seconds: "4" } }, []]);
  });

  it("of another table are never used", async () => {
    const table = newTable("events");
    writeSstable(table, 1);
    const [tree] = await load(table, { schema: SCHEMA });
    expect([tree.options, tree.warnings?.join(" ")]).toEqual([
      {},
      expect.stringContaining("does not single out this table"),
    ]);
  });
});

describe("the engine's own command", () => {
  it("names the inputs on Cassandra, safely quoted", async () => {
    const table = join(temporaryDirectory(), "it's $(here)");
    cpSync(tableIn(DATA, "sized"), table, { recursive: true });
    const [{ tasks }] = await plan(table, { "max-threshold": "4" });
    const quoted = (n: number) => `'${join(table, `oa-${n}-big-Data.db`).replace("'", "'\\''")}'`;
    expect(tasks[0].ownCommand).toBe(
      `nodetool compact --user-defined ${tasks[0].inputs.map(({ id }) => quoted(Number(id.split("-")[1]))).join(" ")}`,
    );
    expect(tasks[0].cannotExecute).toMatch(/--drained/);
  });

  it("is a major compaction on ScyllaDB, and never takes a folder's name for an option", async () => {
    const commandIn = async (table: string) =>
      (await plan(table, { engine: "scylladb", strategy: "major" }))[0].tasks[0].ownCommand;
    expect(await commandIn(tableIn(DATA, "sized"))).toBe("nodetool compact lab sized");
    const odd = newTable("t", join(temporaryDirectory(), "--host"));
    writeSstable(odd, 1);
    expect(await commandIn(odd)).toBe("nodetool compact KEYSPACE t");
  });
});

describe("verify", () => {
  const problemsAfter = async (change: (path: (name: string) => string) => void, flags = {}) => {
    const table = copyOfTable("typed");
    change((name) => join(table, `oa-1-big-${name}`));
    return (await verify(table, flags)).flatMap((verdict) => verdict.problems).join("\n");
  };

  it("passes the fixtures", async () =>
    expect((await verify(DATA)).map((verdict) => verdict.problems)).toEqual(Array(7).fill([])));

  it.each(["Filter.db", "Index.db", "CompressionInfo.db", "Statistics.db", "Data.db"])("misses %s", async (name) => {
    expect(await problemsAfter((path) => rmSync(path(name)))).toMatch(new RegExp(`${name}.* missing`));
  });

  it("finds a wrong digest, and data that grew", async () => {
    expect(await problemsAfter((path) => writeFileSync(path("Digest.crc32"), "1"))).toMatch(
      /Digest.crc32: it does not match/,
    );
    expect(await problemsAfter((path) => appendFileSync(path("Data.db"), "x"))).toMatch(/Data.db: the chunk at byte 0/);
  });

  it("minds a missing TOC only where the engine does", async () => {
    expect(await problemsAfter((path) => rmSync(path("TOC.txt")))).toBe("");
    expect(await problemsAfter((path) => rmSync(path("TOC.txt")), { engine: "scylladb" })).toMatch(
      /TOC.txt: this component is missing/,
    );
  });
});
