import { expect, it } from "vitest";
import { simulate } from "../../src/index.ts";
import { json, run } from "../cli/harness.ts";
import { fixture } from "../support/files.ts";

const simulated = (line: string, ...paths: string[]) => json("simulate", ...paths, ...line.split(" "));
const CPU = fixture("greptimedb/home");

it("compares an engine's own strategies, and recommends no other", async () => {
  const { outcomes } = await simulated("--engine scylladb --flushes 30");
  expect(outcomes.map(({ label }) => label)).toEqual(["stcs", "ics", "lcs", "twcs-tiered"]);
  const { recommendation } = await simulated("--engine cassandra -s stcs,leveled --goal read --flushes 100");
  expect(recommendation).toMatchObject({ label: "stcs", reason: expect.stringContaining("lacks them: leveled") });
  expect((await simulated("--tree public.cpu --flushes 50 --goal write", CPU)).recommendation.label).toBe("twcs");
  expect((await simulated("--engine greptimedb -s fifo --flushes 9")).recommendation).toEqual({
    reason: "GreptimeDB cannot be set to any of these. It has twcs.",
  });
});

it.each([
  [
    "--tree public.cpu -s twcs --trigger-file-num 8 --window 2h",
    CPU,
    "ALTER TABLE public.cpu SET 'compaction.twcs.time_window' = '7200s', 'compaction.twcs.trigger_file_num' = '8';",
  ],
  [
    "--tree lab.sized -s lcs --sstable-size-in-mb 80 --bucket-low 0.4",
    fixture("cassandra/data"),
    "ALTER TABLE lab.sized WITH compaction = {'class': 'LeveledCompactionStrategy', 'sstable_size_in_mb': '80'};",
  ],
  [
    "--tree events -s universal --size-ratio 5 --num-levels 9",
    fixture("rocksdb/leveled"),
    '[CFOptions "events"]\ncompaction_style=kCompactionStyleUniversal\nnum_levels=9\ncompaction_options_universal={size_ratio=5;}',
  ],
  [
    "--tree write -s leveled --target-file-size-base 1MiB",
    fixture("tikv"),
    '[rocksdb.writecf]\ncompaction-style = "level"\ntarget-file-size-base = 1048576',
  ],
])("prints what sets %s", async (line, path, expected) => {
  const flags = `${line} --flushes 10`;
  expect((await simulated(flags, path)).recommendation.setting.lines.join("\n")).toBe(expected);
  expect((await run(["simulate", path, ...flags.split(" ")])).stdout).toContain(expected.split("\n")[0]);
});

it("takes a duration and a write rate for the flushes and their interval", async () => {
  const paced = await simulate({ strategy: "stcs", duration: "32m", writeRate: "1MiB" });
  const counted = await simulate({ strategy: "stcs", flushes: 30, flushInterval: 64 });
  expect(paced.outcomes).toEqual(counted.outcomes);
  for (const line of ["--duration 1h --flushes 9", "--write-rate 1MB --flush-interval 1m", "--duration 36000d"])
    expect((await simulated(line)).status, line).toBe(2);
});

it("warns of a run that ends before its TTL", async () => {
  const warningsOf = async (duration: string) => (await simulated(`-s twcs --ttl 3h --duration ${duration}`)).warnings;
  expect(await warningsOf("2h")).toEqual([{ message: expect.stringContaining("--duration 6h") }]);
  expect(await warningsOf("6h")).toEqual([]);
});
