/**
 * `--part I/N`. Trees are dealt out in units: a directory, with any that its engine ties to it.
 * A unit's part follows from its name, or from a saved plan, and never from files, which other parts are changing.
 *
 * Every part still loads every tree, since some safety rules look at all that was found.
 */
import { createHash } from "node:crypto";
import { notAmongTrees, pairWithSaved, type SavedPlan, type SavedTree, tasksLeft } from "../compaction/saved-plan.ts";
import type { Discovery } from "../engines/discover.ts";
import type { Ties } from "../engines/engine.ts";
import { ENGINES } from "../engines/registry.ts";
import { groupBy, sumOf } from "../model/collections.ts";
import { balance, type Part, relativeNames } from "../model/parts.ts";
import type { Tree } from "../model/tree.ts";
import { exists, namesIn } from "../storage/files.ts";
import { isInBucket } from "../storage/keys.ts";
import { STRATEGIES } from "../strategies/registry.ts";
import { EXCLUDE, PART, STRATEGY, TREE } from "./flags.ts";
import type { TreeIdentity } from "./names.ts";
import type { Call } from "./operation.ts";
import type { PartOfJob } from "./results.ts";

/** Narrows the trees that the other flags chose, out of `everything` that was found. */
export type Share = (chosen: Discovery, everything: Discovery, call: Call) => Discovery;

function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

function tiesOf({ engine, path }: TreeIdentity): Ties | undefined {
  return ENGINES.find(({ name }) => name === engine)?.ties?.(path);
}

/** The name of each tree's unit, by the tree's path. */
function unitsOf(trees: readonly TreeIdentity[]): Map<string, string> {
  const paths = [...new Set(trees.filter((tree) => !tiesOf(tree)).map(({ path }) => path))];
  const units = new Map(relativeNames(paths).map((name, i) => [paths[i], name]));
  for (const tree of trees) units.set(tree.path, tiesOf(tree)?.unit ?? units.get(tree.path) ?? "");
  return units;
}

/** A listing that failed may hide trees of any part, and need not have failed for the others. */
function narrowed({ trees, broken }: Discovery, isOwn: (tree: TreeIdentity) => boolean): Discovery {
  const isUnlisted = ({ engine, path }: TreeIdentity): boolean => engine === "unknown" && isInBucket(path);
  return { trees: trees.filter(isOwn), broken: broken.filter((tree) => isUnlisted(tree) || isOwn(tree)) };
}

/** By a hash of the unit's name, since a rank would shift when a part empties a directory. */
function shareByPath(chosen: Discovery, { trees, broken }: Discovery, part: Part): Discovery {
  const units = unitsOf([...trees, ...broken]);
  const numberOf = ({ path }: TreeIdentity): number => (sha256(units.get(path) ?? "").readUInt32BE() % part.count) + 1;
  return narrowed(chosen, (tree) => numberOf(tree) === part.number);
}

/** For every command but `compact`. */
export const ownTrees: Share = (chosen: Discovery, everything: Discovery, call: Call): Discovery => {
  const part = call.settings.get(PART) as Part;
  const own = shareByPath(chosen, everything, part);
  if (own.trees.length + own.broken.length === 0) call.diagnostics.warn(`Part ${PART.show(part)} has no tree.`);
  return own;
};

/** Where a path of the plan is now, to judge by an entry and the tree that it was paired with. */
function moved(path: string, [entry, tree]: readonly [SavedTree, Tree]): string {
  const [from, to] = [entry.path.split("/"), tree.path.split("/")];
  while (from.length > 1 && to.length > 1 && from.at(-1) === to.at(-1)) {
    from.pop();
    to.pop();
  }
  const prefix = `${from.join("/")}/`;
  return path.startsWith(prefix) ? `${to.join("/")}/${path.slice(prefix.length)}` : path;
}

/** The plan's trees for one part. In a plan that was saved without sizes, each input counts the same. */
function entriesOfPart({ trees }: SavedPlan, { number, count }: Part): SavedTree[] {
  const units = unitsOf(trees);
  const unitOf = ({ path }: SavedTree): string => units.get(path) ?? "";
  const weightOf = ({ bytesRead, tasks }: SavedTree): number =>
    bytesRead ?? sumOf(tasks, ({ inputs }) => inputs.length);
  const weights = new Map([...groupBy(trees, unitOf)].map(([unit, entries]) => [unit, sumOf(entries, weightOf)]));
  const numbers = balance(weights, count);
  return trees.filter((entry) => numbers.get(unitOf(entry)) === number);
}

/** The flags that decide what is done, less those that name a file, which each machine may have elsewhere. */
function decisiveFlags({ settings, every }: Call): Record<string, string> {
  const specs = [STRATEGY, TREE, EXCLUDE, ...[...STRATEGIES, ...ENGINES].flatMap(({ options }) => options)];
  const given = specs.filter(
    ({ name, placeholder = "" }) => name in settings.flags && !/dir|folder|file|path/.test(placeholder),
  );
  const texts = (name: string): string[] => every({ ...TREE, name });
  return Object.fromEntries(given.map(({ name }) => [name, texts(name).join(" ")]));
}

/** One part's share of a `compact`. Give `share` to `loadTrees`; the other members are valid after that. */
export class CompactPart {
  /** With a saved plan: its entries for this part's trees, which an earlier attempt may have begun. */
  saved?: SavedPlan;
  readonly #part: Part;
  readonly #plan?: SavedPlan;
  readonly #startedAt = new Date().toISOString();
  #split = "";
  #tasksDoneBefore = 0;

  constructor(part: Part, plan?: SavedPlan) {
    this.#part = part;
    this.#plan = plan;
  }

  readonly share: Share = (chosen: Discovery, everything: Discovery, call: Call): Discovery => {
    // Tied directories stay out of the digest: one that a part has emptied is no longer found.
    const untied = [...everything.trees, ...everything.broken].filter((tree) => !tiesOf(tree));
    this.#split = sha256(JSON.stringify(this.#plan ?? [...unitsOf(untied).values()].sort())).toString("hex", 0, 8);
    const own = this.#plan
      ? this.#shareByPlan(this.#plan, chosen, everything, call)
      : shareByPath(chosen, everything, this.#part);
    const isSpared = (tree: Tree): boolean => this.#part.count > 1 && tiesOf(tree)?.isReadByAll === true;
    const spared = new Set(own.trees.filter(isSpared));
    for (const tree of spared)
      call.diagnostics.warn("It was left alone, because every part reads it. Compact it without --part.", tree);
    const paths = new Set([...spared].map(({ path }) => path));
    if (this.saved) this.saved = { ...this.saved, trees: this.saved.trees.filter(({ path }) => !paths.has(path)) };
    return { trees: own.trees.filter((tree) => !spared.has(tree)), broken: own.broken };
  };

  #shareByPlan(plan: SavedPlan, chosen: Discovery, { trees, broken }: Discovery, { diagnostics }: Call): Discovery {
    const isChosen = new Set(chosen.trees);
    const found = pairWithSaved(trees, plan.trees);
    const [sample] = found;
    const lost = plan.trees.filter((entry) => !found.has(entry));
    // A directory that cannot be opened is known by its path alone.
    const unopened = pairWithSaved(broken, lost, () => "");
    const loaded = new Set(trees.map(({ path }) => path));
    // A tree of SSTables is no longer found once its last file has gone. Its directory stays.
    const wasEmptied = (entry: SavedTree): boolean => {
      if (found.has(entry) || !tiesOf(entry)) return false;
      const path = sample ? moved(entry.path, sample) : entry.path;
      const ids = entry.tasks.flatMap(({ inputs }) => inputs);
      return loaded.has(path) || (exists(path) && !namesIn(path).some((name) => ids.some((id) => name.startsWith(id))));
    };
    const own: Discovery = { trees: [], broken: [] };
    const entries: SavedTree[] = [];
    for (const entry of entriesOfPart(plan, this.#part)) {
      const tree = found.get(entry);
      const failure = unopened.get(entry)?.failure;
      if (tree && isChosen.has(tree)) {
        own.trees.push(tree);
        entries.push({ ...entry, path: tree.path, resumes: true });
        this.#tasksDoneBefore += entry.tasks.length - tasksLeft(entry, tree).length;
      } else if (failure) diagnostics.fail(failure, entry);
      else if (wasEmptied(entry)) this.#tasksDoneBefore += entry.tasks.length;
      else if (entry.tasks.length > 0) diagnostics.fail(notAmongTrees(entry), entry);
    }
    this.saved = { ...plan, trees: entries };
    return own;
  }

  json(call: Call): PartOfJob {
    const splitBy = this.#plan ? "plan" : "path";
    return {
      ...this.#part,
      splitBy,
      split: this.#split,
      flags: decisiveFlags(call),
      startedAt: this.#startedAt,
      tasksDoneBefore: this.#tasksDoneBefore,
    };
  }
}
