import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { saved } from "../listing/support.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const out = join(temporaryDirectory(), "report.html");
const dataOf = () => JSON.parse(/id="data">(.*?)<\/script>/s.exec(readFileSync(out, "utf8"))[1]);

it("needs --out, and never writes over its input", () => {
  const listing = saved("id,bytes\na,1\n");
  expect(lsmctl("report", listing)).toMatchObject({ status: 2, stderr: expect.stringContaining("--out") });
  expect(lsmctl("report", listing, "--simulate", "0", "--out", listing).status).toBe(2);
  expect(readFileSync(listing, "utf8")).toBe("id,bytes\na,1\n");
});

it("writes nothing when no tree opens, and names a broken tree beside the others", () => {
  const broken = saved("id,bytes\na,many\n", "broken.csv");
  expect([lsmctl("report", broken, "-o", out).status, existsSync(out)]).toEqual([1, false]);
  expect(lsmctl("report", broken, fixture("listings", "seeks.json"), "-o", out, "--simulate", "0").status).toBe(1);
  expect(dataOf()).toMatchObject({ trees: [{ name: "seeks" }], errors: [expect.stringContaining('bytes is "many"')] });
});

it("holds the runs and the tasks that the other commands print, and a history that ends in the live files", () => {
  const args = [fixture("leveldb"), "--strategy", "major"];
  lsmctlJson("report", ...args, "-o", out, "--simulate", "0");
  const [{ files, before, tasks, history }] = dataOf().trees;
  const ids = (places: number[]) => places.map((place) => files[place].id);
  expect(before.map(({ label, lanes }) => ({ label, runs: lanes.map(ids) }))).toEqual(
    lsmctlJson("runs", ...args).trees[0].groups,
  );
  expect(tasks.map((task) => ids(task.inputs))).toEqual(
    lsmctlJson("plan", ...args).trees[0].tasks.map((task) => task.inputs),
  );
  const live = history.events.reduce(
    (kept, { added, removed }) => [...kept.filter((file) => !removed.includes(file)), ...added],
    [],
  );
  expect(new Set(live)).toEqual(new Set(before.flatMap((group) => group.lanes.flat())));
});

const plightsIn = ({ plights, files }) => plights.map(([file, plight]) => `${files[file].id} ${plight}`);

it("puts a tree with a missing file first, and marks the file", () => {
  const path = copyOf(fixture("rocksdb/leveled"));
  rmSync(join(path, "000019.sst"));
  lsmctl("report", path, "-o", out, "--simulate", "0");
  const [first, second] = dataOf().trees;
  expect(first).toMatchObject({
    name: "default",
    troubles: [{ grave: true, text: expect.stringContaining("000019") }],
  });
  expect([plightsIn(first), second.troubles]).toEqual([["000019 missing"], []]);
});

it("marks the files that are held back, and their blocker", () => {
  const args = [fixture("cassandra/data"), "--tree", "lab.events", "--now", "2030-01-01"];
  lsmctlJson("report", ...args, "-o", out, "--simulate", "0");
  const [{ heldBack }] = lsmctlJson("plan", ...args).trees;
  const [{ blockers }] = heldBack;
  const [tree] = dataOf().trees;
  expect(tree.troubles).toEqual([{ grave: false, text: expect.stringContaining(blockers[0]) }]);
  expect(plightsIn(tree)).toEqual([`${blockers[0]} blocker`, ...heldBack.map(({ id }) => `${id} held`)]);
});

it("holds the account of du, except for a listing", () => {
  const sizes = (usage) => usage.filter(({ bytes }) => bytes > 0).map(({ kind, bytes }) => [kind, bytes]);
  lsmctlJson("report", fixture("rocksdb/leveled"), "-o", out, "--simulate", "0");
  expect(sizes(dataOf().disk.usage)).toEqual(sizes(lsmctlJson("du", fixture("rocksdb/leveled")).usage));
  lsmctlJson("report", fixture("listings/seeks.json"), "-o", out, "--simulate", "0");
  expect(dataOf().disk).toBeUndefined();
});
