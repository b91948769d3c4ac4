// Tables with every kind of index, as statements for a real server. fixtures/greptimedb/indexed was made from them.
import { seeded } from "../support/random.ts";

export const START = Date.UTC(2026, 0, 1);
const WORDS = [
  ..."GET post Error error_code ERROR timeout a_b x 42 ms retry Straße STRASSE İstanbul ΟΔΟΣ οδός Ünïcode naïve".split(
    " ",
  ),
  ..."日本語 ошибка ОШИБКА ½ ٣ été e\u0301 🙂 ǅ ß averyveryverylongwordthatspansmorethansixteenbytes".split(" "),
];
const SEPARATORS = [" ", " ", ", ", "-", "/", "—", "'", "\u00a0", ".", "@", "[", "`", "{"];

const columns = (granularity: number) => `
  host STRING INVERTED INDEX, slot INT INVERTED INDEX, app STRING SKIPPING INDEX WITH (granularity = ${granularity}),
  ts TIMESTAMP TIME INDEX, code SMALLINT INVERTED INDEX, weight DOUBLE INVERTED INDEX, ok BOOLEAN INVERTED INDEX,
  price DECIMAL(10, 2) INVERTED INDEX, seen TIMESTAMP INVERTED INDEX, route STRING INVERTED INDEX,
  trace_id STRING SKIPPING INDEX WITH (granularity = ${granularity}, false_positive_rate = 0.001),
  n BIGINT UNSIGNED SKIPPING INDEX WITH (granularity = 7), payload VARBINARY SKIPPING INDEX,
  msg STRING FULLTEXT INDEX WITH (granularity = ${granularity}),
  cased STRING FULLTEXT INDEX WITH (granularity = 3, case_sensitive = 'true', false_positive_rate = 0.05),
  PRIMARY KEY (host, slot, app)`;
const SEGMENTS = "'index.inverted_index.segment_row_count' = '16'";

const metric = (name: string, type: string) => [
  `CREATE TABLE ${name}_physical (ts TIMESTAMP TIME INDEX, val DOUBLE) ENGINE = metric
    WITH (physical_metric_table = '', 'index.type' = '${type}', 'index.granularity' = '32')`,
  `CREATE TABLE ${name} (ts TIMESTAMP TIME INDEX, val DOUBLE, host STRING, app STRING, PRIMARY KEY (host, app))
    ENGINE = metric WITH (on_physical_table = '${name}_physical')`,
];

const WIDE_TABLES = ["flat", "keyed"];
const METRIC_TABLES = ["inverted_metric", "skipping_metric"];

const CREATE = [
  `CREATE TABLE flat (${columns(32)}) WITH (append_mode = 'true', ${SEGMENTS})`,
  `CREATE TABLE keyed (${columns(50)}) WITH (sst_format = 'primary_key', ${SEGMENTS})`,
  ...metric("inverted_metric", "inverted"),
  ...metric("skipping_metric", "skipping"),
  `CREATE TABLE partly (ts TIMESTAMP TIME INDEX, host STRING INVERTED INDEX,
    msg STRING FULLTEXT INDEX WITH (backend = 'tantivy'), cased STRING FULLTEXT INDEX WITH (analyzer = 'Chinese'))`,
];

const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

/** For each column, a function that gives a value as SQL. */
function generators(seed: number) {
  const random = seeded(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const oneOf = (choices) => choices[below(choices.length)];
  const word = () => (random() < 0.5 ? oneOf(WORDS) : `w${below(400)}`);
  const text = () => quoted(Array.from({ length: below(5) }, () => word() + oneOf(SEPARATORS)).join("") + word());
  const values = {
    host: () => quoted(oneOf(["", "h", "hé", ...Array.from({ length: 20 }, (_, n) => `h${n}`)])),
    slot: () => below(5) - 2,
    app: () => quoted(`app-${below(6)}`),
    code: () => oneOf([-1, 200, 200, 200, 404, 500, below(300)]),
    weight: () => oneOf([0, -1.5, below(200) / 8]),
    ok: () => random() < 0.98,
    price: () => `${below(300) - 20}.25`,
    seen: () => quoted(new Date(START + below(300) * 1000).toISOString()),
    route: () => quoted(`/${String.fromCharCode(33 + below(90)).replace("\\", "")}/${below(3) || ""}`),
    trace_id: () => quoted(below(900).toString(16).repeat(3)),
    n: () => below(500),
    payload: () => `X'${(256 + below(50)).toString(16).slice(1)}00'`,
    msg: text,
    cased: text,
  };
  return { values, random, below, oneOf, word };
}

/** Creates the tables, and gives each three overlapping files. */
export async function writeIndexedTables(sql, rowsPerFile: number) {
  const { values, random, below } = generators(1);
  const insert = (table: string, makers: object, rows = rowsPerFile) => {
    const cells = () => Object.values(makers).map((make) => (random() < 0.05 ? "NULL" : make()));
    const row = () => `(${START + below(600) * 1000}, ${cells()})`;
    return sql(`INSERT INTO ${table} (ts, ${Object.keys(makers)}) VALUES ${Array.from({ length: rows }, row)}`);
  };
  const { host, app, weight, msg, cased } = values;
  for (const statement of CREATE) await sql(statement);
  for (let file = 0; file < 3; file++) {
    for (const table of WIDE_TABLES) await insert(table, values);
    for (const table of METRIC_TABLES) await insert(table, { host, app, val: weight });
    await insert("partly", { host, msg, cased }, 10);
    await sql(`DELETE FROM keyed WHERE host = 'h${file}' AND n < 250`);
    for (const table of [...WIDE_TABLES, ...METRIC_TABLES.map((name) => `${name}_physical`), "partly"])
      await sql(`ADMIN flush_table('${table}')`);
  }
}

/** Conditions on tags, fields, ranges and words, each with its table. */
export function indexQueries(count: number) {
  const { values, oneOf, word } = generators(2);
  const ranged = ["host", "slot", "code", "weight", "price", "seen", "route"];
  const equality = (name = oneOf([...ranged, "app", "ok", "trace_id", "n", "payload"])) =>
    `${name} = ${values[name]()}`;
  const conditions = [
    equality,
    equality,
    () => `${equality()} AND ${equality()}`,
    (name = oneOf(ranged)) => `${name} ${oneOf(["<", "<=", ">", ">="])} ${values[name]()}`,
    (name = oneOf(ranged)) => `${name} BETWEEN ${values[name]()} AND ${values[name]()}`,
    (name = oneOf(["host", "trace_id", "n", "route"])) => `${name} IN (${[1, 2, 3, 4].map(values[name])})`,
    () => `host ~ '${oneOf(["^h1", "é$", "h[0-3]$"])}'`,
    () => `matches_term(${oneOf(["msg", "cased"])}, ${quoted(word())})`,
    () => `matches_term(lower(msg), ${quoted(word().toLowerCase())})`,
  ];
  return Array.from({ length: count }, (_, at) =>
    at % 8 === 0
      ? `FROM ${oneOf(METRIC_TABLES)} WHERE ${equality(oneOf(["host", "app"]))}`
      : `FROM ${oneOf(WIDE_TABLES)} WHERE ${oneOf(conditions)()}`,
  );
}
