import { createRequire } from "node:module";
import { damaged } from "../model/errors.ts";
import { counted } from "../model/units.ts";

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

/** How many of a line's cells are headings that the caller knows. 0 if the line cannot be the header. */
type HeaderScore = (cells: readonly string[]) => number;

const SEPARATORS = [",", ";", "\t", "|", "│", "┆"];
export const BOX_SIDES = new Set(["|", "│", "┆"]);
const LINES_SEARCHED_FOR_HEADER = 100;
const LONGEST_HEADER = 20_000;
/** Rules and borders, and the row counts that SQL clients print. */
const DECORATION = /^(?:[-+=:|\s\u2500-\u257f]*$|\(\d+ rows?\)|\d+ rows? in set|(?:mysql|\w+=#)>? ?$)/;
const TOTAL = /^(?:(?:grand |sub)?totals?|sum|summe|gesamt|合计|总计):?$/i;

/** Some clients set the headings into the top border: `┌─id─┬─level─┐`. */
function withoutTopBorder(line: string): string {
  return /^\s*[┌╭]/.test(line) ? line.replace(/[┌┬┐╭╮]/g, "│").replaceAll("─", " ") : line;
}

function unquoted(cell: string): string {
  const text = cell.trim();
  return text.length > 1 && text.startsWith('"') && text.endsWith('"') ? text.slice(1, -1) : text;
}

/** The line, among the first, with the highest score. */
function findHeader(lines: readonly string[], score: HeaderScore): Header {
  let best: Header | undefined;
  lines.slice(0, LINES_SEARCHED_FOR_HEADER).forEach((line, index) => {
    for (const separator of line.length > LONGEST_HEADER ? [] : SEPARATORS) {
      const known = score(withoutTopBorder(line).split(separator).map(unquoted));
      if (known > (best?.known ?? 0)) best = { index, separator, known };
    }
  });
  if (best) return best;
  throw damaged(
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
    throw damaged(error instanceof Error ? error.message : String(error), "Check the quotation marks on that line.");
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
  throw damaged(
    `line ${line} has ${counted(cells.length, "cell")}, but the header has ${headings.length}`,
    "Put quotation marks around values that hold the separator, and check that the file is complete.",
  );
}

/** CSV with any usual separator, a Markdown table, or the boxed table of a SQL client. */
export function readTable(text: string, score: HeaderScore): Table {
  const lines = text.split("\n");
  const header = findHeader(lines, score);
  const [top, ...below] = readRows(lines, header);
  const headings = top.cells;
  const isHeader = (row: Row): boolean => headings.every((heading, at) => row.cells[at] === heading);
  const rows = below.filter((row) => row.cells.some((cell) => cell !== "") && !isHeader(row));
  const totals = TOTAL.test(rows.at(-1)?.cells.find((cell) => cell !== "") ?? "") ? rows.pop() : undefined;
  const width = headings.findLastIndex((heading) => heading !== "") + 1;
  for (const row of rows) checkWidth(row, headings, width);
  return { above: lines.slice(0, header.index), separator: header.separator, headings, rows, totals };
}
