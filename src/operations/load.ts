import { basename } from "node:path";
import { SCRATCH_DIR } from "../compaction/options.ts";
import { type Discovery, discoverTrees, type Reach } from "../engines/discover.ts";
import type { BrokenTree } from "../engines/engine.ts";
import { refused } from "../model/errors.ts";
import { nearNames } from "../model/text.ts";
import type { Tree } from "../model/tree.ts";
import { counted } from "../model/units.ts";
import { ReadAheadStore } from "../runtime/read-ahead.ts";
import { exists } from "../storage/files.ts";
import { isInBucket, keyOf } from "../storage/keys.ts";
import { outstandingLoan } from "../storage/loan.ts";
import { storeFor } from "../storage/open-store.ts";
import type { Store } from "../storage/store.ts";
import { ENGINE, EXCLUDE, PART, TREE } from "./flags.ts";
import { labelNamesakes, labelOf, namesOf, type TreeIdentity } from "./names.ts";
import type { Call } from "./operation.ts";
import type { Share } from "./parts.ts";

/** The paths that a glob matches. A path that exists is never taken as a glob, whatever characters it has. */
async function expand(path: string): Promise<string[]> {
  if (path.includes("://") && isInBucket(keyOf(path))) return [keyOf(path)];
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

function matcherOf(globs: readonly string[]): (tree: TreeIdentity) => boolean {
  const patterns = globs.map(patternOf);
  return (tree) => patterns.some((pattern) => pattern.test(tree.name) || pattern.test(labelOf(tree)));
}

/** Whether `--tree` or `--exclude` is given. */
export function choosesTrees({ every }: Call): boolean {
  return every(TREE).length + every(EXCLUDE).length > 0;
}

/** Tests whether `--tree` and `--exclude` choose a tree, as they do all when neither is given. */
export function treeFilter({ every }: Call): (tree: TreeIdentity) => boolean {
  const isNamed = matcherOf(every(TREE).length > 0 ? every(TREE) : ["*"]);
  const isExcluded = matcherOf(every(EXCLUDE));
  return (tree) => isNamed(tree) && !isExcluded(tree);
}

function suggestionFor(globs: readonly string[], trees: readonly TreeIdentity[], all: boolean): string {
  const labels = trees.map(labelOf);
  const near = [...new Set(globs.flatMap((glob) => nearNames(glob.replace(/[*?]/g, ""), labels)))];
  if (near.length > 0) return `Did you mean ${namesOf(near, all, 5)}?`;
  return `Give a whole name, or a glob such as '*cpu*'. There are: ${namesOf(labels, all, 10)}.`;
}

function select({ trees, broken }: Discovery, call: Call): Discovery {
  if (!choosesTrees(call)) return { trees, broken };
  const { every, all, diagnostics } = call;
  const globs = every(TREE);
  const found = [...trees, ...broken];
  for (const glob of every(EXCLUDE).filter((each) => !found.some(matcherOf([each]))))
    diagnostics.warn(`--exclude ${glob} matches no tree. ${suggestionFor([glob], trees, all)}`);
  const matches = treeFilter(call);
  const selected = { trees: trees.filter(matches), broken: broken.filter(matches) };
  // A folder that cannot be opened is known only by its own name, and may hold a tree that was asked for.
  const isExcluded = matcherOf(every(EXCLUDE));
  const unopened = broken.filter((tree) => !matches(tree) && !isExcluded(tree) && tree.name === basename(tree.path));
  if (selected.trees.length + selected.broken.length > 0) {
    for (const tree of unopened) diagnostics.warn(`it was not searched: ${tree.failure.message}`, tree);
    return selected;
  }
  if (unopened.length > 0) return { trees: [], broken: unopened };
  if (globs.length === 0 || found.some(matcherOf(globs)))
    throw refused("--exclude leaves no tree", "Give it a narrower glob.");
  throw refused(`no tree matches ${globs.join(" or ")}`, suggestionFor(globs, trees, all));
}

/** What the paths, `--engine`, `--tree`, `--exclude` and `--part` choose. The trees' warnings go to the diagnostics. */
export async function findTrees(call: Call, reach?: Reach, share?: Share): Promise<Discovery & { store: Store }> {
  const engine = call.settings.get(ENGINE);
  const paths = await pathsOf(call);
  const store = paths.some(isInBucket)
    ? await storeFor(paths, { scratchDir: call.settings.get(SCRATCH_DIR), remembers: true })
    : new ReadAheadStore();
  const { trees, broken } = await discoverTrees(paths, call.settings, engine, reach, store);
  const counts = ({ isDerived }: Tree | BrokenTree): boolean => !(isDerived && call.skipsDerived && !engine);
  const everything = { trees: trees.filter(counts), broken: broken.filter(counts) };
  const skipped = trees.length + broken.length - everything.trees.length - everything.broken.length;
  if (skipped > 0) {
    const what = `Took only the \`meta\` database, and not the ${counted(skipped, "StarRocks tablet")} that it lists`;
    call.diagnostics.warn(`${what}. \`lsmctl plan\` prints the requests that make the backend compact them.`);
  }
  labelNamesakes([...everything.trees, ...everything.broken]);
  let found = select(everything, call);
  if (found.trees.length + found.broken.length === 0) call.diagnostics.warn("No tree was found.");
  if (call.settings.get(PART)) found = (share ?? (await import("./parts.ts")).ownTrees)(found, everything, call);
  for (const tree of found.trees) {
    for (const warning of tree.warnings ?? []) call.diagnostics.warn(warning, tree);
  }
  for (const path of new Set([...found.trees, ...found.broken].map((tree) => tree.path))) {
    const failure = outstandingLoan(path)?.failure;
    if (failure) call.diagnostics.warn(`${failure.message}. ${failure.nextStep}`);
  }
  return { ...found, store };
}

/** The chosen trees that could be opened. The others are reported as failures. */
export async function loadTrees(call: Call, reach?: Reach, share?: Share): Promise<Tree[]> {
  const { trees, broken } = await findTrees(call, reach, share);
  for (const tree of broken) call.diagnostics.fail(tree.failure, tree);
  return trees;
}
