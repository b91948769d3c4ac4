import { cpSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { json, listingOf, overlapping, run } from "./harness.ts";

function copyOf(name: string) {
  const copy = join(temporaryDirectory(), "db");
  cpSync(fixture(name), copy, { recursive: true });
  return copy;
}

describe("tikv-ctl's arguments", () => {
  const store = fixture("tikv/store");

  it.each([[["-f", "z", "-t", "zz"]], [["-b", "force"]]])("%j ask for major", async (flags) => {
    for (const command of [["plan"], ["compact", "--dry-run"]]) {
      const { trees, warnings } = await json(...command, store, "-d", "kv", "-c", "write", ...flags);
      expect(trees).toMatchObject([{ name: "write", strategy: "major" }]);
      expect(warnings).toEqual([]);
    }
  });

  it("leave alone the files outside the range", async () => {
    const { trees } = await json("compact", copyOf("rocksdb/leveled"), "-c", "default", "-f", "a", "-t", "b");
    expect(trees).toMatchObject([{ ok: true, filesIn: 0 }]);
  });

  it("are refused by a strategy that would ignore the range", async () => {
    const { status, stderr } = await run(["compact", copyOf("tikv/store"), "-s", "leveled", "-t", "z"]);
    expect(status).toBe(2);
    expect(stderr).toContain("leveled cannot keep to --to");
  });
});

it.each([
  ["universal", ["-s", "fifo", "--max-table-files-size", "1k"], "it would drop 5 files"],
  ["fifo", ["-s", "major"], "all rows would expire together"],
])("compact of a %s tree with %j is refused, not idle, without --force", async (name, flags, why) => {
  const { status, stdout, stderr } = await run(["compact", copyOf(`rocksdb/${name}`), ...flags]);
  expect(status).toBe(1);
  expect(stdout).not.toContain("Nothing to do");
  expect(stderr).toContain(why);
});

it("verify names a damaged file once", async () => {
  const db = copyOf("rocksdb/leveled");
  truncateSync(join(db, "000025.sst"), 100);
  const { status, stdout, stderr } = await run(["verify", db]);
  expect([status, (stdout + stderr).split("000025.sst").length - 1]).toEqual([3, 1]);
});

describe("--out", () => {
  it.each(["plan", "report"])("of %s replaces its own output, but no file of the database", async (command) => {
    const db = copyOf("rocksdb/fifo");
    const current = readFileSync(join(db, "CURRENT"));
    expect((await run([command, db, "-o", join(db, "CURRENT")])).status).toBe(2);
    expect(readFileSync(join(db, "CURRENT"))).toEqual(current);
    for (const _again of [1, 2]) expect((await run([command, db, "-o", join(db, "saved")])).status).toBe(0);
    writeFileSync(`${db}.txt`, "anything");
    expect((await run([command, db, "-o", `${db}.txt`])).status).toBe(0);
  });

  it.each([
    ["-", "--out /dev/stdout"],
    ["/no/such/plan.json", "there is no folder /no/such"],
  ])("says what is wrong with %s", async (out, message) => {
    expect((await run(["plan", overlapping(2), "-o", out])).stderr).toContain(message);
  });
});

describe("a flag that nothing reads", () => {
  it("is a warning in stats and simulate too", async () => {
    expect((await run(["stats", fixture("leveldb"), "--window", "1h"])).stderr).toContain("--window has no effect");
    const { warnings } = await json(
      ..."simulate -s stcs --flushes 9 --flush-interval 1h --ttl 1h --min-threshold 3 --fanout 3".split(" "),
    );
    expect(warnings).toEqual([{ message: expect.stringContaining("--fanout has no effect") }]);
  });
});

describe("the fewest fields", () => {
  const sizes = [0, 1, 2, 3].map((i) => ({ id: `f${i}`, bytes: 1000, level: 0 }));

  it("of leveled are sizes and levels, and the plan says what it assumes", async () => {
    const [tree] = (await json("plan", listingOf([...sizes, { id: "old", bytes: 9, level: 1 }]), "-s", "leveled"))
      .trees;
    expect(tree.tasks.map((task) => task.inputs.toSorted())).toEqual([["f0", "f1", "f2", "f3", "old"]]);
    expect(tree.notes).toContainEqual(expect.stringContaining("every file is taken to overlap"));
  });

  it("of a simulation are none: an empty tree of windows gets a time series", async () => {
    const { workload } = await json("simulate", listingOf([]), "--flushes", "9");
    expect(workload).toContainEqual(expect.objectContaining({ name: "workload", value: "time-series" }));
  });
});

it.each(["1,000", "1_000", "1e3"])("takes %s flushes", async (count) => {
  const { outcomes } = await json("simulate", "-s", "tiered", "--flushes", count);
  expect(outcomes[0].curve.at(-1).flush).toBe(1000);
});
