import { existsSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { basename, join } from "node:path";
import { crc32 } from "node:zlib";
import { describe, expect, it } from "vitest";
import type { Disk } from "../../src/storage/disk.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { componentsOf, copyOfTable, EXPIRE, removeSstable } from "./support.ts";

// The engines cannot start hundreds of times in a quick test, so these model their start-up: which SSTables load,
// and what stops the node. test/real-engines starts a real Cassandra on several of the same states.
const linesOf = (path: string) => readFileSync(path, "utf8").split("\n").filter(Boolean);
const idsIn = (directory: string) => [
  ...new Set(readdirSync(directory).flatMap((name) => /^oa-\d+-big/.exec(name) ?? [])),
];

function loaded(directory: string, id: string) {
  const components = componentsOf(directory, id).filter((name) => !name.includes("TOC"));
  if (components.length !== 7) throw new Error(`${id} is loaded with components missing`);
  return `${id} ${crc32(readFileSync(join(directory, `${id}-Data.db`)))}`;
}

function startScylla(directory: string) {
  const folder = join(directory, "pending_delete");
  const logged = (existsSync(folder) ? readdirSync(folder) : []).flatMap((name) => linesOf(join(folder, name)));
  const has = (name: string) => existsSync(join(directory, name));
  return idsIn(directory).flatMap((id) => {
    if (has(`${id}-TOC.txt.tmp`)) return [];
    if (!has(`${id}-TOC.txt`)) throw new Error(`${id} has no TOC`);
    return logged.includes(`${id}-TOC.txt`) ? [] : [loaded(directory, id)];
  });
}

/** A node that has the directory at another path, as in a container, finds none of the files that a log names. */
function startElsewhere(directory: string, removed = new Set<string>()) {
  const live = idsIn(directory).filter((id) => !removed.has(id) && existsSync(join(directory, `${id}-Data.db`)));
  return live.map((id) => loaded(directory, id));
}

function startCassandra(directory: string) {
  startElsewhere(directory);
  const removed = new Set<string>();
  for (const log of readdirSync(directory).filter((name) => name.includes("_txn_"))) {
    const lines = linesOf(join(directory, log));
    if (!lines.pop()?.startsWith("COMMIT:")) throw new Error("the log is torn");
    for (const [prefix, loggedMs] of lines.map((line) => line.slice("REMOVE:[".length).split(","))) {
      const id = basename(prefix).slice(0, -1);
      const newest = Math.max(0, ...componentsOf(directory, id).map((name) => statSync(join(directory, name)).mtimeMs));
      if (newest > 0 && Math.floor(newest / 1000) !== Math.floor(Number(loggedMs) / 1000))
        throw new Error(`${id} has another time`);
      removed.add(id);
    }
  }
  return startElsewhere(directory, removed);
}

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
