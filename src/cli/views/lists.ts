import { counted } from "../../model/units.ts";
import { lengthShown } from "../../operations/names.ts";
import { type Block, type ColumnOf, dim, line, table } from "../terminal/blocks.ts";

export interface Excerpt<T> {
  readonly shown: readonly T[];
  /** A line that says how many were left out and how to see them, if any were. */
  readonly rest: readonly Block[];
}

export function firstOf<T>(items: readonly T[], limit: number, all: boolean, noun: string): Excerpt<T> {
  const shown = items.slice(0, lengthShown(items.length, limit, all));
  const left = items.length - shown.length;
  return { shown, rest: left > 0 ? [line(dim(`… and ${counted(left, `more ${noun}`)} (--all lists them)`))] : [] };
}

export const MOST_ROWS = 50;

/** A table of the first screenful of rows. */
export function shortTable<Row>(
  rows: readonly Row[],
  columns: readonly ColumnOf<Row>[],
  all: boolean,
  noun: string,
): Block[] {
  const { shown, rest } = firstOf(rows, MOST_ROWS, all, noun);
  return rows.length === 0 ? [] : [table(shown, columns), ...rest];
}
