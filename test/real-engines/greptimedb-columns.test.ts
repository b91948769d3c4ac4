// With LSMCTL_RECORD=1 it also renews fixtures/greptimedb/columns.
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { exactColumns } from "../parquet/exact-columns.ts";
import { lsmctl, lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { PLAIN_TABLES, writeTables } from "./greptimedb-columns.ts";
import { BINARY, withServer } from "./greptimedb-server.ts";

const PATHS = [
  ...["j.id::BIGINT", "j.user.name", "j.user.age::BIGINT", 'j.user."Zone"', "j.load::DOUBLE", "j.load::BIGINT"],
  ...["j.later.deep.er::BOOLEAN", "j.either", "j.tags", "j.grid", "j.absent"],
];
const FILTERS = ["j.load > 1", "j.mixed = 'seven'", "j.mixed = '12345678'", "j.user.age IS NULL", "j.either = 'true'"];

/** The server's rows for the plain tables as Parquet files, and its answers to queries of the JSON2 table. */
async function answers(sql) {
  const folder = temporaryDirectory();
  for (const table of PLAIN_TABLES) await sql(`COPY ${table} TO '${join(folder, table)}.parquet'`);
  const documents = {};
  for (const path of PATHS)
    documents[path] = (await sql(`SELECT ts, ${path} FROM documents ORDER BY ts`)).map((row) => row[1]);
  for (const filter of FILTERS)
    documents[filter] = (await sql(`SELECT ts FROM documents WHERE ${filter} ORDER BY ts`)).flat();
  return { folder, documents };
}

function expectSame(after, before) {
  expect(after.documents).toEqual(before.documents);
  for (const table of PLAIN_TABLES) {
    const [a, b] = [after, before].map(({ folder }) => exactColumns(join(folder, `${table}.parquet`)));
    expect(a, table).toEqual(b);
  }
}

function record(home: string, { folder, documents }, ids: object) {
  const target = fixture("greptimedb", "columns");
  const tables = join("data", "greptime", "public");
  rmSync(target, { recursive: true, force: true });
  for (const id of Object.values(ids)) {
    cpSync(join(home, tables, String(id)), join(target, tables, String(id)), { recursive: true });
  }
  cpSync(folder, join(target, "answers"), { recursive: true });
  writeFileSync(join(target, "answers.json"), `${JSON.stringify({ ids, documents })}\n`);
}

describe.skipIf(!BINARY)("a real GreptimeDB with nested and retyped columns", () => {
  const home = temporaryDirectory();
  let before: Awaited<ReturnType<typeof answers>>;
  beforeAll(async () => {
    let ids: object;
    before = await withServer(home, async (sql, grpcPort) => {
      await writeTables(sql, grpcPort);
      ids = Object.fromEntries(
        await sql(
          "SELECT table_name, table_id FROM information_schema.tables WHERE engine = 'mito' AND table_schema = 'public'",
        ),
      );
      return answers(sql);
    });
    if (process.env.LSMCTL_RECORD) record(home, before, ids);
  }, 600_000);

  it("gives the same answers after a merge, and can compact its outputs", async () => {
    const merged = copyOf(home);
    const { trees } = lsmctlJson("compact", merged, "--strategy", "major", "--verify", "--force");
    const tables = ["documents", ...PLAIN_TABLES];
    expect(
      trees
        .filter((tree) => tree.rowsIn > 0)
        .map((tree) => tree.name)
        .sort(),
    ).toEqual(tables.map((table) => `public.${table}`).sort());
    await withServer(merged, async (sql) => {
      expectSame(await answers(sql), before);
      // These come after the JSON2 column, so the server takes its leaves' statistics for theirs.
      expect(await sql("SELECT n FROM documents WHERE n > 3000")).toEqual([[3001]]);
      expect(await sql("SELECT n FROM documents WHERE ts > '1970-01-01 00:00:00.015'")).toEqual([[1002]]);
      const files = async () => (await sql("SELECT file_id FROM information_schema.ssts_manifest")).flat();
      const ours = await files();
      for (const table of tables) await sql(`ADMIN compact_table('${table}', 'swcs', '86400')`);
      expect((await files()).filter((id) => ours.includes(id))).toEqual([]);
      expectSame(await answers(sql), before);
    });
  }, 600_000);
});

/** Tables of two JSON2 files: their documents, and the paths to query, each alone. */
const UNLIKE = {
  added: [{ a: 1 }, { b: "x", u: { k: 1 } }, "j.a", "j.b", "j.u", "j.u.k::BIGINT"],
  nulls: [{ a: null, l: [], q: [null] }, { a: { x: 1 }, l: [{ b: 1 }], q: [2] }, "j.a", "j.a.x", "j.l", "j.q"],
  named: [{ "": 1, "a.b": 2, a: { b: 3 }, "😀": 4, "\uffff": 5 }, { é: 6 }, "j.a.b", 'j."😀"', 'j."\uffff"', 'j."é"'],
  fraction: [{ a: 2 }, { a: 0.5 }, "j.a"],
  quoted: [{ a: "7" }, { a: 8 }, "j.a::BIGINT"],
  members: [{ u: { k: 1 } }, { u: { m: 2 } }, "j.u"],
  filled: [{ a: 1 }, { b: 2 }, "j.a"],
};

it.skipIf(!BINARY)(
  "needs --force for just those JSON2 merges that change the server's answers",
  async () => {
    const home = temporaryDirectory();
    async function ask(sql) {
      const found = {};
      for (const [table, [, , ...paths]] of Object.entries(UNLIKE)) {
        found[table] = "";
        for (const path of paths)
          found[table] += JSON.stringify(await sql(`SELECT ${path} FROM t_${table} ORDER BY ts`));
      }
      return found;
    }
    const before = await withServer(home, async (sql) => {
      for (const [table, documents] of Object.entries(UNLIKE)) {
        const mode = table === "filled" ? "last_non_null" : "last_row";
        await sql(`CREATE TABLE t_${table} (ts TIMESTAMP TIME INDEX, j JSON2) WITH (merge_mode = '${mode}')`);
        for (const at of [0, 1]) {
          await sql(
            `INSERT INTO t_${table} VALUES (${table === "filled" ? 0 : at}, '${JSON.stringify(documents[at])}')`,
          );
          await sql(`ADMIN flush_table('t_${table}')`);
        }
      }
      return ask(sql);
    });
    lsmctl("compact", home, "--strategy", "major");
    const { trees } = lsmctlJson("compact", home, "--strategy", "major", "--force");
    const forced = trees.filter((tree) => tree.rowsIn > 0).map((tree) => tree.name.replace("public.t_", ""));
    const after = await withServer(home, ask);
    expect(forced).toEqual(["fraction", "quoted", "members", "filled"]);
    expect(Object.keys(UNLIKE).filter((table) => after[table] !== before[table])).toEqual(forced);
  },
  600_000,
);
