import * as arrow from "apache-arrow";
import type { InputFile } from "../../src/engines/greptimedb/read/sst.ts";
import { newPath } from "./context.ts";
import type { SstOptions } from "./sst-builder.ts";
import { coded, numbers, regionMetadata, timestampType, writeParquet } from "./write-sst.js";

export interface Column {
  id: number;
  name: string;
  type: object;
  role?: "Tag" | "Field";
  nullable?: boolean;
  default?: object;
  metadata?: Record<string, string>;
}

export const metadataOf = (columns: Column[], extra = {}) =>
  JSON.stringify({
    ...regionMetadata([
      { id: 0, name: "ts", role: "Timestamp", type: timestampType() },
      ...columns.map((column) => ({ role: "Field", ...column })),
    ]),
    ...extra,
  });

export interface TableOptions extends SstOptions {
  /** Hexadecimal, one a row. Empty by default. */
  keys?: string[];
  times?: bigint[];
  sequence?: bigint;
  metadata?: object;
}

/** An SST of puts with any columns, by default at times 0, 1, 2 and so on. Those without a vector are not stored. */
export function tableSst(columns: (Column & { vector?: arrow.Vector })[], options: TableOptions = {}): InputFile {
  const stored = columns.filter((column) => column.vector);
  const rows = stored[0]?.vector?.length ?? options.keys?.length ?? 1;
  const { keys = [""], sequence = 1n, times = Array.from({ length: rows }, (_, at) => BigInt(at)) } = options;
  const keyValues = arrow.vectorFromArray(
    keys.map((key) => Buffer.from(key, "hex")),
    new arrow.Binary(),
  );
  const path = newPath();
  const all = [
    ...stored.map(({ name, vector, nullable = true }) => [name, vector, nullable]),
    ["ts", numbers(new arrow.TimestampMillisecond(), BigInt64Array.from(times)), false],
    ["__primary_key", coded(keyValues, options.keys ? Uint32Array.from(keys.keys()) : new Uint32Array(rows)), false],
    ["__sequence", numbers(new arrow.Uint64(), new BigUint64Array(rows).fill(sequence)), false],
    ["__op_type", numbers(new arrow.Uint8(), new Uint8Array(rows).fill(1)), false],
  ];
  const bytes = writeParquet(path, all, metadataOf(columns, options.metadata), options);
  const sorted = BigInt64Array.from(times).sort();
  return { path, bytes, rows, rowGroups: 0, time: { min: sorted[0], max: sorted[rows - 1] } };
}
