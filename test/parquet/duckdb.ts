import { DuckDBInstance } from "@duckdb/node-api";

const connection = DuckDBInstance.create(":memory:", { threads: "1" }).then((instance) => instance.connect());

export async function query(sql: string) {
  return (await (await connection).runAndReadAll(sql)).getRowsJson();
}

/** With bigints and bytes as they are. */
export async function values(sql: string) {
  return (await (await connection).runAndReadAll(sql)).getRowsJS();
}

export const filesIn = (files: readonly { path: string }[]) =>
  `read_parquet([${files.map(({ path }) => `'${path}'`)}])`;

/** Rows that one query gives more often than the other, compared as text so that NaN and -0 count. */
export function differences(a: string, b: string) {
  const asText = (rows: string) => `SELECT COLUMNS(*)::VARCHAR FROM (${rows})`;
  const x = asText(a);
  const y = asText(b);
  return query(`(${x} EXCEPT ALL ${y}) UNION ALL (${y} EXCEPT ALL ${x}) LIMIT 5`);
}
