import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, it } from "vitest";
import { discoverTrees } from "../../src/engines/discover.ts";
import { schedule } from "../../src/engines/starrocks/own-command.ts";
import { saved } from "../listing/support.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { load, plan, settingsOf } from "../support/run.ts";

const MIB = 2 ** 20;
const FRESH = { now: "1790820000" };
const path = (name: string) => fixture("starrocks", name);
const one = async (name: string) => (await load(path(name)))[0];
const text = (name: string) => readFileSync(path(name), "utf8");
const ids = (tree) => tree.files.map((file) => file.id);
const BUNDLE = "shared-data/meta/0000000000000000_0000000000000008.meta";

describe("compaction status", () => {
  it("reads the present shape, and states what it lacks", async () => {
    const [{ tree, tasks, notes }] = await plan(path("dumps/10003.json"));
    expect(tree.files[5]).toMatchObject({
      id: "173-173",
      bytes: MIB + 173 * 999,
      versionFacts: { segments: 3, overlapping: true },
    });
    expect(tasks).toMatchObject([{ rule: "cumulative", group: "versions 171-176" }]);
    expect(notes.join()).toMatch(/no key type.*no creation times/);
  });

  it("reads the older shape under an assumption about sizes", async () => {
    const tree = await one("dumps/10004.json");
    expect(ids(tree)).toEqual(["0-1", "2-11", "12-12", "13-13", "15-15"]);
    expect(tree.files[3].versionFacts.deleteVersion).toBe(true);
    expect(tree.warnings).toEqual([expect.stringContaining("no sizes")]);
  });

  it("reads the primary-key shape, and not its list of applied rowsets", async () => {
    expect(await one("dumps/10007.json")).toMatchObject({ strategy: "primary-key", files: { length: 3 } });
  });

  it("keeps every running task, though their keys repeat", async () => {
    const task = (version: string) => `"task": {"input_rowset_details": [{"version": "${version}"}]},`;
    const busy = text("dumps/10003.json").replace('"enable_compaction"', `${task("171-171")} ${task("176-176")} $&`);
    const trees = await load(saved(busy + busy));
    const compacting = trees.map((tree) =>
      tree.files.filter((file) => file.versionFacts.compacting).map((file) => file.id),
    );
    expect(compacting).toEqual([
      ["171-171", "176-176"],
      ["171-171", "176-176"],
    ]);
  });

  it.each([
    ['{"cumulative policy type": "SIZE_BASED", "cumulative point": 2, "rowsets": []}', /Apache Doris/],
    ['{"cumulative point": 2, "rowsets": ["[0-5] 1 DATA OVERLAPPING", "[5-6] 1 DATA OVERLAPPING"]}', /share a version/],
    ['{"cumulative point": 2, "rowsets": ["[5-0] 1 DATA OVERLAPPING"]}', /versions 5-0/],
    ['{"status": "Fail", "msg": "Tablet not found"}', /the server answered "Tablet not found"/],
  ])("refuses %s", async (content, message) => {
    await expect(load(saved(content), { engine: "starrocks" })).rejects.toThrow(message);
  });
});

describe("tablet meta", () => {
  it("gives the same rowsets from JSON and from a snapshot, without the incremental ones", async () => {
    const [json, header] = [await one("dumps/10005.json"), await one("snapshot/20010")];
    expect(ids(json)).toEqual(["0-40", "41-41", "42-42", "43-43", "44-44"]);
    expect(json.files[0]).toMatchObject({ bytes: 900 * MIB, createdAt: 1790815200 });
    expect(header.files).toEqual(json.files);
    expect(header.options).toMatchObject({ "keys-type": { value: "UNIQUE_KEYS" }, columns: { value: "6" } });
  });

  it("is read from UTF-16", async () => {
    const [tree] = await load(saved(Buffer.from(`\ufeff${text("dumps/10005.json")}`, "utf16le")));
    expect(tree.files).toEqual((await one("dumps/10005.json")).files);
  });

  it("says when the clock forces a base compaction", async () => {
    const notes = async (flags) => (await plan(path("dumps/10005.json"), flags))[0].notes.join();
    expect(await notes(FRESH)).toBe("");
    expect(await notes({ now: "1791000000" })).toMatch(/forced because the first rowset is 2d.*--now/);
  });

  it("replays a primary-key tablet's log, and counts each segment's newest delete vector", async () => {
    const deleted = (tree) => tree.files.map((file) => [file.id, file.versionFacts.deletedRows]);
    expect(deleted(await one("dumps/10006.json"))).toEqual([
      ["0", 0],
      ["3", 15_000],
      ["5", 0],
      ["6", 0],
      ["7", 0],
    ]);
    expect(deleted(await one("snapshot/20011"))).toEqual([
      ["0", 0],
      ["3", 5100],
      ["5", 0],
      ["6", 0],
      ["7", 0],
    ]);
    expect((await plan(path("dumps/10006.json")))[0].stalls[0].value).toBe(6);
  });

  it("calls no segment file unreferenced, and explains that segments alone are not enough", async () => {
    const [snapshot, bare] = [copyOf(path("snapshot/20010/1")), temporaryDirectory()];
    for (const folder of [snapshot, bare]) writeFileSync(join(folder, `${"0a".repeat(24)}_0.dat`), "");
    expect((await load(snapshot))[0].unreferenced).toBeUndefined();
    await expect(load(bare)).rejects.toThrow(/do not record their versions/);
  });
});

describe("shared data", () => {
  it("takes each tablet's newest version from a folder, and the schemas of a bundle", async () => {
    const trees = await load(path("shared-data"));
    expect(trees.map((tree) => [tree.name, tree.details.version, ids(tree), tree.options["keys-type"].value])).toEqual([
      ["30001", "10", ["9", "10", "14", "18", "22"], "DUP_KEYS"],
      ["30002", "8", ["9", "10", "14"], "AGG_KEYS"],
    ]);
  });

  it("reads the table of list_rowsets", async () => {
    const [tree] = await load(
      saved(
        '| id | segments | rows | size | overlapped | delete_predicate |\n| 7 | 3 | 9 | 800 | 1 | NULL |\n| 9 | 0 | 0 | 0 | 0 | {"version":-1} |\n',
      ),
    );
    expect(tree.files).toMatchObject([
      { id: "7", bytes: 800, versionFacts: { segments: 3, overlapping: true, deleteVersion: false } },
      { id: "9", versionFacts: { deleteVersion: true } },
    ]);
  });
});

describe("requests", () => {
  const command = async (file: string, flags = {}) => (await plan(file, flags))[0].tasks[0].ownCommand;
  /** The words that a shell would pass to the program. */
  const wordsOf = (line: string) =>
    execFileSync("bash", ["-c", `printf '%s\\n' ${line}`], { encoding: "utf8", stdio: "pipe" })
      .trim()
      .split("\n");

  it("names the tablet, and a primary-key tablet's rowsets", async () => {
    expect(wordsOf(await command(path("dumps/10006.json"), { backend: "be1" })).at(-1)).toBe(
      "http://be1:8040/api/compact?tablet_id=10006&compaction_type=cumulative&rowset_ids=3,5,6",
    );
    expect(await command(path("dumps/10007.json"))).not.toContain("rowset_ids");
  });

  it("takes no other number in a file's name for the tablet", async () => {
    const file = saved(text("dumps/10003.json"), "incident-4711.json");
    const line = await command(file);
    expect(() => wordsOf(line)).toThrow(/TABLET_ID/);
    expect(await command(file, { "tablet-id": "5" })).toContain("tablet_id=5&");
  });

  it("keeps a table's name as text", async () => {
    const line = await command(path("shared-data"), { "table-name": "db.a`b'$(c)" });
    expect(wordsOf(line).at(-1)).toBe("ALTER TABLE `db`.`a``b'$(c)` COMPACT");
  });

  it("orders them by score within the limit for each disk", () => {
    const paths = [
      "/d1/snapshot/20.0/7/1/7.hdr",
      "/d1/snapshot/21.0/8/1/8.hdr",
      "/d1/snapshot/21.0/9/1/9.hdr",
      "/d2/snapshot/22.0/6/1/6.hdr",
    ];
    const pending = paths.map((file, at) => ({ tree: { path: file }, score: [10, 30, 20, 5][at] }));
    const batches = (flags) => schedule(pending, settingsOf(flags)).map((batch) => batch.map(({ score }) => score));
    expect(batches({})).toEqual([[30, 5], [20], [10]]);
    expect(batches({ "tasks-per-disk": "2" })).toEqual([[30, 20, 5], [10]]);
  });
});

it("finds dumps in a folder and in the folders below it", async () => {
  const folder = copyOf(path(""));
  writeFileSync(join(folder, "10009.json"), text("dumps/10003.json"));
  expect(await load(folder)).toHaveLength(16);
});

describe("damage", () => {
  it("to one dump does not stop the others", async () => {
    const folder = copyOf(path("dumps"));
    writeFileSync(join(folder, "10003.json"), text("dumps/10003.json").slice(0, 900));
    const { trees, broken } = await discoverTrees([folder], settingsOf());
    expect([trees.length, broken.map((tree) => tree.name)]).toEqual([4, ["10003.json"]]);
  });

  it("to a snapshot header never changes the answer", async () => {
    const { files } = await one("snapshot/20010");
    await expectWithstandsDamage(readFileSync(path("snapshot/20010/1/20010.hdr")), 150, async (bytes) => {
      expect((await load(saved(bytes, "1.hdr")))[0].files).toEqual(files);
    });
  });

  it.each(
    [3, 4, 5, 6, 7]
      .map((n) => `dumps/1000${n}.json`)
      .concat("snapshot/20011/1/meta", BUNDLE, "shared-data/meta/0000000000007531_000000000000000A.meta"),
  )("to %s is reported or harmless", async (name) => {
    await expectWithstandsDamage(readFileSync(path(name)), 100, async (bytes) => {
      for (const { score } of await plan(saved(bytes, basename(name)), { engine: "starrocks" }))
        expect(score).toBeGreaterThanOrEqual(0);
    });
  });
});
