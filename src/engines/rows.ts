// A tree's rows as `scan` shows them.
import { isUtf8 } from "node:buffer";
import type { Settings } from "../model/settings.ts";
import { printable, showBytes } from "../model/text.ts";
import type { Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";

/** A value in the terms of JSON. What a double cannot hold exactly, such as a 64-bit integer or a time, is a string. */
export type Datum = null | boolean | number | string | readonly Datum[] | { readonly [name: string]: Datum };

/** A datum for each column. */
export type Row = readonly Datum[];

export interface RowColumn {
  readonly name: string;
  /** In the engine's own words. */
  readonly type: string;
  /** Its values are numbers, also those that are given as strings. */
  readonly isNumeric?: boolean;
}

/** The rows that `--from`, `--to` and `--key` choose. No data is read until `batches` is iterated. */
export interface Rows {
  readonly columns: readonly RowColumn[];
  /** A batch may make its rows only as they are taken. Throws at the first fault. */
  readonly batches: AsyncIterable<Iterable<Row>>;
}

/** What one data file says of itself, as a tree of that file alone. */
export interface DataFile extends Omit<Tree, "engine" | "name" | "path" | "options"> {
  /** Every entry as it is stored, with its sequence: old versions and tombstones too. */
  rows(settings: Settings, workspace: Workspace): Rows;
}

/** Tells the user what the rows leave out, or how to read them. */
export type Warn = (sentence: string) => void;

const NEEDS_NO_ESCAPE = /^[ -[\]-~]*$/;

/**
 * A byte string (one character per byte) as text that `--from` takes back. UTF-8 stays as it is, but for backslashes
 * and control characters. Those, and the bytes beyond ASCII of anything that is not UTF-8, become `\xNN`.
 */
export function escapeBytes(bytes: string): string {
  if (NEEDS_NO_ESCAPE.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, "latin1");
  if (!isUtf8(buffer)) return showBytes(bytes);
  const keptOrEscaped = (character: string): string =>
    character !== "\\" && printable(character) === character
      ? character
      : showBytes(Buffer.from(character).toString("latin1"));
  return buffer.toString().replace(/[^ -[\]-~]/gu, keptOrEscaped);
}
