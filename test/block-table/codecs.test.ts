import { deflateRawSync, deflateSync, inflateRawSync, inflateSync } from "node:zlib";
import { crc32c } from "@node-rs/crc32";
import { xxh3 } from "@node-rs/xxhash";
import fc from "fast-check";
import * as lz4 from "lz4-napi";
import * as snappy from "snappy";
import { expect, it } from "vitest";
import {
  Compressor,
  codecOf,
  compressedBound,
  Decompressor,
  prepareZstd,
} from "../../src/formats/block-table/codecs.ts";
import { Kernel } from "../../src/formats/block-table/kernel.ts";
import { loadZstd } from "../../src/formats/zstd.ts";
import { decoding } from "../../src/model/errors.ts";
import { expectWithstandsDamage } from "../support/mutate.ts";
import { seeded } from "../support/random.ts";
import { u32, u64, varint } from "./plain-tables.ts";

await prepareZstd();
const zstd = await loadZstd();
const kernel = new Kernel();
const [input, output, decompressor] = [kernel.calls.newBytes(), kernel.calls.newBytes(), new Decompressor(kernel)];
const placed = (bytes: Uint8Array) => ({ start: kernel.fill(input, bytes), size: bytes.length });
const after = (prefix: string, bytes: Uint8Array) => Buffer.concat([Buffer.from(prefix, "latin1"), bytes]);

function pack(raw: Buffer, codec, framing, dictionary?: Buffer) {
  const compressor = new Compressor(kernel, codec, framing);
  const to = kernel.calls.resize(output, compressedBound(raw.length));
  const size = compressor.compress(placed(raw), to, dictionary);
  expect(size).toBeLessThan(compressedBound(raw.length));
  return Buffer.from(kernel.view(to, size));
}

function unpack(stored: Uint8Array, codec, framing, dictionary?: Buffer) {
  const { start, size } = decompressor.decompress(placed(stored), codec, framing, dictionary);
  return Buffer.from(kernel.view(start, size));
}

/** Stretches of noise and of repeats, at lengths and distances on both sides of each limit in the two formats. */
function sample(seed: number) {
  const random = seeded(seed);
  const limits = [1, 3, 8, 11, 15, 19, 60, 64, 68, 256, 270, 2048, 65536];
  const near = () => Math.max(1, limits[Math.floor(random() ** 2 * limits.length)] + Math.floor(random() * 5) - 2);
  const bytes: number[] = [];
  for (let stretches = 1 + (seed % 12); stretches > 0; stretches--) {
    const distance = random() < 0.5 ? near() : Number.POSITIVE_INFINITY;
    for (let left = near(); left > 0; left--) bytes.push(bytes[bytes.length - distance] ?? Math.floor(random() * 256));
  }
  return Buffer.from(bytes);
}

const lz4Block = (raw: Buffer, dictionary?: Buffer) => lz4.compressSync(raw, dictionary).subarray(4);
const lz4Raw = (block: Buffer, size: number) => lz4.uncompressSync(after(u32(size), block));
const none = () => "";
const wide = (size: number) => u64(BigInt(size));

it.each([
  ["snappy", "sized", none, snappy.compressSync, (stream) => snappy.uncompressSync(stream), 300],
  ["lz4", "sized", varint, lz4Block, lz4Raw, 300],
  ["lz4hc", "early", wide, lz4Block, lz4Raw, 300],
  ["zlib", "sized", varint, deflateRawSync, (stream) => inflateRawSync(stream, { windowBits: 14, chunkSize: 64 }), 20],
  ["zlib", "early", none, deflateRawSync, (stream) => inflateRawSync(stream), 10],
  ["zlib", "bare", none, deflateSync, (stream) => inflateSync(stream), 10],
  ["deflate", "bare", none, deflateRawSync, (stream) => inflateRawSync(stream), 10],
  ["zstd", "early", varint, (raw) => zstd.compress(raw, 3), (stream) => zstd.decompress(stream), 10],
  ["zstd", "bare", none, (raw) => zstd.compress(raw, 3), (stream) => zstd.decompress(stream), 10],
])("exchanges %s blocks in %s framing with a library", (codec, framing, prefix, theirPack, theirUnpack, numRuns) => {
  const property = fc.property(fc.nat(), (seed) => {
    const raw = sample(seed);
    expect(unpack(after(prefix(raw.length), theirPack(raw)), codec, framing).equals(raw)).toBe(true);
    const [ours, skipped] = [pack(raw, codec, framing), prefix(raw.length).length];
    expect(ours.toString("latin1", 0, skipped)).toBe(prefix(raw.length));
    expect(raw.equals(theirUnpack(ours.subarray(skipped), raw.length))).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns });
});

const text = Buffer.from(Array.from({ length: 150 }, (_, i) => `user${i * 7919}: {"visits": ${i % 17}}`).join());

it("compresses about as well as the libraries", () => {
  expect(pack(text, "snappy", "sized").length).toBeLessThan(1.03 * snappy.compressSync(text).length);
  expect(pack(text, "lz4", "sized").length).toBeLessThan(1.03 * lz4Block(text).length);
});

it.each(["lz4", "lz4hc"])("writes %s blocks that the library reads with their dictionary", (codec) => {
  const property = fc.property(fc.nat(), fc.nat(), (seed, cut) => {
    const whole = sample(seed);
    const [dictionary, raw] = [whole.subarray(0, cut % whole.length), whole.subarray(cut % whole.length)];
    const block = pack(raw, codec, "bare", dictionary);
    expect(lz4.uncompressSync(after(u32(raw.length), block), dictionary).equals(raw)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

it("reads an LZ4 block only with its dictionary", () => {
  const stored = after(varint(900), lz4Block(text.subarray(100, 1000), text));
  expect(unpack(stored, "lz4", "sized", text)).toEqual(text.subarray(100, 1000));
  expect(() => unpack(stored, "lz4", "sized")).toThrow("damaged");
});

it("tells the meanings of codec ids 2 and 4 apart", () => {
  const [frame, stream] = [zstd.compress(text, 1), deflateSync(text)];
  expect([codecOf(2, "leveldb", frame, 0), codecOf(2, "leveldb", stream, 0), codecOf(4, "leveldb", stream, 0)]).toEqual(
    ["zstd", "zlib", "deflate"],
  );
  expect([codecOf(2, "rocksdb", frame, 0), codecOf(4, "rocksdb", stream, 0)]).toEqual(["zlib", "lz4"]);
});

it("accepts a damaged Snappy block only if the library does, with the same result", async () => {
  await expectWithstandsDamage(snappy.compressSync(text), 600, (stored) => {
    const raw = decoding("block", () => unpack(stored, "snappy", "sized"));
    expect(raw.equals(snappy.uncompressSync(stored))).toBe(true);
  });
});

it("accepts a damaged LZ4 block only if the library does, with the same result", async () => {
  await expectWithstandsDamage(lz4Block(text), 600, (block) => {
    const raw = decoding("block", () => unpack(after(varint(text.length), block), "lz4", "sized"));
    expect(raw.equals(lz4Raw(block, text.length))).toBe(true);
  });
});

it("computes CRC-32C and XXH3 as the libraries do, at every length", () => {
  const random = seeded(1);
  const noise = Uint8Array.from({ length: 70_000 }, () => random() * 256);
  const wrong = [...Array(2200).keys(), noise.length].filter((length) => {
    const { start } = placed(noise);
    const bytes = noise.subarray(0, length);
    const hashAgrees = kernel.calls.xxh3(start, length) === Number(BigInt.asIntN(32, xxh3.xxh64(bytes)));
    return !hashAgrees || kernel.calls.crc32c(start, length) >>> 0 !== crc32c(bytes);
  });
  expect(wrong).toEqual([]);
});
