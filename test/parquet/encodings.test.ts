import { readFileSync } from "node:fs";
import * as arrow from "apache-arrow";
import { parquetMetadata } from "hyparquet";
import { describe, expect, it } from "vitest";
import { seeded } from "../support/random.ts";
import { merge, testContext, verifyRows } from "./context.ts";
import { differences, filesIn, query } from "./duckdb.ts";
import { readTable } from "./sst-builder.ts";
import { metadataOf, tableSst } from "./table-builder.ts";
import { DOUBLE, numbers, STRING } from "./write-sst.js";

/** Runs, noise, extremes and nulls, in stretches of uneven length. */
function mixedColumns(rows: number) {
  const random = seeded(rows);
  const values = <T>(make: (at: number) => T) => {
    let last = make(0);
    let style = 0;
    return Array.from({ length: rows }, (_, at) => {
      if (random() < 0.03) style = Math.floor(random() * 4);
      if (style > 0) last = make(at);
      return style === 1 && random() < 0.5 ? null : last;
    });
  };
  const bits = (count) => BigInt.asIntN(count, (BigInt(random() * 2 ** 32) << 32n) | BigInt(random() * 2 ** 32));
  return [
    ["flag", { Boolean: null }, new arrow.Bool(), () => random() < 0.5],
    ["small", { Int32: {} }, new arrow.Int32(), () => Number(bits(32))],
    ["wide", { Int64: {} }, new arrow.Int64(), (at) => bits(1 + ((at >> 5) % 64))],
    ["single", { Float32: {} }, new arrow.Float32(), () => Math.floor(random() * 300) / 8],
    ["real", DOUBLE, new arrow.Float64(), () => random() - 0.5],
    ["text", STRING, new arrow.Utf8(), (at) => `${"é".repeat(at % 23)}${at % 500}`.slice(at % 3)],
  ].map(([name, type, arrowType, make], at) => {
    return { id: at + 1, name, type, vector: arrow.vectorFromArray(values(make), arrowType) };
  });
}

const plain = (builder) => builder.setDictionaryEnabled(false);
const encoded = (encodings) => (builder, parquet) =>
  Object.entries(encodings).reduce(
    (b, [name, how]) => b.setColumnEncoding(name, parquet.Encoding[how]),
    plain(builder),
  );
const compressed = (codec) => (builder, parquet) => builder.setCompression(parquet.Compression[codec]);

describe("a file saved another way", () => {
  const columns = mixedColumns(2500);
  const metadataJson = metadataOf(columns);
  const digestOf = async (inputs) => verifyRows({ inputs, metadataJson, mode: "last_row" }, testContext());
  const ordinary = tableSst(columns);

  it.each([
    ["as the server does", (builder) => builder],
    ["without dictionaries", plain],
    ["with dictionaries that overflow", (builder) => builder.setDictionaryPageSizeLimit(600)],
    ["with dictionary-coded times", (builder) => builder.setColumnDictionaryEnabled("ts", true)],
    ["without statistics", (builder, parquet) => builder.setStatisticsEnabled(parquet.EnabledStatistics.None)],
    ["with version 2 pages", (builder, parquet) => plain(builder).setWriterVersion(parquet.WriterVersion.V2)],
    [
      "with deltas",
      encoded({ small: "DELTA_BINARY_PACKED", wide: "DELTA_BINARY_PACKED", text: "DELTA_LENGTH_BYTE_ARRAY" }),
    ],
    [
      "with split streams",
      encoded({ single: "BYTE_STREAM_SPLIT", real: "BYTE_STREAM_SPLIT", wide: "BYTE_STREAM_SPLIT" }),
    ],
    ...["UNCOMPRESSED", "SNAPPY", "GZIP", "BROTLI"].map((codec) => [codec, compressed(codec)]),
  ])("%s gives the same rows", async (_, change) => {
    const tune = (builder, parquet) => change(builder.setDataPageSizeLimit(700).setWriteBatchSize(150), parquet);
    const input = tableSst(columns, { tune, rowGroupRows: 1100 });
    const { outputs } = await merge([input], { metadataJson, rowGroupRows: 600 }, testContext(200_000));
    expect(await differences(`FROM ${filesIn(outputs)}`, `FROM ${filesIn([ordinary])}`)).toEqual([]);
    expect(await digestOf([input])).toEqual(await digestOf(outputs));
  });
});

describe("what is written", () => {
  it("holds dictionary codes of every width, and times of any spread", async () => {
    const rows = 140_000;
    const random = seeded(1);
    const columns = [1, 2, 3, 7, 8, 9, 14, 15, 16, 17].map((width) => {
      const data = Int32Array.from({ length: rows }, () => random() * Math.min(2 ** width, 90_000));
      return { id: width, name: `w${width}`, type: { Int32: {} }, vector: numbers(new arrow.Int32(), data) };
    });
    const word = () => BigInt(random() * 2 ** 32);
    const anyTime = () => BigInt.asIntN(1 + Math.floor(random() * 64), (word() << 32n) | word());
    const times = [...BigInt64Array.from({ length: rows }, anyTime).sort()];
    const input = tableSst(columns, { times, rowGroupRows: rows });
    const { outputs } = await merge([input], { metadataJson: metadataOf(columns), mode: "append", rowGroupRows: rows });
    const table = readTable(outputs[0].path);
    const asText = (vector) => vector.data.map(({ values, length }) => values.subarray(0, length).join()).join();
    for (const { name, vector } of columns) expect(asText(table.getChild(name)) === asText(vector), name).toBe(true);
    expect(asText(table.getChild("ts")) === times.join()).toBe(true);
  });

  it("has even row groups, field ids, and the region's metadata", async () => {
    const columns = mixedColumns(250);
    const metadataJson = metadataOf(columns);
    const { outputs } = await merge([tableSst(columns)], { metadataJson, rowGroupRows: 100 });
    const footer = parquetMetadata(new Uint8Array(readFileSync(outputs[0].path)).buffer);
    expect(footer.row_groups.map((group) => group.num_rows)).toEqual([100n, 100n, 50n]);
    expect(footer.schema.slice(1).map((leaf) => leaf.field_id)).toEqual([
      1,
      2,
      3,
      4,
      5,
      6,
      0,
      2 ** 30,
      2 ** 30 + 1,
      2 ** 30 + 2,
    ]);
    expect(footer.key_value_metadata[0]).toEqual({ key: "greptime:metadata", value: metadataJson });
    expect(outputs[0].largestRowGroupBytes).toBe(
      Math.max(...footer.row_groups.map((group) => Number(group.total_byte_size))),
    );
  });

  it.each([
    [{ UInt32: {} }, new arrow.Uint32(), [1, 4294967295, null], ["1", "4294967295", "1"]],
    [{ UInt64: {} }, new arrow.Uint64(), [2n ** 63n, 1n], ["1", "9223372036854775808", "0"]],
    [{ Int8: {} }, new arrow.Int8(), [-5, 3, -5, -5, -5], ["-5", "3", "0"]],
    [{ Float32: {} }, new arrow.Float32(), [-2, -1, -8], ["-8.0", "-1.0", "0"]],
    [DOUBLE, new arrow.Float64(), [0, 0], ["-0.0", "0.0", "0"]],
    [DOUBLE, new arrow.Float64(), [1, Number.NaN], [null, null, "0"]],
    [DOUBLE, new arrow.Float64(), [null], [null, null, "1"]],
    [{ Boolean: null }, new arrow.Bool(), [true, false], ["false", "true", "0"]],
    [STRING, new arrow.Utf8(), ["z", "é", "za"], ["z", "é", "0"]],
    [STRING, new arrow.Utf8(), ["a", "b".repeat(5000)], [null, null, "0"]],
  ])("has safe statistics for %j, case %#", async (type, arrowType, values, expected) => {
    const columns = [{ id: 1, name: "v", type, vector: arrow.vectorFromArray(values, arrowType) }];
    const { outputs } = await merge([tableSst(columns)], { metadataJson: metadataOf(columns) });
    const stated = `SELECT stats_min_value, stats_max_value, stats_null_count FROM parquet_metadata('${outputs[0].path}')`;
    expect(await query(`${stated} WHERE column_id = 0`)).toEqual([expected]);
  });

  it("has whole keys as bounds, however long", async () => {
    const keys = ["01".repeat(3000), "ff".repeat(3000)];
    const { outputs } = await merge([tableSst([], { keys })], { metadataJson: metadataOf([]) });
    const stated = `SELECT stats_min_value, stats_max_value FROM parquet_metadata('${outputs[0].path}')`;
    expect(await query(`${stated} WHERE column_id = 1`)).toEqual([["\\x01".repeat(3000), "\\xFF".repeat(3000)]]);
  });
});
