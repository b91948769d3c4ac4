// How trees and files are named in results and messages.
import { sep } from "node:path";
import { groupBy } from "../model/collections.ts";

import type { SstFile, Tree } from "../model/tree.ts";
import { showCount } from "../model/units.ts";

export interface TreeIdentity extends Pick<Tree, "engine" | "name" | "path"> {
  /** `folder:name`, where the name alone would not tell it from a tree in another folder. */
  readonly label?: string;
}

/** The fields that start every tree in JSON. */
export function identityOf({ engine, name, path }: TreeIdentity): TreeIdentity {
  return { engine, name, path };
}

export function labelOf(tree: TreeIdentity): string {
  return tree.label ?? tree.name;
}

/** For each path, how many of its leading parts it takes to tell it from the others. */
function distinguishingDepths(paths: readonly string[], depth: number = 1): [path: string, depth: number][] {
  return [...groupBy(paths, (path) => path.split(sep)[depth - 1]).values()].flatMap((group) =>
    group.length === 1 ? [[group[0], depth]] : distinguishingDepths(group, depth + 1),
  );
}

/** Where trees in different folders share a name, labels every tree of those folders with the part that differs. */
export function labelNamesakes(trees: readonly TreeIdentity[]): void {
  const depths = new Map<string, number>();
  for (const namesakes of groupBy(trees, (tree) => tree.name).values()) {
    const paths = [...new Set(namesakes.map((tree) => tree.path))];
    for (const [path, depth] of paths.length > 1 ? distinguishingDepths(paths) : []) {
      depths.set(path, Math.max(depth, depths.get(path) ?? 0));
    }
  }
  const shared = [...depths.values()].reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY) - 1;
  for (const tree of trees.filter(({ path }) => depths.has(path))) {
    const folder = tree.path.split(sep).slice(shared, depths.get(tree.path)).join(sep);
    Object.assign(tree, { label: `${folder || "."}:${tree.name}` });
  }
}

export function idsOf(files: readonly SstFile[]): string[] {
  return files.map((file) => file.id);
}

/** How many items of a list to show. One over the limit is shown too: "and 1 more" would be no shorter. */
export function lengthShown(length: number, limit: number, all: boolean): number {
  return all || length <= limit + 1 ? length : limit;
}

/** `a, b, c and 9 more`. */
export function namesOf(names: readonly string[], all: boolean, limit: number = 3): string {
  const shown = names.slice(0, lengthShown(names.length, limit, all));
  return shown.join(", ") + (shown.length < names.length ? ` and ${showCount(names.length - shown.length)} more` : "");
}
