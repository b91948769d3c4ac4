import { isDeepStrictEqual } from "node:util";
import type { Footer, Leaf } from "../../../formats/parquet/footer.ts";
import { asMember, leavesOf, membersOf } from "../../../formats/parquet/nested.ts";
import type { NestedColumn } from "../../../formats/parquet/schema-tree.ts";
import {
  type Cell,
  type Field,
  type Member,
  Physical,
  type Shape,
  storageOf,
  unsupported,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { sumOf } from "../../../model/collections.ts";
import { findCast, printerOf, sameType } from "./casts.ts";
import { encodeTag, suitsKeys } from "./keys.ts";
import { defaultOf, fieldsOf, isNested, type Schema, type TableColumn } from "./schema.ts";
import { FROM_END } from "./sst.ts";

/** A nested column, whose leaves start at `leaf`. It is read `asText` unless the target has given it a shape. */
export interface NestedOrigin {
  readonly how: "nested";
  readonly leaf: number;
  readonly stored: Member;
  readonly asText: boolean;
}

/** Where a column of the current schema comes from in one file. `leaf` is the position of a column in that file. */
export type ColumnOrigin =
  | { readonly how: "constant"; readonly cell: Cell | null }
  | { readonly how: "stored"; readonly leaf: number }
  | { readonly how: "cast"; readonly leaf: number; readonly from: ValueType }
  | NestedOrigin
  /** Decoded from the series key. `types` are those of the key's tags up to and including this one. */
  | { readonly how: "tag"; readonly leaf: number; readonly types: readonly ValueType[] }
  /** The stored key, followed by the defaults of tags that were added since. */
  | { readonly how: "longer-key"; readonly leaf: number; readonly suffix: Uint8Array };

/** A file's own columns, and where each column of the target comes from. */
export interface Layout {
  readonly leaves: readonly Leaf[];
  /** One for each column of the target. */
  readonly origins: readonly ColumnOrigin[];
}

/** The schema that files are read as, and the columns of a file in it. */
export interface Target {
  readonly schema: Schema;
  readonly fields: readonly Field[];
}

export function targetOf(schema: Schema, format: "flat" | "primary_key"): Target {
  // The server reads either format in any region, but JSON2 only in the flat one.
  const isFlat = format === "flat" || schema.fields.some(({ variants }) => variants);
  return { schema, fields: fieldsOf(schema, isFlat && !schema.sparse) };
}

/** The layout of chunks that lsmctl has just written. */
export function ownLayout({ fields }: Target): Layout {
  const leaves: Leaf[] = [];
  const origins = fields.map((field): ColumnOrigin => {
    const { name, nullable, type, shape } = field;
    const leaf = leaves.length;
    if (!shape) leaves.push({ name, optional: nullable, ...storageOf(type) });
    else leaves.push(...nestedLeaves(asMember(field)));
    return shape ? { how: "nested", leaf, stored: asMember(field), asText: false } : { how: "stored", leaf };
  });
  return { leaves, origins };
}

function nestedLeaves(column: Member): Leaf[] {
  return leavesOf(column).map(({ path, members, type, levels }) => ({
    name: path.join("."),
    optional: members[members.length - 1].nullable,
    ...storageOf(type),
    levels,
  }));
}

/** A column of a file, with the position of its first leaf, and its shape if it is nested. */
interface StoredColumn {
  readonly column: TableColumn;
  readonly leaf: number;
  readonly stored?: Member;
}

function isFlatAs({ name, type }: Field, leaf: Leaf, statedScale: number | undefined): boolean {
  const scale = type.kind === "decimal" ? type.scale : type.kind === "timestamp" ? type.unit : undefined;
  const suitsDecimal = [Physical.int32, Physical.int64, Physical.bytes, Physical.fixed].some(
    (one) => one === leaf.physical,
  );
  const suits = type.kind === "decimal" ? suitsDecimal : leaf.physical === storageOf(type).physical;
  return leaf.name === name && suits && (statedScale ?? scale) === scale;
}

/** The server finds the members of a JSON2 column by name, and relies on their being sorted. */
function isSorted(shape: Shape): boolean {
  const members = membersOf(shape);
  const follows = ({ name }: Member, at: number): boolean =>
    at === 0 || Buffer.compare(Buffer.from(members[at - 1].name), Buffer.from(name)) < 0;
  return members.every((member, at) => follows(member, at) && isSorted(member.type));
}

/** The shape of a nested column, if its leaves are what the file's own schema says. */
function storedShape(column: TableColumn, nested: NestedColumn, leaves: readonly Leaf[]): Member | undefined {
  const { name, nullable, declared, variants } = column;
  if (!isNested(column)) throw unsupported(`column ${name} is nested, although its type is ${column.typeName}`);
  const stored = declared ? { name, nullable, type: declared } : nested.asJson;
  if (!stored || (variants && !(stored.type.kind === "struct" && isSorted(stored.type)))) {
    throw unsupported(`column ${name} has a layout of JSON2 that lsmctl does not know`);
  }
  const found = leaves.slice(nested.leaf, nested.leaf + nested.leaves);
  return stored.name === name && isDeepStrictEqual(found, nestedLeaves(stored)) ? stored : undefined;
}

/** The engine tells the format by the number of columns, and finds each by position. */
function storedColumns({ leaves, scales, nested }: Footer, own: Schema): StoredColumn[] {
  const count = leaves.length - sumOf(nested, (column) => column.leaves - 1);
  const fields = [true, false].map((withTags) => fieldsOf(own, withTags)).find((all) => all.length === count);
  if (!fields) throw new Error(`it has ${count} columns, which does not fit its own schema`);
  let next = 0;
  return (fields as TableColumn[]).map((column) => {
    const leaf = next;
    const parent = nested.find((one) => one.leaf === leaf);
    const stored = parent && storedShape(column, parent, leaves);
    if (parent ? !stored : isNested(column) || !isFlatAs(column, leaves[leaf], scales[leaf])) {
      throw new Error(`column ${column.name} is not stored as the file's own schema says`);
    }
    next += parent?.leaves ?? 1;
    return { column, leaf, stored };
  });
}

/** Whether two shapes differ at most in the types of nullable leaves, and Arrow has a cast for each of those. */
function castsByLeaf(from: Member, to: Member): boolean {
  const outline = (member: Member): unknown =>
    leavesOf(member).map(({ members }) => members.map(({ nullable }) => nullable));
  const wanted = leavesOf(to);
  return (
    isDeepStrictEqual(outline(from), outline(to)) &&
    leavesOf(from).every(
      ({ path, members, type }, at) =>
        isDeepStrictEqual(path, wanted[at].path) &&
        (members[members.length - 1].nullable ? findCast(type, wanted[at].type) : sameType(type, wanted[at].type)),
    )
  );
}

/** Whether a nested column of a file can be read as the region's column. */
function isReadableAs(stored: Member, from: TableColumn, to: TableColumn): boolean {
  if (stored.nullable !== to.nullable) return false;
  if (from.variants) return to.variants !== undefined;
  if (to.declared) return castsByLeaf(stored, { ...stored, type: to.declared });
  const [{ members, type }] = leavesOf(stored);
  const isPlainList = members.every((member) => member.type.kind !== "struct");
  return to.type.kind === "string" && isPlainList && printerOf(type) !== undefined;
}

function checkKeyAndTime(own: Schema, current: Schema): void {
  if (own.sparse !== current.sparse) {
    throw unsupported(`column __primary_key is ${own.sparse ? "sparse" : "dense"}, unlike the region's keys`);
  }
  const pairs = [[own.time, current.time], ...(own.sparse ? [] : own.tags.map((tag, at) => [tag, current.tags[at]]))];
  for (const [old, now] of pairs) {
    if (old.id !== now?.id || !sameType(old.type, now.type)) {
      throw unsupported(`column ${old.name} is not the tag or time index that the region has in its place`);
    }
  }
}

function keyType({ name, type, typeName }: TableColumn): ValueType {
  if (!suitsKeys(type)) throw unsupported(`tag ${name} has the type ${typeName}, which lsmctl cannot read in a key`);
  return type;
}

/** A tag is always added at the end of the key. Sparse keys leave out what a series lacks, so they stay as they are. */
function keyOrigin(leaf: number, own: Schema, current: Schema): ColumnOrigin {
  const added = own.sparse ? [] : current.tags.slice(own.tags.length);
  const suffix = Uint8Array.from(added.flatMap((tag) => encodeTag(defaultOf(tag), keyType(tag))));
  return added.length > 0 ? { how: "longer-key", leaf, suffix } : { how: "stored", leaf };
}

/** Matches a file's columns to the target's by id, as the server does. Throws where the result would not be certain. */
export function adapt(footer: Footer, own: Schema, { schema: current, fields }: Target): Layout {
  const { leaves } = footer;
  const columns = storedColumns(footer, own);
  checkKeyAndTime(own, current);
  const byId = new Map(columns.slice(0, FROM_END.key).map((one) => [one.column.id, one]));
  const keyLeaf = leaves.length + FROM_END.key;

  function origin(column: TableColumn): ColumnOrigin {
    const found = byId.get(column.id);
    if (!found) {
      const tagCount = own.tags.findIndex((tag) => tag.id === column.id) + 1;
      if (tagCount > 0) return { how: "tag", leaf: keyLeaf, types: own.tags.slice(0, tagCount).map(keyType) };
      const value = defaultOf(column);
      return { how: "constant", cell: value === null ? null : valueToCell(value, column.type) };
    }
    const { column: from, leaf, stored } = found;
    if (stored && isReadableAs(stored, from, column)) return { how: "nested", leaf, stored, asText: !column.shape };
    if (!stored && !isNested(column)) {
      const { physical, width } = storageOf(column.type);
      if (sameType(from.type, column.type) && leaves[leaf].physical === physical && leaves[leaf].width === width) {
        return { how: "stored", leaf };
      }
      if (findCast(from.type, column.type)) return { how: "cast", leaf, from: from.type };
    }
    throw unsupported(
      `column ${column.name} was changed from ${from.typeName} to ${column.typeName}, which lsmctl cannot convert exactly as the server does`,
    );
  }

  const origins: ColumnOrigin[] = [
    ...(fields.slice(0, FROM_END.key) as TableColumn[]).map(origin),
    keyOrigin(keyLeaf, own, current),
    { how: "stored", leaf: leaves.length + FROM_END.sequence },
    { how: "stored", leaf: leaves.length + FROM_END.op },
  ];
  return { leaves, origins };
}
