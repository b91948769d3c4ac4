const DAY = 86_400;
const FIRST_DAY = Date.UTC(2024, 0, 1) / 1000;
const FIVE_YEARS = 5 * 365 * DAY;

const range = (count: number, from = 0) => Array.from({ length: count }, (_, i) => from + i);
const stamp = (day: number, second = 0) => `TIMESTAMP ${(FIRST_DAY + day * DAY + second) * 1e6}`;

function create(table: string, strategy: string, options = "", rest = "") {
  return `CREATE TABLE lab.${table} (id int, at int, body text, PRIMARY KEY (id, at)) WITH gc_grace_seconds = 0 AND compaction = {'class': '${strategy}CompactionStrategy', 'enabled': 'false'${options}} ${rest}`;
}

/** One flushed file. Ids start below zero, so that keys have bytes with the high bit set. */
function file(table: string, day: number, { rows = 12, from = -6, ttl = 0, second = 0, body = "reading" } = {}) {
  const insert = (id: number) =>
    `INSERT INTO lab.${table} (id, at, body) VALUES (${id}, ${day * DAY + second}, '${body} ${id}') USING ${stamp(day, second)} AND TTL ${ttl}`;
  return [...range(rows, from).map(insert), `!flush ${table}`];
}

/** One file of nothing but tombstones, for half the rows that `file` wrote on an earlier day. */
function deletions(table: string, day: number, of: number) {
  const remove = (id: number) => `DELETE FROM lab.${table} USING ${stamp(day)} WHERE id = ${id} AND at = ${of * DAY}`;
  return [...range(6, -3).map(remove), `!flush ${table}`];
}

/** Files 1 and 2 can go. File 3 never expires, and holds back file 4, which deletes half of it. */
export const expiring = (table: string) => [
  create(table, "TimeWindow"),
  ...file(table, 0, { ttl: 1 }),
  ...file(table, 1, { ttl: 1 }),
  ...file(table, 2),
  ...deletions(table, 3, 2),
];

const events = [
  ...expiring("events"),
  ...file("events", 4, { ttl: 1 }),
  ...range(2).flatMap((second) => file("events", 5, { ttl: FIVE_YEARS, second })),
  ...range(4).flatMap((second) => file("events", 6, { ttl: FIVE_YEARS, second })),
];

/** The blocker is repaired and the tombstones are not, so they are in different groups. */
const repairs = [
  create("repairs", "SizeTiered"),
  ...file("repairs", 0, { ttl: 1 }),
  ...file("repairs", 1),
  "!repaired repairs",
  ...deletions("repairs", 2, 1),
  ...file("repairs", 3),
  "!pending repairs",
];

const sized = [
  create("sized", "SizeTiered", ", 'min_sstable_size': '100'", "AND compression = {'enabled': 'false'}"),
  ...[10, 11, 12, 13, 12, 60, 62, 64, 66, 300].flatMap((rows, day) => file("sized", day, { rows })),
];

const padded = (day: number, rows: number) => file("leveled", day, { rows, from: day * 1000, body: "x".repeat(8000) });
const leveled = [
  create(
    "leveled",
    "Leveled",
    ", 'sstable_size_in_mb': '1', 'fanout_size': '2'",
    "AND compression = {'enabled': 'false'}",
  ),
  ...range(2).flatMap((day) => padded(day, 215)),
  "!settle leveled",
  ...range(2, 2).flatMap((day) => padded(day, 70)),
];

/** Cassandra 5 stores typed clustering bounds, and the row count lies behind them. */
const typed = [
  "CREATE TABLE lab.typed (a text, b bigint, c boolean, d timeuuid, e smallint, f text, g vector<float, 3>, h timestamp, PRIMARY KEY ((a, b), c, d, e, f, g, h)) WITH CLUSTERING ORDER BY (c ASC, d DESC, e ASC, f DESC, g ASC, h DESC)",
  ...["", "größer", "a key of more than sixteen bytes: ÿ"].map(
    (text, i) =>
      `INSERT INTO lab.typed (a, b, c, d, e, f, g, h) VALUES ('${text}', ${-i}, true, 5b608090-e03d-11eb-b4c1-d335f841c590, ${i}, '${text}', [1, 2, ${i}], ${i})`,
  ),
  "!flush typed",
];

/** Four files to merge. The last deletes rows of the first, so those would come back if it alone were lost. */
export const purging = (table: string) => [
  create(table, "SizeTiered"),
  ...range(3).flatMap((day) => file(table, day)),
  ...deletions(table, 3, 0),
];

/** For each table: its options, and the rows of each file. Forty rows are about as dense as a file of level 0 can be. */
export const UNIFIED: Record<string, [options: string, rows: number[]]> = {
  tiered: ["", [9, 10, 11, 12, 13, 50, 52, 54]],
  deeper: ["'scaling_parameters': 'T4,L10'", [9, 10, 50, 52, 54]],
  behind: ["'scaling_parameters': 'T2'", range(11, 8)],
  levelled: ["'scaling_parameters': 'L2', 'max_sstables_to_compact': '3'", range(6, 8)],
  sparse: ["'scaling_parameters': 'T3', 'overlap_inclusion_method': 'SINGLE'", Array(14).fill(2)],
  sharded: ["'min_sstable_size': '300KiB', 'target_sstable_size': '1MiB', 'base_shard_count': '2'", [20, 21, 22, 23]],
};

export const unified = ([table, [options, sizes]]: [string, [string, number[]]]) => [
  create(
    table,
    "Unified",
    `, 'flush_size_override': '1MiB'${options && `, ${options}`}`,
    "AND compression = {'enabled': 'false'}",
  ),
  ...sizes.flatMap((rows, day) =>
    file(table, day, {
      rows,
      from: 100 * day,
      body: "x".repeat(/^(behind|levelled|sparse)$/.test(table) ? 10 : 80_000),
    }),
  ),
];

export const TABLES = ["events", "repairs", "sized", "leveled", "typed"];

export const WORKLOAD = [
  "CREATE KEYSPACE lab WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
  ...events,
  ...repairs,
  ...sized,
  ...leveled,
  ...typed,
  ...TABLES.map((table) => `!snapshot ${table}`),
];
