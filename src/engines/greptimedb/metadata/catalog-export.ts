// A saved `SELECT * FROM information_schema.tables`, which stands in for the catalog of a cluster.
import { isObject, type Json, parseJson } from "../../../formats/json.ts";
import { readTable } from "../../../formats/text-table.ts";
import { damaged } from "../../../model/errors.ts";
import type { CatalogTable, OptionMap } from "./catalog.ts";

type Row = Readonly<Record<string, string | undefined>>;

const NEEDED = ["table_id", "table_schema", "table_name", "create_options"];
const EXPORT_AGAIN = "Save the result of SELECT * FROM information_schema.tables, with its header.";
/** Where the next option starts. Values are not quoted, and may have spaces, as in `ttl=1day 2h`. */
const NEXT_OPTION = / (?=[a-z][\w.]*=)/;
/** What clients put at the end of a cell that they have shortened. */
const ELLIPSIS = /(…|\.\.\.)$/;
/** The line above each row that `\G` in mysql or `\x` in psql prints. */
const RECORD_START = /^(?:\*+ \d+\. row \*+|-\[ RECORD \d+ \].*)$/m;

const columnName = (heading: string): string => heading.trim().toLowerCase().replaceAll(" ", "_");

function rowOf(names: readonly string[], cells: readonly (Json | undefined)[]): Row {
  return Object.fromEntries(names.map((name, at) => [columnName(name), String(cells[at] ?? "").trim()]));
}

/** The answer of the HTTP API, or objects by column name, at any depth. */
function rowsInJson(value: Json | undefined): Row[] {
  if (Array.isArray(value)) return value.flatMap(rowsInJson);
  if (!isObject(value)) return [];
  const { schema, rows } = value;
  if (isObject(schema) && Array.isArray(schema.column_schemas) && Array.isArray(rows)) {
    const names = schema.column_schemas.map((column) => (isObject(column) ? String(column.name) : ""));
    return rows.map((cells) => rowOf(names, Array.isArray(cells) ? cells : []));
  }
  const names = Object.keys(value);
  const isRow = names.some((name) => NEEDED.includes(columnName(name)));
  return isRow ? [rowOf(names, Object.values(value))] : Object.values(value).flatMap(rowsInJson);
}

function rowInRecord(record: string): Row {
  const fields = [...record.matchAll(/^ *(\w+) *[:|](.*)$/gm)];
  return rowOf(
    fields.map(([, name]) => name),
    fields.map(([, , value]) => value),
  );
}

function rowsIn(text: string): Row[] {
  if (/^\s*\{.*\}\s*\n\s*\{/.test(text)) return rowsInJson(text.trim().split(/\n+/).map(parseJson));
  if (/^\s*[[{]/.test(text)) return rowsInJson(parseJson(text));
  if (RECORD_START.test(text)) return text.split(RECORD_START).slice(1).map(rowInRecord);
  if (!/table[ _](id|name)/i.test(text)) throw damaged("it has no header with table_id", EXPORT_AGAIN);
  const { headings, rows } = readTable(text, (cells) => cells.filter((c) => NEEDED.includes(columnName(c))).length);
  return rows.map(({ cells }) => rowOf(headings, cells));
}

/** A comment is free text that could pass for options, so it has to be known from its own column. */
function optionsOf({ table_name, create_options = "", table_comment }: Row): OptionMap {
  const doubtful = (why: string): Error => damaged(`the create_options of ${table_name} ${why}`, EXPORT_AGAIN);
  if (/^(null|\\N)?$/i.test(create_options)) return {};
  const comment = `comment=${table_comment}`;
  const text = ` ${create_options} `.replace(` ${comment} `, " ").trim();
  if (ELLIPSIS.test(text)) throw doubtful("are cut short");
  if (/(^| )comment=.* (ttl|append_mode|merge_mode)=/.test(text)) throw doubtful("cannot be told from its comment");
  const options = new Map<string, string>();
  for (const option of text === "" ? [] : text.split(NEXT_OPTION)) {
    const [, name, value] = /^([a-z][\w.]*)=(.*)$/s.exec(option) ?? [];
    if (name === undefined || options.has(name)) throw doubtful("cannot be read");
    options.set(name, value);
  }
  return Object.fromEntries(options);
}

/** It has no options of databases, so a TTL that a table inherits is unknown, and drops nothing. */
export class CatalogExport {
  readonly #rows = new Map<string, Row>();

  constructor(text: string) {
    const rows = rowsIn(text);
    if (rows.length === 0) throw damaged("it lists no table", EXPORT_AGAIN);
    for (const row of rows) {
      const lacking = NEEDED.find((name) => row[name] === undefined);
      if (lacking) throw damaged(`it has no column ${lacking}`, EXPORT_AGAIN);
      // A spreadsheet may have grouped the digits, or added a zero fraction.
      const id = String(row.table_id).replace(/[.,]0$|[^\da-z]/gi, "");
      const key = `${row.table_catalog ?? "greptime"}/${row.table_schema}/${id}`;
      const twin = this.#rows.get(key);
      if (twin && twin.create_options !== row.create_options)
        throw damaged(`it lists table ${id} twice, with different options`, EXPORT_AGAIN);
      this.#rows.set(key, row);
    }
  }

  /** Undefined if it has no such table in the folder `<catalog>/<database>`. It does not tell the number of regions. */
  table(id: bigint, storagePath: string): CatalogTable | undefined {
    const row = this.#rows.get(`${storagePath}/${id}`);
    if (!row) return undefined;
    const { table_catalog: catalog = "greptime", table_schema: database = "", table_name: name = "" } = row;
    const options = optionsOf(row);
    return { catalog, database, name, regionCount: 0, options, definedOptions: options, databaseOptions: {} };
  }
}
