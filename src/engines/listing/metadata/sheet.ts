import { damaged, type Failure } from "../../../model/errors.ts";
import type { Field } from "./fields.ts";

/** One fact for every file. A cell is text or a JSON value, and undefined where the file has none. */
export interface Column {
  /** As the listing spells it. */
  readonly heading: string;
  /** The unit in a heading such as `size (MB)`. */
  readonly unit?: string;
  readonly cells: readonly unknown[];
}

/** A list of files, whichever format it came in. Reading by column lets one cell settle how to read the others. */
export interface Sheet {
  readonly size: number;
  readonly columns: ReadonlyMap<Field, Column>;
  /** What stands beside or above the files, by folded name: `timeunit`, `strategy`, `options`. */
  readonly properties: ReadonlyMap<string, unknown>;
  /** The format writes decimals with a point. */
  readonly decimalPoint: boolean;
  readonly warnings?: readonly string[];
  /** A row's place for a message: `line 7`, `entry 3`. */
  where(row: number): string;
}

const SEE_FORMAT = "Correct the listing; docs/listings.md describes the format.";

export function badListing(message: string, nextStep: string = SEE_FORMAT): Failure {
  return damaged(message, nextStep);
}

/** A value for a message, cut short. */
export function quoted(value: unknown): string {
  const text = typeof value === "object" && value !== null ? (Array.isArray(value) ? "[…]" : "{…}") : String(value);
  return `"${text.length > 60 ? `${text.slice(0, 60)}…` : text}"`;
}

export function twoColumns(first: string, second: string): Failure {
  return badListing(`${quoted(first)} and ${quoted(second)} give the same fact`, "Remove one of them.");
}
