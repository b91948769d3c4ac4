import { describe, expect, it } from "vitest";
import { countDeletes } from "../../src/engines/greptimedb/read/footer-facts.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { seeded } from "../support/random.ts";
import { EVERYWHERE, merge, put, sst, testContext, verifyRows } from "./context.ts";
import { METADATA_JSON, readSst } from "./sst-builder.ts";
import { metadataOf, tableSst } from "./table-builder.ts";

const merged = async (inputs, request = {}) =>
  (await merge(inputs, request)).outputs.flatMap(({ path }) => readSst(path));
const withoutStatistics = (builder, parquet) => builder.setStatisticsEnabled(parquet.EnabledStatistics.None);

describe("sequences", () => {
  it("are the manifest's where a file's own are all zero", async () => {
    const ingested = { ...sst([put("a", 1, 0, { a: 1 })]), sequence: 9n };
    expect(await merged([sst([put("a", 1, 5, { a: 2 })]), ingested])).toEqual([put("a", 1, 9, { a: 1 })]);
  });

  it("stay zero where only some are, also in an output that has no others", async () => {
    const { outputs } = await merge([sst([put("a", 1, 0), put("a", 20, 7)])], { window: 10n });
    expect(await merged([{ ...outputs[0], sequence: 7n }])).toEqual([put("a", 1, 0)]);
  });

  it("compare without a sign", async () => {
    const inputs = [1n, 2n ** 63n + 1n].map((sequence) => tableSst([], { sequence }));
    const { outputs } = await merge(inputs, { metadataJson: metadataOf([]) });
    expect(outputs[0].maxSequence).toBe(2n ** 63n + 1n);
  });

  it.each(["last_row", "last_non_null"])(
    "may be equal in %s, as when an output lives beside its inputs",
    async (mode) => {
      const inputs = [
        sst([put("a", 1, 1, { a: 1 }), put("b", 1, 2)]),
        sst([put("a", 1, 3, { b: "x" }), put("b", 1, 4, { op: "delete" })]),
      ];
      const { outputs } = await merge(inputs, { mode, keepDeletesIn: EVERYWHERE });
      expect(await merged([...inputs, ...outputs], { mode })).toEqual(await merged(inputs, { mode }));
      expect(await merged([...outputs, ...inputs], { mode })).toEqual(await merged(inputs, { mode }));
    },
  );
});

describe("outputs", () => {
  it("are none when every row is deleted", async () => {
    const result = await merge([sst([put("a", 1, 1)]), sst([put("a", 1, 2, { op: "delete" })])]);
    expect(result).toEqual({ outputs: [], counts: { rowsIn: 2, rowsOut: 0, superseded: 1, deleted: 1, rolledUp: 0 } });
  });

  it("are cut at windows that reach the ends of time", async () => {
    const times = [-(2n ** 63n), -1n, 0n, 2n ** 63n - 1n];
    const input = tableSst([], { times, keys: ["", "", "", ""] });
    const { outputs } = await merge([input], { metadataJson: metadataOf([]), window: 1000n });
    expect(outputs.map((output) => output.time)).toEqual(times.map((time) => ({ min: time, max: time })));
  });

  it("may be more than can be open at once, with each input read once", async () => {
    const rows = ["a", "b", "c"].flatMap((host) => Array.from({ length: 100 }, (_, ts) => put(host, ts, 1, { a: ts })));
    const input = sst(rows);
    const context = testContext(9000);
    const { outputs } = await merge([input], { window: 2n, rowGroupRows: 4 }, context);
    expect(outputs.map(({ path }) => readSst(path))).toEqual(
      Array.from({ length: 50 }, (_, window) => rows.filter(({ ts }) => ts >> 1 === window)),
    );
    expect(context.seen).toEqual({ open: 0, mostOpen: 33, bytes: expect.closeTo(input.bytes) });
  });

  it("have row groups of whole steps, however short memory is", async () => {
    const input = sst(Array.from({ length: 1000 }, (_, at) => put("a", at, 1)));
    const { outputs } = await merge([input], { rowGroupStep: 256 }, testContext(4000));
    expect(outputs).toMatchObject([{ rows: 1000, rowGroups: 4 }]);
  });

  it("stay near a size limit without being needlessly small", async () => {
    const random = seeded(1);
    const rows = (sequence) =>
      Array.from({ length: 6000 }, (_, at) => put(`h${at % 3}`, at, sequence, { a: random() }));
    const { outputs } = await merge([sst(rows(1)), sst(rows(2))], { maxFileBytes: 16_000 });
    for (const { bytes } of outputs) expect(bytes).toBeLessThan(16_000 * 1.05);
    for (const { bytes } of outputs.slice(0, -1)) expect(bytes).toBeGreaterThan(16_000 * 0.7);
    expect(outputs.length).toBeGreaterThan(2);
  });
});

describe("the digest", () => {
  it("changes with any value, time, key or repeat", async () => {
    const x = put("a", 1, 1, { a: 1, b: "x" });
    const y = put("b", 2, 1, { a: 2, b: "y" });
    const changes = [
      {},
      { a: null },
      { a: 0 },
      { a: -0 },
      { b: "" },
      { b: null },
      { b: "x\0" },
      { ts: 0 },
      { host: "" },
    ];
    const variants = [
      ...changes.map((change) => [{ ...x, ...change }, y]),
      [x, x, y],
      [
        { ...x, a: 2 },
        { ...y, a: 1 },
      ],
    ];
    const digests = new Set();
    for (const rows of variants) {
      digests.add(
        (await verifyRows({ inputs: [sst(rows)], metadataJson: METADATA_JSON, mode: "append" }, testContext())).digest,
      );
    }
    expect(digests.size).toBe(variants.length);
  });
});

describe("a footer without statistics", () => {
  it("has its deletes counted in the pages", async () => {
    const input = sst([put("a", 1, 1, { op: "delete" }), put("a", 2, 2), put("b", 2, 3, { op: "delete" })], {
      tune: withoutStatistics,
    });
    expect(await countDeletes(new LocalStore(), input)).toBe(2);
  });
});
