import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { historyOf } from "../../src/cli/commands/history.ts";
import { type SstableTree, sstablesOf } from "../../src/engines/sstable/metadata/tree.ts";
import { headerOf } from "../../src/engines/sstable/read/merger.ts";
import { type Disk, realDisk } from "../../src/storage/disk.ts";
import { BIN } from "../support/cli.ts";
import { contentsOf, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact, verify } from "../support/run.ts";
import { tokenOfKey } from "./builder.ts";
import { asScylla, CASSANDRA_3, CASSANDRA_5, dataHashes, rowsIn } from "./nodes.ts";
import { componentsOf, copyOfTable, idsOf, idsOnDisk, removeSstable, SCHEMA } from "./support.ts";

const { now } = CASSANDRA_5;
const MAJOR = { strategy: "major", drained: "true", now };
const AT_NOW = { now: Number(now) };
const whyNotRun = async (table: string, flags: Record<string, string>) =>
  (await plan(table, flags)).flatMap(({ tasks }) => tasks.map((task) => task.cannotExecute));
const withoutNode = (table: string) => {
  rmSync(join(table, "../../system_schema"), { recursive: true });
  return table;
};
function schemaFile(text: string) {
  const path = join(temporaryDirectory(), "schema.cql");
  writeFileSync(path, text);
  return path;
}

describe("a major merge", () => {
  it.each(CASSANDRA_5.names.filter((name) => name !== "zstd"))("writes the node's own bytes: %s", async (name) => {
    const table = CASSANDRA_5.copy(name);
    const [{ verdict }] = await compact(table, { ...MAJOR, verify: "true" });
    expect(dataHashes(table)).toEqual([CASSANDRA_5.mergedHash(name)]);
    expect(verdict?.liveRows).toBe(CASSANDRA_5.rows(name).length);
  });

  it("compresses as the schema says, although the flushes did not", async () => {
    const table = CASSANDRA_5.copy("zstd");
    const codecs = async () => (await load(table))[0].details?.compression;
    expect(await codecs()).toBe("LZ4Compressor");
    await compact(table, MAJOR);
    expect([await codecs(), await rowsIn(table, AT_NOW)]).toEqual(["ZstdCompressor", CASSANDRA_5.rows("zstd")]);
  });

  it("purges nothing on an assumed grace period, or by a clock in the future", async () => {
    const later = String(Date.now() / 1000 + 100 * 86_400);
    const table = withoutNode(CASSANDRA_5.copy("counters"));
    const [result] = await compact(table, { ...MAJOR, now: later });
    expect(result.advice.join()).toMatch(/Tombstones were kept, since the files do not hold .* gc_grace_seconds/);
    expect(result.ledger).toMatchObject({ deleted: 0, expired: 0 });
    const other = withoutNode(CASSANDRA_5.copy("counters"));
    const sinceThen = String(Math.ceil(Date.now() / 1000) - Number(now) + 3600);
    await compact(other, { ...MAJOR, now: later, "gc-grace-seconds": sinceThen });
    expect(dataHashes(other)).toEqual(dataHashes(table));
  });
});

describe("tombstones stay while a file outside the merge may hold what they hide", () => {
  const aside = (folder: (table: string) => string) => async () => {
    const table = CASSANDRA_5.copy("purged");
    const [first] = idsOnDisk(table);
    const names = componentsOf(table, first);
    for (const name of names) cpSync(join(table, name), join(folder(table), name));
    removeSstable(table, first);
    await compact(table, { ...MAJOR, engine: "cassandra" });
    for (const name of names) cpSync(join(folder(table), name), join(table, name));
    expect(await rowsIn(table, AT_NOW)).toEqual(CASSANDRA_5.rows("purged"));
  };
  it(
    "on another disk",
    aside((table) => table.replace("/data/", "/data2/")),
  );
  it(
    "in staging",
    aside((table) => join(table, "staging")),
  );
  it("whose filter goes during the merge", async () => {
    const table = CASSANDRA_5.copy("purged");
    const [other, [first]] = [table.replace("/data/", "/data2/"), idsOnDisk(table)];
    for (const name of componentsOf(table, first)) cpSync(join(table, name), join(other, name));
    removeSstable(table, first);
    const filter = `${first}-Filter.db`;
    const makeDirectory: Disk["makeDirectory"] = (...args) => {
      rmSync(join(other, filter), { force: true });
      realDisk.makeDirectory(...args);
    };
    await compact(table, MAJOR, { disk: { ...realDisk, makeDirectory } });
    expect(componentsOf(other, first)).not.toContain(filter);
    for (const name of componentsOf(other, first)) cpSync(join(other, name), join(table, name));
    expect(await rowsIn(table, AT_NOW)).toEqual(CASSANDRA_5.rows("purged"));
  });
  it("and would not, for a file that cannot be found", () =>
    expect(aside((table) => join(table, "elsewhere"))()).rejects.toThrow(/deeply equal/));
});

/** Adds a copy of the table to `seen` after each commit. */
function watching(table: string, seen: string[]): Disk {
  const unlink = (path: string) => {
    realDisk.unlink(path);
    if (!/_txn_/.test(path) || path.includes("scratch")) return;
    const copy = join(temporaryDirectory(), "data");
    cpSync(join(table, "../.."), copy, { recursive: true });
    seen.push(table.replace(join(table, "../.."), copy));
  };
  return { ...realDisk, unlink };
}

it("any series of merges keeps the node's rows after every commit", async () => {
  const step = fc.record({
    strategy: fc.constantFrom("stcs", "ics", "lcs", "ucs", "twcs", "dtcs"),
    "min-threshold": fc.constantFrom("2", "3"),
    "max-threshold": fc.constant("3"),
    "sstable-size-in-mb": fc.constantFrom("0.001", "0.002"),
    "scaling-parameters": fc.constantFrom("T2", "T3", "L4"),
    "min-sstable-size": fc.constantFrom("0", "50MiB"),
    "max-bytes": fc.constantFrom("25KiB", "1GiB"),
  });
  const names = fc.constantFrom("purged", "nested_purged", "counters");
  const property = fc.asyncProperty(names, fc.array(step, { minLength: 1, maxLength: 3 }), async (name, steps) => {
    const [table, seen] = [CASSANDRA_5.copy(name), [] as string[]];
    const rows = await rowsIn(table, AT_NOW);
    for (const flags of steps)
      await compact(table, { ...flags, drained: "true", now }, { disk: watching(table, seen) });
    for (const state of [...seen, table]) expect(await rowsIn(state, AT_NOW)).toEqual(rows);
    expect((await verify(table)).flatMap(({ problems }) => problems)).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 20 });
});

it("ics releases fragments as it goes, behind a run of the tombstones that it purged", async () => {
  const [table, seen] = [CASSANDRA_5.copy("purged"), [] as string[]];
  const ics = { strategy: "ics", drained: "true", now, "min-threshold": "2", "max-threshold": "2" };
  const staging = join(table, "staging");
  const move = (ids: string[], from: string, to: string) => {
    for (const name of ids.flatMap((id) => componentsOf(from, id))) renameSync(join(from, name), join(to, name));
  };
  // One run has a fragment for each partition, and the other is a single file.
  mkdirSync(staging);
  move(["oa-3-big", "oa-4-big"], table, staging);
  await compact(table, { ...ics, "sstable-size-in-mb": "0.001" });
  const fragments = idsOnDisk(table);
  move(fragments, table, staging);
  move(["oa-3-big", "oa-4-big"], staging, table);
  await compact(table, ics);
  move(fragments, staging, table);
  const [{ tasks }] = await plan(table, ics);
  expect(tasks.map(({ output, details }) => [output.releaseEarly, details?.runs])).toEqual([[true, 2]]);
  await compact(table, { ...ics, "sstable-size-in-mb": "0.001" }, { disk: watching(table, seen) });
  expect(seen.length).toBeGreaterThan(1);
  const final = new Set(idsOnDisk(table));
  const guards = idsOnDisk(seen[0]).filter((id) => !final.has(id) && !idsOf(tasks[0].inputs).includes(id));
  expect(guards.length).toBe(1);
  for (const state of [...seen, table]) expect(await rowsIn(state, AT_NOW)).toEqual(CASSANDRA_5.rows("purged"));
  removeSstable(seen[0], guards[0]);
  expect(await rowsIn(seen[0], AT_NOW)).not.toEqual(CASSANDRA_5.rows("purged"));
});

it("a merge frees expired files by joining them with their blocker", async () => {
  const table = copyOfTable("events");
  const rows = await rowsIn(table);
  const flags = { schema: SCHEMA, drained: "true" };
  const [{ tasks }] = await plan(table, flags);
  expect(idsOf(tasks.find(({ rule }) => rule === "held-back")?.inputs ?? [])).toEqual([
    "oa-3-big",
    "oa-4-big",
    "oa-5-big",
  ]);
  const [{ heldBack, after }] = await compact(table, flags);
  expect([heldBack, after.files.length, await rowsIn(table)]).toEqual([[], 3, rows]);
});

it("a file is rewritten alone for its tombstones once, whatever --now says", async () => {
  const table = CASSANDRA_5.copy("purged");
  const flags = {
    drained: "true",
    "min-threshold": "5",
    "unchecked-tombstone-compaction": "true",
    now: String(Date.now() / 1000 + 1e6),
  };
  const [{ tasksDone }] = await compact(table, { ...flags, "tombstone-threshold": "0.01" });
  expect(tasksDone).toBe(4);
  expect(await whyNotRun(withoutNode(table), { ...flags, strategy: "stcs" })).toContainEqual(
    expect.stringMatching(/gc_grace_seconds/),
  );
});

describe("a tie that releases decide differently", () => {
  const flags = { ...MAJOR, now: CASSANDRA_3.now, engine: "cassandra" };

  it("is refused while the release is unknown", async () => {
    const table = CASSANDRA_3.copy("kept");
    const before = contentsOf(table);
    const [{ failure }] = await tryCompact(table, flags);
    expect([failure?.kind, failure?.nextStep, contentsOf(table)]).toEqual(["refused", "Give --tie-rule.", before]);
  });

  it("follows --tie-rule", async () => {
    const hashes = [];
    for (const rule of ["cassandra-3", "current"]) {
      const table = CASSANDRA_3.copy("kept");
      await compact(table, { ...flags, "tie-rule": rule });
      hashes.push(...dataHashes(table));
    }
    expect([hashes[0], hashes[0] === hashes[1]]).toEqual([CASSANDRA_3.mergedHash("kept"), false]);
  });

  it("unless the files show another", () =>
    expect(plan(CASSANDRA_5.original("kept"), { ...MAJOR, "tie-rule": "cassandra-3" })).rejects.toThrow(
      /tie rule is current/,
    ));
});

describe("a merge is left to the node", () => {
  const create = (rest: string) => schemaFile(`CREATE TABLE lab.kept (k int PRIMARY KEY) WITH ${rest}`);
  it.each([
    [/--drained/, {}],
    [/either engine/, { drained: "true" }],
    [/compact storage/, { ...MAJOR, engine: "cassandra", schema: create("COMPACT STORAGE") }],
    [
      /encrypted/,
      { ...MAJOR, engine: "cassandra", force: "true", schema: create("compression = {'class': 'Encryptor'}") },
    ],
    [
      /materialized view/,
      {
        ...MAJOR,
        engine: "cassandra",
        schema: schemaFile("CREATE MATERIALIZED VIEW lab.kept AS SELECT * FROM t PRIMARY KEY (k)"),
      },
    ],
    [/stcs is only assumed/, { drained: "true", engine: "cassandra" }],
    [/--keep-inputs/, { ...MAJOR, engine: "scylladb" }],
    [/--keep-inputs/, { ...MAJOR, engine: "scylladb", "keep-inputs": "no" }],
  ])("with the reason %s", async (reason, flags) => {
    const table = CASSANDRA_3.copy("kept");
    const before = contentsOf(table);
    const [{ notRun }] = await compact(table, { ...flags, "gc-grace-seconds": "10d" });
    expect(notRun).toMatchObject([
      { cannotExecute: expect.stringMatching(reason), ownCommand: expect.stringMatching(/^nodetool compact/) },
    ]);
    expect(contentsOf(table)).toEqual(before);
  });

  it("where --engine names the other engine", async () =>
    expect(await whyNotRun(CASSANDRA_5.original("kept"), { ...MAJOR, engine: "scylladb", force: "true" })).toEqual([
      expect.stringMatching(/those of cassandra/),
    ]));

  it.each([
    ["BytesType", "OtherType", /column r0 has the type Other, which lsmctl does not know/, 4],
    ["BytesType", "AsciiType", /differ in the type of column r0/, 1],
  ])("where %s is %s", async (from, to, reason, files) => {
    const table = CASSANDRA_3.copy("kept");
    for (const id of idsOnDisk(table).slice(0, files)) {
      const path = join(table, `${id}-Statistics.db`);
      writeFileSync(path, readFileSync(path, "latin1").replace(from, to), "latin1");
    }
    expect(await whyNotRun(table, { ...MAJOR, engine: "cassandra" })).toEqual([expect.stringMatching(reason)]);
    expect(await verify(table)).toMatchObject([{ ok: true, notes: [expect.stringMatching(reason)] }]);
  });
});

it("ScyllaDB's output has a Scylla.db, a host id, and minima below every value", async () => {
  const table = asScylla(CASSANDRA_3.copy("kept"));
  const flags = { ...MAJOR, now: CASSANDRA_3.now };
  const [{ hostId }] = sstablesOf((await load(table))[0].files).map(({ statistics }) => statistics);
  await compact(table, { ...flags, "keep-inputs": "true", verify: "true" });
  const [{ scylla, statistics, id }] = sstablesOf((await load(table))[0].files);
  expect([id, hostId?.length, statistics.hostId]).toEqual(["me-5-big", 32, hostId]);
  expect(scylla).toMatchObject({ features: 0b111111, origin: "lsmctl", release: "6.2.3" });
  const { minima } = headerOf(sstablesOf((await load(table))[0].files)[0]);
  expect([Number(minima.time) <= statistics.deletions.min, minima.ttl]).toEqual([true, 0]);
});

describe("the node's own tables", () => {
  it("give the options, and cast doubt on a schema that differs", async () => {
    const table = CASSANDRA_5.original("purged");
    const [tree] = await load(table);
    expect(tree.options["gc-grace-seconds"]).toEqual({ value: "0", source: "system_schema" });
    const [other] = await load(table, {
      schema: schemaFile("CREATE TABLE lab.purged (k int PRIMARY KEY) WITH gc_grace_seconds = 5"),
    });
    expect(other.warnings?.join()).toMatch(/differs from a node's system_schema in gc_grace_seconds/);
  });

  it("are not used for a table with another id, or when damaged", async () => {
    const table = CASSANDRA_5.copy("purged");
    const namesake = table.replace(/.{32}$/, "0".repeat(32));
    cpSync(table, namesake, { recursive: true });
    expect(((await load(namesake))[0] as SstableTree).table.schema).toBeUndefined();
    const folder = join(table, "../../system_schema");
    const [data] = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
      /^tables.*Data.db/.test(name),
    );
    writeFileSync(join(folder, data), readFileSync(join(folder, data)).reverse());
    const [tree] = await load(table);
    expect([tree.options, tree.warnings?.[0]]).toEqual([{}, expect.stringContaining(dirname(data))]);
  });

  it("remove a dropped column's cells only if they are certainly this node's", async () => {
    const mergedOnSecondDisk = async (isNamed: boolean) => {
      const table = CASSANDRA_5.copy("altered");
      const other = table.replace("/data/", "/data2/");
      mkdirSync(dirname(other), { recursive: true });
      renameSync(table, other);
      const roots = [table, other].map((path) => dirname(dirname(path))).join();
      await compact(other, { ...MAJOR, ...(isNamed && { "data-file-directories": roots }) });
      expect(await rowsIn(other, AT_NOW)).toEqual(await rowsIn(CASSANDRA_5.original("altered"), AT_NOW));
      return dataHashes(other)[0] === CASSANDRA_5.mergedHash("altered");
    };
    expect([await mergedOnSecondDisk(false), await mergedOnSecondDisk(true)]).toEqual([false, true]);
  });

  it("give the history", async () => {
    const [tree] = await load(CASSANDRA_5.original("kept"));
    const bytesIn = sstablesOf(tree.files).reduce((sum, { data }) => sum + data.bytes, 0);
    expect((await historyOf(tree)).events).toMatchObject([{ kind: "compaction", totals: { bytesIn } }]);
  });
});

describe("scan", () => {
  const table = CASSANDRA_5.original("kept");

  it("gives the node's rows, all or by key or token", async () => {
    const rows = CASSANDRA_5.rows("kept");
    expect(await rowsIn(table, AT_NOW)).toEqual(rows);
    const last = rows.filter(({ k }) => k === rows.at(-1)?.k);
    const token = String(tokenOfKey(last[0].k as number));
    for (const choice of [{ key: String(last[0].k) }, { from: token }, { from: token, to: token }])
      expect(await rowsIn(table, AT_NOW, choice)).toEqual(last);
    await expect(rowsIn(table, AT_NOW, { key: "one" })).rejects.toThrow(/--key cannot be "one"/);
  });

  it("applies the deletions of other repair states, and shows each row once", async () => {
    const rows = await rowsIn(copyOfTable("repairs"));
    expect(rows.length).toBe(12 - 6 + 12);
  });
});

it("merges more files than may be open at once", () => {
  const table = CASSANDRA_5.copy("counters");
  for (let copy = 10; copy < 130; copy++)
    for (const name of componentsOf(table, "oa-1-big"))
      cpSync(join(table, name), join(table, name.replace("-1-", `-${copy}-`)));
  const args = [process.execPath, BIN, "compact", table, "--strategy", "major", "--drained", "--now", now];
  execFileSync("sh", ["-c", 'ulimit -n 100 && exec "$@"', "sh", ...args], { stdio: "pipe" });
  expect(dataHashes(table)).toEqual([CASSANDRA_5.mergedHash("counters")]);
});
