import { readFileSync } from "node:fs";
import * as arrow from "apache-arrow";
import * as parquet from "parquet-wasm/node";
import type { InputFile } from "../../src/engines/greptimedb/read/sst.ts";
import { coded, DOUBLE, regionMetadata, STRING, seriesKey, timestampType, writeParquet } from "./write-sst.js";

export interface Row {
  host: string | null;
  /** Milliseconds. */
  ts: number;
  sequence: number;
  op: "put" | "delete";
  a?: number | null;
  b?: string | null;
}

export interface SstOptions {
  rowGroupRows?: number;
  format?: "flat" | "primary_key";
  /** Write the rows as given, to make a file that is out of order. */
  unsorted?: boolean;
  tune?: (builder: parquet.WriterPropertiesBuilder, library: typeof parquet) => parquet.WriterPropertiesBuilder;
}

const COLUMNS = [
  { id: 0, name: "ts", role: "Timestamp", type: timestampType() },
  { id: 1, name: "host", role: "Tag", type: STRING },
  { id: 2, name: "a", role: "Field", type: DOUBLE },
  { id: 3, name: "b", role: "Field", type: STRING },
];

/** The `metadata` of a manifest's Change action for the files that `writeSst` writes: table 1024, region 0. */
export const METADATA = regionMetadata(COLUMNS);
export const METADATA_JSON = JSON.stringify(METADATA);

export const inFileOrder = (x: Row, y: Row) =>
  Buffer.compare(seriesKey([x.host]), seriesKey([y.host])) || x.ts - y.ts || y.sequence - x.sequence;

/** Writes at least one row, sorted but not deduplicated, and returns what the manifest would say of the file. */
export function writeSst(path: string, given: readonly Row[], options: SstOptions = {}): InputFile {
  const rows = options.unsorted ? given : given.toSorted(inFileOrder);
  const vector = (type: arrow.DataType, pick: (row: Row) => unknown) => arrow.vectorFromArray(rows.map(pick), type);
  const keys = vector(new arrow.Binary(), (row) => seriesKey([row.host]));
  const columns = [
    ["host", vector(new arrow.Dictionary(new arrow.Utf8(), new arrow.Uint32()), (row) => row.host), true],
    ["a", vector(new arrow.Float64(), (row) => row.a ?? null), true],
    ["b", vector(new arrow.Utf8(), (row) => row.b ?? null), true],
    ["ts", vector(new arrow.TimestampMillisecond(), (row) => row.ts), false],
    ["__primary_key", coded(keys, Uint32Array.from(rows.keys())), false],
    ["__sequence", vector(new arrow.Uint64(), (row) => BigInt(row.sequence)), false],
    ["__op_type", vector(new arrow.Uint8(), (row) => (row.op === "put" ? 1 : 0)), false],
  ];
  const bytes = writeParquet(path, columns.slice(options.format === "primary_key" ? 1 : 0), METADATA_JSON, options);
  const times = rows.map((row) => row.ts).sort((x, y) => x - y);
  const sequence = rows.reduce((highest, row) => Math.max(highest, row.sequence), 0);
  return {
    path,
    bytes,
    rows: rows.length,
    rowGroups: Math.ceil(rows.length / (options.rowGroupRows ?? 102400)),
    time: { min: BigInt(times[0]), max: BigInt(times[times.length - 1]) },
    sequence: sequence > 0 ? BigInt(sequence) : undefined,
  };
}

/** A file as the server's own Parquet library reads it. */
export const readTable = (path: string) => arrow.tableFromIPC(parquet.readParquet(readFileSync(path)).intoIPCStream());

/** The rows of a flat file with `COLUMNS`, in file order. */
export function readSst(path: string): Required<Row>[] {
  return readTable(path)
    .toArray()
    .map(({ host, ts, a, b, __sequence, __op_type }) => {
      return { host, ts: Number(ts), sequence: Number(__sequence), op: __op_type === 1 ? "put" : "delete", a, b };
    });
}
