// Puts the values of a nested column together from its leaves. nested.ts describes their levels.

import { DISAGREE } from "./level-check.ts";
import { type Entries, type Levels, levelsOf, levelsWithin } from "./nested.ts";
import type { Member } from "./types.ts";

/** Makes a T of lists and structs. A null is undefined. */
export interface Builder<T> {
  list(items: readonly (T | undefined)[]): T;
  /** Called once for each struct of a shape. The result is given its members' values. */
  struct(names: readonly string[]): (values: readonly (T | undefined)[]) => T;
}

/** A leaf's entries, and what each id stands for. */
export interface LeafValues<T> extends Entries {
  valueWith(id: number): T | undefined;
}

interface Cursor<T> {
  readonly leaf: LeafValues<T>;
  at: number;
}

/**
 * Calls `use` with every value of a member, from its leaves in order: one for each row, or for each item of the lists around it.
 * Where something around it is null or empty, there is one null.
 */
export function assemble<T>(
  root: Member,
  around: Levels,
  leaves: readonly LeafValues<T>[],
  builder: Builder<T>,
  use: (value: T | undefined) => void,
): void {
  type Read = () => T | undefined;
  const cursors = leaves.map((leaf): Cursor<T> => ({ leaf, at: 0 }));
  let used = 0;

  /** Passes the entry that each of these leaves has for a null or an empty list. */
  function skip(own: readonly Cursor<T>[], level: number): undefined {
    for (const cursor of own) if (cursor.leaf.definitions[cursor.at++] !== level) throw new Error(DISAGREE);
  }

  function leafReader(member: Member, above: Levels): Read {
    const cursor = cursors[used++];
    const { ids, definitions, valueWith } = cursor.leaf;
    const defined = member.type.kind === "null" ? Number.NaN : levelsOf(member, above).definition;
    // Readers of lists and structs pass the entries that stop above them.
    const least = member === root ? 0 : above.definition;
    return () => {
      const at = cursor.at++;
      if (!(definitions[at] >= least)) throw new Error(DISAGREE);
      return definitions[at] === defined ? valueWith(ids[at]) : undefined;
    };
  }

  function reader(member: Member, above: Levels): Read {
    const { type } = member;
    if (type.kind !== "struct" && type.kind !== "list") return leafReader(member, above);
    const defined = levelsOf(member, above).definition;
    const within = levelsWithin(member, above);
    const first = cursors[used];
    const { definitions, repetitions } = first.leaf;
    const start = used;
    const inner = (type.kind === "list" ? [type.item] : type.members).map((one) => reader(one, within));
    const own = cursors.slice(start, used);
    if (type.kind === "struct") {
      const build = builder.struct(type.members.map(({ name }) => name));
      return () =>
        definitions[first.at] < defined ? skip(own, definitions[first.at]) : build(inner.map((read) => read()));
    }
    return () => {
      const level = definitions[first.at];
      if (level < defined) return skip(own, level);
      if (level === defined) return skip(own, level) ?? builder.list([]);
      const items = [inner[0]()];
      while (repetitions[first.at] === within.repetition) items.push(inner[0]());
      return builder.list(items);
    };
  }

  const read = reader(root, around);
  while (cursors[0].at < leaves[0].ids.length) {
    if (leaves[0].repetitions[cursors[0].at] > around.repetition) throw new Error(DISAGREE);
    use(read());
  }
  if (cursors.some(({ leaf, at }) => at !== leaf.ids.length)) throw new Error(DISAGREE);
}
