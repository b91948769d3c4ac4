/** A TiKV store is a folder with `LOCK`, the kv database in `db/`, and Raft logs in `raft/` or `raft-engine/`. */

import { basename, dirname, join } from "node:path";
import { exists } from "../../../storage/files.ts";
import type { Place } from "../../engine.ts";
import { CURRENT, LOCK } from "./file-names.ts";

export const DATABASE_FOLDERS = { kv: "db", raft: "raft" } as const;
const STORE_FILES = ["raft-engine", "last_tikv.toml", "key.dict"];

/** A folder that may be a store. Only the families of its kv database can confirm it. */
export function looksLikeStore({ path, entries }: Omit<Place, "store">, forced: boolean): boolean {
  if (!entries?.includes(DATABASE_FOLDERS.kv) || !exists(join(path, DATABASE_FOLDERS.kv, CURRENT))) return false;
  const has = (name: string): boolean => entries.includes(name);
  return forced || STORE_FILES.some(has) || (has(LOCK) && has(DATABASE_FOLDERS.raft));
}

export function hasTikvFamilies(names: readonly string[]): boolean {
  return names.includes("write") && names.includes("lock");
}

/** The store around a database of TiKV's: its kv or raft database, or a tablet of the partitioned engine. */
export function storeAround(path: string): string | undefined {
  const parent = dirname(path);
  if (basename(parent) === "tablets") return dirname(parent);
  return Object.values<string>(DATABASE_FOLDERS).includes(basename(path)) ? parent : undefined;
}

export function isEncrypted(path: string): boolean {
  return exists(join(storeAround(path) ?? path, "key.dict"));
}
