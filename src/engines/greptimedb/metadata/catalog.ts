import * as z from "zod/mini";
import { isObject, type Json, type JsonObject, parseJson } from "../../../formats/json.ts";
import { readKeyValues } from "../../../formats/raft-log.ts";
import { checked, OBJECT } from "../../../formats/shape.ts";
import { damaged, decoding } from "../../../model/errors.ts";
import { join } from "../../../storage/keys.ts";
import { namesAt, type Store } from "../../../storage/store.ts";

export type OptionMap = Readonly<Record<string, string | undefined>>;

/** What a standalone server's catalog says of one table. */
export interface CatalogTable {
  readonly catalog: string;
  readonly database: string;
  readonly name: string;
  readonly regionCount: number;
  /** Their names. An export has none. */
  readonly columns?: readonly string[];
  /** What its regions are opened with. */
  readonly options: OptionMap;
  /** The same, as `SHOW CREATE TABLE` has them. */
  readonly definedOptions: OptionMap;
  readonly databaseOptions: OptionMap;
}

const LOG_FILE = /^\d{16}\.(rewrite|raftlog)$/;
const WANTED_KEY = /^__(dn_table\/0|table_info|schema_name)\//;

const PLACEMENT = z.object({ regions: z.array(z.unknown()) });
const COLUMNS = z.object({ column_schemas: z.array(z.object({ name: z.string() })) });
const TABLE_INFO = z.object({
  table_info: z.object({ catalog_name: z.string(), schema_name: z.string(), name: z.string(), meta: OBJECT }),
});

/** In replay order: rewritten records are older than appended ones. */
function logFiles(all: readonly string[]): string[] {
  const names = all.filter((name) => LOG_FILE.test(name));
  return [".rewrite", ".raftlog"].flatMap((kind) => names.filter((name) => name.endsWith(kind)));
}

function textMembers(value: Json | undefined): OptionMap {
  const members = Object.entries(isObject(value) ? value : {});
  return Object.fromEntries(members.filter((member): member is [string, string] => typeof member[1] === "string"));
}

/** A table's definition and a database both keep `ttl` apart from their other options. */
function optionsIn(value: Json | undefined): OptionMap {
  const { ttl, extra_options } = isObject(value) ? value : ({} as JsonObject);
  return { ...textMembers(extra_options), ...textMembers({ ttl }) };
}

export class Catalog {
  readonly #folder: string;
  readonly #values = new Map<string, Buffer>();

  private constructor(folder: string) {
    this.#folder = folder;
  }

  static async read(store: Store, folder: string): Promise<Catalog> {
    const catalog = new Catalog(folder);
    const names = logFiles(await namesAt(store, folder));
    for (const [i, name] of names.entries()) {
      const number = Number.parseInt(name, 10);
      const next = names[i + 1]?.endsWith(name.slice(16)) ? Number.parseInt(names[i + 1], 10) : undefined;
      if (next !== undefined && next !== number + 1) throw damaged(`${folder}: the log file after ${name} is missing`);
      const path = join(folder, name);
      catalog.#replay(path, await store.read(path), number, next === undefined);
    }
    return catalog;
  }

  /** Undefined if the catalog has no such table in the folder `<catalog>/<database>`. */
  table(id: bigint, storagePath: string): CatalogTable | undefined {
    return decoding(this.#folder, () => {
      const placement = this.#get(`__dn_table/0/${id}`);
      const described = this.#get(`__table_info/${id}`);
      if (!placement || !described || placement.region_storage_path !== storagePath) return undefined;
      const { catalog_name: catalog, schema_name: database, name, meta } = checked(TABLE_INFO, described).table_info;
      return {
        catalog,
        database,
        name,
        regionCount: checked(PLACEMENT, placement).regions.length,
        columns: COLUMNS.safeParse(meta.schema).data?.column_schemas.map((column) => column.name),
        options: textMembers(placement.region_options),
        definedOptions: optionsIn(meta.options),
        databaseOptions: optionsIn(this.#get(`__schema_name/${catalog}/${database}`)),
      };
    });
  }

  #replay(path: string, bytes: Buffer, number: number, mayBeTorn: boolean): void {
    decoding(path, () => {
      for (const { key, value } of readKeyValues(bytes, number, mayBeTorn)) {
        if (value && WANTED_KEY.test(key)) this.#values.set(key, value);
        else this.#values.delete(key);
      }
    });
  }

  #get(key: string): JsonObject | undefined {
    const value = parseJson(this.#values.get(key)?.toString() || "null");
    return value === null ? undefined : checked(OBJECT, value, () => damaged(`${key} is not an object`));
  }
}
