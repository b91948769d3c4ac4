import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { json, run, savedAs } from "../../cli/harness.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { BINARY, withCluster, withServer } from "../greptimedb-server.ts";
import { BUCKET, CREDENTIALS } from "./seaweed.js";
import { done, useBucket } from "./support.ts";

const TABLES = {
  plain: "",
  filled: "WITH (merge_mode = 'last_non_null', comment = 'not append_mode=true')",
  appended: "WITH (append_mode = 'true', ttl = '36500d')",
  parted: "PARTITION ON COLUMNS (host) (host < 'h2', host >= 'h2')",
};
const HOUR = 3_600_000;
const START = Date.UTC(2026, 9, 1);
const SST = /\.parquet$/;

/** Files in two windows, which overwrite and delete each other's rows. */
async function flush(sql, round: number) {
  for (const table of Object.keys(TABLES)) {
    for (const hour of [0, 5]) {
      const row = (n: number) =>
        `('h${n % 4}', ${START + hour * HOUR + ((n + round) % 7) * 1000}, ${n % 3 ? round * 100 + n : "NULL"})`;
      await sql(`INSERT INTO ${table} (host, ts, a) VALUES ${Array.from({ length: 12 }, (_, n) => row(n)).join()}`);
      if (table !== "appended") await sql(`DELETE FROM ${table} WHERE host = 'h${round % 4}' AND a < 105`);
      await sql(`ADMIN flush_table('${table}')`);
    }
  }
}

const answers = (sql) =>
  Promise.all(
    Object.keys(TABLES).flatMap((table) =>
      ["true", "host = 'h1'"].map((filter) => sql(`SELECT * FROM ${table} WHERE ${filter} ORDER BY host, ts, a`)),
    ),
  );

/** All five regions are merged, some in more than one edit. */
function expectMerges(trees) {
  const counts = trees.map(({ tasksDone }) => tasksDone);
  expect([counts.length, Math.min(...counts) > 0, Math.max(...counts) > 1]).toEqual([5, true, true]);
}

describe.skipIf(!BINARY)("a real GreptimeDB on a bucket", () => {
  const bucket = useBucket();

  async function installation() {
    const held = await bucket.holding();
    const home = temporaryDirectory();
    const storage = {
      type: "S3",
      bucket: BUCKET,
      root: held.root,
      endpoint: bucket.server.endpoint,
      region: "us-east-1",
      access_key_id: CREDENTIALS.accessKeyId,
      secret_access_key: CREDENTIALS.secretAccessKey,
      disable_ec2_metadata: true,
    };
    return { ...held, home, storage, serve: (use) => withServer(home, use, storage) };
  }

  async function fill(sql) {
    for (const [table, options] of Object.entries(TABLES))
      await sql(
        `CREATE TABLE ${table} (host STRING INVERTED INDEX, ts TIMESTAMP TIME INDEX, a DOUBLE, PRIMARY KEY (host)) ${options}`,
      );
    for (const round of [0, 1, 2, 3]) await flush(sql, round);
  }

  /** What `SELECT * FROM information_schema.tables` gives, as objects. */
  async function exportOf(sql) {
    const names = (await sql("DESCRIBE information_schema.tables")).map(([name]) => name);
    const rows = await sql("SELECT * FROM information_schema.tables");
    return savedAs(
      "tables.json",
      rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]]))),
    );
  }

  it("returns the same rows after compact, undo and prune, with its caches in place", async () => {
    const { url, home, serve, names } = await installation();
    const args = [url, "--catalog", home];
    const compact = ["compact", ...args, "--stopped", "--window", "3600"];
    const [before, exported] = await serve(async (sql) => {
      await fill(sql);
      expect((await json(...compact)).status).toBe(4);
      return [await answers(sql), await exportOf(sql)];
    });
    expect(readdirSync(join(home, "cache/object/manifest")).length).toBeGreaterThan(0);
    expect(existsSync(join(home, "data/greptime/public"))).toBe(false);
    const described = async (catalog: string) =>
      (await done("inspect", url, "--catalog", catalog)).trees.map(({ name, options }) => [name, options]);
    expect(await described(exported)).toEqual(await described(home));

    const original = await names(SST);
    const compacted = (await done(...compact)).trees.filter(({ name }) => name.startsWith("public."));
    expectMerges(compacted);
    expect(await serve(answers)).toEqual(before);
    await done("undo", ...args, "--stopped");
    expect(await serve(answers)).toEqual(before);
    await done(...compact);
    await done("prune", ...args);
    expect((await names(/public.*\.parquet$/)).filter((name) => original.includes(name))).toEqual([]);

    const later = await serve(async (sql) => {
      expect(await answers(sql)).toEqual(before);
      for (const round of [4, 5]) await flush(sql, round);
      return answers(sql);
    });
    await done(...compact, "-s", "major");
    await serve(async (sql) => {
      expect(await answers(sql)).toEqual(later);
      expect((await json("prune", ...args)).status).toBe(4);
      await flush(sql, 6);
      const newest = await answers(sql);
      expect((await done("prune", ...args)).trees.length).toBeGreaterThanOrEqual(5);
      expect(await answers(sql)).toEqual(newest);
    });
  });

  it.each(["bucket", "disk"])(
    "collects no file that undo has put back in a %s, once its index changes",
    async (kind) => {
      const { url, home, storage, names } = await installation();
      const args = [kind === "bucket" ? url : home, "--stopped", "--tree", "1024_*"];
      const stored = async () =>
        (kind === "bucket" ? await names(SST) : readdirSync(home, { recursive: true })).filter((name) =>
          /public.1024.*parquet$/.test(name),
        );
      const read = (sql) =>
        Promise.all(
          ["true", "host = 'h1'", "a = 2"].map((filter) => sql(`SELECT * FROM t WHERE ${filter} ORDER BY ts`)),
        );
      await withCluster(home, kind === "bucket" ? storage : {}, async (serve) => {
        const before = await serve(async (sql) => {
          await sql("CREATE TABLE t (host STRING INVERTED INDEX, ts TIMESTAMP TIME INDEX, a INT, PRIMARY KEY (host))");
          for (const n of [1, 2, 3]) {
            await sql(`INSERT INTO t VALUES ('h1', ${n}, ${n}), ('h2', ${HOUR + n}, ${n})`);
            await sql("ADMIN flush_table('t')");
          }
          return read(sql);
        });
        const compact = ["compact", ...args, "--merge-mode", "last_row", "--keep-inputs"];
        await done(...compact, "-s", "swcs", "--window", "3600");
        await done(...compact, "-s", "swcs", "--window", "86400");
        for (const _ of [1, 2]) await done("undo", ...args);
        await serve(async (sql) => {
          expect(await read(sql)).toEqual(before);
          await sql("ALTER TABLE t MODIFY COLUMN a SET SKIPPING INDEX");
          await sql("ADMIN build_index('t')");
          const versions = () =>
            sql("SELECT index_version FROM information_schema.ssts_manifest WHERE table_id = 1024");
          await expect.poll(versions, { timeout: 30_000 }).toSatisfy((rows) => rows.every(([version]) => version > 0));
          await sql("ADMIN gc_table('t')");
          expect(await stored()).toHaveLength(3);
        });
        expect(await serve(read)).toEqual(before);
      });
    },
  );

  it("that was running through a compact and its undo has each row once after a restart", async () => {
    const { url, serve } = await installation();
    const args = [url, "--stopped", "--tree", "1024_*"];
    const add = async (sql, n) => {
      await sql(`INSERT INTO t VALUES (${n})`);
      await sql("ADMIN flush_table('t')");
    };
    await serve(async (sql) => {
      await sql("CREATE TABLE t (ts TIMESTAMP TIME INDEX) WITH (append_mode = 'true')");
      for (const n of [1, 2]) await add(sql, n);
      await done("compact", ...args, "--merge-mode", "append", "-s", "major");
      await done("undo", ...args);
      await add(sql, 3);
    });
    expect(await serve((sql) => sql("SELECT ts FROM t ORDER BY ts"))).toEqual([[1], [2], [3]]);
  });

  it.each(["flush", "compaction"])(
    "that was running after all costs the work but no row, when its next step is a %s",
    async (step) => {
      const { url, serve } = await installation();
      const [expected, exported] = await serve(async (sql) => {
        await fill(sql);
        const catalog = await exportOf(sql);
        const before = await answers(sql);
        const { trees } = await done(
          "compact",
          url,
          "--catalog",
          catalog,
          "--stopped",
          "--window",
          "3600",
          "--tree",
          "public.*",
        );
        expectMerges(trees);
        expect(await json("prune", url)).toMatchObject({ status: 1, trees: [] });
        expect(await answers(sql)).toEqual(before);
        if (step === "flush") await flush(sql, 4);
        else for (const table of Object.keys(TABLES)) await sql(`ADMIN compact_table('${table}', 'swcs', '86400')`);
        return [await answers(sql), catalog];
      });
      expect((await run(["undo", url, "--stopped"])).stderr).toMatch(/nothing to undo|have changed since/);
      expect((await done("prune", url, "--catalog", exported)).warnings).toHaveLength(5);
      expect((await done("verify", url, "--catalog", exported)).trees.every(({ ok }) => ok)).toBe(true);
      expect(await serve(answers)).toEqual(expected);
    },
  );
});
