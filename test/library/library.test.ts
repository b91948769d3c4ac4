import { spawnSync } from "node:child_process";
import { getEventListeners } from "node:events";
import { cpSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it } from "vitest";
import { compact, Failure, open, plan, simulate, stats, verify } from "../../src/index.ts";
import { json, overlapping } from "../cli/harness.ts";
import { BIN, lsmctl } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const LEVELED = fixture("rocksdb/leveled");
const NOW = "2030-01-01T00:00:00Z";

it.each([
  ["inspect", (trees) => trees, []],
  ["plan", (trees) => plan(trees, { strategy: "major" }), ["-s", "major"]],
  ["compact", (trees) => compact(trees, { strategy: "major", dryRun: true }), ["-s", "major", "--dry-run"]],
  ["stats", (trees) => stats(trees, { level0FileNumCompactionTrigger: 1 }), ["--level0-file-num-compaction-trigger=1"]],
  ["verify", (trees) => verify(trees), []],
  [
    "simulate",
    (trees) => simulate(trees, { strategy: ["leveled", "stcs"], flushes: 9 }),
    ["-s", "leveled,stcs", "--flushes=9"],
  ],
])("returns what %s prints as JSON", async (command, call, flags) => {
  const { status, ...printed } = await json(command, LEVELED, "--now", NOW, ...flags);
  expect(status).toBe(0);
  expect(await call(await open(LEVELED, { now: new Date(NOW) }))).toStrictEqual(printed);
});

it("sees the directory as it is now, not as it was opened", async () => {
  const trees = await open(copyOf(fixture("rocksdb/universal")), { strategy: "major" });
  const before = await verify(trees);
  expect(await compact(trees)).toMatchObject({ trees: [{ filesIn: 5, filesOut: 3 }], errors: [] });
  expect((await stats(trees)).trees).toMatchObject([{ files: 3 }]);
  expect((await verify(trees)).trees).toEqual(before.trees);
});

it("takes options that bear on loading from open or from the later call", async () => {
  const names = ({ trees }) => trees.map(({ name }) => name);
  const store = fixture("tikv/store");
  const narrowed = names(await stats(await open(store, { cf: "write" }), { cf: undefined }));
  expect(narrowed).toHaveLength(1);
  expect(names(await stats(await open(store), { cf: "write" }))).toEqual(narrowed);
  expect(names(await stats(await open(overlapping(2, ["a", "b", "c"])), { tree: ["a", "c"] }))).toEqual(["a", "c"]);

  const region = join(temporaryDirectory(), "1045_0000000000");
  cpSync(fixture("greptimedb/home/data/greptime/public/1045/1045_0000000000"), region, { recursive: true });
  const obstacle = async (first, later) =>
    (await plan(await open(region, first), { strategy: "major", ...later })).trees[0].cannotCompact;
  expect(await obstacle({}, {})).toMatchObject({ nextStep: expect.stringContaining("--merge-mode") });
  expect(await obstacle({ mergeMode: "last_row" }, {})).toBeUndefined();
  expect(await obstacle({}, { mergeMode: "last_row" })).toBeUndefined();
});

it.each([
  [{ stratgy: "major" }, /no option "stratgy"/],
  [{ "dry-run": true }, /Did you mean dryRun/],
  [{ json: true }, /no option "json"/],
  [{ strategy: "best" }, /no strategy/],
  [{ window: -1 }, /window cannot be "-1"/],
  [{ threads: Number.NaN }, /threads cannot be/],
  [{ dryRun: "no" }, /true or false/],
  [{ tree: [] }, /empty list/],
  [{ tree: null }, /wrong type/],
  [{ cf: ["a", "b"] }, /wrong type/],
  [{ gcSafePoint: 463267587686400000 }, /as a string/],
  [{ signal: {} }, /AbortSignal/],
  [null, /not an object/],
])("rejects %j and changes nothing", async (options, said) => {
  const directory = copyOf(LEVELED);
  const error = await compact(await open(directory, { strategy: "major" }), options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(Failure);
  expect(error.kind).toBe("usage");
  expect(`${error.message} ${error.nextStep}`).toMatch(said);
  expect(contentsOf(directory)).toEqual(contentsOf(LEVELED));
});

it("rejects a missing path, and trees that did not come from open", async () => {
  await expect(open(join(LEVELED, "absent"))).rejects.toMatchObject({ kind: "refused" });
  await expect(open("")).rejects.toMatchObject({ kind: "usage" });
  await expect(plan({ ...(await open(LEVELED)), trees: [] })).rejects.toMatchObject({ kind: "usage" });
});

it("lists a tree's failure and goes on with the others", async () => {
  const broken = copyOf(LEVELED);
  writeFileSync(join(broken, "MANIFEST-000005"), "not a manifest");
  const result = await stats(await open([broken, fixture("rocksdb/universal")]));
  expect(result).toMatchObject({ trees: [{ files: 5 }], errors: [{ path: broken, kind: "damaged" }] });
});

it("leaves a database alone, and locked, that this process has open", async () => {
  const directory = copyOf(fixture("leveldb/users"));
  const database = new ClassicLevel(directory);
  await database.open();
  // LevelDB compacts these files on opening, and would otherwise do so beneath the test.
  await database.compactRange("", "\xff");
  const trees = await open(directory, { strategy: "major" });
  await verify(trees);
  expect((await compact(trees)).errors).toMatchObject([{ kind: "locked" }]);
  expect(lsmctl("compact", directory, "-s", "major").status).toBe(4);
  await database.close();
  expect((await compact(trees)).errors).toEqual([]);
});

describe("stopping", () => {
  const slow = { strategy: "major", rateLimit: 1000 };

  it("reports an aborted compaction in errors, and keeps the rows", async () => {
    const trees = await open(copyOf(LEVELED));
    const before = await verify(trees);
    const controller = new AbortController();
    const { signal } = controller;
    const { errors } = await compact(trees, { ...slow, signal, onProgress: () => controller.abort() });
    expect(new Set(errors.map(({ kind }) => kind))).toEqual(new Set(["interrupted"]));
    expect(getEventListeners(signal, "abort")).toEqual([]);
    expect((await verify(trees)).trees).toEqual(before.trees);
    await expect(plan(trees, { signal })).rejects.toMatchObject({ kind: "interrupted" });
  });

  it("rejects with what the callback throws", async () => {
    const onProgress = () => expect.unreachable("from the callback");
    await expect(compact(await open(copyOf(LEVELED)), { ...slow, onProgress })).rejects.toThrow("from the callback");
  });

  it("ends a long simulation", async () => {
    const options = { strategy: "leveled", flushes: 1_000_000, signal: AbortSignal.timeout(300) };
    await expect(simulate(options)).rejects.toMatchObject({ kind: "interrupted" });
  });
});

it("starts threads under --input-type, prints nothing, and lets the process end", () => {
  const script = `import { compact, open } from "lsmctl";
    const listeners = () => process.eventNames().map((name) => process.listenerCount(name)).join();
    const before = listeners();
    const { trees, errors } = await compact(await open(process.argv[1]), { strategy: "major", rateLimit: "1GB" });
    console.log(trees[0].filesIn, errors.length, listeners() === before, process.exitCode);`;
  const args = ["--input-type=module", "-e", script, copyOf(fixture("rocksdb/universal"))];
  const ran = spawnSync(process.execPath, args, { cwd: fixture(".."), encoding: "utf8", timeout: 100_000 });
  expect(ran).toMatchObject({ status: 0, stdout: "5 0 true undefined\n", stderr: "" });
});

it.each([
  [
    "command",
    `process.argv = ["", "", "plan", path, "--level0-file-num-compaction-trigger", trigger]; require(${JSON.stringify(BIN)})`,
  ],
  [
    "library",
    `import("lsmctl").then(async ({ open, plan }) => plan(await open(path), { level0FileNumCompactionTrigger: trigger }))`,
  ],
])("plans through the %s without a thread, and without a native module unless it samples a merge", (_, use) => {
  const planned = (trigger: number) => {
    const script = `const path = ${JSON.stringify(realpathSync(fixture("rocksdb/universal")))}, trigger = "${trigger}";
      process.on("worker", () => console.error("a thread"));
      process.on("exit", () => console.error(Object.keys(require.cache).filter((name) => /\\.node$|zstd|snappy/.test(name))));
      ${use}`;
    return spawnSync(process.execPath, ["-e", script], { cwd: fixture(".."), encoding: "utf8" });
  };
  expect(planned(19)).toMatchObject({ status: 0, stderr: "[]\n" });
  expect(planned(4)).toMatchObject({ status: 0, stderr: expect.not.stringContaining("a thread") });
});
