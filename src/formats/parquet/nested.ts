// Parquet stores a struct or a list as its leaves, each a column of entries. An entry has a value or none, and two levels:
//   definition: how many of the nullable members and list items on the way to the leaf are there
//   repetition: 0 if it begins a row, or else the depth of the list to which it adds an item
// A null or an empty list gives one entry, without a value, to each leaf below it.

import type { Field, Member, Shape, ValueType } from "./types.ts";

/** The greatest levels that a leaf can have. An entry has a value if it has this definition level. */
export interface Levels {
  readonly definition: number;
  readonly repetition: number;
}

/** The levels above a column. */
export const TOP: Levels = { definition: 0, repetition: 0 };

/** The names that the Rust Parquet writer gives to the repeated group of a list, and to its member. */
export const LIST_GROUP = "list";
export const LIST_ITEM = "item";

/** What holds a leaf of the type null. */
const NO_VALUES: ValueType = { kind: "integer", bits: 32, signed: true };

export interface NestedLeaf {
  /** From the column down to the leaf. */
  readonly members: readonly Member[];
  /** Its name in a file. */
  readonly path: readonly string[];
  readonly type: ValueType;
  readonly levels: Levels;
}

/** Whole rows of one leaf. `ids` are those of a Column's pool, or NONE. */
export interface Entries {
  readonly ids: Int32Array;
  readonly definitions: Uint8Array;
  readonly repetitions: Uint8Array;
}

export function membersOf(shape: Shape): readonly Member[] {
  if (shape.kind === "struct") return shape.members;
  return shape.kind === "list" ? [shape.item] : [];
}

/** The levels at which a member is not null. */
export function levelsOf({ nullable }: Member, above: Levels): Levels {
  return { ...above, definition: above.definition + Number(nullable) };
}

/** The levels above a member's own members. */
export function levelsWithin(member: Member, above: Levels): Levels {
  const { definition, repetition } = levelsOf(member, above);
  const step = Number(member.type.kind === "list");
  return { definition: definition + step, repetition: repetition + step };
}

/** In the order in which a file has them. */
export function leavesOf(member: Member, above: Levels = TOP): NestedLeaf[] {
  const { name, type } = member;
  const levels = levelsWithin(member, above);
  if (type.kind !== "struct" && type.kind !== "list") {
    return [{ members: [member], path: [name], type: type.kind === "null" ? NO_VALUES : type, levels }];
  }
  const path = type.kind === "list" ? [name, LIST_GROUP] : [name];
  return membersOf(type)
    .flatMap((inner) => leavesOf(inner, levels))
    .map((leaf) => ({ ...leaf, members: [member, ...leaf.members], path: [...path, ...leaf.path] }));
}

/** A column as a file has it. */
export function asMember({ name, nullable, type, shape }: Field): Member {
  return { name, nullable, type: shape ?? type };
}

export function newEntries(count: number): Entries {
  return { ids: new Int32Array(count), definitions: new Uint8Array(count), repetitions: new Uint8Array(count) };
}

export function joinEntries(parts: readonly Entries[]): Entries {
  if (parts.length === 1) return parts[0];
  const joined = newEntries(parts.reduce((count, { ids }) => count + ids.length, 0));
  let at = 0;
  for (const { ids, definitions, repetitions } of parts) {
    joined.ids.set(ids, at);
    joined.definitions.set(definitions, at);
    joined.repetitions.set(repetitions, at);
    at += ids.length;
  }
  return joined;
}

/** The bits that levels up to `greatest` take. */
export function levelWidth(greatest: number): number {
  return 32 - Math.clz32(greatest);
}
