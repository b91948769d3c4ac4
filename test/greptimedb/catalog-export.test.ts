import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { CatalogExport } from "../../src/engines/greptimedb/metadata/catalog-export.ts";
import { json, run, savedAs } from "../cli/harness.ts";
import { copyOf } from "../support/files.ts";
import { changeCatalog, HOME, homeWith, regionOf } from "./home.ts";

const NAMES = ["table_catalog", "table_schema", "table_name", "table_id", "create_options", "table_comment"];
const ROWS = [
  ["greptime", "public", "numbers", 2, "", null],
  [
    "greptime",
    "public",
    "filled",
    1028,
    "ttl=1year 2days comment=no append_mode=true merge_mode=last_non_null",
    "no append_mode=true",
  ],
];
const ALL = [NAMES, ...ROWS].map((row) => row.map((cell) => cell ?? "NULL"));
const lines = (line: (row: unknown[]) => string) => `${ALL.map(line).join("\n")}\n`;
const objects = ROWS.map((row) => Object.fromEntries(NAMES.map((name, at) => [name, row[at]])));
const records = (start: (n: number) => string, between: string) =>
  objects
    .map((row, at) => [start(at + 1), ...Object.entries(row).map((field) => field.join(between))].join("\n"))
    .join("\n");
const csv = lines((row) => row.join());

const EXPORTS = {
  CSV: csv,
  "quoted CSV with semicolons and a title": `Tables\r\n${lines((row) => `${row.map((cell) => `"${cell}"`).join(";")}\r`)}`,
  "UTF-16 with tabs and capitals": Buffer.from(
    `\ufeff${lines((row) => row.join("\t")).replace(/^.*/, (top) => top.toUpperCase())}`,
    "utf16le",
  ),
  "mysql's box": `+---+\n${lines((row) => `| ${row.join(" | ")} |`).replace("\n", "\n+---+\n")}+---+\n2 rows in set (0.01 sec)\n`,
  "psql's table": `${lines((row) => ` ${row.join(" | ")}`).replace("\n", "\n---+---\n")}(2 rows)\n`,
  "mysql's \\G": records((n) => `*************************** ${n}. row ***************************`, ": "),
  "psql's \\x": records((n) => `-[ RECORD ${n} ]---+---`, " | "),
  "the HTTP API's answer": {
    output: [{ records: { schema: { column_schemas: NAMES.map((name) => ({ name })) }, rows: ROWS } }],
  },
  "JSON objects": JSON.stringify(objects, undefined, 2),
  "JSON lines": objects.map((row) => JSON.stringify(row)).join("\n"),
};

const region = copyOf(regionOf(HOME, "public.last_non_null"));
const data = copyOf(join(homeWith("public.last_non_null"), "data"));

it.each(Object.entries(EXPORTS))("names a table and gives its options from %s", async (_name, content) => {
  const { trees } = await json("inspect", data, "--catalog", savedAs("tables", content));
  expect(trees).toMatchObject([
    { name: "public.filled", options: { "merge-mode": { value: "last_non_null" }, ttl: { value: "1year 2days" } } },
  ]);
});

it("does not compact on the word of another installation's catalog", async () => {
  const other = homeWith();
  changeCatalog(other, "__table_info/1028", (value) => (value.table_info.meta.schema.column_schemas[0].name = "price"));
  expect((await json("compact", data, "--catalog", other)).errors[0].message).toMatch(/column price/);
});

it("takes a data home for regions that lie elsewhere, but not for a folder of another database", async () => {
  expect((await json("inspect", data, "--catalog", HOME)).trees[0].name).toBe("public.last_non_null");
  expect((await json("inspect", region, "--catalog", HOME)).trees[0].name).toBe("1028_0000000000");
});

it.each([
  ["no header", csv.replace(/.*\n/, ""), /no header/],
  ["no options", "table_schema,table_name,table_id\npublic,t,1028\n", /no column create_options/],
  ["no rows", "[]", /lists no table/],
  ["two versions", csv + csv.replace("last_non_null", "last_row"), /table 1028 twice/],
  ["a workbook", Buffer.from("504b0304", "hex"), /workbook/],
])("refuses an export with %s", async (_name, content, message) => {
  expect(await run(["stats", data, "--catalog", savedAs("tables", content)])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

it.each([
  ["ttl=1d compaction.type=tw…", /cut short/],
  ["comment=was merge_mode=last_row", /told from its comment/],
  ["merge_mode=last_row merge_mode=last_non_null", /cannot be read/],
])("does not compact on the options %s", async (options, message) => {
  const path = savedAs("tables", `table_schema,table_name,table_id,create_options\npublic,t,1028,${options}\n`);
  expect((await json("compact", data, "--catalog", path)).errors[0].message).toMatch(message);
});

it("reads back any options, wherever the comment stands and whatever it says", () => {
  const option = fc.constantFrom("append_mode=true", "merge_mode=last_non_null", "compaction.twcs.time_window=1h 30m");
  const comment = fc.array(fc.oneof(option, fc.constantFrom("ttl=1s", "a", "=")), { minLength: 1, maxLength: 3 });
  const holds = (options: string[], words: string[], at: number) => {
    const table_comment = words.join(" ");
    const create_options = options.toSpliced(at, 0, `comment=${table_comment}`).join(" ");
    const row = { table_schema: "s", table_name: "t", table_id: 7, create_options, table_comment };
    const table = new CatalogExport(JSON.stringify([row])).table(7n, "greptime/s");
    expect(Object.entries(table.options).map((pair) => pair.join("="))).toEqual(options);
  };
  fc.assert(fc.property(fc.uniqueArray(option), comment, fc.nat(3), holds), { seed: 1 });
});
