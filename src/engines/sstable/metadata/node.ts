// What a node's own system tables say: which engine it is, and the schema of each table.
import { basename, dirname, join } from "node:path";
import { Cursor } from "../../../formats/cursor.ts";
import { showName } from "../../../formats/sstable/header.ts";
import type { Value } from "../../../formats/sstable/values.ts";
import { TIES_CASSANDRA_4 } from "../../../kernels/sstable/abi.ts";
import { groupBy } from "../../../model/collections.ts";
import { asFailure, decoding, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { MIB } from "../../../model/units.ts";
import { namesIn } from "../../../storage/files.ts";
import { keyTypesOf, liveRows } from "../read/live-rows.ts";
import { layoutOf, usesZstd } from "../read/merger.ts";
import { readDirectory } from "./directory.ts";
import { type EngineName, tableNameOf } from "./names.ts";
import type { TableSchema } from "./schema.ts";
import { readSstable, type Sstable } from "./sstable.ts";

export interface NodeTable extends TableSchema {
  readonly columns: readonly {
    readonly name: string;
    readonly kind: string;
    readonly position: number;
    readonly type: string;
  }[];
  /** By name, one character per byte: the timestamp up to which a column's cells are dead. */
  readonly dropped: ReadonlyMap<string, bigint>;
}

export interface NodeFacts {
  /** The data directories that it was read from. */
  readonly roots: readonly string[];
  readonly engine?: EngineName;
  /** Cassandra's. ScyllaDB records a made-up one. */
  readonly release?: string;
  /** By id, as in a directory's name. */
  readonly tables: ReadonlyMap<string, NodeTable>;
  /** Why the system tables could not be read. */
  readonly fault?: string;
}

/** A row by column name. The key's columns, whose names no file has, are in `$key`. */
type SystemRow = Readonly<Record<string, Value>> & { readonly $key: readonly string[] };

const NOT_PROPERTIES = /^(\$key|flags|extensions|base_table_id|base_table_name|include_all_columns|where_clause)$/;
/** ScyllaDB stores the time of a column's drop in microseconds, and Cassandra in milliseconds. */
const LATEST_MILLISECOND = 1e14;
const NODES = new WeakMap<Settings["flags"], Map<string, NodeFacts>>();

function foldersOf(roots: readonly string[], keyspace: string, table: string): string[] {
  const folders = roots.flatMap((root) => namesIn(join(root, keyspace)).map((name) => join(root, keyspace, name)));
  return folders.filter((folder) => tableNameOf(folder)?.table === table);
}

/** All shards and disks together. Undefined if the node has no such table. */
export function readSystemTable(
  roots: readonly string[],
  keyspace: string,
  table: string,
  now: number,
): SystemRow[] | undefined {
  const folders = foldersOf(roots, keyspace, table);
  const whole = (sstable: Sstable | undefined): Sstable => {
    if (sstable && !usesZstd(sstable)) return sstable;
    throw refused(`${folders[0]}: a file is incomplete, or compressed with Zstd`, "`lsmctl verify` on it tells more.");
  };
  const sstables = folders
    .flatMap((folder) => readDirectory(folder).live)
    .map(readSstable)
    .map(whole);
  if (sstables.length === 0) return folders.length > 0 ? [] : undefined;
  const layout = decoding(folders[0], () => layoutOf(sstables));
  const keyParts = keyTypesOf(layout).length + layout.clustering.length;
  const names = [...layout.statics, ...layout.regulars].map(({ name }) => showName(name));
  const inputs = sstables.map((sstable) => ({ sstable }));
  return [...liveRows(inputs, { layout, now, ties: TIES_CASSANDRA_4, bufferBytes: 16 * MIB })].flat().map((row) => ({
    ...Object.fromEntries(names.map((name, i) => [name, row[keyParts + i]])),
    $key: row.slice(0, keyParts).map(String),
  }));
}

/** ScyllaDB keeps its own properties as extensions. This one := n:u32le (name value)*, each with a u32le length. */
function tombstoneGcIn(blob: string): [string, string][] {
  const reader = new Cursor(Buffer.from(blob.slice(2), "hex"));
  const text = (): string => reader.take(reader.u32le()).toString();
  const entries: [string, string][] = [];
  for (let left = reader.u32le(); left > 0; left--) entries.push([`tombstone_gc.${text()}`, text()]);
  return entries;
}

function propertiesOf(row: SystemRow, engine: EngineName): Map<string, string> {
  const properties = new Map<string, string>(engine === "scylladb" ? [["tombstone_gc.mode", "timeout"]] : []);
  for (const [name, value] of Object.entries(row)) {
    if (value === null || NOT_PROPERTIES.test(name)) continue;
    if (typeof value !== "object") properties.set(name, String(value));
    else for (const [key, entry] of Object.entries(value)) properties.set(`${name}.${key}`, String(entry));
  }
  for (const [name, blob] of Object.entries(row.extensions ?? {}))
    for (const [key, value] of name === "tombstone_gc" ? tombstoneGcIn(blob) : [[name, ""]]) properties.set(key, value);
  return properties;
}

function droppedAt({ $key, dropped_time }: SystemRow): [string, bigint][] {
  const time = Date.parse(String(dropped_time));
  if (Number.isNaN(time)) return [];
  return [[Buffer.from($key[2]).toString("latin1"), BigInt(time) * (time > LATEST_MILLISECOND ? 1n : 1000n)]];
}

function tablesOf(read: (table: string) => SystemRow[], engine: EngineName): Map<string, NodeTable> {
  const tableOf = ({ $key }: SystemRow): string => `${$key[0]}.${$key[1]}`;
  const [columns, dropped] = ["columns", "dropped_columns"].map((table) => groupBy(read(table), tableOf));
  const describe = (row: SystemRow): [string, NodeTable] => [
    String(row.id).replaceAll("-", ""),
    {
      keyspace: row.$key[0],
      table: row.$key[1],
      properties: propertiesOf(row, engine),
      isView: "base_table_id" in row,
      isCompact: Array.isArray(row.flags) && (!row.flags.includes("compound") || row.flags.includes("dense")),
      columns: (columns.get(tableOf(row)) ?? []).map(({ $key, kind, position, type }) => ({
        name: $key[2],
        kind: String(kind),
        position: Number(position),
        type: String(type),
      })),
      dropped: new Map(dropped.get(tableOf(row))?.flatMap(droppedAt)),
    },
  ];
  return new Map([...read("tables"), ...read("views")].map(describe));
}

function readNode(roots: readonly string[]): NodeFacts {
  const now = Date.now() / 1000;
  const has = (table: string): boolean => foldersOf(roots, "system_schema", table).length > 0;
  try {
    // Both engines make every one of these folders when they start. Without one, this is only a part of a node.
    if (!["tables", "columns", "dropped_columns", "views"].every(has)) return { roots, tables: new Map() };
    const engine = has("scylla_tables") ? "scylladb" : "cassandra";
    const read = (table: string): SystemRow[] => readSystemTable(roots, "system_schema", table, now) ?? [];
    const tables = decoding(join(roots[0], "system_schema"), () => tablesOf(read, engine));
    const release =
      engine === "cassandra" ? readSystemTable(roots, "system", "local", now)?.[0]?.release_version : null;
    return { roots, engine, tables, release: typeof release === "string" ? release : undefined };
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    return { roots, tables: new Map(), fault: failure.message };
  }
}

export function idOf(tableDirectory: string): string {
  return basename(tableDirectory).slice(-32);
}

/**
 * The nodes whose schema has the table, its own data directory's first. Only named data directories are read as one
 * node: a guessed one may be another's. If none has the table, its own directory's facts are all there is.
 */
export function nodesOf(locations: readonly string[], areNamed: boolean, { flags }: Settings): NodeFacts[] {
  const known = NODES.get(flags) ?? new Map<string, NodeFacts>();
  NODES.set(flags, known);
  const roots = [...new Set(locations.map((location) => dirname(dirname(location))))];
  const nodes = (areNamed ? [roots] : roots.map((root) => [root])).map((each) => {
    const key = each.join("\0");
    const node = known.get(key) ?? readNode(each);
    known.set(key, node);
    return node;
  });
  const having = nodes.filter(({ tables }) => tables.has(idOf(locations[0])));
  return having.length > 0 ? having : nodes.slice(0, 1);
}
