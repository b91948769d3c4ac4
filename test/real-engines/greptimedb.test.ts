import { beforeAll, describe, expect, it } from "vitest";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { copyOf, temporaryDirectory } from "../support/files.ts";
import { seeded } from "../support/random.ts";
import { BINARY, withServer } from "./greptimedb-server.ts";

if (!BINARY) process.stderr.write("GreptimeDB conformance was NOT run: set GREPTIME_BIN to a `greptime` binary.\n");

const TABLES = {
  plain: "",
  filled: "WITH (merge_mode = 'last_non_null')",
  appended: "WITH (append_mode = 'true')",
  parted: "PARTITION ON COLUMNS (host) (host < 'h1', host >= 'h1' AND host < 'h3', host >= 'h3')",
};
const START = Date.UTC(2026, 9, 1);
const STEP = 600_000;

const create = (sql, table: string, options = "") =>
  sql(
    `CREATE TABLE ${table} (host STRING INVERTED INDEX, ts TIMESTAMP TIME INDEX, a DOUBLE, b BIGINT, PRIMARY KEY (host)) ${options}`,
  );

async function writeHistory(sql, table: string, flushes: number, seed: number) {
  const random = seeded(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const field = () => (random() < 0.3 ? "NULL" : below(1000));
  const row = () => `('h${below(4)}', ${START + below(30) * STEP}, ${field()}, ${field()})`;
  for (let flush = 0; flush < flushes; flush++) {
    await sql(`INSERT INTO ${table} (host, ts, a, b) VALUES ${Array.from({ length: 40 }, row).join()}`);
    if (table !== "appended") await sql(`DELETE FROM ${table} WHERE host = 'h${below(4)}' AND a < 400`);
    await sql(`ADMIN flush_table('${table}')`);
  }
}

/** Scans, filters, and a point read of every third time of each series, whether a row is there or not. */
async function answers(sql) {
  const at = (step: number) => `'${new Date(START + step * STEP).toISOString()}'`;
  const points = Array.from({ length: 40 }, (_, n) => `host = 'h${n % 4}' AND ts = ${at(3 * (n >> 2))}`);
  const results = {};
  for (const table of Object.keys(TABLES)) {
    results[`${table} count`] = await sql(`SELECT count(*) FROM ${table}`);
    for (const filter of ["true", "host = 'h1'", "a > 500", `ts >= ${at(12)}`, ...points])
      results[`${table} ${filter}`] = await sql(`SELECT * FROM ${table} WHERE ${filter} ORDER BY host, ts, a, b`);
  }
  return results;
}

const tablesOf = (trees) => [...new Set(trees.map((tree) => tree.name.split(/[.:]/)[1]))].sort();

describe.skipIf(!BINARY)("a real GreptimeDB", () => {
  describe("that has written a home", () => {
    let written: string;
    let before: object;
    beforeAll(async () => {
      written = temporaryDirectory();
      before = await withServer(written, async (sql) => {
        for (const [table, options] of Object.entries(TABLES)) {
          await create(sql, table, options);
          await writeHistory(sql, table, 6, 1);
          await sql(`INSERT INTO ${table} (host, ts, a) VALUES ('unflushed', ${START}, 1)`);
        }
        expect(lsmctl("compact", written).status).toBe(4);
        return answers(sql);
      });
    });

    it.each(["twcs", "swcs --window 3600", "major"])(
      "returns the same rows after %s, and takes new ones",
      async (strategy) => {
        const home = copyOf(written);
        const planned = lsmctlJson("plan", home, "--strategy", "twcs").trees;
        expect(tablesOf(planned.filter((tree) => tree.tasks.length > 0))).toEqual(Object.keys(TABLES).sort());
        const { trees } = lsmctlJson("compact", home, "--strategy", ...strategy.split(" "));
        expect(tablesOf(trees.filter((tree) => tree.rowsIn > 0))).toEqual(Object.keys(TABLES).sort());
        const later = await withServer(home, async (sql) => {
          expect(await answers(sql)).toEqual(before);
          for (const table of Object.keys(TABLES)) await writeHistory(sql, table, 4, 2);
          return answers(sql);
        });
        expect(later).not.toEqual(before);
        expect(await withServer(home, answers)).toEqual(later);
      },
    );

    it("indexes every output of a partitioned table, if build_index is repeated", async () => {
      const home = copyOf(written);
      expect(lsmctl("compact", home, "--no-index", "--strategy", "swcs", "--window", "3600").stdout).toMatch(
        /Repeat it until/,
      );
      await withServer(home, async (sql) => {
        const unindexed = async () =>
          (
            await sql(`SELECT count(*) FROM information_schema.ssts_manifest WHERE index_file_path IS NULL
              AND table_id IN (SELECT table_id FROM information_schema.tables WHERE table_name = 'parted')`)
          )[0][0];
        const left = [await unindexed()];
        while (left.at(-1) > 0 && left.length < 16) {
          await sql("ADMIN build_index('parted')");
          left.push(await unindexed());
        }
        expect([left[0], left.at(-1)]).toEqual([15, 0]);
        expect(await answers(sql)).toEqual(before);
      });
    });
  });

  it("keeps its last_value when a merge is proposed without the file that deletes the last row", async () => {
    const home = temporaryDirectory();
    // This row puts both files in a later window than that of the delete.
    const later = `('z', ${START + 15 * STEP}, 0)`;
    const expected = [
      ["h", 3],
      ["z", 0],
    ];
    const lastValue = (sql) => sql("SELECT host, last_value(a ORDER BY ts) FROM t GROUP BY host ORDER BY host");
    await withServer(home, async (sql) => {
      await create(sql, "t");
      for (const statement of [
        `INSERT INTO t (host, ts, a) VALUES ('h', ${START + STEP}, 1), ('h', ${START + 3 * STEP}, 3), ${later}`,
        `INSERT INTO t (host, ts, a) VALUES ('h', ${START + 2 * STEP}, 2), ('h', ${START + 4 * STEP}, 4), ${later}`,
        "DELETE FROM t WHERE a = 4",
      ]) {
        await sql(statement);
        await sql("ADMIN flush_table('t')");
      }
      expect(await lastValue(sql)).toEqual(expected);
    });
    const { trees } = lsmctlJson("compact", home, "--strategy", "twcs", "--window", "3600");
    expect(await withServer(home, lastValue)).toEqual(expected);
    expect(trees.find((tree) => tree.name === "public.t").rowsIn).toBe(7);
  });

  it("sets no option that stops compact", async () => {
    const home = temporaryDirectory();
    const options = {
      tuned: `WITH (ttl = '100y', skip_wal = 'true', comment = 'x', write_buffer_size = '1MB', sst_format = 'primary_key',
        'memtable.type' = 'time_series', 'index.inverted_index.segment_row_count' = '512')`,
      set_ttl: "",
      unset_ttl: "WITH (ttl = '100y')",
      forever: "WITH (ttl = 'forever')",
      now_append: "WITH (merge_mode = 'last_non_null')",
    };
    const scans = (sql) =>
      Promise.all(Object.keys(options).map((table) => sql(`SELECT * FROM ${table} ORDER BY host, ts, a, b`)));
    const before = await withServer(home, async (sql) => {
      await sql("ALTER DATABASE public SET 'ttl' = '200y'");
      for (const [table, clause] of Object.entries(options)) {
        await create(sql, table, clause);
        await writeHistory(sql, table, 2, 1);
      }
      await sql("ALTER TABLE set_ttl SET 'ttl' = '36500d', 'compaction.twcs.trigger_file_num' = '2'");
      await sql("ALTER TABLE unset_ttl UNSET 'ttl'");
      await sql("ALTER TABLE now_append SET 'append_mode' = 'true'");
      await sql("COMMENT ON TABLE forever IS 'kept'");
      await create(sql, "dropped");
      await writeHistory(sql, "dropped", 2, 1);
      await sql("DROP TABLE dropped");
      return scans(sql);
    });
    const { trees } = lsmctlJson("compact", home, "--strategy", "major", "--verify");
    expect(tablesOf(trees.filter((tree) => tree.rowsIn > 0))).toEqual(Object.keys(options).sort());
    expect(await withServer(home, scans)).toEqual(before);
  });
});
