import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, it } from "vitest";
import { discoverTrees } from "../../src/engines/discover.ts";
import { Catalog } from "../../src/engines/greptimedb/metadata/catalog.ts";
import { readHistory } from "../../src/engines/greptimedb/metadata/history.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { contentsOf, copyOf, temporaryDirectory } from "../support/files.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { recordingDisk } from "../support/recording-disk.ts";
import { compact, load, plan, settingsOf, tryCompact } from "../support/run.ts";
import { appendDelta, put, regionWith } from "./build-region.ts";
import { HOME, homeWith, regionOf, TABLES } from "./home.ts";
import { liveRows, replay } from "./oracle.ts";

const idsOf = (tree) => tree.files.map((file) => file.id).sort();
const manifestFile = (region: string, version: number, kind = "json") =>
  join(region, "manifest", `${String(version).padStart(20, "0")}.${kind}`);
const CATALOG_LOG = "metadata/0000000000000001.raftlog";

describe("a data home", () => {
  it("has every table, with the name and the mode that the server gave it", async () => {
    const trees = await load(HOME);
    const modes = Object.fromEntries(trees.map((tree) => [tree.name.split(":")[0], tree.options["merge-mode"].value]));
    expect(modes).toEqual(Object.fromEntries(Object.entries(TABLES).map(([name, table]) => [name, table.mode])));
    for (const tree of trees)
      expect(idsOf(tree)).toEqual(
        replay(tree.path)
          .paths.map((path) => basename(path, ".parquet"))
          .sort(),
      );
  });

  it.each([
    ["public.cpu", "window", "2h", "table option"],
    ["public.long_history", "window", "1h", "manifest"],
    ["public.metrics:data", "window", "1d", "metric engine"],
    ["public.expiring", "ttl", "30days", "table option"],
    ["shop.orders", "ttl", "30days", "database option"],
  ])("gives %s the %s %s from the %s", async (tree, name, value, source) => {
    expect((await load(HOME, { tree }))[0].options[name]).toEqual({ value, source });
  });

  it("goes on past a damaged region", async () => {
    const home = homeWith("public.cpu", "public.deletes");
    writeFileSync(manifestFile(regionOf(home, "public.cpu"), 12), '{"actions":[');
    const { trees, broken } = await discoverTrees([home], settingsOf());
    expect(trees.map((tree) => tree.name)).toEqual(["public.deletes"]);
    expect(broken[0].failure.message).toContain("00000000000000000012.json");
  });

  it("distrusts a catalog with a bad record before good ones, which could hide an ALTER", async () => {
    const home = homeWith("public.expiring");
    const bytes = readFileSync(join(home, CATALOG_LOG));
    writeFileSync(join(home, CATALOG_LOG), bytes.fill(0, 200_000, 200_100));
    expect((await tryCompact(home))[0].failure.message).toMatch(/catalog cannot be read.*fails its checksum/);
  });
});

describe("a manifest", () => {
  const longHistory = () => copyOf(regionOf(HOME, "public.long_history"));
  const failureOf = async (region: string) => {
    const before = contentsOf(region);
    const failure = await compact(region, { "merge-mode": "last_row" }).catch((error) => error);
    expect(contentsOf(region)).toEqual(before);
    return failure.message;
  };

  it("reads the same when gzipped, and takes a plain delta after it", async () => {
    const region = longHistory();
    const [plain] = await load(region);
    for (const name of readdirSync(join(region, "manifest")).filter((entry) => /^\d/.test(entry))) {
      const path = join(region, "manifest", name);
      writeFileSync(`${path}.gz`, gzipSync(readFileSync(path)));
      rmSync(path);
    }
    expect((await load(region))[0].files).toEqual(plain.files);
    await compact(region, { "merge-mode": "last_row", strategy: "major" });
    expect(readdirSync(join(region, "manifest"))).toContain(basename(manifestFile(region, 33)));
  });

  it("applies partial and whole truncations, and passes over actions that change no file", async () => {
    const { region, ids } = regionWith([put(1)], [put(2)]);
    appendDelta(
      region,
      { Truncate: { files_to_remove: [{ file_id: ids[0] }] } },
      { Remove: {} },
      { PartitionExprChange: { partition_expr: "{}" } },
    );
    expect(idsOf((await load(region))[0])).toEqual([ids[1]]);
    appendDelta(region, { Truncate: { truncated_entry_id: 2, truncated_sequence: 2 } });
    expect(idsOf((await load(region))[0])).toEqual([]);
  });

  it.each([
    ["a missing delta", (region) => rmSync(manifestFile(region, 31)), /00031.json is missing/],
    [
      "a missing checkpoint",
      (region) => rmSync(manifestFile(region, 30, "checkpoint")),
      /checkpoint 30, which it names, is missing/,
    ],
    [
      "a changed checkpoint",
      (region) => writeFileSync(manifestFile(region, 30, "checkpoint"), " ", { flag: "a" }),
      /checksum/,
    ],
    [
      "a stray temporary file",
      (region) => writeFileSync(manifestFile(region, 33, "json.tmp"), '{"actions":[]}'),
      /replay this stray file/,
    ],
    [
      "an unknown action",
      (region) => writeFileSync(manifestFile(region, 33), '{"actions":[{"Fold":{}}]}'),
      /"Fold" is unknown/,
    ],
    [
      "a file id that is a path",
      (region) =>
        writeFileSync(manifestFile(region, 33), '{"actions":[{"Edit":{"files_to_add":[{"file_id":"../x"}]}}]}'),
      /not a UUID/,
    ],
    ["a missing SST", (region) => rmSync(replay(region).paths[0]), /is missing/],
    ["a truncated SST", (region) => truncateSync(replay(region).paths[0], 100), /has 100 bytes, but the manifest says/],
  ])("with %s is not written to", async (_name, damage, message) => {
    const region = longHistory();
    damage(region);
    expect(await failureOf(region)).toMatch(message);
  });

  it("has a history that adds up to the live files", async () => {
    const region = longHistory();
    await compact(region, { "merge-mode": "last_row" });
    const events = await readHistory(new LocalStore(), region);
    const live = new Set<string>();
    for (const { added, removed } of events) {
      for (const file of added) live.add(file.id);
      for (const file of removed) expect(live.delete(file.id)).toBe(true);
    }
    expect([events[0].kind, events.at(-1).kind]).toEqual(["snapshot", "compaction"]);
    expect([...live].sort()).toEqual(idsOf((await load(region))[0]));
  });
});

describe("seeded damage", () => {
  it.each(["00000000000000000030.checkpoint", "00000000000000000031.json", "_last_checkpoint"])(
    "to %s gives an error or a plan",
    async (name) => {
      const region = copyOf(regionOf(HOME, "public.long_history"));
      const path = join(region, "manifest", name);
      await expectWithstandsDamage(readFileSync(path), 100, async (bytes) => {
        writeFileSync(path, bytes);
        for (const { tree } of await plan(region)) expect(tree.files.length).toBeGreaterThan(0);
      });
    },
  );

  it.each([0, 2])("to delta %i never makes a merge lose a row that the manifest gave", async (version) => {
    const source = regionOf(HOME, "public.three_files");
    await expectWithstandsDamage(readFileSync(manifestFile(source, version)), 60, async (bytes) => {
      const region = copyOf(source);
      writeFileSync(manifestFile(region, version), bytes);
      await load(region);
      const before = await liveRows(region, "last_row").catch(() => undefined);
      const [{ ledger }] = await compact(
        region,
        { "merge-mode": "last_row", strategy: "major" },
        { disk: recordingDisk(region).disk },
      );
      // Damage to a column's name or id reads as an ALTER, which changes the values and not the rows.
      if (version === 0) expect(ledger.rowsOut).toBe(TABLES["public.three_files"].rows);
      else expect(await liveRows(region, "last_row")).toEqual(before);
      rmSync(dirname(region), { recursive: true });
    });
  });

  it("to the catalog gives an error or the right options", async () => {
    const folder = temporaryDirectory();
    const log = readFileSync(join(HOME, CATALOG_LOG)).subarray(0, 470_000);
    await expectWithstandsDamage(log, 100, async (bytes) => {
      writeFileSync(join(folder, basename(CATALOG_LOG)), bytes);
      const table = (await Catalog.read(new LocalStore(), folder)).table(1029n, "greptime/public");
      // A log cut short looks like an earlier state, to the server too.
      if (table) expect([table.name, table.options.append_mode]).toEqual(["logs", "true"]);
    });
  });
});
