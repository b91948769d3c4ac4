// Tables to roll up, and the server's own queries for the same result. fixtures/greptimedb/indexed has its answers.
import { seeded } from "../support/random.ts";
import { START } from "./indexed-tables.ts";

const MINUTE = 60_000;
/** An hour of rows. Those before 00:20 get steps of 10 minutes, and those before 00:45 steps of 5. */
export const ROLLUP = ["--rollup", "1d:5m", "--rollup", "1d 21m:10m", "--now", "2026-01-02T00:47:13Z"];
export const ROLLED_TABLES = { gauges: "", filled: "WITH (merge_mode = 'last_non_null')" };
export const AGGREGATES = ["last", "first", "min", "max", "sum", "mean"];

export async function writeRollupTables(sql) {
  const random = seeded(3);
  const below = (limit: number) => Math.floor(random() * limit);
  const orNull = (value) => (random() < 0.3 ? "NULL" : value);
  const row = () =>
    `('h${below(3)}', ${START + below(120) * 30_000}, ${orNull(below(800) / 8 - 20)}, ${orNull(below(99) - 60)}, ${orNull(`'s${below(50)}'`)})`;
  for (const [table, options] of Object.entries(ROLLED_TABLES)) {
    await sql(
      `CREATE TABLE ${table} (host STRING, ts TIMESTAMP TIME INDEX, a DOUBLE, b INT, s STRING, PRIMARY KEY (host)) ${options}`,
    );
    for (let file = 0; file < 4; file++) {
      await sql(`INSERT INTO ${table} VALUES ${Array.from({ length: 90 }, row)}`);
      await sql(`DELETE FROM ${table} WHERE host = 'h${below(3)}' AND a < 10`);
      await sql(`ADMIN flush_table('${table}')`);
    }
  }
}

export const rowsQuery = (table: string) => `SELECT host, ts, a, b, s FROM ${table} ORDER BY host, ts`;

export function dateBinQuery(table: string, aggregate: string) {
  const at = (minutes: number) => `'${new Date(START + minutes * MINUTE).toISOString()}'`;
  const step = `CASE WHEN ts < ${at(20)} THEN date_bin(INTERVAL '10 minutes', ts)
    WHEN ts < ${at(45)} THEN date_bin(INTERVAL '5 minutes', ts) ELSE ts END`;
  const of = (column: string) => {
    const isNumeric = aggregate === "sum" || aggregate === "mean";
    if (aggregate === "last" || (isNumeric && column === "s")) return `last_value(${column} ORDER BY ts)`;
    if (aggregate === "first") return `first_value(${column} ORDER BY ts)`;
    if (aggregate !== "mean") return `${aggregate}(${column})`;
    return column === "b" ? "CAST(round(avg(b)) AS INT)" : "avg(a)";
  };
  const fields = ["a", "b", "s"].map((column) => `${of(column)} AS ${column}_`);
  return `SELECT host, max(ts) AS at_, ${fields} FROM ${table} GROUP BY host, ${step} ORDER BY host, at_`;
}
