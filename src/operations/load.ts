import { basename } from "node:path";
import { type Discovery, discoverTrees, type Reach } from "../engines/discover.ts";
import type { BrokenTree } from "../engines/engine.ts";
import { refused } from "../model/errors.ts";
import type { Tree } from "../model/tree.ts";
import { exists } from "../storage/files.ts";
import { outstandingLoan } from "../storage/loan.ts";
import { ENGINE, TREE } from "./flags.ts";
import { labelNamesakes, labelOf, namesOf, type TreeIdentity } from "./names.ts";
import type { Call } from "./operation.ts";

/** The paths that a glob matches. A path that exists is never taken as a glob, whatever characters it has. */
async function expand(path: string): Promise<string[]> {
  if (exists(path) || !/[*?[{]/.test(path)) return [path];
  const { default: glob } = await import("fast-glob");
  const matches = glob.sync(path, { onlyFiles: false, followSymbolicLinks: false, suppressErrors: true });
  if (matches.length === 0) throw refused(`${path}: nothing matches`, "Check the pattern.");
  return matches.sort();
}

/** `*` stands for any text, slashes included, and `?` for one character. */
function patternOf(glob: string): RegExp {
  const source = glob.replace(/\*+|[^\w]/g, (part) => (part[0] === "*" ? ".*" : part === "?" ? "." : `\\${part}`));
  return new RegExp(`^${source}$`, "s");
}

/** The paths given, or else the current folder, with globs expanded. */
export async function pathsOf({ paths }: Call): Promise<string[]> {
  return (await Promise.all((paths.length > 0 ? paths : ["."]).map(expand))).flat();
}

/** Tests whether `--tree` chooses a tree, as it does all when it is not given. */
export function treeFilter({ every }: Call): (tree: TreeIdentity) => boolean {
  const patterns = every(TREE).map(patternOf);
  return (tree) =>
    patterns.length === 0 || patterns.some((pattern) => pattern.test(tree.name) || pattern.test(labelOf(tree)));
}

function select({ trees, broken }: Discovery, call: Call): Discovery {
  const { every, all, diagnostics } = call;
  const globs = every(TREE);
  if (globs.length === 0) return { trees, broken };
  const matches = treeFilter(call);
  const selected = { trees: trees.filter(matches), broken: broken.filter(matches) };
  // A folder that cannot be opened is known only by its own name, and may hold a tree that was asked for.
  const unopened = broken.filter((tree) => !matches(tree) && tree.name === basename(tree.path));
  if (selected.trees.length + selected.broken.length > 0) {
    for (const tree of unopened) diagnostics.warn(`it was not searched: ${tree.failure.message}`, tree);
    return selected;
  }
  if (unopened.length > 0) return { trees: [], broken: unopened };
  const names = namesOf(trees.map(labelOf), all, 10);
  throw refused(
    `no tree matches ${globs.join(" or ")}`,
    `Give --tree a whole name, or a glob such as '*cpu*'. There are: ${names}.`,
  );
}

/** What the paths, `--engine` and `--tree` choose. The trees' warnings go to the diagnostics. */
export async function findTrees(call: Call, reach?: Reach): Promise<Discovery> {
  const engine = call.settings.get(ENGINE);
  const { trees, broken } = await discoverTrees(await pathsOf(call), call.settings, engine, reach);
  const counts = ({ isDerived }: Tree | BrokenTree): boolean => !(isDerived && call.skipsDerived && !engine);
  const everything = { trees: trees.filter(counts), broken: broken.filter(counts) };
  labelNamesakes([...everything.trees, ...everything.broken]);
  const found = select(everything, call);
  if (found.trees.length + found.broken.length === 0) call.diagnostics.warn("No tree was found.");
  for (const tree of found.trees) {
    for (const warning of tree.warnings ?? []) call.diagnostics.warn(warning, tree);
  }
  for (const path of new Set([...found.trees, ...found.broken].map((tree) => tree.path))) {
    const failure = outstandingLoan(path)?.failure;
    if (failure) call.diagnostics.warn(`${failure.message}. ${failure.nextStep}`);
  }
  return found;
}

/** The chosen trees that could be opened. The others are reported as failures. */
export async function loadTrees(call: Call, reach?: Reach): Promise<Tree[]> {
  const { trees, broken } = await findTrees(call, reach);
  for (const tree of broken) call.diagnostics.fail(tree.failure, tree);
  return trees;
}
