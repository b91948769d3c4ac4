import { statSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { countDeletes } from "../../src/engines/greptimedb/read/footer-facts.ts";
import type { MergeMode } from "../../src/engines/greptimedb/read/sst.ts";
import type { MergeRequest } from "../../src/engines/greptimedb/write/merge.ts";
import { groupBy } from "../../src/model/collections.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { merge, sst, testContext, verifyRows } from "./context.ts";
import { inFileOrder, METADATA_JSON, type Row, readSst } from "./sst-builder.ts";

const identity = (row: Row) => JSON.stringify([row.host, row.ts]);
const within = (ts: number, { min, max }: { min: bigint; max: bigint }) => min <= ts && ts <= max;

/** The rules, one row at a time. */
function model(all: Row[], mode: MergeMode, { only, deletesOnly, keepDeletesIn = [] }: Partial<MergeRequest>) {
  const read = all.filter((row) => (!only || within(row.ts, only)) && !(deletesOnly && row.op === "put"));
  const sorted = read.toSorted(inFileOrder);
  const histories = mode === "append" ? sorted.map((row) => [row]) : [...groupBy(sorted, identity).values()];
  const winners = histories.map(([newest, ...older]) => {
    const winner = { ...newest };
    for (const row of mode === "last_non_null" && newest.op === "put" ? older : []) {
      if (row.op === "delete") break;
      winner.a ??= row.a;
      winner.b ??= row.b;
    }
    return winner;
  });
  const rows = winners.filter((row) => row.op === "put" || keepDeletesIn.some((span) => within(row.ts, span)));
  const superseded = read.length - winners.length;
  const deleted = winners.length - rows.length;
  return { rows, counts: { rowsIn: read.length, rowsOut: rows.length, superseded, deleted, rolledUp: 0 } };
}

const time = fc.integer({ min: -6, max: 12 });
const span = fc.tuple(time, fc.nat(8)).map(([min, length]) => ({ min: BigInt(min), max: BigInt(min + length) }));
const sometimes = <T>(arbitrary: fc.Arbitrary<T>) => fc.oneof(fc.constant(undefined), arbitrary);

const writes = fc.array(
  fc.record({
    host: fc.constantFrom(null, "", "a", "a-name-of-more-than-sixteen-bytes-1", "a-name-of-more-than-sixteen-bytes-é"),
    ts: time,
    op: fc.constantFrom("put", "put", "put", "delete"),
    a: fc.option(fc.integer({ min: -3, max: 3 }), { freq: 2 }),
    b: fc.option(fc.string({ maxLength: 20 }), { freq: 2 }),
    file: fc.nat(5),
  }),
  { minLength: 1, maxLength: 120, size: "max" },
);
const shapes = fc.array(
  fc.record({ rowGroupRows: fc.constantFrom(1, 3, 8, 1000), format: fc.constantFrom("flat", "primary_key") }),
  { minLength: 6, maxLength: 6 },
);
const requests = fc.record({
  keepDeletesIn: fc.oneof(
    fc.constant([]),
    span.map((one) => [one, { min: one.max + 3n, max: one.max + 4n }]),
  ),
  window: sometimes(fc.bigInt(1n, 7n)),
  maxFileBytes: sometimes(fc.integer({ min: 100, max: 4000 })),
  only: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary: span }),
  deletesOnly: fc.constantFrom(false, false, false, false, false, true),
  rowGroupRows: fc.constantFrom(2, 5, 16, undefined),
});
/** From batches of a few rows, with sources merged in pairs first, to one batch. */
const memory = fc.constantFrom(1500, 6000, 20_000, 1 << 20);

describe.each(["last_row", "last_non_null", "append"] as const)("%s", (mode) => {
  it("merges random files as a naive model does", async () => {
    const property = fc.asyncProperty(writes, shapes, requests, memory, async (written, shape, request, bytes) => {
      const numbered = written.map((row, at) => ({ ...row, sequence: at + 1 }));
      const files = [...groupBy(numbered, (row) => row.file).values()]
        .map((rows) => (mode === "append" ? rows : [...new Map(rows.map((row) => [identity(row), row])).values()]))
        .map((rows) => rows.map(({ file: _, ...row }) => row));
      const inputs = files.map((rows, at) => sst(rows, shape[at]));
      const context = testContext(bytes);

      const { outputs, counts } = await merge(inputs, { ...request, mode }, context);

      const expected = model(files.flat(), mode, request);
      const parts = outputs.map((output) => readSst(output.path));
      expect(parts.flat().sort(inFileOrder)).toEqual(expected.rows);
      expect(counts).toEqual(expected.counts);
      expect(context.scratchFiles().sort()).toEqual(outputs.map((output) => output.path).sort());
      outputs.forEach((output, at) => {
        const rows = parts[at];
        const times = parts[at].map((row) => row.ts);
        expect(rows).toEqual(rows.toSorted(inFileOrder));
        expect(output).toMatchObject({
          bytes: statSync(output.path).size,
          rows: rows.length,
          series: new Set(rows.map((row) => row.host)).size,
          time: { min: BigInt(Math.min(...times)), max: BigInt(Math.max(...times)) },
          maxSequence: BigInt(Math.max(...rows.map((row) => row.sequence))),
        });
        if (at > 0) expect(output.time.min).toBeGreaterThan(outputs[at - 1].time.max);
        const windows = new Set(times.map((ts) => Math.floor(ts / Number(request.window)) + 0));
        expect(windows.size).toBe(1);
      });
      expect(await countDeletes(new LocalStore(), inputs[0])).toBe(
        files[0].filter((row) => row.op === "delete").length,
      );

      const verify = (files) => verifyRows({ inputs: files, mode, metadataJson: METADATA_JSON }, testContext(bytes));
      const after = await verify(outputs);
      const live = expected.rows.filter((row) => row.op === "put" || mode === "append");
      expect(after).toMatchObject({ problems: [], liveRows: live.length });
      const losesRows = request.only || request.deletesOnly || (mode === "append" && counts.deleted > 0);
      if (!losesRows) expect(after).toEqual(await verify(inputs));
    });
    await fc.assert(property, { seed: 7, numRuns: Number(process.env.LSMCTL_RUNS ?? 20) });
  });
});
