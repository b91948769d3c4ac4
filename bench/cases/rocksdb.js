import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bytesBelow, filesBelow, lsmctl, MIB, onOneCore, withOpenFiles } from "../harness/bench.js";
import { engine } from "../rocksdb/engine.js";

const PACKAGE = "rocksdict==0.3.29";
const ENVIRONMENT = fileURLToPath(new URL("../../.cache/rocksdict", import.meta.url));
const PYTHON = join(ENVIRONMENT, "bin/python");
const MILLION = 1_000_000;

const run = ([program, ...args]) => execFileSync(program, args, { encoding: "utf8" }).trim();

/** The command line of rocksdb.py. */
function rocksdict(...args) {
  if (!existsSync(PYTHON)) {
    try {
      mkdirSync(ENVIRONMENT, { recursive: true });
      run(["python3", "-m", "venv", ENVIRONMENT]);
      run([PYTHON, "-m", "pip", "install", "--quiet", PACKAGE]);
    } catch (cause) {
      rmSync(ENVIRONMENT, { recursive: true, force: true });
      throw new Error(`The RocksDB cases need python3 with venv, to install ${PACKAGE}.`, { cause });
    }
  }
  return [PYTHON, fileURLToPath(new URL("rocksdb.py", import.meta.url)), ...args.map(String)];
}

const database = (bench, shape, operations, flushes) =>
  bench.input(`rocksdb-${shape}-${operations}-${flushes}`, (path) =>
    run(rocksdict("write", path, operations, flushes, shape)),
  );

const judged = { output: (path) => bytesBelow(path, ".sst"), result: (path) => run(rocksdict("digest", path)) };
const rocksdb = { ...judged, label: "RocksDB 11, 2 subcompactions", command: (path) => engine("compact", path) };
const ours = (label, ...flags) => ({
  ...judged,
  label,
  command: (path) => lsmctl("compact", path, "--strategy", "major", ...flags),
});
const onThreads = (threads, label = "lsmctl") => ours(`${label}, --threads ${threads}`, "--threads", threads);

async function againstRocksdb(bench, input) {
  const [own, theirs] = await bench.race(input, [onThreads(2), rocksdb]);
  bench.target("speed over that of RocksDB", theirs.wall / own.wall, ">=", 1.5);
  bench.target("output over that of RocksDB", own.output / theirs.output, "<=", 1.03);
}

const jsonValues = (bench, setting) =>
  bench.input(`rocksdb-json-${setting}`, (path) => run(rocksdict("documents", path, setting)));

/** Races two commands that change nothing, and that have to find as many rows. */
async function readingAgainstRocksdb(bench, own, theirs) {
  const contenders = [
    { ...own, label: "lsmctl", readOnly: true },
    { ...theirs, label: "RocksDB 11", readOnly: true },
  ];
  const [ours, engines] = await bench.race(await jsonValues(bench, "zstd"), contenders);
  bench.target("speed over that of RocksDB", engines.wall / ours.wall, ">=", 1);
}

/** The output goes to a pipe, as in use, where its lines are counted. */
const countingLines = (command) => ({
  command: (path) => ["sh", "-c", '"$@" | wc -l', "sh", ...command(path)],
  result: (_, stdout) => stdout.trim(),
});

/** In MiB, from the refusal of the lowest limit there is, which changes nothing. */
function leastMemoryFor(input) {
  const [program, ...args] = lsmctl("compact", input, "--strategy", "major", "--memory", "160MiB");
  const { stderr } = spawnSync(program, args, { encoding: "utf8" });
  const [, least] = /--memory (\d+)MiB/.exec(stderr) ?? assert.fail(`${input} was not refused: delete it. ${stderr}`);
  return Number(least);
}

const documents = (setting, title) => ({
  name: `rocksdb-json-${setting}`,
  title: `2 million small JSON values in 8 tables, ${title}`,
  run: async (bench) => againstRocksdb(bench, await jsonValues(bench, setting)),
});

export const cases = [
  documents("dictionary", "zstd with a trained 16 KiB dictionary"),
  documents("zstd", "zstd"),
  documents("ranges", "LZ4, with 40,000 range deletes"),
  {
    name: "rocksdb-random",
    title: "5 million puts and deletes of random 16-byte keys in 8 tables, 100-byte values, Snappy, Bloom filters",
    run: async (bench) => againstRocksdb(bench, await database(bench, "random", 5 * MILLION, 8)),
  },
  {
    name: "rocksdb-ordered",
    title: "5 million puts in 8 tables that overlap by a hundredth",
    run: async (bench) => againstRocksdb(bench, await database(bench, "ordered", 5 * MILLION, 8)),
  },
  {
    name: "rocksdb-verify",
    title: "verify on the JSON values with zstd, beside the engine's iterator with checksums on",
    run: (bench) =>
      readingAgainstRocksdb(
        bench,
        {
          command: (path) => lsmctl("verify", path, "--threads", 2, "--json"),
          result: (_, stdout) => String(JSON.parse(stdout).trees[0].liveRows),
        },
        { command: (path) => engine("verify", path), result: (_, stdout) => stdout.trim() },
      ),
  },
  {
    name: "rocksdb-scan",
    title: "scan of the same to JSON lines, beside the engine's iterator printing raw bytes",
    run: (bench) =>
      readingAgainstRocksdb(
        bench,
        countingLines((path) => lsmctl("scan", path, "--format", "jsonl")),
        countingLines((path) => engine("scan", path)),
      ),
  },
  {
    name: "rocksdb-flush",
    title: "--flush of a million puts in the write-ahead log, beside the engine's recovery",
    async run(bench) {
      const input = await bench.input("rocksdb-log", (path) => {
        run(rocksdict("write", path, 500, 1, "random"));
        run(engine("log", path));
      });
      const [own, theirs] = await bench.race(input, [
        { ...judged, label: "lsmctl", command: (path) => lsmctl("compact", path, "--flush", "--threads", 2) },
        { ...judged, label: "RocksDB 11", command: (path) => engine("flush", path) },
      ]);
      bench.target("speed over that of RocksDB", theirs.wall / own.wall, ">=", 1);
    },
  },
  {
    name: "rocksdb-serial",
    title: "what only one thread can do, on 50 million random keys in 80 tables",
    run: async (bench) =>
      bench.serialShare(await database(bench, "random", 50 * MILLION, 80), (path, threads) =>
        onThreads(threads).command(path),
      ),
  },
  {
    name: "rocksdb-scale",
    title: "the first case, and the same with ten times the keys and tables, on two threads and on one",
    async run(bench) {
      const small = await database(bench, "random", 5 * MILLION, 8);
      const large = await database(bench, "random", 50 * MILLION, 80);
      const on = (input, size) => [2, 1].map((threads) => ({ ...onThreads(threads, `${size} keys`), input }));
      const [smallTwo, , largeTwo, largeOne] = await bench.race(small, [
        ...on(small, "5 M"),
        ...on(large, "50 M"),
        ...onOneCore(on(small, "5 M")[1]),
      ]);
      assert.equal(largeTwo.result, judged.result(large));
      bench.target("two threads over one, 50 M keys", largeOne.wall / largeTwo.wall, ">=", 1.7);
      bench.target("time for ten times the keys", largeTwo.wall / smallTwo.wall, "<=", 11);
      bench.target("peak memory at either size", Math.max(smallTwo.peak, largeTwo.peak) / MIB, "<", 512, "MiB");
    },
  },
  {
    name: "rocksdb-memory",
    title: "--memory on the first case",
    async run(bench) {
      const limits = [160, 256];
      const contenders = limits.map((limit) => ours(`in ${limit} MiB`, "--memory", `${limit}MiB`));
      const runs = await bench.race(await database(bench, "random", 5 * MILLION, 8), contenders, { rounds: 1 });
      for (const [at, { label, peak }] of runs.entries()) bench.target(label, peak / MIB, "<=", limits[at], "MiB");
    },
  },
  {
    name: "rocksdb-files",
    title: "4,000 overlapping tables of 500 keys, under ulimit -n 256",
    async run(bench) {
      const [input, { command, ...contender }] = [await database(bench, "random", 2 * MILLION, 4000), onThreads(2)];
      const limited = { ...contender, command: (path) => withOpenFiles(256, command(path)) };
      assert.equal(filesBelow(input, ".sst").length, 4000);
      const [own] = await bench.race(input, [limited, rocksdb], { rounds: 1 });
      bench.target("peak memory", own.peak / MIB, "<", 512, "MiB");
    },
  },
  {
    name: "rocksdb-families",
    title: "300 and 1,000 column families of three tiny tables, in 256 MiB",
    async run(bench) {
      const limit = ["--memory", "256MiB"];
      const reading = (command, ...flags) => ({
        label: command,
        readOnly: true,
        command: (path) => lsmctl(command, path, ...flags),
      });
      const contenders = [
        ours("compact", ...limit),
        ours("compact --verify", "--verify", ...limit),
        { ...reading("verify", ...limit), result: judged.result },
        reading("plan", "--strategy", "major"),
      ];
      const race = async (count) => {
        const input = await bench.input(`rocksdb-families-${count}`, (path) => run(rocksdict("families", path, count)));
        const labelled = contenders.map((one) => ({ ...one, label: `${one.label}, ${count} families` }));
        return bench.race(input, labelled, { rounds: 1 });
      };
      const few = await race(300);
      const many = await race(1000);
      bench.target("CPU for 300 families", few[0].cpu, "<", 10, "s");
      for (const [at, { label }] of contenders.entries())
        bench.target(`${label}: CPU a family, 1,000 over 300`, many[at].cpu / 1000 / (few[at].cpu / 300), "<=", 1.25);
      bench.target("peak memory", Math.max(...[...few, ...many].map(({ peak }) => peak)) / MIB, "<=", 256, "MiB");
    },
  },
  {
    name: "rocksdb-values",
    title: "values of 10 to 110 MB in three overlapping tables, in the least --memory that lsmctl names",
    async run(bench) {
      for (const megabytes of [10, 40, 110]) {
        const input = await bench.input(`rocksdb-values-${megabytes}`, (path) =>
          run(rocksdict("values", path, megabytes)),
        );
        const limit = leastMemoryFor(input);
        const contender = ours(`${megabytes} MB values in ${limit} MiB`, "--memory", `${limit}MiB`, "--verify");
        const [own] = await bench.race(input, [contender], { rounds: 1 });
        assert.equal(own.result, judged.result(input));
        bench.target(own.label, own.peak / MIB, "<=", limit, "MiB");
      }
    },
  },
];
