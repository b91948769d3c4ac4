import { basename, dirname } from "node:path";
import { cached } from "../../../model/collections.ts";
import { isInBucket, join } from "../../../storage/keys.ts";
import { namesAt, type Store } from "../../../storage/store.ts";

/**
 * <home>/data/<catalog>/<database>/<table id>/<table id>_<region number>[/data | /metadata]
 * The last step is there only for the metric engine, whose every partition is two regions.
 */
export interface Location {
  /** The folder of the table's regions. */
  readonly table: string;
  /** Absent for a region that was copied out of its home. */
  readonly home?: string;
  /** `<catalog>/<database>`. */
  readonly storagePath: string;
  /** `<table id>_<region number>`, or whatever a copy was renamed to. */
  readonly folderName: string;
  readonly metricPart?: "data" | "metadata";
  /** The lock files of every home that the path leads through, if it has them. */
  readonly locks: readonly string[];
  /** Whether any of them exists. */
  readonly hasLock: boolean;
}

type Spelling = Omit<Location, "locks" | "hasLock">;

export const REGION_FOLDER = /^\d+_\d{10}$/;

function locateAsWritten(region: string): Spelling {
  const name = basename(region);
  const metricPart =
    (name === "data" || name === "metadata") && REGION_FOLDER.test(basename(dirname(region))) ? name : undefined;
  const folder = metricPart ? dirname(region) : region;
  const table = dirname(folder);
  const [database, catalog] = [dirname(table), dirname(dirname(table))];
  return {
    table,
    home: basename(dirname(catalog)) === "data" ? dirname(dirname(catalog)) : undefined,
    storagePath: `${basename(catalog)}/${basename(database)}`,
    folderName: basename(folder),
    metricPart,
  };
}

/** A local one that may not be looked at counts as absent. A request that fails tells nothing. */
async function existing(store: Store, keys: readonly string[]): Promise<string[]> {
  const stats = await Promise.all(
    keys.map((key) => (isInBucket(key) ? store.stat(key) : store.stat(key).catch(() => undefined))),
  );
  return keys.filter((_key, i) => stats[i]);
}

/** The lock files that a server holds in its home. */
function locksIn(home?: string): string[] {
  return home === undefined || isInBucket(home) ? [] : ["metadata", "wal"].map((folder) => join(home, folder, "LOCK"));
}

/** Finds where regions lie. It looks for each home's lock files once. */
export class Locator {
  readonly #store: Store;
  readonly #catalogHome?: string;
  readonly #homes = new Map<string | undefined, { readonly locks: string[]; readonly found: Promise<string[]> }>();

  /** The locks of `catalogHome` count as well as those of a home that the region lies in. */
  constructor(store: Store, catalogHome?: string) {
    this.#store = store;
    this.#catalogHome = catalogHome;
  }

  /**
   * A link may lead into a home, or a home may link out to another disk, so both spellings of the path are tried.
   * One that only looks like a home gives way to one that a server has run in.
   */
  async locate(region: string): Promise<Location> {
    const spellings = [...new Set([region, await this.#store.resolve(region)])].map(locateAsWritten);
    const given = await this.#locksOf(this.#catalogHome).found;
    const locks = [...spellings.flatMap(({ home }) => this.#locksOf(home).locks), ...given];
    for (const spelling of spellings) {
      if ((await this.#locksOf(spelling.home).found).length > 0) return { ...spelling, locks, hasLock: true };
    }
    const chosen = spellings.find(({ home }) => home !== undefined) ?? spellings[spellings.length - 1];
    return { ...chosen, locks, hasLock: given.length > 0 };
  }

  #locksOf(home?: string): { readonly locks: string[]; readonly found: Promise<string[]> } {
    return cached(this.#homes, home, () => ({ locks: locksIn(home), found: existing(this.#store, locksIn(home)) }));
  }
}

/** A region id is `table id << 32 | group << 24 | region number`. */
export function splitRegionId(id: bigint): { tableId: bigint; isMetricMetadata: boolean; number: number } {
  return { tableId: id >> 32n, isMetricMetadata: ((id >> 24n) & 0xffn) === 1n, number: Number(id & 0xffffffn) };
}

/** The folder of another region of the same table. */
export function siblingFolder(location: Location, id: bigint): string {
  const { tableId, number } = splitRegionId(id);
  return join(location.table, `${tableId}_${String(number).padStart(10, "0")}`, location.metricPart ?? "");
}

/** The server marks the region of a dropped table, or one that a repartition has retired, before it deletes its files. */
export async function isDropped(store: Store, region: string): Promise<boolean> {
  return (await existing(store, [join(region, ".dropping")])).length > 0;
}

/** A folder that shows a repartition under way. */
export async function stagingFolderOf(store: Store, region: string): Promise<string | undefined> {
  const staging = join(region, "staging");
  // It is mostly absent, which a local listing finds out by a costly exception.
  for (const name of (await store.stat(staging)) ? await namesAt(store, staging) : []) {
    if (!["manifest", "blob"].includes(name) || (await store.list(join(staging, name))).length > 0) return staging;
  }
  return undefined;
}

/** Every region folder of the table that is still in use. */
export async function regionsOfTable(store: Store, table: string): Promise<string[]> {
  const regionsIn = async (folder: string): Promise<string[]> => {
    const parts = await existing(store, [join(folder, "data"), join(folder, "metadata")]);
    const regions: string[] = [];
    for (const region of parts.length > 0 ? parts : [folder]) {
      if (!(await isDropped(store, region))) regions.push(region);
    }
    return regions;
  };
  const names = (await namesAt(store, table)).filter((name) => REGION_FOLDER.test(name));
  return (await Promise.all(names.map((name) => regionsIn(join(table, name))))).flat();
}

const IN_CACHE = /^(.*)\/cache\/object\/manifest(\/data(\/.*)?)?$/;

/**
 * The home whose manifest cache is at or above `path`. A server whose regions are on object storage copies their
 * manifests to `<home>/cache/object/manifest/data/`, where they look like regions that have lost every SST.
 */
export function homeOfCache(path: string): string | undefined {
  return IN_CACHE.exec(path)?.[1];
}

/** False if the home holds the cached tables itself, as when the cache is switched on for a local disk. */
export async function keepsRegionsInBucket(store: Store, home: string): Promise<boolean> {
  let folders = ["data"];
  for (const _level of ["catalog", "database", "table"]) {
    const below = async (folder: string): Promise<string[]> =>
      (await namesAt(store, join(home, "cache/object/manifest", folder))).map((name) => join(folder, name));
    folders = (await Promise.all(folders.map(below))).flat();
  }
  const tables = folders.map((folder) => join(home, folder));
  return (await existing(store, tables)).length < tables.length;
}
