import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { DataInput } from "../../src/formats/sstable/data-input.ts";
import { DataOutput } from "../../src/formats/sstable/data-output.ts";
import { Kernel } from "../../src/formats/sstable/kernel.ts";
import { comparatorOf, covers, cqlNameOf, parseType, unknownIn, widthOf } from "../../src/formats/sstable/types.ts";
import { bytesOf, compareDecimals, decodeValue } from "../../src/formats/sstable/values.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { contentsOf } from "../support/files.ts";
import { expectWithstandsDamage, mutate } from "../support/mutate.ts";
import { tryCompact } from "../support/run.ts";
import { CASSANDRA_3, CASSANDRA_5, rowsIn } from "./nodes.ts";
import { idsOnDisk, killedAt } from "./support.ts";

const SEEDED = { seed: 1, numRuns: 300 };
const NEVER_COMMITS = { ...realDisk, link: killedAt(/./).link, rename: killedAt(/./).rename };
const hex = (text: string) => Buffer.from(text, "hex");
const sign = <T>(a: T, b: T) => Number(a > b) - Number(a < b);
function varint(value: bigint) {
  let size = 1;
  while (BigInt.asIntN(8 * size, value) !== value) size++;
  return hex(
    BigInt.asUintN(8 * size, value)
      .toString(16)
      .padStart(2 * size, "0"),
  );
}

it("a vint reads back", () =>
  fc.assert(
    fc.property(fc.bigInt(0n, 2n ** 64n - 1n), fc.bigInt(0n, 63n), (bits, shift) => {
      const reader = new DataInput(new DataOutput().vint(bits >> shift).bytes);
      expect([reader.vint64(), reader.remaining]).toEqual([bits >> shift, 0]);
    }),
    SEEDED,
  ));

describe("values are ordered by what they mean", () => {
  const kernel = new Kernel();
  const order = (type: string, a: Buffer, b: Buffer) => {
    const [left, right] = [a, b].map((bytes) => kernel.calls.startOf(kernel.bytesOf(bytes)));
    return Math.sign(
      kernel.calls.compareValues(comparatorOf(kernel, parseType(type)), left, a.length, right, b.length),
    );
  };
  const list = (values: number[]) => {
    const out = new DataOutput();
    return out.list(values, (value) => out.i32(4).i32(value)).bytes;
  };
  const spelt = (values: number[]) => values.map((value) => value + 5).join("");

  it.each([
    ["IntegerType", fc.bigInt(-(2n ** 70n), 2n ** 70n), varint, sign],
    ["LongType", fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (value) => new DataOutput().i64(value).bytes, sign],
    ["ReversedType(Int32Type)", fc.integer(), (value) => new DataOutput().i32(value).bytes, (a, b) => sign(b, a)],
    ["DoubleType", fc.double({ noNaN: true }).filter(Boolean), (value) => new DataOutput().f64(value).bytes, sign],
    ["ListType(Int32Type)", fc.array(fc.integer({ min: -2, max: 2 })), list, (a, b) => sign(spelt(a), spelt(b))],
  ])("%s", (type, values, encode, compare) =>
    fc.assert(
      fc.property(values, values, (a, b) => void expect(order(type, encode(a), encode(b)) + 0).toBe(compare(a, b))),
      SEEDED,
    ),
  );

  it("decimals, whatever their scales", () => {
    const decimal = fc.tuple(fc.bigInt(-1200n, 1200n), fc.integer({ min: -3, max: 3 }));
    const encode = ([digits, scale]: [bigint, number]) => new DataOutput().i32(scale).put(varint(digits)).bytes;
    const worth = ([digits, scale]: [bigint, number]) => digits * 10n ** BigInt(3 - scale);
    const agrees = (a, b) => Math.sign(compareDecimals(encode(a), encode(b))) === sign(worth(a), worth(b));
    fc.assert(fc.property(decimal, decimal, agrees), SEEDED);
    expect([agrees([10n, 1], [100n, 2]), compareDecimals(encode([1n, -2e9]), encode([9n, 0]))]).toEqual([true, 1]);
  });
});

describe("types", () => {
  it("are read with their parts", () => {
    const type = parseType("MapType(UTF8Type,FrozenType(UserType(ks,7074,78:VectorType(FloatType , 3))))");
    expect([cqlNameOf(type), widthOf(type.parts[1].parts[0]), unknownIn(type, true)]).toEqual([
      "map<text, pt>",
      12,
      undefined,
    ]);
    for (const text of ["com.example.OwnType", "ListType", "MapType(UTF8Type", "VectorType(FloatType,0)"])
      expect(unknownIn(parseType(text), false), text).toBeDefined();
    expect(() => parseType("ListType(".repeat(100))).toThrow(/nested more than 64/);
  });

  it("may only gain fields", () => {
    const [short, long] = ["78:Int32Type", "79:Int32Type,7a:UTF8Type"].map((fields) =>
      parseType(`UserType(ks,70,${fields})`),
    );
    expect([covers(long, short), covers(short, long)]).toEqual([true, false]);
  });

  it.each([
    ["DecimalType", "00000003fb2e", "-1.234"],
    ["FloatType", "3dcccccd", 0.1],
    ["SimpleDateType", "7fffffff", "1969-12-31"],
    ["TimeType", "0000274a48a78001", "12:00:00.000000001"],
    ["TimestampType", "ffffffffffffffff", "1969-12-31T23:59:59.999Z"],
    ["DurationType", "010300", "-1mo2d"],
    ["InetAddressType", "00000000000000000000000000000001", "::1"],
    ["TupleType(Int32Type,UTF8Type)", "ffffffff0000000161", [null, "a"]],
    ["Int32Type", "", null],
  ])("%s %s is shown as %j", (type, bytes, shown) => {
    expect(decodeValue(parseType(type), hex(bytes))).toEqual(shown);
    if (/Date|stamp/.test(type)) expect(bytesOf(parseType(type), String(shown))).toEqual(hex(bytes));
  });
});

describe("damage", () => {
  const now = Number(CASSANDRA_5.now);

  it.each([
    ["nested_purged", "Data.db"],
    ["counters", "Data.db"],
    ["unclustered", "Data.db"],
    ["zstd", "CompressionInfo.db"],
  ])("that no checksum catches gives an error or rows, never a crash: %s %s", async (name, component) => {
    const table = CASSANDRA_5.copy(name);
    const prefix = join(table, `${idsOnDisk(table)[0]}-`);
    rmSync(join(table, "../../system_schema"), { recursive: true });
    for (const unwanted of ["CRC.db", "Digest.crc32"]) rmSync(prefix + unwanted, { force: true });
    await expectWithstandsDamage(readFileSync(prefix + component), 120, async (bytes) => {
      writeFileSync(prefix + component, bytes);
      await rowsIn(table, { now });
      const [{ failure }] = await tryCompact(table, { strategy: "major", drained: "true" }, { disk: NEVER_COMMITS });
      if (failure?.kind === "bug") throw failure;
    });
  });

  it("in a header gives an error or rows", async () => {
    const table = CASSANDRA_3.copy("kept");
    const path = join(table, `${idsOnDisk(table)[0]}-Statistics.db`);
    const whole = readFileSync(path);
    const start = whole.indexOf("org.apache.cassandra.db.marshal") - 16;
    await expectWithstandsDamage(whole.subarray(start), 200, (header) => {
      writeFileSync(path, Buffer.concat([whole.subarray(0, start), header]));
      return rowsIn(table, { now, tieRule: "current" });
    });
  });

  it.each(["purged", "zstd"])("under a checksum stops a merge with nothing changed: %s", async (name) => {
    const table = CASSANDRA_5.copy(name);
    const path = join(table, `${idsOnDisk(table)[1]}-Data.db`);
    const original = readFileSync(path);
    for (let seed = 0; seed < 12; seed++) {
      const damaged = mutate(original, seed);
      if (damaged.equals(original)) continue;
      writeFileSync(path, damaged);
      const before = contentsOf(table);
      const [{ failure }] = await tryCompact(table, { strategy: "major", drained: "true" });
      expect([failure?.kind, failure?.message], `seed ${seed}`).toEqual(["damaged", expect.stringContaining(table)]);
      expect(contentsOf(table)).toEqual(before);
    }
  });
});
