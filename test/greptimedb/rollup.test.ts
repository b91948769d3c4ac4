import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { lossesToFlags } from "../../src/compaction/losses.ts";
import { withRollupsCounted } from "../../src/compaction/planner.ts";
import { mergeFiles } from "../../src/engines/greptimedb/write/merge.ts";
import { testContext } from "../parquet/context.ts";
import { METADATA_JSON, readSst, writeSst } from "../parquet/sst-builder.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, plan, undoAll } from "../support/run.ts";
import { emptyRegion, flush, put, regionWith, remove } from "./build-region.ts";
import { homeWith } from "./home.ts";
import { query, replay } from "./oracle.ts";
import { AGGREGATES, ROLLED_TABLES } from "./rollup-tables.ts";

const FLAGS = { "merge-mode": "last_row", rollup: "10s:10s", now: "45" };
const rowsIn = (region: string) =>
  replay(region)
    .paths.flatMap(readSst)
    .map(({ ts, a }) => [ts, a])
    .sort(([x], [y]) => x - y);

describe("on tables that a server wrote", () => {
  const HOME = fixture("greptimedb", "indexed", "home");
  const binned = JSON.parse(readFileSync(fixture("greptimedb", "indexed", "date-bin.json"), "utf8"));
  const flags = { rollup: "1d:5m,1d 21m:10m", now: String(Date.parse("2026-01-02T00:47:13Z") / 1000) };

  it.each(AGGREGATES)("%s gives what the server's date_bin query does", async (aggregate) => {
    const home = copyOf(HOME);
    for (const table of Object.keys(ROLLED_TABLES)) {
      const [{ tree }] = await compact(home, { ...flags, aggregate, tree: `public.${table}` });
      const files = JSON.stringify(replay(tree.path).paths).replaceAll('"', "'");
      const rows = await query(`SELECT host, epoch_ms(ts)::DOUBLE, a, b, s FROM read_parquet(${files}) ORDER BY 1, 2`);
      expect(rows.map(Object.values)).toEqual(binned[`${table} ${aggregate}`]);
    }
  });

  it("removes the rows that the plan counts, and rewrites nothing when run again", () => {
    const args = [copyOf(HOME), "--tree", "*gauges", "--rollup", "1d:5m", "--rollup", "1d21m:10m", "--now", flags.now];
    const [{ rolledUp }] = lsmctlJson("plan", ...args).trees[0].tasks;
    expect(lsmctl("plan", ...args).stdout).toContain(`deletes ${rolledUp} rows`);
    expect(lsmctlJson("compact", ...args).trees).toMatchObject([{ rolledUp, rowsOut: binned["gauges last"].length }]);
    const before = contentsOf(args[0]);
    expect(lsmctlJson("compact", ...args).trees).toMatchObject([{ tasksDone: 0 }]);
    expect(contentsOf(args[0])).toEqual(before);
  });
});

it("agrees with a model, wherever the batches end", () => {
  const row = fc.record({
    host: fc.constantFrom("a", "b"),
    ts: fc.integer({ min: -60, max: 60 }),
    op: fc.constantFrom("put", "put", "put", "delete"),
    a: fc.option(fc.integer({ min: 0, max: 99 })),
  });
  const file = fc.uniqueArray(row, {
    minLength: 1,
    maxLength: 120,
    size: "max",
    selector: ({ host, ts }) => host + ts,
  });
  const ages = [
    { before: -18n, step: 6n },
    { before: 30n, step: 3n },
  ];
  const stepOf = (ts: number) => (ts < -18 ? Math.floor(ts / 6) * 6 : ts < 30 ? Math.floor(ts / 3) * 3 : ts);
  const check = async (files, mode, memory: number) => {
    const folder = temporaryDirectory();
    const inputs = files.map((rows, at) =>
      writeSst(
        join(folder, `${at}`),
        rows.map((each) => ({ ...each, sequence: at + 1 })),
      ),
    );
    const live = new Map();
    for (const { host, ts, op, a } of files.flat()) {
      const older = mode === "last_non_null" ? live.get(host + ts)?.a : null;
      if (op === "delete") live.delete(host + ts);
      else live.set(host + ts, { host, ts, a: a ?? older ?? null });
    }
    const steps = new Map();
    for (const { host, ts, a } of [...live.values()].sort((x, y) => x.host.localeCompare(y.host) || x.ts - y.ts)) {
      const sum = steps.get(host + stepOf(ts))?.a ?? null;
      steps.set(host + stepOf(ts), { host, ts, a: a === null ? sum : sum + a });
    }
    const request = { inputs, metadataJson: METADATA_JSON, format: "flat", mode, keepDeletesIn: [], ages };
    const { outputs, counts } = await mergeFiles(
      { ...request, aggregates: new Map([[2, "sum"]]) },
      testContext(memory),
    );
    expect(outputs.flatMap(({ path }) => readSst(path))).toMatchObject([...steps.values()]);
    expect(counts.rolledUp).toBe(live.size - steps.size);
  };
  const files = fc.array(file, { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(
    files,
    fc.constantFrom("last_row", "last_non_null"),
    fc.constantFrom(8000, 1e7),
    check,
  );
  return fc.assert(property, { seed: 17, numRuns: 30 });
});

it("refuses a step that does not fit in memory", () => {
  const rows = Array.from({ length: 2000 }, (_, ts) => ({ ...put(ts), sequence: 1 }));
  const request = { inputs: [writeSst(join(temporaryDirectory(), "a"), rows)], metadataJson: METADATA_JSON };
  const rules = { format: "flat", mode: "last_row", keepDeletesIn: [], ages: [{ before: 5000n, step: 5000n }] };
  return expect(mergeFiles({ ...request, ...rules }, testContext(8000))).rejects.toThrow(
    "more rows than fit in memory",
  );
});

it("takes files that share only a step, and leaves the step that has not aged whole", async () => {
  const { region } = regionWith([put(1000, 1), put(11_000, 2)], [put(19_999, 3), put(30_000, 4), put(34_000, 5)]);
  await compact(region, FLAGS);
  expect(rowsIn(region)).toEqual([
    [1000, 1],
    [19_999, 3],
    [30_000, 4],
    [34_000, 5],
  ]);
});

it("keeps the row before a deleted last one, and can be undone", async () => {
  const { region } = regionWith([put(1, 1), put(2, 2), put(3, 3)], [remove(3)]);
  const before = rowsIn(region);
  const losses = lossesToFlags([await withRollupsCounted((await plan(region, FLAGS))[0])], { replans: true });
  expect(losses).toMatchObject([{ rolledUp: 1 }]);
  await compact(region, { ...FLAGS, "keep-inputs": "true" });
  expect(rowsIn(region)).toEqual([[2, 2]]);
  await undoAll(region, FLAGS);
  expect(rowsIn(region).sort()).toEqual(before.sort());
});

it("is followed by a strategy that runs only once", async () => {
  const { region } = regionWith([put(1), put(2)], [put(40_000), put(44_000)]);
  await compact(region, { ...FLAGS, strategy: "swcs", window: "2" });
  expect(replay(region).paths.map((path) => readSst(path).length)).toEqual([1, 1, 1]);
});

it("needs --force for an append table", async () => {
  const { region } = regionWith([put(1), put(2)]);
  const append = { ...FLAGS, "merge-mode": "append" };
  await expect(compact(region, append)).rejects.toMatchObject({ nextStep: expect.stringContaining("--force") });
  await compact(region, { ...append, force: "true" });
  expect(rowsIn(region)).toEqual([[2, 1]]);
});

it("waits for a flush after an ingested file, and never touches the metric engine's metadata", async () => {
  const region = emptyRegion();
  flush(
    region,
    [1, 2].map((ts) => ({ ...put(ts), sequence: 1 })),
    { ingested: true },
  );
  await expect(compact(region, FLAGS)).rejects.toThrow("was ingested");
  const plans = await plan(homeWith("public.metrics"), { rollup: "1s:3650d", now: "4000000000" });
  expect(plans.map(({ tasks }) => tasks.some((task) => task.rollsUp))).toEqual([true, false]);
});

it.each([
  [{ rollup: "30:5m" }, "--rollup cannot be"],
  [{ rollup: "1d:500ms" }, "--rollup cannot be"],
  [{ rollup: "1d:7m,2d:1h" }, "--rollup cannot be"],
  [{ aggregate: "max,min" }, "--aggregate cannot be"],
  [{ aggregate: "host=max" }, "no field of this table"],
  [{ aggregate: "b=mean" }, "has no mean"],
])("refuses %o", (flags, message) =>
  expect(compact(regionWith([put(1), put(2)]).region, { ...FLAGS, ...flags })).rejects.toThrow(message),
);
