import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { beforeAll, describe, expect, it } from "vitest";
import { droppableRatio } from "../../src/model/cell-expiry.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { killedAt, removeSstable } from "../sstable/support.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact, undoAll, verify } from "../support/run.ts";
import { cassandra } from "./cassandra/node.ts";
import { expiring, purging, TABLES, UNIFIED, unified, WORKLOAD } from "./cassandra/workload.ts";

/** Tables whose expiry is killed part of the way: the protocol, the call it dies at, and the files left to the node. */
const KILLS = [
  ["cassandra", /^rename .*_txn_/, 4],
  ["cassandra", /^unlink .*journal/, 2],
  ["cassandra", /^unlink .*-2-big-Data/, 2],
  ["cassandra", /^unlink .*-2-big-Filter/, 2],
  ["cassandra", /^unlink .*_txn_/, 2],
  // The protocol for a directory whose owner is not known. Cassandra ignores its log.
  ["scylladb", /^unlink .*-1-big-Data/, 4],
  ["scylladb", /^unlink .*-2-big-Data/, 3],
  ["scylladb", /^unlink .*-2-big-Filter/, 2],
] as const;
const KILLED = KILLS.map((_, i) => `killed${i}`);
/** Merges that are killed part of the way, and the files left to the node. */
const MERGE_KILLS = [
  [/^rename .*-Filter/, 4],
  [/^rename .*-Data/, 4],
  // The commit record, which is the third file in the scratch folder.
  [/^rename .*part-3 .*_txn_/, 4],
  [/^unlink .*-1-big-Data/, 1],
  [/^unlink .*-2-big-Data/, 1],
  [/^unlink .*-3-big-Filter/, 1],
  [/^unlink .*lab.merge\d-\w+.oa_txn_/, 1],
] as const;
const MERGES = [...MERGE_KILLS.map((_, i) => `merge${i}`), "undone", "fragments"];
const CENSUS = [...TABLES, ...KILLED, "control", ...MERGES, ...Object.keys(UNIFIED)].flatMap((table) => [
  `!rows ${table}`,
  `!files ${table}`,
]);

let node: Awaited<ReturnType<typeof cassandra>>;
let before: ReturnType<typeof node.run>;
let flags: Record<string, string>;
const ids = (files: readonly { id: string }[]) => files.map((file) => file.id).sort();

beforeAll(async () => {
  node = await cassandra(temporaryDirectory());
  const writes = [...[...KILLED, "control"].flatMap(expiring), ...WORKLOAD.slice(1)];
  before = node.run([
    WORKLOAD[0],
    ...writes,
    ...Object.entries(UNIFIED).flatMap(unified),
    ...MERGES.flatMap(purging),
    ...CENSUS,
  ]);
  await setTimeout(2000);
  const schema = join(temporaryDirectory(), "schema.cql");
  writeFileSync(
    schema,
    TABLES.map((table) => readFileSync(join(node.directoryOf(table), "snapshots/test/schema.cql"))).join("\n\n"),
  );
  flags = { schema };
  if (process.env.LSMCTL_SAVE_FIXTURES) {
    const data = fixture("cassandra/data");
    rmSync(data, { recursive: true, force: true });
    cpSync(schema, fixture("cassandra/schema.cql"));
    for (const directory of TABLES.map(node.directoryOf)) {
      cpSync(directory, join(data, "lab", basename(directory)), {
        recursive: true,
        filter: (path) => !path.includes("snapshots"),
      });
    }
  }
});

describe("tables written by Cassandra", () => {
  it("have the files that the node counts as live, and verify", async () => {
    for (const table of TABLES) {
      const trees = await load(node.directoryOf(table), flags);
      expect(ids(trees.flatMap((tree) => tree.files))).toEqual(before.answer(`files ${table}`));
    }
    expect((await verify(node.keyspace)).flatMap((verdict) => verdict.problems)).toEqual([]);
    const [leveled] = await load(node.directoryOf("leveled"));
    expect(new Set(leveled.files.map((file) => file.level))).toEqual(new Set([0, 1, 2]));
  });

  it("have the metadata that sstablemetadata prints", async () => {
    const trees = (await Promise.all(TABLES.map((table) => load(node.directoryOf(table), flags)))).flat();
    const files = trees.flatMap((tree) => tree.files.map((file) => ({ tree, file, path: join(tree.path, file.id) })));
    const printed = node
      .tool("SSTableMetadataViewer", "--gc_grace_seconds=-3600", ...files.map(({ path }) => `${path}-Data.db`))
      .split(/^SSTable: /m);
    expect(printed.length - 1).toBe(files.length);
    for (const { tree, file, path } of files) {
      const text = printed.find((part) => part.startsWith(`${path}\n`)) ?? "";
      const field = (name: string) => new RegExp(`^${name}: (.*)$`, "m").exec(text)?.[1] ?? "";
      const number = (name: string) => BigInt(/(?:^|\()(-?\d+)(?:\)| \(|$)/.exec(field(name))?.[1] ?? Number.NaN);
      const lastDeletion = number("SSTable max local deletion time");
      expect({ ...file, ...file.cellFacts }, path).toMatchObject({
        level: Number(number("SSTable Level")),
        rows: Number(number("totalRows")),
        time: { min: number("Minimum timestamp") * 1000n, max: number("Maximum timestamp") * 1000n },
        keys: { min: number("First token"), max: number("Last token") },
        ttl: { min: Number(number("TTL min")), max: Number(number("TTL max")) },
        expiresAt: lastDeletion < 2n ** 32n - 1n ? Number(lastDeletion) : undefined,
      });
      expect(droppableRatio(file, Date.now() / 1000 + 3600)).toBeCloseTo(
        Number(field("Estimated droppable tombstones")),
      );
      expect(tree.name.endsWith("/repaired")).toBe(number("Repaired at") > 0n);
      expect(tree.name.split("/pending-")[1] ?? "--").toBe(field("Pending repair").slice(0, 8));
    }
  });

  it.each(["events", "repairs"])("have the blockers that sstableexpiredblockers prints: %s", async (table) => {
    const theirs = node
      .tool("SSTableExpiredBlockers", "lab", table)
      .split("\n")
      .flatMap((line) => {
        const [blocker, ...blocked] = line.match(/oa-\d+-big/g) ?? [];
        return blocked.map((file) => `${blocker} blocks ${file}`);
      });
    const held = (await plan(node.directoryOf(table), flags)).flatMap((planned) => planned.heldBack ?? []);
    const ours = held.flatMap(({ file, blockers }) => blockers.map((blocker) => `${blocker.id} blocks ${file.id}`));
    expect(theirs.length).toBeGreaterThan(0);
    expect(ours.sort()).toEqual(theirs.sort());
  });
});

describe("after expiry", () => {
  const PICKING = ["events", "sized", "leveled"];
  const picks = new Map<string, string[]>();
  const candidates = new Map<string, string[][]>();
  let after: typeof before;

  beforeAll(async () => {
    for (const table of TABLES) await compact(node.directoryOf(table), { ...flags, drained: "true", "max-bytes": "1" });
    for (const [i, [engine, call]] of KILLS.entries()) {
      const expiry = { engine, drained: "true", "gc-grace-seconds": "0" };
      const [{ failure }] = await tryCompact(node.directoryOf(KILLED[i]), expiry, { disk: killedAt(call) });
      expect(failure?.message).toMatch(/input\/output error/);
      expect(readdirSync(node.directoryOf(KILLED[i]))).toContain(".lsmctl-scratch");
    }
    removeSstable(node.directoryOf("control"), "oa-4-big");
    for (const table of PICKING) picks.set(table, ids((await plan(node.directoryOf(table), flags))[0].tasks[0].inputs));
    for (const table of Object.keys(UNIFIED)) {
      const [{ tasks }] = await plan(node.directoryOf(table));
      const deepest = tasks.filter(({ reason }) => reason === tasks[0].reason);
      candidates.set(
        table,
        deepest.map(({ inputs }) => ids(inputs)),
      );
    }
    for (const [i, [call]] of MERGE_KILLS.entries()) {
      const [{ failure }] = await tryCompact(
        node.directoryOf(MERGES[i]),
        { drained: "true" },
        { disk: killedAt(call) },
      );
      expect(failure?.message, String(call)).toMatch(/input\/output error/);
    }
    await compact(node.directoryOf("undone"), { drained: "true", "keep-inputs": "true" });
    expect(await undoAll(node.directoryOf("undone"), { stopped: "true" }, realDisk)).toEqual([]);
    // Reads make a tier hot, so the picks come first.
    after = node.run([...[...PICKING, ...Object.keys(UNIFIED)].map((table) => `!pick ${table}`), ...CENSUS]);
  });

  it("the node starts without an error and returns the same rows", () => {
    expect(after.errors).toEqual([]);
    for (const table of [...TABLES, ...KILLED, ...MERGES]) {
      expect(before.answer(`rows ${table}`).length, table).toBeGreaterThan(0);
      expect(after.answer(`rows ${table}`), table).toEqual(before.answer(`rows ${table}`));
    }
  });

  it("only the unblocked files are gone", () => {
    const gone = (table: string) =>
      before.answer(`files ${table}`).filter((id) => !after.answer(`files ${table}`).includes(id));
    expect(TABLES.map(gone)).toEqual([["oa-1-big", "oa-2-big"], ["oa-1-big"], [], [], []]);
  });

  it("deleting a held-back file by hand brings rows back", () => {
    expect(after.answer("rows control").length).toBe(before.answer("rows control").length + 6);
  });

  it("the node deals with a killed run, and the next run leaves nothing behind", async () => {
    expect(KILLED.map((table) => after.answer(`files ${table}`).length)).toEqual(KILLS.map(([, , left]) => left));
    for (const directory of KILLED.map(node.directoryOf)) {
      await compact(directory, { drained: "true", "max-bytes": "1" });
      expect(
        readdirSync(directory).filter((name) => !/^(oa-[34]-big-|backups$)/.test(name)),
        directory,
      ).toEqual([]);
    }
  });

  it("the node takes a killed merge's inputs or its output, never both", () => {
    const counts = MERGES.map((table) => after.answer(`files ${table}`).length);
    expect(counts).toEqual([...MERGE_KILLS.map(([, left]) => left), 4, 4]);
  });

  // The node chooses at random between equally deep overlaps.
  it.each(Object.keys(UNIFIED))("the node's own next merge is one of our most urgent: %s", (table) => {
    expect(after.answer(`pick ${table}`).length).toBeGreaterThan(1);
    expect(candidates.get(table)).toContainEqual(after.answer(`pick ${table}`));
  });

  it.each(PICKING)("the node's own next merge is our first task: %s", (table) => {
    expect(picks.get(table)).toEqual(after.answer(`pick ${table}`));
  });
});

describe("after each strategy has run to its end", () => {
  const SETTLED = [...TABLES, ...MERGES, ...Object.keys(UNIFIED).filter((table) => table !== "sharded")];
  const ours = new Map<string, string[]>();
  const ranges = async (path: string) =>
    (await load(path))[0].files.map(({ keys }) => `${keys?.min} ${keys?.max}`).sort();
  let shards: string[];
  let after: typeof before;

  beforeAll(async () => {
    const drained = { drained: "true", verify: "true" };
    const copy = join(copyOf(dirname(node.keyspace)), "lab", basename(node.directoryOf("sharded")));
    await compact(copy, { ...drained, strategy: "major" });
    shards = await ranges(copy);
    const pairs = { "min-threshold": "2", "max-threshold": "2" };
    await compact(node.directoryOf("fragments"), {
      ...drained,
      ...pairs,
      strategy: "ics",
      "sstable-size-in-mb": "0.001",
    });
    await compact(node.directoryOf("undone"), {
      ...drained,
      ...pairs,
      strategy: "dtcs",
      "max-sstable-age-days": "9999",
    });
    for (const table of SETTLED) {
      const results = await compact(node.directoryOf(table), drained);
      expect(
        results.flatMap(({ notRun }) => notRun),
        table,
      ).toEqual([]);
      ours.set(table, ids(results.flatMap((result) => result.after.files)));
    }
    after = node.run([...CENSUS, ...SETTLED.map((table) => `!settle ${table}`), "!compact sharded"]);
  });

  it("the node loads every output, and returns the same rows", () => {
    expect(after.errors).toEqual([]);
    for (const table of SETTLED) {
      expect(after.answer(`files ${table}`), table).toEqual(ours.get(table));
      expect(after.answer(`rows ${table}`), table).toEqual(before.answer(`rows ${table}`));
    }
    for (const table of SETTLED.filter((name) => !/^(typed|repairs)$/.test(name)))
      expect(ours.get(table), table).not.toEqual(before.answer(`files ${table}`));
  });

  it("the node's own strategy finds nothing left to merge", () => {
    for (const table of SETTLED) expect(after.answer(`settle ${table}`), table).toEqual(ours.get(table));
  });

  it("ucs cuts its output where the node does", async () => {
    expect(shards.length).toBeGreaterThan(2);
    expect(shards).toEqual(await ranges(node.directoryOf("sharded")));
  });
});
