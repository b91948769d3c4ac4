import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import { describe, expect, it } from "vitest";
import { Committer } from "../../src/compaction/commit.ts";
import { parseSavedPlan, savePlans } from "../../src/compaction/saved-plan.ts";
import { EMPTY_LEDGER } from "../../src/model/ledger.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { LocalStore, SCRATCH_FOLDER } from "../../src/storage/local-store.ts";
import { appendDelta, edit, put, regionWith } from "../greptimedb/build-region.ts";
import { homeWith, regionOf } from "../greptimedb/home.ts";
import { liveRows, replay } from "../greptimedb/oracle.ts";
import { contentsOf, temporaryDirectory } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { compact, plan, tryCompact } from "../support/run.ts";

const LAST_ROW = { "merge-mode": "last_row" };
const overlapping = () => regionWith([put(1), put(3)], [put(2), put(3, 7)]).region;

describe("the commit", () => {
  it("is refused when the ledger does not balance", async () => {
    const directory = temporaryDirectory();
    const edit = { added: [], removed: [], spent: [], ledger: { ...EMPTY_LEDGER, rowsIn: 10, rowsOut: 9 } };
    const committer = new Committer({ store: new LocalStore(), disk: realDisk }, directory);
    await expect(committer.commit({}, () => edit)).rejects.toThrow(/ledger does not balance/);
    expect(readdirSync(directory)).toEqual([]);
  });

  it("gives way to a server that wrote to the manifest meanwhile", async () => {
    const region = overlapping();
    const paths = replay(region).paths;
    const rename = (from: string, to: string) => {
      realDisk.rename(from, to);
      appendDelta(region, edit({}));
    };
    const [{ failure }] = await tryCompact(region, LAST_ROW, { disk: { ...realDisk, rename } });
    expect(failure).toMatchObject({ kind: "locked", message: expect.stringContaining("manifest changed") });
    expect(
      readdirSync(region)
        .filter((name) => name !== "manifest")
        .map((name) => join(region, name)),
    ).toEqual(paths.sort());
  });

  it("gives new files the owner and mode of their neighbours", async () => {
    const region = overlapping();
    const [uid, gid] = process.getuid() === 0 ? [4242, 4343] : [process.getuid(), process.getgid()];
    const files = () =>
      readdirSync(region, { recursive: true })
        .map((name) => join(region, name))
        .filter((path) => statSync(path).isFile());
    for (const path of files()) {
      chownSync(path, uid, gid);
      chmodSync(path, 0o640);
    }
    expect((await compact(region, LAST_ROW))[0].ledger.filesOut).toBe(1);
    for (const path of files()) expect(statSync(path), path).toMatchObject({ uid, gid, mode: 0o100640 });
  });
});

describe("recovery", () => {
  it("deletes nothing live and nothing outside, whatever the journal says", async () => {
    const region = overlapping();
    const [rows, outside] = [
      await liveRows(region, "last_row"),
      join(region, "../00000000-0000-0000-0000-000000000000.parquet"),
    ];
    writeFileSync(outside, "");
    const json = JSON.stringify({
      switchDirectory: "manifest",
      files: [...readdirSync(region, { recursive: true }), "../00000000-0000-0000-0000-000000000000.parquet"],
    });
    mkdirSync(join(region, SCRATCH_FOLDER));
    writeFileSync(join(region, SCRATCH_FOLDER, "journal"), `${crc32(json)} ${json}`);
    await compact(region, LAST_ROW);
    expect([await liveRows(region, "last_row"), existsSync(outside)]).toEqual([rows, true]);
  });

  it("does not follow a link in place of its scratch folder", async () => {
    const [region, elsewhere] = [overlapping(), temporaryDirectory()];
    writeFileSync(join(elsewhere, "precious"), "");
    symlinkSync(elsewhere, join(region, SCRATCH_FOLDER));
    expect((await tryCompact(region, LAST_ROW))[0].failure.message).toMatch(/not a folder that lsmctl made/);
    expect(readdirSync(elsewhere)).toEqual(["precious"]);
  });
});

describe("budgets", () => {
  it("refuses a task that does not fit on the disk, and changes nothing", async () => {
    const region = overlapping();
    const before = contentsOf(region);
    const [{ refusals }] = await tryCompact(region, LAST_ROW, { disk: { ...realDisk, freeBytes: () => 1000 } });
    expect(refusals[0].failure.message).toMatch(/too little disk space/);
    expect(contentsOf(region)).toEqual(before);
  });

  it("stays within --max-bytes, and says what is left", async () => {
    const [{ ledger, overBudget }] = await compact(homeWith("public.cpu"), { "max-bytes": "40KiB" });
    expect(ledger.bytesIn).toBeGreaterThan(0);
    expect(ledger.bytesIn).toBeLessThanOrEqual(40 * 1024);
    expect(overBudget).not.toEqual([]);
  });

  it("spends the budget on the worst tree first", async () => {
    const results = await compact(homeWith("public.all_deleted", "public.long_history"), {
      strategy: "major",
      threads: "1",
      "max-bytes": "70KiB",
    });
    expect(results.find(({ tree }) => tree.name === "public.long_history").tasksDone).toBe(1);
  });
});

describe("a saved plan", () => {
  it("runs once, and is then stale", async () => {
    const home = homeWith("public.cpu");
    const saved = parseSavedPlan("plan.json", savePlans(await plan(home)));
    expect((await compact(home, {}, { saved }))[0].tasksDone).toBe(saved.trees[0].tasks.length);
    expect((await tryCompact(home, {}, { saved }))[0].failure.message).toMatch(/stale/);
  });

  it("keeps every row however it is damaged", async () => {
    const source = regionOf(homeWith("public.three_files"), "public.three_files");
    const rows = await liveRows(source, "last_row");
    const text = savePlans(await plan(source, { strategy: "swcs", window: "4" }));
    await expectWithstandsDamage(Buffer.from(text), 150, async (bytes) => {
      const saved = parseSavedPlan("plan.json", bytes.toString());
      const home = homeWith("public.three_files");
      await compact(home, {}, { saved });
      expect(await liveRows(regionOf(home, "public.three_files"), "last_row")).toEqual(rows);
    });
  });
});
