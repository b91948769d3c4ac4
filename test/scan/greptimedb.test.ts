import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { partitionFilter } from "../../src/engines/greptimedb/read/filters.ts";
import { json, run } from "../cli/harness.ts";
import { HOME, regionOf, TABLES } from "../greptimedb/home.ts";
import { query } from "../greptimedb/oracle.ts";
import { fixture } from "../support/files.ts";
import { bytesOf, scanned } from "./support.ts";

const NANOS = { TIMESTAMP: 1000n, TIMESTAMP_NS: 1n };
const nanosOf = (text: string) =>
  BigInt(Date.parse(text.replace(/\.\d+/, ""))) * 1_000_000n + BigInt((/\.(\d+)/.exec(text)?.[1] ?? "").padEnd(9, "0"));
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** One of our values and one of the server's, each as text that the other has to equal. */
function readersFor(ours: string, theirs: string) {
  const float = (value) => (Object.is(value, -0) ? "-0" : String(value));
  if (ours === "Float32") return [(value) => float(Math.fround(Number(value))), float];
  if (ours === "Float64") return [(value) => float(Number(value)), float];
  if (ours === "Binary") return [(value) => hex(Buffer.from(bytesOf(value), "latin1")), ({ bytes }) => hex(bytes)];
  if (ours === "Vector") return [(value) => hex(Float32Array.from(value).buffer), ({ bytes }) => hex(bytes)];
  // The answers hold JSON in its binary form. A test below has the texts.
  if (ours === "Json") return [() => "JSON", () => "JSON"];
  if (ours !== "Timestamp") return [String, String];
  return [nanosOf, (value) => (theirs in NANOS ? (value.nanos ?? value.micros) * NANOS[theirs] : value * 10n ** 9n)];
}

async function expectAnswer(answer: string, args: string[], where = "true") {
  const { status, trees, errors } = await json("scan", ...args);
  expect({ status, errors }).toEqual({ status: 0, errors: [] });
  const described = await query(`DESCRIBE FROM '${answer}'`);
  const columns = trees[0].columns.filter(({ name }) => name !== "tree");
  expect(columns.map(({ name }) => name).sort()).toEqual(described.map((column) => column.column_name).sort());
  const readers = columns.map(({ name, type }) =>
    readersFor(type, described.find((column) => column.column_name === name).column_type as string),
  );
  const lines = (rows, side: number) =>
    rows
      .map((row) => columns.map(({ name }, at) => (row[name] === null ? "\0" : readers[at][side](row[name]))).join("|"))
      .sort();
  const expected = lines(await query(`FROM '${answer}' WHERE ${where}`), 1);
  const found = lines(
    trees.flatMap((tree) => tree.rows),
    0,
  );
  expect(found.length).toBe(expected.length);
  expect(found.find((line, at) => line !== expected[at])).toBe(undefined);
  return found.length;
}

const answerOf = (table: string) => fixture("greptimedb/answers", `${table}.parquet`);
const folderOf = (table: string) =>
  table === "public.metrics" ? join(regionOf(HOME, table), "data") : join(HOME, TABLES[table].path);

it.each(Object.keys(TABLES))("gives the server's rows of %s", async (table) => {
  await expectAnswer(answerOf(table), [folderOf(table)]);
});

it.each([
  ["public.cpu", "--key host=web-01,dc=us-east", "host = 'web-01' AND dc = 'us-east'"],
  [
    "public.cpu",
    "--from 2026-10-01T01:00:30 --to 2026-10-01T02:59:30",
    "ts BETWEEN '2026-10-01 01:00:30' AND '2026-10-01 02:59:30'",
  ],
  ["public.cpu", "--from 2026-10-01T01:00:30.0001", "ts > '2026-10-01 01:00:30'"],
  ["public.metrics", "--key host=host-0,__table_id=1050", "host = 'host-0' AND __table_id = 1050"],
  ["public.tag_types", "--key c_decimal18_4=1,c_boolean=true", "c_decimal18_4 = 1 AND c_boolean"],
])("chooses the rows of %s by %s", async (table, flags, where) => {
  expect(await expectAnswer(answerOf(table), [folderOf(table), ...flags.split(" ")], where)).toBeGreaterThan(0);
});

it.each([
  ["public.split", "1024"],
  ["public.merged", "1025"],
])("filters the files of %s by each region's partition rule", async (table, id) => {
  const root = fixture("greptimedb/repartitioned");
  const args = [join(root, "data/greptime/public", id), "--merge-mode", "last_row"];
  expect(await expectAnswer(join(root, "answers", `${table}.parquet`), args)).toBeGreaterThan(0);
});

it("sorts null first in a partition rule, and refuses a rule on a column that the table lacks", () => {
  const column = { name: "n", typeName: "Int32", type: { kind: "integer", bits: 32, signed: true } };
  const rule = (op: string) => JSON.stringify({ Expr: { lhs: { Column: "n" }, op, rhs: { Value: { Int32: 5 } } } });
  const time = { name: "ts" };
  const passing = (op: string) =>
    [null, 4n, 5n, 6n].filter(partitionFilter(rule(op), { tags: [column], time, fields: [] }).test);
  expect(["Lt", "GtEq", "NotEq"].map(passing)).toEqual([
    [null, 4n],
    [5n, 6n],
    [4n, 6n],
  ]);
  expect(() => partitionFilter(rule("Lt"), { tags: [], time, fields: [] })).toThrow("cannot apply");
});

it("shows JSON columns as text, and says that unflushed rows are left out", async () => {
  const { trees, warnings } = await json("scan", folderOf("public.all_types"));
  expect(trees[0].rows.map((row) => row.c_json)).toEqual(expect.arrayContaining(["7", '{"a":[1,null,"x"]}']));
  expect(warnings).toMatchObject([{ message: expect.stringContaining("write-ahead log are left out") }]);
});

it("shows every row of one file with its sequence and type, as DuckDB does", async () => {
  const region = regionOf(HOME, "public.deletes");
  const types = new Set();
  for (const name of readdirSync(region).filter((each) => each.endsWith(".parquet"))) {
    const path = join(region, name);
    const stored = await query(
      `SELECT __sequence::VARCHAR AS s, ['delete', 'put'][__op_type + 1] AS op FROM '${path}'`,
    );
    const rows = await scanned(path);
    expect(rows.map((row) => ({ s: row.__sequence, op: row.__op_type }))).toEqual(stored);
    const tombstones = stored.filter(({ op }) => op === "delete").length;
    expect((await json("inspect", path)).trees[0].files).toMatchObject([{ rows: stored.length, tombstones }]);
    for (const { op } of stored) types.add(op);
  }
  expect(types.size).toBe(2);
});

it("names the columns in inspect, and the tags when --key has none of them", async () => {
  const { trees } = await json("inspect", folderOf("public.cpu"));
  expect(trees[0].details).toMatchObject({ tags: "dc, host", fields: "usage_user, usage_system, usage_idle" });
  expect(await run(["scan", folderOf("public.cpu"), "--key", "web-01"])).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining("The tags are dc, host."),
  });
});
