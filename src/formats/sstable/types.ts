// The types that an SSTable's header names, such as `MapType(UTF8Type,Int32Type)`.
import * as abi from "../../kernels/sstable/abi.ts";
import { damaged } from "../../model/errors.ts";
import type { Kernel, KernelType } from "./kernel.ts";

export interface CqlType {
  /** The class, less Cassandra's package and the ending `Type`. */
  readonly name: string;
  /** A collection's keys and values, or the fields of a tuple or a user type. */
  readonly parts: readonly CqlType[];
  /** Its name as a field of a user type. */
  readonly field?: string;
  /** A user type's own name, or a vector's dimension. */
  readonly detail?: string;
  readonly isFrozen?: boolean;
  readonly isReversed?: boolean;
}

/** A type's name in CQL, the order of its values, and their width unless they carry their length. */
type Traits = readonly [cql: string, order: number | undefined, width?: number];

const TRAITS: ReadonlyMap<string, Traits> = new Map(
  Object.entries<Traits>({
    Ascii: ["ascii", abi.ORDER_BYTES],
    UTF8: ["text", abi.ORDER_BYTES],
    Bytes: ["blob", abi.ORDER_BYTES],
    InetAddress: ["inet", abi.ORDER_BYTES],
    SimpleDate: ["date", abi.ORDER_BYTES],
    Time: ["time", abi.ORDER_BYTES],
    Duration: ["duration", abi.ORDER_BYTES],
    Date: ["timestamp", abi.ORDER_BYTES, 8],
    Empty: ["empty", abi.ORDER_BYTES, 0],
    Boolean: ["boolean", abi.ORDER_BOOLEAN, 1],
    Byte: ["tinyint", abi.ORDER_SIGNED],
    Short: ["smallint", abi.ORDER_SIGNED],
    Int32: ["int", abi.ORDER_SIGNED, 4],
    Long: ["bigint", abi.ORDER_SIGNED, 8],
    Timestamp: ["timestamp", abi.ORDER_SIGNED, 8],
    Integer: ["varint", abi.ORDER_VARINT],
    Decimal: ["decimal", abi.ORDER_DECIMAL],
    Float: ["float", abi.ORDER_FLOAT, 4],
    Double: ["double", abi.ORDER_FLOAT, 8],
    UUID: ["uuid", abi.ORDER_UUID, 16],
    LexicalUUID: ["uuid", abi.ORDER_LEXICAL_UUID, 16],
    TimeUUID: ["timeuuid", abi.ORDER_TIMEUUID, 16],
    LegacyTimeUUID: ["timeuuid", abi.ORDER_TIMEUUID, 16],
    CounterColumn: ["counter", undefined],
    DynamicComposite: ["blob", undefined],
    List: ["list", abi.ORDER_COLLECTION],
    Set: ["set", abi.ORDER_COLLECTION],
    Map: ["map", abi.ORDER_COLLECTION],
    Tuple: ["tuple", abi.ORDER_TUPLE],
    User: ["user", abi.ORDER_TUPLE],
    Vector: ["vector", abi.ORDER_VECTOR],
    Composite: ["composite", abi.ORDER_COMPOSITE],
  }),
);

const DEEPEST_TYPE = 64;
const PACKAGE = /^org\.apache\.cassandra\.db\.marshal\.|Type$/g;

function fromHex(text: string = ""): string {
  return Buffer.from(text, "hex").toString();
}

/** Moves what the notation gives as parameters, but what is no type, out of the parts. */
function typeOf(name: string, parts: CqlType[]): CqlType {
  if (parts.length === 1 && name === "Frozen") return { ...parts[0], isFrozen: true };
  if (parts.length === 1 && name === "Reversed") return { ...parts[0], isReversed: true };
  if (name === "User") return { name, detail: fromHex(parts[1]?.name), parts: parts.slice(2) };
  return name === "Vector" ? { name, detail: parts[1]?.name, parts: parts.slice(0, 1) } : { name, parts };
}

/** type := [hexField ":" | alias "=>"] class ["(" type ("," type)* ")"] */
export function parseType(text: string): CqlType {
  const tokens = text.match(/[\w.$+&-]+|=>|\S/g) ?? [];
  let at = 0;
  function read(depth: number): CqlType {
    if (depth > DEEPEST_TYPE) throw damaged(`a type is nested more than ${DEEPEST_TYPE} deep`);
    const label = tokens[at + 1] === ":" || tokens[at + 1] === "=>" ? tokens[at] : undefined;
    if (label !== undefined) at += 2;
    const name = (tokens[at++] ?? "").replace(PACKAGE, "");
    const parts: CqlType[] = [];
    if (tokens[at] === "(") {
      for (at++; at < tokens.length && tokens[at] !== ")"; at += Number(tokens[at] === ","))
        parts.push(read(depth + 1));
      at++;
    }
    return { ...typeOf(name, parts), ...(label !== undefined && { field: fromHex(label) }) };
  }
  const type = read(0);
  return at === tokens.length ? type : { name: text, parts: [] };
}

/** `VARIABLE` for a type whose values carry their length. */
export function widthOf({ name, parts, detail }: CqlType): number {
  const element = name === "Vector" && parts.length > 0 ? widthOf(parts[0]) : abi.VARIABLE;
  return element === abi.VARIABLE ? (TRAITS.get(name)?.[2] ?? abi.VARIABLE) : element * Number(detail);
}

/** For a column's type. A complex column has a cell for each of its elements or fields, under a path of this type. */
export function pathTypeOf({ name, parts, isFrozen }: CqlType): CqlType | undefined {
  if (isFrozen) return undefined;
  if (name === "Set" || name === "Map") return parts[0];
  return name === "List" || name === "User" ? { name: name === "List" ? "TimeUUID" : "Short", parts: [] } : undefined;
}

/** The name of a class within the type that lsmctl cannot read or, if `isOrdered`, put in order. */
export function unknownIn({ name, parts, detail }: CqlType, isOrdered: boolean): string | undefined {
  const [cql, order] = TRAITS.get(name) ?? [];
  const hasItsParts = (order ?? 0) < abi.ORDER_TUPLE || parts.length >= (name === "Map" ? 2 : 1);
  const isSound = hasItsParts && (name !== "Vector" || /^[1-9]\d{0,7}$/.test(detail ?? ""));
  if (cql === undefined || !isSound || (isOrdered && order === undefined)) return name;
  return parts.map((part) => unknownIn(part, isOrdered)).find((unknown) => unknown !== undefined);
}

/** Whether every value of `narrow` is one of `wide`: they are the same, but for fields added to a user type. */
export function covers(wide: CqlType, narrow: CqlType): boolean {
  const added = wide.parts.length - narrow.parts.length;
  return (
    wide.name === narrow.name &&
    wide.isReversed === narrow.isReversed &&
    (wide.name === "User" ? added >= 0 : added === 0 && wide.detail === narrow.detail) &&
    narrow.parts.every((part, i) => covers(wide.parts[i], part))
  );
}

export function cqlNameOf({ name, parts, detail }: CqlType): string {
  const cql = TRAITS.get(name)?.[0] ?? name;
  if (name === "User") return detail ?? cql;
  const parameters = cql === "blob" ? [] : [...parts.map(cqlNameOf), ...(detail ? [detail] : [])];
  return parameters.length > 0 ? `${cql}<${parameters.join(", ")}>` : cql;
}

/** The comparator of a type in which nothing is unknown. */
export function comparatorOf(kernel: Kernel, type: CqlType): KernelType {
  const order = TRAITS.get(type.name)?.[1] ?? abi.ORDER_BYTES;
  const comparator = kernel.calls.newType(order, widthOf(type), type.isReversed ?? false);
  for (const part of type.parts) kernel.calls.addPart(comparator, comparatorOf(kernel, part));
  return comparator;
}
