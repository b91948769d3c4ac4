// `plan` recommends only what `compact` carries out.
import { appendFileSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { encodeFields, Tag } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { encodeNewTable } from "../../src/engines/rocksdb/metadata/manifest/table-entry.ts";
import { BLOB, row, u32, u64, varint, writeTable } from "../block-table/plain-tables.ts";
import { contentsOf, copyOf, fixture } from "../support/files.ts";
import { compact, type Flags, load, plan, tryCompact } from "../support/run.ts";
import { appendEdits } from "./manifest-edits.ts";
import { timestampAt, versionKey } from "./tikv-shape.ts";

const MAJOR = { strategy: "major" };
const COLLECTING = { ...MAJOR, cf: "write", "gc-safe-point": "2026-01-01 00:06" };
const KEY = versionKey(5, timestampAt(1000));

/** TiKV's kv database with one more table in the default family, and further options for that family. */
function kvWith(properties: Record<string, string>, options = "", rows = [row(KEY, 1)]) {
  const path = join(copyOf(fixture("tikv", "store")), "db");
  const table = writeTable(join(path, "000900.sst"), rows, { properties });
  const entry = encodeNewTable({ ...table, tag: Tag.table4, level: 1, number: 900 });
  appendEdits(path, Buffer.concat([encodeFields(Tag.nextFile, 901), entry]));
  appendFileSync(join(path, "OPTIONS-000013"), `[CFOptions "default"]\n${options}\n`);
  return path;
}

async function expectRefusedByBoth(path: string, flags: Flags, cause: string) {
  const before = contentsOf(path);
  const [planned] = await plan(path, flags);
  expect((planned.cannotWrite ?? planned.refusals[0]?.failure)?.message).toContain(cause);
  const [result] = await tryCompact(path, flags);
  expect((result.failure ?? result.refusals[0]?.failure)?.message).toContain(cause);
  expect(contentsOf(path)).toEqual(before);
}

it.each([
  ["wide-column-with-blobs", 196, 37],
  ["timed-put", 135, 46],
])("merges %s", async (name, rowsIn, rowsOut) => {
  const [{ ledger, verdict }] = await compact(copyOf(fixture("rocksdb", name)), {
    ...MAJOR,
    "blob-garbage": "1",
    verify: "true",
  });
  expect(ledger).toMatchObject({ rowsIn, rowsOut, filesOut: 1 });
  expect(verdict).toMatchObject({ digest: expect.any(String), liveRows: name === "timed-put" ? 46 : 34 });
});

it.each([
  ["bzip2", { "rocksdb.compression": "BZip2" }, ""],
  ["Xpress", { "rocksdb.compression": "BuiltinV2;0106;" }, ""],
  ["application's own", { "rocksdb.compression": "Mine;80;" }, ""],
  ["unknown type 9", { "rocksdb.block.based.table.index.type": u32(9) }, ""],
  ["256 MiB", { "rocksdb.raw.value.size": varint(2 ** 29), "rocksdb.num.data.blocks": varint(1) }, ""],
  ["kBZip2Compression", {}, "bottommost_compression=kBZip2Compression"],
])("both refuse %s, also for garbage collection", async (cause, properties, options) => {
  const path = kvWith(properties, options);
  await expectRefusedByBoth(path, { ...MAJOR, cf: "default" }, cause);
  await expectRefusedByBoth(path, COLLECTING, cause);
});

describe("Titan", () => {
  const FACTORY = "table_factory=TitanTable";

  it("keeps only a family with references from being written, even by force or through write", async () => {
    const path = kvWith({ "TitanDB.blob_discardable_size": "\x01\x07\x64" }, FACTORY, [
      row(KEY, 1, BLOB, "\x01\x07\0\x64"),
    ]);
    await expectRefusedByBoth(path, { ...MAJOR, cf: "default", force: "true" }, "Titan");
    await expectRefusedByBoth(path, { ...COLLECTING, force: "true" }, "Titan");
    const results = await tryCompact(path, MAJOR);
    expect(results.filter(({ failure }) => failure).map(({ tree }) => tree.name)).toEqual(["default"]);
    expect(results.filter(({ tasksDone }) => tasksDone).map(({ tree }) => tree.name)).toEqual(["lock", "write"]);
  });

  it("is no obstacle where no table refers to it, and its files are left alone", async () => {
    const path = kvWith({}, FACTORY);
    mkdirSync(join(path, "titandb"));
    writeFileSync(join(path, "titandb", "000007.blob"), "blob");
    await compact(path, { ...COLLECTING, cf: "default,write", "remove-orphans": "true" });
    expect((await load(path, { cf: "default" }))[0].files).toHaveLength(1);
    expect(readdirSync(join(path, "titandb"))).toEqual(["000007.blob"]);
  });
});

describe("RawKV's version properties", () => {
  const VERSIONS = { "tikv.min_ts": u64(1n), "tikv.num_rows": u64(1n), "tikv.rows_index": "" };
  const DEFAULT = { ...MAJOR, cf: "default" };

  it("are left out where nothing reads them", async () => {
    const [{ after }] = await compact(kvWith(VERSIONS), DEFAULT);
    expect(after.files.map((file) => file.properties.raw.get("tikv.min_ts"))).toEqual([undefined]);
  });

  it("need --force under API version 2, as do expiry times", async () => {
    const filter = "compaction_filter_factory=TitanCompactionFilterFactory.apiv2_gc_compaction_filter_factory";
    await expectRefusedByBoth(kvWith(VERSIONS, filter), DEFAULT, "property tikv.min_ts");
    await expectRefusedByBoth(kvWith({ "tikv.max_expire_ts": u64(1n) }), DEFAULT, "property tikv.max_expire_ts");
  });
});
