import { describe, expect, it } from "vitest";
import { admitTasks } from "../../src/engines/rocksdb/safety/admit.ts";
import { settingsOf } from "../support/run.ts";

/**
 * Files are `id level first..last [age]`, in reading order; `)` leaves the last key out. Tasks are `kind ids > level`.
 * Returns the admitted tasks in the same words, then the refusals.
 */
function admitted(files: string[], tasks: string[], { flags = {}, options = {}, ...facts } = {}) {
  const tables = files.map((line, recency) => {
    const [, id, level, min, max, open, first = `${100 - recency}`, last = first] =
      /^(\w+) L(\d) (\w+)\.\.(\w+)(\))?(?: (\d+)-(\d+))?$/.exec(line);
    const entry = { epoch: Number(first), sequences: { min: BigInt(first), max: BigInt(last) } };
    return {
      id,
      level: Number(level),
      bytes: 1,
      keys: { min, max, openEnd: Boolean(open) },
      entry,
      levelFacts: { recency },
    };
  });
  const stored = Object.fromEntries(
    Object.entries({ "num-levels": "7", ...options }).map(([name, value]) => [
      name,
      value && { value, source: "OPTIONS" },
    ]),
  );
  const tree = {
    engine: "rocksdb",
    path: "db",
    name: "default",
    layout: "levels",
    strategy: "leveled",
    recency: "epoch",
    database: {},
    family: {},
    ...facts,
  };
  const proposed = tasks.map((line) => {
    const [kind, ...words] = line.split(" ");
    const inputs = words.slice(0, -2).map((id) => ({ id }));
    return { kind, inputs, output: { level: Number(words.at(-1)) }, reason: "", rule: "" };
  });
  const result = admitTasks(
    { ...tree, files: tables, options: stored, allOptions: stored },
    proposed,
    settingsOf(flags).over(stored),
  );
  return [
    ...result.tasks.map(
      ({ kind, inputs, output }) => `${kind} ${inputs.map((file) => file.id).join(" ")} > ${output.level}`,
    ),
    ...result.refusals.map(({ failure }) => failure.message.replace("db, default: ", "")),
  ];
}

describe("a merge", () => {
  it("takes the older level-0 files that it overlaps, and no newer one", () => {
    const files = ["new L0 a..z", "x L0 c..e", "apart L0 p..q", "old L0 e..g", "older L0 g..h"];
    expect(admitted(files, ["merge x > 1"])).toEqual(["merge x old older > 1"]);
  });

  it("takes what it would pass or land on", () => {
    const files = ["x L1 c..e", "mid L2 d..k", "left L3 a..b", "low L3 j..m", "under L4 a..z"];
    expect(admitted(files, ["merge x > 3"])).toEqual(["merge x mid low > 3"]);
  });

  it("makes a clean cut, except at an end that is left out", () => {
    expect(admitted(["a L1 a..c)", "b L1 c..e", "c L1 e..g", "d L1 g..h"], ["merge b > 2"])).toEqual([
      "merge b c d > 2",
    ]);
  });

  it("never goes up, or beyond the engine's levels", () => {
    expect(admitted(["x L3 a..b"], ["merge x > 0"])).toEqual(["merge x > 3"]);
    expect(admitted(["x L3 a..b"], ["merge x > 7"], { flags: { "num-levels": "9" } })).toEqual([
      expect.stringContaining("no deeper than level 6"),
    ]);
    const unknown = { options: { "num-levels": undefined } };
    expect(admitted(["x L1 a..b"], ["merge x > 2"], unknown)).toEqual([expect.stringContaining("no OPTIONS file")]);
    expect(admitted(["x L1 a..b"], ["merge x > 2"], { ...unknown, flags: { "num-levels": "7" } })).toEqual([
      "merge x > 2",
    ]);
  });

  it("stays out of a level that is kept for ingesting behind", () => {
    const behind = { options: { "allow-ingest-behind": "true" } };
    expect(admitted(["x L1 a..b", "y L6 a..b"], ["merge x y > 5"], behind)).toEqual(["merge x > 5"]);
    expect(admitted(["x L1 a..b"], ["move x > 6"], behind)).toEqual([
      expect.stringContaining("no deeper than level 5"),
    ]);
  });

  it("inside level 0 takes neighbours in age, by each engine's rule", () => {
    const files = ["a L0 a..a 30-40", "b L0 b..b 30-35", "c L0 c..c 20-29", "d L0 d..d 15-22", "e L0 e..e 1-9"];
    expect(admitted(files, ["merge c e > 0"])).toEqual(["merge c d e > 0"]);
    expect(admitted(files, ["merge b c > 0"])).toEqual(["merge a b c > 0"]);
    expect(admitted(files, ["merge d e > 0"], { recency: "sequence" })).toEqual(["merge c d e > 0"]);
    expect(admitted(files, ["merge c d > 0"], { recency: "number" })).toEqual(["merge a b c d > 0"]);
  });
});

it("takes a table with one sequence to be ahead of logs that were too large to read", () => {
  const files = (ages: string) => [`new L0 a..b ${ages}`, "old L0 a..b 1-5"];
  expect(admitted(files("9-9"), ["merge new old > 0"], { recency: "sequence" })).toEqual([
    expect.stringContaining("write-ahead log"),
  ]);
  expect(admitted(files("8-9"), ["merge new old > 0"], { recency: "sequence" })).toEqual(["merge new old > 0"]);
  expect(admitted(files("9-9"), ["merge new old > 0"])).toEqual(["merge new old > 0"]);
});

describe("a move", () => {
  it("may land in gaps", () => {
    expect(admitted(["a L0 a..b", "b L0 x..y", "m L1 k..m"], ["move a b > 1"])).toEqual(["move a b > 1"]);
  });

  it.each([
    [["x L0 a..c", "y L0 c..d"], "move x > 1"],
    [["x L0 a..c", "y L0 c..d"], "move x y > 1"],
    [["x L1 a..c", "y L1 c..d"], "move x > 2"],
    [["x L1 a..c", "y L2 b..b"], "move x > 3"],
  ])("becomes a merge where it would reorder versions: %j", (files, task) => {
    expect(admitted(files, [task])).toEqual([`merge x y > ${task.at(-1)}`]);
  });
});

describe("tasks of one round", () => {
  it("are joined if they grow into the same file, or one lands in the other's way", () => {
    expect(admitted(["a L1 a..b", "b L1 d..e", "c L2 b..d"], ["merge a > 2", "merge b > 2"])).toEqual([
      "merge a b c > 2",
    ]);
    expect(admitted(["a L0 a..b", "b L0 y..z", "c L0 m..n"], ["merge a b > 1", "move c > 1"])).toEqual([
      "merge a b c > 1",
    ]);
  });

  it("stay apart otherwise", () => {
    const tasks = ["merge a > 1", "merge b c > 2"];
    expect(admitted(["a L0 a..b", "b L1 x..z", "c L2 a..z"], tasks)).toEqual(tasks);
    expect(
      admitted(["a L0 a..z", "b L0 a..z", "c L0 a..z", "d L0 a..z"], ["merge a b > 0", "merge c d > 6"]),
    ).toHaveLength(2);
  });
});

describe("a drop", () => {
  const files = ["new L0 a..c", "mid L0 c..d", "old L0 x..z"];
  const fifo = {
    strategy: "fifo",
    options: { "compaction-style": "kCompactionStyleFIFO", "max-table-files-size": "2" },
  };

  it("needs FIFO or --force", () => {
    expect(admitted(files, ["drop old > 0"])).toEqual([expect.stringContaining("not configured for FIFO")]);
    expect(admitted(files, ["drop old > 0"], { flags: { force: "true" } })).toEqual(["drop old > 0"]);
  });

  it("takes no more than FIFO would", () => {
    expect(admitted(files, ["drop old > 0"], fifo)).toEqual(["drop old > 0"]);
    expect(admitted(files, ["drop mid old > 0"], fifo)).toEqual([
      expect.stringContaining("FIFO would not drop file mid"),
    ]);
    expect(admitted(files, ["merge new old > 0"], fifo)).toEqual([expect.stringContaining("FIFO would not merge")]);
  });

  it("never uncovers older rows, even with --force", () => {
    expect(admitted(files, ["drop new > 0"], { flags: { force: "true" } })).toEqual([
      expect.stringContaining("bring back older rows from mid"),
    ]);
  });
});
