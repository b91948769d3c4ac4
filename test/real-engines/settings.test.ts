// The engines judge the lines that `simulate` prints.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { lsmctlJson } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";
import { cassandra } from "./cassandra/node.ts";

const linesFor = (flags: string): string[] =>
  lsmctlJson("simulate", "--flushes", "5", ...flags.split(" ")).recommendation.setting.lines;

it("Cassandra takes each ALTER TABLE", async () => {
  const statements = [
    "-s stcs --min-threshold 6 --bucket-low 0.4 --min-sstable-size 10MB --tombstone-compaction-interval 2d",
    "-s lcs --sstable-size-in-mb 80 --bucket-low 0.4 --unchecked-tombstone-compaction true",
    "-s twcs-tiered --ttl 2d",
    "-s ucs --scaling-parameters L10 --target-sstable-size 512MiB",
  ].map((flags) => linesFor(`--engine cassandra ${flags}`)[0].replace("<keyspace>.<table>", "lab.t"));
  const node = await cassandra(temporaryDirectory());
  const setUp = [
    "CREATE KEYSPACE lab WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}",
    "CREATE TABLE lab.t (k int PRIMARY KEY)",
  ];
  expect(node.run([...setUp, ...statements]).errors).toEqual([]);
  expect(() => node.run([statements[1].replace("sstable_size_in_mb", "no_such_option")])).toThrow(/no_such_option/);
});

it.each([
  ["-s leveled --compaction-pri oldest-smallest-seq-first", /compaction_pri=kOldestSmallestSeqFirst/],
  ["-s universal --size-ratio 7 --stop-style similar-size", /\bsize_ratio=7;/],
  ["-s fifo --ttl 1d", /\bttl=86400/],
])("RocksDB opens with the lines for %s", (flags, expected) => {
  const path = temporaryDirectory();
  const ldb = (...args: string[]) => execFileSync("ldb", [`--db=${path}`, ...args]);
  const optionsFile = () =>
    join(
      path,
      readdirSync(path)
        .filter((name) => name.startsWith("OPTIONS-"))
        .sort()
        .at(-1),
    );
  ldb("--create_if_missing", "put", "a", "b");
  const [section, ...lines] = linesFor(`--engine rocksdb ${flags}`);
  const names = lines.map((line) => line.split("=")[0]);
  const kept = readFileSync(optionsFile(), "utf8")
    .split("\n")
    .filter((line) => !names.includes(line.trim().split("=")[0]));
  const edited = optionsFile();
  writeFileSync(edited, kept.join("\n").replace(section, [section, ...lines].join("\n")));
  ldb("--try_load_options", "put", "c", "d");
  expect(optionsFile()).not.toBe(edited);
  expect(readFileSync(optionsFile(), "utf8")).toMatch(expected);
});
