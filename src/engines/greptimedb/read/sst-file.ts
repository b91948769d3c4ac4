// One SST by itself, in the schema that its footer holds.
import { basename } from "node:path";
import { readFooter } from "../../../formats/parquet/footer.ts";
import { decoding, decodingLater, refused } from "../../../model/errors.ts";
import type { Settings } from "../../../model/settings.ts";
import { NANOS_PER } from "../../../model/time.ts";
import type { Workspace } from "../../../runtime/jobs.ts";
import type { Store } from "../../../storage/store.ts";
import type { DataFile, Rows } from "../../rows.ts";
import { countDeletes, statedBounds } from "./footer-facts.ts";
import { ALL_TIME } from "./order.ts";
import { sourceRows } from "./rows.ts";
import { METADATA_KEY, parseSchema, type TableColumn, timeUnitOf } from "./schema.ts";
import { FROM_END } from "./sst.ts";

const namesOf = (columns: readonly TableColumn[]): string => columns.map(({ name }) => name).join(", ") || "none";

export async function openSstFile(store: Store, path: string): Promise<DataFile> {
  const footer = await decodingLater(path, store.decode(path, readFooter));
  const metadataJson = footer.keyValues.get(METADATA_KEY);
  if (metadataJson === undefined) {
    throw refused(
      `${path}: this Parquet file is not one of GreptimeDB's: its footer lacks ${METADATA_KEY}`,
      "Give a file from a region's folder, or read this one with a tool such as DuckDB.",
    );
  }
  const schema = decoding(path, () => parseSchema(metadataJson));
  const timeUnit = timeUnitOf(schema.time);
  const time = statedBounds(footer, FROM_END.time, "signed");
  const bytes = (await store.stat(path))?.bytes ?? 0;
  const input = { path, bytes, rows: footer.rows, rowGroups: footer.groups.length, time: time ?? ALL_TIME };
  const file = {
    id: basename(path),
    level: 0,
    bytes,
    rows: footer.rows,
    tombstones: await countDeletes(store, input),
    time: time && { min: time.min * NANOS_PER[timeUnit], max: time.max * NANOS_PER[timeUnit] },
    sequences: statedBounds(footer, FROM_END.sequence, "unsigned"),
  };
  // Append mode hides no row.
  const source = { inputs: [input], metadataJson, mode: "append" } as const;
  return {
    layout: "windows",
    strategy: "twcs",
    files: [file],
    timeUnit,
    details: {
      format: `GreptimeDB SST, ${schema.sparse ? "sparse" : "dense"} keys`,
      tags: namesOf(schema.tags),
      fields: namesOf(schema.fields),
      "time index": `${schema.time.name} (${timeUnit})`,
      "row groups": String(footer.groups.length),
    },
    rows: (settings: Settings, workspace: Workspace): Rows =>
      sourceRows({ store, path, source, showsVersions: true }, settings, workspace),
  };
}
