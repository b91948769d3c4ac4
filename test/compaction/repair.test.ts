import { copyFileSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { repairTrees } from "../../src/operations/repair.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { Loan } from "../../src/storage/loan.ts";
import { json, run } from "../cli/harness.ts";
import { put, regionWith, remove } from "../greptimedb/build-region.ts";
import { liveRows } from "../greptimedb/oracle.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { using } from "../rocksdb/store.ts";
import { rowsIn } from "../rocksdb/workload.ts";
import { copyOfTable, idsOnDisk } from "../sstable/support.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { callOn } from "../support/run.ts";
import { smallDisk } from "../support/small-disk.ts";

const named = (path: string, pattern: RegExp) => readdirSync(path).filter((name) => pattern.test(name));
const tablesIn = (path: string) => named(path, /\.(sst|ldb)$/);

function flip(path: string, at = 10) {
  const bytes = readFileSync(path);
  bytes[at] ^= 1;
  writeFileSync(path, bytes);
}

async function expectRefused(pattern: RegExp, path: string, ...flags: string[]) {
  const before = contentsOf(path);
  expect(await run(["repair", path, "--apply", ...flags])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(pattern),
  });
  expect(contentsOf(path)).toEqual(before);
}

describe.each([
  ["RocksDB", openRocksDB],
  ["LevelDB", openLevelDB],
])("%s", (_name, open) => {
  /** Two tables, of which the second overwrites and deletes, and a write in the log. */
  async function written() {
    const path = join(temporaryDirectory(), "db");
    await using(open(path), async (store) => {
      for (const key of "abc") await store.put("default", key, "old");
      await store.flush("default");
      await store.put("default", "a", "new");
      await store.delete("default", "b");
      await store.flush("default");
      await store.put("default", "d", "logged");
    });
    return path;
  }
  const scanOf = (path: string) => using(open(copyOf(path)), async (store) => (await store.scan("default")).join(" "));

  it.each([
    ["missing", undefined],
    ["empty", () => ""],
    ["zeros", () => Buffer.alloc(16)],
    ["without its line break", (text) => text.trim()],
    ["in CRLF", (text) => text.replace("\n", "\r\n")],
    ["naming a MANIFEST that is gone", () => "MANIFEST-000001\n"],
  ])("opens with every row after a CURRENT that was %s", async (_how, mangle) => {
    const path = await written();
    const rows = await rowsIn(open, path);
    const sound = contentsOf(path);
    const current = join(path, "CURRENT");
    if (mangle) writeFileSync(current, mangle(readFileSync(current, "utf8")));
    else rmSync(current);
    const broken = contentsOf(path);
    expect(await run(["verify", path])).toMatchObject({ status: 3, stdout: expect.stringContaining("lsmctl repair") });
    expect(await json("repair", path)).toMatchObject({ status: 0, steps: [{ action: "rewrite", status: "planned" }] });
    expect(contentsOf(path)).toEqual(broken);
    expect(await json("repair", path, "--apply")).toMatchObject({ status: 0, steps: [{ status: "done" }] });
    expect([contentsOf(path), await rowsIn(open, path)]).toEqual([sound, rows]);
    expect((await run(["repair", path])).stdout).toContain("Nothing to repair");
  });

  it("never guesses a MANIFEST", async () => {
    const path = await written();
    const [manifest] = named(path, /^MANIFEST/);
    const stale = readFileSync(join(path, manifest));
    await using(open(path), (store) => store.flush("default"));
    const [current] = named(path, /^MANIFEST/);
    const withoutCurrent = () => {
      const copy = copyOf(path);
      rmSync(join(copy, "CURRENT"));
      writeFileSync(join(copy, manifest), stale);
      return copy;
    };

    const both = withoutCurrent();
    expect((await json("repair", both)).steps).toMatchObject([{ manifest: current }]);
    copyFileSync(join(both, current), join(both, "MANIFEST-000099"));
    await expectRefused(/either/, both);
    writeFileSync(join(both, "MANIFEST-000099"), "cut");
    await expectRefused(/MANIFEST-000099, which cannot be read/, both);
    const onlyStale = withoutCurrent();
    rmSync(join(onlyStale, current));
    await expectRefused(/no MANIFEST matches.*is older than/, onlyStale);
  });

  it.each([
    ["missing", rmSync, []],
    ["cut", (file) => truncateSync(file, 20), ["sst"]],
    ["changed in a bit", flip, ["sst"]],
  ])("opens without a table that is %s, and shows the older versions", async (_how, damage, kept) => {
    const path = await written();
    const [, newer] = tablesIn(path);
    damage(join(path, newer));
    const before = contentsOf(path);
    const { stdout } = await run(["repair", path, "--drop", newer]);
    expect(stdout).toMatch(/Would drop.*keys +a → b.*may reappear.*add --apply/s);
    expect(contentsOf(path)).toEqual(before);
    const { status, steps } = await json("repair", path, "--drop", join(path, newer), "--apply");
    expect([status, tablesIn(steps[0].setAsideIn)]).toEqual([0, kept.map(() => newer)]);
    expect(await scanOf(path)).toBe("a,old b,old c,old d,logged");
    expect((await run(["verify", path])).status).toBe(0);
  });

  it("drops nothing that is sound, unknown or not named", async () => {
    const path = await written();
    const [older, newer] = tablesIn(path);
    rmSync(join(path, newer));
    await expectRefused(/is sound/, path, "--drop", newer, "--drop", older);
    await expectRefused(/not a live data file/, path, "--drop", "000999.sst");
    await expectRefused(/not a live data file/, path, "--drop", join(copyOf(path), newer));
    await expectRefused(/give --drop/, path);
    expect(await json("repair", path)).toMatchObject({ status: 0, steps: [{ status: "needs-drop" }] });
  });

  it("points to undo for an output whose inputs were kept", async () => {
    const path = await written();
    const rows = await scanOf(path);
    await run(["compact", path, "-s", "major", "--keep-inputs"]);
    const [output] = tablesIn(path);
    flip(join(path, output));
    expect((await run(["repair", path, "--drop", output])).stderr).toMatch(/lsmctl\s+undo/);
    expect((await run(["undo", path])).status).toBe(0);
    expect(await scanOf(path)).toBe(rows);
  });

  it("gives up a lent file only once its link is gone", async () => {
    const path = await written();
    const other = temporaryDirectory();
    const [, newer] = tablesIn(path);
    new Loan(realDisk, path).lend(newer, other);
    rmSync(other, { recursive: true });
    for (const flags of [[], ["--drop", newer, "--apply"]]) {
      const result = await json("repair", path, ...flags);
      expect(result).toMatchObject({ status: 1, errors: [{ nextStep: expect.stringContaining("Mount") }] });
    }
    rmSync(join(path, newer));
    expect((await run(["repair", path, "--drop", newer, "--apply"])).status).toBe(0);
    expect((await using(open(path), (store) => store.scan("default"))).join(" ")).toBe("a,old b,old c,old d,logged");
  });

  it("leaves nothing behind on a full disk, and warns off prune", async () => {
    const path = await written();
    rmSync(join(path, "CURRENT"));
    const before = contentsOf(path);
    const call = callOn(path, { apply: "true" });
    await repairTrees(call, smallDisk(realDisk, path, 0));
    expect(call.diagnostics.errors[0].nextStep).toContain("Not with `prune`");
    expect(contentsOf(path)).toEqual(before);
  });

  it("is refused while the engine runs", async () => {
    const path = await written();
    await using(open(path), async () => {
      rmSync(join(path, "CURRENT"));
      expect((await run(["repair", path, "--apply"])).status).toBe(4);
    });
  });
});

it("does not offer to drop tables that may be in cf_paths, and drops one only by force", async () => {
  const path = join(copyOf(fixture("verdicts/cf-paths")), "db");
  expect(await json("repair", path)).toMatchObject({ status: 1, steps: [], errors: [{ kind: "refused" }] });
  await expectRefused(/cf_paths/, path, "--drop", "000009.sst");
  const { steps } = await json("repair", path, "--drop", "000009.sst", "--force", "--apply");
  expect(steps[0]).toMatchObject({ file: "000009", status: "done" });
});

it("does not offer to drop a blob file", async () => {
  const path = copyOf(fixture("verdicts/blob-garbage"));
  rmSync(join(path, "000037.blob"));
  for (const flags of [[], ["--drop", "000037.blob"]]) {
    const errors = [{ message: expect.stringContaining("cannot be dropped") }];
    expect(await json("repair", path, ...flags)).toMatchObject({ status: 1, steps: [], errors });
  }
});

describe("a region", () => {
  function damaged(damage: (file: string) => void) {
    const { region, ids } = regionWith([put(1), put(2)], [remove(1), put(3)]);
    damage(join(region, `${ids[1]}.parquet`));
    return { region, id: ids[1] };
  }

  it.each([
    ["missing", rmSync],
    ["cut", (file) => truncateSync(file, 100)],
  ])("loses only the rows of a file that is %s", async (_how, damage) => {
    const { region, id } = damaged(damage);
    const atRisk = { id, rows: 2, minTime: "1", maxTime: "3" };
    expect((await json("repair", region)).steps).toMatchObject([{ status: "needs-drop", atRisk }]);
    expect((await json("repair", region, "--drop", `${id}.parquet`, "--apply")).status).toBe(0);
    expect(await liveRows(region, "last_row")).toEqual(await liveRows(regionWith([put(1), put(2)]).region, "last_row"));
  });

  const scenario = (): Scenario => {
    const { region, id } = damaged((file) => flip(file, readFileSync(file).length - 2));
    return {
      source: region,
      flags: {},
      rowsOf: (directory) => liveRows(directory, "last_row").catch(() => ["unreadable"]),
      async command(directory, disk) {
        const call = callOn(directory, { drop: id, apply: "true" });
        await repairTrees(call, disk).catch(async (error) => {
          expect(error.message).toContain("not a live data file");
          await run(["compact", directory, "--merge-mode", "last_row"]);
        });
        return call.diagnostics.errors;
      },
    };
  };
  it("survives a power cut at every step", () => expectSurvivesPowerCuts(scenario()));
  it("survives every call failing", () => expectSurvivesFailedCalls(scenario()));
});

it.each(["Data.db", "Statistics.db"])(
  "sets aside an SSTable whose %s is damaged, and undo returns it",
  async (part) => {
    const table = copyOfTable("sized");
    const [first, ...others] = idsOnDisk(table);
    flip(join(table, `${first}-${part}`));
    const before = contentsOf(table);
    await expectRefused(/--stopped/, table, "--drop", `${first}-${part}`);
    expect((await json("repair", table, "--drop", `${first}-${part}`, "--stopped", "--apply")).status).toBe(0);
    expect([idsOnDisk(table), (await run(["verify", table])).status]).toEqual([others, 0]);
    expect((await run(["undo", table, "--stopped"])).status).toBe(0);
    expect(contentsOf(table)).toEqual(before);
  },
);
