import { basename } from "node:path";
import { gcBefore } from "../../../model/cell-expiry.ts";
import { asFailure, damaged, type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Key } from "../../../model/span.ts";
import { showBytes } from "../../../model/text.ts";
import type { TimeUnit } from "../../../model/time.ts";
import type { SstFile } from "../../../model/tree.ts";
import { realPath } from "../../../storage/files.ts";
import { DATA_DIRECTORIES, DRAINED, TIMESTAMP_RESOLUTION } from "../options.ts";
import { registerTable } from "./data-directories.ts";
import { cautionsOf, detailsOf } from "./details.ts";
import { type DeletionLog, type Directory, readDirectory } from "./directory.ts";
import { filesElsewhere, groupsOf, sharingKeysWith } from "./groups.ts";
import { type EngineName, isBackup, sideFolderOf, type TableName, tableNameOf } from "./names.ts";
import { idOf, nodesOf } from "./node.ts";
import { shardingOf, UNSHARDED } from "./shards.ts";
import { type FileContext, inferRuns, readSstable, type Sstable } from "./sstable.ts";
import { configure, findSchema, scyllaRelease } from "./table-options.ts";
import type { SstableTree, Table } from "./tree.ts";

const TIME_UNITS = { seconds: "s", milliseconds: "ms", microseconds: "us", nanoseconds: "ns" } as const;

/** lsmctl writes pending-delete logs of deletions for either engine, so those show nothing. */
function engineShownBy({ kind, own }: DeletionLog): EngineName | undefined {
  if (kind === "transaction") return "cassandra";
  return own === "deletion" ? undefined : "scylladb";
}

/**
 * The engine that owns the directory, if anything shows it. Files without a Scylla.db do not: both engines load those.
 */
function evidentEngine({ names, logs }: Directory, sstables: readonly Sstable[]): EngineName | undefined {
  const signs = [
    ...sstables.map(({ format, scylla }) => format.only ?? (scylla && "scylladb")),
    ...logs.map(engineShownBy),
  ];
  if (signs.includes("cassandra")) return "cassandra";
  return signs.includes("scylladb") || names.includes("staging") || names.includes("upload") ? "scylladb" : undefined;
}

function readSstables(directory: Directory, salvages: boolean = false): Sstable[] {
  const sstables = directory.live.flatMap((descriptor) => {
    try {
      return readSstable(descriptor) ?? [];
    } catch (error) {
      if (salvages && asFailure(error)?.kind === "damaged") return [];
      throw error;
    }
  });
  const odd = sstables.find(({ statistics }) => statistics.partitioner !== sstables[0].statistics.partitioner);
  if (!odd) return sstables;
  throw damaged(
    `${directory.path}: ${odd.id} has ${odd.statistics.partitioner}, but ${sstables[0].id} has ${sstables[0].statistics.partitioner}`,
    "Keep each table's files in a directory of their own.",
  );
}

/** Why nothing may be deleted in this directory, whatever the flags. */
function obstacleIn({ path, names, logs }: Directory): Failure | undefined {
  if ([path, realPath(path)].some((alias) => sideFolderOf(alias) || isBackup(alias))) {
    return refused(
      `${path} is a snapshot, a backup or a side folder, not a table's live files`,
      "Give the table's own directory.",
    );
  }
  if (names.includes("manifest.json")) {
    return refused(
      `${path} is a snapshot, to judge by its manifest.json`,
      "Give the table's own directory. If this is it, move that file and any old schema.cql away.",
    );
  }
  const foreign = logs.find((log) => log.kind === "transaction" && !log.own);
  return (
    foreign &&
    refused(
      `${foreign.path} shows a compaction that Cassandra has not finished`,
      "Start the node, drain it and stop it, then try again.",
    )
  );
}

/** The table's name as its files record it, for a directory whose path does not tell. */
function nameIn([first]: readonly Sstable[]): TableName {
  const [, keyspace, table] = /^(\w+)-([\w.]+)-ka-/.exec(first?.id ?? "") ?? [];
  return { keyspace: first?.scylla?.keyspace ?? keyspace, table: first?.scylla?.table ?? table };
}

function showKey(key: Key): string {
  return typeof key === "bigint" ? String(key) : showBytes(key);
}

/** Facts that are not worked out again when a table is reloaded, so that files stay in their trees as others go. */
type KnownFacts = Partial<
  Pick<Table, "engine" | "engineKnown" | "sharding" | "locations" | "salvages"> & Pick<FileContext, "written">
>;

/** The trees of one directory of SSTables. There is always one, if only with no files. */
export function loadTable(path: string, flags: Settings, given: KnownFacts): SstableTree[] {
  const side = sideFolderOf(path);
  // Before anything can fail: a damaged directory still holds back its table's files on the other disks.
  const locations = given.locations ?? registerTable(side?.tableDirectory ?? path, flags);
  const directory = readDirectory(path);
  const sstables = readSstables(directory, given.salvages);
  const home = side?.tableDirectory ?? path;
  const pathName = tableNameOf(home);
  const nodes = pathName ? nodesOf([home, ...locations()], flags.flag(DATA_DIRECTORIES) !== undefined, flags) : [];
  const node = nodes.at(0);
  const fromNodes = nodes.flatMap(({ tables }) => tables.get(idOf(home)) ?? []);
  const known = given.engine ?? evidentEngine(directory, sstables) ?? node?.engine;
  const engine = known ?? "cassandra";
  const isContradicted = !given.engine && (node?.engine ?? known) !== known;
  const engineKnown = given.engineKnown ?? (known !== undefined && !isContradicted);
  const schema = findSchema(path, pathName ?? nameIn(sstables), flags, fromNodes);
  const { strategy, compactionClass, isAssumed, options, warnings } = configure(engine, sstables, schema, flags);
  const settings = flags.over(options);
  const { keyspace, table: tableName } = pathName ?? schema ?? nameIn(sstables);
  const table: Table = {
    keyspace,
    table: tableName,
    directory,
    engine,
    engineKnown,
    salvages: given.salvages,
    sstables: new Map(sstables.map((sstable) => [sstable.id, sstable])),
    sharding: given.sharding ?? (engine === "scylladb" ? shardingOf(path, sstables, flags) : UNSHARDED),
    locations: side ? (): string[] => [] : locations,
    node,
    own: fromNodes.at(0),
    assumedStrategy: isAssumed ? strategy : undefined,
    schema,
    compactionClass,
    hasGcModes: engine === "scylladb" && scyllaRelease(sstables) >= 5_00,
    obstacle: obstacleIn(directory),
  };
  const timeUnit: TimeUnit = TIME_UNITS[settings.get(TIMESTAMP_RESOLUTION)];
  const ownedByCassandra = engineKnown && engine === "cassandra";
  const context = { timeUnit, ownedByCassandra, now: flags.now, runIds: inferRuns(sstables), written: given.written };
  const name = pathName ? `${keyspace}.${tableName}${side ? `/${side.folder}` : ""}` : basename(path);
  const groups = groupsOf(table, context);
  const cautions = [...cautionsOf(table), ...warnings];
  let outside: SstFile[] | undefined;
  return groups.map((group, index): SstableTree => {
    const tree: SstableTree = {
      engine,
      name: name + group.suffix,
      path,
      layout: "tiers",
      strategy,
      files: group.files,
      options,
      timeUnit,
      warnings: cautions,
      // Faults of the directory are reported once, by its first tree.
      missing: index > 0 ? [] : directory.live.filter(({ id }) => !table.sstables.has(id)).map(({ id }) => id),
      unreferenced: (index > 0 ? [] : directory.dead)
        .flatMap((descriptor) => [...descriptor.components.values()])
        .map(({ path, bytes }) => ({ path, bytes })),
      showKey,
      table,
      isFirst: index === 0,
      earlierFiles: () => sharingKeysWith(group, groups.slice(0, index)),
      cellFacts: {
        mergesOffline: flags.get(DRAINED),
        repaired: group.repaired,
        // Read when first needed: most trees never ask, and by then discovery has seen every disk.
        get neighbours(): SstFile[] {
          outside ??= filesElsewhere(table, context);
          return [...sharingKeysWith(group, groups), ...outside];
        },
      },
    };
    return { ...tree, details: detailsOf(table, group.files, gcBefore(tree, settings)) };
  });
}
