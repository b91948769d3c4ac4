import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";
import { overlapping, run } from "../cli/harness.ts";
import { fixture } from "../support/files.ts";

function promtool(metrics: string) {
  const { error, status, stderr } = spawnSync("promtool", ["check", "metrics"], { input: metrics, encoding: "utf8" });
  // It stops reading at the first fault, so a broken pipe is no failure to run.
  if (status === null)
    throw new Error("promtool is needed: Debian has it in the prometheus package.", { cause: error });
  return { status, stderr };
}

it("promtool accepts the metrics of every engine, and of awkward names", async () => {
  const listing = overlapping(2, ['quote"', "back\\slash", "line\nbreak", "监控", "a} 1\nforged 2"]);
  const { stdout } = await run(["stats", fixture(), listing, "--format", "prometheus"]);
  expect(promtool(stdout)).toEqual({ status: 0, stderr: "" });
  expect(stdout).toMatch(/^lsmctl_files\{engine="greptimedb",tree="public.five_files",path=".*"\} 5$/m);
  expect(stdout).toMatch(/^lsmctl_stall_ratio\{engine="rocksdb"/m);
  const series = stdout.split("\n").flatMap((line) => /^lsmctl.*\}/.exec(line) ?? []);
  expect(new Set(series).size).toBe(series.length);
  expect(promtool(stdout.replace('quote\\"', 'quote"')).status).not.toBe(0);
});
