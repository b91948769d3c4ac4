import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { contentsOf, copyOf, fixture } from "../support/files.ts";
import { compact, load, tryCompact, verify } from "../support/run.ts";
import { appendDelta, emptyRegion, flush, put, regionWith } from "./build-region.ts";
import { homeWith, regionOf } from "./home.ts";
import { replay, textRows } from "./oracle.ts";

const LAST_ROW = { "merge-mode": "last_row" };
const delta = (region: string, version: number) =>
  join(region, "manifest", `${String(version).padStart(20, "0")}.json`);
const regionIn = (home: string, table: number, number: number) =>
  join(home, `data/greptime/public/${table}/${table}_000000000${number}`);

describe("a home just after DROP TABLE", () => {
  const HOME = fixture("greptimedb", "dropped-table");

  it.each(["verify", "compact"])("passes %s, which leaves the dropped region alone", (command) => {
    const home = copyOf(HOME);
    const before = contentsOf(regionIn(home, 1025, 0));
    expect(lsmctlJson(command, home).trees).toMatchObject([{ path: regionIn(home, 1024, 0), ok: true }]);
    expect(contentsOf(regionIn(home, 1025, 0))).toEqual(before);
  });

  it("says so of the dropped region if that is named", () =>
    expect(load(regionIn(HOME, 1025, 0))).rejects.toMatchObject({
      kind: "refused",
      message: expect.stringMatching(/was dropped/),
    }));
});

describe("a repartitioned table", () => {
  const BUCKET = fixture("greptimedb", "repartitioned");

  it("is sound, without the region that was merged away", () => {
    const { trees } = lsmctlJson("verify", BUCKET);
    expect(trees.map(({ ok }) => ok)).toEqual([true, true, true, true, true]);
  });

  it("counts only each region's own rows", async () => {
    const verdicts = await verify(join(BUCKET, "data/greptime/public/1024"), LAST_ROW);
    const rows = await textRows(join(BUCKET, "answers/public.split.parquet"));
    const [first, second, third] = verdicts.map(({ liveRows }) => liveRows);
    expect([first, first + second + third]).toEqual([rows.filter(({ host }) => host < "host-2").length, rows.length]);
  });

  it("leaves the retired region's files to the server", async () => {
    const home = copyOf(BUCKET);
    const before = contentsOf(regionIn(home, 1025, 1));
    const table = join(home, "data/greptime/public/1025");
    const results = await tryCompact(table, { ...LAST_ROW, strategy: "major", "remove-orphans": "true" });
    expect(results.map(({ tasksDone }) => tasksDone)).toEqual([1, 1]);
    expect(contentsOf(regionIn(home, 1025, 1))).toEqual(before);
  });

  it("is damaged without one of those files", async () => {
    const home = copyOf(BUCKET);
    rmSync(replay(regionIn(home, 1025, 1)).paths[0]);
    expect((await verify(regionIn(home, 1025, 0)))[0].problems).toEqual([expect.stringMatching(/no such file/)]);
  });
});

describe("the manifest cache", () => {
  const HOME = fixture("greptimedb", "s3-home");

  it.each(["", "cache/object/manifest/data/greptime/public/1024/1024_0000000000"])(
    "of a home on S3 says once that the regions are in a bucket (%s)",
    (below) => {
      const { status, stdout, stderr } = lsmctl("verify", join(HOME, below));
      expect(status).toBe(1);
      expect(stderr.match(/regions are in a bucket/g)).toHaveLength(1);
      expect(stdout + stderr).not.toMatch(/damage|backup/i);
    },
  );

  it("of a home that holds its regions is passed over", async () => {
    const home = homeWith("public.cpu");
    const filter = (path: string) => !path.endsWith(".parquet");
    cpSync(join(home, "data"), join(home, "cache/object/manifest/data"), { recursive: true, filter });
    expect(await verify(home)).toMatchObject([{ ok: true }]);
  });
});

describe("verify cannot tell, and reports no damage,", () => {
  const undecided = (message: RegExp) => [
    { ok: false, problems: [], failure: { kind: "refused", message: expect.stringMatching(message) } },
  ];

  it("where a version is skipped, as after a failed write", async () => {
    const { region } = regionWith([put(1)], [put(2)]);
    rmSync(delta(region, 1));
    expect(await verify(region, LAST_ROW)).toMatchObject(undecided(/either it was lost, or the server skipped it/));
    await expect(compact(region, LAST_ROW)).rejects.toThrow(/00001.json is missing/);
  });

  it("where the user gives an append table another mode", async () => {
    const region = emptyRegion();
    flush(
      region,
      [2, 1].map((sequence) => ({ ...put(1), sequence })),
    );
    expect(await verify(region, LAST_ROW)).toMatchObject(undecided(/append table/));
  });

  it("where the system will not open a file", async () => {
    const { region } = regionWith([put(1)]);
    const [path] = replay(region).paths;
    rmSync(path);
    symlinkSync(path, path);
    expect(await verify(region, LAST_ROW)).toMatchObject(undecided(/symbolic links/));
  });
});

describe("verify finds", () => {
  it("a damaged catalog", async () => {
    const home = homeWith("public.cpu");
    const log = join(home, "metadata/0000000000000001.raftlog");
    writeFileSync(log, readFileSync(log).fill(0, 200_000, 200_100));
    expect((await verify(home))[0].problems).toEqual([expect.stringMatching(/raftlog.*fails its checksum/)]);
  });

  it("a lost first delta", async () => {
    const region = copyOf(regionOf(homeWith("public.five_files"), "public.five_files"));
    rmSync(delta(region, 0));
    await expect(load(region)).rejects.toMatchObject({ kind: "damaged" });
  });

  it.each([
    ["without its window", (region) => appendDelta(region, { Edit: { files_to_add: [], files_to_remove: [] } })],
    ["with the sequence 0", (region) => flush(region, [{ ...put(1), sequence: 1 }], { entry: { sequence: 0 } })],
  ])("an edit %s, which the server cannot parse", async (_name, damage) => {
    const region = emptyRegion();
    damage(region);
    await expect(load(region)).rejects.toMatchObject({ kind: "damaged" });
  });
});
