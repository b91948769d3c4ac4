import { basename, dirname, join } from "node:path";
import { damaged, type Failure, refused } from "../../../model/errors.ts";
import type { StrayFile } from "../../../model/tree.ts";
import { statOf } from "../../../storage/files.ts";
import { SCRATCH_FOLDER } from "../../../storage/local-store.ts";
import { restoredName } from "./backup.ts";
import { blobPath, type Database, isLiveLog, isPresent, tablePath } from "./database.ts";
import type { FamilyFiles } from "./family-files.ts";
import { type NumberedFile, numberedFiles, padded, parseFileName } from "./file-names.ts";
import { type Family, liveBlobFiles } from "./manifest/version-set.ts";

/** Only a table, a blob file or a MANIFEST can be one that the engine does not need. */
function neededTest({ manifest }: Database): (file: NumberedFile) => boolean {
  const families = [...manifest.state.families.values()];
  const tables = new Set(families.flatMap((family) => [...family.tables.keys()]));
  const blobs = new Set(families.flatMap(liveBlobFiles).map((blob) => blob.file));
  return ({ name, kind, number }) => {
    if (kind === "manifest") return name === manifest.name;
    return kind === "table" ? tables.has(number) : kind !== "blob" || blobs.has(number);
  };
}

export function referenceTest(database: Database): (path: string) => boolean {
  const isNeeded = neededTest(database);
  return (path) => {
    const file = parseFileName(basename(path));
    if (file?.kind === "log") return isLiveLog(file.number, database.manifest.state);
    return !file || dirname(path) !== database.path || isNeeded(file);
  };
}

/** The ids of a family's live files that are not on disk. */
export function missingFiles(database: Database, family: Family): string[] {
  const tables = [...family.tables.values()].filter((table) => table.pathId === 0).map((table) => table.number);
  const blobs = liveBlobFiles(family).map((blob) => blobPath(database, blob.file));
  const isLost = (path: string, name: string): boolean =>
    !isPresent(database, path) && !database.backup?.files.get(name)?.excluded;
  return [
    ...tables.filter((number) => isLost(tablePath(database, number), `${padded(number)}.sst`)).map(padded),
    ...blobs.filter((path) => isLost(path, restoredName(path))).map(restoredName),
  ];
}

/** `cf_paths` and `db_paths` are recorded nowhere. Their only trace is a family none of whose files is here. */
export function signOfOtherPaths({ database, family }: Pick<FamilyFiles, "database" | "family">): Failure | undefined {
  if (database.dialect !== "rocksdb" || database.backup || database.engine === "tikv") return undefined;
  const tables = [...family.tables.keys()].map((number) => tablePath(database, number));
  const paths = [...tables, ...liveBlobFiles(family).map((blob) => blobPath(database, blob.file))];
  if (paths.length === 0 || paths.some((path) => isPresent(database, path))) return undefined;
  return refused(
    `${database.path}: all of the family's files are missing here (${basename(paths[0])}${paths.length > 1 ? ` and ${paths.length - 1} more` : ""}). ` +
      "The application may keep them elsewhere with cf_paths or db_paths, which is not supported",
    "Look for them in those folders. Only if the application sets neither are they lost.",
  );
}

/** Every family's tree asks, and there may be hundreds. */
const UNLISTED = new WeakMap<Database, NumberedFile[]>();

function unlisted(database: Database): NumberedFile[] {
  let files = UNLISTED.get(database);
  if (!files) {
    const isNeeded = neededTest(database);
    files = numberedFiles([...database.names]).filter((file) => file.kind !== "manifest" && !isNeeded(file));
    UNLISTED.set(database, files);
  }
  return files;
}

/** The first table or blob file whose number the MANIFEST has yet to give out. */
export function newerThanManifest(database: Database): NumberedFile | undefined {
  return unlisted(database).find((file) => file.number >= (database.manifest.state.nextFile ?? 0));
}

/**
 * A MANIFEST that lost its last edits reads like a sound one, and the tables that they added like a crash's leftovers.
 * The logs tell the two apart: the engine deletes one only after recording the table that replaces it.
 */
export function signOfStaleManifest(database: Database): Failure | undefined {
  const { path, names, manifest, logs, logSummary } = database;
  const { nextFile = 0, lastSequence = 0n } = manifest.state;
  const newer = newerThanManifest(database);
  const logsReachBack = logs.some((log) => log.number < nextFile) || logSummary?.firstSequence === lastSequence + 1n;
  // An interrupted commit of lsmctl's leaves such tables too, until the next run has removed them.
  if (!newer || logsReachBack || names.has(SCRATCH_FOLDER)) return undefined;
  return damaged(
    `${join(path, manifest.name)} may be stale or cut short: ${newer.name} is newer, and no log covers the time between`,
    `Restore CURRENT and the MANIFEST from a backup. If ${newer.name} is only left from a crash, move it away.`,
  );
}

/** None while the MANIFEST is in doubt, since they may then hold the only copy of some rows. */
export function strayFiles(database: Database): StrayFile[] {
  const strays = unlisted(database);
  if (strays.length === 0 || database.backup || signOfStaleManifest(database)) return [];
  if ([...database.manifest.state.families.values()].some((family) => missingFiles(database, family).length > 0))
    return [];
  // A blob file can be written ahead of the flush that records it, with only a log pointing there.
  const awaitsFlush = ({ kind }: NumberedFile): boolean => kind === "blob" && database.logSummary?.namesBlobs !== false;
  return strays.flatMap((file) => {
    const path = join(database.path, file.name);
    const stats = statOf(path);
    return stats?.isFile() && !awaitsFlush(file) ? [{ path, bytes: stats.size }] : [];
  });
}
