/** Reasons not to write that concern a whole directory, whichever family is asked for. */
import { join } from "node:path";
import { damaged, type Failure, refused } from "../../../model/errors.ts";
import { statOf } from "../../../storage/files.ts";
import { logFolderIn } from "../metadata/database.ts";
import type { FamilyFiles } from "../metadata/family-tree.ts";
import { CURRENT, padded } from "../metadata/file-names.ts";
import { isBedrock } from "../metadata/relatives.ts";
import { isOn } from "../metadata/stored-options.ts";

/** Bedrock's fork alone accepts it. */
function crlfInCurrent({ database }: FamilyFiles): Failure | undefined {
  if (!database.manifest.namedWithCrlf || isBedrock(database)) return undefined;
  return damaged(
    `${join(database.path, CURRENT)}: it ends in CRLF, as after a copy in text mode, and the engine needs a bare LF`,
    "Copy the directory again as binary files, or remove the carriage return and run `lsmctl verify`.",
  );
}

/** On request RocksDB records how much of each closed log is synced, and will not open with less. */
function trackedLogs({ database }: FamilyFiles): Failure | undefined {
  const { path, options, logs, manifest, backup } = database;
  if (!options || backup || !isOn(options.database, "track-and-verify-wals-in-manifest")) return undefined;
  if (logFolderIn(options) && logs.length === 0) return undefined;
  const { trackedLogs, logsDeletedBelow } = manifest.state;
  for (const { number, syncedBytes } of trackedLogs.values()) {
    if (number < logsDeletedBelow || syncedBytes < 0) continue;
    const log = join(logs.length > 0 ? join(logs[0].path, "..") : path, `${padded(number)}.log`);
    const size = statOf(log)?.size;
    if (size === undefined) return damaged(`${log}: the MANIFEST lists it, but it is missing`);
    if (size < syncedBytes) return damaged(`${log}: it has ${size} bytes, and the MANIFEST says ${syncedBytes}`);
  }
  return undefined;
}

function refusedLogs({ database: { logSummary } }: FamilyFiles): Failure | undefined {
  return logSummary?.fatal && logSummary.problem ? damaged(logSummary.problem) : undefined;
}

function backup({ database }: FamilyFiles): Failure | undefined {
  if (!database.backup) return undefined;
  return refused(
    `${database.path} is a backup made by BackupEngine, which could not restore it once changed`,
    "Restore it to a new directory, and compact that.",
  );
}

export const DIRECTORY_CHECKS: readonly ((contents: FamilyFiles) => Failure | undefined)[] = [
  crlfInCurrent,
  trackedLogs,
  refusedLogs,
  backup,
  ({ database }): Failure | undefined => database.optionsFailure,
];
