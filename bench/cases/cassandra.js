import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bytesBelow, lsmctl, MIB, script } from "../harness/bench.js";

const MILLION = 1_000_000;
const JVM = ["-Xms3g", "-Xmx3g", "-XX:+UseParallelGC"];
/** Unthrottled, and with no timeout that a slow start could miss. */
const YAML = {
  compaction_throughput: "0MiB/s",
  read_request_timeout: "60s",
  write_request_timeout: "60s",
  range_request_timeout: "60s",
};
const SHAPES = {
  narrow: {
    columns: "k blob PRIMARY KEY, count int, total bigint, note text, state text",
    partitions: 10 * MILLION,
    rows: 1,
  },
  wide: {
    columns: "k blob, at timestamp, low double, high double, status int, PRIMARY KEY (k, at)",
    partitions: 1000,
    rows: 5000,
  },
};

const node = (home, options, ...lines) =>
  script(
    "bench/cassandra/peer.js",
    home,
    JSON.stringify({ jvm: JVM, ...options, yaml: { ...YAML, ...options.yaml } }),
    ...lines,
  );
const run = ([program, ...args]) => execFileSync(program, args, { encoding: "utf8", stdio: "pipe" });
const tableIn = (home) => join(home, "data/lab");

/** The home of a drained node. */
function loaded(bench, shape, scale = 1) {
  const { columns, partitions, rows } = SHAPES[shape];
  const sources = [fileURLToPath(new URL("../cassandra/Loader.java", import.meta.url))];
  const lines = [
    "CREATE KEYSPACE lab WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
    `CREATE TABLE lab.events (${columns}) WITH compaction = {'class': 'SizeTieredCompactionStrategy', 'enabled': 'false'}`,
    `!load events 8 ${scale * partitions} ${rows}`,
  ];
  return bench.input(`cassandra-${shape}-${scale}`, (home) => run(node(home, { sources }, ...lines)));
}

const compactOn = (home, threads) =>
  lsmctl("compact", tableIn(home), "--strategy", "major", "--drained", "--threads", threads);
const ours = {
  label: "lsmctl",
  command: (home) => compactOn(home, 2),
  output: (home) => bytesBelow(tableIn(home), ".db"),
  result: (home) => JSON.parse(run(lsmctl("verify", tableIn(home), "--json"))).trees[0].digest,
};
/** Only the compaction is timed, without the node's start and stop. */
const peer = (label, options) => ({
  ...ours,
  label,
  command: (home) => node(home, options, "!compact events"),
  seconds: (stdout) => Number(stdout),
});
const CASSANDRA_5 = peer("Cassandra 5.0", {});
/** Cursors read only the version that the node writes. */
const CURSORS = peer("Cassandra 6.0, cursors", {
  release: "6.0-alpha2",
  yaml: { cursor_compaction_enabled: true, storage_compatibility_mode: "CASSANDRA_5" },
});

const race = (shape, title) => ({
  name: `cassandra-${shape}`,
  title,
  async run(bench) {
    const [own, five, six] = await bench.race(await loaded(bench, shape), [ours, CASSANDRA_5, CURSORS]);
    bench.target("speed over that of Cassandra 5.0", five.wall / own.wall, ">=", 2);
    bench.target("speed over that of 6.0's cursors", six.wall / own.wall, ">=", 1);
    bench.target("output over that of Cassandra 5.0", own.output / five.output, "<=", 1.03);
  },
});

export const cases = [
  race("narrow", "10 million partitions of one row in 8 SSTables, a quarter overwritten, LZ4"),
  race("wide", "1,000 time series, 40 million rows in 8 SSTables, a tenth overwritten, LZ4"),
  ...Object.keys(SHAPES).map((shape) => ({
    name: `cassandra-serial-${shape}`,
    title: `what only one thread can do, in the ${shape} case`,
    run: async (bench) => bench.serialShare(await loaded(bench, shape), compactOn),
  })),
  {
    name: "cassandra-threads",
    title: "the narrow case on one thread and on two",
    async run(bench) {
      const alone = { ...ours, label: "lsmctl, one thread", command: (home) => compactOn(home, 1) };
      const [one, two] = await bench.race(await loaded(bench, "narrow"), [alone, ours]);
      bench.target("speed of two threads over one", one.wall / two.wall, ">=", 1.3);
    },
  },
  {
    name: "cassandra-scale",
    title: "the narrow case with ten times the partitions",
    async run(bench) {
      const [own] = await bench.race(await loaded(bench, "narrow", 10), [{ ...ours, result: undefined }], {
        rounds: 1,
      });
      bench.target("peak memory", own.peak / MIB, "<", 512, "MiB");
    },
  },
];
