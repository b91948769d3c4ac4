import { basename } from "node:path";
import { gcBefore } from "../../../model/cell-expiry.ts";
import { damaged, type Failure, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Key } from "../../../model/span.ts";
import { showBytes } from "../../../model/text.ts";
import type { TimeUnit } from "../../../model/time.ts";
import type { SstFile } from "../../../model/tree.ts";
import { realPath } from "../../../storage/files.ts";
import { TIMESTAMP_RESOLUTION } from "../options.ts";
import { cautionsOf, detailsOf } from "./details.ts";
import { type Directory, readDirectory } from "./directory.ts";
import { groupsOf, outsiders, sharingKeysWith } from "./groups.ts";
import { meetTable } from "./homes.ts";
import { isBackup, sideFolderOf, type TableName, tableNameOf } from "./names.ts";
import { shardingOf, UNSHARDED } from "./shards.ts";
import { readSstable, type Sstable } from "./sstable.ts";
import { configure, findSchema, scyllaRelease } from "./table-options.ts";
import type { EngineName, SstableTree, Table } from "./tree.ts";

const TIME_UNITS = { seconds: "s", milliseconds: "ms", microseconds: "us", nanoseconds: "ns" } as const;

/** ScyllaDB also loads files that lack its own component, so their absence proves nothing. */
function evidentEngine({ names, logs }: Directory, sstables: readonly Sstable[]): EngineName | undefined {
  const signs = [
    ...sstables.map(({ format, scylla }) => format.only ?? (scylla && "scylladb")),
    ...logs.map((log) => (log.own && log.engine === "scylladb" ? undefined : log.engine)),
  ];
  if (signs.includes("cassandra")) return "cassandra";
  return signs.includes("scylladb") || names.includes("staging") || names.includes("upload") ? "scylladb" : undefined;
}

function readSstables(directory: Directory): Sstable[] {
  const sstables = directory.live.flatMap((set) => readSstable(set) ?? []);
  const odd = sstables.find(({ statistics }) => statistics.partitioner !== sstables[0].statistics.partitioner);
  if (!odd) return sstables;
  throw damaged(
    `${directory.path}: ${odd.id} has ${odd.statistics.partitioner}, but ${sstables[0].id} has ${sstables[0].statistics.partitioner}`,
    "Keep each table's files in a directory of their own.",
  );
}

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
  const foreign = logs.find((log) => log.engine === "cassandra" && !log.own);
  return (
    foreign &&
    refused(
      `${foreign.path} shows a compaction that Cassandra has not finished`,
      "Start the node, drain it and stop it, then try again.",
    )
  );
}

function nameIn([first]: readonly Sstable[]): TableName {
  const [, keyspace, table] = /^(\w+)-([\w.]+)-ka-/.exec(first?.id ?? "") ?? [];
  return { keyspace: first?.scylla?.keyspace ?? keyspace, table: first?.scylla?.table ?? table };
}

function showKey(key: Key): string {
  return typeof key === "bigint" ? String(key) : showBytes(key);
}

/** What a second reading keeps from the first, so that files stay in their trees as others go. */
type Settled = Partial<Pick<Table, "engine" | "engineKnown" | "sharding" | "homes">>;

/** The trees of one directory of SSTables. There is always one, if only with no files. */
export function loadTable(path: string, flags: Settings, settled: Settled): SstableTree[] {
  const side = sideFolderOf(path);
  // Before anything can fail: a damaged directory still holds back its table's files on the other disks.
  const homes = settled.homes ?? meetTable(side?.tableDirectory ?? path, flags);
  const directory = readDirectory(path);
  const sstables = readSstables(directory);
  const known = settled.engine ?? evidentEngine(directory, sstables);
  const [engine, engineKnown] = [known ?? "cassandra", settled.engineKnown ?? known !== undefined];
  const pathName = tableNameOf(side?.tableDirectory ?? path);
  const schema = findSchema(path, pathName ?? nameIn(sstables), flags);
  const { strategy, isLeveled, options, warnings } = configure(engine, sstables, schema, flags);
  const settings = flags.over(options);
  const { keyspace, table: tableName } = pathName ?? schema ?? nameIn(sstables);
  const table: Table = {
    keyspace,
    table: tableName,
    directory,
    engine,
    engineKnown,
    sstables: new Map(sstables.map((sstable) => [sstable.id, sstable])),
    sharding: settled.sharding ?? (engine === "scylladb" ? shardingOf(path, sstables, flags) : UNSHARDED),
    homes: side ? (): string[] => [] : homes,
    schema,
    isLeveled,
    hasGcModes: engine === "scylladb" && scyllaRelease(sstables) >= 5_00,
    obstacle: obstacleIn(directory),
  };
  const timeUnit: TimeUnit = TIME_UNITS[settings.get(TIMESTAMP_RESOLUTION)];
  const reading = { timeUnit, ownedByCassandra: engineKnown && engine === "cassandra", now: flags.now };
  const name = pathName ? `${keyspace}.${tableName}${side ? `/${side.folder}` : ""}` : basename(path);
  const groups = groupsOf(table, reading);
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
      missing: index > 0 ? [] : directory.live.filter(({ id }) => !table.sstables.has(id)).map(({ id }) => id),
      unreferenced: (index > 0 ? [] : directory.dead)
        .flatMap((set) => [...set.components.values()])
        .map(({ path, bytes }) => ({ path, bytes })),
      showKey,
      table,
      cellFacts: {
        repaired: group.repaired,
        // Read when first needed: most trees never ask, and by then discovery has met every disk.
        get neighbours(): SstFile[] {
          outside ??= outsiders(table, reading);
          return [...sharingKeysWith(group, groups), ...outside];
        },
      },
    };
    return { ...tree, details: detailsOf(table, group.files, gcBefore(tree, settings)) };
  });
}
