import { readFileSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { jsonbText } from "../../src/formats/jsonb.ts";
import { seeded } from "../support/random.ts";
import { merge, testContext, verifyRows } from "./context.ts";
import { filesIn, query, values } from "./duckdb.ts";
import { file, json2, OF_1_1, OF_1_2, SCALARS, type Shape, vectorOf } from "./nested-files.ts";
import { readTable } from "./sst-builder.ts";
import { type Column, metadataOf, tableSst } from "./table-builder.ts";
import { DOUBLE, STRING } from "./write-sst.js";

/** A document without its null members, with variants opened, and with 2 and 2.0 alike. */
function plain(value) {
  if (value instanceof Uint8Array) return plain(JSON.parse(jsonbText(value) ?? Buffer.from(value).toString()));
  if (typeof value === "bigint") return Number(value);
  if (Array.isArray(value)) return value.map(plain);
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(Object.entries(value).flatMap(([name, one]) => (one === null ? [] : [[name, plain(one)]])));
}

const documentsIn = async (outputs) =>
  (await values(`SELECT j FROM ${filesIn(outputs)} ORDER BY ts`)).map(([document]) => plain(document));
const typeIn = async (outputs) => (await query(`SELECT typeof(j) FROM ${filesIn(outputs)} LIMIT 1`))[0][0];

function randomValue(shape: Shape, random: () => number) {
  const below = (limit: number) => Math.floor(random() * limit);
  if (shape === "null" || random() < 0.2) return null;
  if (Array.isArray(shape)) return Array.from({ length: below(4) }, () => randomValue(shape[0], random));
  if (typeof shape === "object") {
    return Object.fromEntries(Object.entries(shape).map(([name, inner]) => [name, randomValue(inner, random)]));
  }
  return {
    boolean: random() < 0.5,
    integer: BigInt(below(2000) - 1000) ** BigInt(below(5)),
    unsigned: BigInt(below(9)),
    double: below(40) / 4,
    string: ["", 'é"\n', "1.0", `s${below(1000)}`][below(4)],
    variant: [1.5, "x", [true, null], { k: 2 }][below(4)],
  }[shape];
}

describe("JSON2 files of different shapes", () => {
  const shapes = (scalars: string[]) =>
    fc.letrec<{ any: Shape; struct: Shape }>((tie) => ({
      any: fc.oneof({ maxDepth: 3 }, fc.constantFrom(...scalars), fc.tuple(tie("any")), tie("struct")),
      struct: fc.dictionary(fc.constantFrom("a", "b", "é"), tie("any"), { minKeys: 1, noNullPrototype: true }),
    })).any;
  const scalars = Object.keys(SCALARS);

  it.each([
    // Within a list an object may meet any other type.
    ["1.1", OF_1_1, shapes(scalars).map((shape) => ({ m: [shape] }))],
    ["1.2", OF_1_2, shapes(scalars.filter((name) => name !== "variant")).map((shape) => ({ m: shape }))],
  ])("keep their documents and their digest in a column of %s", async (_, column, shape) => {
    const modes = fc.constantFrom("last_row", "last_non_null");
    const property = fc.asyncProperty(
      fc.array(shape, { minLength: 2, maxLength: 4 }),
      modes,
      fc.nat(),
      async (all, mode, seed) => {
        const random = seeded(seed);
        const expected = [];
        const inputs = all.map((own, at) => {
          const times = [...Array(40).keys()].filter((time) => time === at || random() < 0.5);
          const rows = times.map(() => randomValue(own, random));
          for (const [row, time] of times.entries()) {
            expected[time] = plain(rows[row]) ?? (mode === "last_row" ? null : (expected[time] ?? null));
          }
          const tune = (builder, { WriterVersion }) =>
            builder.setWriterVersion(at % 2 ? WriterVersion.V2 : WriterVersion.V1);
          return file(column, own, rows, { times: times.map(BigInt), sequence: BigInt(at + 1), rowGroupRows: 9, tune });
        });
        const source = { metadataJson: metadataOf([column]), mode };
        const { outputs } = await merge(inputs, { ...source, rowGroupRows: 7 });
        expect(await documentsIn(outputs)).toEqual(Object.values(expected));
        const before = await verifyRows({ ...source, inputs }, testContext());
        expect(before.digest).toBeDefined();
        expect(await verifyRows({ ...source, inputs: outputs }, testContext())).toEqual(before);
      },
    );
    await fc.assert(property, { seed: 17, numRuns: 15 });
  });

  const merged = (column: Column, ...files: [Shape, unknown][]) => {
    const inputs = files.map(([a, value], at) => file(column, { a }, [{ a: value }], { times: [BigInt(at)] }));
    return merge(inputs, { metadataJson: metadataOf([column]) });
  };

  it.each([
    [OF_1_1, ["integer", 1n], ["double", 0.5], "DOUBLE"],
    [OF_1_1, ["integer", -1n], ["unsigned", 2n ** 63n], "BLOB"],
    [OF_1_1, ["null", null], ["string", "x"], "VARCHAR"],
    [OF_1_1, [["null"], []], [["boolean"], [true]], "BOOLEAN[]"],
    [OF_1_1, [["integer"], [1n]], [["string"], ["x"]], "BLOB"],
    [OF_1_2, [["integer"], [1n]], [["string"], ["x"]], "BLOB[]"],
    [OF_1_2, ["integer", 1n], ["double", 0.5], "BLOB"],
    [OF_1_2, [{ b: "integer" }, { b: 1n }], ["string", "x"], "BLOB"],
  ])("are merged in the type that their server can query (%#)", async (column, first, second, type) => {
    expect(await typeIn((await merged(column, first, second)).outputs)).toBe(`STRUCT(a ${type})`);
  });

  it.each([
    [[{ b: "integer" }, { b: 1n }], ["string", "x"], /column j\.a is an object in some files and not in others/],
    [["integer", 2n ** 53n + 1n], ["double", 0.5], /column j: a member is 9007199254740993 here/],
  ])("are refused where 1.1 would answer differently (%#)", async (first, second, message) => {
    await expect(merged(OF_1_1, first, second)).rejects.toMatchObject({
      kind: "refused",
      message: expect.stringMatching(message),
    });
  });

  it.each([
    [json2({ json_settings: {}, layout_version: 2 }), /column j has layout 2 of JSON2/],
    [{ ...OF_1_1, metadata: {} }, /column j lacks its settings/],
  ])("are refused with other settings (%#)", async (column, message) => {
    await expect(merged(column, ["string", "x"])).rejects.toThrow(message);
  });

  it("keep their documents through several passes, spill files and windows", async () => {
    const random = seeded(11);
    const own = (at: number) => ({
      [`m${at % 5}`]: [{ v: "integer" }],
      "a.b": at % 2 ? "string" : "null",
      "\ufeff": "double",
    });
    const inputs = Array.from({ length: 12 }, (_, at) => {
      const times = Array.from({ length: 1500 }, (_, row) => BigInt(4 * row + (at % 4)));
      const rows = times.map(() => randomValue(own(at), random));
      return file(OF_1_2, own(at), rows, { times, sequence: BigInt(at + 1) });
    });
    const source = { metadataJson: metadataOf([OF_1_2]), mode: "last_non_null" } as const;
    const context = testContext(1 << 19);
    const unlink = vi.spyOn(context.disk, "unlink");
    const { outputs } = await merge(inputs, { ...source, window: 2500n }, context);
    expect(unlink).toHaveBeenCalled();
    const newest = `SELECT ts, arg_max(j, __sequence) AS j FROM (${inputs.map((input) => `SELECT ts, __sequence, to_json(j) AS j FROM ${filesIn([input])}`).join(" UNION ALL ")}) GROUP BY ts`;
    const texts = async (rows: string) =>
      (await query(`SELECT j::VARCHAR FROM (${rows}) ORDER BY ts`)).map(([text]) => plain(JSON.parse(text)));
    expect(await texts(`SELECT ts, to_json(j) AS j FROM ${filesIn(outputs)}`)).toEqual(await texts(newest));
  });

  it("are merged at about the greatest depth that Arrow allows", async () => {
    const nest = (depth: number, leaf) => (depth === 0 ? leaf : { a: nest(depth - 1, leaf) });
    const source = { metadataJson: metadataOf([OF_1_1]), mode: "last_row" } as const;
    const inputs = [file(OF_1_1, nest(58, "double"), [nest(58, 1), nest(57, null), null])];
    const { outputs } = await merge(inputs, source);
    expect(await documentsIn(outputs)).toEqual([nest(58, 1), nest(56, {}), null]);
  });

  it("are refused if none has the column", async () => {
    await expect(merge([tableSst([])], { metadataJson: metadataOf([OF_1_2]) })).rejects.toThrow(
      /no file has JSON2 column j/,
    );
  });

  it("keep their tag columns in a region of the primary-key format", async () => {
    const columns: Column[] = [{ id: 2, name: "host", type: STRING, role: "Tag" }, OF_1_1];
    const input = tableSst([columns[0], { ...OF_1_1, vector: vectorOf({ a: "double" }, [{ a: 1 }]) }], {
      keys: ["00"],
    });
    const { outputs } = await merge([input], { metadataJson: metadataOf(columns), format: "primary_key" });
    expect(await query(`SELECT host, j.a FROM ${filesIn(outputs)}`)).toEqual([[null, 1]]);
  });

  it("have a digest that tells where each value is", async () => {
    const shape = { a: [["integer"]], b: { c: "string" } };
    const rows = [
      null,
      {},
      { b: {} },
      { b: { c: "" } },
      { a: [] },
      { a: [null] },
      { a: [[]] },
      { a: [[1n], [2n]] },
      { a: [[1n, 2n]] },
    ];
    const source = { metadataJson: metadataOf([OF_1_1]), mode: "last_row" } as const;
    const digests = new Set();
    for (const row of rows) {
      digests.add((await verifyRows({ ...source, inputs: [file(OF_1_1, shape, [row])] }, testContext())).digest);
    }
    expect(digests.size).toBe(rows.length);
  });

  it("leave no statistics where 1.1 looks for another column's", async () => {
    const flat = ["u", "v", "w", "x"].map((name, at) => ({ id: 2 + at, name, type: DOUBLE }));
    const columns = [flat[0], OF_1_1, ...flat.slice(1)];
    const vectors = columns.map((column) =>
      column === OF_1_1 ? vectorOf({ a: "double", b: "double", c: "double" }, [{ a: 1 }]) : vectorOf("double", [2]),
    );
    const input = tableSst(columns.map((column, at) => ({ ...column, vector: vectors[at] })));
    const { outputs } = await merge([input], { metadataJson: metadataOf(columns) });
    const stated = await query(
      `SELECT path_in_schema FROM parquet_metadata('${outputs[0].path}') WHERE stats_null_count IS NOT NULL`,
    );
    expect(stated.flat()).toEqual(["u", "ts", "__primary_key", "__sequence", "__op_type"]);
  });
});

describe("a declared struct of lists", () => {
  const list = (item_type: object) => ({ List: { item_type } });
  const typed = (numbers: object): Column => ({
    id: 1,
    name: "j",
    type: {
      Struct: {
        fields: [
          { name: "n", data_type: list(list(numbers)), nullable: true, metadata: {} },
          { name: "s", data_type: list(STRING), nullable: true, metadata: {} },
        ],
      },
    },
  });
  const column = typed({ Int64: {} });
  const shape = { n: [["integer"]], s: ["string"] };

  it("is merged across pages, batches, spill files and windows", async () => {
    const random = seeded(3);
    const rows = Array.from({ length: 48_000 }, () => randomValue(shape, random));
    rows[5] = { n: [Array.from({ length: 60_000 }, (_, at) => BigInt(at))], s: null };
    const inputs = [0, 1].map((side) => {
      const times = [...rows.keys()].filter((time) => time % 2 === side);
      return file(
        column,
        shape,
        times.map((time) => rows[time]),
        { times: times.map(BigInt) },
      );
    });
    const request = { metadataJson: metadataOf([column]), window: 30_000n };
    const { outputs } = await merge(inputs, request, testContext(4 << 20));
    const whole = (files) => query(`SELECT count(*), sum(hash(ts, j::VARCHAR))::VARCHAR FROM ${filesIn(files)}`);
    expect(outputs[0].rowGroups).toBeGreaterThan(1);
    expect(await whole(outputs)).toEqual(await whole(inputs));
    expect(readTable(outputs[0].path).getChild("j").get(5).n.get(0).length).toBe(60_000);
  });

  it("has its leaves cast", async () => {
    const inputs = [file(column, shape, [{ n: [[1n, 300n, null], null], s: ["x"] }])];
    const source = { metadataJson: metadataOf([typed({ Int8: {} })]), mode: "last_row" } as const;
    const { outputs } = await merge(inputs, source);
    expect(await documentsIn(outputs)).toEqual([{ n: [[1, null, null], null], s: ["x"] }]);
    const verdict = (files) => verifyRows({ ...source, inputs: files }, testContext());
    expect(await verdict(outputs)).toEqual(await verdict(inputs));
  });

  it("is null in a file from before it was added", async () => {
    const inputs = [tableSst([], { times: [9n] }), file(column, shape, [{ s: ["x"] }])];
    const { outputs } = await merge(inputs, { metadataJson: metadataOf([column]) });
    expect(await documentsIn(outputs)).toEqual([{ s: ["x"] }, null]);
  });

  it("is damaged if its file has other leaves", async () => {
    const input = file(column, { n: ["integer"], s: ["string"] }, [null]);
    await expect(merge([input], { metadataJson: metadataOf([column]) })).rejects.toThrow(/column j is not stored as/);
  });

  it("gets a verdict, and no crash, whichever byte is wrong", async () => {
    const random = seeded(5);
    const rows = Array.from({ length: 30 }, () => randomValue(shape, random));
    const tune = (builder, { Compression }) => builder.setCompression(Compression.UNCOMPRESSED);
    const input = file(column, shape, rows, { tune });
    const sound = readFileSync(input.path);
    const source = { inputs: [input], metadataJson: metadataOf([column]), mode: "last_row" } as const;
    let found = 0;
    for (let at = 4; at < 500; at += 5) {
      writeFileSync(input.path, Uint8Array.from(sound).with(at, sound[at] ^ (1 << (at % 8))));
      const { problems } = await verifyRows(source, testContext());
      for (const problem of problems) expect(problem).not.toMatch(/undefined|out of bounds|Invalid/);
      found += problems.length;
    }
    expect(found).toBeGreaterThan(20);
  });

  it("is not merged with levels that contradict each other", async () => {
    const spans = { l: [{ a: "boolean", b: ["boolean"] }], z: "boolean" };
    const random = seeded(7);
    const rows = Array.from({ length: 12 }, () => randomValue(spans, random));
    const tune = (builder, { Compression }) => builder.setCompression(Compression.UNCOMPRESSED);
    const input = file(OF_1_1, spans, rows, { tune });
    const sound = readFileSync(input.path);
    const source = { inputs: [input], metadataJson: metadataOf([OF_1_1]), mode: "last_row" } as const;
    let found = 0;
    for (let at = 4; at < 160; at++) {
      writeFileSync(input.path, Uint8Array.from(sound).with(at, sound[at] ^ (1 << (at % 8))));
      if (!/disagree/.test((await verifyRows(source, testContext())).problems.join())) continue;
      await expect(merge([input], source), `byte ${at}`).rejects.toThrow(/column j: the leaves .* disagree/);
      found++;
    }
    expect(found).toBeGreaterThan(5);
  });
});
