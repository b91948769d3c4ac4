import { type Failure, refused } from "../../../model/errors.ts";
import { showBytes } from "../../../model/text.ts";
import { counted } from "../../../model/units.ts";
import { hasTimestamps, orderOf } from "../metadata/comparator.ts";
import { comparatorNames, type Database, logFolderIn, tablePath, UNSETTLED_COMPARATOR } from "../metadata/database.ts";
import type { FamilyFiles, TableFile } from "../metadata/family-files.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { isBedrock } from "../metadata/relatives.ts";
import { isOn, pluginIn } from "../metadata/stored-options.ts";
import { signOfStaleManifest } from "../metadata/strays.ts";
import { collectedProperties } from "../metadata/tikv-properties.ts";
import { isEncrypted } from "../metadata/tikv-store.ts";
import type { LogSummary } from "../metadata/write-ahead-log.ts";
import { unknownProperty, unwritableTableParts } from "./unknowns.ts";

const USE_THE_APPLICATION = "Compact it from inside the application. The commands that only read still work.";

function unsupported({ path }: Database, cause: string | false | undefined): Failure | undefined {
  return cause ? refused(`${path}: ${cause}`, USE_THE_APPLICATION) : undefined;
}

function comparatorInDoubt({ database, family }: FamilyFiles): Failure | undefined {
  // A comparator of the application's own is refused under its name.
  if (family.comparator !== UNSETTLED_COMPARATOR && orderOf(family.comparator) === "unknown") return undefined;
  const names = [...comparatorNames(database, family)].map(([name, place]) => `${showBytes(name)} in ${place}`);
  if (names.length === 1 || family.tables.size === 0) return undefined;
  const cause = names.length > 0 ? `the comparator is ${names.join(", but ")}` : "no file names the comparator";
  return refused(`${database.path}: ${cause}, so the order of the keys is unknown`, USE_THE_APPLICATION);
}

function keyOrder({ database, family }: FamilyFiles): Failure | undefined {
  if (orderOf(family.comparator) !== "unknown") return undefined;
  const why = hasTimestamps(family.comparator)
    ? "gives keys user timestamps, whose old versions are the application's data"
    : "is the application's own code, so the order of the keys is unknown";
  return unsupported(database, `the comparator ${showBytes(family.comparator)} ${why}`);
}

/** It wraps the block-based one. */
const TITAN_TABLE_FACTORY = "TitanTable";

/**
 * Titan keeps large values in blob files with a MANIFEST of its own, which names no table. Each table that points
 * into them has a property that says how many bytes of each file it uses. Titan adds those up when it starts and deletes
 * a file that none uses, so a merged table that lacked the property would lose its values.
 *
 * A table without references has no such property, and Titan is not concerned with it. References in the write-ahead
 * log are flushed, and so counted, before the adding up.
 */
function holdsTitanReferences({ properties }: TableFile): boolean {
  return properties?.raw.get("TitanDB.blob_discardable_size") !== undefined;
}

function foreignStorage({ database, family, files, allOptions: options }: FamilyFiles): Failure | undefined {
  const { path, names, dialect } = database;
  const elsewhere = files.find((file) => file.entry.pathId !== 0);
  const stacked = files.find(({ entry }) => entry.oldestBlobFile && !family.blobFiles.has(entry.oldestBlobFile));
  const titan = files.find(holdsTitanReferences);
  const inherited = dialect === "rocksdb" && files.find((file) => !file.sequences);
  const factory = pluginIn(options, "table-factory");
  const manager = pluginIn(options, "compression-manager");
  const causes = [
    titan && `table ${titan.id} refers to values that Titan keeps, with metadata of its own`,
    database.engine === "tikv" && isEncrypted(path) && "the store has a key.dict, so new files have to be encrypted",
    elsewhere && `table ${elsewhere.id} is kept in another directory (db_paths)`,
    (stacked || names.has("blob_dir")) &&
      "it has blob files that the MANIFEST does not list, as the stacked BlobDB does",
    inherited && `table ${inherited.id} was taken over from LevelDB and has no sequence range`,
    factory !== undefined &&
      !["BlockBasedTable", TITAN_TABLE_FACTORY].includes(factory) &&
      `its tables are ${factory}, not block-based`,
    manager && `the compression manager ${manager} is the application's own code`,
  ];
  return unsupported(database, causes.find(Boolean));
}

export function mayHavePreparedTransactions({ dialect, options }: Database): boolean {
  return dialect === "rocksdb" && (!options || isOn(options.database, "allow-2pc"));
}

/** Under the write-prepared policies tables hold uncommitted versions, and a rollback needs the ones beneath. */
export function preparedTransactions(database: Database, summary?: LogSummary): Failure | undefined {
  if (summary?.problem && database.options && mayHavePreparedTransactions(database)) {
    return refused(
      `${summary.problem}, and a prepared transaction may be open`,
      "Start the engine once, then stop it.",
    );
  }
  if (!summary?.prepared.length) return undefined;
  const open = `${counted(summary.prepared.length, "prepared transaction")} (${showBytes(summary.prepared[0])})`;
  return refused(
    `${database.path}: its logs hold ${open} with no outcome`,
    "Let the application commit or roll back first.",
  );
}

/** As when the engine ran in a container, where `wal_dir` was another place. */
function logsOutOfReach({ database }: FamilyFiles): Failure | undefined {
  const folder = logFolderIn(database.options);
  if (!folder || database.logs.length > 0 || !mayHavePreparedTransactions(database)) return undefined;
  return refused(
    `${database.path}: no write-ahead log is here or in ${folder}, so a prepared transaction may be open`,
    "Make the logs visible at that path. If no transaction is open, pass --force.",
  );
}

function applicationProperties(contents: FamilyFiles): Failure | undefined {
  const { database, files } = contents;
  const recomputed = collectedProperties(contents);
  for (const { entry, properties } of files) {
    for (const name of properties?.raw.keys() ?? []) {
      if (name.startsWith("rocksdb.") || recomputed.has(name)) continue;
      return refused(
        `${tablePath(database, entry.number)} has the application's property ${showBytes(name)}, which merged tables would lack`,
        "If the application can do without it, pass --force.",
      );
    }
  }
  return undefined;
}

function bedrock({ database }: FamilyFiles): Failure | undefined {
  if (!isBedrock(database)) return undefined;
  return refused(
    `${database.path} is a Minecraft Bedrock world, and lsmctl's output has not been tried with the game's own LevelDB`,
    "Back the world up, then pass --force.",
  );
}

function backup({ database }: FamilyFiles): Failure | undefined {
  if (!database.backup) return undefined;
  return refused(
    `${database.path} is a backup made by BackupEngine, which could not restore it once changed`,
    "Restore it to a new directory, and compact that.",
  );
}

/** An edit that writes no table needs only a MANIFEST that can be trusted and replaced. */
export function obstacleToRescue(tree: FamilyTree): Failure | undefined {
  return backup(tree) ?? signOfStaleManifest(tree.database) ?? foreignStorage(tree);
}

/** The first reason not to write to a family. `forced` sets aside those where no row is known to be at stake. */
export function obstacleTo(tree: FamilyTree, forced: boolean): Failure | undefined {
  const { database } = tree;
  const binding =
    comparatorInDoubt(tree) ??
    keyOrder(tree) ??
    foreignStorage(tree) ??
    unwritableTableParts(tree) ??
    tree.faults[0] ??
    backup(tree) ??
    database.optionsFailure ??
    preparedTransactions(database, database.logSummary);
  if (binding || forced) return binding;
  return logsOutOfReach(tree) ?? applicationProperties(tree) ?? unknownProperty(tree) ?? bedrock(tree);
}
