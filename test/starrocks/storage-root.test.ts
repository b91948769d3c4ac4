import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, it } from "vitest";
import { groupRecords } from "../../src/engines/starrocks/metadata/meta-store.ts";
import { compact, du, open, plan, stats, verify } from "../../src/index.ts";
import { copyOf, fixture } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { load } from "../support/run.ts";

const ROOT = fixture("starrocks/root");
const tablets = async (root = ROOT) => (await load(root)).filter(({ engine }) => engine === "starrocks");

it("lays the visible rowsets over each tablet's own, with those that are only in the log", async () => {
  expect((await tablets()).map(({ name, files }) => `${name}: ${files.map(({ id }) => id).join(" ")}`)).toEqual([
    "40001: 0-1 2-3 4-4 5-5 6-6 7-7 8-8",
    "40002: 0-2 5-5",
    "40003: 0 1 3",
  ]);
  const [first, , primary] = await tablets();
  expect(first.details).toMatchObject({ "unpublished loads": "1", segments: "6, 696 B on disk" });
  expect([
    primary.files.map(({ versionFacts }) => versionFacts?.deletedRows),
    primary.versionFacts?.pendingVersions,
  ]).toEqual([[0, 6, 0], 1]);
  const withoutLog = copyOf(ROOT);
  truncateSync(join(withoutLog, "meta/000028.log"));
  expect((await tablets(withoutLog))[0].files.at(-1)?.id).toBe("6-6");
});

it("reports missing versions and segments, orphans and trash", async () => {
  const [first, damaged] = await tablets();
  expect([damaged.missing, damaged.warnings]).toEqual([["5-5"], [expect.stringMatching(/^Versions 3-4 are missing/)]]);
  expect(first.unreferenced?.map(({ path, bytes }) => [basename(join(path, "../..")), bytes])).toEqual([
    ["40001", 316],
    ["40004", 116],
    ["40009", 116],
  ]);
  expect(first.notes).toEqual([
    expect.stringMatching(/232 B in 2 folders/),
    expect.stringMatching(/trash has 516 B of 1 tablet/),
  ]);
  expect((await du(await open(ROOT))).usage).toEqual(
    expect.arrayContaining([expect.objectContaining({ kind: "orphans", bytes: 548 })]),
  );
  expect((await stats(await open(ROOT))).errors).toMatchObject([
    { kind: "damaged", nextStep: expect.stringContaining('"40002"') },
  ]);
});

it("verify finds a segment that is cut short, or whose footer has changed", async () => {
  const root = copyOf(ROOT);
  const folder = join(root, "data/1/40003/77");
  const [cut, changed] = readdirSync(folder).map((name) => join(folder, name));
  const problems = async () => (await verify(await open(root, { tree: "40003" }))).trees[0].problems;
  expect(await problems()).toEqual([]);
  truncateSync(cut, 110);
  writeFileSync(changed, readFileSync(changed).fill(0, 101, 102));
  expect(await problems()).toEqual([expect.stringMatching(/cut short/), expect.stringMatching(/checksum/)]);
});

it("compact takes only the meta database, also from a saved plan", async () => {
  const root = copyOf(ROOT);
  const [before, out] = [await tablets(root), join(root, "../plan.json")];
  await plan(await open(root), { strategy: "major", out });
  expect((await compact(await open(root), { plan: out })).errors).toEqual([]);
  const { trees, errors, warnings } = await compact(await open(root), { strategy: "major", flush: true });
  expect(warnings).toMatchObject([{ message: expect.stringContaining("not the 3 StarRocks tablets") }]);
  expect([trees.map(({ name }) => name).sort(), errors]).toEqual([["default", "doris", "meta"], []]);
  expect((await tablets(root)).map(({ files }) => files)).toEqual(before.map(({ files }) => files));
});

it("a meta database that cannot be read is an error, not an empty backend", async () => {
  const root = copyOf(ROOT);
  rmSync(join(root, "meta/000022.sst"));
  expect((await open(root)).errors).toMatchObject([
    { engine: "starrocks", message: expect.stringContaining("000022") },
  ]);
});

it("a damaged record fails its own tablet alone", async () => {
  const record = readFileSync(fixture("starrocks/snapshot/20010/1/20010.hdr")).subarray(40);
  await expectWithstandsDamage(record, 200, (bytes) => {
    const keys = ["tabletmeta_1_1", "trs_\0\0\0\0\0\0\0\x01", "dlv_\0\0\0\0\0\0\0\x01", "rst_x"];
    const { tablets } = groupRecords([
      ...keys.map((key) => [Buffer.from(key), bytes]),
      [Buffer.from("tabletmeta_2_1"), record],
    ]);
    expect([tablets.get("1")?.failure?.kind, tablets.get("2")]).toMatchObject([
      "damaged",
      { metas: [{ tablet_id: "20010" }] },
    ]);
    const { failure } = groupRecords([[Buffer.from(keys[0]), bytes]]).tablets.get("1") ?? {};
    if (failure) throw failure;
  });
});
