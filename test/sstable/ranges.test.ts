import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { crc32 } from "node:zlib";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import type { SstableTree } from "../../src/engines/sstable/metadata/tree.ts";
import { layoutOf } from "../../src/engines/sstable/read/merger.ts";
import { MERGE, type MergeRequest } from "../../src/engines/sstable/write/merge-job.ts";
import { describeOutput } from "../../src/engines/sstable/write/output.ts";
import { rangeBytesFor } from "../../src/engines/sstable/write/range-size.ts";
import { mergeInRanges } from "../../src/engines/sstable/write/ranges.ts";
import { joinCrc32 } from "../../src/formats/crc32.ts";
import { md5Token } from "../../src/formats/sstable/tokens.ts";
import { TIES_CASSANDRA_3, TIES_CASSANDRA_4 } from "../../src/kernels/sstable/abi.ts";
import { damaged } from "../../src/model/errors.ts";
import { MIB } from "../../src/model/units.ts";
import { interruption } from "../../src/runtime/meter.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { temporaryDirectory } from "../support/files.ts";
import { load } from "../support/run.ts";
import { i32, type RowSpec, rowsOf, tokenOfKey, writeSstable } from "./builder.ts";
import { CASSANDRA_3, CASSANDRA_5 } from "./nodes.ts";
import { DATA, tableIn } from "./support.ts";

const NOW = Number(CASSANDRA_5.now);
type Request = Omit<MergeRequest, "prefix">;

/** For all of a table's files but the first `outside`, which are its neighbours. */
async function requestFor(directory: string, outside = 0): Promise<Request> {
  const [{ table }] = (await load(directory)) as SstableTree[];
  const all = [...table.sstables.values()];
  const inputs = all.slice(outside);
  return {
    inputs: inputs.map((sstable) => ({ sstable })),
    neighbours: all.slice(0, outside).map(({ statistics, keyRange, components, format }) => ({
      minTimestamp: statistics.timestamps.min,
      keys: keyRange,
      filter: { path: String(components.get("Filter.db")?.path), version: format },
    })),
    description: describeOutput(table, inputs, layoutOf(inputs), 0),
    ties: TIES_CASSANDRA_4,
    now: NOW,
    gcBefore: NOW,
    bufferBytes: 16 * MIB,
  };
}

/** What a merge returns and leaves, and the bytes that it reports as read. With `delays`, jobs end out of order. */
async function outcome(request: Request, rangeBytes?: number, threads = 2, delays = [0]) {
  const folder = temporaryDirectory();
  const whole = { ...request, prefix: join(folder, "out") };
  const seen = { jobs: 0, ranges: 0, bytesRead: 0 };
  const context = { disk: realDisk, advance: (bytes: number) => (seen.bytesRead += bytes) };
  const run = async (job, input) => {
    seen.ranges += Number(job.name === "merge-range");
    for (let turns = delays[seen.jobs++ % delays.length]; turns > 0; turns--) await setImmediate();
    return job.run(input, context);
  };
  const result = await (rangeBytes
    ? mergeInRanges(whole, rangeBytes, { ...context, threads, bytesPerThread: request.bufferBytes, run })
    : MERGE.run(whole, context));
  const files = Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "hex")]));
  return { written: { result, files }, ...seen };
}

const variations = fc.record({
  threads: fc.integer({ min: 2, max: 5 }),
  delays: fc.array(fc.nat(4), { minLength: 1, maxLength: 7 }),
  ties: fc.constantFrom(TIES_CASSANDRA_4, TIES_CASSANDRA_3),
  gcBefore: fc.constantFrom(Number.NEGATIVE_INFINITY, NOW, 2 * NOW),
  compression: fc.option(
    fc.record({
      codec: fc.constantFrom("LZ4", "Snappy", "Deflate", "Zstd", "Noop"),
      chunkLength: fc.constantFrom(256, 1024, 16_384),
    }),
    { nil: undefined },
  ),
});

/** Returns the number of ranges. */
async function expectSame(request: Request, rangeBytes: number, { threads = 2, delays = [0], ...changes } = {}) {
  const one = await outcome({ ...request, ...changes });
  const many = await outcome({ ...request, ...changes }, rangeBytes, threads, delays);
  expect(many.written).toEqual(one.written);
  // What a range has of compressed chunks is an estimate.
  expect(Math.abs(many.bytesRead - one.bytesRead)).toBeLessThan(one.bytesRead / 10);
  return many.ranges;
}

/** Three files that share some of `keyCount` keys. */
function generated(keyCount: number, rowsFor: (key: number, file: number) => RowSpec[]) {
  const directory = join(temporaryDirectory(), "lab", `made-${"0".repeat(32)}`);
  const all = Array.from({ length: keyCount }, (_, key) => ({ key, token: tokenOfKey(key) }));
  all.sort((a, b) => Number(a.token - b.token));
  for (const file of [1, 2, 3]) {
    const keys = all.map(({ key }) => key).filter((key) => key % (file + 1) !== 1);
    const types = { key: "Int32", clustering: "Int32", columns: { text: "UTF8" } };
    const partitions = keys.map((key): [Buffer, RowSpec[]] => [i32(key), rowsFor(key, file)]);
    writeSstable(directory, file, { keys, rows: rowsOf(types, partitions) });
  }
  return directory;
}
const row = (at: number, text: string, expiry?: RowSpec["expiry"]) => ({
  clustering: i32(at),
  values: [Buffer.from(text)],
  expiry,
});
const wide = (rows: number) => Array.from({ length: rows }, (_, at) => row(at, `${at}`.padEnd(20_000)));
const narrow = () => generated(300, (key, file) => [row(key, `in ${file}`)]);

describe("a merge in ranges writes every component, and counts every row, as one thread does", () => {
  it("on the files of real nodes", async () => {
    const tables = [
      ...CASSANDRA_5.names.map(CASSANDRA_5.original),
      CASSANDRA_3.original("kept"),
      tableIn(DATA, "events"),
    ];
    const requests = await Promise.all(tables.flatMap((table) => [requestFor(table), requestFor(table, 1)]));
    let most = 0;
    const sizes = fc.constantFrom(8, 300, 1000, 4000);
    const property = fc.asyncProperty(fc.nat(requests.length - 1), sizes, variations, async (at, size, changes) => {
      most = Math.max(most, await expectSame(requests[at], size, changes));
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
    expect(most).toBeGreaterThan(10);
  });

  it("with many keys, more times of expiry than bins, indexed partitions, and ranges of which nothing is left", async () => {
    const expiring = (key: number, file: number) =>
      key % 400 === 0 ? wide(5 + 2 * file) : [row(key - 600, "a", [9, NOW + ((key * 7919) % 100_000) - 30_000])];
    const gone = (key: number) => [row(key, "a", key === 2 ? undefined : [9, 100])];
    const requests = await Promise.all(
      [generated(1200, expiring), generated(900, gone)].map((each) => requestFor(each)),
    );
    const sizes = fc.integer({ min: 2000, max: 30_000 });
    const property = fc.asyncProperty(fc.nat(1), sizes, variations, async (at, size, changes) => {
      expect(await expectSame(requests[at], size, changes)).toBeGreaterThan(1);
    });
    await fc.assert(property, { seed: 1, numRuns: 16 });
  });

  it("with a filter of several windows", async () => {
    const request = await requestFor(generated(4000, (key) => [row(key, "")]));
    const description = { ...request.description, falsePositiveChance: 0.0001 };
    const small = { ...request, description, compression: { codec: "LZ4", chunkLength: 256 }, bufferBytes: 64 * 1024 };
    await expectSame(small, 3000);
    expect((await outcome(small)).written.result?.components.get("Filter.db")).toBeGreaterThan(small.bufferBytes / 8);
  });

  // Under the byte order a token is a key's first 8 bytes, so here ten keys have each.
  it.each([
    ["RandomPartitioner", md5Token],
    ["ByteOrderedPartitioner", (key: Buffer) => BigInt(`0x${key.toString("hex")}`)],
  ])("in the order of %s", async (partitioner, placeOf) => {
    const directory = join(temporaryDirectory(), "lab", `made-${"0".repeat(32)}`);
    const keys = Array.from({ length: 300 }, (_, key) => Buffer.from(`${key}`.padStart(9, "0")));
    keys.sort((a, b) => Number(placeOf(a) - placeOf(b)));
    for (const file of [1, 2, 3]) {
      const own = keys.filter((_, i) => i % (file + 1) !== 1);
      const partitions = own.map((key): [Buffer, RowSpec[]] => [key, [row(1, `in ${file}`)]]);
      const types = { key: "UTF8", clustering: "Int32", columns: { text: "UTF8" } };
      writeSstable(directory, file, { partitioner, rows: rowsOf(types, partitions) });
    }
    const request = await requestFor(directory);
    for (const rangeBytes of [100, 700]) expect(await expectSame(request, rangeBytes)).toBeGreaterThan(20);
  });

  it("when no row is left", async () => {
    const request = await requestFor(generated(50, (key) => [row(key, "a", [9, 100])]));
    await expectSame(request, 500);
    expect((await outcome(request, 500)).written.files).toEqual({});
  });
});

describe("it is left to one thread, with no file behind,", () => {
  const NOTHING = { result: undefined, files: {} };

  it("if a partition is too large for memory", async () => {
    const request = await requestFor(generated(50, (key) => wide(key === 6 ? 30 : 1)));
    expect(await outcome(request, 50_000)).toMatchObject({ written: NOTHING, ranges: 0 });
  });

  it("if a piece outgrows its memory", async () => {
    const request = { ...(await requestFor(narrow())), bufferBytes: 32_768 };
    // The last piece is packed together with all that came before it.
    const { written, ranges } = await outcome({ ...request, compression: { codec: "Noop", chunkLength: 8192 } }, 1000);
    expect([written, ranges > 0]).toEqual([NOTHING, true]);
  });

  it("if the output is cut, an input is half read, or an index is missing", async () => {
    const request = await requestFor(narrow());
    const halfRead = request.inputs.map((input) => ({ ...input, from: 1 }));
    for (const change of [{ maxFileBytes: MIB }, { shards: 2 }, { inputs: halfRead }])
      expect((await outcome({ ...request, ...change }, 1000)).jobs).toBe(0);
    const [first, ...others] = request.inputs;
    const components = new Map([...first.sstable.components].filter(([name]) => name !== "Index.db"));
    const inputs = [{ sstable: { ...first.sstable, components } }, ...others];
    expect((await outcome({ ...request, inputs }, 1000)).written).toEqual(NOTHING);
  });

  it("if a damaged index would change the output", async () => {
    const directory = narrow();
    const request = await requestFor(directory);
    const path = join(directory, "me-2-big-Index.db");
    const sound = readFileSync(path);
    const { written: expected } = await outcome(request);
    let givenUp = 0;
    const flips = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.nat(7)), { minLength: 1, maxLength: 4 });
    const property = fc.asyncProperty(flips, async (bits) => {
      const bytes = Buffer.from(sound);
      for (const [at, bit] of bits) bytes[at] ^= 1 << bit;
      writeFileSync(path, bytes);
      const { written } = await outcome(request, 2000);
      givenUp += Number(!written.result);
      expect(written).toEqual(written.result ? expected : NOTHING);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
    expect(givenUp).toBeGreaterThan(5);
  });
});

it("an interruption ends a merge in ranges, and the next one has its turn", async () => {
  const request = await requestFor(narrow());
  const context = { disk: realDisk, advance() {} };
  const run = async (job, input) =>
    job.name === "pack-range" ? Promise.reject(interruption()) : job.run(input, context);
  const whole = { ...request, prefix: join(temporaryDirectory(), "out") };
  const workspace = { ...context, threads: 2, bytesPerThread: request.bufferBytes, run };
  await expect(mergeInRanges(whole, 1000, workspace)).rejects.toThrow(/interrupted/);
  await expectSame(request, 1000);
});

it("a merge takes over the shared memory of the one before, unless that failed", async () => {
  const request = await requestFor(narrow());
  const context = { disk: realDisk, advance() {} };
  const buffersOf = async (failing?: string) => {
    const buffers = new Set<SharedArrayBuffer>();
    const run = async (job, input) => {
      if (input.into) buffers.add(input.into);
      if (job.name === failing) throw damaged("a fault");
      return job.run(input, context);
    };
    const whole = { ...request, prefix: join(temporaryDirectory(), "out") };
    await mergeInRanges(whole, 1000, { ...context, threads: 2, bytesPerThread: request.bufferBytes, run });
    return [...buffers];
  };
  const [first, failed, last] = [await buffersOf(), await buffersOf("pack-range"), await buffersOf()];
  expect(new Set([...first, ...failed]).size).toBe(8);
  expect(new Set([...first, ...last]).size).toBe(16);
});

it("only a large merge on several threads is cut", async () => {
  const request = { ...(await requestFor(narrow())), prefix: "" };
  const inputs = request.inputs.map(({ sstable }) => ({
    sstable: { ...sstable, data: { ...sstable.data, bytes: 100 * MIB } },
  }));
  const large = { ...request, inputs, bufferBytes: 96 * MIB };
  const crowded = { ...large, inputs: Array(100).fill(inputs[0]) };
  expect(rangeBytesFor(large, 2)).toBe(2 * MIB);
  expect([rangeBytesFor(large, 1), rangeBytesFor(request, 2), rangeBytesFor(crowded, 2)]).toEqual(
    Array(3).fill(undefined),
  );
});

it("joins checksums as zlib continues them", () =>
  fc.assert(
    fc.property(fc.uint8Array(), fc.uint8Array({ maxLength: 5000, size: "max" }), (a, b) => {
      expect(joinCrc32(crc32(a), crc32(b), b.length)).toBe(crc32(Buffer.concat([a, b])));
    }),
    { seed: 1 },
  ));
