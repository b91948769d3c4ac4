import { isObject, type Json, type JsonObject } from "../../../formats/json.ts";

const names = (list: string): ReadonlySet<string> => new Set(list.split(/\s+/));

/** The members that servers from 0.9 to 1.2 write in each object of a manifest. */
const KNOWN = {
  checkpoint: names(`metadata files removed_files flushed_entry_id flushed_sequence committed_sequence
    manifest_version truncated_entry_id compaction_time_window sst_format append_mode`),
  Change: names("metadata sst_format append_mode"),
  PartitionExprChange: names("partition_expr"),
  Edit: names(`files_to_add files_to_remove timestamp_ms compaction_time_window flushed_entry_id flushed_sequence
    committed_sequence`),
  Truncate: names("region_id truncated_entry_id truncated_sequence files_to_remove timestamp_ms"),
  Remove: names("region_id"),
  schema: names("column_metadatas primary_key region_id schema_version primary_key_encoding partition_expr"),
  file: names(`region_id file_id time_range level file_size max_row_group_uncompressed_size available_indexes indexes
    index_file_size index_file_id index_version num_rows num_row_groups sequence partition_expr num_series
    primary_key_min primary_key_max`),
};

export type ManifestObject = keyof typeof KNOWN;

/** A newer server reads older manifests, so a new member's empty value has to mean what its absence does. */
function isEmpty(value: Json | undefined): boolean {
  return !value || ((Array.isArray(value) || isObject(value)) && Object.keys(value).length === 0);
}

/** The first member that says something which lsmctl does not understand. */
export function unknownMember(kind: ManifestObject, body: JsonObject): string | undefined {
  return Object.keys(body).find((name) => !KNOWN[kind].has(name) && !isEmpty(body[name]));
}
