import { basename, join, resolve } from "node:path";
import { asFailure, refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { LocalStore } from "../storage/local-store.ts";
import type { Store } from "../storage/store.ts";
import { STANDARD_INPUT } from "../storage/text.ts";
import type { BrokenTree, Engine, Place } from "./engine.ts";
import { LISTING, listingsAmong } from "./listing/index.ts";
import { ENGINES, findEngine } from "./registry.ts";

export interface Discovery {
  readonly trees: Tree[];
  readonly broken: BrokenTree[];
}

/** How far below a named directory trees are looked for. */
const DEEPEST_WALK = 12;
const NEVER_ENTERED = /^(\.|node_modules$|lost\+found$)/;

/**
 * Whether a database inside another's directory is found. Such a one is often a checkpoint or a backup of the outer,
 * so the commands that lead to writing take it only if it is named.
 */
export type Reach = "nested" | "outermost";

class Walk {
  readonly found: Discovery = { trees: [], broken: [] };
  readonly #seen = new Set<string>();
  /** The paths of the trees found. One place may yield trees in folders below it, which the walk then meets again. */
  readonly #opened = new Set<string>();
  /** The path under which each directory of trees was first found, by its identity. */
  readonly #firstWays = new Map<string, string>();
  readonly #store: Store;
  readonly #settings: Settings;
  readonly #reach: Reach;
  readonly #forced?: Engine;

  constructor(store: Store, settings: Settings, reach: Reach, forced?: Engine) {
    this.#store = store;
    this.#settings = settings;
    this.#reach = reach;
    this.#forced = forced;
  }

  /** Returns whether anything at or below `path` was recognised. */
  async visit(path: string, depth: number, real: string): Promise<boolean> {
    if (this.#seen.has(real)) return depth === 0;
    this.#seen.add(real);
    const entries = depth > 0 || (await this.#isFolder(path)) ? await this.#store.list(path) : undefined;
    const known = this.#opened.has(path);
    const engine = known
      ? undefined
      : await this.#open({
          store: this.#store,
          path,
          entries: entries?.map((entry) => entry.name),
          named: depth === 0,
        });
    if (engine && !this.#goesBelow(engine)) return true;
    let recognised = known || engine !== undefined;
    for (const entry of depth < DEEPEST_WALK ? (entries ?? []) : []) {
      if (entry.kind === "file" || NEVER_ENTERED.test(entry.name)) continue;
      const child = join(path, entry.name);
      try {
        if (entry.kind === "link" && !(await this.#isFolder(child))) continue;
        // Only a link needs the store to say where it leads.
        const realChild = entry.kind === "link" ? await this.#store.resolve(child) : join(real, entry.name);
        if (await this.visit(child, depth + 1, realChild)) recognised = true;
      } catch (error) {
        this.#recordBroken(error, "unknown", child);
        recognised = true;
      }
    }
    return recognised;
  }

  async readStandardInput(): Promise<void> {
    await this.#load(LISTING, { store: this.#store, path: STANDARD_INPUT, named: true });
  }

  /** Opens the listings that lie in a folder itself, and returns whether there are any. */
  async visitListingsIn(path: string): Promise<boolean> {
    if ((this.#forced ?? LISTING) !== LISTING || !(await this.#isFolder(path))) return false;
    const listings = listingsAmong((await this.#store.list(path)).map(({ name }) => join(path, name)));
    for (const listing of listings) await this.#load(LISTING, { store: this.#store, path: listing, named: true });
    return listings.length > 0;
  }

  /** Two ways to one directory would give it two sessions, which could take each other's files for their own. */
  async #isFirstWayTo(path: string): Promise<boolean> {
    const identity = await this.#store.identify(path).catch(() => path);
    if (!this.#firstWays.has(identity)) this.#firstWays.set(identity, path);
    return this.#firstWays.get(identity) === path;
  }

  async #isFolder(path: string): Promise<boolean> {
    return (await this.#store.stat(path))?.kind === "folder";
  }

  async #detect(place: Place): Promise<Engine | undefined> {
    for (const engine of this.#forced ? [this.#forced] : ENGINES) {
      if (await engine.detect(place, this.#forced !== undefined)) return engine;
    }
    return undefined;
  }

  #goesBelow({ sharesDirectory, mayNest }: Engine): boolean {
    return Boolean(sharesDirectory || (mayNest && this.#reach === "nested"));
  }

  /** Returns the engine that recognised the place. */
  async #open(place: Place): Promise<Engine | undefined> {
    const engine = await this.#detect(place);
    if (engine) await this.#load(engine, place);
    return engine;
  }

  async #load(engine: Engine, place: Place): Promise<void> {
    const forced = this.#forced !== undefined;
    try {
      for (const loaded of await engine.load(place, this.#settings, forced)) {
        if (loaded.path !== place.path && engine.mayNest) this.#opened.add(loaded.path);
        if ("failure" in loaded) this.found.broken.push(loaded);
        else if (!place.entries || (await this.#isFirstWayTo(loaded.path))) this.found.trees.push(loaded);
      }
    } catch (error) {
      this.#recordBroken(error, engine.name, place.path);
    }
  }

  #recordBroken(error: unknown, engine: string, path: string): void {
    const failure = asFailure(error);
    if (!failure || failure.kind === "usage") throw error;
    this.found.broken.push({ engine, name: basename(path), path, failure });
  }
}

/**
 * Every tree at or below the paths, each once. Trees get absolute paths.
 * Throws if a path does not exist, or if none of them holds anything known.
 */
export async function discoverTrees(
  paths: readonly string[],
  settings: Settings,
  engine?: string,
  reach: Reach = "nested",
  store: Store = new LocalStore(),
): Promise<Discovery> {
  const forced = engine === undefined ? undefined : findEngine(engine);
  const walk = new Walk(store, settings, reach, forced);
  let recognised = paths.includes(STANDARD_INPUT);
  if (recognised) await walk.readStandardInput();
  for (const path of paths.filter((each) => each !== STANDARD_INPUT)) {
    if (!(await store.stat(resolve(path)))) throw refused(`${path}: no such file or directory`, "Check the path.");
    if (await walk.visit(resolve(path), 0, await store.resolve(resolve(path)))) recognised = true;
  }
  // Only as a last resort, so that an export which lies beside a database is not taken for more trees.
  for (const path of recognised ? [] : new Set(paths.map((each) => resolve(each)))) {
    if (await walk.visitListingsIn(path)) recognised = true;
  }
  if (recognised) return walk.found;
  const titles = (forced ? [forced] : ENGINES).map((known) => known.title).join(", ");
  throw refused(
    `${paths.join(", ")}: nothing here is recognised (looked for: ${titles})`,
    "Give a data directory, a parent of one, or a listing file.",
  );
}
