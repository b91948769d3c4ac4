// Nothing is written or dropped on a default.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { planTree } from "../../src/compaction/planner.ts";
import { encodeFields, Tag } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { readManifest, snapshotRecords } from "../../src/engines/rocksdb/metadata/manifest/manifest.ts";
import { unknownProperty, unwritableTableParts } from "../../src/engines/rocksdb/safety/unknowns.ts";
import { storedCodecs } from "../../src/engines/rocksdb/write/proven-codecs.ts";
import { appendRecords } from "../../src/formats/record-log.ts";
import { run } from "../cli/harness.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, plan, settingsOf, verify } from "../support/run.ts";
import { openRocksDB } from "./bundled.ts";
import { manifestPath } from "./manifest-edits.ts";
import { using } from "./store.ts";

const MAJOR = { strategy: "major" };
const FORCE = { force: "true" };
const IN_2096 = { now: "4000000000" };
const copy = (name: string) => copyOf(fixture("rocksdb", name));
const optionsFiles = (path: string) =>
  readdirSync(path).flatMap((name) => (name.startsWith("OPTIONS") ? join(path, name) : []));

function editOptions(path: string, from: string | RegExp, to: string) {
  const file = optionsFiles(path).at(-1);
  expect(readFileSync(file, "utf8")).toMatch(from);
  writeFileSync(file, readFileSync(file, "utf8").replace(from, to));
  return path;
}

function withoutOptions(path: string) {
  for (const file of optionsFiles(path)) rmSync(file);
  return path;
}

function withoutComparator(path: string) {
  const { state } = readManifest(path);
  state.families.get(0).listedComparator = undefined;
  writeFileSync(manifestPath(path), appendRecords(Buffer.alloc(0), snapshotRecords(state)));
  expect(readManifest(path).state.families.get(0).listedComparator).toBeUndefined();
  return path;
}

async function expectRefusal(path: string, flags, cause: string | RegExp) {
  const before = contentsOf(path);
  const [{ cannotWrite, refusals }] = await plan(path, flags);
  expect((cannotWrite ?? refusals[0]?.failure)?.message).toMatch(cause);
  await expect(compact(path, flags)).rejects.toThrow(cause);
  expect(contentsOf(path)).toEqual(before);
}

async function expectNothingToDo(path: string, flags = {}) {
  const before = contentsOf(path);
  expect(await compact(path, flags)).toMatchObject([{ tasksDone: 0 }]);
  expect(contentsOf(path)).toEqual(before);
}

describe("the comparator", () => {
  it.each([
    ["OPTIONS and the tables", () => copy("comparator-not-in-manifest")],
    ["only the tables", () => withoutOptions(copy("comparator-not-in-manifest"))],
  ])("is the application's where %s say so", async (_places, make) => {
    const path = make();
    await expectRefusal(path, { ...MAJOR, ...FORCE }, "the comparator app.Numeric is the application's own code");
    expect((await verify(path))[0].problems).toEqual([]);
  });

  it("is not taken from OPTIONS against the tables", async () => {
    const path = editOptions(copy("comparator-not-in-manifest"), "app.Numeric", "leveldb.BytewiseComparator");
    await expectRefusal(path, { ...MAJOR, ...FORCE }, "in OPTIONS-000006, but app.Numeric in table 000008");
  });

  it("is not taken from the MANIFEST against OPTIONS", async () => {
    const path = editOptions(copy("universal"), "leveldb.Bytewise", "rocksdb.ReverseBytewise");
    await expectRefusal(path, MAJOR, "in MANIFEST-000005, but rocksdb.ReverseBytewiseComparator in OPTIONS-000007");
  });

  it("is unknown where no file names it", async () => {
    await expectRefusal(withoutComparator(copyOf(fixture("leveldb", "users"))), MAJOR, "no file names the comparator");
  });

  it("is known where the other places agree", async () => {
    expect(await compact(withoutComparator(copy("universal")), MAJOR)).toMatchObject([{ tasksDone: 1 }]);
  });

  it("is not made up by a snapshot of the MANIFEST", () => {
    const { state } = readManifest(fixture("rocksdb", "comparator-not-in-manifest"));
    const bytewise = encodeFields(Tag.comparator, Buffer.from("leveldb.BytewiseComparator"));
    expect(Buffer.concat(snapshotRecords(state)).includes(bytewise)).toBe(false);
  });
});

describe("FIFO", () => {
  it("keeps what fits max_data_files_size", () =>
    expectNothingToDo(copy("fifo-max-data-files-size"), { ttl: "0", ...IN_2096 }));

  it("applies no TTL below level 0", () => expectNothingToDo(copy("fifo-ttl-deeper-level"), IN_2096));

  it.each([
    ["no OPTIONS file, even with --force", withoutOptions, { strategy: "fifo", ...FORCE }],
    ["none in OPTIONS", (path: string) => editOptions(path, /compaction_options_fifo=.*/, ""), {}],
  ])("drops nothing on its default limit, given %s", async (_name, change, flags) => {
    const path = change(copy("fifo"));
    const [tree] = await load(path);
    const large = { ...tree, files: tree.files.map((file) => ({ ...file, bytes: 2 ** 30 })) };
    const refused = await planTree(large, settingsOf(flags), "fifo");
    expect(refused.tasks).toEqual([]);
    expect(refused.refusals[0].failure.message).toContain("no OPTIONS file gives FIFO's size limit");
    const told = await planTree(large, settingsOf({ ...flags, "max-table-files-size": "1g" }), "fifo");
    expect(told.tasks).toMatchObject([{ kind: "drop" }]);
  });

  it.each([
    ["of its own", "compaction_options_fifo={", "compaction_options_fifo={min_files=9;", "min_files=9"],
    ["about a TTL", "  ttl=", "  ttl_grace_seconds=9\n  ttl=", "ttl_grace_seconds=9"],
    ["of the tables", "  block_size=", "  pinned=9\n  block_size=", "pinned=9"],
  ])("drops nothing under an unknown option %s, unless that is off", async (_kind, from, to, shown) => {
    const path = editOptions(copy("fifo"), from, to);
    await expectRefusal(path, {}, `OPTIONS-000007 sets ${shown}, which lsmctl does not know`);
    expect(await compact(editOptions(path, shown, shown.replace("9", "0")))).toMatchObject([{ tasksDone: 1 }]);
  });

  it("plans a saved listing by the same blob bytes and table times", async () => {
    const listing = join(temporaryDirectory(), "listing.json");
    const saved = JSON.parse((await run(["inspect", fixture("rocksdb", "fifo-max-data-files-size"), "--json"])).stdout);
    const [tree] = saved.trees;
    for (const file of tree.files) Object.assign(file.levelFacts, { creationTime: 0, newestKeyAt: undefined });
    writeFileSync(listing, JSON.stringify(saved));
    expect((await plan(listing, IN_2096))[0].tasks).toEqual([]);
    tree.levelFacts.blobBytes = 1e9;
    writeFileSync(listing, JSON.stringify(saved));
    expect((await plan(listing, IN_2096))[0].tasks).toMatchObject([{ rule: "total-size" }]);
  });

  it("takes RocksDB 5's TTL from its own options", async () => {
    const path = editOptions(copy("fifo"), "compaction_options_fifo={", "compaction_options_fifo={ttl=77;");
    expect((await load(path))[0].options.ttl.value).toBe("77");
  });

  it("dates a merged table no earlier than its newest input", async () => {
    const path = copy("fifo");
    const [{ tree, after }] = await compact(path, { ...MAJOR, ...FORCE, ...IN_2096 });
    expect(after.files[0].levelFacts.newestKeyAt).toBe(Math.max(...tree.files.map((file) => file.createdAt)));
  });
});

describe("the codec", () => {
  const codecsIn = async (path: string) => {
    const tables = readdirSync(path).filter((name) => name.endsWith(".sst"));
    return new Set((await Promise.all(tables.map((name) => storedCodecs(join(path, name), "rocksdb")))).flat());
  };

  it("is not one that only OPTIONS and the properties name", async () => {
    const path = copy("zlib-never-used");
    const [{ tree, after, tasksDone, advice }] = await compact(path, MAJOR);
    expect(advice).toContainEqual(expect.stringContaining("The options name zlib, but no block shows"));
    expect([tasksDone, tree.details.compression, after.details.compression]).toEqual([1, "Zlib", "NoCompression"]);
    expect(await codecsIn(path)).toEqual(new Set(["none"]));
    expect(await using(openRocksDB(path), (store) => store.scan("default"))).toHaveLength(800);
  });

  it("is that of the inputs where the configured one is unproven", async () => {
    const path = editOptions(copy("universal"), /bottommost_compression=\w+/, "bottommost_compression=kZSTD");
    const before = await codecsIn(path);
    await compact(path, MAJOR);
    expect([before.has("zstd"), await codecsIn(path)]).toEqual([false, before]);
  });
});

describe("a merge is refused", () => {
  it("without OPTIONS, until --num-levels stands in for it", async () => {
    const path = withoutOptions(copy("universal"));
    await expectRefusal(path, MAJOR, "no OPTIONS file describes the family default");
    expect(await compact(path, { ...MAJOR, "num-levels": "7" })).toMatchObject([{ tasksDone: 1 }]);
  });

  it("with a user-defined index", async () => {
    const path = editOptions(
      copy("zlib-never-used"),
      "  block_size=",
      "  user_defined_index_factory=trie\n  block_size=",
    );
    await expectRefusal(path, { ...MAJOR, ...FORCE }, "the user-defined index trie");
  });

  it("with embedded blobs, or a property of the engine's that is unknown", async () => {
    const [tree] = await load(fixture("rocksdb", "universal"));
    const having = (name: string) => ({
      ...tree,
      files: [{ ...tree.files[0], properties: { raw: new Map([[name, Buffer.alloc(1)]]) } }],
    });
    expect(unwritableTableParts(having("rocksdb.embedded.blob.stats")).message).toContain("keeps blobs inside itself");
    expect(unknownProperty(having("rocksdb.key.encoding")).message).toContain("rocksdb.key.encoding");
    expect(unknownProperty(having("rocksdb.seqno.time.map"))).toBeUndefined();
  });
});
