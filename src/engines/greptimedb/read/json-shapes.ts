// A JSON2 column is a struct whose shape each file chooses for the documents that it holds. A member that has values of
// several types is a variant: a binary leaf with a document in each value. A merge writes the union of its inputs' shapes.

import { isDeepStrictEqual } from "node:util";
import { leavesOf, membersOf } from "../../../formats/parquet/nested.ts";
import { type Member, type Shape, unsupported } from "../../../formats/parquet/types.ts";
import { groupBy } from "../../../model/collections.ts";

/**
 * How a column's variants are written. GreptimeDB 1.1 writes and reads text. From 1.2 on it writes JSONB and reads both,
 * so a column that 1.1 has made keeps to text.
 */
export type Variants = "text" | "jsonb";

/** A row group has a chunk of each leaf, whether or not any of its rows has a value there. */
const MOST_LEAVES = 20_000;
const VARIANT: Shape = { kind: "binary" };

interface Place {
  /** The column, and the members down to here. */
  readonly path: string;
  readonly variants: Variants;
  /** Queries reach no further than to a list. */
  readonly inList: boolean;
}

/**
 * Undefined if the list around it has to become a variant as a whole. 1.1 would show variants within a list in hexadecimal.
 */
function unionOf(shapes: readonly Shape[], place: Place): Shape | undefined {
  const typed = shapes.filter(({ kind }) => kind !== "null");
  const structs = typed.filter((shape) => shape.kind === "struct");
  const lists = typed.filter((shape) => shape.kind === "list");
  if (typed.length === 0) return { kind: "null" };
  if (structs.length === typed.length) {
    const byName = groupBy(
      structs.flatMap(({ members }) => members),
      ({ name }) => name,
    );
    const members = [...byName].map(([name, same]) => {
      const types = same.map(({ type }) => type);
      return { name, nullable: true, type: unionOf(types, { ...place, path: `${place.path}.${name}` }) };
    });
    if (!members.every((member): member is Member => member.type !== undefined)) return undefined;
    // The server matches members by walking two lists that are sorted by their bytes.
    return {
      kind: "struct",
      members: members.sort((a, b) => Buffer.compare(Buffer.from(a.name), Buffer.from(b.name))),
    };
  }
  if (lists.length === typed.length) {
    const items = lists.map(({ item }) => item.type);
    const type = unionOf(items, { ...place, inList: true });
    if (type) return { kind: "list", item: { ...lists[0].item, type } };
    return place.inList ? undefined : VARIANT;
  }
  if (typed.every((shape) => JSON.stringify(shape) === JSON.stringify(typed[0]))) return typed[0];
  if (place.variants === "jsonb") return VARIANT;
  // 1.1 reads no fraction in a variant as an integer, so `WHERE j.a > 5` needs a double. It widens to one itself.
  if (typed.every((shape) => shape.kind === "float" || (shape.kind === "integer" && shape.signed))) {
    return { kind: "float", bits: 64 };
  }
  if (place.inList) return undefined;
  if (structs.length === 0) return VARIANT;
  throw unsupported(
    `${place.path} is an object in some files and not in others, and in one file GreptimeDB 1.1 could not query its members`,
  );
}

/** The shape of a file that holds the documents of files with these shapes. */
export function mergedShape(name: string, variants: Variants, shapes: readonly Shape[]): Shape {
  if (shapes.length === 0) throw unsupported(`no file has JSON2 column ${name} yet, and Parquet has no empty struct`);
  const type = unionOf(shapes, { path: `column ${name}`, variants, inList: false }) as Shape;
  const { length } = leavesOf({ name, nullable: true, type });
  if (length > MOST_LEAVES) throw unsupported(`column ${name} has ${length} paths, and the limit is ${MOST_LEAVES}`);
  return type;
}

/** Words for the first place where a query could tell a value stored as `own` from the same one stored as `merged`. */
function visibleChange(own: Shape, merged: Shape, path: string, isShownWhole: boolean = true): string | undefined {
  if (own.kind === "null") return undefined;
  if (own.kind === "list" && merged.kind === "list") return visibleChange(own.item.type, merged.item.type, path);
  if (own.kind !== "struct" || merged.kind !== "struct") {
    return isDeepStrictEqual(own, merged)
      ? undefined
      : `${path} has different types in different files, and the server converts each type in its own way`;
  }
  const wanted = new Map(merged.members.map(({ name, type }) => [name, type]));
  for (const { name, type } of own.members) {
    const change = visibleChange(type, wanted.get(name) as Shape, `${path}.${name}`);
    if (change) return change;
  }
  if (!isShownWhole || own.members.length === wanted.size) return undefined;
  return `${path} has different members in different files, and the server shows an object with all that its file has`;
}

/**
 * Why a query could answer differently once files of these shapes are one. No value is lost even then.
 * `filling` has the shapes of each set of files whose rows may fill each other's nulls.
 */
export function changedAnswer(
  name: string,
  variants: Variants,
  shapes: readonly Shape[],
  filling: readonly (readonly Shape[])[],
): string | undefined {
  const merged = mergedShape(name, variants, shapes);
  for (const own of shapes) {
    // 1.1 has no query for a whole document.
    const change = visibleChange(own, merged, `column ${name}`, variants !== "text");
    if (change) return change;
  }
  // A query reads only the paths that it names, and takes the whole column for null in a file that has none of them.
  const paths = (shape: Shape): unknown => membersOf(shape).map((member) => [member.name, paths(member.type)]);
  if (filling.every((set) => set.every((shape) => isDeepStrictEqual(paths(shape), paths(set[0]))))) return undefined;
  return `column ${name} has different paths in overlapping files, and last_non_null fills a path that a file lacks from an older row`;
}
