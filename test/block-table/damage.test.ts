import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { readTableProperties } from "../../src/formats/block-table/properties.ts";
import { withFile } from "../../src/storage/files.ts";
import { expectWithstandsDamage, mutate } from "../support/mutate.ts";
import { freshPath, merge, mergeAndRead, tableOf, verify } from "./merging.ts";
import { byKey, DELETE, RANGE_DELETE, row, u32, u64, VALUE, varint } from "./plain-tables.ts";

const points = Array.from({ length: 60 }, (_, i) =>
  row(`key${100 + i}`, i + 1, i % 7 ? VALUE : DELETE, i % 7 ? `value ${i} `.repeat(4) : ""),
);
const rows = [...points, row("key120", 70, RANGE_DELETE, "key125")];
const beneath = [{ first: "a", last: "z" }];

it.each([
  { formatVersion: 0, checksum: "crc32c", codec: "snappy" },
  { formatVersion: 1, checksum: "xxhash", codec: "lz4" },
  { formatVersion: 5, checksum: "xxhash64", codec: "zlib" },
  { formatVersion: 7, checksum: "xxh3", codec: "zstd" },
] as const)("gives the right rows or a clear error for damage to %o", async (format) => {
  const output = { ...format, blockBytes: 400, filter: { bitsPerKey: 10, wholeKeys: true } };
  const [sound] = (await merge([tableOf(rows)], { beneath, output })).outputs;
  const expected = (await mergeAndRead([sound], { beneath })).rows;
  const { digest } = await verify([sound]);
  const path = freshPath();
  await expectWithstandsDamage(readFileSync(sound.path), 80, async (bytes) => {
    writeFileSync(path, bytes);
    const inputs = [{ ...sound, path, bytes: bytes.length }];
    const verdict = await verify(inputs);
    if (verdict.digest) expect(verdict.digest).toBe(digest);
    else expect([...verdict.problems, ...(verdict.notes ?? [])].join()).toContain(path);
    withFile(path, readTableProperties);
    const options = { beneath, copyBlocks: true, threads: 2, output: { maxFileBytes: 1000, blockBytes: 400 } };
    const merged = (await mergeAndRead(inputs, options)).rows.filter(({ type }) => type !== RANGE_DELETE);
    expect(merged).toEqual(expected.slice(0, -1));
  });
});

it.each(["data", "index", "metaindex", "properties", "tombstones"])(
  "never breaks down on a %s block that was damaged before its checksum was taken",
  async (target) => {
    let seed = 0;
    await expectWithstandsDamage(Buffer.of(0), 70, async () => {
      seed++;
      const tamper = (stored: Buffer, name: string) => (name === target ? mutate(stored, seed) : stored);
      const shape = { perBlock: target === "data" ? 60 : 6, snappy: seed % 3 === 0, separateValues: seed % 4 === 0 };
      const merged = await mergeAndRead([tableOf(rows, { ...shape, tamper })], {
        threads: 2,
        output: { maxFileBytes: 999 },
      });
      expect(merged.rows).toEqual(merged.rows.toSorted(byKey()));
    });
  },
);

const [a, b, c] = [row("a", 1), row("b", 2), row("c", 3)];

it.each([
  ["keys out of order", () => [tableOf([a, c, b, row("d", 4)], { unsorted: true })], "out of order"],
  ["versions out of order", () => [tableOf([a, row("a", 2)], { unsorted: true })], "out of order"],
  ["one entry in two tables", () => [tableOf([a]), tableOf([a])], "repeats with one sequence"],
  ["a key below the bounds", () => [{ ...tableOf([a, b]), smallest: b }], "outside the range"],
  ["a key above the bounds", () => [{ ...tableOf([a, b]), largest: a }], "outside the range"],
  ["a sequence above the bounds", () => [{ ...tableOf([c]), sequences: { min: 1n, max: 2n } }], "sequence is higher"],
  ["another size", () => [{ ...tableOf([a]), bytes: 7 }], "the MANIFEST says 7"],
  ["missing entries", () => [tableOf([a], { properties: { "rocksdb.num.entries": varint(2) } })], "properties say 2"],
  [
    "missing range tombstones",
    () => [tableOf([a], { properties: { "rocksdb.num.range-deletions": "\x01" } })],
    "0 of its 1",
  ],
])("stops at %s", async (_name, make, message) => {
  const inputs = make();
  const options = { copyBlocks: true, output: { codec: "none", blockBytes: 1 } } as const;
  await expect(merge(inputs, options)).rejects.toMatchObject({
    kind: "damaged",
    message: expect.stringContaining(message),
  });
  expect((await verify(inputs)).problems).toEqual([expect.stringContaining(message)]);
});

it("finds an index that would send reads to the wrong block", async () => {
  const tamper = (stored: Buffer, name: string) =>
    name === "index" ? Buffer.from(stored.toString("latin1").replace("b", "a"), "latin1") : stored;
  expect((await verify([tableOf([a, b, c], { perBlock: 2, tamper })])).problems).toEqual([
    expect.stringContaining("misplaces"),
  ]);
});

it("names every damaged table, and no sound one", async () => {
  const inputs = [a, b, c].map((one) => tableOf([one]));
  for (const { path } of [inputs[0], inputs[2]]) writeFileSync(path, readFileSync(path).fill(9, 3, 4));
  expect((await verify(inputs)).problems).toEqual(
    [0, 2].map((at) => `${inputs[at].path}: the block at byte 0 does not match its checksum`),
  );
});

it("accepts properties whose global sequence was patched after their checksum", async () => {
  const name = "rocksdb.external_sst_file.global_seqno";
  const table = tableOf([row("a", 0)], {
    properties: { [name]: u64(0n), "rocksdb.external_sst_file.version": u32(2) },
  });
  const bytes = readFileSync(table.path);
  bytes[bytes.indexOf("global_seqno") + "global_seqno".length] = 9;
  writeFileSync(table.path, bytes);
  expect((await mergeAndRead([{ ...table, sequences: { min: 9n, max: 9n } }])).rows).toEqual([row("a", 9)]);
});
