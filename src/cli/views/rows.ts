// The formats of `scan`. Each turns rows into text a few at a time, so that none holds more than those.
import type { Datum, Row, RowColumn } from "../../engines/rows.ts";
import { printable } from "../../model/text.ts";
import type { Diagnostics } from "../../operations/diagnostics.ts";
import { identityOf } from "../../operations/names.ts";
import { resultText } from "../../operations/operation.ts";
import type { TreeScan } from "../../operations/scan.ts";
import { prepareToMeasure, widthOf } from "../terminal/spans.ts";
import { printableJson } from "../terminal/streams.ts";
import { csvText } from "./metrics.ts";

export interface RowFormat {
  /** Called for each tree in turn. It returns the function that gives the text of the tree's next rows. */
  open(scan: TreeScan): (rows: readonly Row[]) => string | Promise<string>;
  /** What follows the last tree. */
  close(): string;
}

/** `JSON.stringify` drops the sign of a negative zero. */
function jsonOf(datum: Datum): string {
  if (Array.isArray(datum)) return `[${datum.map(jsonOf).join(",")}]`;
  return Object.is(datum, -0) ? "-0.0" : JSON.stringify(datum);
}

function textOf(datum: NonNullable<Datum>): string {
  return typeof datum === "string" ? datum : jsonOf(datum);
}

function objectWriter(columns: readonly RowColumn[]): (row: Row) => string {
  const names = columns.map(({ name }, at) => `${at === 0 ? "{" : ","}${JSON.stringify(name)}:`);
  return (row) => {
    let text = "";
    for (let at = 0; at < row.length; at++) text += names[at] + jsonOf(row[at]);
    return `${text}}`;
  };
}

export const JSON_LINES: RowFormat = {
  open({ columns }: TreeScan): (rows: readonly Row[]) => string {
    const write = objectWriter(columns);
    return (rows) => printableJson(rows.map((row) => `${write(row)}\n`).join(""));
  },
  close: (): string => "",
};

/** The one object of `--json`, with a row on each line. Errors and warnings come last, when all are known. */
export function jsonFormat(diagnostics: Diagnostics): RowFormat {
  const start = '{\n  "schemaVersion": 1,\n  "trees": [';
  const endOfTree = "\n    ]}";
  let pending = "";
  let trees = 0;
  return {
    open({ tree, columns }: TreeScan): (rows: readonly Row[]) => string {
      const head = JSON.stringify({ ...identityOf(tree), columns: columns.map(({ name, type }) => ({ name, type })) });
      pending += `${trees++ === 0 ? start : `${endOfTree},`}\n    ${head.slice(0, -1)},"rows":[`;
      const write = objectWriter(columns);
      let count = 0;
      return (rows) => {
        const text = pending + rows.map((row) => `${count++ === 0 ? "" : ","}\n      ${write(row)}`).join("");
        pending = "";
        return printableJson(text);
      };
    },
    close(): string {
      if (trees === 0) return printableJson(`${resultText({ trees: [] }, diagnostics)}\n`);
      const remarks = JSON.stringify(diagnostics.json(), undefined, 2).slice(1);
      return printableJson(`${pending}${endOfTree}\n  ],${remarks}\n`);
    },
  };
}

/** A null is an empty cell, and empty text is `""`. All trees have to have the same columns. */
export function csvFormat(): RowFormat {
  let hasHeader = false;
  return {
    open({ columns }: TreeScan): (rows: readonly Row[]) => string {
      const cellOf = (datum: Datum, at: number): string => {
        if (datum === null) return "";
        // To a spreadsheet -5 is a number, but -Infinity a formula.
        return columns[at].isNumeric && datum !== "-Infinity" ? textOf(datum) : csvText(textOf(datum)) || '""';
      };
      return (rows) => {
        const header = hasHeader ? "" : `${columns.map(({ name }) => csvText(name)).join(",")}\n`;
        hasHeader = true;
        return header + rows.map((row) => `${row.map(cellOf).join(",")}\n`).join("");
      };
    },
    close: (): string => "",
  };
}

/** A wider cell pushes the rest of its own line aside, and not that of the others. */
const WIDEST_COLUMN = 64;
const GAP = "  ";

/** Nothing is cut. Columns are as wide as the rows so far need, so later rows may widen them. */
export function tableFormat(hidesEmptyTrees: boolean): RowFormat {
  let tables = 0;
  return {
    open({ columns }: TreeScan): (rows: readonly Row[]) => Promise<string> {
      const widths = columns.map(() => 0);
      const last = columns.length - 1;
      const measure = (text: string): number => widthOf([{ text }]);
      const padded = (text: string, at: number): string => {
        const padding = " ".repeat(Math.max(0, widths[at] - measure(text)));
        return columns[at].isNumeric ? padding + text : at === last ? text : text + padding;
      };
      let hasHeader = false;
      return async (rows) => {
        if (rows.length === 0 && hidesEmptyTrees) return "";
        const gap = !hasHeader && tables++ > 0 ? "\n" : "";
        const lines = [...(hasHeader ? [] : [columns.map(({ name }) => name)]), ...rows].map((row) =>
          row.map((datum) => (datum === null ? "NULL" : printable(textOf(datum)))),
        );
        hasHeader = true;
        await prepareToMeasure(lines);
        for (const line of lines) {
          for (const [at, text] of line.entries())
            widths[at] = Math.max(widths[at], Math.min(WIDEST_COLUMN, measure(text)));
        }
        return gap + lines.map((line) => `${line.map(padded).join(GAP)}\n`).join("");
      };
    },
    close: (): string => "",
  };
}
