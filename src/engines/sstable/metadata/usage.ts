import { basename, dirname } from "node:path";
import { namesIn } from "../../../storage/files.ts";
import { type Accountant, type Claim, liveUse, type Standing, UNVERIFIED, type Use, WHOLE_FILE } from "../../usage.ts";
import {
  COMPONENT,
  isBackup,
  PENDING_DELETE,
  parseComponentName,
  sideFolderOf,
  TRANSACTION_LOG,
  tableNameOf,
} from "./names.ts";
import type { SstableTree } from "./tree.ts";

const INDEX_COMPONENT = /^(Index|Summary|Filter|Partitions|Rows)\.db$|^(SAI|SI_)/;
const COMMIT_LOG = /^(Recycled-)?(Commit|Schema)Log-\d+-\d+.*\.log$/;

const SNAPSHOT: Use = {
  kind: "snapshots",
  advice:
    "`nodetool clearsnapshot -t TAG` deletes a snapshot that you no longer want. It may be the last copy of a dropped table.",
};
const BACKUP: Use = {
  kind: "snapshots",
  advice: "Backups, which the node never deletes. Only you know whether they have been copied elsewhere.",
};
const WAITING: Use = {
  kind: "unverified",
  advice: "SSTables in upload/, staging/ or quarantine/. They may hold rows that the table lacks, so keep them.",
};
const DEAD: Use = {
  kind: "orphans",
  advice: "Unfinished or half-deleted SSTables. The node deletes them when it starts.",
  spareBytes: WHOLE_FILE,
};

function isTable(path: string): boolean {
  return tableNameOf(path) !== undefined || namesIn(path).some(parseComponentName);
}

function useOfFolder(path: string): Use | undefined {
  const name = basename(path);
  if (name === "saved_caches") return { kind: "caches", advice: "Saved caches only speed up the node's start." };
  if (name === "snapshots" && isTable(dirname(path))) return SNAPSHOT;
  if (name === PENDING_DELETE && isTable(dirname(path))) return { kind: "manifest" };
  if (isBackup(path)) return BACKUP;
  if (basename(dirname(path)) === "snapshots" || !sideFolderOf(path)) return undefined;
  if (name === "backups") return BACKUP;
  // Cassandra keeps a secondary index as a table of its own, in a hidden folder.
  if (name.startsWith(".")) return namesIn(path).some(parseComponentName) ? { kind: "indexes" } : undefined;
  return name.endsWith(".sstable") ? UNVERIFIED : WAITING;
}

function useOfFile(path: string): Use | undefined {
  const name = basename(path);
  if (COMMIT_LOG.test(name))
    return { kind: "logs", advice: "The commit log: never delete it. The node frees it after `nodetool flush`." };
  if (name.endsWith(".hints")) return { kind: "logs", advice: "Hints: writes that other nodes have yet to get." };
  if (TRANSACTION_LOG.test(name)) return { kind: "manifest" };
  return parseComponentName(name) && UNVERIFIED;
}

function claims(standings: readonly Standing<SstableTree>[]): Claim[] {
  const { path, table } = standings[0].tree;
  if (sideFolderOf(path) || isBackup(path)) return [];
  const { live, dead, names } = table.directory;
  const isSnapshot = names.includes("manifest.json");
  const owners = new Map(standings.flatMap((standing) => standing.tree.files.map(({ id }) => [id, standing] as const)));
  const ofLive = live.flatMap(({ id, components }) =>
    [...components].map(([component, file]): Claim => {
      const kind = INDEX_COMPONENT.test(component) ? "indexes" : "live";
      return [file.path, isSnapshot ? BACKUP : liveUse(kind, id, owners.get(id) ?? standings[0])];
    }),
  );
  // What is left of an SSTable that has lost its TOC and its data is damage, unless a log or a mark says otherwise.
  const ruledOut = new Set(table.directory.logs.flatMap((log) => [...log.dead.keys()]));
  const ofDead = dead
    .filter(({ id, components }) => !isSnapshot && (ruledOut.has(id) || components.has(COMPONENT.temporaryToc)))
    .flatMap(({ components }) => [...components.values()].map((file): Claim => [file.path, DEAD]));
  return [...ofLive, ...ofDead];
}

export const SSTABLE_ACCOUNTANT: Accountant<SstableTree> = {
  engines: ["scylladb", "cassandra"],
  claims,
  useOfFolder,
  useOfFile,
};
