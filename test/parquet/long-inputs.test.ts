// Files long enough for the paths that move runs, vectors and whole pages. DuckDB is the judge.
import { readFileSync, writeFileSync } from "node:fs";
import * as arrow from "apache-arrow";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { loadZstd } from "../../src/formats/zstd.ts";
import { seeded } from "../support/random.ts";
import { merge, put, sst, testContext, verifyRows } from "./context.ts";
import { differences, filesIn, query } from "./duckdb.ts";
import { readTable } from "./sst-builder.ts";
import { metadataOf, tableSst } from "./table-builder.ts";
import { DOUBLE, numbers, STRING } from "./write-sst.js";

const NEWEST_FIRST = "PARTITION BY host, ts ORDER BY __sequence DESC";
const SURVIVORS = {
  append: (files) => `FROM ${files}`,
  last_row: (files) => `FROM ${files} QUALIFY row_number() OVER (${NEWEST_FIRST}) = 1`,
  last_non_null: (files) => `
    SELECT host, first(a IGNORE NULLS) OVER history, first(b IGNORE NULLS) OVER history, ts, __primary_key, __sequence, __op_type
    FROM (FROM ${files} QUALIFY min(__op_type) OVER (${NEWEST_FIRST}) = 1)
    WINDOW history AS (${NEWEST_FIRST} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
    QUALIFY row_number() OVER (${NEWEST_FIRST}) = 1`,
};

/** Each series runs through stretches in which a file has every time, some times, or none. */
function longFile(file: number, seed: number, deletes: number) {
  const random = seeded(seed + file);
  const rows = [put("z", file, file + 1)];
  for (const host of ["a", "b"]) {
    for (let ts = 0, share = 1; ts < 500; ts++) {
      if (random() < 0.02) share = [0, 0, 0.3, 1][Math.floor(random() * 4)];
      if (random() >= share) continue;
      const a = random() < 0.2 ? null : Math.floor(random() * 5);
      const b = random() < 0.2 ? null : `sixteen or more ${Math.floor(random() * 1e4)}`.slice(ts % 9);
      rows.push(put(host, ts, file + 1, { a, b, op: random() < deletes ? "delete" : "put" }));
    }
  }
  return rows;
}

/** Row groups whose stated bounds are not those of their rows. */
const wrongBounds = (path: string, groupRows: number, column: string) =>
  differences(
    `SELECT row_group_id, stats_min_value, stats_max_value FROM parquet_metadata('${path}') WHERE path_in_schema = '${column}'`,
    `SELECT file_row_number // ${groupRows}, min(${column}), max(${column}) FROM read_parquet('${path}', file_row_number = true) GROUP BY 1`,
  );

describe.each(["last_row", "last_non_null", "append"] as const)("%s", (mode) => {
  it("merges long runs and interleaved rows as DuckDB does", async () => {
    const shapes = fc.record({
      seed: fc.nat(),
      files: fc.integer({ min: 1, max: 7 }),
      deletes: fc.constantFrom(0, 0.02),
      memory: fc.constantFrom(1 << 20, 1 << 24),
      inputGroupRows: fc.constantFrom(70, 1000),
      window: fc.constantFrom(undefined, undefined, 200n),
    });
    const property = fc.asyncProperty(shapes, async ({ seed, files, deletes, memory, inputGroupRows, window }) => {
      const written = Array.from({ length: files }, (_, file) => longFile(file, seed, deletes));
      const inputs = written.map((rows) => sst(rows, { rowGroupRows: inputGroupRows }));
      const { outputs, counts } = await merge(inputs, { mode, window, rowGroupRows: 150 }, testContext(memory));

      const expected = `FROM (${SURVIVORS[mode](filesIn(inputs))}) WHERE __op_type = 1`;
      expect(await differences(`FROM ${filesIn(outputs)}`, expected)).toEqual([]);
      expect(counts.rowsIn).toBe(written.flat().length);
      expect(counts.rowsOut + counts.superseded + counts.deleted).toBe(counts.rowsIn);
      const [{ path }] = outputs;
      const order = await query(`SELECT host, ts, __sequence FROM read_parquet('${path}')`);
      expect(order).toEqual(
        await query(`SELECT host, ts, __sequence FROM read_parquet('${path}') ORDER BY 1, 2, 3 DESC`),
      );
      for (const column of ["b", "ts"]) expect(await wrongBounds(path, 150, column)).toEqual([]);
    });
    await fc.assert(property, { seed: 3, numRuns: Number(process.env.LSMCTL_RUNS ?? 8) });
  });
});

it("orders inputs that meet at the last instant there is", async () => {
  const last = 2n ** 63n - 1n;
  const columns = (values) => [
    { id: 1, name: "v", type: DOUBLE, vector: numbers(new arrow.Float64(), Float64Array.from(values)) },
  ];
  const inputs = [
    tableSst(columns([1, 2]), { times: [0n, last], sequence: 2n }),
    tableSst(columns([3]), { times: [1n], sequence: 3n }),
    tableSst(columns([4, 5]), { times: [last - 1n, last], sequence: 1n }),
  ];
  const { outputs } = await merge(inputs, { metadataJson: metadataOf(columns([])) });
  expect(await query(`SELECT v FROM ${filesIn(outputs)}`)).toEqual([[1], [3], [4], [2]]);
});

const strings = (values) => [
  { id: 1, name: "v", type: STRING, vector: arrow.vectorFromArray(values, new arrow.Utf8()) },
];
const STRINGS = { metadataJson: metadataOf(strings([])) };

describe("strings of one length", () => {
  it("are written without a length each, also around a page of nulls", async () => {
    const values = Array.from({ length: 110_001 }, (_, at) =>
      at % 97 === 0 || (at > 50_000 && at < 103_000) ? null : `é${String(at).padStart(7, "0")}`,
    );
    const input = tableSst(strings(values));
    const { outputs } = await merge([input], { ...STRINGS, rowGroupRows: 110_000 });
    const encodings = await query(`SELECT encodings FROM parquet_metadata('${outputs[0].path}') WHERE column_id = 0`);
    expect(encodings.flat()).toEqual(["RLE, DELTA_LENGTH_BYTE_ARRAY", "RLE, DELTA_LENGTH_BYTE_ARRAY"]);
    expect(await differences(`FROM ${filesIn(outputs)}`, `FROM ${filesIn([input])}`)).toEqual([]);
    expect(JSON.stringify([...readTable(outputs[0].path).getChild("v")]) === JSON.stringify(values)).toBe(true);
    const digestOf = (inputs) => verifyRows({ ...STRINGS, inputs, mode: "last_row" }, testContext());
    expect(await digestOf(outputs)).toEqual(await digestOf([input]));
  });
});

it("takes a short string as the least, whatever follows it in its page", async () => {
  const values = ["a".repeat(20), "z".repeat(20), "a", "m".repeat(120), "n"];
  const { outputs } = await merge([tableSst(strings(values))], STRINGS);
  expect(await wrongBounds(outputs[0].path, values.length, "v")).toEqual([]);
});

describe("a dictionary", () => {
  it("holds no value of another row group, or of a row that was replaced", async () => {
    const old = Array.from({ length: 300 }, (_, at) => (at === 150 ? "replaced" : at === 250 ? "late" : `v${at % 3}`));
    const inputs = [tableSst(strings(old)), tableSst(strings(["v0"]), { times: [150n], sequence: 2n })];
    const { outputs } = await merge(inputs, { ...STRINGS, rowGroupRows: 100 });
    const bounds = `SELECT stats_min_value, stats_max_value FROM parquet_metadata('${outputs[0].path}') WHERE column_id = 0`;
    expect(await query(bounds)).toEqual([
      ["v0", "v2"],
      ["v0", "v2"],
      ["late", "v2"],
    ]);
  });
});

describe("a large page that several batches share", () => {
  it("is decompressed once, and gives each its own rows", async () => {
    const rows = 24_000;
    const pageRows = 3000;
    const inputs = [0, 1].map((file) =>
      tableSst(strings(Array.from({ length: rows }, (_, at) => `${file} ${at} `.padEnd(120, "x"))), {
        times: Array.from({ length: rows }, (_, at) => BigInt(2 * at + file)),
        rowGroupRows: pageRows,
        tune: (builder) => builder.setColumnDictionaryEnabled("v", false),
      }),
    );
    const decompress = vi.spyOn(await loadZstd(), "decompressInto");
    const { outputs } = await merge(inputs, { ...STRINGS, rowGroupRows: 700 }, testContext(6 << 20));
    const largePages = decompress.mock.calls.filter(([, into]) => into.length > 100 * pageRows).length;
    decompress.mockRestore();
    expect(await differences(`FROM ${filesIn(outputs)}`, `FROM ${filesIn(inputs)}`)).toEqual([]);
    expect(largePages).toBe((2 * rows) / pageRows);
  });
});

describe("a large page after an abandoned dictionary", () => {
  it("is decompressed once too, though it has more rows than a page usually does", async () => {
    const input = tableSst(strings(Array.from({ length: 102_400 }, (_, at) => String(at).padStart(32, "x"))));
    const decompress = vi.spyOn(await loadZstd(), "decompressInto");
    await merge([input], { ...STRINGS, rowGroupRows: 1000 }, testContext(7 << 20));
    const largePages = decompress.mock.calls.filter(([, into]) => into.length > 1.1e6).length;
    decompress.mockRestore();
    expect(largePages).toBe(1);
  });
});

describe("a byte that is not UTF-8", () => {
  const tunings = {
    dictionary: (builder) => builder,
    plain: (builder) => builder.setColumnDictionaryEnabled("v", false),
    "delta lengths": (builder, parquet) =>
      builder.setColumnDictionaryEnabled("v", false).setColumnEncoding("v", parquet.Encoding.DELTA_LENGTH_BYTE_ARRAY),
  };

  it.each(Object.keys(tunings))("is found anywhere in %s pages, whatever bytes the lengths have", async (name) => {
    const shapes = fc.record({
      lengths: fc.array(fc.oneof(fc.nat(300), fc.constant(33_000)), { minLength: 1, maxLength: 80, size: "max" }),
      place: fc.nat(),
    });
    const property = fc.asyncProperty(shapes, async ({ lengths, place }) => {
      const values = lengths.map((length, at) => `<${at}>`.padEnd(length, "x"));
      const input = tableSst(strings(values), {
        rowGroupRows: 50,
        tune: (builder, parquet) =>
          tunings[name](builder, parquet)
            .setCompression(parquet.Compression.UNCOMPRESSED)
            .setStatisticsEnabled(parquet.EnabledStatistics.None),
      });
      const { outputs } = await merge([input], STRINGS);
      expect(await differences(`FROM ${filesIn(outputs)}`, `FROM ${filesIn([input])}`)).toEqual([]);

      const bytes = readFileSync(input.path);
      const victim = values[place % values.length];
      bytes[bytes.indexOf(victim) + (place % victim.length)] ^= 0x80;
      writeFileSync(input.path, bytes);
      await expect(merge([input], STRINGS)).rejects.toThrow("column v: a string is not valid UTF-8");
    });
    await fc.assert(property, { seed: 5, numRuns: Number(process.env.LSMCTL_RUNS ?? 15) });
  });
});
