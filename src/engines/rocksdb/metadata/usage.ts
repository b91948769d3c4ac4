import { basename, dirname, join } from "node:path";
import { totalBytes } from "../../../model/tree.ts";
import { MIB } from "../../../model/units.ts";
import { exists, namesIn } from "../../../storage/files.ts";
import {
  type Accountant,
  type Claim,
  liveUse,
  orphanUse,
  type Standing,
  UNVERIFIED,
  type Use,
  WHOLE_FILE,
} from "../../usage.ts";
import { backupsIn } from "./backup.ts";
import { HOW_BLOBS_GO } from "./blob-garbage.ts";
import { blobPath, type Database, tablePath } from "./database.ts";
import { familyName } from "./family-files.ts";
import type { FamilyTree } from "./family-tree.ts";
import { CURRENT, LOCK, numberedFiles, padded, parseFileName } from "./file-names.ts";
import { isBloated } from "./manifest/manifest.ts";
import { liveBlobFiles } from "./manifest/version-set.ts";
import { strayFiles } from "./strays.ts";
import { replayLogs } from "./write-ahead-log.ts";

/** The oldest log is read up to this size, to learn whose writes it holds. */
const LARGEST_LOG_READ = 256 * MIB;
const BACKUP_FOLDERS = ["meta", "private", "shared", "shared_checksum"];

const BACKUP: Use = {
  kind: "snapshots",
  advice:
    "Backups share files, so delete none by hand. BackupEngine's PurgeOldBackups removes those that you no longer want.",
};
const CHECKPOINT: Use = {
  kind: "snapshots",
  advice: "In checkpoints inside a database's folder. Only you know whether they are still wanted.",
};
const UNREAD_LOG: Use = { kind: "logs", advice: "They may hold unflushed writes: never delete them." };
const FLUSHED_LOG: Use = {
  kind: "logs",
  advice: "Already flushed. The engine deletes, recycles or archives them when it starts.",
};
const OLD_TEXT_LOG: Use = {
  kind: "text-logs",
  advice: "LOG.old files are messages that the engine never reads back. They can be deleted.",
  spareBytes: WHOLE_FILE,
};
/** Folders in a database. */
const INNER_FOLDERS: ReadonlyMap<string, Use> = new Map([
  ["archive", { kind: "logs", advice: "Archived for replication. WAL_ttl_seconds and WAL_size_limit_MB limit them." }],
  ["titandb", { kind: "blobs", advice: "Titan's, which collects its own garbage." }],
  [
    "lost",
    { kind: "unverified", advice: "Set aside in lost/ by a repair. They may hold rows that the database has lost." },
  ],
]);
/** Folders in a TiKV store. */
const STORE_FOLDERS: ReadonlyMap<string, Use> = new Map([
  ["raft-engine", { kind: "logs", advice: "The Raft log: never delete it. TiKV purges it as regions catch up." }],
  ["snap", { kind: "snapshots", advice: "Raft snapshots on their way between stores. TiKV deletes them itself." }],
]);

/** Also one that has lost its CURRENT. */
function isDatabase(folder: string): boolean {
  return [CURRENT, LOCK, "IDENTITY"].some((name) => exists(join(folder, name)));
}

/** An engine makes LOCK when it opens a directory, so a database without one inside another is a copy. */
function isCheckpoint(path: string): boolean {
  if (!exists(join(path, CURRENT)) || exists(join(path, LOCK))) return false;
  return ["..", "../.."].some((above) => exists(join(path, above, CURRENT)));
}

function useOfFolder(path: string): Use | undefined {
  const name = basename(path);
  const parent = dirname(path);
  if (INNER_FOLDERS.has(name) && exists(join(parent, CURRENT))) return INNER_FOLDERS.get(name);
  if (STORE_FOLDERS.has(name) && exists(join(parent, "db", CURRENT))) return STORE_FOLDERS.get(name);
  if (BACKUP_FOLDERS.includes(name) && backupsIn({ path: parent, entries: namesIn(parent) }).length > 0) return BACKUP;
  return isCheckpoint(path) ? CHECKPOINT : undefined;
}

function useByName(name: string): Use | undefined {
  const kind = parseFileName(name)?.kind;
  if (kind === "log") return UNREAD_LOG;
  if (kind === "manifest" || name === CURRENT) return { kind: "manifest" };
  if (kind === "options" || name === "IDENTITY" || name === LOCK) return { kind: "metadata" };
  if (name === "LOG") return { kind: "text-logs" };
  return /^LOG\.old(\.\d+)?$/.test(name) ? OLD_TEXT_LOG : undefined;
}

function useOfFile(path: string): Use | undefined {
  const kind = parseFileName(basename(path))?.kind;
  if (kind === "table" || kind === "blob") return UNVERIFIED;
  const use = useByName(basename(path));
  return use && isDatabase(dirname(path)) ? use : undefined;
}

/**
 * Names the families whose unflushed writes keep the oldest log, and with it every later one.
 * The MANIFEST alone cannot tell: a family that is never written to keeps an old log number there, yet pins nothing.
 */
async function describePins({ logs, manifest: { state } }: Database): Promise<string> {
  const oldest = logs.find((log) => log.bytes > 0);
  if (!oldest) return "";
  const summary = oldest.bytes <= LARGEST_LOG_READ ? await replayLogs([oldest], state) : undefined;
  if (summary?.prepared.length) return ", and perhaps by a prepared transaction";
  const families = [...state.families.values()].filter(({ id, logNumber }) =>
    summary ? summary.unflushed.get(id) : logNumber <= oldest.number,
  );
  if (families.length === 0) return "";
  const names = families.map(familyName).join(", ");
  return summary
    ? `, pinned by ${families.length > 1 ? "families" : "family"} ${names}`
    : `, pinned by some of ${names}`;
}

async function logClaims({ tree: { database } }: Standing<FamilyTree>): Promise<Claim[]> {
  const { path, logs, names } = database;
  const pins = totalBytes(logs) > 0 ? await describePins(database) : "";
  const live: Use = {
    kind: "logs",
    advice: `Unflushed writes${pins}: never delete them. \`lsmctl compact --flush\` turns them into tables.`,
  };
  const needed = new Set(logs.map((log) => log.number));
  const flushed = numberedFiles([...names]).filter(({ kind, number }) => kind === "log" && !needed.has(number));
  return [
    ...logs.map((log): Claim => [log.path, live]),
    ...flushed.map(({ name }): Claim => [join(path, name), FLUSHED_LOG]),
  ];
}

function blobUse(garbageBytes: number): Use {
  const advice = `Garbage in blob files. ${HOW_BLOBS_GO}`;
  return garbageBytes > 0 ? { kind: "blobs", advice, spareBytes: garbageBytes } : { kind: "blobs" };
}

function manifestClaim({ path, manifest }: Database): Claim {
  const history = {
    advice: "The MANIFEST is mostly history. `lsmctl compact` rewrites it.",
    spareBytes: manifest.bytes - manifest.log.length,
  };
  return [join(path, manifest.name), { kind: "manifest", ...(isBloated(manifest) && history) }];
}

/** Covers every family of the database, also those that the flags left out. */
async function claims(directory: readonly Standing<FamilyTree>[]): Promise<Claim[]> {
  const [first] = directory;
  const { database } = first.tree;
  if (database.backup || isCheckpoint(database.path)) return [];
  const standings = new Map(directory.map((standing) => [standing.tree.family, standing]));
  const ofFamilies = [...database.manifest.state.families.values()].flatMap((family) => {
    const standing = standings.get(family) ?? { ...first, compacts: false };
    return [
      ...[...family.tables.keys()].map(
        (number): Claim => [tablePath(database, number), liveUse("live", padded(number), standing)],
      ),
      ...liveBlobFiles(family).map((blob): Claim => [blobPath(database, blob.file), blobUse(blob.garbageBytes)]),
    ];
  });
  const orphans = strayFiles(database).map(({ path }): Claim => [path, orphanUse(first)]);
  return [...ofFamilies, ...orphans, manifestClaim(database), ...(await logClaims(first))];
}

export const ROCKSDB_ACCOUNTANT: Accountant<FamilyTree> = {
  engines: ["rocksdb", "tikv", "leveldb"],
  claims,
  useOfFolder,
  useOfFile,
};
