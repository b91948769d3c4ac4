import { type Failure, refused } from "../../../model/errors.ts";
import { TTL } from "../../../strategies/windows/expiry.ts";
import type { CatalogTable, OptionMap } from "./catalog.ts";

/** Options that bear on a write or a drop, with the values whose meaning is known. */
const KNOWN_VALUES = new Map([
  ["append_mode", /^(true|false)$/i],
  ["merge_mode", /^(last_row|last_non_null|)$/],
  ["sst_format", /^(flat|primary_key|)$/i],
  ["compaction.type", /^twcs$/i],
  ["index.inverted_index.segment_row_count", /^[1-9]\d*$/],
  // When on, incremental reads rely on a mark in each file's entry, which an output would lack.
  ["preserve_row_sequence", /^false$/i],
]);

/** Options that are checked where they are read, or that no query's result depends on. */
const ANY_VALUE = new Set([
  "ttl",
  "compaction.override",
  // How the server takes writes and lays out its own files. Each file says how it is read.
  "auto_flush_interval",
  "experimental_sst_float_field_encoding",
  "max_row_group_row_count",
  "primary_key_encoding",
  "skip_wal",
  "storage",
  "wal_options",
  "write_buffer_size",
  // Which indexes it builds.
  "index.false_positive_rate",
  "index.granularity",
  "index.inverted_index.ignore_column_ids",
  "index.type",
  // What the table is for, and how it was created.
  "auto_create_table",
  "comment",
  "otlp_metric_compat",
  "physical_metric_table",
  "repartition.column.hint",
  "table_data_model",
  "timeout",
  "trace_table_partitions",
  "wait",
]);

/** Families that only tune the picker or the memtable, or describe the data. */
const HARMLESS_FAMILY = /^(compaction\.twcs|memtable|greptime\.semantic)\./;

export const UPGRADE = "Upgrade lsmctl, or let the server compact this table.";

function isKnown(name: string, value: string): boolean {
  return KNOWN_VALUES.get(name)?.test(value) ?? (ANY_VALUE.has(name) || HARMLESS_FAMILY.test(name));
}

function unknownIn(options: OptionMap): string | undefined {
  const found = Object.entries(options).find(([name, value = ""]) => !isKnown(name, value));
  if (!found) return undefined;
  // The value of an unknown option could be a secret.
  return (KNOWN_VALUES.has(found[0]) ? `${found[0]} = '${found[1]}'` : found[0]).slice(0, 100);
}

/** An option that lsmctl does not know could change which rows a merge or a drop has to keep. */
export function unknownOption(path: string, table: CatalogTable): Failure | undefined {
  const own = unknownIn(table.options);
  const option = own ?? unknownIn(table.databaseOptions);
  if (option === undefined) return undefined;
  return refused(
    `${path}: the ${own ? "table" : "database"} option ${option} is not supported, and could bear on what is written or dropped`,
    UPGRADE,
  );
}

export function modeIn(options: OptionMap): string {
  return options.append_mode?.toLowerCase() === "true" ? "append" : options.merge_mode || "last_row";
}

/** The catalog records a table's options twice: for its regions, and in its definition. */
export function contradictedOption(path: string, table: CatalogTable, hasTtlFlag: boolean): Failure | undefined {
  const { options, definedOptions } = table;
  const disagreement = (what: string, opened = "none", defined = "none"): string =>
    `${path}: the catalog gives the ${what} as ${opened} for the region, but as ${defined} in the table's definition`;
  if (modeIn(options) !== modeIn(definedOptions)) {
    return refused(
      disagreement("merge mode", modeIn(options), modeIn(definedOptions)),
      "Let the server compact this table.",
    );
  }
  const meaning = ({ ttl }: OptionMap): unknown => (ttl === undefined ? undefined : (TTL.parse(ttl) ?? ttl));
  if (hasTtlFlag || meaning(options) === meaning(definedOptions)) return undefined;
  return refused(disagreement("TTL", options.ttl, definedOptions.ttl), "Give --ttl, or --ttl forever to drop nothing.");
}
