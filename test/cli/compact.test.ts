import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, it } from "vitest";
import { takeLock } from "../../src/storage/locks.ts";
import { BIN, lsmctl } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { json, run, transcript } from "./harness.ts";

const freshHome = () => copyOf(fixture("greptimedb/home"));
const FIVE = ["--tree", "public.five_files"];
const fiveFilesIn = (home: string) => join(home, "data/greptime/public/1045/1045_0000000000");

it("reports a held lock once, also for a family named `lock`", async () => {
  const store = copyOf(fixture("tikv/store"));
  const release = await takeLock({ path: join(store, "LOCK"), kind: "flock" });
  const { status, stderr } = lsmctl("compact", join(store, "db"));
  release();
  expect([status, stderr.match(/is locked/g)?.length]).toEqual([4, 1]);
});

it("ends with a ledger that balances, and then has nothing to do", async () => {
  const home = freshHome();
  const [before] = (await json("verify", home, ...FIVE)).trees;
  const { status, trees } = await json("compact", home, ...FIVE, "-s", "MAJOR", "--verify", "-n", "1");
  expect(status).toBe(0);
  expect(trees).toMatchObject([
    { ok: true, rowsIn: 42, rowsOut: 33, superseded: 9, filesIn: 5, filesOut: 1, digest: before.digest },
  ]);
  expect(trees[0].bytesOut).toBe((await json("inspect", home, ...FIVE)).trees[0].files[0].bytes);
  expect(await transcript("compact", home, ...FIVE)).toBe("\nNothing to do.\n");
});

it("prints the ledger in words, and advice with its statement on a line of its own", async () => {
  const { stdout } = await run(["compact", freshHome(), ...FIVE, "--no-index", "--tree", "public.logs", "-s", "major"]);
  expect(stdout).toContain("rows   367 in = 358 out + 9 superseded\nfiles  10 in, ");
  expect(stdout).toContain("\n  ADMIN build_index('public.logs');\n");
});

it("--dry-run is plan", async () => {
  const home = freshHome();
  const args = [home, "--now", "2027-01-01"];
  expect(await run(["compact", ...args, "--dry-run"])).toEqual(await run(["plan", ...args]));
  expect(contentsOf(home)).toEqual(contentsOf(fixture("greptimedb/home")));
});

it("previews and runs a saved plan without being told the path, then refuses it as stale", async () => {
  const [home, file] = [freshHome(), join(temporaryDirectory(), "plan.json")];
  const [planned] = (await json("plan", home, ...FIVE, "--out", file)).trees;
  expect((await json("compact", "--plan", file, "--dry-run")).trees[0].tasks[0].inputs).toEqual(
    planned.tasks[0].inputs,
  );
  expect(await json("compact", "--plan", file)).toMatchObject({ status: 0, trees: [{ filesIn: 4, filesOut: 1 }] });
  for (const flags of [[], ["--dry-run"]]) {
    expect(await run(["compact", "--plan", file, ...flags])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("stale"),
    });
  }
});

it("lists and deletes an orphan only when asked", async () => {
  const home = freshHome();
  const region = fiveFilesIn(home);
  const orphan = join(region, "00000000-0000-4000-8000-000000000000.parquet");
  copyFileSync(
    join(
      region,
      readdirSync(region).find((name) => name.endsWith(".parquet")),
    ),
    orphan,
  );
  await run(["compact", region]);
  expect(await json("plan", region, "--check")).toMatchObject({ status: 0, trees: [{ orphans: [] }] });
  expect(await json("plan", region, "--check", "--remove-orphans")).toMatchObject({
    status: 3,
    trees: [{ orphans: [{ path: orphan }] }],
  });
  expect((await run(["compact", region, "--remove-orphans"])).stdout).toContain("deleted 1 file");
  expect(existsSync(orphan)).toBe(false);
});

it("says what the budget left undone", async () => {
  const { status, stdout } = await run(["compact", freshHome(), ...FIVE, "--max-bytes", "1KB"]);
  expect(status).toBe(0);
  expect(stdout).toContain("Over --max-bytes: 1 task reading 11.2 KiB");
});

it("fails for a strategy that it can only plan", async () => {
  const { status, stdout } = await run(["compact", freshHome(), "--tree", "public.cpu", "-s", "lcs"]);
  expect(status).toBe(1);
  expect(stdout).toContain("Not run");
});

it("lists blockers, drops what it may, and hands merges to the engine", async () => {
  const folder = copyOf(fixture("cassandra"));
  const args = [
    join(folder, "data"),
    "--schema",
    join(folder, "schema.cql"),
    "--tree",
    "lab.events",
    "--now",
    "2030-01-01",
  ];
  const planned = (await run(["plan", ...args])).stdout;
  expect(planned).toMatch(/oa-4-big +[\d.]+ KiB +oa-3-big\n/);
  expect(planned).toMatch(/`compact` would refuse: .*\n.*--drained/);
  const { status, stdout } = await run(["compact", ...args, "--drained", "--engine", "scylladb"]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/ expired\n.*Held back: .*Not run .*\n {2}nodetool compact /s);
});

it("exits with 4 while the directory is in use, and says so once", async () => {
  const home = freshHome();
  const release = await takeLock({ path: join(home, "metadata/LOCK"), kind: "flock" });
  const { status, stderr } = lsmctl("compact", home);
  release();
  expect(status).toBe(4);
  expect(stderr.match(/^error:.*in use/gm)).toHaveLength(1);
});

it.each(["SIGINT", "SIGTERM"] as const)("stops at %s with every row and no leftovers", async (signal) => {
  const database = copyOf(fixture("rocksdb/leveled"));
  const before = contentsOf(database);
  const child = spawn(process.execPath, [BIN, "compact", database, "--tree", "default", "--rate-limit", "1KB"]);
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  const closed = once(child, "close");
  while (child.exitCode === null && readdirSync(database).every((name) => name in before)) await setTimeout(20);
  child.kill(signal);
  expect(await closed).toEqual([1, null]);
  expect(stderr).toMatch(/^Stopping.*\nerror: .*interrupted/i);
  expect(contentsOf(database)).toEqual(before);
});
