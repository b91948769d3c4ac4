import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  copyFileSync,
  cpSync,
  existsSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { admitProposal } from "../../src/compaction/planner.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { lsmctl } from "../support/cli.ts";
import { contentsOf, temporaryDirectory } from "../support/files.ts";
import { compact, plan, tryCompact } from "../support/run.ts";
import { NEVER, type Spec, writeSstable } from "./builder.ts";
import {
  componentsOf,
  copyOfTable,
  EXPIRE,
  FOREIGN_LOG,
  idsOf,
  idsOnDisk,
  killedAt,
  removeSstable,
  SCHEMA,
} from "./support.ts";
import { DEAD, expectRefusal, outcome, tableOf } from "./tables.ts";

describe("compact", () => {
  it.each(["cassandra", "scylladb"])("deletes the unblocked files and nothing else, as %s", async (engine) => {
    const table = copyOfTable("events");
    const kept = Object.entries(contentsOf(table)).filter(([name]) => !/^oa-[12]-/.test(name));
    const [result] = await compact(table, { engine, schema: SCHEMA, drained: "true", "max-bytes": "1" });
    expect(contentsOf(table)).toEqual(Object.fromEntries(kept));
    expect(result.ledger).toMatchObject({ filesIn: 2, rowsIn: 24, expired: 24, rowsOut: 0 });
    expect(result.heldBack.map(({ file, blockers }) => [file.id, ...idsOf(blockers)])).toEqual([
      ["oa-4-big", "oa-3-big"],
      ["oa-5-big", "oa-3-big"],
    ]);
    expect([...result.notRun, ...result.overBudget].length).toBeGreaterThan(0);
  });

  it("can empty a table, and then has nothing to do", async () => {
    const table = tableOf(DEAD, { ...DEAD, shard: [0, 1] });
    await compact(table, EXPIRE);
    expect(readdirSync(table)).toEqual([]);
    expect(await compact(table, EXPIRE)).toMatchObject([{ tasksDone: 0 }]);
  });

  it("says that hard links keep the space", async () => {
    const table = copyOfTable("events");
    linkSync(join(table, "oa-1-big-Data.db"), join(table, "../link"));
    expect((await compact(table, EXPIRE))[0].advice).toEqual([expect.stringContaining("hard links")]);
  });

  it("keeps Cassandra's log, at which ScyllaDB would not start, away from ScyllaDB's files", async () => {
    const table = tableOf({ ...DEAD, shard: [0, 1] });
    await tryCompact(table, { ...EXPIRE, engine: "cassandra" }, { disk: killedAt(/^unlink .*Data/) });
    expect(readdirSync(table).filter((name) => /txn|pending/.test(name))).toEqual(["pending_delete"]);
  });

  it("follows USE to an ALTER, and warns of a flag that shortens the grace period", async () => {
    const [table, schema] = [tableOf(DEAD), join(temporaryDirectory(), "schema.cql")];
    const create = "CREATE TABLE IF NOT EXISTS ks.t (k int PRIMARY KEY) WITH gc_grace_seconds = 0;";
    writeFileSync(schema, `${create} USE ks; ALTER TABLE t WITH gc_grace_seconds = 2147483647; ${create}`);
    expect(await compact(table, { schema, drained: "true" })).toMatchObject([{ tasksDone: 0 }]);
    const [{ tree }] = await plan(table, { ...EXPIRE, schema });
    expect(tree.warnings).toContainEqual(expect.stringMatching(/--gc-grace-seconds is shorter than/));
  });

  it("leaves a file whose name has passed to live data since a killed run", async () => {
    const table = tableOf(DEAD);
    await tryCompact(table, EXPIRE, { disk: killedAt(/^rename .*TOC/) });
    expect(readdirSync(join(table, "pending_delete"))).toEqual(["sstables-1-1-lsmctl.log"]);
    writeSstable(table, 1);
    await compact(table, EXPIRE);
    expect(readdirSync(table)).toEqual(componentsOf(table, "me-1-big"));
    expect(idsOnDisk(table)).toEqual(["me-1-big"]);
  });
});

describe("compact refuses", () => {
  it("without the grace period, or without --drained", async () => {
    await expectRefusal(copyOfTable("events"), { drained: "true" }, /--gc-grace-seconds/);
    await expectRefusal(copyOfTable("events"), { schema: SCHEMA }, /commit log.*--drained/);
  });

  it("a grace period from an old snapshot, and the snapshot itself", async () => {
    const table = copyOfTable("events");
    const snapshot = join(table, "snapshots/old");
    cpSync(copyOfTable("events"), snapshot, { recursive: true });
    cpSync(SCHEMA, join(snapshot, "schema.cql"));
    expect((await plan(table))[0].strategy.name).toBe("twcs-tiered");
    await expectRefusal(table, { drained: "true" }, /current gc_grace_seconds/);
    await expectRefusal(snapshot, EXPIRE, /is a snapshot/);
  });

  it("a backup, and a side folder under another name", async () => {
    const backup = join(temporaryDirectory(), "keyspace/ks/table/t", "0".repeat(32));
    const [staging, link] = [join(tableOf({}), "staging"), join(temporaryDirectory(), "link")];
    const copy = join(temporaryDirectory(), "copy");
    writeSstable(copy, 2);
    for (const folder of [backup, staging, join(copy, "staging")]) writeSstable(folder, 1, DEAD);
    symlinkSync(staging, link);
    for (const path of [backup, link, join(copy, "staging")]) await expectRefusal(path, EXPIRE, /not a table's live/);
  });

  it("to guess the tombstone_gc mode of a ScyllaDB that has one", async () => {
    const flags = { drained: "true", "gc-grace-seconds": "0" };
    const table = tableOf({ ...DEAD, shard: [0, 1], release: "2025.1.0" });
    await expectRefusal(table, flags, /--tombstone-gc/);
    const schema = (mode: string) => `CREATE TABLE ks.t (k int PRIMARY KEY) WITH tombstone_gc = {'mode': '${mode}'};`;
    mkdirSync(join(table, "snapshots/old"), { recursive: true });
    writeFileSync(join(table, "snapshots/old/schema.cql"), schema("timeout"));
    await expectRefusal(table, flags, /--tombstone-gc/);
    for (const mode of ["repair", "disabled", "timeout"]) {
      writeFileSync(join(table, "schema.cql"), schema(mode));
      await compact(table, flags);
      expect(idsOnDisk(table)).toEqual(mode === "timeout" ? [] : ["me-1-big"]);
    }
    const early = tableOf({ ...DEAD, shard: [0, 1], release: "4.6.3" });
    expect(await compact(early, flags)).toMatchObject([{ tasksDone: 1 }]);
  });

  it("the grace period of another table", async () => {
    const [table, schema] = [tableOf(DEAD), join(temporaryDirectory(), "schema.cql")];
    writeFileSync(schema, "USE other; CREATE TABLE t (k int PRIMARY KEY) WITH gc_grace_seconds = 0;");
    await expectRefusal(table, { schema, drained: "true" }, /current gc_grace_seconds/);
    writeFileSync(join(table, "schema.cql"), "CREATE TABLE ks.source (k int PRIMARY KEY) WITH gc_grace_seconds = 0;");
    await expectRefusal(table, { drained: "true" }, /current gc_grace_seconds/);
  });

  it("to write as a user whose leftovers would stop ScyllaDB", async () => {
    const table = tableOf({ ...DEAD, shard: [0, 1] });
    const user = vi.spyOn(process, "getuid").mockReturnValue(statSync(table).uid + 1);
    await expectRefusal(table, EXPIRE, /belongs to another user/).finally(() => user.mockRestore());
  });

  it("to let --now expire rows early", async () => {
    const soon = Math.floor(Date.now() / 1000) + 3600;
    const [table, flags] = [tableOf({ deletions: [soon, soon] }), { ...EXPIRE, now: String(soon + 1) }];
    expect(await outcome(table, flags)).toEqual(["drop me-1-big"]);
    await expectRefusal(table, flags, /not fully expired, by this machine's clock/);
  });

  it("while Cassandra has a compaction to finish, or a file is missing", async () => {
    const table = copyOfTable("events");
    rmSync(join(table, "oa-3-big-Statistics.db"));
    await expectRefusal(table, EXPIRE, /oa-3-big is missing/);
    expect(await outcome(table)).not.toContainEqual(expect.stringMatching(/^drop/));
    removeSstable(table, "oa-3-big");
    writeFileSync(join(table, FOREIGN_LOG), "");
    await expectRefusal(table, EXPIRE, /Cassandra has not finished/);
  });

  it("a log that the engine could not read, or that would land outside the table", async () => {
    await expectRefusal(copyOfTable("events", join(temporaryDirectory(), "a,b")), EXPIRE, /comma/);
    const table = tableOf(DEAD);
    symlinkSync(temporaryDirectory(), join(table, "pending_delete"));
    await expectRefusal(table, EXPIRE, /not a plain folder/);
  });

  it("when a file appears during the run", async () => {
    const table = tableOf(DEAD);
    const create: typeof realDisk.create = (path, like) => {
      writeSstable(table, 2);
      return realDisk.create(path, like);
    };
    const [{ failure }] = await tryCompact(table, EXPIRE, { disk: { ...realDisk, create } });
    expect([failure?.message, idsOnDisk(table)]).toEqual([
      expect.stringContaining("changed during the run"),
      ["me-1-big", "me-2-big"],
    ]);
  });

  it.runIf(existsSync("/proc/self/fd"))("while a node has the table's files open", async () => {
    const [table, program] = [tableOf(DEAD), join(temporaryDirectory(), "scylla")];
    copyFileSync("/bin/sh", program);
    const node = spawn(program, ["-c", "echo; read line"], {
      stdio: ["pipe", "pipe", "ignore", openSync(join(table, "me-1-big-Data.db"), "r")],
    });
    try {
      await once(node.stdout as NodeJS.ReadableStream, "data");
      await expectRefusal(table, EXPIRE, new RegExp(`in use by process ${node.pid}`));
      // As in a container, or after an upgrade of the package.
      rmSync(program);
      await expectRefusal(table, EXPIRE, new RegExp(`in use by process ${node.pid}`));
    } finally {
      node.kill();
    }
  });

  it.each([
    ["oa-3-big", /oa-3-big has not fully expired/],
    ["oa-4-big", /deleting oa-4-big could bring back older writes in oa-3-big/],
  ])("a plan edited to drop %s", async (id, pattern) => {
    const [{ tree, strategy, tasks, settings }] = await plan(copyOfTable("events"), EXPIRE);
    const forged = { ...tasks[0].inputs[0], id };
    const edited = await admitProposal(
      tree,
      strategy,
      { tasks: [{ ...tasks[0], inputs: [...tasks[0].inputs, forged] }] },
      settings,
    );
    expect([edited.tasks, edited.refusals[0].failure.message]).toEqual([[], expect.stringMatching(pattern)]);
  });

  it("a saved plan once an older write has turned up, and runs it otherwise", () => {
    const [table, saved] = [tableOf(DEAD), join(temporaryDirectory(), "plan.json")];
    const flags = ["--gc-grace-seconds", "0", "--drained"];
    expect(lsmctl("plan", table, "--out", saved, ...flags).status).toBe(0);
    writeSstable(join(table, "staging"), 2);
    expect(lsmctl("compact", table, "--plan", saved, "--engine", "cassandra", ...flags).status).toBe(1);
    rmSync(join(table, "staging"), { recursive: true });
    expect([lsmctl("compact", table, "--plan", saved, ...flags).status, idsOnDisk(table)]).toEqual([0, []]);
  });
});

describe("a file never counts as expired", () => {
  it.each<[string, Spec]>([
    ["with a TTL that overflowed", { deletions: [-2146698445, -2146698445] }],
    ["with an overflowed TTL beside an old tombstone", { deletions: [-2146698445, 1000] }],
    [
      "with an overflowed TTL that only an old file's histogram shows",
      {
        ...DEAD,
        version: "la",
        dropTimes: [
          [-2146698445, 1],
          [1000, 1],
        ],
      },
    ],
    ["with a live cell", { deletions: [1000, NEVER], dropTimes: [[1000, 1]] }],
    ["if its histogram has no deletion", { ...DEAD, dropTimes: [] }],
    ["if its histogram has a later deletion", { ...DEAD, dropTimes: [[2_000_000_000, 1]] }],
    [
      "if early ScyllaDB may have written it, and a cell is unaccounted for",
      { ...DEAD, version: "la", keys: [1, 2], dropTimes: [[1000, 1]] },
    ],
  ])("%s", async (_name, spec) => expect(await outcome(tableOf(spec))).toEqual([]));

  it("unless every cell of that old file is accounted for", async () => {
    expect(await outcome(tableOf({ ...DEAD, version: "la", keys: [1, 2] }))).toEqual(["drop la-1-big"]);
  });
});
