// Seeded CQL in which writes and deletions keep meeting: few keys, few values, and few timestamps.
import { seeded } from "../../support/random.ts";

const FLUSHES = 4;
const KEYS = [-2, 0, 1, 7, 200];

/** Each list has neighbours that a wrong comparator would swap. */
const VALUES: Record<string, string[]> = {
  int: ["-2147483648", "-1", "0", "1", "128", "2147483647"],
  text: [
    "''",
    "'a'",
    "'ab'",
    "'é'",
    "'a long value that shares its start 1'",
    "'a long value that shares its start 2'",
  ],
  ascii: ["''", "'A'", "'a'"],
  blob: ["0x", "0x00", "0x0000", "0x7f", "0x80", "0xff00"],
  boolean: ["false", "true"],
  tinyint: ["-128", "-1", "1"],
  smallint: ["-300", "0", "255"],
  bigint: ["-9223372036854775808", "-1", "4294967296"],
  varint: ["-129", "-128", "0", "127", "128", "99999999999999999999999"],
  decimal: ["-10.5", "-9", "0", "0.001", "1.5", "1e30", "12.25"],
  float: ["-Infinity", "-1.5", "-0.0", "0.0", "2.5", "NaN"],
  double: ["-1e300", "-0.0", "0.0", "1e-300", "NaN"],
  timestamp: ["-1", "0", "1700000000000"],
  date: ["'1969-12-31'", "'1970-01-01'", "'2024-02-29'"],
  time: ["'00:00:00'", "'12:00:00.000000001'"],
  inet: ["'10.0.0.1'", "'200.0.0.1'", "'::1'"],
  timeuuid: [
    "ffffffff-0000-1000-8000-000000000000",
    "00000000-0001-1000-8000-000000000000",
    "00000000-0001-1000-8000-800000000000",
  ],
  uuid: [
    "ffffffff-0000-1000-8000-000000000000",
    "00000000-0001-1000-8000-800000000000",
    "00000000-0001-1000-8000-000000000000",
    "00000000-0000-4000-8000-000000000000",
    "f0000000-0000-4000-8000-000000000000",
  ],
  duration: ["1mo2d", "-3h"],
  "frozen<tuple<int, text>>": ["(-1, 'z')", "(1, null)", "(1, '')", "(null, 'a')", "(1, 'é')"],
  "frozen<list<int>>": ["[-1]", "[1]", "[1, -5]", "[1, 2]"],
  "frozen<set<text>>": ["{'a'}", "{'a', 'b'}", "{'é'}"],
  "frozen<map<int, text>>": ["{-1: 'b'}", "{1: 'a'}", "{1: 'b'}", "{1: 'a', 2: 'a'}"],
  "frozen<point>": ["{x: -1, y: 'b'}", "{x: 1}", "{x: 1, y: 'a'}"],
  "vector<float, 2>": ["[-1, 5]", "[1, -2]", "[1, 2]"],
  "vector<text, 2>": ["['a', 'z']", "['ab', 'a']"],
  "list<text>": ["['a']", "['b', 'é']"],
  "set<decimal>": ["{-1.5}", "{2, 10}", "{0.5, 2}"],
  "map<timeuuid, blob>": [
    "{00000000-0001-1000-8000-000000000000: 0x80}",
    "{00000000-0001-1000-8000-800000000000: 0x, 00000000-0001-1000-8000-000000000000: 0x7f}",
  ],
  point: ["{x: 1}", "{x: -1, y: 'é'}"],
};
const UNORDERED = /^(duration|list|set|map|point)/;

interface Table {
  name: string;
  clustering: string[];
  statics?: string[];
  regulars: string[];
  options?: string;
  /** So that a partition has several index blocks. */
  isPadded?: boolean;
}

const PLAIN = "compression = {'enabled': 'false'}";
const PURGING = `${PLAIN} AND gc_grace_seconds = 0`;
const COMPLEX = ["list<text>", "set<decimal>", "map<timeuuid, blob>", "point", "frozen<point>", "blob"];

function tablesOf(release: string): Table[] {
  const types = Object.keys(VALUES).filter((type) => release >= "5" || !type.startsWith("vector"));
  const ordered = types.filter((type) => !UNORDERED.test(type));
  const simple = { clustering: ["int", "text DESC"], statics: ["text"], regulars: ["blob", "int"] };
  const codecs = ["LZ4", "Snappy", "Deflate", ...(release >= "4" ? ["Zstd"] : [])];
  return [
    { name: "kept", ...simple },
    { name: "purged", ...simple, options: PURGING },
    { name: "unclustered", clustering: [], regulars: types },
    { name: "nested", clustering: ["int"], statics: ["set<decimal>"], regulars: COMPLEX },
    { name: "nested_purged", clustering: ["int"], statics: ["point"], regulars: COMPLEX, options: PURGING },
    { name: "many", clustering: ["boolean"], regulars: Array(70).fill("tinyint") },
    {
      name: "padded",
      clustering: ["int DESC", "varint", "text"],
      statics: ["int"],
      regulars: ["text"],
      isPadded: true,
    },
    ...Array.from({ length: Math.ceil(ordered.length / 2) }, (_, i) => ({
      name: `order${i}`,
      clustering: [
        ordered[2 * i] + (i % 2 && !ordered[2 * i].includes("point") ? " DESC" : ""),
        ordered[(2 * i + 1) % ordered.length],
      ],
      regulars: ["int"],
    })),
    ...codecs.map((codec) => ({
      name: codec.toLowerCase(),
      ...simple,
      isPadded: true,
      options: `compression = {'class': '${codec}Compressor', 'chunk_length_in_kb': 4}`,
    })),
  ];
}

const typeOf = (column: string) => column.replace(/ DESC$/, "");

function create({ name, clustering, statics = [], regulars, options = PLAIN, isPadded }: Table) {
  const columns = [
    ...clustering.map((column, i) => `c${i} ${typeOf(column)}`),
    ...statics.map((type, i) => `s${i} ${type} static`),
    ...regulars.map((type, i) => `r${i} ${type}`),
    ...(isPadded ? ["pad text"] : []),
  ];
  const order = clustering.map((column, i) => `c${i} ${column.endsWith("DESC") ? "DESC" : "ASC"}`);
  return `CREATE TABLE lab.${name} (k int, ${columns.join(", ")}, PRIMARY KEY (${["k", ...clustering.map((_, i) => `c${i}`)].join(", ")})) WITH ${options}${order.length ? ` AND CLUSTERING ORDER BY (${order.join(", ")})` : ""} AND ${UNCOMPACTED}`;
}

const UNCOMPACTED = "compaction = {'class': 'SizeTieredCompactionStrategy', 'enabled': 'false'}";

function writesTo(table: Table, random: () => number) {
  const { name, clustering, statics = [], regulars, isPadded } = table;
  const below = (count: number) => Math.floor(random() * count);
  const pick = <T>(items: T[]) => items[below(items.length)];
  const value = (type: string) => pick(VALUES[typeOf(type)]);
  const where = (depth: number) =>
    [`k = ${pick(KEYS)}`, ...clustering.slice(0, depth).map((type, i) => `c${i} = ${value(type)}`)].join(" AND ");
  const stamp = (most = 12) => `USING TIMESTAMP ${1.7e15 + below(most)}`;
  const expiring = () => `${stamp()} AND TTL ${pick([0, 0, 0, 1, 86_400, 90_000])}`;
  const assign = (column: string, type: string) => {
    if (random() < 0.15) return `${column} = null`;
    if (type === "point" && random() < 0.5) return `${column}.x = ${value("int")}`;
    const adds = /^(list|set|map)/.test(type) && random() < 0.6;
    return `${column} = ${adds ? `${column} ${type.startsWith("set") ? pick(["+", "-"]) : "+"} ` : ""}${value(type)}`;
  };
  const some = (share = pick([0.1, 0.5, 0.95])) =>
    regulars.flatMap((type, i) => (random() < share ? [{ type, i }] : []));
  function insert() {
    const cells = [
      ["k", pick(KEYS)],
      ...clustering.map((type, i) => [`c${i}`, value(type)]),
      ...some().map(({ type, i }) => [`r${i}`, value(type)]),
      ...(isPadded ? [["pad", `'${String(below(1e9)).repeat(1500)}'`]] : []),
    ];
    return `INSERT INTO lab.${name} (${cells.map(([column]) => column)}) VALUES (${cells.map(([, text]) => text)}) ${expiring()}`;
  }
  function update() {
    const [{ type, i } = { type: regulars[0], i: 0 }] = some();
    return `UPDATE lab.${name} ${expiring()} SET ${assign(`r${i}`, type)} WHERE ${where(clustering.length)}`;
  }
  function deleteRange() {
    const depth = below(clustering.length);
    const bound = (sign: string) => ` AND c${depth} ${sign}${pick(["", "="])} ${value(clustering[depth])}`;
    return `DELETE FROM lab.${name} ${stamp(7)} WHERE ${where(depth)}${pick([bound("<"), bound(">"), bound(">") + bound("<")])}`;
  }
  return () => {
    const chance = random();
    if (chance < 0.01) return `DELETE FROM lab.${name} ${stamp(4)} WHERE ${where(0)}`;
    if (chance < 0.1) return `DELETE FROM lab.${name} ${stamp()} WHERE ${where(clustering.length)}`;
    if (chance < 0.2 && clustering.length > 0) return deleteRange();
    if (chance < 0.26 && statics.length > 0)
      return `UPDATE lab.${name} ${expiring()} SET ${assign("s0", statics[0])} WHERE ${where(0)}`;
    return chance < 0.55 ? update() : insert();
  };
}

/** A scan, and for each key a point read, and slices in both directions. */
function queriesOf({ name, clustering }: Pick<Table, "name" | "clustering">) {
  const [first] = clustering;
  const reversed = ` ORDER BY c0 ${first?.endsWith("DESC") ? "ASC" : "DESC"}`;
  const slices = (first ? VALUES[typeOf(first)].slice(1, 3) : []).flatMap((value) =>
    ["=", "<", ">="].flatMap((sign) => [` AND c0 ${sign} ${value}`, ` AND c0 ${sign} ${value}${reversed}`]),
  );
  const wheres = KEYS.flatMap((key) => ["", ...slices].map((slice) => ` WHERE k = ${key}${slice}`));
  return ["", ...wheres].map((where) => `SELECT JSON * FROM lab.${name}${where}`);
}

export function randomWorkload(release: string, seed: number) {
  const random = seeded(seed);
  const tables = tablesOf(release);
  const flushed = (name: string, count: number, write: () => string) =>
    Array.from({ length: FLUSHES }, () => [...Array.from({ length: count }, write), `!flush ${name}`]).flat();
  const pick = <T>(items: T[]) => items[Math.floor(random() * items.length)];
  const counterRow = () => `WHERE k = ${pick(KEYS)} AND c0 = ${pick(VALUES.int)}`;
  const count = () =>
    random() < 0.05
      ? `DELETE ${pick(["", "r0"])} FROM lab.counters ${counterRow()}`
      : `UPDATE lab.counters SET r${pick([0, 1])} = rX + ${pick([-3, 1, 100])} ${counterRow()}`.replace(
          /(r\d) = rX/,
          "$1 = $1",
        );
  const altered: Table = {
    name: "altered",
    clustering: ["int"],
    regulars: ["int", "text", "set<decimal>", "frozen<point>"],
  };
  const all = [...tables, altered, { name: "counters", clustering: ["int"] }];
  return {
    names: all.map(({ name }) => name),
    writes: [
      "CREATE KEYSPACE lab WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
      "CREATE TYPE lab.point (x int, y text)",
      ...[...tables, altered].flatMap((table) => [create(table), ...flushed(table.name, 80, writesTo(table, random))]),
      `CREATE TABLE lab.counters (k int, c0 int, r0 counter, r1 counter, PRIMARY KEY (k, c0)) WITH ${PLAIN} AND ${UNCOMPACTED}`,
      ...flushed("counters", 40, count),
      "ALTER TABLE lab.altered DROP r1",
      "ALTER TABLE lab.altered DROP r0",
      "ALTER TABLE lab.altered ADD r0 int",
      "ALTER TYPE lab.point ADD z int",
      "INSERT INTO lab.altered (k, c0, r0, r3) VALUES (1, 1, 5, {x: 1, z: 2}) USING TIMESTAMP 4000000000000000",
      "!flush altered",
      // The TTLs of one second run out.
      "!sleep altered 2100",
    ],
    /** Each row of the answers is labelled `<label>:<table>`. */
    queries: (label: string) =>
      all.flatMap((table) => queriesOf(table).map((query) => `?${label}:${table.name} ${query}`)),
  };
}
