import * as z from "zod/mini";
import { isObject } from "../../../formats/json.ts";
import { parseValues } from "../../../formats/loose-json.ts";
import { checked } from "../../../formats/shape.ts";
import { type Field, fieldOf, folded } from "./fields.ts";
import { columnsOf } from "./from-table.ts";
import { badListing, type Column, quoted, type Sheet, twoColumns } from "./sheet.ts";

type Properties = Map<string, unknown>;

/** What one key of a file's object leads to: a column, or the keys of an object inside it. */
interface Slot {
  readonly cells?: unknown[];
  readonly heading: string;
  readonly inner: Map<string, Slot>;
}

const DEEPEST_FACT = 3;
const MOST_KEYS = 10_000;
const QUERY_RECORDS = z.object({ schemas: z.array(z.unknown()), rows: z.array(z.unknown()) });
const LIST_NAMES = ["files", "data", "rows", "ssts", "sstables"];

/** Turns objects into columns. `{"time": {"min": 1}}` and `{"time": [1, 2]}` fill the column `time min`. */
function columnsFromObjects(files: readonly unknown[], where: (row: number) => string): Map<Field, Column> {
  const columns = new Map<Field, Column & { cells: unknown[] }>();
  let keys = 0;

  function slotFor(heading: string): Slot {
    if (++keys > MOST_KEYS) throw badListing(`its files have more than ${MOST_KEYS} different keys`);
    const { field, unit } = fieldOf(heading) ?? {};
    if (field && !columns.has(field))
      columns.set(field, { heading, unit, cells: new Array(files.length).fill(undefined) });
    const column = field && columns.get(field);
    if (column && column.unit !== unit) throw twoColumns(column.heading, heading);
    return { heading, cells: column?.cells, inner: new Map() };
  }

  function fill(parent: Slot, object: Record<string, unknown>, row: number, depth: number): void {
    for (const key in object) {
      let slot = parent.inner.get(key);
      if (!slot) {
        slot = slotFor(/^$|facts$/i.test(parent.heading) ? key : `${parent.heading} ${key}`);
        parent.inner.set(key, slot);
      }
      const value = object[key];
      if (slot.cells) {
        if (slot.cells[row] !== undefined)
          throw badListing(`${where(row)}: ${quoted(key)} repeats a fact`, "Remove it.");
        slot.cells[row] = value;
      } else if (depth < DEEPEST_FACT && isObject(value)) fill(slot, value, row, depth + 1);
      else if (Array.isArray(value) && value.length === 2)
        fill(slot, { min: value[0], max: value[1] }, row, DEEPEST_FACT);
    }
  }

  const root: Slot = { heading: "", inner: new Map() };
  files.forEach((file, row) => {
    if (!isObject(file)) throw badListing(`${where(row)} is ${quoted(file)}, not an object with an "id"`);
    fill(root, file, row, 1);
  });
  return columns;
}

function sheetOf(files: readonly unknown[], properties: Properties, headings?: readonly string[]): Sheet {
  const where = (row: number): string => `entry ${row + 1}`;
  const rows = (): unknown[][] => files.map((file) => (Array.isArray(file) ? file : []));
  const columns = headings ? columnsOf(headings, rows()) : columnsFromObjects(files, where);
  return { size: files.length, columns, properties, decimalPoint: true, where };
}

function byFoldedName(value: unknown): Properties {
  return new Map(isObject(value) ? Object.entries(value).map(([name, inner]) => [folded(name), inner]) : []);
}

/** The answer of GreptimeDB's HTTP API: `{"output": [{"records": {"schema": {"column_schemas": […]}, "rows": […]}}]}`. */
function sheetFromQueryResult(output: readonly unknown[]): Sheet {
  const records = byFoldedName(byFoldedName(output.at(-1)).get("records"));
  const found = { schemas: byFoldedName(records.get("schema")).get("columnschemas"), rows: records.get("rows") };
  const { schemas, rows } = checked(QUERY_RECORDS, found, () => badListing("the query result has no records"));
  const names = schemas.map((schema) => byFoldedName(schema).get("name"));
  return sheetOf(
    rows,
    new Map(),
    names.map((name) => (typeof name === "string" ? name : "")),
  );
}

function filesIn(properties: Properties): unknown[] | undefined {
  return LIST_NAMES.map((name) => properties.get(name)).find((value) => Array.isArray(value));
}

function sheetsFromDocument(document: unknown): Sheet[] {
  if (Array.isArray(document)) return [sheetOf(document, new Map())];
  const properties = byFoldedName(document);
  const files = filesIn(properties);
  const trees = properties.get("trees");
  const output = properties.get("output");
  if (files) return [sheetOf(files, properties)];
  if (Array.isArray(output)) return [sheetFromQueryResult(output)];
  if (!Array.isArray(trees)) {
    if (properties.has("id") || properties.has("fileid")) return [sheetOf([document], new Map())];
    throw badListing('it has no list of "files"', 'A listing looks like {"files": [{"id": "a", "bytes": 4096}]}.');
  }
  return trees.map((tree, at) => {
    const own = byFoldedName(tree);
    const ownFiles = filesIn(own);
    if (ownFiles) return sheetOf(ownFiles, new Map([...properties, ...own]));
    throw badListing(`tree ${at + 1} has no list of "files"`, "Of lsmctl's own output, give that of `inspect --json`.");
  });
}

/** One JSON document, or JSON Lines whose first line may hold `timeUnit`, `strategy` and `options`. */
export function sheetsFromJson(text: string): Sheet[] {
  const values = parseValues(text, badListing);
  if (values.length === 1) return sheetsFromDocument(values[0]);
  const first = byFoldedName(values[0]);
  if (filesIn(first)) return values.flatMap(sheetsFromDocument);
  const startsWithProperties =
    !first.has("id") && ["timeunit", "strategy", "options", "engine"].some((name) => first.has(name));
  return [startsWithProperties ? sheetOf(values.slice(1), first) : sheetOf(values, new Map())];
}
