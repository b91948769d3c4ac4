import { join } from "node:path";
import { asFailure, refused } from "../../../model/errors.ts";
import { counted } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import { statOf } from "../../../storage/files.ts";
import type { Verdict } from "../../engine.ts";
import { blobPath, isPresent, tablePath } from "../metadata/database.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { parseFileName } from "../metadata/file-names.ts";
import { currentManifestName } from "../metadata/manifest/read.ts";
import { liveBlobFiles } from "../metadata/manifest/state.ts";
import { verifyTables } from "./index.ts";
import { tableSetOf, unflushedEntries } from "./reading.ts";

/** Throws if some of the family's files are beyond reach, which says nothing about their health. */
function assertReadable(tree: FamilyTree): void {
  const { database, files, path } = tree;
  const elsewhere = files.find((file) => file.entry.pathId !== 0);
  if (elsewhere) {
    throw refused(
      `${path}: table ${elsewhere.id} is kept in another directory (db_paths or cf_paths), which is not supported`,
      "Use `ldb checkconsistency`.",
    );
  }
  const excluded = [...(database.backup?.files ?? [])].find(([, file]) => file.excluded);
  if (excluded) {
    throw refused(
      `${path}: ${excluded[0]} is kept in another backup folder, which is not supported`,
      "Restore the backup to a new directory, and verify that.",
    );
  }
  const failure = tree.missingCause ?? files.find((file) => file.failure?.kind === "refused")?.failure;
  if (failure) throw failure;
}

/** Of a backup's files, each family answers for its own tables and blob files, and the default family for the rest. */
async function checksumProblems({ database, family }: FamilyTree, workspace: Workspace): Promise<string[]> {
  const blobs = liveBlobFiles(family);
  if (blobs.length === 0 && !database.backup) return [];
  const { backupFileProblem, blobFileProblem } = await import("./checksums.ts");
  const problems: (string | undefined)[] = [];
  for (const { file, bytes } of blobs) {
    problems.push(await blobFileProblem(blobPath(database, file), family.id, bytes, workspace));
  }
  for (const [name, file] of database.backup?.files ?? []) {
    const { kind, number = 0 } = parseFileName(name) ?? {};
    const owned =
      kind === "table" ? family.tables.has(number) : kind === "blob" ? family.blobFiles.has(number) : family.id === 0;
    if (owned) problems.push(await backupFileProblem(file, workspace));
  }
  return problems.filter((problem) => problem !== undefined);
}

/** The rows are those that the engine would return, so they include the write-ahead logs. */
async function verdictOn(tree: FamilyTree, workspace: Workspace): Promise<Verdict> {
  assertReadable(tree);
  const { database, family, files, obstacles } = tree;
  const readable = files.filter((file) => file.properties).map((file) => file.entry);
  const { entries, summary } = await unflushedEntries(database, family);
  const verdict = await verifyTables({ ...tableSetOf(database, family, readable), unflushed: entries }, workspace);
  const failures = [...obstacles, ...files].flatMap(({ failure }) => failure ?? []);
  const missing = files
    .map((file) => tablePath(database, file.entry.number))
    .filter((path) => !isPresent(database, path));
  const ahead = files.find((file) => (file.sequences?.max ?? 0n) > (database.manifest.state.lastSequence ?? 0n));
  const problems = new Set([
    ...missing.map((path) => `${path}: it is missing`),
    ...(await checksumProblems(tree, workspace)),
    ...failures.filter((failure) => failure.kind === "damaged").map((failure) => failure.message),
    ...(ahead ? [`${join(tree.path, database.manifest.name)}: table ${ahead.id} is beyond the last sequence`] : []),
    ...(summary.problem ? [summary.problem] : []),
    ...verdict.problems,
  ]);
  const overstated = files.filter((file) => file.storedBytes !== undefined).length;
  const notes = [
    ...(verdict.notes ?? []),
    entries.length > 0 && verdict.digest && `The rows include ${counted(entries.length, "unflushed operation")}.`,
    summary.passedOver && `${summary.passedOver}, as after a crash. The engine opens without it.`,
    liveBlobFiles(family).length > 0 && "The digest covers the references to blobs, not their values.",
    overstated > 0 &&
      `The MANIFEST gives ${counted(overstated, "table")} 4 bytes too many, as Java's LevelDB (org.iq80) does. ` +
        "That engine reads them, and Google's does not.",
  ].filter((note): note is string => typeof note === "string");
  return problems.size > 0 ? { problems: [...problems], notes } : { ...verdict, notes };
}

/** A running engine deletes the files that it has replaced, which looks like damage to whoever read the MANIFEST before. */
function assertUnchanged({ path, database: { manifest } }: FamilyTree): void {
  if (currentManifestName(path) === manifest.name && statOf(join(path, manifest.name))?.size === manifest.bytes) return;
  throw refused(`${path} changed while it was being verified`, "Stop the engine, or verify a checkpoint.");
}

export async function verifyFamily(tree: FamilyTree, workspace: Workspace): Promise<Verdict> {
  const verdict = await verdictOn(tree, workspace).catch((error: unknown) => {
    if (asFailure(error)?.kind !== "interrupted") assertUnchanged(tree);
    throw error;
  });
  if (verdict.problems.length > 0) assertUnchanged(tree);
  return verdict;
}
