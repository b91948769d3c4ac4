import { basename, dirname } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import type { Failure } from "../../../model/errors.ts";
import { showBytes } from "../../../model/text.ts";
import { type OtherBytes, type Tree, totalBytes } from "../../../model/tree.ts";
import { counted, showSize } from "../../../model/units.ts";
import { HOW_BLOBS_GO } from "./blob-garbage.ts";
import { BYTES_COUNTED_AT_ONCE } from "./counts.ts";
import { logFolderIn } from "./database.ts";
import type { FamilyFiles, TableFile } from "./family-files.ts";
import { liveBlobFiles } from "./manifest/version-set.ts";
import { pluginIn } from "./stored-options.ts";
import { signOfOtherPaths } from "./strays.ts";

function distinct(files: readonly TableFile[], factOf: (file: TableFile) => unknown): string | undefined {
  return [...new Set(files.map(factOf))].filter((value) => value !== undefined).join(", ") || undefined;
}

function unflushedOf({ database: { path, logs, logSummary, options }, family }: FamilyFiles): string {
  if (logs.length === 0 && logFolderIn(options)) return `unknown: no log is here or in ${logFolderIn(options)}`;
  const own = logs.filter((log) => log.number >= family.logNumber && log.bytes > 0);
  const folder = own.length > 0 && dirname(own[0].path) !== path ? `, in ${dirname(own[0].path)}` : "";
  const where = `${counted(own.length, "write-ahead log")} (${showSize(totalBytes(own))}${folder})`;
  if (!logSummary) return own.length > 0 ? `up to ${where}, left untouched` : "none";
  const count = logSummary.unflushed.get(family.id);
  return count ? `${counted(count, "operation")} in ${where}, left untouched` : "none";
}

function blobsOf({ family }: FamilyFiles): string | undefined {
  const blobs = liveBlobFiles(family);
  const garbage = showSize(sumOf(blobs, (blob) => blob.garbageBytes));
  return blobs.length > 0
    ? `${blobs.length} (${showSize(totalBytes(blobs))}, of which ${garbage} is garbage)`
    : undefined;
}

function blobNoteOf({ family }: FamilyFiles): string[] {
  const blobs = liveBlobFiles(family);
  if (blobs.length === 0) return [];
  const garbage = sumOf(blobs, (blob) => blob.garbageBytes);
  const size = `The sizes leave out ${counted(blobs.length, "blob file")}: ${showSize(totalBytes(blobs))}`;
  if (garbage === 0) return [`${size}, with no garbage.`];
  return [`${size}, of which ${showSize(garbage)} is garbage. ${HOW_BLOBS_GO}`];
}

function logNoteOf({ database: { logs, logSummary }, family }: FamilyFiles): string[] {
  const deletes = logSummary?.deletes.get(family.id);
  const unread = logSummary ? 0 : totalBytes(logs.filter((log) => log.number >= family.logNumber));
  const advice = "`compact --flush` turns the log into a table first.";
  if (unread > 0) return [`Any deletes in the ${showSize(unread)} of write-ahead logs free nothing yet. ${advice}`];
  if (!deletes) return [];
  return [
    `${counted(deletes, "delete")} ${deletes === 1 ? "waits" : "wait"} in the write-ahead log, which no merge reads. ${advice}`,
  ];
}

function otherBytesOf({ database: { logs, logSummary }, family }: FamilyFiles): OtherBytes {
  const blobs = liveBlobFiles(family);
  const pinsLogs = !logSummary || logSummary.unflushed.get(family.id);
  return {
    logBytes: pinsLogs ? totalBytes(logs.filter((log) => log.number >= family.logNumber)) : 0,
    blobBytes: totalBytes(blobs),
    blobGarbageBytes: sumOf(blobs, (blob) => blob.garbageBytes),
  };
}

/** What a family's list of tables does not show. */
export function notesOf(contents: FamilyFiles): Pick<Tree, "notes" | "idleNotes" | "otherBytes" | "missingCause"> {
  return {
    otherBytes: otherBytesOf(contents),
    notes: blobNoteOf(contents),
    idleNotes: contents.database.backup ? [] : logNoteOf(contents),
    missingCause: signOfOtherPaths(contents),
  };
}

export function detailsOf(contents: FamilyFiles): Record<string, string> {
  const { database, family, files, allOptions: options } = contents;
  const details = {
    version: database.options?.version && `RocksDB ${database.options.version}`,
    backup: database.backup && `${basename(database.backup.meta)} of a BackupEngine folder, never written to`,
    manifest: database.manifest.name,
    "last sequence": String(database.manifest.state.lastSequence),
    comparator: showBytes(family.comparator),
    "merge operator": pluginIn(options, "merge-operator"),
    "table format": distinct(files, (file) => file.properties?.formatVersion),
    checksum: distinct(files, (file) => file.properties?.checksum),
    compression: distinct(files, (file) => file.properties?.text("compression")),
    "row counts":
      database.dialect === "leveldb" && totalBytes(files) > BYTES_COUNTED_AT_ONCE
        ? `LevelDB stores none, and above ${showSize(BYTES_COUNTED_AT_ONCE)} only verify and a major compaction count them`
        : undefined,
    "blob files": blobsOf(contents),
    unflushed: unflushedOf(contents),
  };
  return Object.fromEntries(Object.entries(details).filter((pair): pair is [string, string] => pair[1] !== undefined));
}

export function warningsOf(
  { database, family, files, allOptions: options }: FamilyFiles,
  faults: readonly Failure[],
): string[] {
  const { manifest, logSummary, dialect, engine, optionsFailure } = database;
  const filter = pluginIn(options, "compaction-filter") ?? pluginIn(options, "compaction-filter-factory");
  const operands = sumOf(files, (file) => file.properties?.number("merge.operands") ?? 0);
  const warnings = [
    ...faults.map((failure) => failure.kind === "damaged" && `${failure.message}.`),
    manifest.torn &&
      `${manifest.name} ends inside an edit, as after a crash. Like the engine, lsmctl ignores that edit.`,
    optionsFailure && `${optionsFailure.message}. The engine opens without that file, unless the application loads it.`,
    logSummary?.problem && !logSummary.fatal && `${logSummary.problem}. Later unflushed writes are not counted.`,
    dialect === "rocksdb" &&
      !database.options?.families.has(family.name) &&
      "No OPTIONS file describes this family, so RocksDB's defaults are assumed.",
    filter &&
      engine !== "tikv" &&
      `The compaction filter ${filter} is the application's code, so the rows that it would remove are kept.`,
    operands > 0 && "Merge operands are kept as they are: only the application's merge operator can combine them.",
  ];
  return warnings.filter((warning) => typeof warning === "string");
}
