import { type JsonObject, stringifyJson } from "../../../formats/json.ts";
import { groupBy } from "../../../model/collections.ts";
import { showDuration } from "../../../model/units.ts";
import { type FileMeta, UNIT_NAMES } from "../metadata/file-meta.ts";
import { partitionRule, type Region } from "../metadata/region.ts";
import type { IndexFile } from "./index-file.ts";
import type { OutputFile } from "./outputs.ts";

/** An SST with its index file, if it has one. */
export interface IndexedFile extends OutputFile {
  readonly index?: IndexFile;
}

/** The members of an entry that describe its index file. The server uses only the indexes that these claim. */
export function indexMembers(index?: IndexFile, version: number = 0): JsonObject {
  const specs = index?.specs ?? [];
  return {
    available_indexes: [...new Set(specs.map(({ kind }) => kind))],
    indexes: [...groupBy(specs, ({ columnId }) => columnId)].map(([id, own]) => ({
      column_id: id,
      created_indexes: own.map(({ kind }) => kind),
    })),
    index_file_size: index?.bytes ?? 0,
    ...(index && { index_version: version }),
  };
}

/** The manifest entry for a merge's output. */
export function outputEntry(region: Region, id: string, output: IndexedFile, inputs: readonly FileMeta[]): JsonObject {
  const rule = partitionRule(region);
  const unit = UNIT_NAMES[region.schema.timeUnit];
  const sequence = inputs.reduce((most, { sequence = 0n }) => (sequence > most ? sequence : most), output.maxSequence);
  return {
    region_id: region.schema.regionId,
    file_id: id,
    time_range: [output.time.min, output.time.max].map((value) => ({ value, unit })),
    level: 1,
    file_size: output.bytes,
    max_row_group_uncompressed_size: output.largestRowGroupBytes,
    index_version: 0,
    ...indexMembers(output.index),
    num_rows: output.rows,
    num_row_groups: output.rowGroups,
    // The server cannot parse a 0.
    sequence: sequence || null,
    // Rows that were not filtered keep their old rule, so that the server goes on filtering them.
    partition_expr: (rule.text && !rule.isApplied ? inputs[0].partitionExpr : rule.text) ?? null,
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
