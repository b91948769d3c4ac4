// Indexes and rollups of unusual values and sizes, judged by a real GreptimeDB.
import { describe, expect, it } from "vitest";
import { lsmctlJson } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { BINARY, withServer } from "./greptimedb-server.ts";

const LONG = 600_000;

function run(command: string, home: string, ...flags: string[]) {
  const { trees, errors } = lsmctlJson(command, home, ...flags);
  expect([errors, trees.filter(({ ok }) => !ok)]).toEqual([[], []]);
  return trees;
}

async function answers(sql, queries: string[]) {
  const rows = {};
  for (const query of queries) rows[query] = await sql(query);
  return rows;
}

const floats = (type: string) => [`'NaN'::${type}`, `-('NaN'::${type})`, `-(0.0::${type})`, `'-inf'::${type}`];
const VALUES = {
  DOUBLE: floats("DOUBLE"),
  FLOAT: floats("FLOAT"),
  DATE: ["'1960-01-01'", "'2026-01-01'"],
  "DECIMAL(38, 5)": ["-1.5", "12"],
  VARBINARY: ["X''", "X'00'", "X'ff01'"],
  "TIMESTAMP(9)": ["'1960-01-01 00:00:00'", "'2026-01-01 00:00:00'"],
  "BIGINT UNSIGNED": ["18446744073709551615", "0"],
  STRING: ["''", "NULL"],
};

describe.skipIf(!BINARY)("a real GreptimeDB", { timeout: LONG }, () => {
  it("writes indexes of extreme values that pass verify, and finds those values through ours", async () => {
    const home = temporaryDirectory();
    const queries = [];
    const before = await withServer(home, async (sql) => {
      for (const [at, [type, values]] of Object.entries(VALUES).entries()) {
        await sql(`CREATE TABLE t${at} (ts TIMESTAMP TIME INDEX, a ${type} INVERTED INDEX,
          b ${type} SKIPPING INDEX WITH (granularity = 1), c ${type} SKIPPING INDEX WITH (granularity = 2), PRIMARY KEY (c))
          WITH ('index.inverted_index.segment_row_count' = '1', sst_format = '${at % 2 ? "primary_key" : "flat"}')`);
        for (const file of [0, 1]) {
          await sql(`INSERT INTO t${at} VALUES ${values.map((v, row) => `(${2 * row + file - 3}, ${[v, v, v]})`)}`);
          await sql(`ADMIN flush_table('t${at}')`);
        }
        // The server's answers for a negative NaN change even with its own compaction.
        const wanted = values.filter((value) => !value.startsWith("-('NaN"));
        for (const test of ["a =", "b =", "c =", "a >="])
          queries.push(...wanted.map((value) => `SELECT ts FROM t${at} WHERE ${test} ${value} ORDER BY ts`));
      }
      return answers(sql, queries);
    });
    expect(run("compact", home, "-s", "major", "--verify").filter(({ tasksDone }) => tasksDone === 0)).toEqual([]);
    expect(await withServer(home, (sql) => answers(sql, queries))).toEqual(before);
  });

  it("finds rows through an inverted index that was sorted on disk", async () => {
    const home = temporaryDirectory();
    const queries = ["= 'c7919'", "= 'c244574'", "< 'c10001'", "BETWEEN 'c2999' AND 'c3'", "~ '^c12.45$'"].map(
      (test) => `SELECT ts FROM big WHERE code ${test} ORDER BY ts`,
    );
    const before = await withServer(home, async (sql) => {
      await sql("CREATE TABLE big (ts TIMESTAMP TIME INDEX, code STRING) WITH (append_mode = 'true')");
      await sql(`INSERT INTO big SELECT to_timestamp_millis(value), concat('c', value * 7919 % 300007)
        FROM generate_series(1, 300000)`);
      await sql("ADMIN flush_table('big')");
      const unindexed = await answers(sql, queries);
      await sql("ALTER TABLE big MODIFY COLUMN code SET INVERTED INDEX");
      return unindexed;
    });
    run("compact", home, "-s", "major", "--build-index", "--memory", "160MiB", "--verify");
    await withServer(home, async (sql) => {
      expect(await answers(sql, queries)).toEqual(before);
      expect(String(await sql(`EXPLAIN ANALYZE VERBOSE ${queries[0]}`))).toContain('"rows_inverted_filtered":298976');
    });
  });

  it("reads rollups of decimals before 1970, of a table partitioned on a field, and beside JSON2", async () => {
    const home = temporaryDirectory();
    await withServer(home, async (sql) => {
      await sql(
        `CREATE TABLE early (ts TIMESTAMP(9) TIME INDEX, d DECIMAL(30, 2), f FLOAT, u INT UNSIGNED INVERTED INDEX)`,
      );
      await sql(
        `INSERT INTO early VALUES (-60000000001, 1, 1, 1), (-60000000000, -2.25, 0.5, 4000000000), (-1, 1.01, 2, 7)`,
      );
      await sql(
        `CREATE TABLE parted (ts TIMESTAMP(0) TIME INDEX, k INT, n INT) PARTITION ON COLUMNS (k) (k < 10, k >= 10)`,
      );
      await sql("INSERT INTO parted VALUES (1, 6, 1), (2, 7, 2)");
      await sql(
        `CREATE TABLE docs (ts TIMESTAMP TIME INDEX, j JSON2, n INT INVERTED INDEX) WITH (append_mode = 'true')`,
      );
      for (const [ts, json] of ['{"a": 1}', '{"a": 2, "b": "x"}'].entries()) {
        await sql(`INSERT INTO docs VALUES (${ts}, '${json}', 4)`);
        await sql("ADMIN flush_table('docs')");
      }
      for (const table of ["early", "parted"]) await sql(`ADMIN flush_table('${table}')`);
    });
    run("compact", home, "--rollup", "1d:1m", "--aggregate", "sum", "--force", "--verify");
    await withServer(home, async (sql) => {
      expect(await sql("SELECT ts, d::STRING, f FROM early WHERE u = 4000000007")).toEqual([[-1, "-1.24", 2.5]]);
      expect(await sql("SELECT * FROM parted WHERE k = 7")).toEqual([[2, 7, 3]]);
      expect(await sql("SELECT ts, j.b FROM docs WHERE n = 8")).toEqual([[1, "x"]]);
    });
  });
});
