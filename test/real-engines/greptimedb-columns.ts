// Tables with retyped and nested columns, for a real server to write.
import { insertRows } from "./greptimedb-grpc.ts";

const TARGETS = [
  ...["BOOLEAN", "TINYINT", "INT", "BIGINT", "SMALLINT UNSIGNED", "BIGINT UNSIGNED", "FLOAT", "DOUBLE"],
  ...["DECIMAL(5,0)", "DECIMAL(12,3)", "DECIMAL(38,27)", "STRING", "VARBINARY"],
  ...["DATE", "TIMESTAMP(0)", "TIMESTAMP(3)", "TIMESTAMP(9)"],
];
const words = (text: string) => text.trim().split(/\s+/);
const FLOATS = words(`0 -0.0 0.1 -0.5 0.5 1.5 2.5 -2.5 0.0005 127.9 -128.9 65535.5 99999.5 1e-5 1e-6 1e-7 1234567.875
  1e12 1e13 1e15 1e16 1.5e22 9223372036854775807 3.4028235e38 1e-45 1.17549435e-38 33554432 8.41e21 NaN inf -inf`);
const INSTANTS = words("0 1 -1 999 -999 1500 86399 -86400 1790000000 -2208988800");
const NUMBER_TEXTS = [
  ...FLOATS,
  ...words(`+7 -007 -0 1. .5 . - + -. 1e 1e+2 1E2 1.2.3 0x10 1_0 1,5 ١ +inf Infinity nan 1e400 12.3456 99999.4999 -0.0005
    16777217 16777217.0000000001 16777218.9999999999 7.006492321624086e-46 340282356779733661637539395458142568447
    18446744073709551615 18446744073709551616 1.-5 --1 0.${"3".repeat(50)} t TRUE ye On of N 2 falsey`),
];
const TIME_TEXTS = [
  ...words(`2026-01-02 2026-1-2 2026-01-2 20260102 2026-02-30 2024-02-29 0000-01-01 9999-12-31 2026-13-01 26-01-02
    2026-01-02T03:04:05 2026-01-02t03:04:05z 2026-01-02T03:04:05.678Z 2026-01-02T030405 2026-01-02T030405.5 2026-01-02T03:04
    2026-01-02T03:04:05. 2026-01-02T03:04:05.1234567891234567 2026-01-02T24:00:00 2026-01-02T23:59:60 2026-01-02T23:59:60.5
    2026-01-02T03:04:05+08:00 2026-01-02T23:04:05-0130 2026-01-02T03:04:05+08 2026-01-02T03:04:05+24:00 2026-01-02T03:04:05+8
    2026-01-02T03:04:05+00:99 1969-12-31T23:59:59.9995 1677-09-21T00:12:43.145224192 1677-09-21T00:12:43.145224191
    2262-04-11T23:47:16.854775807 2262-04-11T23:47:16.854775808 2026-01-02T03:04:051 2026-01-02T0304051 2026-01-02x`),
  ...["2026-01-02 03:04:05 UTC", "2026-01-02 03:04:05  +01:00", "2026-01-02 03:04:05 ", "2026-01-02 03:04:05 Z"],
  " 2026-01-02",
];

interface Retyped {
  type: string;
  /** Arrow's name for the type, and for what the values are first read as. */
  arrow: string[];
  values: string[];
  targets?: string[];
}

const integers = (type: string, arrow: string, values: string): Retyped => ({
  type,
  arrow: [arrow],
  values: words(`0 1 ${values}`),
});
const instants = (digits: number, unit: string, more: string): Retyped => ({
  type: `TIMESTAMP(${digits})`,
  arrow: ["Int64", `Timestamp(${unit}, None)`],
  values: [...INSTANTS, ...words(more)],
});

/** Each becomes a table with a column for each target, which is retyped to it if the server agrees. */
const RETYPED: Record<string, Retyped> = {
  boolean: { type: "BOOLEAN", arrow: ["Boolean"], values: ["true", "false"] },
  int8: integers("TINYINT", "Int8", "-128 127"),
  int32: integers("INT", "Int32", "-1 128 65536 99999 100000 -2147483648 2147483647 16777217"),
  int64: integers("BIGINT", "Int64", "-1 2147483648 -9223372036854775808 9223372036854775807 1152921573326323713"),
  uint64: integers("BIGINT UNSIGNED", "UInt64", "65535 99999999999 9223372036854775808 18446744073709551615"),
  float: { type: "FLOAT", arrow: ["Float32"], values: FLOATS },
  double: {
    type: "DOUBLE",
    arrow: ["Float64"],
    values: [...FLOATS, "5e-324", "1.7976931348623157e308", "0.30000000000000004"],
  },
  decimal: {
    type: "DECIMAL(9,4)",
    arrow: ["Decimal128(9, 4)"],
    values: words("0 0.0005 -0.0005 -0.5 2.5 127.9999 99999.5 -99999.4999"),
  },
  wide: {
    type: "DECIMAL(38,25)",
    arrow: ["Decimal128(38, 25)"],
    values: words("0.1 -1 1234567890123.4567890123456789012345678 0.0000000000000000000000001"),
  },
  string: { type: "STRING", arrow: [], values: ["", "é", ...NUMBER_TEXTS, ...TIME_TEXTS] },
  spaced: {
    type: "STRING",
    arrow: [],
    values: [" 1", "1.5\t", "\u00a0yes\u2003", "\ufeff1", " ", "1 2"],
    targets: ["BOOLEAN", "DECIMAL(5,0)", "DECIMAL(12,3)"],
  },
  binary: { type: "VARBINARY", arrow: ["Binary"], values: ["", "é"] },
  date: { type: "DATE", arrow: ["Int32", "Date32"], values: words("0 -1 20000 -100000") },
  far: {
    type: "DATE",
    arrow: ["Int32", "Date32"],
    values: words("-719528 -719529 2932897 50000000"),
    targets: ["STRING", "TIMESTAMP(3)"],
  },
  seconds: instants(0, "Second", "253402300800 -62167219201"),
  nanos: instants(9, "Nanosecond", "1000000 1790000000123456000 9223372036854775807 -9223372036854775808"),
};

const flush = (sql, table: string) => sql(`ADMIN flush_table('${table}')`);

async function writeRetyped(sql, name: string, { type, arrow, values, targets = TARGETS }: Retyped) {
  const table = `from_${name}`;
  const columns = targets.map((target) => `to_${target.toLowerCase().match(/\w+/g).join("_")}`);
  await sql(`CREATE TABLE ${table} (ts TIMESTAMP TIME INDEX, ${columns.map((column) => `${column} ${type}`)})`);
  await sql("CREATE TABLE texts (ts TIMESTAMP TIME INDEX, given STRING)");
  await sql(`INSERT INTO texts VALUES (0, NULL), ${values.map((text, at) => `(${at + 1}, '${text}')`)}`);
  const value = arrow.reduce((inner, next) => `arrow_cast(${inner}, '${next}')`, "given");
  await sql(`INSERT INTO ${table} SELECT ts, ${columns.map((column) => `${value} AS ${column}`)} FROM texts`);
  await sql("DROP TABLE texts");
  await flush(sql, table);
  for (const [at, target] of targets.entries()) {
    await sql(`ALTER TABLE ${table} MODIFY COLUMN ${columns[at]} ${target}`).catch((error) => {
      if (!/cannot be cast automatically/.test(error.message)) throw error;
    });
  }
  await sql(`INSERT INTO ${table} (ts) VALUES (0)`);
  await flush(sql, table);
}

/** The documents of each file. A null would crash 1.1.4 when it flushes. */
const DOCUMENTS = [
  [
    {
      id: 1,
      user: { name: "ann", age: 31 },
      tags: ["a", "b"],
      load: 2,
      mixed: 7,
      spans: [{ at: 1, logs: ["x"] }, { at: 2 }],
    },
    { id: 2, user: { name: 'b"é\n' }, tags: [], load: -3, mixed: 12345678, later: null },
    { id: 3 },
  ],
  [
    { id: 4, load: 0.5, mixed: "seven", later: { deep: { er: true } }, either: 1, grid: [[1, 2], [], [3]] },
    { id: 5, user: { age: 40, Zone: "z" }, mixed: "quite a long text", either: "one", spans: [{ at: 3, ok: false }] },
  ],
  [
    { id: 6, mixed: [1.5, 2], either: true, tags: ["c", null], load: 7.25, spans: ["none"] },
    { id: 7, empty: [] },
  ],
];

async function writeDocuments(sql, table: string, options: string) {
  await sql(
    `CREATE TABLE ${table} (host STRING, ts TIMESTAMP TIME INDEX, j JSON2, n BIGINT, twin JSON, PRIMARY KEY (host)) ${options}`,
  );
  for (const [file, documents] of DOCUMENTS.entries()) {
    const rows = documents.map((document, at) => {
      const text = `'${JSON.stringify(document)}'`;
      return `('h', ${10 * at + file}, ${text}, ${1000 * (file + 1) + at}, ${text})`;
    });
    await sql(`INSERT INTO ${table} (host, ts, j, n, twin) VALUES ${rows}`);
    await flush(sql, table);
  }
}

async function writeDeclared(sql, port: number) {
  const histogram = { sum: "double", at: "timestamp", buckets: ["int64"] };
  const columns = {
    ts: "timestamp",
    list: ["int32"],
    words: ["string"],
    grid: [["double"]],
    histogram,
    shown: [["double"]],
    clock: "time_s",
    fine: "time_ns",
    ticks: "time_ns",
  };
  for (const file of [0, 1]) {
    const grid = [[0.5, 1e21], [], [file]];
    await insertRows(port, "declared", columns, [
      {
        ts: file,
        list: [1, null, file],
        words: ["é", ""],
        grid,
        shown: grid,
        histogram: { sum: 1.5, at: 1000, buckets: [4, 5] },
        clock: 3661,
        fine: 1500,
        ticks: 7,
      },
      { ts: 10 + file, list: [], shown: [[null, 2]], histogram: { buckets: [] }, clock: 0, fine: 86_399_120_000_000 },
      { ts: 20, list: [file] },
    ]);
    await flush(sql, "declared");
  }
  for (const column of ["shown STRING", "clock STRING", "fine STRING", "ticks BIGINT"]) {
    await sql(`ALTER TABLE declared MODIFY COLUMN ${column}`);
  }
}

export async function writeTables(sql, grpcPort: number) {
  await writeDocuments(sql, "documents", "WITH (append_mode = 'true')");
  await writeDeclared(sql, grpcPort);
  for (const [name, retyped] of Object.entries(RETYPED)) await writeRetyped(sql, name, retyped);
}

/** The tables whose every column a query can return. */
export const PLAIN_TABLES = ["declared", ...Object.keys(RETYPED).map((name) => `from_${name}`)];
