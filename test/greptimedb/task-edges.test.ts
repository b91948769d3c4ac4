// Indexes and rollups where a table's history or values are out of the ordinary.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { encodeTag } from "../../src/engines/greptimedb/read/keys.ts";
import { readBlobs } from "../../src/formats/puffin/file.ts";
import { COMPACT } from "../../src/operations/compact.ts";
import { withFile } from "../../src/storage/files.ts";
import { METADATA, readSst } from "../parquet/sst-builder.ts";
import { regionMetadata } from "../parquet/write-sst.js";
import { callOn, compact, load, plan, undoAll, verify } from "../support/run.ts";
import { appendDelta, edit, emptyRegion, flush, put, regionWith } from "./build-region.ts";
import { lastEdit, replay } from "./oracle.ts";

const MODE = { "merge-mode": "last_row" };
const ROLLUP = { ...MODE, rollup: "10s:10s", now: "45" };
const BUILD = { ...MODE, "build-index": "true", "trigger-file-num": "100" };
const SKIPPING = { "greptime:skipping_index": "{}" };

/** Records a new schema as a server of 1.0 or later does. `change` gets the columns ts, host, a and b. */
function alter(region: string, change: (columns) => unknown, members: object = {}) {
  const metadata = { ...structuredClone(METADATA), ...members };
  change(metadata.column_metadatas);
  appendDelta(region, { Change: { metadata, sst_format: "flat", append_mode: null } });
}

const added = (column: object) => regionMetadata([{ id: 4, name: "c", role: "Field", ...column }]).column_metadatas[0];
const ruleOn = (Column: string, op: string, Value: object) =>
  JSON.stringify({ Expr: { lhs: { Column }, op, rhs: { Value } } });

describe("a rollup", () => {
  it("leaves the field that decides a row's region as it is", async () => {
    const region = emptyRegion();
    const partition_expr = ruleOn("a", "Lt", { Float64: 10 });
    alter(region, () => {}, { partition_expr });
    const rows = [put(1, 6, "z"), put(2, 7, "y")].map((row) => ({ ...row, sequence: 1 }));
    flush(region, rows, { entry: { partition_expr } });
    await expect(compact(region, { ...ROLLUP, aggregate: "a=sum" })).rejects.toThrow("is partitioned on a");
    await compact(region, { ...ROLLUP, aggregate: "sum,b=max" });
    expect(readSst(replay(region).paths[0])).toMatchObject([{ a: 7, b: "z" }]);
  });

  it("does not let a row of another region stand for a step", async () => {
    const { region } = regionWith([put(1, 5), put(2, 50)]);
    alter(region, () => {}, { partition_expr: ruleOn("a", "Lt", { Float64: 10 }) });
    await expect(compact(region, ROLLUP)).rejects.toThrow("cannot apply the region's rule");
  });

  it("refuses a sum of floats that overflows, and still gives their mean", async () => {
    const { region } = regionWith([put(1, 1.5e308), put(2, 1.5e308), put(10_001, Infinity), put(10_002, 1)]);
    await expect(compact(region, { ...ROLLUP, aggregate: "sum" })).rejects.toThrow("cannot hold");
    await compact(region, { ...ROLLUP, aggregate: "mean" });
    expect(readSst(replay(region).paths[0]).map(({ a }) => a)).toEqual([1.5e308, Infinity]);
  });

  it("is announced even if the rows of one of its tasks cannot be counted", async () => {
    const { region } = regionWith([put(1), put(2)]);
    const rows = Array.from({ length: 60_000 }, (_, at) => ({ ...put(20_000 + (at % 2)), host: `h${at >> 1}` }));
    const last = { ...put(20_000), host: "z" };
    const sequenced = [...rows, last, last].map((row) => ({ ...row, sequence: 9 }));
    flush(region, sequenced, { rowGroupRows: 4096 });
    let losses = [];
    const beforeLosses = async (find) => {
      losses = await find();
      throw new Error("stopped");
    };
    await expect(COMPACT.run({ ...callOn(region, ROLLUP), beforeLosses })).rejects.toThrow("stopped");
    expect(losses).toMatchObject([{ rolledUp: 1, rows: sequenced.length, isUpperBound: true }]);
  });
});

it("gives no row a new sequence that could beat the write-ahead log's", async () => {
  const older = emptyRegion();
  const shared = flush(older, [{ ...put(5), host: "a", sequence: 100 }]);
  const region = emptyRegion(join(older, ".."), 1);
  appendDelta(region, edit({ files_to_add: [{ ...shared, sequence: 1 }] }));
  flush(region, [{ ...put(5), host: "b", sequence: 2 }]);
  // A write to b with the sequence 3 may be in the log.
  flush(region, [{ ...put(5), host: "c", sequence: 4 }], { ingested: true });
  await expect(compact(region, { ...MODE, strategy: "major" })).rejects.toThrow("was ingested");
});

describe("an index", () => {
  it.each([
    [64, "01fff8000000000000"],
    [32, "01ffc00000"],
  ])("has one term for every NaN of %i bits, as the server's does", (bits, term) => {
    const nans = new Float64Array(BigUint64Array.of(0xfff8n << 48n, (0x7ffcn << 48n) + 1n).buffer);
    for (const nan of nans) expect(Buffer.from(encodeTag(nan, { kind: "float", bits })).toString("hex")).toBe(term);
  });

  it.each([SKIPPING, { "greptime:inverted_index": "true" }])("is not built for a list: %o", async (metadata) => {
    const { region } = regionWith([put(1)]);
    alter(region, (columns) => columns.push(added({ type: { List: { item_type: { Int64: {} } } }, metadata })));
    expect(await plan(region, BUILD)).toMatchObject([{ tasks: [] }]);
  });

  it("is not planned for a file that cannot be read in the table's schema", async () => {
    const { region } = regionWith([put(1)]);
    const type = { Timestamp: { Millisecond: null } };
    alter(region, (columns) => columns.push(added({ type, default: { Function: "now()" }, metadata: SKIPPING })));
    expect(await plan(region, BUILD)).toMatchObject([
      { tasks: [], notes: expect.arrayContaining([expect.stringContaining("lacks column c")]) },
    ]);
  });

  it("does not replace one of unknown columns that only the server can build", async () => {
    const region = emptyRegion();
    flush(region, [{ ...put(1), sequence: 1 }], { entry: { available_indexes: ["FulltextIndex"] } });
    alter(region, ([, , a, b]) => {
      a.column_schema.metadata = SKIPPING;
      b.column_schema.metadata = { "greptime:fulltext": '{"enable":true,"backend":"tantivy"}' };
    });
    expect(await plan(region, BUILD)).toMatchObject([{ tasks: [] }]);
  });

  it.each([
    ["unset", () => {}],
    ["retyped", (a) => Object.assign(a, { metadata: SKIPPING, data_type: { Int64: {} } })],
  ])("that lacks values is no damage once its column is %s, since no query uses it", async (_, change) => {
    const { region } = regionWith([put(1)]);
    alter(region, ([, , a]) => Object.assign(a.column_schema, { metadata: SKIPPING }));
    await compact(region, BUILD);
    const path = join(region, "index", readdirSync(join(region, "index"))[0]);
    const [{ offset }] = withFile(path, readBlobs);
    writeFileSync(path, readFileSync(path).fill(0, offset, offset + 64));
    expect(await verify(region, MODE)).toMatchObject([{ ok: false }]);
    alter(region, ([, , a]) => change(a.column_schema));
    expect(await verify(region, MODE)).toMatchObject([{ ok: true }]);
  });

  it("that `undo` finds missing does not make an old server pass for 1.0", async () => {
    const region = emptyRegion();
    for (const sequence of [1, 2])
      flush(region, [{ ...put(1), sequence }], { entry: { available_indexes: ["InvertedIndex"] } });
    await compact(region, { ...MODE, strategy: "major", "keep-inputs": "true" });
    await undoAll(region, MODE);
    expect(lastEdit(region).files_to_add).toMatchObject([{ available_indexes: [] }, { available_indexes: [] }]);
    expect((await load(region))[0].region.state.isSinceV1).toBe(false);
  });
});
