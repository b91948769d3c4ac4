import { join } from "node:path";
import { type Failure, failureOf } from "../../../model/errors.ts";
import { namesAt, type Store } from "../../../storage/store.ts";
import { Catalog, type CatalogTable } from "./catalog.ts";
import { type Location, regionsOfTable, stagingFolderOf } from "./location.ts";
import { readManifest } from "./manifest.ts";
import { schemaOf } from "./region-state.ts";

export interface CatalogAnswer {
  readonly table?: CatalogTable;
  /** The catalog is there, but cannot be read. */
  readonly failure?: Failure;
}

/** After a repartition, regions of one table share files. This is what the others need of a region's folder. */
export interface SharedFiles {
  /** File and index ids that some region lists although another wrote them. */
  readonly ids: ReadonlySet<string>;
  /** A manifest that could not be read, and so might list anything. */
  readonly unreadable?: Failure;
}

async function readSharedFiles(store: Store, table: string): Promise<SharedFiles> {
  const ids = new Set<string>();
  let unreadable: Failure | undefined;
  for (const region of await regionsOfTable(store, table)) {
    try {
      if ((await store.list(region)).length === 0) continue;
      const { state, doubt } = await readManifest(store, region);
      const { regionId } = schemaOf(state);
      unreadable ??= doubt;
      for (const meta of state.files.values()) {
        if (meta.regionId !== regionId && meta.regionId !== 0n) ids.add(meta.id).add(meta.indexId);
      }
    } catch (error) {
      unreadable ??= failureOf(error, region);
    }
  }
  return { ids, unreadable };
}

async function stagingFolderAmong(store: Store, table: string): Promise<string | undefined> {
  if ((await namesAt(store, table)).length < 2) return undefined;
  for (const region of await regionsOfTable(store, table)) {
    const staging = await stagingFolderOf(store, region);
    if (staging) return staging;
  }
  return undefined;
}

function cached<T>(cache: Map<string, T>, key: string, read: () => T): T {
  const value = cache.get(key) ?? read();
  cache.set(key, value);
  return value;
}

/** What regions need from outside their own folders: catalogs, and their tables' other regions. Each is read once. */
export class SharedMetadata {
  readonly store: Store;
  /** The ids of the tables met so far that no catalog lists. */
  readonly unlisted = new Set<bigint>();
  /** By the key of an SST, which never changes. They steer proposals, and no safety rule rests on them. */
  readonly deleteCounts: Map<string, number>;
  readonly #catalogs = new Map<string, Promise<Catalog>>();
  readonly #sharedFiles = new Map<string, Promise<SharedFiles>>();
  readonly #staging = new Map<string, Promise<string | undefined>>();
  #locked?: SharedMetadata;

  constructor(store: Store, deleteCounts: Map<string, number> = new Map()) {
    this.store = store;
    this.deleteCounts = deleteCounts;
  }

  /** The view for sessions, which trusts nothing else that was read before the locks were taken. */
  underLock(): SharedMetadata {
    this.#locked ??= new SharedMetadata(this.store, this.deleteCounts);
    this.#locked.#locked = this.#locked;
    return this.#locked;
  }

  async lookUp(location: Location, tableId: bigint): Promise<CatalogAnswer> {
    const answer = await this.#askCatalog(location, tableId);
    if (!answer.table) this.unlisted.add(tableId);
    return answer;
  }

  /** The staging folder of this region or of another of its table, while a repartition is under way. */
  async staging(region: string, { table }: Location): Promise<string | undefined> {
    const own = await stagingFolderOf(this.store, region);
    return own ?? cached(this.#staging, table, () => stagingFolderAmong(this.store, table));
  }

  sharedFiles({ table }: Location): Promise<SharedFiles> {
    return cached(this.#sharedFiles, table, () => readSharedFiles(this.store, table));
  }

  async #askCatalog({ home, storagePath }: Location, tableId: bigint): Promise<CatalogAnswer> {
    if (home === undefined) return {};
    const folder = join(home, "metadata");
    try {
      const catalog = await cached(this.#catalogs, folder, () => Catalog.read(this.store, folder));
      return { table: catalog.table(tableId, storagePath) };
    } catch (error) {
      return { failure: failureOf(error, folder) };
    }
  }
}
