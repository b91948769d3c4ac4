import { join } from "node:path";
import { asFailure, damaged, type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { counted } from "../../../model/units.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Batch, LiveRows, Reader, Verdict } from "../../engine.ts";
import type { Row, Rows, Warn } from "../../rows.ts";
import { orderOf } from "../metadata/comparator.ts";
import { blobPath, isPresent, tablePath } from "../metadata/database.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { parseFileName } from "../metadata/file-names.ts";
import { hasChanged } from "../metadata/manifest/manifest.ts";
import { liveBlobFiles } from "../metadata/manifest/version-set.ts";
import type { LogSummary } from "../metadata/write-ahead-log.ts";
import { backupFileProblem, blobFileProblem } from "./checksums.ts";
import { unflushedEntries } from "./memtable.ts";
import { tableSetOf } from "./table-set.ts";
import { TableSetReader } from "./table-set-reader.ts";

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

function missingTables({ database, files }: FamilyTree): Failure[] {
  const paths = files.map((file) => tablePath(database, file.entry.number));
  return paths.filter((path) => !isPresent(database, path)).map((path) => damaged(`${path}: it is missing`));
}

/** All that is wrong with a family, other than inside its tables' blocks. */
async function problemsAround(tree: FamilyTree, logs: LogSummary, workspace: Workspace): Promise<string[]> {
  const { manifest } = tree.database;
  const failures = [...tree.faults, ...tree.files.flatMap(({ failure }) => failure ?? [])];
  const ahead = tree.files.find((file) => (file.sequences?.max ?? 0n) > (manifest.state.lastSequence ?? 0n));
  return [
    ...missingTables(tree).map((failure) => failure.message),
    ...(await checksumProblems(tree, workspace)),
    ...failures.filter((failure) => failure.kind === "damaged").map((failure) => failure.message),
    ...(ahead ? [`${join(tree.path, manifest.name)}: table ${ahead.id} is beyond the last sequence`] : []),
    ...(logs.problem ? [logs.problem] : []),
  ];
}

function notesOn({ family, files }: FamilyTree, logs: LogSummary, unflushedRows: number): string[] {
  const overstated = files.filter((file) => file.storedBytes !== undefined).length;
  return [
    unflushedRows > 0 && `The rows include ${counted(unflushedRows, "unflushed operation")}.`,
    logs.passedOver && `${logs.passedOver}, as after a crash. The engine opens without it.`,
    liveBlobFiles(family).length > 0 && "The digest covers each blob by its checksum.",
    overstated > 0 &&
      `The MANIFEST gives ${counted(overstated, "table")} 4 bytes too many, as Java's LevelDB (org.iq80) does. ` +
        "That engine reads them, and Google's does not.",
  ].filter((note): note is string => typeof note === "string");
}

/**
 * A running engine deletes the files that it has replaced, which looks like damage to whoever read the MANIFEST
 * before.
 */
function assertUnchanged({ path, database }: FamilyTree): void {
  if (!hasChanged(path, database.manifest)) return;
  throw refused(`${path} changed while it was being verified`, "Stop the engine, or verify a checkpoint.");
}

/** The rows are those that the engine would return, so they include the write-ahead logs. */
async function familyReader(tree: FamilyTree, workspace: Workspace): Promise<Reader> {
  const { database, family, files } = tree;
  const readable = files.filter((file) => file.properties).map((file) => file.entry);
  const { entries: unflushed, summary: logs } = await unflushedEntries(database, family);
  const blobs = liveBlobFiles(family).map(({ file }): [number, string] => [file, blobPath(database, file)]);
  const blobFiles = new Map(blobs.filter(([, path]) => isPresent(database, path)));
  const tables = await TableSetReader.open(
    { ...tableSetOf(database, family, readable), unflushed, blobFiles },
    workspace,
  );

  async function* scan(): AsyncIterable<Batch> {
    // Without one of its tables a family would lack rows, and show deleted ones.
    const lost = missingTables(tree)[0] ?? files.find((file) => file.failure)?.failure;
    if (lost) throw lost;
    try {
      yield* tables.scan?.() ?? [];
    } catch (error) {
      rethrow(tree, error);
    }
  }

  async function check(scanned: LiveRows | Failure | undefined): Promise<Verdict> {
    const verdict = await tables.check(scanned);
    const problems = new Set([...(await problemsAround(tree, logs, workspace)), ...verdict.problems]);
    const notes = [...(verdict.notes ?? []), ...notesOn(tree, logs, verdict.digest ? unflushed.length : 0)];
    if (problems.size === 0) return { ...verdict, notes };
    assertUnchanged(tree);
    return { problems: [...problems], notes };
  }

  return {
    scan: tables.scan && scan,
    check: (scanned: LiveRows | Failure | undefined): Promise<Verdict> =>
      check(scanned).catch((error) => rethrow(tree, error)),
  };
}

/** Blames a running engine for the error, if there is one. */
function rethrow(tree: FamilyTree, error: unknown): never {
  if (asFailure(error)?.kind !== "interrupted") assertUnchanged(tree);
  throw error;
}

async function rowsOf(tree: FamilyTree, settings: Settings, workspace: Workspace, warn: Warn): Promise<Rows> {
  const { columns, batches } = (await import("./rows.ts")).familyRows(tree, settings, workspace, warn);
  async function* watched(): AsyncIterable<Iterable<Row>> {
    try {
      yield* batches;
    } catch (error) {
      if (asFailure(error)?.kind === "interrupted" || !hasChanged(tree.path, tree.database.manifest)) throw error;
      throw refused(`${tree.path} changed while it was being scanned`, "Stop the engine, or scan a checkpoint.");
    }
  }
  return { columns, batches: watched() };
}

/** `Engine.openReader`. A check opens every table and `rows` only those in its range, so none is opened yet. */
export function openReader(tree: FamilyTree, settings: Settings, workspace: Workspace): Reader {
  try {
    assertReadable(tree);
  } catch (error) {
    rethrow(tree, error);
  }
  let opened: Promise<Reader> | undefined;
  const whole = (): Promise<Reader> => {
    opened ??= familyReader(tree, workspace).catch((error) => rethrow(tree, error));
    return opened;
  };
  async function* scan(): AsyncIterable<Batch> {
    yield* (await whole()).scan?.() ?? [];
  }
  return {
    scan: orderOf(tree.family.comparator) === "unknown" ? undefined : scan,
    rows: (warn: Warn): Promise<Rows> => rowsOf(tree, settings, workspace, warn),
    check: async (scanned: LiveRows | Failure | undefined): Promise<Verdict> => (await whole()).check(scanned),
  };
}
