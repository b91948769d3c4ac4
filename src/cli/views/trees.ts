import { sep } from "node:path";
import { totalBytes } from "../../model/tree.ts";
import { counted, showCount, showSize } from "../../model/units.ts";
import { labelOf, type TreeIdentity } from "../../operations/names.ts";
import { type Block, bold, type ColumnOf, dim, line, type Text } from "../terminal/blocks.ts";

/** Above this many trees, a command gives a row to each instead of a section. */
const MOST_SECTIONS = 8;

export function fitsInSections(trees: readonly unknown[], all: boolean): boolean {
  return all || trees.length <= MOST_SECTIONS;
}

export const NARROW_DOWN: Block = line(dim("--tree <glob> shows some trees in full, and --all shows them all."));

export function heading(tree: TreeIdentity, ...remarks: string[]): Block {
  return line(bold(labelOf(tree)), dim(`  ${[tree.engine, ...remarks].join(" · ")}`));
}

/** A path or a message, with the paths below the current folder made relative. */
export function showPath(text: string): string {
  return ` ${text}`.replaceAll(` ${process.cwd()}${sep}`, " ").slice(1);
}

/** `3 files, 12 MiB`. */
export function showFiles(files: readonly { readonly bytes: number }[], noun: string = "file"): string {
  return `${counted(files.length, noun)}, ${showSize(totalBytes(files))}`;
}

/** `14 → 3`, or the one value if it stays. */
export function showChange(before: number, after: number, show: (value: number) => string = showCount): string {
  return before === after ? show(before) : `${show(before)} → ${show(after)}`;
}

export function treeColumn<Row>(treeOf: (row: Row) => TreeIdentity): ColumnOf<Row> {
  return textColumn("TREE", (row) => labelOf(treeOf(row)), "cut");
}

type NumberOf<Row> = (row: Row) => number | undefined;

/** A column of numbers. It is left out when no row has one. */
export function numberColumn<Row>(
  title: string,
  measure: NumberOf<Row>,
  show: (value: number) => Text = showCount,
): ColumnOf<Row> {
  return {
    title,
    align: "right",
    cell(row: Row): Text | undefined {
      const value = measure(row);
      return value === undefined ? undefined : show(value);
    },
  };
}

export function sizeColumn<Row>(title: string, measure: NumberOf<Row>): ColumnOf<Row> {
  return numberColumn(title, measure, showSize);
}

export function textColumn<Row>(
  title: string,
  cell: (row: Row) => Text | undefined,
  fit?: ColumnOf<Row>["fit"],
): ColumnOf<Row> {
  return { title, cell, fit };
}

/** Left out of a terminal that is too narrow for it. */
export function optional<Row>(column: ColumnOf<Row>): ColumnOf<Row> {
  return { ...column, fit: "drop" };
}
