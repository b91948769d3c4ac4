import { Cursor } from "../../../formats/cursor.ts";
import { badInput } from "./message.ts";

/** A scalar type, an enum's names by number, or a nested message. */
type FieldType =
  "int" | "bool" | "text" | { readonly names: Readonly<Record<number, string>> } | { readonly fields: Schema };
/** The fields that are wanted, by number. The others are skipped. */
export type Schema = Readonly<Record<number, readonly [name: string, type: FieldType, repeated?: "repeated"]>>;

const [VARINT, FIXED_64, DELIMITED, FIXED_32] = [0, 1, 2, 5];

function skipField(cursor: Cursor, wireType: number): void {
  if (wireType === VARINT) cursor.varint64();
  else if (wireType === DELIMITED) cursor.prefixed();
  else if (wireType === FIXED_64 || wireType === FIXED_32) cursor.skip(wireType === FIXED_64 ? 8 : 4);
  else throw badInput(`at byte ${cursor.at}: ${wireType} is not a protobuf wire type`);
}

function readScalar(cursor: Cursor, type: FieldType): unknown {
  const value = BigInt.asIntN(64, cursor.varint64());
  if (type === "bool") return value !== 0n;
  return typeof type === "object" && "names" in type ? (type.names[Number(value)] ?? String(value)) : value;
}

/** A repeated number may come one to a field, or packed into one delimited field. */
function readValues(cursor: Cursor, wireType: number, [name, type, repeated]: Schema[number]): unknown[] {
  const nested = typeof type === "object" && "fields" in type ? type.fields : undefined;
  if (nested || type === "text") {
    if (wireType === DELIMITED)
      return [nested ? decodeProtobuf(cursor.prefixed(), nested) : cursor.prefixed().toString()];
  } else if (wireType === VARINT) {
    return [readScalar(cursor, type)];
  } else if (wireType === DELIMITED && repeated) {
    const values: unknown[] = [];
    for (const packed = new Cursor(cursor.prefixed()); packed.remaining > 0; ) values.push(readScalar(packed, type));
    return values;
  }
  throw badInput(`the field ${name} has the wrong type, so this is not tablet metadata of a known kind`);
}

/** Gives the object that the engine's own JSON form of the message has, with bigints for numbers. */
export function decodeProtobuf(bytes: Uint8Array, schema: Schema): Record<string, unknown> {
  const message: Record<string, unknown> = {};
  for (const cursor = new Cursor(bytes); cursor.remaining > 0; ) {
    const tag = cursor.varint();
    const [number, wireType] = [Math.floor(tag / 8), tag % 8];
    if (number === 0) throw badInput(`at byte ${cursor.at}: a protobuf field has the number 0`);
    const field = schema[number];
    if (!field) {
      skipField(cursor, wireType);
      continue;
    }
    const [name, , repeated] = field;
    if (repeated) message[name] ??= [];
    for (const value of readValues(cursor, wireType, field)) {
      if (repeated) (message[name] as unknown[]).push(value);
      else message[name] = value;
    }
  }
  return message;
}
