import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { compact, open, sum } from "../../src/index.ts";
import { addLedgers, EMPTY_LEDGER } from "../../src/model/ledger.ts";
import { balance, relativeNames, showNumbers } from "../../src/model/parts.ts";
import { emptyRegion, flush, put } from "../greptimedb/build-region.ts";
import { homeWith, NOW, regionOf } from "../greptimedb/home.ts";
import { BIN } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { json, run, savedAs, transcript } from "./harness.ts";

const TABLES = ["deletes", "five_files", "four_hours", "partitioned", "metrics"].map((name) => `public.${name}`);
const namesIn = ({ trees }) => trees.map(({ name }) => name).sort();
const inParts = async (count: number, ...args: string[]) => {
  const results = [];
  for (let number = 1; number <= count; number++) results.push(await json(...args, "--part", `${number}/${count}`));
  return results;
};

async function planOf(path: string, ...flags: string[]) {
  const plan = join(temporaryDirectory(), "plan.json");
  const { trees } = await json("plan", path, "--out", plan, ...flags);
  return { plan, tasks: trees.flatMap((tree) => tree.tasks) };
}

function movedElsewhere(path: string) {
  const elsewhere = join(temporaryDirectory(), "mounted");
  renameSync(path, elsewhere);
  return elsewhere;
}

describe("dealing out", () => {
  it("balances to within the heaviest unit, in whatever order the units come", () => {
    const property = fc.property(
      fc.array(fc.nat(1000), { minLength: 1 }),
      fc.integer({ min: 1, max: 9 }),
      (sizes, count) => {
        const units = sizes.map((size, i) => [`u${i}`, size] as const);
        const numbers = balance(new Map(units), count);
        expect(balance(new Map(units.toReversed()), count)).toEqual(numbers);
        const loads = Array(count).fill(0);
        for (const [name, size] of units) loads[numbers.get(name) - 1] += size;
        expect(Math.max(...loads) - Math.min(...loads)).toBeLessThanOrEqual(Math.max(...sizes));
      },
    );
    fc.assert(property, { seed: 1 });
  });

  it.each(["/mnt/x", "s3://bucket/root", ""])("names units alike below '%s'", (root) => {
    expect(relativeNames(["a/1", "a/12", "a/2/data"].map((path) => `${root}/${path}`))).toEqual(["1", "12", "2/data"]);
  });

  it("writes numbers as sbatch takes them", () => expect(showNumbers([2, 5, 6, 7, 9])).toBe("2,5-7,9"));

  it.each(["0/4", "5/4", "1", "1/0", "1/100001", "1.5/4"])("refuses --part %s", async (part) => {
    expect(await run(["stats", "--part", part])).toMatchObject({ status: 2, stderr: expect.stringContaining("1/4") });
  });
});

describe("--part", () => {
  it("gives each tree to one part, the same after any has finished and on another mount", async () => {
    const home = homeWith(...TABLES);
    const parts = (await inParts(3, "inspect", home)).map(namesIn);
    expect(parts.flat().sort()).toEqual(namesIn(await json("inspect", home)));
    expect(parts.filter((names) => names.length > 0).length).toBeGreaterThan(1);
    const first = await json("compact", home, "-s", "major", "--part", "1/3");
    const moved = await inParts(3, "compact", join(movedElsewhere(home), "data"), "-s", "major");
    expect(moved.map(namesIn)).toEqual(parts);
    expect(await sum([first, ...moved])).toMatchObject({ complete: true, repeated: [1], mismatched: [] });
  });

  it("keeps a database's column families together, and runs a plan for namesakes on another mount", async () => {
    const root = temporaryDirectory();
    for (const name of ["a", "b", "c"]) cpSync(fixture("tikv", "store"), join(root, name), { recursive: true });
    const { plan, tasks } = await planOf(root, "-s", "major");
    const results = await inParts(2, "compact", movedElsewhere(root), "--plan", plan);
    const [one, two] = results.map(({ trees }) => new Set(trees.map(({ path }) => path)));
    expect([one.size > 0, two.size > 0, [...one].filter((path) => two.has(path))]).toEqual([true, true, []]);
    expect(await sum(results)).toMatchObject({ complete: true, tasksDone: tasks.length });
    const again = await inParts(2, "compact", join(results[0].trees[0].path, "../.."), "--plan", plan);
    expect(await sum(again)).toMatchObject({ complete: true, tasksDone: 0, tasksUncounted: tasks.length });
  });

  it("keeps a table's disks together, and leaves alone the schema that every part reads", async () => {
    const root = temporaryDirectory();
    for (const disk of ["data1", "data2"])
      cpSync(fixture("cassandra", "node-oa"), join(root, disk), { recursive: true });
    const results = await inParts(3, "compact", root, "--dry-run");
    const tables = results.flatMap((result) => [...new Set(namesIn(result))]);
    expect(tables.length).toBeGreaterThan(1);
    expect(tables).toEqual([...new Set(tables)]);
    expect(tables.filter((name) => name.startsWith("system_schema"))).toEqual([]);
    expect(results.flatMap(({ warnings }) => warnings)).toContainEqual(
      expect.objectContaining({ name: "system_schema.tables", message: expect.stringContaining("left alone") }),
    );
  });

  it("takes a table that an earlier attempt emptied as done", async () => {
    const data = copyOf(fixture("cassandra", "data"));
    const flags = ["--schema", fixture("cassandra", "schema.cql"), "--drained", "--engine", "cassandra"];
    const { plan } = await planOf(data, ...flags);
    const saved = JSON.parse(readFileSync(plan, "utf8"));
    const entry = saved.trees.find(({ tasks }) => tasks.length > 0);
    writeFileSync(
      plan,
      JSON.stringify({ ...saved, trees: saved.trees.map((tree) => (tree === entry ? tree : { ...tree, tasks: [] })) }),
    );
    rmSync(entry.path, { recursive: true });
    const args = ["compact", data, "--plan", plan, "--part", "1/1", ...flags];
    expect((await json(...args)).errors).toMatchObject([{ message: expect.stringContaining("not among the trees") }]);
    mkdirSync(entry.path);
    expect(await json(...args)).toMatchObject({ status: 0, part: { tasksDoneBefore: entry.tasks.length } });
  });

  it("runs processes side by side on one home, to the same ledger as one run", async () => {
    const [home, twin] = [homeWith(...TABLES), homeWith(...TABLES)];
    const { plan } = await planOf(home, "-s", "major", "--now", NOW);
    // Holding the home as a part does shows that they share it, however their turns fall.
    const other = spawn("flock", ["-s", "-o", join(home, "metadata/LOCK"), "sh", "-c", "echo held; read line"]);
    await once(other.stdout, "data");
    const start = (part: string) => spawn(process.execPath, [BIN, "compact", "--plan", plan, "--part", part, "--json"]);
    const results = await Promise.all(["1/2", "2/2"].map(async (part) => JSON.parse(await text(start(part).stdout))));
    expect((await json("compact", home)).status).toBe(4);
    other.stdin.end();
    const whole = await json("compact", twin, "--plan", plan);
    expect(await sum(results)).toMatchObject({ complete: true, ledger: whole.trees.reduce(addLedgers, EMPTY_LEDGER) });
    const [one, two] = results.map(({ trees }) => trees.reduce(addLedgers, EMPTY_LEDGER).bytesIn);
    expect(Math.abs(one - two)).toBeLessThan(0.2 * (one + two));
  });

  it.each(["123", "321"])(
    "may separate regions that share files since a repartition, in the order %s",
    async (order) => {
      const table = copyOf(fixture("greptimedb/repartitioned/data/greptime/public/1024"));
      const flags = ["--merge-mode", "last_row"];
      const verdicts = async () => (await json("verify", table, ...flags)).trees.map(({ ok, digest }) => [ok, digest]);
      const before = await verdicts();
      const { plan } = await planOf(table, "-s", "major", ...flags);
      const results = [];
      for (const number of order) {
        const done = await json("compact", "--plan", plan, "--part", `${number}/3`, "--remove-orphans", ...flags);
        results.push(done);
        expect(await verdicts()).toEqual(before);
      }
      expect(await sum(results)).toMatchObject({ complete: true, tasksDone: 2, trees: { length: 3 } });
      expect(before).toEqual(Array(3).fill([true, expect.any(String)]));
    },
  );

  it("is kept out by a running server", async () => {
    const home = homeWith("public.five_files");
    const server = spawn("flock", ["-o", join(home, "wal/LOCK"), "sh", "-c", "echo held; read line"]);
    await once(server.stdout, "data");
    const before = contentsOf(home);
    const { status } = await json("compact", home, "-s", "major", "--part", "1/1");
    server.stdin.end();
    expect([status, contentsOf(home)]).toEqual([4, before]);
  });

  it("goes on with a plan that it began, and refuses one that another program made stale", async () => {
    const region = emptyRegion();
    const flags = ["--merge-mode", "last_row"];
    const write = (sequence: number, ts: number) => flush(region, [{ ...put(ts), sequence }]);
    for (const [i, ts] of [1, 1, 7_200_000, 7_200_000].entries()) write(i + 1, ts);
    const { plan, tasks } = await planOf(region, "-s", "swcs", "--window", "1h", ...flags);
    const args = ["--plan", plan, "--part", "1/1", ...flags];
    const stale = copyOf(region);
    flush(stale, [{ ...put(5), sequence: 9 }]);
    expect((await json("compact", stale, ...args)).errors[0].message).toContain("stale");

    const first = await json("compact", ...args, "--max-bytes", String(tasks[0].bytesRead * 1.5));
    expect(await sum([first])).toMatchObject({ complete: false, unfinished: [1], tasksDone: 1 });
    expect((await json("compact", "--plan", plan, ...flags)).errors[0].message).toContain("stale");
    const second = await json("compact", ...args);
    expect(await sum([second, first, first])).toMatchObject({
      complete: true,
      repeated: [1],
      tasksDone: 2,
      tasksUncounted: 0,
      ledger: { rowsIn: 4, rowsOut: 2 },
    });
    const before = contentsOf(region);
    expect(await transcript("compact", ...args)).toContain("An earlier attempt had done 2 tasks.");
    expect(contentsOf(region)).toEqual(before);
  });

  it("reports a damaged tree in its own part only, which does its other trees", async () => {
    const home = homeWith(...TABLES);
    const { plan } = await planOf(home, "-s", "major");
    const manifest = join(regionOf(home, "public.five_files"), "manifest");
    for (const name of readdirSync(manifest)) writeFileSync(join(manifest, name), "{");
    const results = await inParts(2, "compact", movedElsewhere(home), "--plan", plan);
    const [failed] = results.filter(({ status }) => status !== 0);
    expect(failed.errors).toMatchObject([{ name: "public.five_files", kind: "damaged" }]);
    expect(failed.trees.length).toBeGreaterThan(0);
    expect(await sum(results)).toMatchObject({ complete: false, failed: [failed.part.number] });
  });
});

describe("sum", async () => {
  const result = await compact(await open(homeWith("public.five_files")), { strategy: "major", part: "1/1" });
  const part = (number: number, changes = {}, more = {}) => ({
    ...result,
    seconds: 1,
    part: { ...result.part, number, count: 6, ...changes },
    ...more,
  });

  it("names every part that is not in order", async () => {
    const folder = temporaryDirectory();
    const error = { message: "the disk is full", nextStep: "Free some space." };
    const files = {
      1: JSON.stringify(part(1, { startedAt: "2000" }, { trees: [], errors: [error] })),
      "1-again": Buffer.from(`\ufeff${JSON.stringify(part(1), undefined, 2).replaceAll("\n", "\r\n")}`, "utf16le"),
      2: JSON.stringify(part(2, {}, { errors: [error] })),
      3: JSON.stringify(part(3, { flags: { strategy: "twcs" } })),
      4: JSON.stringify(part(4)).slice(0, 99),
      5: (await run(["compact", "/nowhere", "--part", "5/6", "--json"])).stdout,
      6: JSON.stringify(part(6)),
    };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, `${name}.json`), content);
    const { status, stdout, stderr } = await run(["sum", folder]);
    expect(
      `${stdout}${stderr}[exit ${status}]`.replaceAll(`${folder}/`, "").replace(/[\d.]+ KiB/g, "SIZE"),
    ).toMatchInlineSnapshot(`
      "PART  TREES  TASKS        IN      OUT
         1      1      1  SIZE  SIZE
         2      1      1  SIZE  SIZE
         6      1      1  SIZE  SIZE

      2 of 6 parts finished.
      tasks       3; the slowest part took 2.0s
      rows        126 in = 99 out + 27 superseded
      files       15 in, 3 out
      bytes       SIZE in, SIZE out, SIZE freed
      repeated    1 (each attempt is counted once)
      missing     3-5
      failed      2
      mismatched  3
      warning: 4.json is empty or cut short: that run was killed, or has not ended.
      warning: 5.json is of a run that could not start: /nowhere: no such file or directory.
      error: 3.json was not counted: part 3 was run with --strategy twcs, not with --strategy major
             Keep each job's results in a folder of their own.
      error: part 2 failed: the disk is full
             Free some space. 2.json has the details.
      error: parts 3-5 have no result
             Running a part again is harmless. Give it the same flags, and keep its earlier results.
      [exit 1]"
    `);
  });

  it.each([
    [{ count: 7 }, "one of 7 parts, not of 6"],
    [{ splitBy: "plan" }, "with a saved plan"],
    [{ split: "other" }, "found other directories"],
  ])("does not count a result with %o", async (changes, why) => {
    const { errors, mismatched, ledger } = await sum([part(1), part(2, changes), part(3)]);
    expect([mismatched, ledger.rowsIn]).toEqual([[2], 2 * result.trees[0].rowsIn]);
    expect(errors[0].message).toContain(why);
  });

  it.each([
    ["rows,bytes", "it is not JSON"],
    [{ ...result, part: undefined }, "part is missing"],
    [part(7), "part is not a part of its job"],
    [part(1, {}, { trees: [{ ...result.trees[0], rowsIn: "9" }] }), "trees[0].rowsIn is not a count"],
  ])("refuses a file that is no part's result (%#)", async (content, why) => {
    const path = savedAs("1.json", content);
    await expect(sum(path)).rejects.toThrow(`${path}: not the result of a part, since ${why}`);
  });
});
