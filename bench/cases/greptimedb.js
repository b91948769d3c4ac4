import assert from "node:assert/strict";
import { join } from "node:path";
import { duckdb, fingerprint, ours, withoutNativeZstd, zstdAlone } from "../greptimedb/contenders.js";
import { writeDocuments } from "../greptimedb/documents.js";
import { INVERTED_TRACES, writeIndexedLogs, writeLogs } from "../greptimedb/logs.js";
import { SHAPES, START, survives, writeMerged, writeMetrics } from "../greptimedb/metrics.js";
import { regionOf } from "../greptimedb/region.js";
import { bytesBelow, filesBelow, MIB, onOneCore, withOpenFiles } from "../harness/bench.js";

const metrics = (bench, shape) => bench.input(`greptimedb-${shape}`, (home) => writeMetrics(home, SHAPES[shape]));
const logs = (bench) => bench.input("greptimedb-logs", writeLogs);

/** For a run without a peer: the shape says which input rows survive. */
function assertSurvivors(run, input, shape) {
  assert.equal(run.result, fingerprint(regionOf(input), survives(SHAPES[shape])), `the rows of ${run.label}`);
}

async function againstDuckdb(bench, input, contenders, times) {
  const results = await bench.race(input, contenders);
  bench.target("times as fast as DuckDB", results[1].wall / results[0].wall, ">=", times);
  return results;
}

export const cases = [
  {
    name: "greptimedb-tsbs",
    title: "8,192,000 rows of 4,000 series in 8 overlapping files",
    async run(bench) {
      const contenders = [ours(), duckdb("last_row"), zstdAlone, withoutNativeZstd(ours())];
      const [lsmctl, , zstd] = await againstDuckdb(bench, await metrics(bench, "tsbs"), contenders, 6);
      const server = await bench.input("greptimedb-tsbs-merged", (folder) =>
        writeMerged(join(folder, "merged.parquet"), SHAPES.tsbs),
      );
      assert.equal(lsmctl.result, fingerprint(server));
      bench.target("CPU over that of zstd alone", lsmctl.cpu / zstd.cpu, "<=", 3);
      bench.target(
        "output over that of the server's writer",
        lsmctl.output / bytesBelow(server, ".parquet"),
        "<=",
        1.05,
      );
    },
  },
  {
    name: "greptimedb-logs",
    title: "8,192,000 log lines in 8 interleaved files, append mode",
    async run(bench) {
      const append = { "merge-mode": "append" };
      const contenders = [
        ours(append),
        duckdb("append"),
        zstdAlone,
        ours({ ...append, threads: 1 }, "lsmctl, --threads 1"),
      ];
      const [two, , , one] = await againstDuckdb(bench, await logs(bench), contenders, 3);
      bench.target("two threads over one", one.wall / two.wall, ">=", 1.7);
    },
  },
  {
    name: "greptimedb-json2",
    title: "2,048,000 JSON2 documents of nine paths in 8 interleaved files, append mode",
    async run(bench) {
      const input = await bench.input("greptimedb-json2", writeDocuments);
      await againstDuckdb(bench, input, [ours({ "merge-mode": "append" }), duckdb("append")], 1);
    },
  },
  {
    name: "greptimedb-indexes",
    title: "the logs with an inverted, a skipping and a full-text index",
    async run(bench) {
      const plain = await logs(bench);
      const input = await bench.input("greptimedb-indexed-logs", (home) => writeIndexedLogs(home, plain));
      const append = { "merge-mode": "append" };
      const [indexed, without, limited] = await bench.race(input, [
        ours(append),
        { ...ours(append, "lsmctl, no indexes"), input: plain },
        ours({ ...append, memory: "192MiB" }, "lsmctl, --memory 192MiB"),
      ]);
      bench.target("time over that without indexes", indexed.wall / without.wall, "<=", 2);
      bench.target("peak memory in 192 MiB", limited.peak / MIB, "<=", 192, "MiB");
    },
  },
  {
    name: "greptimedb-spill",
    title: "the logs with an inverted index of 8,192,000 different values, under --memory",
    async run(bench) {
      const plain = await logs(bench);
      const input = await bench.input("greptimedb-traces", (home) => writeIndexedLogs(home, plain, INVERTED_TRACES));
      const [run] = await bench.race(input, [ours({ "merge-mode": "append", memory: "256MiB" })], { rounds: 1 });
      bench.target("peak memory in 256 MiB", run.peak / MIB, "<=", 256, "MiB");
    },
  },
  ...["last", "max"].map((aggregate) => ({
    name: `greptimedb-rollup-${aggregate}`,
    title: `the first case rolled up to the ${aggregate} of every five minutes`,
    async run(bench) {
      const lsmctl = ours({ rollup: "1d:5m", aggregate, now: START / 1000 + 7 * 86_400 });
      await againstDuckdb(bench, await metrics(bench, "tsbs"), [lsmctl, duckdb(`rollup_${aggregate}`)], 6);
    },
  })),
  {
    name: "greptimedb-series",
    title: "1,024,000 series with one row in each of 8 files",
    run: async (bench) => againstDuckdb(bench, await metrics(bench, "series"), [ours(), duckdb("last_row")], 3),
  },
  {
    name: "greptimedb-last-non-null",
    title: "the first case with 30 % of the values null, last_non_null",
    async run(bench) {
      const contenders = [ours({ "merge-mode": "last_non_null" }), duckdb("last_non_null")];
      await againstDuckdb(bench, await metrics(bench, "nulls"), contenders, 3);
    },
  },
  {
    name: "greptimedb-swcs",
    title: "the first case split into 24 windows",
    async run(bench) {
      const seconds = 675;
      const windows = Array.from({ length: 24 }, (_, at) => [at, at + 1].map((n) => START + n * seconds * 1000));
      const lsmctl = ours({ strategy: "swcs", window: seconds });
      const result = (home) => {
        assert.equal(filesBelow(home, ".parquet").length, windows.length);
        return lsmctl.result(home);
      };
      await againstDuckdb(bench, await metrics(bench, "tsbs"), [{ ...lsmctl, result }, duckdb("last_row", windows)], 3);
    },
  },
  {
    name: "greptimedb-scale",
    title: "the first case, and the same with ten times the series, on two threads and on one",
    async run(bench) {
      const [small, large] = [await metrics(bench, "tsbs"), await metrics(bench, "tenfold")];
      const on = (input, size, threads) => ({ ...ours({ threads }, `${size} rows, --threads ${threads}`), input });
      const contenders = [on(small, "8 M", 2), on(small, "8 M", 1), on(large, "82 M", 2), on(large, "82 M", 1)];
      const cut = {
        ...ours({ "max-output-file-size": undefined }, "82 M rows, cut at the default size"),
        input: large,
      };
      const [smallTwo, smallOne, largeTwo, largeOne, largeCut] = await bench.race(small, [
        ...contenders,
        cut,
        ...onOneCore(contenders[1]),
        ...onOneCore(contenders[3]),
      ]);
      assertSurvivors(largeTwo, large, "tenfold");
      bench.target("two threads over one, 8 M rows", smallOne.wall / smallTwo.wall, ">=", 1.7);
      bench.target("two threads over one, 82 M rows", largeOne.wall / largeTwo.wall, ">=", 1.7);
      bench.target("time for ten times the rows", largeTwo.wall / smallTwo.wall, "<=", 11);
      bench.target("the same, cut at the default size", largeCut.wall / smallTwo.wall, "<=", 11);
      const peak = Math.max(smallTwo.peak, largeTwo.peak, largeCut.peak);
      bench.target("peak memory at either size", peak / MIB, "<", 512, "MiB");
    },
  },
  {
    name: "greptimedb-serial",
    title: "what only one thread can do, on ten times the series",
    run: async (bench) =>
      bench.serialShare(await metrics(bench, "tenfold"), (path, threads) => ours({ threads }).command(path)),
  },
  {
    name: "greptimedb-cores",
    title: "what this machine's second core is worth: zstd alone on the logs, once and twice at the same time",
    async run(bench) {
      const twice = (home) => ["sh", "-c", '"$@" & "$@" && wait $!', "sh", ...zstdAlone.command(home)];
      const contenders = [zstdAlone, { ...zstdAlone, label: "two at once", command: twice }];
      const [one, two] = await bench.race(await logs(bench), contenders);
      bench.target("work of two separate processes over one", (2 * one.wall) / two.wall, ">=", 1.7);
    },
  },
  {
    name: "greptimedb-files",
    title: "4,000 overlapping files of 2,000 rows in one task, under ulimit -n 256",
    async run(bench) {
      const [input, lsmctl] = [await metrics(bench, "files"), ours()];
      const limited = { ...lsmctl, command: (home) => withOpenFiles(256, lsmctl.command(home)) };
      const [run] = await bench.race(input, [limited], { rounds: 1 });
      assertSurvivors(run, input, "files");
      bench.target("peak memory", run.peak / MIB, "<", 512, "MiB");
    },
  },
  {
    name: "greptimedb-memory",
    title: "--memory on the metrics and on the logs, into one output and into several",
    async run(bench) {
      const append = { "merge-mode": "append" };
      const works = [
        ["metrics", await metrics(bench, "tsbs"), {}],
        ["logs", await logs(bench), append],
        ["logs cut by size", await logs(bench), { ...append, "max-output-file-size": "64MiB", threads: 1 }],
        ["logs cut by window", await logs(bench), { ...append, strategy: "swcs", window: 600 }],
      ];
      const limits = works.flatMap((work) => [192, 320].map((mebibytes) => ({ work, mebibytes })));
      const contenders = limits.map(({ work: [name, input, flags], mebibytes }) => ({
        ...ours({ ...flags, memory: `${mebibytes}MiB` }, `${name} in ${mebibytes} MiB`),
        input,
      }));
      const runs = await bench.race(undefined, contenders, { rounds: 1 });
      for (const [at, { label, peak }] of runs.entries())
        bench.target(label, peak / MIB, "<=", limits[at].mebibytes, "MiB");
    },
  },
  {
    name: "greptimedb-budgets",
    title: "--rate-limit and --max-bytes on the first case",
    async run(bench) {
      const input = await metrics(bench, "tsbs");
      const [bytes, rate, budget] = [bytesBelow(input, ".parquet"), 20, 60];
      const paced = ours({ "rate-limit": `${rate}MiB` }, `--rate-limit ${rate}MiB`);
      // Files overlap in a chain, so a window of an hour parts them into several tasks.
      const flags = { strategy: "twcs", "time-window": "1h", "max-bytes": `${budget}MiB` };
      const kept = (home) => new Set(filesBelow(home, ".parquet").map((path) => path.slice(home.length)));
      const consumed = (home) => [...kept(input)].filter((name) => !kept(home).has(name));
      let read = 0;
      const result = (home) => {
        read = consumed(home).reduce((sum, name) => sum + bytesBelow(input, name.slice(1)), 0);
      };
      const [run] = await bench.race(input, [paced, { ...ours(flags, `--max-bytes ${budget}MiB`), result }], {
        rounds: 1,
      });
      assertSurvivors(run, input, "tsbs");
      assert.ok(read > 0, "the budget allowed a task");
      bench.target("input read per second", bytes / MIB / run.wall, "<=", rate, "MiB");
      bench.target(`input merged, of ${Math.round(bytes / MIB)} MiB`, read / MIB, "<=", budget, "MiB");
    },
  },
];
