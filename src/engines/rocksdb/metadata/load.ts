import { basename, dirname, join } from "node:path";
import { failureOf, refused, usage } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { exists, namesIn } from "../../../storage/files.ts";
import type { BrokenTree, Place } from "../../engine.ts";
import { DATABASE, FAMILIES, GC_SAFE_POINT } from "../options.ts";
import { backupsIn } from "./backup.ts";
import { countIfSmall } from "./counts.ts";
import { type Database, type EngineName, openDatabase } from "./database.ts";
import { familyName } from "./family-files.ts";
import { type FamilyTree, treeOf } from "./family-tree.ts";
import { CURRENT } from "./file-names.ts";
import type { Family } from "./manifest/version-set.ts";
import { unsupportedEngineOf } from "./relatives.ts";
import { DATABASE_FOLDERS, looksLikeStore } from "./tikv-store.ts";

/** As in tikv-ctl, a family or a key range means the kv database unless --db says otherwise. */
function roleAskedFor(settings: Settings): keyof typeof DATABASE_FOLDERS | undefined {
  const narrowed = [FAMILIES.name, "from", "to"].some((flag) => flag in settings.flags);
  return settings.flag(DATABASE) ?? (narrowed ? "kv" : undefined);
}

/** A walk goes on below a TiKV store, and there meets the database that the flags left out. */
function isLeftOutOfStore(path: string, settings: Settings, forced: boolean): boolean {
  const role = roleAskedFor(settings);
  if (!role || basename(path) !== DATABASE_FOLDERS[role === "kv" ? "raft" : "kv"]) return false;
  return looksLikeStore({ path: dirname(path), entries: namesIn(dirname(path)), named: false }, forced);
}

function databasesIn(place: Place, settings: Settings, forcedTikv: boolean): string[] {
  const { path, entries = [], named } = place;
  if (entries.some((name) => name === CURRENT || name.startsWith("MANIFEST-"))) {
    return !named && isLeftOutOfStore(path, settings, forcedTikv) ? [] : [path];
  }
  const backups = backupsIn(place);
  if (backups.length > 0) return backups;
  const role = roleAskedFor(settings);
  const folders = role ? [DATABASE_FOLDERS[role]] : Object.values(DATABASE_FOLDERS);
  const paths = folders.map((folder) => join(path, folder)).filter((folder) => exists(join(folder, CURRENT)));
  if (paths.length > 0 || !named) return paths;
  throw usage(`${path} has no raft database`, "Leave out --db raft: Raft Engine's logs are not a RocksDB database.");
}

function chosenFamilies(database: Database, settings: Settings, named: boolean): Family[] {
  const families = [...database.manifest.state.families.values()].sort((a, b) => a.id - b.id);
  const role = settings.flag(DATABASE) ?? database.role;
  if (role !== database.role) {
    if (named) throw usage(`${database.path} is not TiKV's ${role} database`, "Leave out --db.");
    return [];
  }
  const names = families.map(familyName);
  const text = settings.flag(FAMILIES);
  const wanted =
    text === undefined ? names : names.includes(text) ? [text] : text.split(",").map((name) => name.trim());
  const unknown = wanted.find((name) => !names.includes(name));
  if (named && unknown !== undefined) {
    throw usage(`${database.path} has no column family "${unknown}"`, `Give --cf one of: ${names.join(", ")}.`);
  }
  if (named && database.role === "kv" && GC_SAFE_POINT.name in settings.flags && !wanted.includes("write"))
    throw usage("--gc-safe-point works through the write family, which --cf leaves out", "Add write to --cf.");
  return families.filter((_family, i) => wanted.includes(names[i]));
}

/**
 * A tree for each column family of a database, of both databases of a TiKV store, or of each backup in a BackupEngine
 * folder.
 */
export async function loadTrees(
  place: Place,
  settings: Settings,
  detected: EngineName,
  forced: boolean,
): Promise<(FamilyTree | BrokenTree)[]> {
  const loaded: (FamilyTree | BrokenTree)[] = [];
  for (const path of databasesIn(place, settings, forced && detected === "tikv")) {
    try {
      const other = unsupportedEngineOf(path);
      if (other) {
        const failure = refused(`${path} was written by ${other.title}, which is not supported`, other.nextStep);
        if (!forced || place.named) loaded.push({ engine: other.name, name: basename(path), path, failure });
        continue;
      }
      const database = await openDatabase(path, forced && place.named ? detected : undefined);
      // Below a parent, --engine selects instead of overriding. TiKV's databases are RocksDB's too.
      if (forced && detected !== database.engine && detected !== database.dialect) continue;
      const families = chosenFamilies(database, settings, place.named && (path === place.path || !database.backup));
      await countIfSmall(database);
      loaded.push(...families.map((family, i) => treeOf(database, family, i === 0)));
    } catch (error) {
      const failure = failureOf(error, path);
      if (failure.kind === "usage") throw failure;
      loaded.push({ engine: detected, name: basename(path), path, failure });
    }
  }
  return loaded;
}
