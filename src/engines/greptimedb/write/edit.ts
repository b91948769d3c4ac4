import { type JsonObject, stringifyJson } from "../../../formats/json.ts";
import { showDuration } from "../../../model/units.ts";
import { type FileMeta, UNIT_NAMES } from "../metadata/file-meta.ts";
import type { Region } from "../metadata/region.ts";
import type { OutputFile } from "./outputs.ts";

/** The manifest entry for a merge's output. It claims no index, so the server reads it without one. */
export function outputEntry(region: Region, id: string, output: OutputFile, inputs: readonly FileMeta[]): JsonObject {
  const unit = UNIT_NAMES[region.schema.timeUnit];
  const sequence = inputs.reduce((most, { sequence = 0n }) => (sequence > most ? sequence : most), output.maxSequence);
  return {
    region_id: region.schema.regionId,
    file_id: id,
    time_range: [output.time.min, output.time.max].map((value) => ({ value, unit })),
    level: 1,
    file_size: output.bytes,
    max_row_group_uncompressed_size: output.largestRowGroupBytes,
    available_indexes: [],
    indexes: [],
    index_file_size: 0,
    index_version: 0,
    num_rows: output.rows,
    num_row_groups: output.rowGroups,
    // The server cannot parse a 0.
    sequence: sequence || null,
    partition_expr: inputs[0].partitionExpr ?? null,
    num_series: output.series,
  };
}

/** A delta of one edit. The flush counters stay null: raising them would make the server skip unflushed rows. */
export function editDelta(added: readonly JsonObject[], removed: readonly FileMeta[], windowSeconds?: number): string {
  const edit: JsonObject = {
    files_to_add: [...added],
    files_to_remove: removed.map((meta) => meta.json),
    timestamp_ms: Date.now(),
    compaction_time_window: windowSeconds === undefined ? null : showDuration(windowSeconds),
    flushed_entry_id: null,
    flushed_sequence: null,
    committed_sequence: null,
  };
  return stringifyJson({ actions: [{ Edit: edit }] });
}
