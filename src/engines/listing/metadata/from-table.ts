import { BOX_SIDES, readTable } from "../../../formats/text-table.ts";
import { type Field, fieldOf, folded } from "./fields.ts";
import { type Column, type Sheet, twoColumns } from "./sheet.ts";

const PROPERTY_LINE = /^[#\s"]*([a-z][\w -]*?)"?\s*[:=,;\t]\s*"?([\w.-]+)["\s,;]*$/i;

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

/** A header has to name the files. */
function countKnownHeadings(cells: readonly string[]): number {
  const fields = cells.flatMap((cell) => fieldOf(cell)?.field ?? []);
  return fields.includes("id") || fields.includes("name") ? fields.length : 0;
}

export function sheetFromTable(text: string): Sheet {
  const { above, separator, headings, rows, totals } = readTable(text, countKnownHeadings);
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
