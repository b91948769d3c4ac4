import { join } from "node:path";
import { type Failure, failureOf } from "../../../model/errors.ts";
import { Catalog, type CatalogTable } from "./catalog.ts";
import type { Location } from "./location.ts";
import { readSharedFiles, type SharedFiles, stagingFoldersOf } from "./siblings.ts";

export interface CatalogAnswer {
  readonly table?: CatalogTable;
  /** The catalog is there, but cannot be read. */
  readonly failure?: Failure;
}

interface OpenedCatalog {
  readonly catalog?: Catalog;
  readonly failure?: Failure;
}

/** What regions read from outside their own folders, read once for all the regions of a run. */
export class Surroundings {
  /** The ids of the tables met so far that no catalog lists. */
  readonly unlisted = new Set<bigint>();
  readonly #catalogs = new Map<string, OpenedCatalog>();
  readonly #sharedFiles = new Map<string, SharedFiles>();
  readonly #staging = new Map<string, string[]>();
  /** By the path of an SST, which never changes. They steer proposals, and no safety rule rests on them. */
  readonly deleteCounts: Map<string, number>;
  #locked?: Surroundings;

  constructor(deleteCounts: Map<string, number> = new Map()) {
    this.deleteCounts = deleteCounts;
  }

  /** The view for writers, which trusts nothing else that was read before the locks were taken. */
  underLock(): Surroundings {
    this.#locked ??= new Surroundings(this.deleteCounts);
    this.#locked.#locked = this.#locked;
    return this.#locked;
  }

  lookUp(location: Location, tableId: bigint): CatalogAnswer {
    const answer = this.#ask(location, tableId);
    if (!answer.table) this.unlisted.add(tableId);
    return answer;
  }

  #ask({ home, storagePath }: Location, tableId: bigint): CatalogAnswer {
    if (home === undefined) return {};
    const folder = join(home, "metadata");
    const opened = this.#catalogs.get(folder) ?? openCatalog(folder);
    this.#catalogs.set(folder, opened);
    try {
      return { table: opened.catalog?.table(tableId, storagePath), failure: opened.failure };
    } catch (error) {
      return { failure: failureOf(error, folder) };
    }
  }

  /** The staging folder of another region of the table, while a repartition is under way. */
  staging({ table }: Location): string | undefined {
    const folders = this.#staging.get(table) ?? stagingFoldersOf(table);
    this.#staging.set(table, folders);
    return folders.at(0);
  }

  sharedFiles({ table }: Location): SharedFiles {
    const shared = this.#sharedFiles.get(table) ?? readSharedFiles(table);
    this.#sharedFiles.set(table, shared);
    return shared;
  }
}

function openCatalog(folder: string): OpenedCatalog {
  try {
    return { catalog: new Catalog(folder) };
  } catch (error) {
    return { failure: failureOf(error, folder) };
  }
}
