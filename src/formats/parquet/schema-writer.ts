// Writes the schema of a footer. schema-tree.ts reads it.

import {
  DECIMAL_TYPE,
  FILE_METADATA,
  INT_TYPE,
  LOGICAL_TYPE,
  SCHEMA_ELEMENT,
  TIME_TYPE,
  TIME_UNIT,
} from "./field-ids.ts";
import { asMember, LIST_GROUP, membersOf } from "./nested.ts";
import type { ThriftWriter } from "./thrift.ts";
import { ConvertedType, type Field, type Member, Physical, Repetition, type Shape, storageOf } from "./types.ts";

/** The older of Parquet's two annotations. It has none for seconds, nanoseconds or durations. */
function convertedType(type: Shape): number | undefined {
  switch (type.kind) {
    case "string":
      return ConvertedType.utf8;
    case "list":
      return ConvertedType.list;
    case "decimal":
      return ConvertedType.decimal;
    case "date":
      return ConvertedType.date;
    case "time":
      return [undefined, ConvertedType.timeMillis, ConvertedType.timeMicros][type.unit];
    case "timestamp":
      return [undefined, ConvertedType.timestampMillis, ConvertedType.timestampMicros][type.unit];
    case "integer":
      if (type.signed && type.bits >= 32) return undefined;
      // Those of 16, 32 and 64 bits follow that of 8.
      return (type.signed ? ConvertedType.int8 : ConvertedType.uint8) + Math.log2(type.bits / 8);
    default:
      return undefined;
  }
}

function writeLogicalType(out: ThriftWriter, type: Shape): void {
  const begin = (kind: number): ThriftWriter => out.begin(SCHEMA_ELEMENT.logicalType).begin(kind);
  if (type.kind === "string" || type.kind === "date" || type.kind === "list") {
    begin(LOGICAL_TYPE[type.kind]);
  } else if (type.kind === "null") {
    begin(LOGICAL_TYPE.unknown);
  } else if (type.kind === "decimal") {
    begin(LOGICAL_TYPE.decimal).int(DECIMAL_TYPE.scale, type.scale).int(DECIMAL_TYPE.precision, type.precision);
  } else if (type.kind === "integer" && convertedType(type)) {
    begin(LOGICAL_TYPE.integer).byte(INT_TYPE.bitWidth, type.bits).flag(INT_TYPE.isSigned, type.signed);
  } else if ((type.kind === "time" || type.kind === "timestamp") && type.unit >= TIME_UNIT.millis) {
    begin(LOGICAL_TYPE[type.kind]).flag(TIME_TYPE.isAdjustedToUtc, false);
    out.begin(TIME_TYPE.unit).begin(type.unit).end().end();
  } else return;
  out.end().end();
}

/** Writes the members of one SchemaElement. */
type Element = (out: ThriftWriter) => void;

/** A member and all that it holds, depth first. Only a column has an `id`. */
function elementsOf({ name, type, nullable }: Member, id?: number): Element[] {
  const members = membersOf(type);
  const own: Element = (out) => {
    if (type.kind === "null") out.int(SCHEMA_ELEMENT.type, Physical.int32);
    else if (type.kind !== "struct" && type.kind !== "list") {
      const { physical, width } = storageOf(type);
      out.int(SCHEMA_ELEMENT.type, physical);
      out.int(SCHEMA_ELEMENT.typeLength, physical === Physical.fixed ? width : undefined);
    }
    out
      .int(SCHEMA_ELEMENT.repetitionType, nullable ? Repetition.optional : Repetition.required)
      .binary(SCHEMA_ELEMENT.name, name)
      .int(SCHEMA_ELEMENT.numChildren, members.length || undefined)
      .int(SCHEMA_ELEMENT.convertedType, convertedType(type));
    if (type.kind === "decimal")
      out.int(SCHEMA_ELEMENT.scale, type.scale).int(SCHEMA_ELEMENT.precision, type.precision);
    out.int(SCHEMA_ELEMENT.fieldId, id);
    writeLogicalType(out, type);
  };
  const repeated: Element = (out) =>
    out
      .int(SCHEMA_ELEMENT.repetitionType, Repetition.repeated)
      .binary(SCHEMA_ELEMENT.name, LIST_GROUP)
      .int(SCHEMA_ELEMENT.numChildren, 1);
  return [own, ...(type.kind === "list" ? [repeated] : []), ...members.flatMap((member) => elementsOf(member))];
}

export function writeSchema(out: ThriftWriter, fields: readonly Field[]): void {
  const root: Element = () =>
    out.binary(SCHEMA_ELEMENT.name, "arrow_schema").int(SCHEMA_ELEMENT.numChildren, fields.length);
  const elements = [root, ...fields.flatMap((field) => elementsOf(asMember(field), field.id))];
  out.structs(FILE_METADATA.schema, elements, (element) => element(out));
}
