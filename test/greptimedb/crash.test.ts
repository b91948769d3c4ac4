import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parseSavedPlan, savePlans } from "../../src/compaction/saved-plan.ts";
import { expectSurvivesFailedCalls, expectSurvivesPowerCuts, type Scenario } from "../support/crash.ts";
import { copyOf } from "../support/files.ts";
import { recordingDisk } from "../support/recording-disk.ts";
import { compact, plan, tryCompact } from "../support/run.ts";
import { put, regionWith, remove } from "./build-region.ts";
import { HOME, regionOf } from "./home.ts";
import { liveRows } from "./oracle.ts";

function scenario(source: string, mode: string, flags: Record<string, string>, expires = false): Scenario {
  return { source, flags: { "merge-mode": mode, ...flags }, rowsOf: (region) => liveRows(region, mode), expires };
}

/** Two staggered runs. The newer one deletes rows of the older, and puts one of them again without its field. */
const staggeredRuns = () =>
  regionWith(
    [put(5), put(8), put(9), put(14)],
    [put(15), put(18), put(24)],
    [put(0), remove(8), remove(9)],
    [put(10), remove(18), put(19)],
    [put(9, null, "again")],
  ).region;
const EARLY = { strategy: "ics", "min-threshold": "2", "sstable-size-in-mb": "0.001" };

const SCENARIOS: Record<string, () => Scenario> = {
  "a merge that drops deletes": () => scenario(regionOf(HOME, "public.all_deleted"), "last_row", { strategy: "twcs" }),
  "a merge with indexes, in append mode": () =>
    scenario(regionOf(HOME, "public.logs"), "append", { strategy: "major" }),
  "a split at window borders": () =>
    scenario(regionOf(HOME, "public.three_files"), "last_row", { strategy: "swcs", window: "4" }),
  "expiry beside a merge": () =>
    scenario(regionOf(HOME, "public.expiring"), "last_row", { strategy: "twcs", ttl: "30d" }, true),
  "a rollup": () => scenario(staggeredRuns(), "last_row", { rollup: "1d:1s" }, true),
  "early release, last_row": () => scenario(staggeredRuns(), "last_row", EARLY),
  "early release, last_non_null": () => scenario(staggeredRuns(), "last_non_null", EARLY),
};

describe.each(Object.keys(SCENARIOS))("%s", (name) => {
  it("survives a power cut at every step", () => expectSurvivesPowerCuts(SCENARIOS[name]()));
  it("survives a full or failing disk at every step", () => expectSurvivesFailedCalls(SCENARIOS[name]()));
});

describe("the harness turns red", () => {
  const withFault = (tamper: Scenario["tamper"]) =>
    expectSurvivesPowerCuts({ ...SCENARIOS["a split at window borders"](), tamper });

  it("without the sync of new files", async () => {
    const tamper = (disk) => ({ ...disk, create: (path, like) => ({ ...disk.create(path, like), sync() {} }) });
    await expect(withFault(tamper)).rejects.toThrow(/power cut after call/);
  });

  it.each(["manifest", "_0000000000"])("without the sync of the folder that ends in %s", async (folder) => {
    const tamper = (disk) => ({ ...disk, syncDirectory: (path) => path.endsWith(folder) || disk.syncDirectory(path) });
    await expect(withFault(tamper)).rejects.toThrow(/power cut after call/);
  });

  it("when an input is deleted before the commit", async () => {
    let commit: (() => void) | undefined;
    const tamper = (disk) => ({
      ...disk,
      rename(from, to) {
        if (to.endsWith(".json")) commit = () => disk.rename(from, to);
        else disk.rename(from, to);
      },
      unlink(path) {
        disk.unlink(path);
        commit?.();
        commit = undefined;
      },
    });
    await expect(withFault(tamper)).rejects.toThrow(/power cut after call \d+ \(unlink/);
  });
});

describe("early release", () => {
  it("commits the scenario above in several steps", async () => {
    const region = staggeredRuns();
    const deltas = readdirSync(join(region, "manifest")).length;
    const [{ tasksDone }] = await compact(region, { ...EARLY, "merge-mode": "last_row" });
    expect(readdirSync(join(region, "manifest")).length - deltas).toBeGreaterThan(tasksDone);
  });

  it("goes on from a saved plan, as a retried part does, after a power cut at every step", async () => {
    const base = SCENARIOS["early release, last_non_null"]();
    const whole = parseSavedPlan("plan", savePlans(await plan(base.source, base.flags)));
    const saved = { ...whole, trees: whole.trees.map((entry) => ({ ...entry, resumes: true })) };
    expect(saved.trees[0].tasks[0].output.releaseEarly).toBe(true);
    const command: Scenario["command"] = async (region, disk) =>
      (await tryCompact(region, base.flags, { disk, saved })).flatMap(({ failure, refusals }) => [
        ...(failure ? [failure] : []),
        ...refusals.map((refusal) => refusal.failure),
      ]);
    await expectSurvivesPowerCuts({ ...base, command });
  });

  it("is off in append mode", async () => {
    const [{ tasks }] = await plan(staggeredRuns(), { ...EARLY, "merge-mode": "append" });
    expect(tasks.map((task) => task.output.releaseEarly)).toEqual([false]);
  });

  it("needs a fraction of the extra disk that stcs does", async () => {
    const fragment = (run: number, index: number) =>
      Array.from({ length: 1500 }, (_, i) => put((index * 1500 + i) * 2 + run, Math.sin(index * 1500 + i + run / 2)));
    const { region } = regionWith(
      ...[0, 1].flatMap((run) => Array.from({ length: 10 }, (_, index) => fragment(run, index))),
    );
    const rows = await liveRows(region, "last_row");
    async function extraDisk(flags: Record<string, string>) {
      const copy = copyOf(region);
      const used = () =>
        readdirSync(copy, { recursive: true }).reduce((sum, name) => sum + statSync(join(copy, name)).size, 0);
      const [{ disk }, start] = [recordingDisk(copy), used()];
      let peak = start;
      const unlink = (path: string) => {
        peak = Math.max(peak, used());
        disk.unlink(path);
      };
      const [{ ledger }] = await compact(
        copy,
        { ...flags, "merge-mode": "last_row", "min-threshold": "2" },
        { disk: { ...disk, unlink } },
      );
      expect(ledger.filesIn).toBeGreaterThanOrEqual(20);
      expect(await liveRows(copy, "last_row")).toEqual(rows);
      return peak - start;
    }
    expect(await extraDisk({ strategy: "ics", "sstable-size-in-mb": "0.03" })).toBeLessThan(
      (await extraDisk({ strategy: "stcs" })) / 3,
    );
  });
});
