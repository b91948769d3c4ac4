import * as z from "zod/mini";
import type { JsonObject } from "../../../formats/json.ts";
import { COUNT, checked, INTEGER } from "../../../formats/shape.ts";
import { damaged } from "../../../model/errors.ts";
import type { Span } from "../../../model/span.ts";
import { NANOS_PER, type TimeUnit } from "../../../model/time.ts";
import type { SstFile } from "../../../model/tree.ts";

export type IndexKind = "InvertedIndex" | "FulltextIndex" | "BloomFilterIndex";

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
  readonly indexBytes: number;
  /** Each rebuild writes a new file, whose name has the next version. */
  readonly indexVersion: number;
  /** The kinds of index that each column has, by its id. */
  readonly indexes: ReadonlyMap<number, readonly string[]>;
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
export const FILE_ID = z.custom<string>((id) => typeof id === "string" && WHOLE_UUID.test(id), "a UUID");
const TIMESTAMP = z.object({ value: INTEGER, unit: z.string() });
const FILE_ENTRY = z.object({
  file_id: FILE_ID,
  region_id: z.nullish(INTEGER),
  level: z.nullish(COUNT),
  file_size: z.nullish(COUNT),
  num_rows: z.nullish(COUNT),
  num_row_groups: z.nullish(COUNT),
  time_range: z.tuple([TIMESTAMP, TIMESTAMP], z.unknown()),
  sequence: z.nullish(INTEGER),
  partition_expr: z.nullish(z.string()),
  index_file_id: z.nullish(FILE_ID),
  available_indexes: z.nullish(z.array(z.unknown())),
  index_file_size: z.nullish(COUNT),
  index_version: z.nullish(COUNT),
  indexes: z.nullish(z.array(z.object({ column_id: COUNT, created_indexes: z.array(z.string()) }))),
});

export function highestSequence(metas: readonly FileMeta[]): bigint {
  return metas.reduce((most, { sequence = 0n }) => (sequence > most ? sequence : most), 0n);
}

export function parseFileMeta(json: JsonObject): FileMeta {
  const entry = checked(FILE_ENTRY, json);
  const id = entry.file_id;
  const level = entry.level ?? 0;
  const [first, last] = entry.time_range;
  if (level > 1) throw damaged(`${id} is on level ${level}, and only 0 and 1 exist`);
  if (entry.sequence === 0) throw damaged(`${id} has the sequence 0, which the server cannot parse`);
  if (first.value > last.value || first.unit !== last.unit) throw damaged(`the time range of ${id} is not valid`);
  return {
    id,
    regionId: BigInt(entry.region_id ?? 0),
    level,
    bytes: entry.file_size ?? 0,
    rows: entry.num_rows ?? 0,
    rowGroups: entry.num_row_groups ?? 0,
    time: { min: BigInt(first.value), max: BigInt(last.value) },
    timeUnit: unitNamed(first.unit),
    sequence: entry.sequence ? BigInt(entry.sequence) : undefined,
    partitionExpr: entry.partition_expr || undefined,
    indexId: entry.index_file_id ?? id,
    hasIndex: (entry.available_indexes ?? []).length > 0,
    indexBytes: entry.index_file_size ?? 0,
    indexVersion: entry.index_version ?? 0,
    indexes: new Map(entry.indexes?.map((column) => [column.column_id, column.created_indexes])),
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
