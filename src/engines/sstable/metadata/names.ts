import { basename, dirname } from "node:path";
import { namesIn } from "../../../storage/files.ts";

export type EngineName = "scylladb" | "cassandra";

/** An SSTable is several files, its components, whose names end in these. */
export const COMPONENT = {
  data: "Data.db",
  statistics: "Statistics.db",
  compression: "CompressionInfo.db",
  checksums: "CRC.db",
  digest: "Digest.crc32",
  filter: "Filter.db",
  summary: "Summary.db",
  index: "Index.db",
  trie: "Partitions.db",
  scylla: "Scylla.db",
  toc: "TOC.txt",
  /** ScyllaDB's mark of an SSTable that is being written or deleted. */
  temporaryToc: "TOC.txt.tmp",
} as const;

/** ScyllaDB's folder for the logs of deletions that are under way. */
export const PENDING_DELETE = "pending_delete";
/** The name of Cassandra's log of a compaction or a deletion that is under way. */
export const TRANSACTION_LOG = /^(?:(?:[a-z]+-)?[a-z]{2}_)?txn_.*_.*\.log$/;

interface ComponentName {
  /** What the SSTable's components share, such as `nb-7-big`. */
  readonly id: string;
  readonly version: string;
  readonly generation: string;
  readonly component: string;
}

/** `<version>-<generation>-<format>-<component>`. A generation is a number, or a UUID in base 36. */
const NAME = /^(([a-z]{2})-(\d+|\w{4}_\w{4}_\w{18})-(?:big|bti))-(.+)$/;
/** `<keyspace>-<table>-ka-<generation>-<component>` */
const OLD_NAME = /^(\w+-[\w.]+-([a-k][a-z])-(\d+))-(.+)$/;

export function parseComponentName(name: string): ComponentName | undefined {
  const [, id, version, generation, component] = NAME.exec(name) ?? OLD_NAME.exec(name) ?? [];
  return id === undefined ? undefined : { id, version, generation, component };
}

/** Numbers by value, then UUIDs by time. */
export function byGeneration(a: { generation: string }, b: { generation: string }): number {
  return (
    a.generation.length - b.generation.length ||
    (a.generation < b.generation ? -1 : Number(a.generation > b.generation))
  );
}

export interface TableName {
  readonly keyspace?: string;
  readonly table?: string;
}

/** `<keyspace>/table/<table>/<id>`, as ScyllaDB Manager stores it. */
export function isBackup(directory: string): boolean {
  return /^[0-9a-f]{32}$/.test(basename(directory)) && basename(dirname(dirname(directory))) === "table";
}

/** From `<keyspace>/<table>-<id>`, or a backup's path. */
export function tableNameOf(directory: string): TableName | undefined {
  const name = basename(directory);
  const parent = dirname(directory);
  const table = /^(\w+)-[0-9a-f]{32}$/.exec(name)?.[1];
  if (table) return { keyspace: basename(parent), table };
  return isBackup(directory) ? { keyspace: basename(dirname(dirname(parent))), table: basename(parent) } : undefined;
}

/** For a folder of SSTables that are outside a table's live set: the table's directory, and the way down from it. */
export function sideFolderOf(directory: string): { tableDirectory: string; folder: string } | undefined {
  const name = basename(directory);
  const parent = dirname(directory);
  if (basename(parent) === "snapshots") return { tableDirectory: dirname(parent), folder: `snapshots/${name}` };
  const isSide =
    /^(backups|upload|staging|quarantine|\..+|.+\.sstable)$/.test(name) &&
    (tableNameOf(parent) || namesIn(parent).some(parseComponentName));
  return isSide ? { tableDirectory: parent, folder: name } : undefined;
}
