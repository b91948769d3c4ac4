import { describe, expect, it } from "vitest";
import { cellsDroppedBy } from "../../src/model/cell-expiry.ts";
import { Settings } from "../../src/model/settings.ts";
import { findStrategy } from "../../src/strategies/registry.ts";
import { DAY, type Facts, file, files, NOW, propose, tasksOf, treeOf } from "./support.ts";

const onDay = (prefix: string, day: number, count: number) =>
  files(prefix, count, 1, () => ({ time: [day * DAY, (day + 1) * DAY - 1] }));

describe("twcs-tiered", () => {
  it("tiers the current window, and makes one file of each closed one", () => {
    const closed = [...onDay("a", -1, 2), ...onDay("b", 0, 1), ...onDay("c", 1, 3)];
    const merges = ["closed-window: c1 c2 c3 > L1", "closed-window: a1 a2 > L1"];
    expect(tasksOf("twcs-tiered", "greptimedb", [...closed, ...onDay("d", 2, 3)])).toEqual(merges);
    expect(tasksOf("twcs-tiered", "greptimedb", [...closed, ...onDay("d", 2, 4)])).toEqual([
      "size-tier: d1 d2 d3 d4 > L1",
      ...merges,
    ]);
  });

  it("follows each engine in a closed window", () => {
    const counts = (engine: string, count: number) =>
      propose("twcs", treeOf(engine, [...onDay("a", 0, count), ...onDay("b", 1, 1)])).tasks.map(
        (task) => task.inputs.length,
      );
    expect([counts("listing", 40), counts("cassandra", 35), counts("scylladb", 35), counts("scylladb", 3)]).toEqual([
      [40],
      [32, 3],
      [32],
      [],
    ]);
    expect(propose("twcs", treeOf("scylladb", onDay("a", 0, 4))).tasks[0].output.windowSeconds).toBe(DAY);
  });

  it("takes the tree's own window, unless a flag gives another", () => {
    const options = { window: { value: "2d", source: "manifest" } };
    const tree = treeOf("greptimedb", [...onDay("a", 0, 1), ...onDay("b", 1, 1), ...onDay("c", 2, 1)], { options });
    expect(propose("twcs-tiered", tree).tasks).toMatchObject([{ group: "1970-01-01 00:00 +2d" }]);
    expect(propose("twcs-tiered", tree, { "compaction-window-unit": "DAYS" }).tasks).toEqual([]);
    expect(tasksOf("twcs-tiered", "greptimedb", onDay("a", 0, 1), { ttl: "1d" })).toEqual(["ttl: a1 > L0"]);
  });

  it("warns of mixed TTLs", () => {
    const notes = (...ttls: number[]) =>
      propose(
        "twcs",
        treeOf(
          "cassandra",
          ttls.map((ttl) => file(`${ttl}`, 1, { cellFacts: { ttl: { min: ttl, max: ttl } } })),
        ),
      ).notes;
    expect(notes(DAY, DAY)).toEqual([]);
    expect(notes(0, 60, DAY)).toEqual([expect.stringContaining("Mixed TTLs (1m to 1d, and cells with none)")]);
  });
});

describe("dtcs", () => {
  const minutes = (first: number, last: number) =>
    Array.from({ length: last - first + 1 }, (_, i) =>
      file(`${first + i}`, 1, { time: [(first + i) * 60, (first + i) * 60 + 59] }),
    );

  it("has windows of one, four and sixteen minutes, going back", () => {
    const groups = findStrategy("dtcs", "tiers").groups?.(treeOf("listing", minutes(0, 25)), new Settings({}, NOW));
    expect(groups?.map((group) => group.label.slice(11))).toEqual([
      "00:00 +16m",
      "00:16 +4m",
      "00:20 +4m",
      "00:24 +1m",
      "00:25 +1m",
    ]);
  });

  it("makes one four-minute file of four minutes", () => {
    expect(tasksOf("dtcs", "listing", minutes(0, 3))).toEqual([]);
    expect(tasksOf("dtcs", "listing", minutes(0, 4))).toEqual(["date-tier: 3 2 1 0 > L0"]);
  });

  it("needs min-threshold files in the newest window", () => {
    expect([3, 4].map((count) => tasksOf("dtcs", "greptimedb", files("a", count, 1)).length)).toEqual([0, 1]);
  });

  it("leaves files over a year old, except on Cassandra, whose windows stop at a day", () => {
    const members = [...onDay("a", 0, 2), ...onDay("b", 1, 1), ...onDay("c", 400, 1)];
    expect(tasksOf("dtcs", "listing", members)).toEqual([]);
    expect(tasksOf("dtcs", "listing", members, { "max-sstable-age-days": "500" })).toEqual([
      "date-tier: b1 a1 a2 > L0",
    ]);
    expect(tasksOf("dtcs", "cassandra", members)).toEqual(["size-tier: a1 a2 > L0"]);
  });
});

describe("fully expired files", () => {
  const expired = (id: string, time: Facts["time"], expiresAt = 0) => file(id, 1, { time, cellFacts: { expiresAt } });
  const outcome = (members: ReturnType<typeof file>[], flags = {}, cellFacts = {}) => {
    const { tasks, heldBack = [] } = propose("stcs", treeOf("cassandra", members, { cellFacts }), flags);
    return [
      ...tasks.flatMap((task) => (task.kind === "drop" ? task.inputs.map(({ id }) => `drop ${id}`) : [])),
      ...heldBack.map((held) => `${held.file.id} held by ${held.blockers.map(({ id }) => id).join(" ")}`),
    ];
  };

  it("go only once the grace period is over", () => {
    expect(outcome([expired("a", [0, 1], NOW - 10 * DAY)])).toEqual([]);
    expect(outcome([expired("a", [0, 1], NOW - 10 * DAY - 1)])).toEqual(["drop a"]);
    expect(outcome([expired("a", [0, 1], NOW - 1)], { "tombstone-gc": "immediate" })).toEqual(["drop a"]);
  });

  it("are held by any file that has not expired and has a write as old as their last", () => {
    const members = [
      expired("a", [0, 9]),
      expired("b", [5, 10]),
      expired("c", [0, 30]),
      file("y", 900, { time: [20, 40] }),
    ];
    expect(outcome([...members, file("x", 900, { time: [10, 99] })])).toEqual([
      "drop a",
      "b held by x",
      "c held by x y",
    ]);
  });

  it("are held by a neighbour that overlaps, or of which nothing is known", () => {
    const heldBy = (neighbour: object) => outcome([expired("a", [0, 9])], {}, { neighbours: [neighbour] });
    expect(heldBy(file("n", 1, { keys: [999, 2000] }))).toEqual(["a held by n"]);
    expect(heldBy(file("n", 1, { keys: [1000, 2000] }))).toEqual(["drop a"]);
    expect(heldBy({ id: "n", level: 0, bytes: 1 })).toEqual(["a held by n"]);
  });

  it("stay where the table keeps its tombstones", () => {
    const members = [expired("a", [0, 9])];
    for (const mode of ["repair", "disabled"]) expect(outcome(members, { "tombstone-gc": mode })).toEqual([]);
    expect(outcome(members, { "only-purge-repaired-tombstones": "true" })).toEqual([]);
    expect(outcome(members, { "only-purge-repaired-tombstones": "true" }, { repaired: true })).toEqual(["drop a"]);
  });

  it("list a bounded number of blockers", () => {
    const members = [...files("e", 1000, 1, () => ({ cellFacts: { expiresAt: 0 } })), ...files("h", 1000, 1)];
    const { heldBack, notes } = propose("stcs", treeOf("scylladb", members));
    expect(heldBack?.map((held) => held.blockers.length)).toEqual(Array(1000).fill(200));
    expect(notes).toContain("Only the oldest 200 blockers of each file are listed.");
  });

  it("interpolates the drop-time histogram", () => {
    const bins = [
      [100, 10],
      [200, 30],
    ] as const;
    expect([99, 100, 150, 200].map((time) => cellsDroppedBy(bins, time))).toEqual([0, 5, 12.5, 40]);
  });
});
