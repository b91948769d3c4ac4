import { readFileSync, writeFileSync } from "node:fs";
import { parquetWriteBuffer } from "hyparquet-writer";
import { describe, expect, it } from "vitest";
import { countDeletes } from "../../src/engines/greptimedb/read/footer-facts.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { merge, newPath, put, sst, testContext, verifyRows } from "./context.ts";
import { METADATA_JSON, readSst } from "./sst-builder.ts";
import { metadataOf } from "./table-builder.ts";

const verify = (inputs, metadataJson = METADATA_JSON) =>
  verifyRows({ inputs, metadataJson, mode: "last_row" }, testContext());
const ROWS = Array.from({ length: 300 }, (_, at) =>
  put(`host-${at % 7}`, at * at, at + 1, {
    op: at % 11 ? "put" : "delete",
    a: at % 5 ? at % 13 : null,
    b: `text ${at}`,
  }),
);

function handMade(rowGroupSize, ops) {
  const path = newPath();
  const column = (name, type, data) => ({ name, type, data, nullable: false });
  const columnData = [
    column(
      "ts",
      "INT64",
      ops.map((_, at) => BigInt(at)),
    ),
    column(
      "__primary_key",
      "BYTE_ARRAY",
      ops.map(() => new Uint8Array()),
    ),
    column(
      "__sequence",
      "INT64",
      ops.map(() => 1n),
    ),
    column("__op_type", "INT32", ops),
  ];
  const kvMetadata = [{ key: "greptime:metadata", value: metadataOf([]) }];
  writeFileSync(path, new Uint8Array(parquetWriteBuffer({ columnData, rowGroupSize, kvMetadata })));
  return { path, bytes: 0, rows: 0, rowGroups: 0, time: { min: 0n, max: 9n } };
}

describe("an input that is not as it should be", () => {
  const sound = sst([put("a", 1, 1), put("a", 5, 2)]);
  const unsorted = (rows, rowGroupRows?) => sst(rows, { unsorted: true, rowGroupRows });

  it.each([
    ["another size", { ...sound, bytes: 7 }, /bytes, but the manifest says 7/],
    ["another row count", { ...sound, rows: 3 }, /2 rows, but the manifest says 3/],
    ["another number of groups", { ...sound, rowGroups: 2 }, /1 row groups, but the manifest says 2/],
    ["a row outside its range", { ...sound, time: { min: 1n, max: 4n } }, /a row at time 5/],
    ["no file", { ...sound, path: newPath() }, /no such file/],
    ["times out of order", unsorted([put("a", 2, 1), put("a", 1, 2)]), /out of order/],
    ["keys out of order", unsorted([put("b", 1, 1), put("a", 2, 2)]), /out of order/],
    ["row groups out of order", unsorted([put("b", 1, 1), put("a", 2, 2)], 1), /out of order/],
    [
      "two versions of a row",
      sst([put("a", 1, 1), put("a", 1, 2)], { rowGroupRows: 1 }),
      /several rows for one series/,
    ],
    ["uneven row groups", handMade([1, 2], [1, 1, 1]), /row groups are uneven/, metadataOf([])],
    ["an unknown op", handMade(9, [1, 2]), /neither a put nor a delete/, metadataOf([])],
  ])("with %s is named by merge and by verify", async (_, input, message, metadataJson = METADATA_JSON) => {
    const inputs = [metadataJson === METADATA_JSON ? sst([put("a", 3, 9)]) : handMade(9, [1]), input];
    const context = testContext();
    const failure = await merge(inputs, { metadataJson }, context).catch((error) => error);
    expect(failure.message).toMatch(message);
    expect(failure.message).toContain(input.path);
    expect(context.seen.open).toBe(0);
    expect(await verify(inputs, metadataJson)).toEqual({ problems: [failure.message], notes: [] });
  });

  it.each([
    ["a", Buffer.from(Float64Array.of(2.5).buffer), /column a: it holds a value that its own statistics rule out/],
    ["b", Buffer.from("middle"), /column b: a string is not valid UTF-8/],
  ])("with a damaged value in column %s is refused, though its pages have no checksums", async (_, value, message) => {
    const rows = [
      put("a", 1, 1, { a: 1, b: "a" }),
      put("a", 2, 1, { a: 2.5, b: "middle" }),
      put("a", 3, 1, { a: 3, b: "z" }),
    ];
    const input = sst(rows, { tune: (builder, parquet) => builder.setCompression(parquet.Compression.UNCOMPRESSED) });
    const bytes = readFileSync(input.path);
    bytes[bytes.indexOf(value) + value.length - 1] ^= 0x80;
    writeFileSync(input.path, bytes);
    await expect(merge([input])).rejects.toThrow(message);
  });

  it("does not hide the next one from verify", async () => {
    const { problems } = await verify([{ ...sound, rows: 3 }, sound, unsorted([put("b", 1, 1), put("a", 2, 2)])]);
    expect(problems).toHaveLength(2);
  });
});

describe("damaged bytes", () => {
  const copyWith = (input, bytes) => {
    const path = newPath();
    writeFileSync(path, bytes);
    return { ...input, path, bytes: 0 };
  };

  it("in a file of ours give an error or the right rows, since every page has a checksum", async () => {
    const [ours] = (await merge([sst(ROWS)], { rowGroupRows: 200 })).outputs;
    const expected = readSst(ours.path);
    await expectWithstandsDamage(readFileSync(ours.path), 200, async (bytes) => {
      const { outputs } = await merge([copyWith(ours, bytes)]);
      expect(outputs.flatMap(({ path }) => readSst(path))).toEqual(expected);
    });
  });

  it.each(["V1", "V2"])("in bare %s pages give an error, or a file that holds what verify read", async (version) => {
    const tune = (builder, parquet) =>
      builder
        .setCompression(parquet.Compression.UNCOMPRESSED)
        .setWriterVersion(parquet.WriterVersion[version])
        .setDictionaryEnabled(version === "V1");
    const input = sst(ROWS, { tune, format: "primary_key" });
    await expectWithstandsDamage(readFileSync(input.path), 200, async (bytes) => {
      const copy = copyWith(input, bytes);
      const before = await verify([copy]);
      await countDeletes(new LocalStore(), copy);
      const { outputs } = await merge([copy]);
      expect(await verify(outputs)).toEqual(before);
      expect(outputs.flatMap(({ path }) => readSst(path))).toHaveLength(before.liveRows);
    });
  });
});
