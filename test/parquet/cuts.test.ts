// Outputs that are cut by size, from inputs of more than one batch.
import * as arrow from "apache-arrow";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { mapBatches } from "../../src/engines/greptimedb/read/batches.ts";
import { targetOf } from "../../src/engines/greptimedb/read/layout.ts";
import { sampleOf } from "../../src/engines/greptimedb/read/order.ts";
import { parseSchema } from "../../src/engines/greptimedb/read/schema.ts";
import { sourceOpener } from "../../src/engines/greptimedb/read/source.ts";
import { seeded } from "../support/random.ts";
import { merge, testContext } from "./context.ts";
import { differences, filesIn } from "./duckdb.ts";
import { metadataOf, tableSst } from "./table-builder.ts";
import { DOUBLE, numbers } from "./write-sst.js";

const columns = (values) => [
  { id: 1, name: "v", type: DOUBLE, vector: numbers(new arrow.Float64(), Float64Array.from(values)) },
];

/** Series of random numbers, each at the same times. */
function noise(series: number, times: number[], sequence: number) {
  const rows = Array.from({ length: series * times.length }, (_, at) => at);
  return tableSst(columns(rows.map(seeded(sequence))), {
    keys: rows.map((at) =>
      Math.floor(at / times.length)
        .toString(16)
        .padStart(8, "0"),
    ),
    times: rows.map((at) => BigInt(times[at % times.length])),
    sequence: BigInt(sequence),
    tune: (builder) => builder.setColumnDictionaryEnabled("v", false),
  });
}
const timesOf = (count: number, first = 0, step = 1) => Array.from({ length: count }, (_, at) => first + at * step);

async function cut(inputs, maxFileBytes: number, memory: number) {
  const context = testContext(memory);
  let rowsSampled = 0;
  const run = async (job, input) => {
    const result = await context.run(job, input);
    if (input.rules?.sampleEvery) rowsSampled += result.rowsIn;
    return result;
  };
  const { outputs } = await merge(inputs, { metadataJson: metadataOf(columns([])), maxFileBytes }, { ...context, run });
  const newest = `FROM ${filesIn(inputs)} QUALIFY row_number() OVER (PARTITION BY __primary_key, ts ORDER BY __sequence DESC) = 1`;
  expect(await differences(`FROM ${filesIn(outputs)}`, newest)).toEqual([]);
  return { fill: outputs.map(({ bytes }) => bytes / maxFileBytes), rowsSampled };
}

function expectNearlyFull(fill: number[]) {
  expect(fill.length).toBeGreaterThan(2);
  expect(Math.max(...fill)).toBeLessThan(1.1);
  expect(Math.min(...fill.slice(0, -1))).toBeGreaterThan(0.7);
}

describe("outputs cut by size", () => {
  it("need no extra pass over keys where no row is replaced", async () => {
    const inputs = [noise(20, timesOf(1500, 0, 2), 1), noise(20, timesOf(1500, 1, 2), 2)];
    const { fill, rowsSampled } = await cut(inputs, 130_000, 1 << 20);
    expectNearlyFull(fill);
    expect(rowsSampled).toBeLessThan(30_000);
  });

  it("are as full where most rows are replaced", async () => {
    const inputs = [1, 2, 3].map((sequence) => noise(20, timesOf(1500), sequence));
    expectNearlyFull((await cut(inputs, 70_000, 3 << 20)).fill);
  });

  it("are cut though every series is as long as the step of the sample", async () => {
    const { fill } = await cut([noise(65_536, timesOf(2), 1)], 1_000_000, 64 << 20);
    expect(fill).toHaveLength(2);
  });
});

it("samples survivors that are too few for any one batch to have a sample", async () => {
  const target = targetOf(parseSchema(metadataOf(columns([]))), "flat");
  const sources = [noise(40, timesOf(100), 1)].map(sourceOpener(target));
  const rules = {
    mode: "last_row",
    mayRepeat: false,
    keepDeletesIn: [],
    only: { min: 7n, max: 7n },
    sampleEvery: 10,
  } as const;
  const samples: bigint[] = [];
  const batches = mapBatches({ sources, target, rules, versions: 1 }, testContext(20_000), 1, async (batch) => batch);
  for await (const { sample } of batches) samples.push(...sample);
  expect(samples).toEqual([7n, 7n, 7n, 7n]);
});

it("samples the same rows however they are parted, one of each step", () => {
  const shapes = fc.record({ every: fc.integer({ min: 1, max: 50 }), steps: fc.nat(40), border: fc.nat(2000) });
  const property = fc.property(shapes, ({ every, steps, border }) => {
    const rows = BigInt64Array.from(timesOf(every * steps), BigInt);
    const sample = sampleOf(rows, every, 0);
    expect(sample.map((row) => Math.floor(Number(row) / every))).toEqual(timesOf(steps));
    const parts = [sampleOf(rows.subarray(0, border), every, 0), sampleOf(rows.subarray(border), every, border)];
    expect(parts.flat()).toEqual(sample);
  });
  fc.assert(property, { seed: 1 });
});
