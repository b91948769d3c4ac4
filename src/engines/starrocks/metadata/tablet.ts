import * as z from "zod/mini";
import { checked, converted, listOf, optional } from "../../../formats/shape.ts";
import { damaged, type Failure } from "../../../model/errors.ts";
import type { VersionTreeFacts } from "../../../model/facts.ts";
import type { SstFile, Tree } from "../../../model/tree.ts";

/** What one input says of one tablet. */
export interface Tablet {
  readonly id?: string;
  /** The kind of input, in words. */
  readonly format: string;
  readonly files: readonly SstFile[];
  /** The names of each file's segments, by its id. */
  segments?(): ReadonlyMap<string, readonly string[]>;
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
  /** In a storage root: the names of its live segments. */
  readonly segments?: readonly string[];
}

export function replaceReplica(tabletId: string): string {
  return `If another replica is sound, have it cloned: ADMIN SET REPLICA STATUS PROPERTIES("tablet_id" = "${tabletId}", "backend_id" = "<id>", "status" = "bad").`;
}

export function badInput(message: string): Failure {
  return damaged(message, "Save it from the server again; docs/engines/starrocks.md lists the inputs.");
}

/** Checks a JSON document or a decoded protobuf message. Both have the same members. */
export function read<T>(shape: z.ZodMiniType<T>, value: unknown): T {
  return checked(shape, value, badInput);
}

const isScalar = (value: unknown): boolean => value !== undefined && typeof value !== "object";
const isWhole = (value: unknown): boolean => isScalar(value) && /^-?\d{1,20}$/.test(String(value));
const isCount = (value: unknown): boolean =>
  isWhole(value) && Number(value) >= 0 && Number.isSafeInteger(Number(value));

// The engine writes some numbers and flags in quotes and some without, so these take both.
export const TEXT = converted(z.custom(isScalar, "text"), String);
/** An id or a version of any size, as its digits. */
export const DIGITS = converted(z.custom(isWhole, "a whole number"), String);
export const COUNT = converted(z.custom(isCount, "a count"), Number);
/** Whether a member is there, whatever it holds. */
export const PRESENT = converted(z.optional(z.unknown()), (value) => value !== undefined && value !== null);
/** The engine stores -1 until it has worked the point out. */
export const CUMULATIVE_POINT = converted(optional(DIGITS), (digits) =>
  digits === undefined || digits.startsWith("-") ? undefined : BigInt(digits),
);
export const TABLET_SCHEMA = z.object({ keys_type: optional(TEXT), column: listOf(z.unknown()) });
export type TabletSchema = z.infer<typeof TABLET_SCHEMA>;

/** The id and keys of a rowset that covers these versions. */
export function versioned(first: number, last: number): Pick<SstFile, "id" | "keys" | "level"> {
  if (!(first >= 0 && first <= last && Number.isSafeInteger(last)))
    throw badInput(`a rowset has the versions ${first}-${last}`);
  return { id: `${first}-${last}`, level: 0, keys: { min: BigInt(first), max: BigInt(last) } };
}

/** For a rowset without versions, whose place in the list stands in for them. */
export function placed(id: string, place: number): Pick<SstFile, "id" | "keys" | "level"> {
  return { ...versioned(place, place), id };
}

export function schemaOptions(schema: TabletSchema | undefined): Tablet["options"] {
  const columns = schema?.column.length;
  return { "keys-type": schema?.keys_type, columns: columns ? String(columns) : undefined };
}
