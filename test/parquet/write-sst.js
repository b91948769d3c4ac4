// Writes GreptimeDB SSTs with parquet-wasm, the Rust writer that the server uses. Shared by tests and benchmarks.
import { writeFileSync } from "node:fs";
import * as arrow from "apache-arrow";
import * as parquet from "parquet-wasm/node";

export const STRING = { String: { size_type: "Utf8" } };
export const DOUBLE = { Float64: {} };
export const timestampType = (unit = "Millisecond") => ({ Timestamp: { [unit]: null } });

/** Region metadata for columns of `{ id, name, role, type, nullable?, default? }`. Tags are keyed in the order given. */
export function regionMetadata(columns, regionId = 4398046511104) {
  return {
    column_metadatas: columns.map(({ id, name, role, type, nullable = role !== "Timestamp", ...rest }) => ({
      column_schema: {
        name,
        data_type: type,
        is_nullable: nullable,
        is_time_index: role === "Timestamp",
        default_constraint: rest.default ?? null,
        metadata: role === "Timestamp" ? { "greptime:time_index": "true" } : (rest.metadata ?? {}),
      },
      semantic_type: role,
      column_id: id,
    })),
    primary_key: columns.filter(({ role }) => role === "Tag").map(({ id }) => id),
    region_id: regionId,
    schema_version: 0,
    primary_key_encoding: "dense",
    partition_expr: "",
  };
}

/** The dense series key of string tags. */
export function seriesKey(tags) {
  const bytes = [];
  for (const tag of tags) {
    if (tag === null) {
      bytes.push(0);
      continue;
    }
    const text = Buffer.from(tag);
    bytes.push(1, text.length > 0 ? 1 : 0);
    for (let at = 0; at < text.length; at += 8) {
      for (let i = at; i < at + 8; i++) bytes.push(text[i] ?? 0);
      bytes.push(Math.min(text.length - at, 9));
    }
  }
  return Buffer.from(bytes);
}

/** A column of numbers without nulls, over a typed array. */
export const numbers = (type, data) => arrow.makeVector(arrow.makeData({ type, length: data.length, data }));

/** A dictionary column: `codes` is a Uint32Array of positions in the vector `values`. */
export function coded(values, codes) {
  const type = new arrow.Dictionary(values.type, new arrow.Uint32());
  // Arrow's IPC writer drops a buffer that two neighbouring columns share.
  return arrow.makeVector(arrow.makeData({ type, length: codes.length, data: codes.slice(), dictionary: values }));
}

/** `columns` are `[name, vector, nullable]` in file order, the last four being time, key, sequence and op type. */
export function wasmTable(columns) {
  const fields = columns.map(([name, vector, nullable]) => new arrow.Field(name, vector.type, nullable));
  const children = columns.map(([, vector]) => vector.data[0]);
  const data = arrow.makeData({ type: new arrow.Struct(fields), length: children[0].length, children });
  const table = new arrow.Table(new arrow.RecordBatch(new arrow.Schema(fields), data));
  return parquet.Table.fromIPCStream(arrow.tableToIPC(table, "stream"));
}

/** The server's settings, for a time index named `ts`. `tune(builder, parquet)` may change them. */
export function writerSettings(metadataJson, { rowGroupRows = 102400, tune = (builder) => builder } = {}) {
  let builder = new parquet.WriterPropertiesBuilder()
    .setCompression(parquet.Compression.ZSTD)
    .setColumnCompression("__op_type", parquet.Compression.UNCOMPRESSED)
    .setMaxRowGroupSize(rowGroupRows)
    .setKeyValueMetadata(new Map([["greptime:metadata", metadataJson]]));
  for (const name of ["ts", "__sequence"]) {
    builder = builder.setColumnDictionaryEnabled(name, false);
    builder = builder.setColumnEncoding(name, parquet.Encoding.DELTA_BINARY_PACKED);
  }
  return tune(builder, parquet).build();
}

/** Returns the size of the file. */
export function writeParquet(path, columns, metadataJson, options) {
  const bytes = parquet.writeParquet(wasmTable(columns), writerSettings(metadataJson, options));
  writeFileSync(path, bytes);
  return bytes.length;
}
