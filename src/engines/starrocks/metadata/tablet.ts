import type { VersionTreeFacts } from "../../../model/facts.ts";
import type { SstFile, Tree } from "../../../model/tree.ts";
import { badInput, type Message } from "./message.ts";

/** What one input says of one tablet. */
export interface Tablet {
  readonly id?: string;
  /** The kind of input, in words. */
  readonly format: string;
  readonly files: readonly SstFile[];
  readonly facts: VersionTreeFacts;
  /** By option name. */
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly details?: Readonly<Record<string, string | undefined>>;
  readonly warnings?: readonly string[];
  /** Its files' ids are the numbers by which a request can name rowsets. */
  readonly addressable?: boolean;
}

export interface TabletTree extends Tree {
  readonly tabletId?: string;
  readonly addressable?: boolean;
}

/** The id and keys of a rowset that covers these versions. */
export function versioned(first: number, last: number): Pick<SstFile, "id" | "keys" | "level"> {
  if (!(first <= last && Number.isSafeInteger(last))) throw badInput(`a rowset has the versions ${first}-${last}`);
  return { id: `${first}-${last}`, level: 0, keys: { min: BigInt(first), max: BigInt(last) } };
}

/** For a rowset without versions, whose place in the list stands in for them. */
export function placed(id: string, place: number): Pick<SstFile, "id" | "keys" | "level"> {
  return { ...versioned(place, place), id };
}

export function schemaOptions(schema: Message | undefined): Tablet["options"] {
  const columns = schema?.list("column").length;
  return { "keys-type": schema?.text("keys_type"), columns: columns ? String(columns) : undefined };
}

/** The engine stores -1 until it has worked the point out. */
export function pointOf(digits: string | undefined): bigint | undefined {
  return digits === undefined || digits.startsWith("-") ? undefined : BigInt(digits);
}
