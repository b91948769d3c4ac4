import { choice, integer, type OptionSpec, option, SWITCH, TEXT } from "../../model/options.ts";

export const SCHEMA = option(
  "schema",
  "a CQL file with the table's options",
  { ...TEXT, placeholder: "file" },
  undefined,
);
export const DRAINED = option("drained", "your word that the node was drained and is stopped", SWITCH, false);
export const STOPPED = option("stopped", "for `undo` and `repair`: your word that the node is stopped", SWITCH, false);
export const FORCE = option(
  "force",
  "go on although the schema has an unknown option; merge ScyllaDB's files without --keep-inputs",
  SWITCH,
  false,
);
export const TIE_RULE = option(
  "tie-rule",
  "which release's rule decides between cells of one timestamp, where the node's files do not show it",
  choice("current", "cassandra-3", "scylladb-5.2"),
  undefined,
);
export const DATA_DIRECTORIES = option(
  "data-file-directories",
  "all of the node's data directories, with commas between",
  { ...TEXT, placeholder: "paths" },
  undefined,
);
export const MOST_SHARDS = 4096;
export const SHARDS = option("shards", "the ScyllaDB node's shard count", integer(1, MOST_SHARDS), undefined);
export const TABLETS = option("tablets", "the ScyllaDB table's tablet count", integer(1, 2 ** 20), undefined);
export const TIMESTAMP_RESOLUTION = option(
  "timestamp-resolution",
  "the unit of the write timestamps",
  choice("seconds", "milliseconds", "microseconds", "nanoseconds"),
  "microseconds",
);

export const SSTABLE_OPTIONS: readonly OptionSpec[] = [
  SCHEMA,
  DRAINED,
  STOPPED,
  FORCE,
  TIE_RULE,
  DATA_DIRECTORIES,
  SHARDS,
  TABLETS,
  TIMESTAMP_RESOLUTION,
];
