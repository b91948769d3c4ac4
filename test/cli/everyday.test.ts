import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { open, stats } from "../../src/index.ts";
import { BIN } from "../support/cli.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { json, run, savedAs } from "./harness.ts";

const HOME = fixture("greptimedb/home");
const LEVELED = fixture("rocksdb/leveled");
const CSV = readFileSync(fixture("listings/late-data.csv"), "utf8");
const names = ({ trees }) => trees.map(({ name }) => name);

describe("listings", () => {
  const piped = (input: string, ...args: string[]) =>
    spawnSync(process.execPath, [BIN, ...args], { input, encoding: "utf8" });

  it("come from standard input", async () => {
    const listing = (await run(["inspect", LEVELED, "--json"])).stdout;
    const figures = ({ trees }) => trees.map(({ name, files, bytes, runs }) => ({ name, files, bytes, runs }));
    const read = JSON.parse(piped(listing, "stats", "-", "--json").stdout);
    expect(figures(read)).toEqual(figures(await json("stats", LEVELED)));
    expect(piped(CSV, "plan", "-").stdout).toMatch(/^stdin {2}listing/);
    expect(piped("", "stats", "-")).toMatchObject({ status: 1, stderr: expect.stringContaining("standard input") });
  });

  it("come from a folder, whose notes are passed over and whose failed exports are not", async () => {
    const folder = temporaryDirectory();
    const files = { "a.csv": CSV, "b.log": CSV, "server.log": "started\n", "README.md": "Exports.\n" };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    expect(await json("inspect", folder)).toMatchObject({ status: 0, trees: [{ name: "a" }, { name: "b" }] });
    writeFileSync(join(folder, "c.json"), "");
    expect(await json("inspect", folder)).toMatchObject({ status: 1, errors: [{ name: "c.json" }] });
    cpSync(LEVELED, join(folder, "db"), { recursive: true });
    expect(names(await json("inspect", folder))).toEqual(["default", "events"]);
  });

  it("may be named .log, which a server's log is too", async () => {
    expect(names(await json("inspect", savedAs("files.log", CSV)))).toEqual(["files"]);
    expect(await json("inspect", LEVELED, savedAs("server.log", "the size is 3\n"))).toMatchObject({ status: 0 });
  });
});

describe("choosing trees", () => {
  it("--exclude keeps compact from a tree", async () => {
    const path = copyOf(LEVELED);
    const filesOf = async (tree: string) => (await json("inspect", path, "--tree", tree)).trees[0].files;
    const before = await filesOf("default");
    expect(names(await json("compact", path, "-s", "major", "--exclude", "def*"))).toEqual(["events"]);
    expect(await filesOf("default")).toEqual(before);
  });

  it("--exclude warns if it matches nothing, and fails if it leaves nothing", async () => {
    expect((await run(["stats", LEVELED, "--exclude", "evnets"])).stderr).toContain("Did you mean events?");
    expect(await run(["stats", LEVELED, "--tree", "events", "--exclude", "e*"])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("leaves no tree"),
    });
  });

  it.each(["cpu", "pubilc.cpu", "CPUU"])("--tree %s suggests the near name", async (typed) => {
    expect((await run(["stats", HOME, "--tree", typed])).stderr).toMatch(/Did you mean public\.cpu[,?]/);
  });

  it("stats sorts by a heading, a figure or the name", async () => {
    const sizes = (await json("stats", HOME, "--sort", "size")).trees.map(({ bytes }) => bytes);
    expect(sizes).toEqual(sizes.toSorted((a, b) => b - a));
    const sorted = names(await stats(await open(HOME), { sort: "name", exclude: "public.cpu" }));
    expect(sorted).toEqual(
      names(await json("inspect", HOME))
        .filter((name) => name !== "public.cpu")
        .sort(),
    );
    expect(names(await json("stats", LEVELED, "--sort", "read-amplification"))).toEqual(["default", "events"]);
  });
});

it.each(["compare", "cmpact", "compat", "Compact", "compaction"])("never corrects %s to compact", async (word) => {
  expect((await run([word])).stderr).toContain("Did you mean plan,");
});

it("keeps the options of strategies out of help, and the defaults out of a plan, until --all", async () => {
  for (const args of [
    ["compact", "--help"],
    ["plan", LEVELED],
  ]) {
    expect((await run(args)).stdout).not.toContain("level0-stop-writes-trigger");
    expect((await run([...args, "--all"])).stdout).toContain("level0-stop-writes-trigger");
  }
  expect((await run(["plan", LEVELED])).stdout).toContain("max-bytes-for-level-base=64KiB");
});

it("takes limits with comments and trailing commas", async () => {
  const limits = savedAs("limits.json", '// nightly\n{"max-runs": 4, /* L0 */}');
  expect(await json("check", LEVELED, "--limits", limits)).toMatchObject({ status: 3, limits: { "max-runs": 4 } });
});

it("prints the statement for a running GreptimeDB, unless a flag shaped the plan in a way that it cannot", async () => {
  const statement = async (...flags: string[]) =>
    (await json("plan", HOME, "--tree", "public.cpu", ...flags)).trees[0].onlineCommand;
  expect(await statement()).toBe("ADMIN compact_table('public.cpu', 'twcs');");
  expect(await statement("-s", "swcs", "--window", "1h")).toBe("ADMIN compact_table('public.cpu', 'swcs', '3600');");
  expect(await statement("--trigger-file-num", "2")).toBeUndefined();
  expect(await statement("-s", "major")).toBeUndefined();
  expect((await run(["plan", HOME, "--tree", "public.cpu"])).stdout).toContain(await statement());
});

it("prints each row of a run once, however many rounds read it", async () => {
  const flags = "--tree public.cpu -s stcs --min-threshold 2 --max-threshold 2".split(" ");
  const [{ rowsOut }] = (await json("compact", copyOf(HOME), ...flags)).trees;
  expect(rowsOut).toBeGreaterThan(4450);
  expect((await run(["compact", copyOf(HOME), ...flags])).stdout).toContain("4,450 in = 4,260 out + 130 superseded");
});
