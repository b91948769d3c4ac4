import { cached } from "../../../model/collections.ts";
import { decoding, type Failure, failureOf } from "../../../model/errors.ts";
import { isInBucket, join } from "../../../storage/keys.ts";
import { Limiter } from "../../../storage/limiter.ts";
import { namesAt, type Store } from "../../../storage/store.ts";
import { Catalog, type CatalogTable } from "./catalog.ts";
import type { GivenCatalog } from "./given-catalog.ts";
import { type Location, Locator, REGION_FOLDER, regionsOfTable, stagingFolderOf } from "./location.ts";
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
  /** Those too that it has removed since its last checkpoint, and that `undo` would list again. */
  readonly onceListed: ReadonlySet<string>;
  /** A manifest that could not be read, and so might list anything. */
  readonly unreadable?: Failure;
}

const MANIFESTS_AT_ONCE = 16;

async function readSharedFiles(store: Store, table: string): Promise<SharedFiles> {
  const ids = new Set<string>();
  const onceListed = new Set<string>();
  let unreadable: Failure | undefined;
  const read = async (region: string): Promise<void> => {
    try {
      if ((await store.list(region)).length === 0) return;
      const { state, doubt } = await readManifest(store, region);
      const { regionId } = schemaOf(state);
      unreadable ??= doubt;
      for (const meta of [...state.files.values(), ...state.removed.values()]) {
        if (!meta || meta.regionId === regionId || meta.regionId === 0n) continue;
        onceListed.add(meta.id).add(meta.indexId);
        // In a bucket a removal can be taken back at any moment, by `undo` or by a server that was running after all.
        if (isInBucket(region) || state.files.has(meta.id)) ids.add(meta.id).add(meta.indexId);
      }
    } catch (error) {
      unreadable ??= failureOf(error, region);
    }
  };
  const limiter = new Limiter(MANIFESTS_AT_ONCE);
  await Promise.all((await regionsOfTable(store, table)).map((region) => limiter.run(() => read(region))));
  return { ids, onceListed, unreadable };
}

async function stagingFolderAmong(store: Store, table: string): Promise<string | undefined> {
  if ((await namesAt(store, table)).length < 2) return undefined;
  for (const region of await regionsOfTable(store, table)) {
    const staging = await stagingFolderOf(store, region);
    if (staging) return staging;
  }
  return undefined;
}

/** What regions need from outside their own folders: catalogs, and their tables' other regions. Each is read once. */
export class SharedMetadata {
  readonly store: Store;
  /** From `--catalog`. It is asked in place of the catalog of a region's own home. */
  readonly given?: GivenCatalog;
  /** The ids of the tables met so far that no catalog lists. */
  readonly unlisted = new Set<bigint>();
  /** By the key of an SST, which never changes. They steer proposals, and no safety rule rests on them. */
  readonly deleteCounts: Map<string, number>;
  readonly locator: Locator;
  readonly #catalogs = new Map<string, Promise<Catalog>>();
  readonly #sharedFiles = new Map<string, Promise<SharedFiles>>();
  readonly #staging = new Map<string, Promise<string | undefined>>();
  #locked?: SharedMetadata;

  constructor(store: Store, given?: GivenCatalog, deleteCounts: Map<string, number> = new Map()) {
    this.store = store;
    this.given = given;
    this.deleteCounts = deleteCounts;
    this.locator = new Locator(store, given?.home);
  }

  /** The view for sessions, which trusts nothing else that was read before the locks were taken. */
  underLock(): SharedMetadata {
    this.#locked ??= new SharedMetadata(this.store, this.given, this.deleteCounts);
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

  /** To be called once a region may have come to list another's file, or that one's session could delete it. */
  forgetSharedFiles(): void {
    this.#sharedFiles.clear();
  }

  async #askExport({ path, tables }: GivenCatalog, location: Location, id: bigint): Promise<CatalogTable | undefined> {
    const table = decoding(path, () => tables?.table(id, location.storagePath));
    const names = table ? await namesAt(this.store, location.table) : [];
    return table && { ...table, regionCount: names.filter((name) => REGION_FOLDER.test(name)).length };
  }

  async #askCatalog(location: Location, tableId: bigint): Promise<CatalogAnswer> {
    const { storagePath } = location;
    const home = this.given?.home ?? location.home;
    const folder = join(home ?? "", "metadata");
    try {
      if (this.given?.tables) return { table: await this.#askExport(this.given, location, tableId) };
      if (home === undefined) return {};
      const catalog = await cached(this.#catalogs, folder, () => Catalog.read(this.store, folder));
      return { table: catalog.table(tableId, storagePath) };
    } catch (error) {
      return { failure: failureOf(error, folder) };
    }
  }
}
