import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseSavedPlan, savePlans } from "../../src/compaction/saved-plan.ts";
import { recordingDisk } from "../support/recording-disk.ts";
import { compact, plan } from "../support/run.ts";
import { emptyRegion, flush } from "./build-region.ts";
import { liveRows } from "./oracle.ts";

const MODES = ["last_row", "last_non_null", "append"];

/** Each flush covers a few seconds of its own choosing, so that files overlap in every way. */
const flushes = fc.array(
  fc.record({
    start: fc.nat(10),
    writes: fc.array(
      fc.record({
        host: fc.constantFrom("x", "y", null),
        offset: fc.nat(3),
        op: fc.constantFrom("put", "put", "delete"),
        a: fc.option(fc.nat(99), { freq: 2 }),
        b: fc.option(fc.constantFrom("p", "q", ""), { freq: 2 }),
      }),
      { minLength: 1, maxLength: 12, size: "max" },
    ),
  }),
  { minLength: 2, maxLength: 9, size: "max" },
);

/** Writes the history as flushes, and returns the rows that a table held in memory would have. */
function play(region: string, history, mode: string) {
  const table = new Map<string, object>();
  let sequence = 0;
  for (const { start, writes } of history) {
    const memtable = new Map<string, object>();
    for (const { offset, ...write } of writes) {
      const row = {
        ...write,
        ts: (start + offset) * 1000,
        sequence: ++sequence,
        ...(mode === "append" && { op: "put" }),
      };
      const identity = mode === "append" ? String(sequence) : `${row.host} ${row.ts}`;
      if (memtable.has(identity)) continue;
      memtable.set(identity, row.op === "put" ? row : { ...row, a: null, b: null });
      const older = mode === "last_non_null" ? table.get(identity) : undefined;
      if (row.op === "delete") table.delete(identity);
      else table.set(identity, { ...row, a: row.a ?? older?.a ?? null, b: row.b ?? older?.b ?? null });
    }
    flush(region, [...memtable.values()], { rowGroupRows: 4, format: start % 3 ? "flat" : "primary_key" });
  }
  const line = ({ a, b, host, ts }) =>
    JSON.stringify(
      Object.entries({
        a: a?.toFixed(1) ?? null,
        b,
        host,
        ts: new Date(ts).toISOString().slice(0, 19).replace("T", " "),
      }),
    );
  return [...table.values()].map(line).sort();
}

describe.each(MODES)("random histories in %s mode", (mode) => {
  it("keep their rows through merges of any subsets", async () => {
    const merges = fc.array(
      fc.record({
        chosen: fc.array(fc.boolean(), { minLength: 9, maxLength: 9 }),
        output: fc.record(
          {
            windowSeconds: fc.integer({ min: 1, max: 5 }),
            maxFileBytes: fc.constantFrom(1, 4000),
            releaseEarly: fc.boolean(),
          },
          { requiredKeys: [] },
        ),
      }),
      { minLength: 1, maxLength: 3 },
    );
    const property = fc.asyncProperty(flushes, merges, async (history, steps) => {
      const [region, flags] = [emptyRegion(), { "merge-mode": mode }];
      const expected = play(region, history, mode);
      for (const { chosen, output } of steps) {
        const [current] = await plan(region, flags);
        const inputs = current.tree.files.filter((_file, i) => chosen[i % chosen.length]);
        if (inputs.length === 0) continue;
        const task = {
          kind: "merge",
          rule: "any",
          reason: "any",
          inputs,
          bytesRead: 0,
          output: { level: 1, ...output },
        };
        const saved = parseSavedPlan("plan.json", savePlans([{ ...current, tasks: [task] }]));
        const [result] = await compact(region, flags, { saved, disk: recordingDisk(region).disk });
        expect(result.ledger.filesIn).toBeGreaterThanOrEqual(inputs.length);
        expect(await liveRows(region, mode)).toEqual(expected);
      }
    });
    await fc.assert(property, { seed: 20261221, numRuns: 50 });
  });

  it("keep their rows under every strategy, which then has nothing left to do", async () => {
    const options = fc.record({
      strategy: fc.constantFrom("twcs", "twcs", "swcs", "major", "stcs", "ics", "twcs-tiered", "dtcs"),
      window: fc.constantFrom("2", "5", "3600"),
      "max-output-file-size": fc.constantFrom("0", "1", "5000", "9000"),
      "trigger-file-num": fc.constantFrom("1", "2", "4"),
      "min-threshold": fc.constantFrom("2", "3"),
    });
    const property = fc.asyncProperty(flushes, options, async (history, chosen) => {
      const [region, flags] = [emptyRegion(), { ...chosen, "merge-mode": mode }];
      const expected = play(region, history, mode);
      await compact(region, flags, { disk: recordingDisk(region).disk });
      expect(await liveRows(region, mode)).toEqual(expected);
      expect((await plan(region, flags))[0].tasks).toEqual([]);
    });
    await fc.assert(property, { seed: 20261221, numRuns: 50 });
  });
});
