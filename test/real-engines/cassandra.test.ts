import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { beforeAll, describe, expect, it } from "vitest";
import { droppableRatio } from "../../src/model/cell-expiry.ts";
import { killedAt, removeSstable } from "../sstable/support.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, tryCompact, verify } from "../support/run.ts";
import { cassandra } from "./cassandra/node.ts";
import { expiring, TABLES, WORKLOAD } from "./cassandra/workload.ts";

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
const CENSUS = [...TABLES, ...KILLED, "control"].flatMap((table) => [`!rows ${table}`, `!files ${table}`]);

let node: Awaited<ReturnType<typeof cassandra>>;
let before: ReturnType<typeof node.run>;
let flags: Record<string, string>;
const ids = (files: readonly { id: string }[]) => files.map((file) => file.id).sort();

beforeAll(async () => {
  node = await cassandra(temporaryDirectory());
  const writes = [...[...KILLED, "control"].flatMap(expiring), ...WORKLOAD.slice(1)];
  before = node.run([WORKLOAD[0], ...writes, ...CENSUS]);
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
  let after: typeof before;

  beforeAll(async () => {
    for (const table of TABLES) await compact(node.directoryOf(table), { ...flags, drained: "true" });
    for (const [i, [engine, call]] of KILLS.entries()) {
      const expiry = { engine, drained: "true", "gc-grace-seconds": "0" };
      const [{ failure }] = await tryCompact(node.directoryOf(KILLED[i]), expiry, { disk: killedAt(call) });
      expect(failure?.message).toMatch(/input\/output error/);
      expect(readdirSync(node.directoryOf(KILLED[i]))).toContain(".lsmctl-scratch");
    }
    removeSstable(node.directoryOf("control"), "oa-4-big");
    for (const table of PICKING) picks.set(table, ids((await plan(node.directoryOf(table), flags))[0].tasks[0].inputs));
    // Reads make a tier hot, so the picks come first.
    after = node.run([...PICKING.map((table) => `!pick ${table}`), ...CENSUS]);
  });

  it("the node starts without an error and returns the same rows", () => {
    expect(after.errors).toEqual([]);
    for (const table of [...TABLES, ...KILLED]) {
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
      await compact(directory, { drained: "true", "gc-grace-seconds": "0" });
      expect(
        readdirSync(directory).filter((name) => !/^(oa-[34]-big-|backups$)/.test(name)),
        directory,
      ).toEqual([]);
    }
  });

  it.each(PICKING)("the node's own next merge is our first task: %s", (table) => {
    expect(picks.get(table)).toEqual(after.answer(`pick ${table}`));
  });
});
