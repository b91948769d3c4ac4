import * as z from "zod/mini";
import { damaged } from "../model/errors.ts";
import { isObject, type JsonObject } from "./json.ts";

// The one way to check what a parser returned: describe it with zod/mini, and pass both to `checked`.
// A `z.custom` shape gives as its message what it expects: "a count".
// zod/mini loads in 5 ms, where zod takes 16.

const EXPECTED: Readonly<Record<string, string>> = {
  object: "an object",
  record: "an object",
  array: "a list",
  tuple: "a list",
  string: "text",
  boolean: "true or false",
};

/** Any JSON object, passed through as it is. */
export const OBJECT = z.custom<JsonObject>(isObject, "an object");
/** As `parseJson` gives it: a bigint only beyond 2^53. */
export const INTEGER = z.custom<number | bigint>(
  (value) => typeof value === "bigint" || Number.isSafeInteger(value),
  "a whole number",
);
/** A size or a count: 0 to 2^53. */
export const COUNT = z.custom<number>((value) => Number.isSafeInteger(value) && Number(value) >= 0, "a count");

type Path = readonly PropertyKey[];

function complaintOf(issue: z.core.$ZodIssue): string {
  const steps = issue.path.map((step) => (typeof step === "number" ? `[${step}]` : `.${String(step)}`));
  const member = steps.join("").replace(/^\./, "") || "the document";
  if (issue.path.length > 0 && (issue.input ?? undefined) === undefined) return `${member} is missing`;
  if (issue.code === "custom") return `${member} is not ${issue.message}`;
  return `${member} is not ${(issue.code === "invalid_type" && EXPECTED[issue.expected]) || "valid"}`;
}

/** Compiling a shape takes milliseconds, and makes it several times faster. */
const USES_BEFORE_COMPILING = 500;
const uses = new WeakMap<z.ZodMiniType, { count: number; fastest: z.ZodMiniType }>();

function fastest<T>(shape: z.ZodMiniType<T>): z.ZodMiniType<T> {
  const use = uses.get(shape) ?? { count: 0, fastest: shape };
  if (use.count++ === 0) uses.set(shape, use);
  if (use.count === USES_BEFORE_COMPILING) use.fastest = z.compile(shape);
  return use.fastest as z.ZodMiniType<T>;
}

/** Returns `value` as `shape` reads it, or throws what `fail` makes of the first fault: "files[2].id is not text". */
export function checked<T>(
  shape: z.ZodMiniType<T>,
  value: unknown,
  fail: (complaint: string, path: Path) => Error = (complaint: string): Error => damaged(complaint),
): T {
  const result = fastest(shape).safeParse(value);
  if (result.success) return result.data;
  // Only a failure pays for keeping the inputs, which tell a missing member from a wrong one.
  const [issue] = (shape.safeParse(value, { reportInput: true }).error ?? result.error).issues;
  throw fail(complaintOf(issue), issue.path);
}

/** A shape whose value is converted once it has passed. */
export function converted<From, To>(shape: z.ZodMiniType<From>, convert: (value: From) => To): z.ZodMiniType<To> {
  return z.pipe(shape, z.transform(convert));
}

/** A member that may be absent or null. Either reads as `fallback`. */
export function orElse<T, Fallback>(shape: z.ZodMiniType<T>, fallback: Fallback): z.ZodMiniType<T | Fallback> {
  return converted(z.nullish(shape), (value) => value ?? fallback);
}

export function optional<T>(shape: z.ZodMiniType<T>): z.ZodMiniType<T | undefined> {
  return orElse(shape, undefined);
}

/** A list that counts as empty if it is absent or null. */
export function listOf<T>(shape: z.ZodMiniType<T>): z.ZodMiniType<T[]> {
  return converted(z.nullish(z.array(shape)), (list) => list ?? []);
}
