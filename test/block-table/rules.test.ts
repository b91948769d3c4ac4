import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { scanTables } from "../../src/engines/rocksdb/read/scan.ts";
import { merge, mergeAndRead, tableOf, verify } from "./merging.ts";
import {
  BLOB,
  DELETE,
  ENTITY,
  MERGE,
  OPEN_END,
  RANGE_DELETE,
  row,
  SINGLE_DELETE,
  u32,
  u64,
  VALUE,
  varint,
} from "./plain-tables.ts";

const everything = [{ first: "", last: "\xff" }];
const numbered = (from: number, to: number, sequence: number) =>
  Array.from({ length: to - from }, (_, i) => row(`${from + i}`.padStart(5, "0"), sequence, VALUE, "v".repeat(50)));

describe("tombstones", () => {
  it("stay exactly where an older table may hold their key", async () => {
    const deletes = ["a", "b", "c", "c\0"].map((key) => row(key, 5, DELETE));
    const { rows, counts } = await mergeAndRead([tableOf(deletes)], { beneath: [{ first: "b", last: "c" }] });
    expect(rows).toEqual(deletes.slice(1, 3));
    expect(counts).toEqual({ rowsIn: 4, rowsOut: 2, superseded: 0, deleted: 2, expired: 0 });
  });

  it("all stay, and no sequence is zeroed, in a family that ingests behind", async () => {
    const kept = [row("a", 5, DELETE), row("b", 6), row("x", 7, RANGE_DELETE, "y")];
    expect((await mergeAndRead([tableOf(kept)], { keepTombstones: true, zeroSequences: true })).rows).toEqual(kept);
  });

  it("leave no file when nothing else remains", async () => {
    expect((await merge([tableOf([row("a", 1)]), tableOf([row("a", 2, DELETE)])])).outputs).toEqual([]);
  });

  it("include a single delete under a newer value, while its own value may lie beneath", async () => {
    const [value, single] = [row("a", 9), row("a", 8, SINGLE_DELETE)];
    const inputs = [tableOf([value, single, row("a", 7), row("a", 6, SINGLE_DELETE)])];
    expect((await mergeAndRead(inputs, { beneath: everything })).rows).toEqual([value, single]);
    expect((await mergeAndRead(inputs)).rows).toEqual([value]);
  });
});

describe("range tombstones", () => {
  it("spare their end, and newer entries", async () => {
    const inputs = [tableOf([row("b", 5, RANGE_DELETE, "d")]), tableOf([row("b", 1), row("c", 6), row("d", 2)])];
    expect((await mergeAndRead(inputs)).rows).toEqual([row("c", 6), row("d", 2)]);
  });

  it("make a table of their own, whose end is open", async () => {
    const { outputs } = await merge([tableOf([row("b", 5, RANGE_DELETE, "d")])], { beneath: everything });
    expect(outputs).toMatchObject([
      { smallest: { user: "b", sequence: 5n }, largest: { user: "d", sequence: OPEN_END } },
    ]);
  });

  it("count only within their table's bounds", async () => {
    const wide = tableOf([row("a", 5, RANGE_DELETE, "z"), row("m", 7)]);
    const zeroed = tableOf(["b", "c", "m\0", "x"].map((key) => row(key, 0)));
    const bounded = { ...wide, smallest: row("c", 5, RANGE_DELETE), largest: row("m", 7) };
    const { rows } = await mergeAndRead([bounded, zeroed], { beneath: everything });
    expect(rows).toEqual([row("b", 0), row("m", 7), row("m\0", 0), row("x", 0), row("c", 5, RANGE_DELETE, "m\0")]);
  });

  it("are refused when cut inside a reversed key", async () => {
    const wide = tableOf([row("z", 5, RANGE_DELETE, "a"), row("m", 7)], { reverse: true });
    await expect(merge([{ ...wide, largest: row("m", 7) }], { order: "reverse" })).rejects.toThrow("cut inside a key");
  });
});

it("zeroes the sequences of values but not of operands, and only with nothing beneath", async () => {
  const chain = [row("a", 9, MERGE, "x"), row("a", 8, MERGE, "y"), row("a", 7)];
  const inputs = [tableOf([...chain, row("a", 6)])];
  expect((await mergeAndRead(inputs, { zeroSequences: true })).rows).toEqual([chain[0], chain[1], row("a", 0)]);
  expect((await mergeAndRead(inputs, { zeroSequences: true, beneath: [{ first: "x", last: "y" }] })).rows).toEqual(
    chain,
  );
});

describe("an ingested table", () => {
  const [VERSION, GLOBAL] = ["rocksdb.external_sst_file.version", "rocksdb.external_sst_file.global_seqno"];
  const ingested = (stored: bigint) => ({
    ...tableOf([row("a", 0, VALUE, "new"), row("a", 0, RANGE_DELETE, "c")], {
      properties: { [VERSION]: u32(2), [GLOBAL]: u64(stored) },
    }),
    sequences: { min: 5n, max: 5n },
  });

  it("takes the MANIFEST's sequence, and does not pass its properties on", async () => {
    const inputs = [ingested(0n), tableOf([row("a", 3), row("b", 4)])];
    const { rows, tables } = await mergeAndRead(inputs, { copyBlocks: true, output: { codec: "none", blockBytes: 1 } });
    expect(rows).toEqual([row("a", 5, VALUE, "new")]);
    expect(Object.keys(tables[0].properties).join()).not.toContain("external");
  });

  it("has to agree with the MANIFEST", async () => {
    await expect(merge([ingested(6n)])).rejects.toThrow("ingested at sequence 6, but the MANIFEST says 5");
  });
});

it("passes on a wide-column entity, and a value larger than every buffer", async () => {
  const newest = [row("a", 3, ENTITY, "\x01\x01\0\x01x"), row("b", 4, VALUE, "0123456789".repeat(200_000))];
  const inputs = [tableOf(newest), tableOf([row("a", 1), row("b", 2, ENTITY, "\x01\0")])];
  expect((await mergeAndRead(inputs, { memory: 2 ** 16 })).rows).toEqual(newest);
});

it("follows blob references into outputs and garbage", async () => {
  const reference = (key: string, sequence: number, file: number, size: number) =>
    row(key, sequence, BLOB, `\x01${varint(file)}${varint(30)}${varint(size)}\0`);
  const old = tableOf([reference("a", 1, 7, 1000), reference("bb", 2, 7, 500), reference("c", 3, 8, 200)]);
  const { outputs, blobGarbage } = await merge([old, tableOf([reference("a", 4, 9, 1), row("bb", 5)])], {
    output: { maxFileBytes: 1, blockBytes: 1 },
  });
  expect(outputs.map(({ oldestBlobFile }) => oldestBlobFile)).toEqual([9, undefined, 8]);
  expect(blobGarbage).toEqual([{ file: 7, count: 2, bytes: 1000 + 1 + 32 + 500 + 2 + 32 }]);
});

it("follows the blob references among an entity's columns", async () => {
  const entity = (key: string, sequence: number, file: number) => {
    const reference = `\x01${varint(file)}${varint(30)}${varint(100)}\0`;
    // Two columns: "m" inline, and "n" in a blob file.
    return row(key, sequence, ENTITY, `\x02\x02\x02\x02\x02\x01\x11\x01\x01\x01\x05mnv${reference}`);
  };
  const { outputs, blobGarbage } = await merge([tableOf([entity("a", 1, 7)]), tableOf([entity("a", 2, 9)])]);
  expect(outputs.map(({ oldestBlobFile }) => oldestBlobFile)).toEqual([9]);
  expect(blobGarbage).toEqual([{ file: 7, count: 1, bytes: 100 + 1 + 32 }]);
});

it("leaves a timed value its sequence, and reads it as a plain one", async () => {
  const timed = row("a", 9, 0x18, "value\x03\0\0\0\0\0\0\0");
  const { rows } = await mergeAndRead([tableOf([timed, row("b", 8)]), tableOf([row("a", 5)])], { zeroSequences: true });
  expect(rows).toEqual([timed, row("b", 0)]);
  expect(await verify([tableOf([timed])])).toEqual(await verify([tableOf([row("a", 1, VALUE, "value")])]));
});

describe("blocks", () => {
  const shape = { perBlock: 50, snappy: true };
  const barelyOverlapping = () => [tableOf(numbered(0, 510, 1), shape), tableOf(numbered(500, 1000, 2), shape)];

  it("are copied where the inputs do not overlap", async () => {
    const { copiedBlocks, rows } = await mergeAndRead(barelyOverlapping(), { copyBlocks: true });
    expect(copiedBlocks).toBe(19);
    expect(rows).toEqual([...numbered(0, 500, 1), ...numbered(500, 1000, 2)]);
  });

  it.each([{ codec: "lz4" }, { codec: "none" }, { blockBytes: 32768 }] as const)(
    "are rebuilt for %o",
    async (output) => {
      expect((await merge(barelyOverlapping(), { copyBlocks: true, output })).copiedBlocks).toBe(0);
    },
  );
});

it("gives each thread an equal share", async () => {
  const inputs = [1, 2, 3].map((sequence) => tableOf(numbered(0, 3000, sequence), { perBlock: 10 }));
  const { outputs } = await merge(inputs, { threads: 3, output: { maxFileBytes: 200_000 } });
  expect(outputs.map(({ entries }) => Math.round(entries / 100))).toEqual([10, 10, 10]);
});

it("uses fewer threads than would outgrow their memory", async () => {
  const inputs = [1, 2, 3].map((sequence) => tableOf(numbered(0, 300, sequence)));
  const options = { threads: 3, output: { maxFileBytes: 25_000 } };
  expect((await merge(inputs, options)).outputs).toHaveLength(3);
  expect((await merge(inputs, { ...options, memory: 30_000 })).outputs).toHaveLength(1);
});

it.runIf(process.platform === "linux")("holds no descriptor for its inputs", async () => {
  const inputs = Array.from({ length: 300 }, (_, i) =>
    tableOf([row("a", i + 1), row(`k${i}`, i + 1), row("z", i + 1)]),
  );
  const open = () => readdirSync("/proc/self/fd").length;
  const [before, seen] = [open(), [] as number[]];
  const { counts } = await merge(inputs, { advance: () => seen.push(open()) });
  expect(counts).toMatchObject({ rowsIn: 900, rowsOut: 302 });
  expect(Math.max(...seen) - before).toBeLessThan(3);
  expect(seen.length).toBeGreaterThanOrEqual(300);
});

it.each([
  ["a blob reference of TiKV's fork", [row("a", 1, 0x19, "x")], {}, "unsupported type"],
  ["a hidden entry of an unknown type", [row("a", 2), row("a", 1, 0x14)], {}, "unsupported type"],
  ["an entity of a later layout", [row("a", 1, ENTITY, "\x03")], {}, "wide-column"],
  ["a blob inside the table", [row("a", 1, BLOB, "\x01\0\0\x05\0")], {}, "blob reference"],
  ["bzip2", [row("a", 1)], { codecId: 3 }, "bzip2"],
  ["an unknown index", [row("a", 1)], { properties: { "rocksdb.block.based.table.index.type": u32(9) } }, "type 9"],
])("refuses %s", async (_name, rows, shape, message) => {
  const input = tableOf(rows, shape);
  await expect(merge([input])).rejects.toMatchObject({
    kind: "refused",
    message: expect.stringMatching(`^${input.path}: .*${message}`),
  });
});

it("refuses to merge keys in an unknown order, but checks their blocks", async () => {
  const inputs = [tableOf([row("b", 1), row("a", 1)], { unsorted: true })];
  await expect(merge(inputs, { order: "unknown" })).rejects.toThrow("unknown order");
  expect(await verify(inputs, { order: "unknown" })).toEqual({
    problems: [],
    notes: [expect.stringContaining("unknown")],
  });
});

it("has a digest that changes with any key, value or order of operands", async () => {
  const variants = [
    [row("a", 1, VALUE, "1"), row("b", 2, VALUE, "2")],
    [row("a", 1, VALUE, "2"), row("b", 2, VALUE, "1")],
    [row("a", 1, VALUE, "1"), row("c", 2, VALUE, "2")],
    [row("a", 1, VALUE, "1"), row("b", 2, MERGE, "2")],
    [row("a", 1, MERGE, "1"), row("a", 2, MERGE, "2")],
    [row("a", 1, MERGE, "2"), row("a", 2, MERGE, "1")],
  ];
  const verdicts = await Promise.all(variants.map((rows) => verify([tableOf(rows)])));
  expect(new Set(verdicts.map(({ digest }) => digest)).size).toBe(variants.length);
});

it("scans a range with both ends included", async () => {
  const inputs = [tableOf(numbered(0, 100, 1)), tableOf([row("00041", 2, DELETE)])];
  const entries = await scanTables(
    { inputs, dialect: "rocksdb", order: "bytewise" },
    { first: "00040", last: "00043" },
  );
  expect(entries.map(({ user }) => user)).toEqual(["00040", "00042", "00043"]);
});
