import { asArray, asCount, asInteger, asObject, asString, type Json, type JsonObject } from "../../../formats/json.ts";
import { damaged } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { NANOS_PER, type TimeUnit } from "../../../model/time.ts";
import type { SstFile } from "../../../model/tree.ts";

/** A manifest's entry for one SST. Sizes and counts are 0 where an old server did not record them. */
export interface FileMeta {
  readonly id: string;
  /** The region that wrote it, and whose folder holds it. 0 if not recorded. */
  readonly regionId: bigint;
  readonly level: number;
  readonly bytes: number;
  readonly rows: number;
  readonly rowGroups: number;
  /** In `timeUnit`. */
  readonly time: Span<bigint>;
  readonly timeUnit: TimeUnit;
  /** No row's sequence is higher. */
  readonly sequence?: bigint;
  readonly partitionExpr?: string;
  /** The stem of its index files' names. */
  readonly indexId: string;
  readonly hasIndex: boolean;
  /** The entry as it was read, which the edit that removes the file repeats. */
  readonly json: JsonObject;
}

export const UUID = "[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}";
const WHOLE_UUID = new RegExp(`^${UUID}$`);

export const UNIT_NAMES: Readonly<Record<TimeUnit, string>> = {
  s: "Second",
  ms: "Millisecond",
  us: "Microsecond",
  ns: "Nanosecond",
};
const UNITS = new Map(Object.entries(UNIT_NAMES).map(([unit, name]) => [name, unit as TimeUnit]));

export function unitNamed(name: string): TimeUnit {
  const unit = UNITS.get(name);
  if (!unit) throw damaged(`"${name}" is no time unit`);
  return unit;
}

/** Ids become file names, so nothing but a UUID may pass. */
export function asFileId(value: Json | undefined): string {
  const id = asString(value, "file_id");
  if (!WHOLE_UUID.test(id)) throw damaged(`the file id "${id.slice(0, 60)}" is not a UUID`);
  return id;
}

function parseTimeRange(value: Json | undefined, id: string): Pick<FileMeta, "time" | "timeUnit"> {
  const [first, last] = asArray(value, "time_range").map((end) => asObject(end, "time_range"));
  const time = { min: asInteger(first?.value, "time_range"), max: asInteger(last?.value, "time_range") };
  if (time.min > time.max || first.unit !== last.unit) throw damaged(`the time range of ${id} is not valid`);
  return { time, timeUnit: unitNamed(asString(first.unit, "a time unit")) };
}

export function parseFileMeta(value: Json | undefined): FileMeta {
  const json = asObject(value, "a file entry");
  const id = asFileId(json.file_id);
  const level = asCount(json.level ?? 0, "level");
  if (level > 1) throw damaged(`${id} is on level ${level}, and only 0 and 1 exist`);
  if (json.sequence === 0) throw damaged(`${id} has the sequence 0, which the server cannot parse`);
  return {
    id,
    regionId: asInteger(json.region_id ?? 0, "region_id"),
    level,
    bytes: asCount(json.file_size ?? 0, "file_size"),
    rows: asCount(json.num_rows ?? 0, "num_rows"),
    rowGroups: asCount(json.num_row_groups ?? 0, "num_row_groups"),
    ...parseTimeRange(json.time_range, id),
    sequence: json.sequence ? asInteger(json.sequence, "sequence") : undefined,
    partitionExpr: json.partition_expr ? asString(json.partition_expr, "partition_expr") : undefined,
    indexId: json.index_file_id ? asFileId(json.index_file_id) : id,
    hasIndex: asArray(json.available_indexes ?? [], "available_indexes").length > 0,
    json,
  };
}

export function toSstFile(meta: FileMeta): SstFile {
  const scale = NANOS_PER[meta.timeUnit];
  return {
    id: meta.id,
    level: meta.level,
    bytes: meta.bytes,
    rows: meta.rows || undefined,
    time: { min: meta.time.min * scale, max: meta.time.max * scale },
    // The manifest records only the highest.
    sequences: meta.sequence === undefined ? undefined : { min: 0n, max: meta.sequence },
  };
}
