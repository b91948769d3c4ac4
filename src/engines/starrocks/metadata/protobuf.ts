import protobuf from "protobufjs";
import { badInput } from "./tablet.ts";

/**
 * The parts of olap_file.proto, lake_types.proto and snapshot.proto that planning needs. They are restated in proto3,
 * which keeps an enum value that it does not know, where proto2 would drop it. Every integer is read as an int64, and
 * a map as the list of its entries.
 */
const PROTO = `
syntax = "proto3";

message Opaque {}

message PUniqueId { optional int64 hi = 1; optional int64 lo = 2; }

message TabletSchemaPB {
  enum KeysType { DUP_KEYS = 0; UNIQUE_KEYS = 1; AGG_KEYS = 2; PRIMARY_KEYS = 10; }
  optional KeysType keys_type = 1;
  repeated Opaque column = 2;
}

message RowsetMetaPB {
  enum State { PREPARED = 0; COMMITTED = 1; VISIBLE = 2; }
  enum Overlap { OVERLAP_UNKNOWN = 0; OVERLAPPING = 1; NONOVERLAPPING = 2; }
  optional int64 tablet_id = 3;
  optional State rowset_state = 7;
  optional int64 start_version = 8;
  optional int64 end_version = 9;
  optional int64 num_rows = 11;
  optional int64 total_disk_size = 12;
  optional int64 data_disk_size = 13;
  optional Opaque delete_predicate = 16;
  optional int64 creation_time = 20;
  optional PUniqueId tablet_uid = 21;
  optional int64 num_segments = 22;
  optional string rowset_id = 23;
  optional Overlap segments_overlap_pb = 51;
  optional int64 rowset_seg_id = 52;
}

message EditVersion { repeated int64 rowsets = 3; repeated int64 rowsets_add = 4; repeated int64 rowsets_del = 5; }

message TabletMetaLogPB {
  message Op { optional EditVersion commit = 2; }
  repeated Op ops = 1;
}

message TabletMetaPB {
  enum State { PB_NOTREADY = 0; PB_RUNNING = 1; PB_TOMBSTONED = 2; PB_STOPPED = 3; PB_SHUTDOWN = 4; }
  message Updates { repeated EditVersion versions = 1; optional int64 next_log_id = 4; }
  optional int64 table_id = 1;
  optional int64 partition_id = 2;
  optional int64 tablet_id = 3;
  optional int64 schema_hash = 4;
  optional int64 shard_id = 5;
  optional int64 cumulative_layer_point = 7;
  optional State tablet_state = 8;
  optional TabletSchemaPB schema = 9;
  repeated RowsetMetaPB rs_metas = 10;
  repeated RowsetMetaPB inc_rs_metas = 11;
  optional PUniqueId tablet_uid = 14;
  optional Updates updates = 50;
  optional bool enable_shortcut_compaction = 60;
}

message SnapshotMetaFooterPB {
  enum Type { UNKNOWN = 0; INCREMENTAL = 1; FULL = 2; }
  optional Type snapshot_type = 2;
  repeated int64 rowset_meta_offsets = 4;
  repeated int64 delvec_segids = 5;
  repeated int64 delvec_offsets = 6;
  optional int64 tablet_meta_offset = 8;
}

message TabletMetadataPB {
  message Rowset {
    optional int64 id = 1;
    optional bool overlapped = 2;
    repeated bytes segments = 3;
    optional int64 num_rows = 4;
    optional int64 data_size = 5;
    optional Opaque delete_predicate = 6;
    optional int64 num_dels = 7;
  }
  optional int64 id = 1;
  optional int64 version = 2;
  optional TabletSchemaPB schema = 3;
  repeated Rowset rowsets = 4;
  optional int64 cumulative_point = 6;
}

message BundleTabletMetadataPB {
  message Page { optional int64 offset = 1; optional int64 size = 2; }
  message SchemaIdEntry { optional int64 key = 1; optional int64 value = 2; }
  message SchemaEntry { optional int64 key = 1; optional TabletSchemaPB value = 2; }
  message PageEntry { optional int64 key = 1; optional Page value = 2; }
  repeated SchemaIdEntry tablet_to_schema = 1;
  repeated SchemaEntry schemas = 2;
  repeated PageEntry tablet_meta_pages = 3;
}`;

type MessageName =
  | "RowsetMetaPB"
  | "TabletMetaPB"
  | "TabletMetaLogPB"
  | "SnapshotMetaFooterPB"
  | "TabletMetadataPB"
  | "BundleTabletMetadataPB";

const { root } = protobuf.parse(PROTO, { keepCase: true });

/** protobufjs sets a field of the wrong wire type aside as unknown. Read as absent, it would pass for a 0. */
function checkWireTypes(message: protobuf.Message & { $unknowns?: Uint8Array[] }): void {
  for (const unknown of message.$unknowns ?? []) {
    const fieldNumber = protobuf.Reader.create(unknown).uint32() >>> 3;
    const field = message.$type.fieldsById[fieldNumber];
    if (field)
      throw badInput(`the field ${field.name} has the wrong type, so this is not tablet metadata of a known kind`);
  }
  for (const member of Object.values(message).flat()) if (member instanceof protobuf.Message) checkWireTypes(member);
}

/** Gives the object that the engine's own JSON form of the message has, with numbers as their digits. */
export function decodeProtobuf(bytes: Uint8Array, name: MessageName): unknown {
  const type = root.lookupType(name);
  const reader = protobuf.Reader.create(bytes);
  reader.discardUnknown = false;
  let message: protobuf.Message;
  try {
    message = type.decode(reader);
  } catch (error) {
    throw badInput(`it holds no valid ${name} (${error instanceof Error ? error.message : error})`);
  }
  checkWireTypes(message);
  return type.toObject(message, { longs: String, enums: String });
}
