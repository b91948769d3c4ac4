import type { Schema } from "./protobuf.ts";

// The parts of olap_file.proto, lake_types.proto and snapshot.proto that planning needs.

const OPAQUE = { fields: {} };

const TABLET_SCHEMA: Schema = {
  1: ["keys_type", { names: { 0: "DUP_KEYS", 1: "UNIQUE_KEYS", 2: "AGG_KEYS", 10: "PRIMARY_KEYS" } }],
  2: ["column", OPAQUE, "repeated"],
};

export const ROWSET_META: Schema = {
  7: ["rowset_state", { names: { 0: "PREPARED", 1: "COMMITTED", 2: "VISIBLE" } }],
  8: ["start_version", "int"],
  9: ["end_version", "int"],
  11: ["num_rows", "int"],
  12: ["total_disk_size", "int"],
  13: ["data_disk_size", "int"],
  16: ["delete_predicate", OPAQUE],
  20: ["creation_time", "int"],
  22: ["num_segments", "int"],
  51: ["segments_overlap_pb", { names: { 0: "OVERLAP_UNKNOWN", 1: "OVERLAPPING", 2: "NONOVERLAPPING" } }],
  52: ["rowset_seg_id", "int"],
};

const EDIT_VERSION: Schema = {
  3: ["rowsets", "int", "repeated"],
  4: ["rowsets_add", "int", "repeated"],
  5: ["rowsets_del", "int", "repeated"],
};

export const TABLET_META: Schema = {
  1: ["table_id", "int"],
  2: ["partition_id", "int"],
  3: ["tablet_id", "int"],
  7: ["cumulative_layer_point", "int"],
  8: [
    "tablet_state",
    { names: { 0: "PB_NOTREADY", 1: "PB_RUNNING", 2: "PB_TOMBSTONED", 3: "PB_STOPPED", 4: "PB_SHUTDOWN" } },
  ],
  9: ["schema", { fields: TABLET_SCHEMA }],
  10: ["rs_metas", { fields: ROWSET_META }, "repeated"],
  50: ["updates", { fields: { 1: ["versions", { fields: EDIT_VERSION }, "repeated"] } }],
  60: ["enable_shortcut_compaction", "bool"],
};

export const SNAPSHOT_FOOTER: Schema = {
  2: ["snapshot_type", { names: { 1: "INCREMENTAL", 2: "FULL" } }],
  4: ["rowset_meta_offsets", "int", "repeated"],
  5: ["delvec_segids", "int", "repeated"],
  6: ["delvec_offsets", "int", "repeated"],
  8: ["tablet_meta_offset", "int"],
};

const SHARED_ROWSET: Schema = {
  1: ["id", "int"],
  2: ["overlapped", "bool"],
  3: ["segments", "text", "repeated"],
  4: ["num_rows", "int"],
  5: ["data_size", "int"],
  6: ["delete_predicate", OPAQUE],
  7: ["num_dels", "int"],
};

export const SHARED_METADATA: Schema = {
  1: ["id", "int"],
  2: ["version", "int"],
  3: ["schema", { fields: TABLET_SCHEMA }],
  4: ["rowsets", { fields: SHARED_ROWSET }, "repeated"],
  6: ["cumulative_point", "int"],
};

const PAGE_POINTER: Schema = { 1: ["offset", "int"], 2: ["size", "int"] };

/** A map is a repeated message of key and value. */
export const BUNDLE: Schema = {
  1: ["tablet_to_schema", { fields: { 1: ["key", "int"], 2: ["value", "int"] } }, "repeated"],
  2: ["schemas", { fields: { 1: ["key", "int"], 2: ["value", { fields: TABLET_SCHEMA }] } }, "repeated"],
  3: ["tablet_meta_pages", { fields: { 1: ["key", "int"], 2: ["value", { fields: PAGE_POINTER }] } }, "repeated"],
};
