import * as arrow from "apache-arrow";
import { describe, expect, it } from "vitest";
import { merge, testContext, verifyRows } from "./context.ts";
import { filesIn, query } from "./duckdb.ts";
import { readTable } from "./sst-builder.ts";
import { type Column, metadataOf, tableSst } from "./table-builder.ts";
import { DOUBLE, STRING, seriesKey, timestampType } from "./write-sst.js";

const TYPES = {
  Boolean: [{ Boolean: null }, new arrow.Bool()],
  Int8: [{ Int8: {} }, new arrow.Int8()],
  UInt8: [{ UInt8: {} }, new arrow.Uint8()],
  Int32: [{ Int32: {} }, new arrow.Int32()],
  UInt32: [{ UInt32: {} }, new arrow.Uint32()],
  Int64: [{ Int64: {} }, new arrow.Int64()],
  UInt64: [{ UInt64: {} }, new arrow.Uint64()],
  Float32: [{ Float32: {} }, new arrow.Float32()],
  Float64: [DOUBLE, new arrow.Float64()],
  String: [STRING, new arrow.Utf8()],
  Binary: [{ Binary: { repr_type: "Binary" } }, new arrow.Binary()],
  Millisecond: [timestampType(), new arrow.TimestampMillisecond()],
  Date: [{ Date: null }, new arrow.DateDay()],
  Nanosecond: [timestampType("Nanosecond")],
  Second: [timestampType("Second")],
  Microsecond: [timestampType("Microsecond")],
};
const column = (id, name, type, values?): Column & { vector?: arrow.Vector } => ({
  id,
  name,
  type: TYPES[type][0],
  vector: values && arrow.vectorFromArray(values, TYPES[type][1]),
});
const tag = (id, name, extra = {}): Column => ({ id, name, type: STRING, role: "Tag", ...extra });
const hex = (...tags) => seriesKey(tags).toString("hex");

async function adapted(inputs, columns: Column[], request = {}) {
  const { outputs } = await merge(inputs, { metadataJson: metadataOf(columns), ...request });
  const table = readTable(outputs[0].path);
  return { outputs, values: (name) => [...table.getChild(name)] };
}

describe("a retyped field", () => {
  it.each([
    ["Int32", "Int8", [127, 128, -128, -129, null], [127, null, -128, null, null]],
    ["Int8", "UInt64", [-1, 5], [null, 5n]],
    ["UInt32", "Int64", [4294967295], [4294967295n]],
    ["UInt64", "Float64", [2n ** 64n - 1n], [2 ** 64]],
    ["Int64", "Float32", [2n ** 60n + 2n ** 36n + 1n], [2 ** 60 + 2 ** 37]],
    ["Float64", "UInt8", [-0.9, 255.9, 256, -1, Number.NaN], [0, 255, null, null, null]],
    ["Float32", "Float64", [0.1, -0], [Math.fround(0.1), -0]],
    ["Float64", "Boolean", [0, -0, 0.5, Number.NaN], [false, false, true, true]],
    ["Boolean", "Int32", [true, false], [1, 0]],
    ["Boolean", "String", [true, false], ["true", "false"]],
    ["Int64", "String", [-5n], ["-5"]],
    ["String", "Int64", ["+7", "-007", "1.0", "", "x y", "9223372036854775808"], [7n, -7n, null, null, null, null]],
    ["String", "Float64", ["1e3", ".5", "-inf", "NaN", "0x10", ""], [1000, 0.5, -Infinity, Number.NaN, null, null]],
    ["Binary", "String", [Buffer.from("é"), Buffer.of(0xff)], ["é", null]],
    ["Millisecond", "Second", [1999, -1999], [1000, -1000]],
    ["Millisecond", "Microsecond", [1999], [1999]],
  ])("is cast from %s to %s", async (from, to, stored, expected) => {
    const { values } = await adapted([tableSst([column(1, "v", from, stored)])], [column(1, "v", to)]);
    expect(values("v")).toEqual(expected);
  });

  it.each([
    ["Boolean", "Binary", [true], /column v was changed from Boolean to Binary/],
    ["String", "Millisecond", ["2026-01-01 00:00:00 Europe/Paris"], /column v: a time in it names a time zone/],
    ["String", "Date", ["+12026-01-01"], /column v: a date in it has a signed year/],
    ["Date", "Nanosecond", [new Date("2300-01-01")], /column v: a time in it overflows/],
    ["String", "Int32", [" 1"], /column v: a number in it has spaces/],
  ])("is refused from %s to %s where the server's result is not certain", async (from, to, stored, message) => {
    const input = tableSst([column(1, "v", from, stored)]);
    const failure = await adapted([input], [column(1, "v", to)]).catch((error) => error);
    expect(failure).toMatchObject({ kind: "refused", message: expect.stringMatching(message) });
    expect(failure.message).toContain(input.path);
  });

  it("is refused where a value would become a null that the column forbids", async () => {
    const columns = [{ ...column(1, "v", "Int8"), nullable: false }];
    await expect(adapted([tableSst([column(1, "v", "Int32", [300])])], columns)).rejects.toThrow(/column v.*nulls/);
  });
});

describe("an added field", () => {
  const old = () => tableSst([column(1, "v", "Int32", [1, 2])]);

  it("does not revive a dropped one of the same name", async () => {
    expect((await adapted([old()], [column(2, "v", "Int32")])).values("v")).toEqual([null, null]);
  });

  it.each([
    [{ Boolean: null }, { Boolean: true }, "true"],
    [{ Int16: {} }, { Int16: -3 }, "-3"],
    [{ Float32: {} }, { Float32: 0.1 }, "0.1"],
    [STRING, { String: "é" }, "é"],
    [{ Binary: null }, { Binary: [0, 65] }, "\\x00A"],
    [{ Date: null }, { Date: -1 }, "1969-12-31"],
    [timestampType(), { Timestamp: { value: 1500, unit: "Millisecond" } }, "1970-01-01 00:00:01.5"],
    [{ Decimal128: { precision: 20, scale: 2 } }, { Decimal128: { value: -150, precision: 20, scale: 2 } }, "-1.50"],
    [DOUBLE, "Null", null],
  ])("of type %j takes its default", async (type, Value, text) => {
    const { outputs } = await adapted([old()], [{ id: 2, name: "w", type, default: { Value } }]);
    expect(await query(`SELECT w::VARCHAR FROM ${filesIn(outputs)}`)).toEqual([[text], [text]]);
  });

  it.each([
    [{ default: { Function: "now()" } }, /column w, whose default now\(\) a rewrite would freeze/],
    [{ nullable: false }, /column w, which has no default/],
    [{ default: { Value: { Int64: 1 } } }, /column w, whose default is not of the column's type/],
  ])("with %j is refused, and verify finds no damage", async (extra, message) => {
    const inputs = [old()];
    const columns = [{ id: 2, name: "w", type: timestampType(), ...extra }];
    await expect(adapted(inputs, columns)).rejects.toThrow(message);
    const verdict = await verifyRows({ inputs, metadataJson: metadataOf(columns), mode: "last_row" }, testContext());
    expect(verdict).toEqual({ problems: [], notes: [expect.stringMatching(message)] });
  });
});

describe("an added tag", () => {
  const host = tag(1, "host");
  const site = tag(3, "site", { default: { Value: { String: "head-office" } } });

  it("joins old rows to the series that has its default", async () => {
    const old = tableSst([host, column(2, "v", "Int32", [1, 2])], { keys: [hex("a"), hex("b")], times: [0n, 0n] });
    const keys = [hex("a", null), hex("a", "head-office"), hex("b", "zoo")];
    const now = tableSst([host, site, column(2, "v", "Int32", [3, 4, 5])], { keys, times: [0n, 0n, 0n], sequence: 2n });
    const { values } = await adapted([old, now], [host, site, column(2, "v", "Int32")]);
    expect(values("v")).toEqual([3, 4, 2, 5]);
    expect(values("host")).toEqual(["a", "a", "b", "b"]);
    expect(values("site")).toEqual([null, "head-office", "head-office", "zoo"]);
  });

  it.each([
    [{ Int16: {} }, { Int16: -2 }, "017ffe"],
    [{ UInt32: {} }, { UInt32: 1 }, "0100000001"],
    [{ Boolean: null }, { Boolean: true }, "0101"],
    [DOUBLE, { Float64: 1 }, "01bff0000000000000"],
    [DOUBLE, { Float64: -1 }, "01400fffffffffffff"],
    [{ Binary: null }, { Binary: [7] }, "01010700"],
    [
      { Decimal128: { precision: 5, scale: 2 } },
      { Decimal128: { value: 1, scale: 2 } },
      `0180${"00".repeat(14)}010582`,
    ],
  ])("of type %j and default %j is appended to the key", async (type, Value, key) => {
    const { values } = await adapted([tableSst([])], [tag(1, "t", { type, default: { Value } })]);
    expect(Buffer.from(values("__primary_key")[0]).toString("hex")).toBe(key);
  });

  it("leaves sparse keys as they are", async () => {
    const sparse = { primary_key_encoding: "sparse" };
    const old = tableSst([host], { keys: ["800000040100000401"], metadata: sparse });
    const { values, outputs } = await adapted([old], [], { metadataJson: metadataOf([host, site], sparse) });
    expect(Buffer.from(values("__primary_key")[0]).toString("hex")).toBe("800000040100000401");
    expect(readTable(outputs[0].path).numCols).toBe(4);
  });
});

describe("refusals", () => {
  it("name sparse keys in a dense region", async () => {
    const input = tableSst([tag(1, "host")], { metadata: { primary_key_encoding: "sparse" } });
    await expect(adapted([input], [tag(1, "host")])).rejects.toThrow(/__primary_key is sparse/);
  });

  it("name a tag that the region does not have", async () => {
    await expect(adapted([tableSst([tag(1, "host")])], [tag(2, "other")])).rejects.toThrow(
      /column host is not the tag/,
    );
  });

  it("name a column that is nested although its type is not", async () => {
    const vector = arrow.vectorFromArray([{ x: 1, y: 2 }]);
    const disguised = { id: 1, name: "doc", type: DOUBLE };
    await expect(adapted([tableSst([{ ...disguised, vector }])], [disguised])).rejects.toThrow(/column doc is nested/);
  });
});
