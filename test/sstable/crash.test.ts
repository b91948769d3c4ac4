import { readdirSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import type { Disk } from "../../src/storage/disk.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { startCassandra, startScylla } from "./start-up.ts";
import { copyOfTable, EXPIRE, removeSstable } from "./support.ts";

/** Two files to delete, a blocker and the file that it blocks. Data.db is the oldest part of one, and from the given second in the other. */
function source(dataSeconds: number) {
  const table = copyOfTable("events");
  for (let n = 5; n <= 11; n++) removeSstable(table, `oa-${n}-big`);
  for (const [i, name] of readdirSync(table).entries()) {
    const seconds = 1e9 + (name === "oa-1-big-Data.db" ? 0 : name === "oa-2-big-Data.db" ? dataSeconds : 10 + i);
    utimesSync(join(table, name), seconds, seconds);
  }
  return table;
}

/** A directory of unknown owner gets ScyllaDB's protocol, so that has to suit both engines. */
function startEither(directory: string) {
  startCassandra(directory);
  return startScylla(directory);
}

describe.each([
  ["cassandra", 20, startCassandra],
  ["cassandra", 999, startCassandra],
  ["scylladb", 999, startEither],
])("expiry on %s, with a Data.db from second %i", (engine, dataSeconds, rowsOf) => {
  const scenario = (): Scenario => ({
    source: source(dataSeconds),
    flags: { ...EXPIRE, engine },
    rowsOf,
    expires: true,
  });

  it("survives a power cut at every step", async () => {
    expect(await expectSurvivesPowerCuts(scenario())).toBeGreaterThan(30);
  });

  it("survives the failure of every call", async () => {
    expect(await expectSurvivesFailedCalls(scenario())).toBeGreaterThan(50);
  });

  it("would not, without the syncs between its stages", async () => {
    const tamper = (disk: Disk): Disk => ({ ...disk, syncDirectory: () => {} });
    await expect(expectSurvivesPowerCuts({ ...scenario(), tamper })).rejects.toThrow(/power cut after call/);
  });
});

describe("expiry with no byte free", () => {
  const scenario = (): Scenario => ({
    source: source(20),
    flags: { ...EXPIRE, engine: "scylladb" },
    rowsOf: startEither,
    expires: true,
    freeBytes: 0,
  });

  it("survives a power cut at every step", () => expectSurvivesPowerCuts(scenario()));
  it("survives the failure of every call", () => expectSurvivesFailedCalls(scenario()));
});
