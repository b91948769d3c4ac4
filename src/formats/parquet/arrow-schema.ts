// The footer value `ARROW:schema`: in base64, 0xffffffff, a length, and a flatbuffer of Arrow's Message holding a Schema.
import { Builder } from "flatbuffers";
import { membersOf } from "./nested.ts";
import type { Field, Shape } from "./types.ts";

/** A member of a flatbuffer table. An offset points to something that is already built. */
type Member = readonly [kind: "byte" | "short" | "int" | "long" | "offset", value: number] | undefined;

const METADATA_V5 = 4;
const SCHEMA_MESSAGE = 1;
const DAYS = 0;
/** The members of the union `Type` in Arrow's Schema.fbs. */
const ARROW_TYPE = {
  null: 1,
  int: 2,
  floatingPoint: 3,
  bool: 6,
  decimal: 7,
  date: 8,
  time: 9,
  timestamp: 10,
  list: 12,
  struct: 13,
  duration: 18,
  binary: { plain: 4, large: 19, view: 23 },
  string: { plain: 5, large: 20, view: 24 },
} as const;

/** Members in the order of their slots. */
function table(builder: Builder, members: readonly Member[]): number {
  builder.startObject(members.length);
  members.forEach((member, slot) => {
    if (!member) return;
    const [kind, value] = member;
    if (kind === "byte") builder.addFieldInt8(slot, value, null);
    else if (kind === "short") builder.addFieldInt16(slot, value, null);
    else if (kind === "int") builder.addFieldInt32(slot, value, null);
    else if (kind === "long") builder.addFieldInt64(slot, BigInt(value), null);
    else builder.addFieldOffset(slot, value, 0);
  });
  return builder.endObject();
}

function list(builder: Builder, offsets: readonly number[]): Member {
  builder.startVector(4, offsets.length, 4);
  for (const offset of offsets.toReversed()) builder.addOffset(offset);
  return ["offset", builder.endVector()];
}

const short = (value: number): Member => ["short", value];
const int = (value: number): Member => ["int", value];
const flag = (value: boolean): Member => ["byte", Number(value)];

/** The type's number in Arrow's union `Type`, and the members of its table. */
function describe(type: Shape): [number, ...Member[]] {
  switch (type.kind) {
    case "integer":
      return [ARROW_TYPE.int, int(type.bits), flag(type.signed)];
    case "float":
      return [ARROW_TYPE.floatingPoint, short(type.bits / 32)];
    case "binary":
    case "string":
      return [ARROW_TYPE[type.kind][type.layout ?? "plain"]];
    case "null":
    case "list":
    case "struct":
      return [ARROW_TYPE[type.kind]];
    case "boolean":
      return [ARROW_TYPE.bool];
    case "decimal":
      return [ARROW_TYPE.decimal, int(type.precision), int(type.scale), int(128)];
    case "date":
      return [ARROW_TYPE.date, short(DAYS)];
    case "time":
      return [ARROW_TYPE.time, short(type.unit), int(type.unit <= 1 ? 32 : 64)];
    case "timestamp":
      return [ARROW_TYPE.timestamp, short(type.unit)];
    case "duration":
      return [ARROW_TYPE.duration, short(type.unit)];
  }
}

/** A column, or a member of a nested one. */
type ArrowField = Omit<Field, "id" | "type"> & { readonly type: Shape };

function buildField(builder: Builder, field: ArrowField, index: number): number {
  const text = (value: string): Member => ["offset", builder.createString(value)];
  const nested = (...members: Member[]): Member => ["offset", table(builder, members)];
  const shape = field.shape ?? field.type;
  const [typeNumber, ...typeMembers] = describe(shape);
  const pairs = Object.entries(field.metadata ?? {}).map((pair) => table(builder, pair.map(text)));
  const name = text(field.name);
  const type = nested(...typeMembers);
  // DictionaryEncoding: its id, and the type of its codes.
  const dictionary = field.readAsDictionary ? nested(["long", index], nested(int(32), flag(false))) : undefined;
  const children = list(
    builder,
    membersOf(shape).map((member) => buildField(builder, member, index)),
  );
  const metadata = pairs.length > 0 ? list(builder, pairs) : undefined;
  return table(builder, [name, flag(field.nullable), ["byte", typeNumber], type, dictionary, children, metadata]);
}

export function arrowSchemaOf(fields: readonly Field[]): string {
  const builder = new Builder();
  const built = fields.map((field, index) => buildField(builder, field, index));
  const endianness = undefined;
  const schema = table(builder, [endianness, list(builder, built)]);
  builder.finish(table(builder, [short(METADATA_V5), ["byte", SCHEMA_MESSAGE], ["offset", schema]]));
  const message = builder.asUint8Array();
  const bytes = Buffer.alloc(8 + Math.ceil(message.length / 8) * 8);
  bytes.writeInt32LE(-1, 0);
  bytes.writeInt32LE(bytes.length - 8, 4);
  bytes.set(message, 8);
  return bytes.toString("base64");
}
