// Finds damaged levels in leaves that are copied without being assembled. A reader fails on a whole row group for them.

import { type Entries, type Levels, levelsWithin, type NestedLeaf, TOP } from "./nested.ts";
import type { Member } from "./types.ts";

export const DISAGREE = "the leaves of a nested value disagree";

type LeafLevels = Omit<Entries, "ids">;

/** An entry that adds an item to a list, and the entry before it, both have to reach into that list. */
function checkItems({ members }: NestedLeaf, { definitions, repetitions }: LeafLevels): void {
  const least = [0];
  let levels = TOP;
  for (const member of members) {
    levels = levelsWithin(member, levels);
    least[levels.repetition] ??= levels.definition;
  }
  if (least.length === 1) return;
  for (let at = 1; at < repetitions.length; at++) {
    if (Math.min(definitions[at - 1], definitions[at]) < least[repetitions[at]]) throw new Error(DISAGREE);
  }
}

/** Two leaves have to tell the same of the structs and lists that they share. */
function checkPair(a: LeafLevels, b: LeafLevels, { definition, repetition }: Levels): void {
  for (let i = 0, j = 0; i < a.repetitions.length || j < b.repetitions.length; i++, j++) {
    const isSame =
      a.repetitions[i] === b.repetitions[j] &&
      Math.min(a.definitions[i], definition) === Math.min(b.definitions[j], definition);
    if (!isSame) throw new Error(DISAGREE);
    while (i + 1 < a.repetitions.length && a.repetitions[i + 1] > repetition) i++;
    while (j + 1 < b.repetitions.length && b.repetitions[j + 1] > repetition) j++;
  }
}

/** Returns a function that checks one leaf after another, of the same rows and from one call of `leavesOf`. */
export function levelChecker(): (leaf: NestedLeaf, entries: LeafLevels) => void {
  let last: (LeafLevels & { readonly members: readonly Member[] }) | undefined;
  return (leaf, { definitions, repetitions }) => {
    const own = { definitions, repetitions, members: leaf.members };
    checkItems(leaf, own);
    const shared = last?.members.filter((member, depth) => member === own.members[depth]) ?? [];
    if (last)
      checkPair(
        last,
        own,
        shared.reduce((above, member) => levelsWithin(member, above), TOP),
      );
    last = own;
  };
}
