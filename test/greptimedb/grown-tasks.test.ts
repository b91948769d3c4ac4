import { expect, it } from "vitest";
import { parseSavedPlan, savePlans } from "../../src/compaction/saved-plan.ts";
import { compact, plan } from "../support/run.ts";
import { homeWith, regionOf } from "./home.ts";
import { liveRows } from "./oracle.ts";

const HOUR = 3_600_000_000_000n;

// One wide file of this table holds deletes, and overlaps the files of three hourly windows.
it.each(["round after round", "from the strategy's own tasks, saved"])("windows stay apart: %s", async (how) => {
  const region = regionOf(homeWith("public.long_history"), "public.long_history");
  const rows = await liveRows(region, "last_row");
  const [planned] = await plan(region);
  const { tasks } = planned.strategy.propose(planned.tree, planned.settings);
  expect(tasks).toHaveLength(3);
  const costed = tasks.map((task) => ({ ...task, bytesRead: 0 }));
  const saved = parseSavedPlan("plan.json", savePlans([{ ...planned, tasks: costed }]));
  const [{ after }] = await compact(region, {}, how.includes("saved") ? { saved } : {});
  const hours = after.files.map(({ time }) => [time.min / HOUR, time.max / HOUR]);
  expect(hours.map(([first, last]) => last - first)).toEqual([0n, 0n, 0n]);
  expect(await liveRows(region, "last_row")).toEqual(rows);
});
