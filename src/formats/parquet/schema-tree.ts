// The schema in a footer: a tree, listed depth first, whose root has the columns as its children.

import { LOGICAL_TYPE, SCHEMA_ELEMENT, TIME_TYPE, TIME_UNIT } from "./field-ids.ts";
import { type Levels, LIST_ITEM, TOP } from "./nested.ts";
import { asSize, asText, type Struct } from "./thrift.ts";
import {
  ConvertedType,
  type Member,
  Physical,
  Repetition,
  type Shape,
  type Storage,
  storageFor,
  unsupported,
} from "./types.ts";

/** Groups within groups. A list takes two. Levels then fit in a byte. */
const DEEPEST = 128;

/** A column, or a leaf of a nested one, as a file stores it. */
export interface Leaf extends Storage {
  /** Within a nested column, its path joined by dots. */
  readonly name: string;
  readonly optional: boolean;
  /** Only within a nested column. */
  readonly levels?: Levels;
}

/** A struct, a list, or any other column that is not flat. */
export interface NestedColumn {
  readonly name: string;
  /** The position of its first leaf among the file's, and how many it has. */
  readonly leaf: number;
  readonly leaves: number;
  /** Absent unless it is made of structs, lists, and only the types that JSON has, or bytes. */
  readonly asJson?: Member;
}

export interface StoredSchema {
  readonly leaves: readonly Leaf[];
  /** For each leaf: the unit of a timestamp (1 is milliseconds), or the scale of a decimal, where the file says. */
  readonly scales: readonly (number | undefined)[];
  readonly nested: readonly NestedColumn[];
}

interface Node {
  readonly name: string;
  readonly element: Struct;
  readonly children: readonly Node[];
}

function readLeaf(element: Struct, name: string): Leaf {
  const physical = asSize(element[SCHEMA_ELEMENT.type], `the type of column ${name}`);
  const width =
    physical === Physical.fixed ? asSize(element[SCHEMA_ELEMENT.typeLength], `the width of column ${name}`) : 1;
  if (physical > Physical.fixed || width === 0) throw new Error(`column ${name} has an unknown type`);
  return {
    name,
    optional: element[SCHEMA_ELEMENT.repetitionType] === Repetition.optional,
    ...storageFor(physical, width),
  };
}

function readScale(element: Struct): number | undefined {
  const logicalType = element[SCHEMA_ELEMENT.logicalType] as Struct | undefined;
  const timestamp = logicalType?.[LOGICAL_TYPE.timestamp] as Struct | undefined;
  const unit = timestamp?.[TIME_TYPE.unit] as Struct | undefined;
  if (unit) return Object.values(TIME_UNIT).find((id) => unit[id]) ?? 0;
  const isDecimal = element[SCHEMA_ELEMENT.convertedType] === ConvertedType.decimal;
  return isDecimal ? Number(element[SCHEMA_ELEMENT.scale] ?? 0) : undefined;
}

function jsonScalar(element: Struct): Shape | undefined {
  const physical = element[SCHEMA_ELEMENT.type];
  const converted = element[SCHEMA_ELEMENT.convertedType];
  const logical = element[SCHEMA_ELEMENT.logicalType] as Struct | undefined;
  if (logical?.[LOGICAL_TYPE.unknown]) return physical === Physical.int32 ? { kind: "null" } : undefined;
  if (physical === Physical.bytes && converted === ConvertedType.utf8) return { kind: "string", layout: "view" };
  if (physical === Physical.int64 && converted === ConvertedType.uint64) {
    return { kind: "integer", bits: 64, signed: false };
  }
  if (converted !== undefined || logical !== undefined) return undefined;
  if (physical === Physical.int64) return { kind: "integer", bits: 64, signed: true };
  if (physical === Physical.double) return { kind: "float", bits: 64 };
  if (physical === Physical.boolean) return { kind: "boolean" };
  return physical === Physical.bytes ? { kind: "binary" } : undefined;
}

function isRepeated({ element }: Node): boolean {
  return element[SCHEMA_ELEMENT.repetitionType] === Repetition.repeated;
}

function jsonShape({ element, children }: Node): Shape | undefined {
  if (children.length === 0) return jsonScalar(element);
  const isList = element[SCHEMA_ELEMENT.convertedType] === ConvertedType.list;
  if (isList && !(children.length === 1 && isRepeated(children[0]) && children[0].children.length === 1)) {
    return undefined;
  }
  const members = (isList ? children[0].children : children).map(jsonMember);
  if (!members.every((member): member is Member => member?.nullable === true)) return undefined;
  return isList ? { kind: "list", item: { ...members[0], name: LIST_ITEM } } : { kind: "struct", members };
}

function jsonMember(node: Node): Member | undefined {
  const type = isRepeated(node) ? undefined : jsonShape(node);
  const nullable = node.element[SCHEMA_ELEMENT.repetitionType] === Repetition.optional;
  return type && { name: node.name, nullable, type };
}

export function readSchema(elements: readonly Struct[]): StoredSchema {
  const leaves: Leaf[] = [];
  const scales: (number | undefined)[] = [];
  const nested: NestedColumn[] = [];
  let next = 1;

  function readNode(prefix: string, above: Levels, depth: number): Node {
    const element = elements[next++];
    if (!element) throw new Error("its schema ends within a nested column");
    if (depth > DEEPEST) throw unsupported(`column ${prefix.split(".")[0]} is nested more than ${DEEPEST} deep`);
    const name = asText(element[SCHEMA_ELEMENT.name], "a column's name");
    const repetition = element[SCHEMA_ELEMENT.repetitionType];
    const levels = {
      definition: above.definition + Number(repetition === Repetition.optional || repetition === Repetition.repeated),
      repetition: above.repetition + Number(repetition === Repetition.repeated),
    };
    const count = asSize(element[SCHEMA_ELEMENT.numChildren] ?? 0, `the size of column ${name}`);
    const children: Node[] = [];
    while (children.length < count) children.push(readNode(`${prefix}${name}.`, levels, depth + 1));
    if (count === 0) {
      const leaf = readLeaf(element, prefix + name);
      leaves.push(depth > 0 || levels.repetition > 0 ? { ...leaf, levels } : leaf);
      scales.push(readScale(element));
    }
    return { name, element, children };
  }

  while (next < elements.length) {
    const leaf = leaves.length;
    const node = readNode("", TOP, 0);
    if (leaves[leaf].levels) {
      nested.push({ name: node.name, leaf, leaves: leaves.length - leaf, asJson: jsonMember(node) });
    }
  }
  return { leaves, scales, nested };
}
