import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { DataInput } from "../../src/formats/sstable/data-input.ts";
import { murmur3Token } from "../../src/formats/sstable/tokens.ts";
import { EXPIRE, idsOf, idsOnDisk } from "../sstable/support.ts";
import { copyOf, corpus } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { compact, load, plan, verify } from "../support/run.ts";

const at = (path = "") => corpus("scylladb/public", path);
const filesAt = async (path: string) => (await load(at(path))).flatMap((tree) => tree.files);

describe("every directory", () => {
  it("loads each of its SSTables, and verifies", async () => {
    const dataFiles = readdirSync(at(), { recursive: true, encoding: "utf8" }).filter((name) =>
      name.endsWith("-Data.db"),
    );
    const verdicts = await verify(at());
    const paths = verdicts.flatMap(({ tree }) => tree.files.map((file) => join(tree.path, `${file.id}-Data.db`)));
    expect(paths.sort()).toEqual(dataFiles.map((name) => at(name)).sort());
    expect(verdicts.filter((verdict) => !verdict.ok)).toEqual([]);
  });

  it.each(["stcs", "lcs", "ics", "twcs", "dtcs", "major"])(
    "plans with %s, and drops the same files",
    async (strategy) => {
      const drops = async (flags: Record<string, string>) =>
        (await plan(at(), flags)).flatMap(({ tasks }) =>
          tasks.flatMap((task) => (task.kind === "drop" ? idsOf(task.inputs) : [])),
        );
      expect(await drops({ strategy })).toEqual(await drops({}));
    },
  );
});

describe("metadata", () => {
  it("gives the same ten keys in all seven versions", async () => {
    const facts = (await filesAt("ten-keys")).map((file) => [file.keys, file.cellFacts?.partitions]);
    expect(facts).toEqual(Array(7).fill([{ min: -7509452495886106294n, max: 9010454139840013625n }, 10]));
  });

  it("counts the rows of each Cassandra version, in byte order", async () => {
    for (const { name, files } of await load(at("cassandra-legacy"))) {
      expect(files, name).toMatchObject([{ rows: name.endsWith("clust") ? 250 : 5, keys: { min: "0", max: "4" } }]);
    }
  });

  it("puts 1,000 composite keys in the order of their index", async () => {
    const [tree] = await load(at("cassandra-iot-md"));
    const [index, tokens] = [new DataInput(readFileSync(join(tree.path, "md-2-big-Index.db"))), [] as bigint[]];
    for (; index.remaining > 0; index.vint(), index.skip(index.vint())) tokens.push(murmur3Token(index.bytes16()));
    expect([tokens.length, tokens]).toEqual([1000, tokens.toSorted((a, b) => Number(a - b))]);
    expect(tree).toMatchObject({ strategy: "twcs-tiered", files: [{ keys: { min: tokens[0], max: tokens[999] } }] });
  });

  it("puts each file of the two-shard node in the shard that its generation tells", async () => {
    const sharded = (await load(at("scylla-node-md"))).filter((tree) => tree.name.includes("/"));
    expect(sharded.length).toBeGreaterThan(20);
    for (const { name, files } of sharded)
      expect(files.map(({ id }) => `shard-${Number(id.split("-")[1]) % 2}`)).toEqual([name.split("/")[1]]);
    expect(
      (await plan(at("scylla-node-md"))).flatMap(({ tasks }) => tasks.filter((task) => task.inputs.length > 1)),
    ).toEqual([]);
  });

  it("has levels, repair states, runs, names and extreme timestamps", async () => {
    expect(await load(at("cassandra-level1-mc"))).toMatchObject([
      { name: "cassandra-level1-mc/repaired", files: [{ level: 1 }] },
    ]);
    const runIds = (await filesAt("scylla-uuid-generation")).map((file) => file.runId);
    expect(new Set(runIds.filter((id) => /^[0-9a-f]{32}$/.test(id ?? ""))).size).toBe(3);
    expect(await load(at("scylla-snapshot-mc"))).toMatchObject([
      { engine: "scylladb", options: { "gc-grace-seconds": { value: "864000" } } },
    ]);
    expect((await filesAt("scylla-backup-mc")).map((file) => file.time?.min)).toContain(-(2n ** 63n) * 1000n);
  });
});

describe("expiry", () => {
  it.each([
    ["ttl-la", []],
    ["ttl-no-summary-mc", []],
    ["scylla-node-md/system/compaction_history-b4dbb7b4dc493fb5b3bfce6e434832ca", []],
    ["deleted-cell-mc", ["mc-1-big", "mc-2-big"]],
    ["deleted-row-mc", ["mc-1-big", "mc-2-big"]],
    ["cassandra-ttl-overflow-mc", ["mc-1-big", "mc-2-big"]],
  ])("leaves of %s: %j", async (path, left) => {
    const copy = copyOf(at(path));
    await compact(copy, EXPIRE);
    expect(idsOnDisk(copy)).toEqual(left);
    expect(readdirSync(copy)).toHaveLength(8 * left.length);
  });

  it("names the blocker", async () => {
    expect((await plan(at("deleted-cell-mc")))[0].heldBack).toMatchObject([
      { file: { id: "mc-2-big" }, blockers: [{ id: "mc-1-big" }] },
    ]);
  });
});

it.each(["ten-keys/ka", "ten-keys/mt", "cassandra-legacy/legacy_da_clust", "scylla-snapshot-mc"])(
  "damaged metadata in %s is rejected, or drops nothing",
  async (path) => {
    const copy = copyOf(at(path));
    for (const name of readdirSync(copy).filter((found) =>
      /(Statistics|Scylla|Summary|Partitions|Info)\.db$/.test(found),
    )) {
      const original = readFileSync(join(copy, name));
      await expectWithstandsDamage(original, 150, async (bytes) => {
        writeFileSync(join(copy, name), bytes);
        expect((await plan(copy, EXPIRE)).flatMap(({ tasks }) => tasks.filter((task) => task.kind === "drop"))).toEqual(
          [],
        );
      });
      writeFileSync(join(copy, name), original);
    }
  },
);
