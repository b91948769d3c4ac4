import { createRequire } from "node:module";
import { counted } from "../../../model/units.ts";
import { type Field, fieldOf, folded } from "./fields.ts";
import { badListing, type Column, type Sheet, twoColumns } from "./sheet.ts";

interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

interface Header {
  /** Its place among the lines, from 0. */
  readonly index: number;
  readonly separator: string;
  /** How many of its headings mean something. */
  readonly known: number;
}

interface Table {
  /** The lines above the header. */
  readonly above: readonly string[];
  readonly separator: string;
  readonly headings: readonly string[];
  readonly rows: readonly Row[];
  readonly totals?: Row;
}

const SEPARATORS = [",", ";", "\t", "|", "│", "┆"];
const BOX_SIDES = new Set(["|", "│", "┆"]);
const LINES_SEARCHED_FOR_HEADER = 100;
const LONGEST_HEADER = 20_000;
/** Rules and borders, and the row counts that SQL clients print. */
const DECORATION = /^(?:[-+=:|\s\u2500-\u257f]*$|\(\d+ rows?\)|\d+ rows? in set|(?:mysql|\w+=#)>? ?$)/;
const TOTAL = /^(?:(?:grand |sub)?totals?|sum|summe|gesamt|合计|总计):?$/i;
const PROPERTY_LINE = /^[#\s"]*([a-z][\w -]*?)"?\s*[:=,;\t]\s*"?([\w.-]+)["\s,;]*$/i;

/** Some clients set the headings into the top border: `┌─id─┬─level─┐`. */
function withoutTopBorder(line: string): string {
  return /^\s*[┌╭]/.test(line) ? line.replace(/[┌┬┐╭╮]/g, "│").replaceAll("─", " ") : line;
}

function unquoted(cell: string): string {
  const text = cell.trim();
  return text.length > 1 && text.startsWith('"') && text.endsWith('"') ? text.slice(1, -1) : text;
}

/** The line, among the first, that names an id and the most other facts. */
function findHeader(lines: readonly string[]): Header {
  let best: Header | undefined;
  lines.slice(0, LINES_SEARCHED_FOR_HEADER).forEach((line, index) => {
    for (const separator of line.length > LONGEST_HEADER ? [] : SEPARATORS) {
      const fields = withoutTopBorder(line)
        .split(separator)
        .flatMap((cell) => fieldOf(unquoted(cell))?.field ?? []);
      const namesFiles = fields.includes("id") || fields.includes("name");
      if (namesFiles && fields.length > (best?.known ?? 0)) best = { index, separator, known: fields.length };
    }
  });
  if (best) return best;
  throw badListing(
    'there is no header row with an "id" column',
    "Start the table with a row such as id,minTime,maxTime,bytes, separated by commas, semicolons, tabs or bars.",
  );
}

function splitLines(lines: readonly string[], { index, separator }: Header): Row[] {
  const rows: Row[] = [];
  for (let at = index; at < lines.length; at++) {
    if (DECORATION.test(lines[at])) continue;
    const text = at === index ? withoutTopBorder(lines[at]) : lines[at];
    const cells = text.split(separator);
    rows.push({ line: at + 1, cells: /[\s"]/.test(text) ? cells.map(unquoted) : cells });
  }
  return rows;
}

/** Quotes may hide a separator or a line break. This is several times slower than splitting. */
function parseQuoted(lines: readonly string[], { index, separator }: Header): Row[] {
  const { parse }: typeof import("csv-parse/sync") = createRequire(import.meta.url)("csv-parse/sync");
  const rows: Row[] = [];
  try {
    parse("\n".repeat(index) + lines.slice(index).join("\n"), {
      delimiter: separator,
      record_delimiter: "\n",
      trim: true,
      relax_quotes: true,
      relax_column_count: true,
      skip_empty_lines: true,
      on_record: (cells: string[], { lines: line }: { lines: number }): null => {
        if (cells.length > 1 || !DECORATION.test(cells[0]))
          rows.push({ line, cells: cells.map((cell) => cell.trim()) });
        return null;
      },
    });
  } catch (error) {
    throw badListing(error instanceof Error ? error.message : String(error), "Check the quotation marks on that line.");
  }
  return rows;
}

function readRows(lines: readonly string[], header: Header): Row[] {
  const rows = splitLines(lines, header);
  const quotesLeft =
    !BOX_SIDES.has(header.separator) && rows.some((row) => row.cells.some((cell) => cell.includes('"')));
  return quotesLeft ? parseQuoted(lines, header) : rows;
}

function checkWidth({ line, cells }: Row, headings: readonly string[], width: number): void {
  if (cells.length === headings.length) return;
  if (cells.length >= width && cells.slice(headings.length).every((cell) => cell === "")) return;
  throw badListing(
    `line ${line} has ${counted(cells.length, "cell")}, but the header has ${headings.length}`,
    "Put quotation marks around values that hold the separator, and check that the file is complete.",
  );
}

/** Lines above the header such as `timeUnit: ms`. */
function readProperties(lines: readonly string[]): Map<string, unknown> {
  const pairs = lines.flatMap((line): [string, string][] => {
    const match = line.length < 200 ? PROPERTY_LINE.exec(line) : null;
    return match ? [[folded(match[1]), match[2]]] : [];
  });
  return new Map(pairs);
}

/** Columns from a row of headings and the rows below it. */
export function columnsOf(headings: readonly string[], rows: readonly (readonly unknown[])[]): Map<Field, Column> {
  const columns = new Map<Field, Column>();
  headings.forEach((heading, at) => {
    const { field, unit } = fieldOf(heading) ?? {};
    if (!field) return;
    const other = columns.get(field);
    if (other) throw twoColumns(other.heading, heading);
    columns.set(field, { heading, unit, cells: rows.map((row) => row[at]) });
  });
  return columns;
}

/** CSV with any usual separator, a Markdown table, or the boxed table of a SQL client. */
export function readTable(text: string): Table {
  const lines = text.split("\n");
  const header = findHeader(lines);
  const [top, ...below] = readRows(lines, header);
  const headings = top.cells;
  const isHeader = (row: Row): boolean => headings.every((heading, at) => row.cells[at] === heading);
  const rows = below.filter((row) => row.cells.some((cell) => cell !== "") && !isHeader(row));
  const totals = TOTAL.test(rows.at(-1)?.cells.find((cell) => cell !== "") ?? "") ? rows.pop() : undefined;
  const width = headings.findLastIndex((heading) => heading !== "") + 1;
  for (const row of rows) checkWidth(row, headings, width);
  return { above: lines.slice(0, header.index), separator: header.separator, headings, rows, totals };
}

export function sheetFromTable(text: string): Sheet {
  const { above, separator, headings, rows, totals } = readTable(text);
  return {
    size: rows.length,
    columns: columnsOf(
      headings,
      rows.map((row) => row.cells),
    ),
    properties: readProperties(above),
    decimalPoint: separator === "," || BOX_SIDES.has(separator),
    warnings: totals && [`Line ${totals.line} is taken for a row of totals and left out.`],
    where: (row: number): string => `line ${rows[row].line}`,
  };
}
