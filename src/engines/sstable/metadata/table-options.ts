import { basename, dirname, join, relative, resolve } from "node:path";
import { GC_GRACE, TOMBSTONE_GC } from "../../../model/cell-expiry.ts";
import { maxOf } from "../../../model/collections.ts";
import { decoding, refused, usage } from "../../../model/errors.ts";
import type { Settings, StoredOption } from "../../../model/settings.ts";
import { showDuration } from "../../../model/units.ts";
import { namesIn, statOf } from "../../../storage/files.ts";
import { readText } from "../../../storage/text.ts";
import { SCHEMA } from "../options.ts";
import { LARGEST_METADATA_FILE } from "./directory.ts";
import { isKnownProperty } from "./known-properties.ts";
import { type EngineName, type TableName, tableNameOf } from "./names.ts";
import { parseSchema, type TableSchema } from "./schema.ts";
import type { Sstable } from "./sstable.ts";

const SCHEMA_FILE = "schema.cql";
const NODE_SCHEMA = "system_schema";
/** Each with the value that its absence stands for, if any. */
const GRACE_PROPERTIES = [
  ["gc_grace_seconds"],
  ["tombstone_gc.mode", "timeout"],
  ["compaction.only_purge_repaired_tombstones", "false"],
];
/** The engines' compaction classes, less the ending `CompactionStrategy`, each with the strategy that models it. */
const STRATEGY_OF_CLASS = {
  SizeTiered: "stcs",
  Leveled: "lcs",
  Incremental: "ics",
  TimeWindow: "twcs-tiered",
  DateTiered: "dtcs",
  Unified: "ucs",
} as const;

export type CompactionClass = keyof typeof STRATEGY_OF_CLASS;

export interface FoundSchema extends TableSchema {
  readonly source: string;
}

/** A whole cluster's schema is parsed once, not once per table. */
const PARSED = new WeakMap<Settings["flags"], TableSchema[]>();

function tablesIn(path: string): TableSchema[] {
  const tables = decoding(path, () => parseSchema(readText(path, { limit: LARGEST_METADATA_FILE, onGuess: () => {} })));
  if (tables.length > 0) return tables;
  throw refused(
    `${path} has no CREATE TABLE`,
    "Save the output of `DESCRIBE TABLE` in a file, and give it with --schema.",
  );
}

function choose(tables: readonly TableSchema[], { keyspace, table }: TableName): TableSchema | undefined {
  const named = tables.filter((schema) => table === undefined || schema.table === table);
  const exact = named.filter((schema) => keyspace === undefined || (schema.keyspace ?? keyspace) === keyspace);
  return exact.length === 1 ? exact[0] : undefined;
}

function newestSnapshotSchema(directory: string): string | undefined {
  const paths = namesIn(join(directory, "snapshots")).map((tag) => join(directory, "snapshots", tag, SCHEMA_FILE));
  const dated = paths.flatMap((path) => (statOf(path) ? [{ path, at: statOf(path)?.mtimeMs ?? 0 }] : []));
  return dated.sort((a, b) => a.at - b.at).at(-1)?.path;
}

/** A table that was dropped and created again, or another cluster's, has the same name and another id. */
function doubtOfId({ properties }: TableSchema, directory: string): string | undefined {
  const stated = properties.get("id")?.replaceAll("-", "").toLowerCase();
  const own = /-([0-9a-f]{32})$/.exec(basename(directory))?.[1];
  return stated && own && stated !== own ? "gives the table another id than its directory has" : undefined;
}

/** A statement without a keyspace could mean any table of its name. */
function doubtOfKeyspace({ keyspace, table }: TableSchema, directory: string): string | undefined {
  if (keyspace !== undefined || !tableNameOf(directory)) return undefined;
  const root = dirname(dirname(directory));
  const holdsNamesake = (name: string): boolean =>
    namesIn(join(root, name)).some((entry) => tableNameOf(join(root, name, entry))?.table === table);
  const keyspaces = namesIn(root).filter((name) => name !== "lost+found" && holdsNamesake(name));
  return keyspaces.length > 1 ? `does not say which of ${keyspaces.join(", ")} its table is in` : undefined;
}

/** Whether two schemas of a table would let the same tombstones go. */
function doubtOfGrace(schema: TableSchema, others: readonly TableSchema[]): string | undefined {
  const differs = ([name, fallback]: readonly (string | undefined)[]): boolean => {
    const valueIn = ({ properties }: TableSchema): string | undefined =>
      properties.get(String(name))?.toLowerCase() ?? fallback;
    return (
      valueIn(schema) !== undefined && others.some((other) => (valueIn(other) ?? valueIn(schema)) !== valueIn(schema))
    );
  };
  const name = GRACE_PROPERTIES.find(differs)?.[0];
  return name && `differs from a node's ${NODE_SCHEMA} in ${name}`;
}

/**
 * The table's schema: from --schema, else the directory's own file, else the node's, else its newest snapshot's.
 * `fromNodes` are those of the data directories that have one.
 */
export function findSchema(
  directory: string,
  name: TableName,
  settings: Settings,
  fromNodes: readonly TableSchema[],
): FoundSchema | undefined {
  const file = schemaFileOf(directory, name, settings, fromNodes.length === 0);
  const schema: FoundSchema | undefined = file ?? (fromNodes[0] && { ...fromNodes[0], source: NODE_SCHEMA });
  return schema && { ...schema, doubt: schema.doubt ?? doubtOfGrace(schema, fromNodes) };
}

function schemaFileOf(
  directory: string,
  name: TableName,
  settings: Settings,
  orSnapshot: boolean,
): FoundSchema | undefined {
  const given = settings.flag(SCHEMA);
  if (given !== undefined) {
    if (!statOf(given)?.isFile()) throw usage(`--schema: ${resolve(given)} is not a file`, "Check the path.");
    const tables = PARSED.get(settings.flags) ?? tablesIn(given);
    PARSED.set(settings.flags, tables);
    const schema = choose(tables, name);
    if (schema) {
      const doubt = schema.doubt ?? doubtOfId(schema, directory) ?? doubtOfKeyspace(schema, directory);
      return { ...schema, source: given, doubt };
    }
  }
  const own = join(directory, SCHEMA_FILE);
  const path = statOf(own) ? own : orSnapshot ? newestSnapshotSchema(directory) : undefined;
  if (path === undefined) return undefined;
  const tables = tablesIn(path);
  // A snapshot's file may go on to create the table's views.
  const match = choose(tables, name);
  const schema = match ?? (path === own && name.table && tables.length > 1 ? undefined : tables[0]);
  if (!schema) return undefined;
  const stale = path !== own || !match ? "may not be the table's current schema" : undefined;
  return { ...schema, source: relative(directory, path), doubt: stale ?? schema.doubt ?? doubtOfId(schema, directory) };
}

/** The latest release that wrote a file, as year * 100 + number. Releases before 2025 count as older than all. */
export function scyllaRelease(sstables: readonly Sstable[]): number {
  const releases = sstables.map(({ scylla }) => /^(\d+)\.(\d+)/.exec(scylla?.release ?? "") ?? []);
  return maxOf(releases, ([, year = 0, number = 0]) => Number(year) * 100 + Number(number));
}

/** Undefined for a class that lsmctl has no model of. */
function parseClass(className: string = ""): CompactionClass | undefined {
  const name = className.replace(/^.*\.|CompactionStrategy$/g, "");
  return Object.hasOwn(STRATEGY_OF_CLASS, name) ? (name as CompactionClass) : undefined;
}

function guessClass(engine: EngineName, sstables: readonly Sstable[]): [guess: CompactionClass, why: string] {
  if (sstables.some(({ statistics }) => statistics.level > 0)) return ["Leveled", "since files have levels"];
  const runIds = sstables.flatMap(({ scylla }) => scylla?.runId ?? []);
  if (new Set(runIds).size < runIds.length) return ["Incremental", "since files share a run"];
  const defaultsToIncremental = engine === "scylladb" && scyllaRelease(sstables) >= 2025_01;
  return [defaultsToIncremental ? "Incremental" : "SizeTiered", "the engine's default"];
}

/** The schema's compaction and tombstone options, under the names of their flags. */
function optionsOf({ properties, source }: FoundSchema): Record<string, StoredOption> {
  const options: Record<string, StoredOption> = {};
  for (const [key, value] of properties) {
    const name = /^(?:compaction\.(?!class$)(\w+)|(gc_grace_seconds)|(tombstone_gc)\.mode)$/
      .exec(key)
      ?.slice(1)
      .join("");
    if (name && isKnownProperty(key, value)) options[name.replaceAll("_", "-")] = { value, source };
  }
  return options;
}

interface Configuration {
  readonly strategy: string;
  readonly compactionClass: CompactionClass;
  readonly isAssumed: boolean;
  readonly options: Record<string, StoredOption>;
  readonly warnings: readonly string[];
}

/** No SSTable holds its table's options, so whatever the schema and the flags leave open is assumed, and said. */
export function configure(
  engine: EngineName,
  sstables: readonly Sstable[],
  schema: FoundSchema | undefined,
  settings: Settings,
): Configuration {
  const options = schema ? optionsOf(schema) : {};
  const className = schema?.properties.get("compaction.class");
  const declared = parseClass(className);
  const [compactionClass, why] = declared ? [declared] : guessClass(engine, sstables);
  const strategy = STRATEGY_OF_CLASS[compactionClass];
  const warnings: string[] = [];
  if (settings.flag(SCHEMA) !== undefined && schema?.source !== settings.flag(SCHEMA)) {
    warnings.push("The file given with --schema does not single out this table, so it is not used here.");
  }
  if (schema?.doubt) warnings.push(`Options are from ${schema.source}, which ${schema.doubt}.`);
  if (!declared && settings.flags.strategy === undefined) {
    const lack = className ? `lsmctl has no model of ${className}` : "No schema names the strategy";
    warnings.push(`${lack}: assumed ${strategy}, ${why}; --strategy or --schema says otherwise.`);
  }
  if (options.enabled?.value.toLowerCase() === "false") warnings.push("The schema turns automatic compaction off.");
  const resolved = settings.over(options);
  if (resolved.sourceOf(GC_GRACE) === "flag" && resolved.get(GC_GRACE) < Number(options[GC_GRACE.name]?.value)) {
    warnings.push(
      `--${GC_GRACE.name} is shorter than the schema's: a replica that missed a deletion can bring the rows back.`,
    );
  }
  if (resolved.sourceOf(GC_GRACE) === "default") {
    warnings.push(`Assumed gc_grace_seconds of ${showDuration(GC_GRACE.fallback)}; --${GC_GRACE.name} says otherwise.`);
  }
  if (engine === "scylladb" && resolved.sourceOf(TOMBSTONE_GC) === "default") {
    warnings.push(
      "Assumed tombstone_gc mode timeout, though new replicated tables use repair; --tombstone-gc says otherwise.",
    );
  }
  if (engine === "scylladb" && scyllaRelease(sstables) >= 2026_03) {
    const source = "default since ScyllaDB 2026.3";
    options["min-sstable-age"] ??= { value: "1h", source };
    if (compactionClass === "Incremental") {
      options["bucket-low"] ??= { value: "0.7071", source };
      options["bucket-high"] ??= { value: "1.4142", source };
    }
  }
  return { strategy, compactionClass, isAssumed: !declared, options, warnings };
}
