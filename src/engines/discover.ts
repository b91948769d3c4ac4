import { basename } from "node:path";
import { asFailure, isNoSuchFile, refused } from "../model/errors.ts";
import type { Settings } from "../model/settings.ts";
import { compare } from "../model/span.ts";
import type { Tree } from "../model/tree.ts";
import { isInBucket, join, keyOf } from "../storage/keys.ts";
import { Limiter, TREES_AT_ONCE } from "../storage/limiter.ts";
import { LocalStore } from "../storage/local-store.ts";
import { allOf, type Entry, namesAt, type Reads, type Store } from "../storage/store.ts";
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
const LOAD_ATTEMPTS = 5;
/** From a catalog's folder, a manifest is four levels down. */
const METADATA: Reads = { depth: 4, wanted: ENGINES.flatMap(({ reads }) => reads?.metadata ?? []) };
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
  readonly #loads = new Limiter(TREES_AT_ONCE);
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
    const enter = async ({ name, kind }: Entry): Promise<boolean> => {
      const child = join(path, name);
      try {
        if (kind === "link" && !(await this.#isFolder(child))) return false;
        // Only a link needs the store to say where it leads.
        return await this.visit(
          child,
          depth + 1,
          kind === "link" ? await this.#store.resolve(child) : join(real, name),
        );
      } catch (error) {
        this.#recordBroken(error, "unknown", child);
        return true;
      }
    };
    const folders = (depth < DEEPEST_WALK ? (entries ?? []) : []).filter(
      ({ name, kind }) => kind !== "file" && !NEVER_ENTERED.test(name),
    );
    // On a disk the order decides which of two ways to a directory counts, and no call waits.
    const below: boolean[] = [];
    for await (const some of this.#store.inBatches?.(folders, ({ name }) => join(path, name), METADATA) ?? [folders]) {
      if (isInBucket(path)) below.push((await allOf(some.map(enter))).includes(true));
      else for (const folder of some) below.push(await enter(folder));
    }
    return known || engine !== undefined || below.includes(true);
  }

  async readStandardInput(): Promise<void> {
    await this.#load(LISTING, { store: this.#store, path: STANDARD_INPUT, named: true });
  }

  /** Opens the listings that lie in a folder itself, and returns whether there are any. */
  async visitListingsIn(path: string): Promise<boolean> {
    if ((this.#forced ?? LISTING) !== LISTING || isInBucket(path) || !(await this.#isFolder(path))) return false;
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
      if (isInBucket(place.path) && !engine.readsBuckets) continue;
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
    if (engine) await this.#loads.run(() => this.#load(engine, place));
    return engine;
  }

  /**
   * A running engine may replace a file between two reads, so that it is gone or seems to be missing. A new listing
   * has what replaced it. Files count as missing once two attempts agree on them.
   */
  async #read(engine: Engine, place: Place): Promise<readonly (Tree | BrokenTree)[]> {
    const { store, path } = place;
    let { entries } = place;
    let missedBefore = "";
    for (let attempt = 1; ; attempt++) {
      const isLast = attempt === LOAD_ATTEMPTS;
      try {
        const loaded = await engine.load({ ...place, entries }, this.#settings, this.#forced !== undefined);
        const isGone = loaded.some((tree) => "failure" in tree && isNoSuchFile(tree.failure));
        // Standard input can be read only once, and a listing's missing files are just what it says.
        const missed = entries ? loaded.flatMap((tree) => ("failure" in tree ? [] : (tree.missing ?? []))).join() : "";
        if (isLast || (!isGone && (missed === "" || missed === missedBefore))) return loaded;
        missedBefore = missed;
      } catch (error) {
        if (isLast || !isNoSuchFile(error)) throw error;
      }
      store.forget?.(path);
      entries &&= await namesAt(store, path);
    }
  }

  async #load(engine: Engine, place: Place): Promise<void> {
    try {
      for (const loaded of await this.#read(engine, place)) {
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
    const key = keyOf(path);
    if (!(await store.stat(key))) throw refused(`${path}: no such file or directory`, "Check the path.");
    if (await walk.visit(key, 0, await store.resolve(key))) recognised = true;
  }
  // Only as a last resort, so that an export which lies beside a database is not taken for more trees.
  for (const path of recognised ? [] : new Set(paths.map(keyOf))) {
    if (await walk.visitListingsIn(path)) recognised = true;
  }
  // A bucket's trees are found in the order in which the answers come.
  if (paths.some(isInBucket))
    for (const found of [walk.found.trees, walk.found.broken]) found.sort((a, b) => compare(a.path, b.path));
  if (recognised) return walk.found;
  if (paths.every(isInBucket)) {
    throw refused(
      `${paths.join(", ")}: no GreptimeDB region is here, and no other engine is read from a bucket`,
      "Give the bucket and the root of the server's [storage] section. Copy other engines' files to a disk.",
    );
  }
  const titles = (forced ? [forced] : ENGINES).map((known) => known.title).join(", ");
  throw refused(
    `${paths.join(", ")}: nothing here is recognised (looked for: ${titles})`,
    "Give a data directory, a parent of one, or a listing file.",
  );
}
