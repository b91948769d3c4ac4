import { basename, dirname, isAbsolute, join } from "node:path";
import { readFooter } from "../../../formats/block-table/footer.ts";
import type { Dialect } from "../../../formats/block-table/format.ts";
import { readTableProperties, type TableProperties } from "../../../formats/block-table/properties.ts";
import { asFailure, damaged, type Failure, refused, usage } from "../../../model/errors.ts";
import { totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import { exists, namesIn, statOf, withFile } from "../../../storage/files.ts";
import { type Backup, readBackup } from "./backup.ts";
import { type NumberedFile, numberedFiles, padded } from "./file-names.ts";
import { type EditObserver, type Manifest, readManifest } from "./manifest/manifest.ts";
import type { TableEntry } from "./manifest/table-entry.ts";
import type { Family, VersionSet } from "./manifest/version-set.ts";
import { type OptionsFile, readOptionsFile } from "./options-file.ts";
import { pluginIn } from "./stored-options.ts";
import { DATABASE_FOLDERS, hasTikvFamilies, isEncrypted } from "./tikv-store.ts";
import { type LogFile, type LogSummary, type RecoveryMode, replayLogs } from "./write-ahead-log.ts";

export type EngineName = "rocksdb" | "tikv" | "leveldb";

/** One directory, as it was at one moment. */
export interface Database {
  readonly path: string;
  readonly engine: EngineName;
  readonly dialect: Dialect;
  /** Which of a TiKV store's databases it is. */
  readonly role?: keyof typeof DATABASE_FOLDERS;
  readonly names: ReadonlySet<string>;
  /** That of new tables. */
  readonly extension: "sst" | "ldb";
  readonly manifest: Manifest;
  readonly options?: OptionsFile;
  /** Why the OPTIONS file cannot be read. The engine opens without it. */
  readonly optionsFailure?: Failure;
  /** It is one backup of a BackupEngine folder. */
  readonly backup?: Backup;
  /** The write-ahead logs that the engine would read, in order. */
  readonly logs: readonly LogFile[];
  /** Absent if the logs are too large to read for every command. */
  readonly logSummary?: LogSummary;
  /** By table number. A table never changes, so later moments share this. */
  readonly inspected: Map<number, Inspection>;
  /** Likewise, for tables that have been written, or read for want of properties. */
  readonly counts: Map<number, Counts>;
}

export interface Counts {
  readonly rows: number;
  readonly tombstones: number;
}

export interface Inspection {
  readonly properties?: TableProperties;
  readonly failure?: Failure;
  /** It has the codec that only Minecraft Bedrock's fork of LevelDB writes. */
  readonly bedrock?: boolean;
  /** The file's size, where Java's LevelDB has recorded another. */
  readonly storedBytes?: number;
}

const BEDROCK_DEFLATE = 4;
/** org.iq80.leveldb adds an empty block to the size of each table that it merges, and never uses that size to read. */
const JAVA_EXCESS_BYTES = 4;
const LOG_BYTES_READ_AT_ONCE = 8 * MIB;

/** Whether the engine would read the log with this number. */
export function isLiveLog(number: number, { families, oldestLogToKeep, previousLog }: VersionSet): boolean {
  if (number === previousLog) return true;
  // A prepared transaction keeps its log alive after every family has been flushed past it.
  if (oldestLogToKeep > 0) return number >= oldestLogToKeep;
  return [...families.values()].some(({ logNumber }) => number >= logNumber);
}

function liveLogs(
  directory: string,
  files: readonly NumberedFile[],
  state: VersionSet,
  recovery: RecoveryMode,
): LogFile[] {
  return files.flatMap(({ name, kind, number }) => {
    const path = join(directory, name);
    const stats = kind === "log" && isLiveLog(number, state) && statOf(path);
    return stats ? [{ path, number, bytes: stats.size, recovery }] : [];
  });
}

/** Empty unless the options name one. */
export function logFolderIn(options?: OptionsFile): string {
  return Buffer.from(options?.database["wal-dir"]?.value ?? "", "latin1").toString();
}

/**
 * A copy keeps the original's `wal_dir` in its options, so logs beside the tables come first, and a backup has no
 * others.
 */
function findLogs(
  {
    path,
    dialect,
    manifest: { state },
    options,
    backup,
  }: Pick<Database, "path" | "dialect" | "manifest" | "options" | "backup">,
  files: readonly NumberedFile[],
): LogFile[] {
  const mode = options?.database["wal-recovery-mode"]?.value ?? "kPointInTimeRecovery";
  const recovery = dialect === "leveldb" ? dialect : (mode as RecoveryMode);
  const local = liveLogs(path, files, state, recovery);
  const elsewhere = logFolderIn(options);
  if (local.length > 0 || backup || !isAbsolute(elsewhere) || elsewhere.includes("\0")) return local;
  return liveLogs(elsewhere, numberedFiles(namesIn(elsewhere)), state, recovery);
}

function tryOptionsFile(path: string): Pick<Database, "options" | "optionsFailure"> {
  try {
    return { options: readOptionsFile(path) };
  } catch (error) {
    const failure = asFailure(error);
    if (failure?.kind !== "damaged") throw error;
    return { optionsFailure: refused(failure.message, "Start the engine once, which writes the file afresh.") };
  }
}

const familyNames = (state: VersionSet): string[] => [...state.families.values()].map((family) => family.name);

function isRaftDatabase(path: string): boolean {
  if (basename(path) !== DATABASE_FOLDERS.raft) return false;
  try {
    return hasTikvFamilies(familyNames(readManifest(join(dirname(path), DATABASE_FOLDERS.kv)).state));
  } catch (error) {
    if (asFailure(error)) return false;
    throw error;
  }
}

/** The same file names serve all three engines. The MANIFEST's tags tell them apart, once it lists a table. */
function identify(
  path: string,
  state: VersionSet,
  hasOptions: boolean,
  asked?: EngineName,
): Pick<Database, "engine" | "role"> {
  const isLevelDB = !state.beyondLevelDB && (!hasOptions || Boolean(state.families.get(0)?.tables.size));
  if (asked && isLevelDB !== (asked === "leveldb")) {
    throw usage(`${path} was written by ${isLevelDB ? "LevelDB" : "RocksDB"}`, `Leave out --engine ${asked}.`);
  }
  if (isLevelDB || asked === "rocksdb") return { engine: isLevelDB ? "leveldb" : "rocksdb" };
  if (hasTikvFamilies(familyNames(state))) return { engine: "tikv", role: "kv" };
  return asked === "tikv" || isRaftDatabase(path) ? { engine: "tikv", role: "raft" } : { engine: "rocksdb" };
}

function readUnlessEncrypted(path: string, observe?: EditObserver): Manifest {
  try {
    return readManifest(path, observe);
  } catch (error) {
    if (asFailure(error)?.kind !== "damaged" || !isEncrypted(path)) throw error;
    throw refused(`${path} is encrypted (the store has a key.dict)`, "Use tikv-ctl, which can reach the master key.");
  }
}

/** LevelDB before 1.14 knows only `.sst`. Later releases write `.ldb`, and read both. */
function extensionAmong(files: readonly NumberedFile[], dialect: Dialect): Database["extension"] {
  return dialect === "leveldb" && files.some(({ name }) => name.endsWith(".ldb")) ? "ldb" : "sst";
}

/** Stands for a comparator that nothing names, or that has several names. Its order is unknown. */
export const UNSETTLED_COMPARATOR = "unknown";

/**
 * Each name given for a family's comparator, with the first place that gives it: the MANIFEST, OPTIONS or a table's
 * properties. Any of them may be silent. With `reuse_manifest_on_open` the MANIFEST never names the default family's.
 */
export function comparatorNames(database: Database, family: Family): Map<string, string> {
  const names = new Map<string, string>();
  const add = (name: string | undefined, place: string): void => {
    if (name !== undefined && !names.has(name)) names.set(name, place);
  };
  const { manifest, options } = database;
  add(family.listedComparator, manifest.name);
  if (options) add(pluginIn(options.families.get(family.name) ?? {}, "comparator"), options.name);
  for (const table of family.tables.values()) {
    add(inspectTable(database, table).properties?.text("comparator"), `table ${padded(table.number)}`);
  }
  return names;
}

/** Gives each family that the MANIFEST is silent about the comparator that the other places agree on. */
function settleComparators(database: Database): Database {
  for (const family of database.manifest.state.families.values()) {
    if (family.listedComparator !== undefined) continue;
    const names = [...comparatorNames(database, family).keys()];
    if (names.length === 1) family.comparator = names[0];
    else if (family.tables.size > 0) family.comparator = UNSETTLED_COMPARATOR;
  }
  return database;
}

/** `asked` is the engine that the user named, or that an earlier reading found. */
export async function openDatabase(path: string, asked?: EngineName, observe?: EditObserver): Promise<Database> {
  const backup = readBackup(path);
  return databaseOf(path, readUnlessEncrypted(path, observe), asked, backup);
}

export async function databaseOf(
  path: string,
  manifest: Manifest,
  asked?: EngineName,
  backup?: Backup,
): Promise<Database> {
  const names = namesIn(path);
  const files = numberedFiles(names);
  const optionsName = files.findLast((file) => file.kind === "options")?.name;
  const { engine, role } = identify(path, manifest.state, optionsName !== undefined, asked);
  const dialect = engine === "leveldb" ? "leveldb" : "rocksdb";
  const { options, optionsFailure } =
    optionsName && dialect === "rocksdb" ? tryOptionsFile(join(path, optionsName)) : {};
  const logs = findLogs({ path, dialect, manifest, options, backup }, files);
  const logSummary = totalBytes(logs) <= LOG_BYTES_READ_AT_ONCE ? await replayLogs(logs, manifest.state) : undefined;
  return settleComparators({
    path,
    engine,
    dialect,
    role,
    names: new Set(names),
    extension: extensionAmong(files, dialect),
    manifest,
    options,
    optionsFailure,
    backup,
    logs,
    logSummary,
    inspected: new Map(),
    counts: new Map(),
  });
}

/** Each engine writes one extension, and also reads the other. */
export function tablePath({ path, extension, names, backup }: Database, number: number): string {
  const own = `${padded(number)}.${extension}`;
  const other = `${padded(number)}.${extension === "sst" ? "ldb" : "sst"}`;
  return backup?.files.get(own)?.path ?? join(path, names.has(other) && !names.has(own) ? other : own);
}

export function blobPath({ path, backup }: Database, number: number): string {
  const name = `${padded(number)}.blob`;
  return backup?.files.get(name)?.path ?? join(path, name);
}

export function isPresent({ names, backup }: Database, path: string): boolean {
  return backup ? exists(path) : names.has(basename(path));
}

function inspect(path: string, bytes: number, dialect: Dialect): Inspection {
  try {
    return withFile(path, (file) => {
      const storedBytes = dialect === "leveldb" && file.size === bytes - JAVA_EXCESS_BYTES ? file.size : undefined;
      if (file.size !== (storedBytes ?? bytes))
        throw damaged(`${path}: it has ${file.size} bytes, and the MANIFEST says ${bytes}`);
      const properties = readTableProperties(file, dialect);
      const index = dialect === "leveldb" ? readFooter(file).index : undefined;
      return {
        properties,
        storedBytes,
        bedrock: index && file.read(index.offset + index.size, 1)[0] === BEDROCK_DEFLATE,
      };
    });
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    return { failure };
  }
}

/** Empty for a table that is missing, or kept in another directory. */
export function inspectTable(database: Database, { number, bytes, pathId }: TableEntry): Inspection {
  let inspection = database.inspected.get(number);
  if (!inspection) {
    const path = tablePath(database, number);
    inspection = pathId === 0 && isPresent(database, path) ? inspect(path, bytes, database.dialect) : {};
    database.inspected.set(number, inspection);
  }
  return inspection;
}
