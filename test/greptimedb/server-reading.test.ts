// What the server's reader and index builder assume, where that goes beyond the rows in a file.
import { describe, expect, it } from "vitest";
import { indexSegmentRows } from "../../src/engines/greptimedb/metadata/indexes.ts";
import { readSst } from "../parquet/sst-builder.ts";
import { compact, load, plan } from "../support/run.ts";
import { emptyRegion, flush, put, regionWith, remove } from "./build-region.ts";
import { lastEdit, query, replay } from "./oracle.ts";

const storedOps = (region: string) =>
  replay(region)
    .paths.flatMap(readSst)
    .map((row) => `${row.op} ${row.ts}`);

it("keeps the deletes of a table that became append-only, which queries return as rows", async () => {
  const { region } = regionWith([put(1), put(2)], [remove(2)]);
  const flags = { "merge-mode": "append", strategy: "major" };
  await compact(region, flags);
  expect(storedOps(region)).toEqual(["put 1", "delete 2", "put 2"]);
  expect((await plan(region, flags))[0].tasks).toEqual([]);
});

describe("an output's sequence", () => {
  it("is stated even if an old input has none, so that an ingested delete stays known as one", async () => {
    const region = emptyRegion();
    flush(
      region,
      [1, 2].map((ts) => ({ ...put(ts), sequence: ts })),
      { entry: { sequence: null } },
    );
    flush(region, [{ ...remove(2), sequence: 9 }], { ingested: true });
    await compact(region, { "merge-mode": "last_row", strategy: "major" });
    expect(storedOps(region)).toEqual(["put 1", "delete 2"]);
    expect(lastEdit(region).files_to_add[0].sequence).toBe("9");
  });

  it("is never 0, which the server cannot parse", async () => {
    const region = emptyRegion();
    for (const ts of [1, 2]) flush(region, [{ ...put(ts), sequence: 0 }], { entry: { sequence: null } });
    await compact(region, { "merge-mode": "last_row", strategy: "major" });
    expect(lastEdit(region).files_to_add[0].sequence).toBeNull();
  });
});

it("ends row groups where index segments end, even when memory makes them short", async () => {
  const region = emptyRegion();
  for (const file of [0, 1]) {
    const wide = (at: number) => ({
      ...put(2 * at + file, 1, `${at} ${file}`.padEnd(4000)),
      sequence: 2 * at + file + 1,
    });
    flush(
      region,
      Array.from({ length: 1500 }, (_, at) => wide(at)),
    );
  }
  await compact(region, { "merge-mode": "append", strategy: "major", memory: "160MB" });
  const groups = await query(
    `SELECT row_group_num_rows::INT AS rows FROM parquet_metadata('${replay(region).paths[0]}') WHERE column_id = 0 ORDER BY row_group_id`,
  );
  expect(groups.length).toBeGreaterThan(1);
  expect(groups[0].rows % 1024).toBe(0);
});

it.each([
  ["4096", 4096],
  ["3000", 102_400],
])("takes a table's segment size of %s as %i, as the index builder does", (rows, expected) => {
  expect(indexSegmentRows({ table: { options: { "index.inverted_index.segment_row_count": rows } } })).toBe(expected);
});

it("writes the server's own row groups where no catalog gives the segment size of an inverted index", async () => {
  const region = emptyRegion();
  flush(region, [{ ...put(1), sequence: 1 }], { entry: { available_indexes: ["InvertedIndex"] } });
  expect(indexSegmentRows((await load(region))[0].region)).toBe(102_400);
});
