import { join } from "node:path";
import { damaged, type Failure, refused } from "../../../model/errors.ts";
import { showBytes } from "../../../model/text.ts";
import { counted } from "../../../model/units.ts";
import { comparatorInDoubt } from "../metadata/comparator.ts";
import { type Database, logFolderIn, tablePath } from "../metadata/database.ts";
import type { FamilyFiles } from "../metadata/family-tree.ts";
import { hasTimestamps, orderOf } from "../metadata/key-order.ts";
import { inconsistencyOf } from "../metadata/manifest/levels.ts";
import { isBedrock } from "../metadata/relatives.ts";
import { isOn, pluginIn } from "../metadata/stored-options.ts";
import { signOfStaleManifest } from "../metadata/strays.ts";
import { isEncrypted } from "../metadata/tikv-store.ts";
import { holdsTitanReferences, TITAN_TABLE_FACTORY } from "../metadata/titan.ts";
import type { LogSummary } from "../metadata/write-ahead-log.ts";
import { collectedProperties } from "../write/collectors.ts";
import { DIRECTORY_CHECKS } from "./directory.ts";
import { unknownProperty, unwritableTableParts } from "./unknowns.ts";

/** A reason not to write to a family. */
export interface Obstacle {
  readonly failure: Failure;
  /** No row is at stake that lsmctl knows of, so --force sets it aside. */
  readonly forcible?: boolean;
}

type Check = (contents: FamilyFiles) => Failure | undefined;

const USE_THE_ENGINE = "Compact it from inside the application. The commands that only read still work.";

function unsupported({ path }: Database, cause: string | false | undefined): Failure | undefined {
  return cause ? refused(`${path}: ${cause}`, USE_THE_ENGINE) : undefined;
}

function keyOrder({ database, family }: FamilyFiles): Failure | undefined {
  if (orderOf(family.comparator) !== "unknown") return undefined;
  const why = hasTimestamps(family.comparator)
    ? "gives keys user timestamps, whose old versions are the application's data"
    : "is the application's own code, so the order of the keys is unknown";
  return unsupported(database, `the comparator ${showBytes(family.comparator)} ${why}`);
}

function foreignStorage({ database, family, files, allOptions: options }: FamilyFiles): Failure | undefined {
  const { path, names, dialect } = database;
  const elsewhere = files.find((file) => file.entry.pathId !== 0);
  const stacked = files.find(({ entry }) => entry.oldestBlobFile && !family.blobFiles.has(entry.oldestBlobFile));
  const titan = files.find(holdsTitanReferences);
  const inherited = dialect === "rocksdb" && files.find((file) => !file.sequences);
  const [factory, manager] = [pluginIn(options, "table-factory"), pluginIn(options, "compression-manager")];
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

function inconsistency({ database, family }: FamilyFiles): Failure | undefined {
  const problem = inconsistencyOf(family, database.dialect);
  return problem ? damaged(`${join(database.path, database.manifest.name)}: ${problem}`) : undefined;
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

const CHECKS: readonly Check[] = [
  comparatorInDoubt,
  keyOrder,
  foreignStorage,
  unwritableTableParts,
  inconsistency,
  ({ database }): Failure | undefined => signOfStaleManifest(database),
  ({ files }): Failure | undefined => files.find((file) => file.failure)?.failure,
  ...DIRECTORY_CHECKS,
  ({ database }): Failure | undefined => preparedTransactions(database, database.logSummary),
];
const FORCIBLE_CHECKS: readonly Check[] = [logsOutOfReach, applicationProperties, unknownProperty, bedrock];

export function obstaclesOf(contents: FamilyFiles): Obstacle[] {
  return [...CHECKS, ...FORCIBLE_CHECKS].flatMap((check) => {
    const failure = check(contents);
    return failure ? [{ failure, forcible: FORCIBLE_CHECKS.includes(check) }] : [];
  });
}
