import { mkdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { formatLog } from "../../src/formats/sstable/transaction-log.ts";
import { lsmctl } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { compact, tryCompact } from "../support/run.ts";
import { keysOfShard, type Spec, writeSstable } from "./builder.ts";
import { componentsOf, copyOfTable, EXPIRE, FOREIGN_LOG, idsOnDisk } from "./support.ts";
import { DEAD, outcome, tableOf } from "./tables.ts";

describe("blockers are found", () => {
  it("in another repair state", async () => {
    expect(await outcome(copyOfTable("repairs"))).toEqual(["drop oa-1-big", "oa-3-big held by oa-2-big"]);
  });

  it.each(["staging", "quarantine"])("in %s", async (folder) => {
    const table = tableOf(DEAD);
    writeSstable(join(table, folder), 2);
    expect(await outcome(table)).toEqual(["me-1-big held by */me-2-big"]);
    writeFileSync(join(table, folder, "me-2-big-Statistics.db"), "");
    expect(await outcome(table)).toEqual([`me-1-big held by */${folder} (unreadable)`]);
  });

  it("in a file that spans shards, but not in another shard", async () => {
    const [first, second] = [0, 1].map((shard): Spec => ({ keys: keysOfShard(shard, 2), shard: [shard, 2] }));
    expect(await outcome(tableOf({ ...DEAD, ...first }, second))).toEqual(["drop me-1-big"]);
    expect(await outcome(tableOf({ ...DEAD, ...first }, { keys: second.keys }))).toEqual(["me-1-big held by me-2-big"]);
    expect(await outcome(tableOf({ ...DEAD, ...first }, first), { shards: "3" })).toEqual([
      "me-1-big held by me-2-big",
    ]);
  });

  /** The `events` table, with its blocker on a second disk. */
  function split(first: string, second: string) {
    const top = temporaryDirectory();
    const table = copyOfTable("events", join(top, first));
    const other = table.replace(join(top, first), join(top, second));
    mkdirSync(other, { recursive: true });
    for (const name of componentsOf(table, "oa-3-big")) renameSync(join(table, name), join(other, name));
    return { top, table, other };
  }
  const HELD = ["drop oa-1-big oa-2-big", "oa-4-big held by */oa-3-big", "oa-5-big held by */oa-3-big"];

  it.each([
    ["data", "data2"],
    ["disk1/cassandra/data", "disk2/cassandra/data"],
  ])("from %s in %s", async (first, second) => expect(await outcome(split(first, second).table)).toEqual(HELD));

  it("on a disk whose copy of a log rules them out", async () => {
    const { table, other } = split("data1", "data2");
    const added = formatLog([{ type: "ADD", path: join(other, "oa-3-big-"), modifiedMs: 0, files: 8 }]);
    writeFileSync(join(other, FOREIGN_LOG), added);
    expect(await outcome(table)).toEqual(HELD);
  });

  it("on a disk that the command meets later, or that a flag names", async () => {
    const { top, table } = split("fast", "slow");
    expect(await outcome(table, { "data-file-directories": join(top, "slow") })).toEqual(HELD);
    await compact(top, EXPIRE);
    expect(idsOnDisk(table)).toContain("oa-4-big");
    expect(idsOnDisk(table)).not.toContain("oa-1-big");
  });

  it("on a disk where the table is damaged", async () => {
    const { top, table, other } = split("fast", "slow");
    writeFileSync(join(other, "oa-3-big-Statistics.db"), "");
    expect(lsmctl("compact", top, "--gc-grace-seconds", "0", "--drained").status).toBe(1);
    expect(idsOnDisk(table)).toHaveLength(10);
  });

  it("on a disk where the table has only staged files", async () => {
    const { top, table, other } = split("fast", "slow");
    mkdirSync(join(other, "staging"));
    for (const name of componentsOf(other, "oa-3-big")) renameSync(join(other, name), join(other, "staging", name));
    await tryCompact(top, EXPIRE);
    expect(idsOnDisk(table)).toContain("oa-4-big");
  });

  it("on a disk that the command meets and the flag leaves out", async () => {
    const { top } = split("fast", "slow");
    expect(await outcome(top, { "data-file-directories": join(top, "fast") })).toEqual(HELD);
  });

  it("on another disk, if the table's directory has no id, as after an upgrade from Cassandra 2.0", async () => {
    const { top, table, other } = split("fast", "slow");
    for (const directory of [table, other]) renameSync(directory, join(directory, "../events"));
    expect(await outcome(top)).toEqual(HELD);
    expect(await outcome(join(top, "fast"), { "data-file-directories": join(top, "slow") })).toEqual(HELD);
  });

  it("on another disk, if the table is given by a link", async () => {
    const link = join(temporaryDirectory(), "link");
    symlinkSync(split("data1", "data2").table, link);
    expect(await outcome(link)).toEqual(HELD);
  });

  it("or the flag is refused, if its paths are not data directories", async () => {
    const { top, table } = split("fast/data", "slow/data");
    const parents = { "data-file-directories": `${join(top, "fast")},${join(top, "slow")}` };
    await expect(outcome(table, parents)).rejects.toThrow(/none of --data-file-directories has lab\/events/);
  });

  it("behind a log that Cassandra ignored before it used the name again", async () => {
    const { table, other } = split("data1", "data2");
    mkdirSync(join(other, "pending_delete"));
    writeFileSync(join(other, "pending_delete/sstables-3-3-lsmctl.log"), "oa-3-big-TOC.txt\n");
    expect(await outcome(table)).toEqual(HELD);
  });

  it("in a data file whose name lsmctl cannot parse", async () => {
    const table = tableOf(DEAD);
    writeFileSync(join(table, "me-01HZX3-big-Data.db"), "rows");
    expect(await outcome(table)).toEqual(["me-1-big held by me-01HZX3-big-Data.db (unreadable)"]);
  });
});
