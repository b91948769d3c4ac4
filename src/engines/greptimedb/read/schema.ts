import * as z from "zod/mini";
import { isObject, type Json, type JsonObject, parseJson, stringifyJson } from "../../../formats/json.ts";
import { LIST_ITEM } from "../../../formats/parquet/nested.ts";
import {
  type Field,
  type Shape,
  type TimeUnit,
  unsupported,
  type Value,
  type ValueType,
} from "../../../formats/parquet/types.ts";
import { COUNT, checked, INTEGER, OBJECT } from "../../../formats/shape.ts";
import { damaged } from "../../../model/errors.ts";
import type { NANOS_PER } from "../../../model/time.ts";
import type { Variants } from "./json-shapes.ts";

export const METADATA_KEY = "greptime:metadata";
const TIME_UNITS = ["Second", "Millisecond", "Microsecond", "Nanosecond"];

/** A column of a table. A nested one has either `declared` or `variants`, and binary as its `type`. */
export interface TableColumn extends Field {
  /** As the engine spells it. */
  readonly typeName: string;
  readonly defaultConstraint: Json;
  /** Of a struct or a list. */
  readonly declared?: Shape;
  /** Of a JSON2 column, whose shape differs from file to file. */
  readonly variants?: Variants;
}

export interface Schema {
  /** In key order. */
  readonly tags: readonly TableColumn[];
  readonly fields: readonly TableColumn[];
  readonly time: TableColumn;
  readonly sparse: boolean;
}

const INTERNAL_ID = 2 ** 30;
const unsigned = (bits: number): ValueType => ({ kind: "integer", bits, signed: false });
const INTERNAL_FIELDS: readonly Field[] = [
  {
    name: "__primary_key",
    id: INTERNAL_ID,
    type: { kind: "binary" },
    nullable: false,
    readAsDictionary: true,
    encoding: "sorted-dictionary",
  },
  { name: "__sequence", id: INTERNAL_ID + 1, type: unsigned(64), nullable: false, encoding: "dictionary-or-deltas" },
  { name: "__op_type", id: INTERNAL_ID + 2, type: unsigned(8), nullable: false },
];

const LAYOUTS = new Map<Json | undefined, "large" | "view">([
  ["LargeUtf8", "large"],
  ["Utf8View", "view"],
  ["BinaryView", "view"],
]);

const REGION_METADATA = z.object({
  column_metadatas: z.array(
    z.object({
      column_id: COUNT,
      semantic_type: z.string(),
      column_schema: z.object({
        name: z.string(),
        data_type: OBJECT,
        is_nullable: z.optional(z.unknown()),
        default_constraint: z.optional(z.custom<Json>()),
        metadata: z.nullish(z.record(z.string(), z.string())),
      }),
    }),
  ),
  primary_key: z.array(z.unknown()),
  primary_key_encoding: z.nullish(z.string()),
});
type ColumnMetadata = z.infer<typeof REGION_METADATA>["column_metadatas"][number];
const DECIMAL_TYPE = z.object({ precision: COUNT, scale: COUNT });
const VECTOR_TYPE = z.object({ dim: COUNT });
const LIST_TYPE = z.object({ item_type: OBJECT });
const STRUCT_TYPE = z.object({
  fields: z.array(z.object({ name: z.string(), data_type: OBJECT, nullable: z.boolean() })),
});

function valueTypeOf(name: string, details: JsonObject): ValueType | undefined {
  const integer = /^(U?)Int(8|16|32|64)$/.exec(name);
  if (integer) return { kind: "integer", bits: Number(integer[2]), signed: !integer[1] };
  const unit = TIME_UNITS.findIndex((candidate) => candidate in details) as TimeUnit | -1;
  switch (name) {
    case "Boolean":
      return { kind: "boolean" };
    case "Date":
      return { kind: "date" };
    case "Float32":
    case "Float64":
      return { kind: "float", bits: Number(name.slice(-2)) };
    case "String":
      return { kind: "string", layout: LAYOUTS.get(details.size_type) };
    case "Binary":
    case "Vector":
      return { kind: "binary", layout: LAYOUTS.get(details.repr_type) };
    case "Json":
      return (details.format ?? "Jsonb") === "Jsonb" ? { kind: "binary" } : undefined;
    case "Timestamp":
    case "Time":
    case "Duration":
      return unit === -1 ? undefined : { kind: name.toLowerCase() as "timestamp" | "time" | "duration", unit };
    case "Decimal128": {
      const { precision, scale } = checked(DECIMAL_TYPE, details);
      return precision >= 1 && precision <= 38 && scale <= precision
        ? { kind: "decimal", precision, scale }
        : undefined;
    }
    default:
      return undefined;
  }
}

function nameAndDetails(dataType: JsonObject): [string, JsonObject] {
  const [name = "", given] = Object.entries(dataType)[0] ?? [];
  return [name, isObject(given) ? given : {}];
}

function shapeOf(dataType: JsonObject, column: string): Shape {
  const [name, details] = nameAndDetails(dataType);
  if (name === "List") {
    const type = shapeOf(checked(LIST_TYPE, details).item_type, column);
    return { kind: "list", item: { name: LIST_ITEM, nullable: true, type } };
  }
  const fields = name === "Struct" ? checked(STRUCT_TYPE, details).fields : [];
  if (fields.length > 0 && new Set(fields.map((field) => field.name)).size === fields.length) {
    const members = fields.map(({ name, nullable, data_type }) => ({
      name,
      nullable,
      type: shapeOf(data_type, column),
    }));
    return { kind: "struct", members };
  }
  const type = valueTypeOf(name, details);
  if (type) return type;
  const shown = name === "Json" ? `Json in the format ${stringifyJson(details.format ?? null).slice(0, 60)}` : name;
  throw unsupported(`column ${column} has the type ${shown}, which lsmctl cannot rewrite`);
}

/** The settings that came with the column tell which server has made it. */
function variantsOf({ name, metadata }: ColumnMetadata["column_schema"]): Variants {
  const json = metadata?.["ARROW:extension:metadata"];
  // ADD COLUMN in 1.1 leaves them out.
  if (json === undefined) throw unsupported(`JSON2 column ${name} lacks its settings, so the server cannot read it`);
  const settings = parseJson(json);
  const { layout_version: layout = 1, json_settings: since12 } = isObject(settings) ? settings : {};
  if (layout !== 1) throw unsupported(`column ${name} has layout ${layout} of JSON2, and lsmctl knows only the first`);
  return since12 ? "jsonb" : "text";
}

function readType(
  column: ColumnMetadata["column_schema"],
): Pick<TableColumn, "type" | "typeName" | "declared" | "variants"> {
  const [typeName, { format }] = nameAndDetails(column.data_type);
  if (typeName === "Json" && isObject(format) && "Json2" in format) {
    return { type: { kind: "binary" }, typeName: "Json2", variants: variantsOf(column) };
  }
  const shape = shapeOf(column.data_type, column.name);
  if (shape.kind === "struct" || shape.kind === "list") return { type: { kind: "binary" }, typeName, declared: shape };
  return { type: shape as ValueType, typeName };
}

function readColumn({ column_id: id, column_schema: column }: ColumnMetadata): TableColumn {
  const { name } = column;
  const [typeName, details] = nameAndDetails(column.data_type);
  const defaultConstraint = column.default_constraint ?? null;
  const metadata = { ...column.metadata };
  if (defaultConstraint !== null) metadata["greptime:default_constraint"] = stringifyJson(defaultConstraint);
  if (typeName === "Json") metadata["greptime:type"] = typeName;
  if (typeName === "Vector") metadata["greptime:type"] = `Vector(${checked(VECTOR_TYPE, details).dim})`;
  return { name, id, ...readType(column), nullable: column.is_nullable === true, metadata, defaultConstraint };
}

export function isNested({ declared, variants }: Partial<TableColumn>): boolean {
  return declared !== undefined || variants !== undefined;
}

/** The last members of region metadata, in the server's order. */
const REGION_MEMBERS =
  /,"region_id":\d+(,"schema_version":\d+,"primary_key_encoding":"\w+")(,"partition_expr":(null|"[^"\\]*(\\.[^"\\]*)*"))?}$/;

/** Region metadata with the same schema, whose text is mostly the same for all the partitions of a table. */
export function withoutRegion(metadataJson: string): string {
  return metadataJson.replace(REGION_MEMBERS, "$1}");
}

/** From region metadata, as the manifest and each SST's footer hold it. */
export function parseSchema(metadataJson: string): Schema {
  const metadata = checked(REGION_METADATA, parseJson(metadataJson), (fault) =>
    damaged(`the region's metadata: ${fault}`),
  );
  const entries = metadata.column_metadatas;
  const withRole = (role: string): TableColumn[] =>
    entries.filter((entry) => entry.semantic_type === role).map(readColumn);
  const tags = withRole("Tag");
  const fields = withRole("Field");
  const times = withRole("Timestamp");
  const keyIds = metadata.primary_key;
  const keyed = [...new Set(keyIds)].flatMap((id) => tags.filter((tag) => tag.id === id));
  const distinct = new Set([...tags, ...fields, ...times].map((column) => column.id)).size;
  const keyIsTags = keyed.length === tags.length && keyed.length === keyIds.length;
  if (times.length !== 1 || times[0].type.kind !== "timestamp" || !keyIsTags || distinct !== entries.length) {
    throw new Error("the region's metadata contradicts itself");
  }
  const nestedTag = tags.find(isNested);
  if (nestedTag) throw unsupported(`tag ${nestedTag.name} has the type ${nestedTag.typeName}, which no key can hold`);
  const encoding = metadata.primary_key_encoding ?? "dense";
  if (encoding !== "dense" && encoding !== "sparse") throw unsupported(`the key encoding ${encoding} is unknown`);
  return { tags: keyed, fields, time: times[0], sparse: encoding === "sparse" };
}

/** The columns of an SST, in order. */
export function fieldsOf(schema: Schema, withTags: boolean): Field[] {
  const asStored = (tag: Field): Field =>
    tag.type.kind === "string" ? { ...tag, readAsDictionary: true, metadata: undefined } : tag;
  const time: Field = { ...schema.time, encoding: "deltas" };
  return [...(withTags ? schema.tags.map(asStored) : []), ...schema.fields, time, ...INTERNAL_FIELDS];
}

function integerDefault(value: unknown): bigint {
  return BigInt(checked(INTEGER, value, () => damaged("a default is not a whole number")));
}

function literal(given: Json | undefined, { type }: TableColumn): Value | undefined {
  const members = isObject(given) ? given : {};
  switch (type.kind) {
    case "boolean":
      return typeof given === "boolean" ? BigInt(given) : undefined;
    case "integer":
    case "date":
      return integerDefault(given);
    case "float":
      return typeof given === "number" || typeof given === "bigint" ? Number(given) : undefined;
    case "string":
      return typeof given === "string" ? Buffer.from(given) : undefined;
    case "binary":
      return Array.isArray(given) ? Uint8Array.from(given, Number) : undefined;
    case "decimal":
      return members.scale === type.scale ? integerDefault(members.value) : undefined;
    default:
      return members.unit === TIME_UNITS[type.unit] ? integerDefault(members.value) : undefined;
  }
}

/** A value as the engine writes it in JSON, such as `{"Int32": 5}`. Undefined unless it is of the column's type. */
export function literalOf(json: Json | undefined, column: TableColumn): Value | undefined {
  const given = isObject(json) ? json[column.type.kind === "binary" ? "Binary" : column.typeName] : undefined;
  return given === undefined ? undefined : literal(given, column);
}

/** Of a timestamp, a time or a duration. */
export function timeUnitOf({ type }: Pick<Field, "type">): keyof typeof NANOS_PER {
  return (["s", "ms", "us", "ns"] as const)["unit" in type ? type.unit : 0];
}

/** What the server reads in a column that was added after a file was written. */
export function defaultOf(column: TableColumn): Value | null {
  const { name, nullable, defaultConstraint } = column;
  const constraint = isObject(defaultConstraint) ? defaultConstraint : {};
  if (constraint.Function !== undefined) {
    throw unsupported(`it lacks column ${name}, whose default ${constraint.Function} a rewrite would freeze`);
  }
  if (defaultConstraint === null || constraint.Value === "Null") {
    if (nullable) return null;
    throw unsupported(`it lacks column ${name}, which has no default and cannot be null`);
  }
  const value = isNested(column) ? undefined : literalOf(constraint.Value, column);
  if (value === undefined) throw unsupported(`it lacks column ${name}, whose default is not of the column's type`);
  return value;
}
