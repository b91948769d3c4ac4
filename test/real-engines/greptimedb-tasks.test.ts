// Indexes, rollups and repartitions, judged by a real GreptimeDB.
import { beforeAll, describe, expect, it } from "vitest";
import { indexQueries, START, writeIndexedTables } from "../greptimedb/indexed-tables.ts";
import {
  AGGREGATES,
  dateBinQuery,
  ROLLED_TABLES,
  ROLLUP,
  rowsQuery,
  writeRollupTables,
} from "../greptimedb/rollup-tables.ts";
import { lsmctlJson } from "../support/cli.ts";
import { copyOf, temporaryDirectory } from "../support/files.ts";
import { BINARY, withServer } from "./greptimedb-server.ts";

const LONG = 1_800_000;

function compacted(home: string, ...flags: string[]) {
  const copy = copyOf(home);
  const { trees, errors } = lsmctlJson("compact", copy, ...flags);
  expect(errors).toEqual([]);
  expect(trees.some((tree) => tree.tasksDone > 0)).toBe(true);
  return copy;
}

async function each(queries: string[], ask) {
  const results = {};
  for (const query of queries) results[query] = await ask(query);
  return results;
}

const rowsOf = (sql) => async (query: string) => (await sql(`SELECT ts ${query}`)).sort().join();

/** The share of the rows that the scan's indexes leave to be read. A plan may show a scan's figures twice. */
const rowsLeftBy = (sql) => async (query: string) => {
  const plan = (await sql(`EXPLAIN ANALYZE VERBOSE SELECT ts ${query}`)).join();
  const sum = (name: string) =>
    [...plan.matchAll(new RegExp(`"${name}":(\\d+)`, "g"))].reduce((all, [, n]) => all + +n, 0);
  return 1 - sum("rows_(?:inverted|bloom|fulltext)_filtered") / (sum("rows_before_filter") || 1);
};

async function buildIndexes(sql) {
  const unindexed = `SELECT DISTINCT table_name FROM information_schema.ssts_manifest s JOIN information_schema.tables t
    ON s.table_id = t.table_id WHERE index_file_path IS NULL AND region_group = 0`;
  for (let tries = 0; tries < 20; tries++)
    for (const [table] of await sql(unindexed)) await sql(`ADMIN build_index('${table}')`);
  expect(await sql(unindexed)).toEqual([]);
}

/** Compares our indexes with none, and with those that the server builds for the same files. */
async function expectIndexesWork(written: string, queries: string[]) {
  const ask = async (sql) => ({ rows: await each(queries, rowsOf(sql)), left: await each(queries, rowsLeftBy(sql)) });
  const [none, theirs] = await withServer(compacted(written, "-s", "major", "--no-index"), async (sql) => {
    const before = await ask(sql);
    await buildIndexes(sql);
    return [before, await ask(sql)];
  });
  const ours = await withServer(compacted(written, "-s", "major", "--verify"), ask);
  // The server's own indexes change a few answers: a null in an integer tag, a word beside an underscore, a lowered İ.
  expect(ours.rows).toEqual(theirs.rows);
  expect(queries.filter((query) => ours.rows[query] !== none.rows[query]).length).toBeLessThan(queries.length / 25);
  expect(queries.filter((query) => ours.left[query] > 2 * theirs.left[query])).toEqual([]);
  const pruned = queries.filter((query) => ours.rows[query] !== "" && ours.left[query] < none.left[query]);
  expect(pruned.length).toBeGreaterThan(queries.length / 3);
}

describe.skipIf(!BINARY)("a real GreptimeDB", () => {
  it(
    "finds the same rows through our indexes as without any, and prunes as with its own",
    async () => {
      const written = temporaryDirectory();
      await withServer(written, (sql) => writeIndexedTables(sql, 700));
      await expectIndexesWork(written, indexQueries(300));
    },
    LONG,
  );

  it(
    "does so in a file of several row groups, with the default options",
    async () => {
      const written = temporaryDirectory();
      await withServer(written, async (sql) => {
        await sql(`CREATE TABLE big (ts TIMESTAMP TIME INDEX, code STRING INVERTED INDEX, trace_id STRING SKIPPING INDEX,
          msg STRING FULLTEXT INDEX) WITH (append_mode = 'true')`);
        for (const file of [0, 1]) {
          await sql(`INSERT INTO big SELECT to_timestamp_millis(${START + file} + 2 * value), concat('c', value % 20011),
            concat('t', value * 7), concat('Took ', value % 30011, ' ms') FROM generate_series(1, 60000)`);
          await sql("ADMIN flush_table('big')");
        }
      });
      const conditions = (n: number) => [
        `code = 'c${n % 20011}'`,
        `trace_id = 't${7 * n}'`,
        `matches_term(msg, '${n % 30011}')`,
      ];
      const queries = [1, 511, 512, 5120, 51199, 51200, 51201, 60000].flatMap(conditions);
      await expectIndexesWork(
        written,
        queries.map((condition) => `FROM big WHERE ${condition}`),
      );
    },
    LONG,
  );

  describe("that has rows to roll up", () => {
    const tables = Object.keys(ROLLED_TABLES);
    let written: string;
    let binned: object;
    beforeAll(async () => {
      written = temporaryDirectory();
      binned = await withServer(written, async (sql) => {
        await writeRollupTables(sql);
        return each(
          tables.flatMap((table) => AGGREGATES.map((name) => dateBinQuery(table, name))),
          sql,
        );
      });
    });

    it.each(AGGREGATES)("returns what its date_bin query did, after a rollup by %s", (aggregate) =>
      withServer(compacted(written, ...ROLLUP, "--aggregate", aggregate), async (sql) => {
        for (const table of tables) expect(await sql(rowsQuery(table))).toEqual(binned[dateBinQuery(table, aggregate)]);
      }),
    );
  });
});
