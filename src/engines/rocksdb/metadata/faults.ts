/** What keeps the engine from opening a directory or reading a family, as far as metadata shows it. */

import { join } from "node:path";
import { damaged, type Failure } from "../../../model/errors.ts";
import { statOf } from "../../../storage/files.ts";
import { logFolderIn } from "./database.ts";
import type { FamilyFiles } from "./family-files.ts";
import { CURRENT, padded } from "./file-names.ts";
import { inconsistencyOf } from "./manifest/version-set.ts";
import { isBedrock } from "./relatives.ts";
import { isOn } from "./stored-options.ts";
import { signOfStaleManifest } from "./strays.ts";

function inconsistency({ database, family }: FamilyFiles): Failure | undefined {
  const problem = inconsistencyOf(family, database.dialect);
  return problem ? damaged(`${join(database.path, database.manifest.name)}: ${problem}`) : undefined;
}

/** Bedrock's fork alone accepts it. */
function crlfInCurrent({ database }: FamilyFiles): Failure | undefined {
  if (!database.manifest.namedWithCrlf || isBedrock(database)) return undefined;
  return damaged(
    `${join(database.path, CURRENT)}: it ends in CRLF, as after a copy in text mode, and the engine needs a bare LF`,
    "Copy the directory again as binary files, or run `lsmctl repair` and then `lsmctl verify`.",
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

export function faultsOf(contents: FamilyFiles): Failure[] {
  return [
    inconsistency(contents),
    signOfStaleManifest(contents.database),
    contents.files.find((file) => file.failure)?.failure,
    crlfInCurrent(contents),
    trackedLogs(contents),
    refusedLogs(contents),
  ].filter((failure) => failure !== undefined);
}
