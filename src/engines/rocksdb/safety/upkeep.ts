/** The two tasks that concern a whole directory and come from no strategy: a flush, and a shorter MANIFEST. */

import { dirname, join } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { damaged, Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { shellWord, showBytes } from "../../../model/text.ts";
import { totalBytes } from "../../../model/tree.ts";
import { counted, showSize } from "../../../model/units.ts";
import { exists, namesIn, realPath } from "../../../storage/files.ts";
import type { AdmittedTask } from "../../engine.ts";
import { comparatorNames, type Database, logFolderIn } from "../metadata/database.ts";
import { type FamilyTree, treeOf } from "../metadata/family-tree.ts";
import { CURRENT, numberedFiles } from "../metadata/file-names.ts";
import { isBloated, type Manifest } from "../metadata/manifest/manifest.ts";
import { countIn } from "../metadata/stored-options.ts";
import type { LogSummary } from "../metadata/write-ahead-log.ts";
import { isForced, WAL_DIR } from "../options.ts";
import { preparedTransactions } from "./obstacles.ts";

export const LET_THE_ENGINE_FLUSH = "Leave out --flush, and start the engine once, which flushes the logs itself.";
/** With either set, the engine archives its logs instead of deleting them. */
const ARCHIVING = ["wal-ttl-seconds", "wal-size-limit-mb"];

/** Undefined if the logs are empty. */
export function flushTask({ logs, logSummary, manifest }: Database): AdmittedTask | undefined {
  const bytes = totalBytes(logs);
  if (bytes === 0) return undefined;
  const operations = logSummary && sumOf(logSummary.unflushed.values(), (count) => count);
  const what = operations === undefined ? "The unflushed operations" : counted(operations, "unflushed operation");
  const whose = manifest.state.families.size > 1 ? ", for all column families in one commit" : "";
  return {
    kind: "flush",
    rule: "flush",
    inputs: [],
    output: { level: 0 },
    reason:
      `${what} in ${counted(logs.length, "write-ahead log")} (${showSize(bytes)}) go to level 0${whose}, ` +
      "and the logs are deleted. The strategy's rounds are planned after that.",
    otherBytes: { read: bytes, written: bytes },
    // The spill files stay until the table that they are merged into is whole.
    peakBytes: 2 * bytes,
  };
}

/** Any other commit shortens the MANIFEST too. */
export function shrinkTask({ manifest }: Database): AdmittedTask | undefined {
  if (!isBloated(manifest)) return undefined;
  const { name, bytes, log } = manifest;
  return {
    kind: "shrink",
    rule: "manifest",
    inputs: [],
    output: { level: 0 },
    reason: `${name} has ${showSize(bytes)}, and without its history needs ${showSize(log.length)}.`,
    otherBytes: { read: bytes, written: log.length },
  };
}

/** What only reading the logs shows. A record that a crash cut short is no damage: the engine passes over it too. */
export function obstacleInLogs(database: Database, summary: LogSummary | undefined): Failure | undefined {
  if (!summary?.problem) return preparedTransactions(database, summary);
  return damaged(
    `${summary.problem}, so a flush would lose the writes after it`,
    "Restore the log from a backup, or leave out --flush and let the engine recover what it can.",
  );
}

/** A copy of a database keeps the original's `wal_dir`, and nothing in a log says whose it is. */
function logsInDoubt({ path, logs, options }: Database, settings: Settings): Failure | undefined {
  const configured = logFolderIn(options);
  if (!configured) return undefined;
  if (logs.length === 0) {
    return refused(`${path}: no write-ahead log is here or in ${configured}`, "Make the logs visible at that path.");
  }
  const own = realPath(path);
  const folder = realPath(dirname(logs[0].path));
  const isDatabase = (place: string): boolean => exists(join(place, CURRENT));
  if (folder !== own && isDatabase(folder)) {
    return refused(`${path}: its wal_dir is ${configured}, which is another database`, "Leave out --flush.");
  }
  const given = settings.flag(WAL_DIR);
  if (given !== undefined && exists(given) && realPath(given) === folder) return undefined;
  const hasRivals = (): boolean =>
    !isDatabase(configured) && numberedFiles(namesIn(configured)).some(({ kind }) => kind === "log");
  if (folder === own ? !hasRivals() : folder.startsWith(`${own}/`)) return undefined;
  return refused(
    folder === own
      ? `${path}: there are logs both here and in its wal_dir, ${configured}`
      : `${path}: its logs are in ${folder}, and belong to the original if this is a copy`,
    `If the engine reads this database's logs from ${folder}, and no other's, give --wal-dir ${shellWord(folder)}.`,
  );
}

/** A family without tables passes the checks for a merge, since it has nothing to merge. */
function unknownsOfFamily({ database, family, path }: FamilyTree, settings: Settings): Failure | undefined {
  const { dialect, options, names } = database;
  if (family.tables.size > 0) return undefined;
  if (comparatorNames(database, family).size !== 1) {
    return refused(`${path}: the family's comparator is not certain`, LET_THE_ENGINE_FLUSH);
  }
  const isDescribed = dialect === "leveldb" ? !names.has("IDENTITY") : options?.families.has(family.name);
  if (isDescribed || (dialect === "rocksdb" && isForced(settings))) return undefined;
  return refused(`${path}: neither a table nor an OPTIONS file describes the family`, LET_THE_ENGINE_FLUSH);
}

function archivedLogs({ path, options }: Database, settings: Settings): Failure | undefined {
  const name = options && !isForced(settings) && ARCHIVING.find((each) => countIn(options.database, each));
  if (!name) return undefined;
  return refused(
    `${path}: ${name.replaceAll("-", "_")} is set, so a replica may still have to read the logs`,
    "If none does, pass --force.",
  );
}

export function allFamilies(database: Database): FamilyTree[] {
  return [...database.manifest.state.families.values()].map((family) => treeOf(database, family, false));
}

/** Every family's tree asks about all the others, and there may be hundreds. */
const FAMILY_VERDICTS = new WeakMap<Manifest, Failure | undefined>();

/** The first reason not to flush. The families share the logs, so `refusalOf` has to pass every one of them. */
export function obstacleToFlush(
  database: Database,
  settings: Settings,
  refusalOf: (tree: FamilyTree) => Failure | undefined,
): Failure | undefined {
  const doubt = logsInDoubt(database, settings);
  if (doubt || totalBytes(database.logs) === 0) return doubt;
  const ofFamilies = (): Failure | undefined => {
    for (const tree of allFamilies(database)) {
      const failure = refusalOf(tree) ?? unknownsOfFamily(tree, settings);
      const why = `, and --flush has to write to the family ${showBytes(tree.family.name)}`;
      if (failure) return new Failure(failure.kind, failure.message + why, failure.nextStep);
    }
    return undefined;
  };
  const { manifest, logSummary } = database;
  if (!FAMILY_VERDICTS.has(manifest)) FAMILY_VERDICTS.set(manifest, ofFamilies());
  return obstacleInLogs(database, logSummary) ?? FAMILY_VERDICTS.get(manifest) ?? archivedLogs(database, settings);
}
