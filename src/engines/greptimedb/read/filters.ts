// What a row has to satisfy beside its time: `--key`, and the region's partition rule.
import { isObject, type Json, parseJson } from "../../../formats/json.ts";
import { unsupported, type Value } from "../../../formats/parquet/types.ts";
import { type Failure, usage } from "../../../model/errors.ts";
import { parseInstant } from "../../../model/instants.ts";
import { compare } from "../../../model/span.ts";
import { NANOS_PER } from "../../../model/time.ts";
import { unescaped } from "../../../strategies/levels/key-range.ts";
import { notationOf } from "./notation.ts";
import { literalOf, type Schema, type TableColumn, timeUnitOf } from "./schema.ts";

type Test = (value: Value | null) => boolean;

export type Filter =
  | { readonly column: TableColumn; readonly test: Test }
  | { readonly all: readonly Filter[] }
  | { readonly any: readonly Filter[] };

export function columnsIn(filter: Filter): TableColumn[] {
  return "column" in filter ? [filter.column] : ("all" in filter ? filter.all : filter.any).flatMap(columnsIn);
}

/** A test of rows by their number. `rowTest` makes one from a test of a column's values. */
export function compile(
  filter: Filter,
  rowTest: (column: TableColumn, test: Test) => (row: number) => boolean,
): (row: number) => boolean {
  if ("column" in filter) return rowTest(filter.column, filter.test);
  const parts = ("all" in filter ? filter.all : filter.any).map((part) => compile(part, rowTest));
  return "all" in filter
    ? (row: number): boolean => parts.every((part) => part(row))
    : (row: number): boolean => parts.some((part) => part(row));
}

const withoutTrailingZeros = (text: string): string => text.replace(/(\.\d*?)0*$/, "$1").replace(/\.$/, "");

/** Undefined if the text is no value of the tag's type. */
function equalTo(text: string, tag: TableColumn): ((value: Value) => boolean) | undefined {
  const show = notationOf(tag);
  switch (tag.type.kind) {
    case "string":
    case "binary": {
      const bytes = Buffer.from(unescaped(text), "latin1");
      return (value) => bytes.equals(value as Uint8Array);
    }
    case "timestamp": {
      const nanos = parseInstant(text, "s");
      return nanos === undefined
        ? undefined
        : (value: Value): boolean => (value as bigint) * NANOS_PER[timeUnitOf(tag)] === nanos;
    }
    case "integer":
      return /^-?\d+$/.test(text) ? (value: Value): boolean => value === BigInt(text) : undefined;
    case "boolean":
      return /^(true|false)$/.test(text) ? (value: Value): boolean => String(show(value)) === text : undefined;
    case "float":
      return (value) => show(value) === Number(text) || show(value) === text;
    default:
      return (value) => withoutTrailingZeros(String(show(value))) === withoutTrailingZeros(text);
  }
}

/** From `host=a,dc=b`. A tag that is not named may have any value. */
export function seriesFilter(text: string, { tags }: Schema, path: string): Filter {
  if (tags.length === 0) throw usage(`${path}: the table has no tags for --key to match`, "Leave --key out.");
  const all = text.split(/,(?=[^,=]*=)/).map((pair): Filter => {
    const [, name, wanted] = /^([^=]*)=(.*)$/s.exec(pair) ?? [];
    const column = tags.find((tag) => tag.name === name?.trim());
    if (!column) {
      const names = tags.map((tag) => tag.name).join(", ");
      throw usage(
        `${path}: "${pair}" in --key names no tag`,
        `Give TAG=VALUE, with commas between several. The tags are ${names}.`,
      );
    }
    const equals = equalTo(wanted, column);
    if (!equals)
      throw usage(`the tag ${column.name} cannot be "${wanted}"`, `Give a value of the type ${column.typeName}.`);
    return { column, test: (value: Value | null): boolean => value !== null && equals(value) };
  });
  return { all };
}

/** What each operator makes of the order of a value and the bound. */
const COMPARISONS = new Map<Json | undefined, (order: number) => boolean>([
  ["Eq", (order: number): boolean => order === 0],
  ["NotEq", (order: number): boolean => order !== 0],
  ["Lt", (order: number): boolean => order < 0],
  ["LtEq", (order: number): boolean => order <= 0],
  ["Gt", (order: number): boolean => order > 0],
  ["GtEq", (order: number): boolean => order >= 0],
]);

function unknownRule(): Failure {
  return unsupported("lsmctl cannot apply its partition rule");
}

/**
 * operand := {Expr: {lhs, op, rhs}} | {Column: name} | {Value: value}
 * A null sorts first, but as in SQL it is neither equal nor unequal to a value.
 */
function filterOf(operand: Json | undefined, columns: readonly TableColumn[]): Filter {
  const { lhs, op, rhs } = isObject(operand) && isObject(operand.Expr) ? operand.Expr : ({} as Record<string, Json>);
  if (op === "And") return { all: [filterOf(lhs, columns), filterOf(rhs, columns)] };
  if (op === "Or") return { any: [filterOf(lhs, columns), filterOf(rhs, columns)] };
  const column = columns.find(({ name }) => isObject(lhs) && lhs.Column === name);
  const holds = COMPARISONS.get(op);
  const given = isObject(rhs) ? rhs.Value : undefined;
  if (!column || !holds) throw unknownRule();
  if (given === "Null" && (op === "Eq" || op === "NotEq"))
    return { column, test: (value: Value | null): boolean => (value === null) === (op === "Eq") };
  const bound = literalOf(given, column);
  // How the server orders NaN and the two zeros is not certain.
  if (bound === undefined || typeof bound === "number") throw unknownRule();
  const test: Test = (value) => {
    if (value === null) return op === "Lt" || op === "LtEq";
    return holds(
      typeof bound === "bigint" ? compare(value as bigint, bound) : Buffer.compare(value as Uint8Array, bound),
    );
  };
  return { column, test };
}

export function partitionFilter(rule: string, { tags, time, fields }: Schema): Filter {
  return filterOf(parseJson(rule), [...tags, time, ...fields]);
}
