import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { describe, expect, it } from "vitest";
import { contentsOf, copyOf, fixture } from "../support/files.ts";
import { json, listingOf, overlapping, run, savedAs, transcript } from "./harness.ts";

const HOME = fixture("greptimedb/home");
const MIB = 1 << 20;
/** b bridges a and c; d is alone in the next hour. */
const FOUR = listingOf([
  { id: "a", minTime: 0, maxTime: 1799, bytes: 4 * MIB, rows: 400 },
  { id: "b", minTime: 900, maxTime: 2699, bytes: MIB, rows: 100 },
  { id: "c", minTime: 1800, maxTime: 3599, bytes: 3 * MIB, rows: 300 },
  { id: "d", minTime: 3600, maxTime: 7199, bytes: 8 * MIB, rows: 800 },
]);
const HOURS = ["--window", "1h"];

describe("transcripts", () => {
  it("runs", async () => {
    expect(await transcript("runs", FOUR, ...HOURS)).toMatchInlineSnapshot(`
      "
      files  listing · twcs · 4 files, 16 MiB · 2 sorted runs in the worst window
        WINDOW                RUN  FILES   SIZE  1970-01-01 00:00:00          01:59:59
        1970-01-01 00:00 +1h    1      2  7 MiB  █████████▒▒▒▒▒▒▒▒▒···················
                                2      1  1 MiB  ·····█████████·······················
        1970-01-01 01:00 +1h    1      1  8 MiB  ···················██████████████████

      A bar is one sorted run: files (█▒) that do not overlap. Fewer runs read faster.
      "
    `);
  });

  it("plan", async () => {
    expect(await transcript("plan", FOUR, ...HOURS, "--check")).toMatchInlineSnapshot(`
      "
      files  listing · twcs · 4 files, 16 MiB
        1. merge 3 files, 8 MiB → 1 file in L1  (1970-01-01 00:00 +1h)
           3 files overlap in 2 sorted runs; merging them leaves one
           inputs: a, b, c

        cost     reads 8 MiB, writes at most 8 MiB, peak scratch 8 MiB
        result   files 4 → 2, sorted runs 2 → 1, read amplification 2 → 1
        options  flag: window=1h
                 default: ttl=forever, trigger-file-num=4, max-output-file-size=512MiB

      This is a plan only: lsmctl has no data here that it could merge.
      [exit 3]
      "
    `);
  });

  it("plan with nothing to do, and a flag that does not apply", async () => {
    expect(await transcript("plan", overlapping(1), ...HOURS, "--check", "--size-ratio", "5")).toMatchInlineSnapshot(`
      "
      t  listing · twcs · 1 file, 1 MiB
        Nothing to do.
        TRIGGER                       NOW
        sorted runs in one window  1 of 2  ██████······
        files in one window        1 of 4  ███·········

        options  flag: window=1h
                 default: ttl=forever, trigger-file-num=4, max-output-file-size=512MiB
      warning: --size-ratio has no effect here: it is an option of universal.
      "
    `);
  });

  it("stats", async () => {
    expect(await transcript("stats", FOUR, ...HOURS)).toMatchInlineSnapshot(`
      "
                                  READ  SPACE
      TREE   FILES    SIZE  RUNS   AMP    AMP  TASKS  PENDING   ROWS
      files      4  16 MiB     2     2   1.1?      1    8 MiB  1,600

      1 tree, 4 files, 16 MiB. Pending: 1 task, 8 MiB. Reclaimable: 0 B.
      READ AMP is the most files that cover one point. SPACE AMP is the size over what
      a full merge would likely leave. With ? no keys were sampled, and all overlap
      counts as overwrites.
      "
    `);
  });

  it("check", async () => {
    expect(
      await transcript("check", FOUR, ...HOURS, "--max-runs", "1", "--max-files", "4", "--max-pending-bytes", "1MB"),
    ).toMatchInlineSnapshot(`
      "
      files: runs 2, over --max-runs 1
      files: pending bytes 8 MiB, over --max-pending-bytes 1 MiB
      [exit 3]
      "
    `);
  });
});

describe("JSON", () => {
  it("of runs and plan names files by id", async () => {
    expect((await json("runs", FOUR, ...HOURS)).trees[0].groups.map((group) => group.runs)).toEqual([
      [["a", "c"], ["b"]],
      [["d"]],
    ]);
    expect((await json("plan", FOUR, ...HOURS)).trees).toMatchObject([
      {
        strategy: "twcs",
        bytesRead: 8 * MIB,
        before: { files: 4 },
        after: { files: 2 },
        options: { window: { source: "flag" } },
        tasks: [{ kind: "merge", inputs: ["a", "b", "c"] }],
      },
    ]);
  });

  it("keeps values beyond 2^53 exact", async () => {
    const file = { id: "a", level: 0, bytes: 1, minTime: "1790812800000000001", maxTime: "1790812800000000003" };
    const { trees } = await json("inspect", savedAs("nanos.json", { timeUnit: "ns", files: [file] }));
    expect(trees).toMatchObject([{ timeUnit: "ns", files: [{ ...file, rows: null }] }]);
  });

  it.each(["greptimedb/home", "rocksdb/leveled"])(
    "of inspect on %s loads as a listing with the same runs",
    async (path) => {
      const listing = savedAs("inspected.json", (await run(["inspect", fixture(path), "--json"])).stdout);
      const runsOf = async (source: string) =>
        (await json("runs", source)).trees.map(({ name, groups }) => ({ name, groups }));
      expect(await runsOf(listing)).toEqual(await runsOf(fixture(path)));
    },
  );

  it("of history adds up the write amplification from the events", async () => {
    const [{ events, writeAmplification }] = (await json("history", HOME, "--tree", "public.long_history")).trees;
    const written = (kind: string) =>
      events.filter((event) => event.kind === kind).reduce((sum, event) => sum + event.bytesOut, 0);
    expect(written("compaction")).toBeGreaterThan(0);
    expect(writeAmplification).toBeCloseTo(1 + written("compaction") / written("flush"));
  });

  it("of plan schedules one request for each tablet", async () => {
    const { trees, schedule } = await json("plan", fixture("starrocks/dumps"));
    expect(
      schedule
        .flat()
        .map(({ tree }) => tree)
        .sort(),
    ).toEqual(trees.map(({ name }) => name).sort());
    expect((await run(["plan", fixture("starrocks/dumps")])).stdout).toContain(
      `# batch 1\n  ${schedule[0][0].command}\n`,
    );
  });
});

describe("stats", () => {
  it("puts the worst tree first", async () => {
    const pending = (await json("stats", HOME)).trees.map((tree) => tree.pendingBytes);
    expect(pending).toEqual(pending.toSorted((a, b) => b - a));
    expect(pending[0]).toBeGreaterThan(0);
  });

  it("writes CSV in which no name is a formula", async () => {
    const names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", 'a,"b"', "a;=1", "plain"];
    const rows = parse((await run(["stats", overlapping(2, names), "--format", "csv"])).stdout, { columns: true });
    expect(rows.map((row) => row.name).sort()).toEqual(
      ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "\\x09=1", 'a,"b"', "a;'=1", "plain"].sort(),
    );
    expect(rows[0]).toMatchObject({ files: "2", bytes: String(2 * MIB), runs: "2", score: "" });
  });
});

describe("check", () => {
  it("takes limits from a file in any spelling, and lets a flag override them", async () => {
    const file = savedAs("limits.json", Buffer.from(`\ufeff{"maxRuns": 1,\r\n"max_pending_bytes": "1 GB"}`, "utf16le"));
    expect(await json("check", FOUR, ...HOURS, "--limits", file)).toMatchObject({
      status: 3,
      limits: { "max-runs": 1, "max-pending-bytes": 1 << 30 },
      trees: [{ ok: false, breaches: [{ limit: "max-runs", value: 2, max: 1 }] }],
    });
    expect((await run(["check", FOUR, ...HOURS, "--limits", file, "--max-runs", "2"])).status).toBe(0);
  });

  it.each([
    ['{"max-rnus": 1}', 'there is no limit "max-rnus"'],
    ['{"max-runs": [1]}', "invalid value"],
    ['{"max-runs": -1}', "invalid value"],
    ['{"max-runs": 1, "maxRuns": 9}', "given twice"],
    ["[]", "not a JSON object"],
    ["{", "the JSON breaks off"],
    ["{}", "no limit"],
  ])("refuses the limits %s", async (text, message) => {
    expect(await run(["check", FOUR, "--limits", savedAs("limits.json", text)])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it("says when it could not check a limit", async () => {
    expect((await run(["check", FOUR, "--max-tombstones", "0"])).stderr).toContain("--max-tombstones was not checked");
  });
});

describe("a damaged tree", () => {
  const region = (home: string, table: number) => join(home, `data/greptime/public/${table}/${table}_0000000000`);

  it("does not stop the others, and nothing is written", async () => {
    const home = copyOf(HOME);
    writeFileSync(join(region(home, 1025), "manifest/00000000000000000003.json"), "{");
    const before = contentsOf(home);
    const total = (await json("inspect", HOME)).trees.length;
    for (const command of [
      ["inspect"],
      ["runs"],
      ["plan"],
      ["stats"],
      ["history"],
      ["check", "--max-files", "0"],
      ["compact", "--dry-run"],
    ]) {
      const { status, trees, errors } = await json(...command, home);
      expect([status, trees.length], command[0]).toEqual([1, total - 1]);
      expect(errors).toMatchObject([
        { kind: "damaged", message: expect.stringContaining("00000000000000000003.json") },
      ]);
    }
    expect((await run(["stats", home, "--format", "prometheus"])).stdout).toContain("\nlsmctl_unreadable_trees 1\n");
    expect(contentsOf(home)).toEqual(before);
  });

  it("is not hidden by --tree when its trees are unknown", async () => {
    const folder = copyOf(fixture("rocksdb"));
    writeFileSync(join(folder, "fifo/CURRENT"), "MANIFEST-999999\n");
    expect((await run(["inspect", folder, "--tree", "default"])).stderr).toContain("fifo: it was not searched");
    expect(await run(["inspect", join(folder, "fifo"), "--tree", "default"])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("MANIFEST-999999"),
    });
  });

  it("makes verify exit with 3, whether it opens or not", async () => {
    const home = copyOf(HOME);
    const [cut, unopened, sound] = [1025, 1026, 1027].map((table) => region(home, table));
    const victim = readdirSync(cut).find((name) => name.endsWith(".parquet"));
    truncateSync(join(cut, victim), 100);
    writeFileSync(join(unopened, "manifest/00000000000000000001.json"), "{");
    const { status, trees } = await json("verify", cut, unopened, sound);
    expect(status).toBe(3);
    expect(Object.fromEntries(trees.map(({ path, ok }) => [path, ok]))).toEqual({
      [cut]: false,
      [unopened]: false,
      [sound]: true,
    });
    expect((await run(["verify", cut])).stdout).toContain(victim);
  });
});

it("says a failure that many trees share once", async () => {
  const listing = overlapping(
    2,
    Array.from({ length: 100 }, (_, i) => `t${i}`),
  );
  const { status, stderr } = await run(["compact", listing]);
  expect(status).toBe(1);
  expect(stderr.match(/^error:/gm)).toHaveLength(1);
  expect(stderr).toContain("In 100 trees: t0, t1, t10 and 97 more");
});

it("does not save a plan over the listing that it read", async () => {
  const before = readFileSync(FOUR, "utf8");
  expect((await run(["plan", FOUR, "--out", FOUR])).status).toBe(2);
  expect(readFileSync(FOUR, "utf8")).toBe(before);
});

it("history leaves out the flushes of a node, which records none", async () => {
  const node = fixture("cassandra", "node-oa");
  const { trees } = await json("history", node);
  expect(new Set(trees.map(({ recordsFlushes }) => recordsFlushes))).toEqual(new Set([false]));
  expect((await run(["history", node])).stdout).toMatch(/^TREE +COMPACTIONS +REWRITTEN\n/);
});
