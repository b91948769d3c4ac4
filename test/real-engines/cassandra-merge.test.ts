// Each release merges random files itself. Then lsmctl merges the same files, and the node restarts on its output.
import { createHash } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, it } from "vitest";
import { parseStatistics } from "../../src/formats/sstable/statistics.ts";
import { versionOf } from "../../src/formats/sstable/versions.ts";
import { open, scan } from "../../src/index.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { Loan } from "../../src/storage/loan.ts";
import { forced } from "../sstable/forced-ranges.ts";
import { idsOnDisk } from "../sstable/support.ts";
import { fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load } from "../support/run.ts";
import { cassandra } from "./cassandra/node.ts";
import { randomWorkload } from "./cassandra/random-cql.ts";

const SEED = Number(process.env.LSMCTL_SEED ?? 1);
const NODES = [
  { release: "3.11.19", writes: "me" },
  { release: "4.1.10", writes: "nb", yaml: { uuid_sstable_identifiers_enabled: true } },
  {
    release: "5.0.5",
    writes: "nb",
    rangeBytes: 2000,
    yaml: { storage_compatibility_mode: "CASSANDRA_4", partitioner: "RandomPartitioner" },
  },
  { release: "5.0.5", writes: "oa" },
  {
    release: "5.0.5",
    writes: "da",
    yaml: { sstable: { selected_format: "bti" }, partitioner: "ByteOrderedPartitioner" },
  },
];

const FIXTURES = {
  me: ["kept"],
  oa: ["kept", "purged", "nested_purged", "unclustered", "counters", "altered", "zstd"],
};

/** The components of a directory's one SSTable. */
function onlySstable(directory: string) {
  const [id, ...others] = idsOnDisk(directory);
  expect(others, directory).toEqual([]);
  const names = readdirSync(directory).filter((name) => name.startsWith(`${id}-`));
  const parts = new Map(names.map((name) => [name.slice(id.length + 1), readFileSync(join(directory, name))]));
  return { id, parts, statistics: parseStatistics(parts.get("Statistics.db") as Buffer, versionOf(id.slice(0, 2))) };
}

describe.each(NODES.map((node, i) => ({ ...node, seed: 10 * SEED + i })))(
  "Cassandra $release with $writes",
  ({ writes, seed, rangeBytes, ...options }) => {
    const workload = randomWorkload(options.release, seed);
    const each = (verb: string) => workload.names.map((name) => `!${verb} ${name}`);
    const theirs = new Map<string, ReturnType<typeof onlySstable>>();
    const ours = new Map<string, ReturnType<typeof onlySstable>>();
    const scanned = new Map<string, unknown[]>();
    let node: Awaited<ReturnType<typeof cassandra>>;
    let before: ReturnType<typeof node.run>;
    let after: typeof before;
    let results: Awaited<ReturnType<typeof compact>>;

    /** The files before any merge, with the node's own merge of them and its rows. */
    function saveFixture(name: string, tables: string[]) {
      const folder = fixture("cassandra", `node-${name}`);
      rmSync(folder, { recursive: true, force: true });
      const data = dirname(node.keyspace);
      const kept = ["tables", "columns", "dropped_columns", "views"].map((table) => `system_schema/${table}`);
      const wanted = [
        ...tables.map((table) => `lab/${table}`),
        ...(name === "oa" ? [...kept, "system/local", "system/compaction_history"] : []),
      ];
      for (const [keyspace, table] of wanted.map((path) => path.split("/"))) {
        const own = readdirSync(join(data, keyspace)).find((entry) => entry.startsWith(`${table}-`)) as string;
        cpSync(join(data, keyspace, own), join(folder, "data", keyspace, own), {
          recursive: true,
          filter: (path) => !/(snapshots|backups)$/.test(path),
        });
      }
      const expected = tables.map((table) => {
        const merged = createHash("sha256")
          .update(theirs.get(table)?.parts.get("Data.db") as Buffer)
          .digest("hex");
        return [table, { merged, rows: before.inOrder(`rows ${table}`) }];
      });
      writeFileSync(
        join(folder, "expected.json"),
        JSON.stringify({ now: Math.floor(Date.now() / 1000), tables: Object.fromEntries(expected) }, null, 1),
      );
    }

    beforeAll(async () => {
      node = await cassandra(temporaryDirectory(), options);
      before = node.run([
        ...workload.writes,
        ...workload.queries("before"),
        ...each("rows"),
        ...each("snapshot"),
        ...each("compact"),
      ]);
      for (const name of workload.names) {
        const directory = node.directoryOf(name);
        theirs.set(name, onlySstable(directory));
        for (const file of readdirSync(directory)) if (/-(big|bti)-/.test(file)) rmSync(join(directory, file));
        cpSync(join(directory, "snapshots/test"), directory, {
          recursive: true,
          filter: (path) => !/\.(cql|json)$/.test(path),
        });
        const rows = [];
        for await (const row of scan(await open(directory))) rows.push(row);
        scanned.set(name, rows);
      }
      if (process.env.LSMCTL_SAVE_FIXTURES && FIXTURES[writes]) saveFixture(writes, FIXTURES[writes]);
      Object.assign(forced, { rangeBytes, finished: 0 });
      results = await compact(node.keyspace, { strategy: "major", drained: "true", verify: "true" });
      expect(forced.finished).toBe(rangeBytes ? workload.names.length : 0);
      for (const name of workload.names) ours.set(name, onlySstable(node.directoryOf(name)));
      // As a kill leaves a table under --scratch-dir, with the other disk inside a data directory.
      const lent = node.directoryOf("lz4");
      for (const name of readdirSync(lent).filter((name) => name.includes("-big-")))
        new Loan(realDisk, lent).lend(name, dirname(node.keyspace));
      after = node.run([
        ...workload.queries("after"),
        ...each("files"),
        ...each("compact"),
        ...workload.queries("again"),
      ]);
    });

    it("takes the schema from the node, and merges every table", async () => {
      expect(results.map(({ tasksDone, notRun }) => [tasksDone, notRun])).toEqual(workload.names.map(() => [1, []]));
      const [tree] = await load(node.directoryOf("purged"));
      expect(tree).toMatchObject({ options: { "gc-grace-seconds": { value: "0", source: "system_schema" } } });
      expect(tree.warnings).toEqual(["The schema turns automatic compaction off."]);
      expect(theirs.get("kept")?.id.slice(0, 2)).toBe(writes);
      expect(ours.get("kept")?.id.slice(0, 2)).toBe(writes === "da" ? "oa" : writes);
    });

    it("writes the node's own bytes", () => {
      for (const [name, { parts }] of theirs) {
        const exact = parts.has("CompressionInfo.db") ? [] : ["Data.db", ...(writes === "da" ? [] : ["Index.db"])];
        for (const component of exact)
          expect(
            ours
              .get(name)
              ?.parts.get(component)
              ?.equals(parts.get(component) as Buffer),
            `${name} ${component}`,
          ).toBe(true);
        expect(ours.get(name)?.parts.has("CompressionInfo.db"), name).toBe(parts.has("CompressionInfo.db"));
      }
    });

    it("writes the node's own statistics", () => {
      for (const [name, { statistics }] of theirs) {
        // The node's bins have other borders, and its header has the user type as it is now.
        const { dropTimes, header, ...exact } = statistics;
        const total = (bins = dropTimes) => bins.reduce((sum, [, count]) => sum + count, 0);
        expect(ours.get(name)?.statistics, name).toMatchObject(exact);
        expect(total(ours.get(name)?.statistics.dropTimes), name).toBe(total());
      }
    });

    it("gives the same scans, point reads and slices after a restart, and after the node has compacted it again", () => {
      expect(after.errors).toEqual([]);
      for (const name of workload.names) {
        expect(after.answer(`files ${name}`)).toEqual([ours.get(name)?.id]);
        expect(before.inOrder(`before:${name}`).length, name).toBeGreaterThan(3);
        expect(after.inOrder(`after:${name}`), name).toEqual(before.inOrder(`before:${name}`));
        expect(after.inOrder(`again:${name}`), name).toEqual(before.inOrder(`before:${name}`));
        expect(existsSync(join(node.directoryOf(name), `${ours.get(name)?.id}-Data.db`))).toBe(false);
      }
    });

    it("scans and counts the rows that the node returns", () => {
      const rowsOf = (name: string) => before.inOrder(`rows ${name}`).map((text) => JSON.parse(text));
      for (const { tree, verdict } of results) {
        const name = tree.name.slice("lab.".length);
        expect([verdict?.liveRows, scanned.get(name)?.length], name).toEqual(Array(2).fill(rowsOf(name).length));
      }
      for (const name of ["kept", "purged", "many", "lz4"]) expect(scanned.get(name), name).toEqual(rowsOf(name));
      const asText = (value: number | null) => (value === null ? null : String(value));
      expect(scanned.get("counters")).toEqual(
        rowsOf("counters").map((row) => ({ ...row, r0: asText(row.r0), r1: asText(row.r1) })),
      );
      expect(Object.keys(scanned.get("altered")?.[0] as object).sort()).toEqual(
        Object.keys(rowsOf("altered")[0]).sort(),
      );
    });
  },
);
