import type CliTable from "cli-table3";
import { sumOf } from "../../model/collections.ts";
import { type Cell, type Column, type Drawing, dim, type Table } from "./blocks.ts";
import { cut, isNarrow, type Spans, spaces, spansOf, widthOf, wrap } from "./spans.ts";

const GAP = 2;
/** Text is cut to the first width before any column is left out, and to the second after. */
const READABLE_WIDTH = 32;
const LEAST_WIDTH = 8;
const DRAWING_WIDTH = { least: 16, readable: 40, unbounded: 48, most: 100 };

/** A column with its cells, and the width that it has been given so far. */
interface SizedColumn extends Column {
  /** The lines of the title, then a cell for each row. */
  readonly cells: readonly (Spans | Drawing)[];
  readonly hasDrawing: boolean;
  width: number;
}

function sizedColumnsOf({ columns, rows }: Table): SizedColumn[] {
  const titles = columns.map(({ title }): Cell[] =>
    typeof title === "string" ? title.split("\n").map(dim) : title ? [title] : [],
  );
  const isEmpty = columns.map((_, at) => rows.every((row) => row[at] === ""));
  const depth = Math.max(0, ...titles.map((lines, at) => (isEmpty[at] ? 0 : lines.length)));
  const prepare = (cell: Cell): Spans | Drawing => (typeof cell === "function" ? cell : spansOf(cell));
  return columns.flatMap((column, at) => {
    if (isEmpty[at]) return [];
    const header = [...Array<Cell>(depth - titles[at].length).fill(""), ...titles[at]];
    const cells = [...header, ...rows.map((row) => row[at])].map(prepare);
    const widths = cells.map((cell) => (typeof cell === "function" ? DRAWING_WIDTH.least : widthOf(cell)));
    const hasDrawing = cells.some((cell) => typeof cell === "function");
    return [{ ...column, cells, hasDrawing, width: widths.reduce((a, b) => Math.max(a, b)) }];
  });
}

const canShrink = (column: SizedColumn): boolean => column.fit === "cut" || column.fit === "wrap";

function totalWidth(
  columns: readonly SizedColumn[],
  measure: (column: SizedColumn) => number = ({ width }: SizedColumn): number => width,
): number {
  return sumOf(columns, (column) => GAP + measure(column)) - GAP;
}

function readableWidthOf(column: SizedColumn): number {
  if (column.hasDrawing) return DRAWING_WIDTH.readable;
  return canShrink(column) ? Math.min(column.width, READABLE_WIDTH) : column.width;
}

/** Leaves out optional columns from the right, narrows the widest text, and gives what is left to a drawing. */
function fit(all: readonly SizedColumn[], width: number): SizedColumn[] {
  const columns = [...all];
  for (const optional of all.filter((column) => column.fit === "drop").reverse()) {
    if (totalWidth(columns, readableWidthOf) > width) columns.splice(columns.indexOf(optional), 1);
  }
  const flexible = columns.filter(canShrink);
  for (const column of flexible) column.width = Math.min(column.width, width);
  for (let excess = totalWidth(columns) - width; excess > 0 && flexible.length > 0; excess--) {
    const widest = flexible.reduce((a, b) => (b.width >= a.width ? b : a));
    if (widest.width > LEAST_WIDTH) widest.width--;
  }
  for (const column of columns.filter(({ hasDrawing }) => hasDrawing)) {
    const room = Math.min(column.width + Math.max(0, width - totalWidth(columns)), DRAWING_WIDTH.most);
    column.width = Number.isFinite(width) ? room : DRAWING_WIDTH.unbounded;
  }
  return columns;
}

function linesOfCell({ cells, width, fit }: SizedColumn, row: number): Spans[] {
  const cell = cells[row];
  if (typeof cell === "function") return [spansOf(cell(width))];
  return fit === "wrap" ? wrap(cell, width, true) : [cut(cell, width)];
}

/** For each line on the screen, what each column shows there. A wrapped cell takes several lines. */
function gridOf(columns: readonly SizedColumn[]): Spans[][] {
  const grid: Spans[][] = [];
  for (let row = 0; row < (columns[0]?.cells.length ?? 0); row++) {
    const cells = columns.map((column) => linesOfCell(column, row));
    for (let at = 0; cells.some((cell) => at < cell.length); at++) grid.push(cells.map((cell) => cell[at] ?? []));
  }
  return grid;
}

export interface Renderer {
  /** The text, with escape codes if the screen has colour. */
  paint(spans: Spans): string;
  /** Absent if the output is too long for it. */
  readonly CliTable?: typeof CliTable;
}

const BORDERS = ["top", "bottom", "mid"].flatMap((edge) => [edge, `${edge}-mid`, `${edge}-left`, `${edge}-right`]);
const NO_BORDERS = Object.fromEntries(
  [...BORDERS, "left", "left-mid", "right", "right-mid", "middle"].map((name) => [name, ""]),
);

function draw(columns: readonly SizedColumn[], { paint, CliTable }: Renderer): string[] {
  const grid = gridOf(columns);
  // cli-table3 measures with older Unicode tables, which misalign emoji and many scripts, and it cuts what overflows.
  const suitsLibrary = (cell: Spans, at: number): boolean => isNarrow(cell) && widthOf(cell) <= columns[at].width;
  if (!CliTable || grid.length === 0 || !grid.every((cells) => cells.every(suitsLibrary))) {
    return grid.map((cells) => paint(cells.flatMap((cell, at) => padded(cell, columns[at]))));
  }
  const table = new CliTable({
    chars: NO_BORDERS,
    colWidths: columns.map(({ width }) => width + GAP),
    colAligns: columns.map(({ align }) => align ?? "left"),
    style: { head: [], border: [], compact: true, "padding-left": 0, "padding-right": GAP },
  });
  table.push(...grid.map((cells) => cells.map(paint)));
  return table.toString().split("\n");
}

function padded(cell: Spans, { width, align }: SizedColumn): Spans {
  const padding = width - widthOf(cell);
  return align === "right" ? [spaces(padding), ...cell, spaces(GAP)] : [...cell, spaces(padding + GAP)];
}

export function layOutTable(table: Table, width: number, renderer: Renderer): string[] {
  const all = sizedColumnsOf(table);
  const columns = fit(all, width);
  const lines = draw(columns, renderer);
  const dropped = all
    .filter((column) => !columns.includes(column))
    .map(({ title }) => String(title).replace("-\n", "").replace("\n", " "));
  if (!table.namesDropped || dropped.length === 0) return lines;
  const note = dim(`A wider terminal, or a pipe, also shows ${dropped.join(", ")}.`);
  return [...lines, ...wrap(spansOf(note), width, false).map(renderer.paint)];
}
