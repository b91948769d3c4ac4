import { execFileSync } from "node:child_process";
import { dirname, join } from "node:path";
import { bytesBelow, filesBelow, lsmctl, script } from "../harness/bench.js";
import { FIELDS } from "./metrics.js";
import { regionOf } from "./region.js";

const DUCKDB = "bench/greptimedb/duckdb.js";
const quoted = (path) => `'${path.replaceAll("'", "''")}'`;
const sstsIn = (directory) => quoted(join(directory, "*.parquet"));

/** The count of the rows and a hash of their values, read by DuckDB. The server does not keep sequences, so they are left out. */
export function fingerprint(directory, condition = "true") {
  const rows = `SELECT * EXCLUDE (__sequence) FROM ${sstsIn(directory)} WHERE ${condition}`;
  const [program, ...args] = script(DUCKDB, `SELECT count(*), sum(hash(*COLUMNS(*))) FROM (${rows})`);
  return execFileSync(program, args, { encoding: "utf8" }).trim();
}

/** Like its peers it writes one file however large, unless the flags cut it. */
export function ours(flags = {}, label = "lsmctl") {
  const all = { strategy: "major", "merge-mode": "last_row", "max-output-file-size": 0, threads: 2, ...flags };
  const args = Object.entries(all).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, value]));
  return {
    label,
    command: (home) => lsmctl("compact", home, ...args, "--json"),
    output: (home) => bytesBelow(regionOf(home), ".parquet"),
    result: (home) => fingerprint(regionOf(home)),
  };
}

export function withoutNativeZstd(contender) {
  const preload = `NODE_OPTIONS=--import=${new URL("without-native-zstd.js", import.meta.url)}`;
  const command = (home) => ["env", preload, ...contender.command(home)];
  return { ...contender, label: `${contender.label} without zstd-napi`, command };
}

const lastNonNull = FIELDS.map((name) => `arg_max(${name}, __sequence) AS ${name}`).join(", ");
/** Steps of five minutes. `value` gives a field's aggregate. */
const rolledUp = (value) => (files) =>
  `SELECT hostname, dc, rack, ${FIELDS.map((name) => `${value(name)} AS ${name}`)}, max(ts) AS ts, __primary_key,
    max(__sequence) AS __sequence, __op_type FROM (${QUERIES.last_row(files)})
    GROUP BY hostname, dc, rack, __primary_key, __op_type, epoch_ms(ts) // 300000`;
const QUERIES = {
  rollup_last: rolledUp((name) => `arg_max(${name}, ts)`),
  rollup_max: rolledUp((name) => `max(${name})`),
  last_row: (files) =>
    `FROM ${files} QUALIFY row_number() OVER (PARTITION BY __primary_key, ts ORDER BY __sequence DESC) = 1`,
  last_non_null: (files) =>
    `SELECT hostname, dc, rack, ${lastNonNull}, ts, __primary_key, max(__sequence) AS __sequence, __op_type FROM ${files} GROUP BY ALL`,
  append: (files) => `FROM ${files}`,
};

/** With `windows`, a list of `[from, to]` in milliseconds, it merges once and writes a file for each. */
export function duckdb(mode, windows) {
  const outputs = (home) => dirname(regionOf(home));
  const copy = (query, home, name) =>
    `COPY (${query}) TO ${quoted(join(outputs(home), `${name}.parquet`))} (COMPRESSION zstd, COMPRESSION_LEVEL 1, ROW_GROUP_SIZE 102400);`;
  function statements(home) {
    const merged = `${QUERIES[mode](sstsIn(regionOf(home)))} ORDER BY __primary_key, ts`;
    if (!windows) return copy(merged, home, "merged");
    const inWindow = ([from, to]) => `FROM merged WHERE ts >= epoch_ms(${from}) AND ts < epoch_ms(${to})`;
    return `CREATE TABLE merged AS ${merged}; ${windows.map((window, at) => copy(inWindow(window), home, at)).join(" ")}`;
  }
  return {
    label: "DuckDB",
    command: (home) => script(DUCKDB, statements(home)),
    output: (home) => bytesBelow(home, ".parquet") - bytesBelow(regionOf(home), ".parquet"),
    result: (home) => fingerprint(outputs(home)),
  };
}

export const zstdAlone = {
  label: "zstd alone",
  readOnly: true,
  command: (home) => script("bench/greptimedb/zstd-alone.js", ...filesBelow(home, ".parquet")),
};
