import { spawnSync } from "node:child_process";
import { describe, expect, it } from "vitest";
import { COMMANDS } from "../../src/cli/commands/index.ts";
import { describeBug, PrintedDiagnostics } from "../../src/cli/diagnostics.ts";
import { flagsOf } from "../../src/cli/flags.ts";
import { ENGINES } from "../../src/engines/registry.ts";
import { STRATEGIES } from "../../src/strategies/registry.ts";
import { BIN } from "../support/cli.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { json, overlapping, run, transcript } from "./harness.ts";

const names = COMMANDS.map(({ name }) => name);

describe("wrong usage", () => {
  it.each([
    [["plna"], "Did you mean plan?"],
    [["compaction"], "Did you mean plan,"],
    [["simulate", "--tree", "t"], "--tree needs a path"],
    [["constructor"], 'there is no command "constructor"'],
    [["--json", "plan"], "a command has to come before --json"],
    [["plan", "--stratgy", "twcs"], "Did you mean --strategy?"],
    [["plan", "--window"], "argument missing"],
    [["plan", "--window", "soon"], '--window cannot be "soon"'],
    [["plan", "--strategy", "best"], 'there is no strategy "best"'],
    [["plan", "--engine", "mysql"], 'there is no engine "mysql"'],
    [["plan", "--now", "teatime"], '--now cannot be "teatime"'],
    [["plan", "--out", ""], '--out cannot be ""'],
    [["inspect", "--min-threshold", "many"], '--min-threshold cannot be "many"'],
    [["inspect", "--dry-run"], "unknown option '--dry-run'"],
    [["compact", "-n", "0"], '--threads cannot be "0"'],
    [["compact", "--memory", "-1"], '--memory cannot be "-1"'],
    [["compact", "--plan", "p.json", "-s", "twcs"], "cannot both be given"],
    [["stats", "--format", "xml"], "Give one of table, csv, prometheus."],
    [["stats", "--format", "csv", "--json"], "cannot both be given"],
    [["check"], "no limit was given"],
    [["completion"], "missing required argument"],
    [["completion", "csh"], "Give one of bash, zsh, fish."],
  ])("%j exits with 2 before reading anything", async (args, message) => {
    const { status, stdout, stderr } = await run(args);
    expect(status).toBe(2);
    if (!args.includes("--json")) expect(stdout).toBe("");
    expect(stderr).toContain(message);
  });

  it("escapes what it quotes", async () => {
    expect(await transcript("plan", "--window", "\x1b[2J\n")).toContain(String.raw`cannot be "\x1b[2J\x0a"`);
    expect(await transcript("plan", "--\x1b[2J")).not.toContain("\x1b");
  });
});

describe("--json", () => {
  it.each([
    [["plan", "--bogus"], 2, "usage"],
    [["plan", "/no/such/folder"], 1, "refused"],
    [["compact", "--plan", "/no/such/plan"], 1, "refused"],
  ])("prints an object even if %j cannot start", async (args, status, kind) => {
    expect(await json(...args)).toEqual({
      status,
      schemaVersion: 1,
      trees: [],
      errors: [{ kind, message: expect.any(String), nextStep: expect.any(String) }],
      warnings: [],
    });
  });
});

describe("help", () => {
  it.each(names)("of %s fits 80 columns, with examples whose flags exist", async (name) => {
    const { status, stdout } = await run([name, "--help"], { env: { COLUMNS: "80" } });
    expect(status).toBe(0);
    const [body, examples] = stdout.split("\nExamples\n");
    expect(body.split("\n").filter((line) => line.length > 80)).toEqual([]);
    expect(examples).toContain(`lsmctl ${name}`);
    const { command } = await COMMANDS[names.indexOf(name)].load();
    const known = flagsOf(command).map((flag) => `--${flag.name}`);
    for (const [example] of command.examples)
      expect(known).toEqual(expect.arrayContaining(example.match(/--[\w-]+/g) ?? []));
  });

  it("explains every option of every strategy and engine, and names each under plan --help --all", async () => {
    const index = (await run(["plan", "--help", "--all"])).stdout;
    for (const { name, options } of [...STRATEGIES, ...ENGINES]) {
      const page = (await run(["help", name])).stdout;
      for (const spec of options) {
        expect(index).toContain(`--${spec.name}`);
        expect(page).toContain(spec.description);
      }
    }
  });

  it("lists the commands when given none, and prints the version", async () => {
    const { stdout } = await run([]);
    for (const name of names) expect(stdout).toContain(`  ${name}  `);
    for (const word of ["--version", "-v", "version"]) expect((await run([word])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  });

  it.each(COMMANDS)("no flag of $name has two meanings", async ({ load }) => {
    const { command } = await load();
    const mixed = flagsOf(command).filter(({ specs }) => new Set(specs.map((spec) => !spec.placeholder)).size > 1);
    expect(mixed.map(({ name }) => name)).toEqual([]);
    const shorts = flagsOf(command).flatMap(({ name, short, specs }) =>
      !short && specs.some((spec) => spec.short) ? name : [],
    );
    expect(shorts).toEqual([]);
  });
});

describe("paths", () => {
  const treesOf = async (...args: string[]) => (await json("inspect", ...args)).trees.map((tree) => tree.name);

  it("may be globs, and a tree reached twice counts once", async () => {
    const regions = fixture("greptimedb/home/data/greptime/public");
    expect(await treesOf(`${regions}/102[45]`, `${regions}/1024`)).toEqual(["public.cpu", "public.deletes"]);
  });

  it("are narrowed by --tree, where only * and ? are special", async () => {
    const listing = overlapping(1, ["a.b", "aXb", "a/b/c", "(c)"]);
    expect(await treesOf(listing, "--tree", "a.b", "--tree", "(c)")).toEqual(["(c)", "a.b"]);
    expect(await treesOf(listing, "--tree", "a?b")).toEqual(["a.b", "aXb"]);
    expect(await treesOf(listing, "--tree", "a*c")).toEqual(["a/b/c"]);
    expect(await run(["inspect", listing, "--tree", "z"])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("There are: (c), a.b, a/b/c, aXb."),
    });
  });

  it("tell trees of one name apart by their folder", async () => {
    expect((await run(["stats", fixture("rocksdb")])).stdout).toMatch(/^universal:default /m);
    expect((await json("inspect", fixture("rocksdb"), "--tree", "fifo:*")).trees).toMatchObject([
      { path: fixture("rocksdb/fifo") },
    ]);
  });

  it.each([
    ["absent", "no such file or directory"],
    ["*.json", "nothing matches"],
    ["", "nothing here is recognised"],
  ])("that hold nothing exit with 1: %j", async (name, message) => {
    const { status, stderr } = await run(["plan", `${temporaryDirectory()}/${name}`]);
    expect(status).toBe(1);
    expect(stderr).toContain(message);
  });
});

describe("output", () => {
  const ESCAPE = "\x1b[";

  it("has colour only on a terminal without NO_COLOR", async () => {
    const args = ["plan", overlapping(4)];
    expect((await run(args, { columns: 80 })).stdout).toContain(ESCAPE);
    expect((await run(args, { columns: 80, env: { NO_COLOR: "1" } })).stdout).not.toContain(ESCAPE);
    expect((await run(args, { columns: 80, env: { TERM: "dumb" } })).stdout).not.toContain(ESCAPE);
    expect((await run(args)).stdout).not.toContain(ESCAPE);
  });

  it.each([
    ["inspect"],
    ["runs"],
    ["plan"],
    ["compact"],
    ["stats"],
    ["verify"],
    ["history"],
    ["check", "--max-files", "0"],
  ])("of %s holds no control character from a name, and its JSON keeps the name", async (...command) => {
    const name = "a\x1b[2J\x9b\x7f\u202e\rb";
    const listing = overlapping(4, [name, "other"]);
    for (const flags of [[], ["--json"]]) {
      const { stdout, stderr } = await run([...command, listing, ...flags]);
      expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
    }
    const { schemaVersion, trees, errors } = await json(...command, listing);
    expect(schemaVersion).toBe(1);
    expect([...trees, ...errors]).toContainEqual(expect.objectContaining({ engine: "listing", name, path: listing }));
  });

  it.each(["inspect", "runs", "plan", "stats"])(
    "of %s stays short for many files or trees, and says how to see all",
    async (command) => {
      const many = Array.from({ length: 300 }, (_, i) => `t${i}`);
      for (const listing of command === "stats" ? [overlapping(2, many)] : [overlapping(2, many), overlapping(1000)]) {
        const { stdout } = await run([command, listing]);
        expect(stdout.split("\n").length).toBeLessThan(120);
        expect(stdout).toMatch(/--all|and 992 more/);
        expect((await run([command, listing, "--all"])).stdout).toMatch(/t299|f999/);
      }
    },
  );

  const shell = (script: string) =>
    spawnSync("bash", ["-o", "pipefail", "-c", script, process.execPath, BIN, overlapping(3000)], { encoding: "utf8" });

  it("reaches a slow pipe whole", () => {
    expect(JSON.parse(shell('"$0" "$1" inspect "$2" --json | (sleep 1; cat)').stdout).trees[0].files).toHaveLength(
      3000,
    );
  });

  it("ends silently at a closed pipe", () => {
    expect(shell('"$0" "$1" inspect "$2" --json | head -c 1')).toMatchObject({ status: 0, stdout: "{", stderr: "" });
  });

  it.runIf(process.platform === "linux")("fails when it cannot be written", () => {
    expect(shell('"$0" "$1" stats "$2" > /dev/full')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("cannot write"),
    });
  });
});

describe("a bug", () => {
  it("is one line, unless the stack is asked for", () => {
    const error = new TypeError("two\nlines");
    expect(describeBug(error, {})).toMatch(/^error: TypeError: two\\x0alines .*LSMCTL_DEBUG.*\n$/);
    expect(describeBug(error, { LSMCTL_DEBUG: "1" })).toContain("program.test.ts");
  });

  it("on one tree does not stop the others", async () => {
    const diagnostics = new PrintedDiagnostics();
    const trees = ["a", "b"].map((name) => ({ engine: "listing", name, path: `/${name}` }));
    expect(await diagnostics.eachTree(trees, (tree) => (tree.name === "a" ? tree.absent.field : tree.name))).toEqual([
      "b",
    ]);
    expect(diagnostics.exitCodes()).toEqual([1]);
  });
});
