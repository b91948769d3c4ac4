import type { Footer, Leaf } from "../../../formats/parquet/footer.ts";
import {
  type Cell,
  type Field,
  Physical,
  storageOf,
  unsupported,
  type ValueType,
  valueToCell,
} from "../../../formats/parquet/types.ts";
import { findCast, sameType } from "./casts.ts";
import { encodeTag, suitsKeys } from "./keys.ts";
import { defaultOf, fieldsOf, type Schema, type TableColumn } from "./schema.ts";
import { FROM_END } from "./sst.ts";

/** Where a column of the current schema comes from in one file. `leaf` is the position of a column in that file. */
export type ColumnOrigin =
  | { readonly how: "constant"; readonly cell: Cell | null }
  | { readonly how: "stored"; readonly leaf: number }
  | { readonly how: "cast"; readonly leaf: number; readonly from: ValueType }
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
  return { schema, fields: fieldsOf(schema, format === "flat" && !schema.sparse) };
}

/** The layout of chunks that lsmctl has just written. */
export function ownLayout({ fields }: Target): Layout {
  return {
    leaves: fields.map(({ name, nullable, type }) => ({ name, optional: nullable, ...storageOf(type) })),
    origins: fields.map((_, leaf) => ({ how: "stored", leaf })),
  };
}

/** The engine tells the format by the number of columns, and finds each by position. */
function storedFields({ leaves, scales, nested }: Footer, own: Schema): Field[] {
  if (nested !== undefined) throw unsupported(`column ${nested} is nested, which lsmctl cannot rewrite`);
  const fields = [true, false].map((withTags) => fieldsOf(own, withTags)).find((all) => all.length === leaves.length);
  if (!fields) throw new Error(`it has ${leaves.length} columns, which does not fit its own schema`);
  fields.forEach(({ name, type }, at) => {
    const { physical } = leaves[at];
    const scale = type.kind === "decimal" ? type.scale : type.kind === "timestamp" ? type.unit : undefined;
    const suitsDecimal = [Physical.int32, Physical.int64, Physical.bytes, Physical.fixed].some(
      (one) => one === physical,
    );
    const suits = type.kind === "decimal" ? suitsDecimal : physical === storageOf(type).physical;
    if (leaves[at].name !== name || !suits || (scales[at] ?? scale) !== scale) {
      throw new Error(`column ${name} is not stored as the file's own schema says`);
    }
  });
  return fields;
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
  const stored = storedFields(footer, own);
  checkKeyAndTime(own, current);
  const positions = new Map(stored.slice(0, FROM_END.key).map((field, leaf) => [field.id, leaf]));
  const keyLeaf = leaves.length + FROM_END.key;

  function origin(column: TableColumn): ColumnOrigin {
    const leaf = positions.get(column.id);
    if (leaf === undefined) {
      const tagCount = own.tags.findIndex((tag) => tag.id === column.id) + 1;
      if (tagCount > 0) return { how: "tag", leaf: keyLeaf, types: own.tags.slice(0, tagCount).map(keyType) };
      const value = defaultOf(column);
      return { how: "constant", cell: value === null ? null : valueToCell(value, column.type) };
    }
    const from = stored[leaf] as TableColumn;
    const { physical, width } = storageOf(column.type);
    if (sameType(from.type, column.type) && leaves[leaf].physical === physical && leaves[leaf].width === width) {
      return { how: "stored", leaf };
    }
    if (findCast(from.type, column.type)) return { how: "cast", leaf, from: from.type };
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
