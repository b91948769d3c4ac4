import { asInteger, isObject, type Json } from "../../../formats/json.ts";
import { unsupported } from "../../../formats/parquet/unsupported.ts";
import type { Value } from "../../../formats/parquet/values.ts";
import { type TableColumn, TIME_UNITS } from "./schema.ts";

function literal(given: Json | undefined, { type }: TableColumn): Value | undefined {
  const members = isObject(given) ? given : {};
  switch (type.kind) {
    case "boolean":
      return typeof given === "boolean" ? BigInt(given) : undefined;
    case "integer":
    case "date":
      return asInteger(given, "a default");
    case "float":
      return typeof given === "number" || typeof given === "bigint" ? Number(given) : undefined;
    case "string":
      return typeof given === "string" ? Buffer.from(given) : undefined;
    case "binary":
      return Array.isArray(given) ? Uint8Array.from(given, Number) : undefined;
    case "decimal":
      return members.scale === type.scale ? asInteger(members.value, "a default") : undefined;
    default:
      return members.unit === TIME_UNITS[type.unit] ? asInteger(members.value, "a default") : undefined;
  }
}

/** What the server reads in a column that was added after a file was written. */
export function defaultOf(column: TableColumn): Value | null {
  const { name, typeName, type, nullable, defaultConstraint } = column;
  const constraint = isObject(defaultConstraint) ? defaultConstraint : {};
  if (constraint.Function !== undefined) {
    throw unsupported(`it lacks column ${name}, whose default ${constraint.Function} a rewrite would freeze`);
  }
  if (defaultConstraint === null || constraint.Value === "Null") {
    if (nullable) return null;
    throw unsupported(`it lacks column ${name}, which has no default and cannot be null`);
  }
  const given = isObject(constraint.Value) ? constraint.Value[type.kind === "binary" ? "Binary" : typeName] : undefined;
  const value = given === undefined ? undefined : literal(given, column);
  if (value === undefined) throw unsupported(`it lacks column ${name}, whose default is not of the column's type`);
  return value;
}
