import { sumOf } from "../../model/collections.ts";
import { totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { Diagnostics } from "../../operations/diagnostics.ts";
import type { KeptFiles } from "../../operations/results.ts";
import type { Handled } from "../../operations/undo.ts";
import { type Block, bold, type ColumnOf, line, sections } from "../terminal/blocks.ts";
import { shortTable } from "./lists.ts";
import { numberColumn, optional, sizeColumn, textColumn, treeColumn } from "./trees.ts";

const COLUMNS: readonly ColumnOf<KeptFiles>[] = [
  treeColumn((kept) => kept),
  optional(textColumn("KEPT BY", ({ command }) => command)),
  optional(textColumn("AT (UTC)", ({ keptAt }) => keptAt.slice(0, "2025-01-31T12:00:00".length).replace("T", " "))),
  numberColumn("FILES", ({ dataFiles }) => dataFiles),
  sizeColumn("SIZE", ({ bytes }) => bytes),
  numberColumn("EXPIRED ROWS", ({ rowsExpired }) => rowsExpired || undefined),
];

function viewKept(trees: readonly KeptFiles[], verb: string, all: boolean): Block[] {
  if (trees.length === 0) return [];
  const files = counted(
    sumOf(trees, (kept) => kept.dataFiles),
    "file",
  );
  return sections([
    shortTable(trees, COLUMNS, all, "tree"),
    [line(bold(`${verb} ${files}, ${showSize(totalBytes(trees))}.`))],
  ]);
}

export function viewUndo({ trees, applied }: Handled, all: boolean): Block[] {
  return viewKept(trees, applied ? "Put back" : "Would put back", all);
}

export function viewPrune({ trees, applied }: Handled, all: boolean, { errors }: Diagnostics): Block[] {
  if (trees.length + errors.length === 0) return [line("Nothing is kept.")];
  return viewKept(trees, applied ? "Deleted" : "Would delete", all);
}
