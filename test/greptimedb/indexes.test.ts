import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { wordsOf } from "../../src/engines/greptimedb/read/words.ts";
import { Postings } from "../../src/engines/greptimedb/write/postings.ts";
import { bitmapHas, ROARING, roaringOf } from "../../src/formats/puffin/bitmap.ts";
import { readBlobs, readDescription } from "../../src/formats/puffin/file.ts";
import { FstWriter, lookUp } from "../../src/formats/puffin/fst.ts";
import { BLOOM_META, INVERTED_META } from "../../src/formats/puffin/messages.ts";
import { withFile } from "../../src/storage/files.ts";
import { METADATA } from "../parquet/sst-builder.ts";
import { lsmctl } from "../support/cli.ts";
import { expectSurvivesPowerCuts } from "../support/crash.ts";
import { copyOf, fixture } from "../support/files.ts";
import { compact, load, plan, undoAll, verify } from "../support/run.ts";
import { appendDelta, edit, put, regionWith } from "./build-region.ts";
import { lastEdit, liveRows, replay } from "./oracle.ts";

const HOME = fixture("greptimedb", "indexed", "home");
const BUILD = { "build-index": "true", strategy: "twcs", "trigger-file-num": "100", "max-bytes": "1GB" };
const TREES = ["flat", "keyed", "inverted_metric_physical:data", "skipping_metric_physical:data"].map(
  (name) => `public.${name}`,
);

const indexFilesOf = (region: string) => readdirSync(join(region, "index")).map((name) => join(region, "index", name));

/** All that a query could get from an index file. Of an inverted index that is the bitmaps, whose FSTs may differ. */
function contentOf(path: string) {
  const content = {};
  withFile(path, (file) => {
    for (const blob of readBlobs(file)) {
      const hex = (offset: number, length: number) => file.read(blob.offset + offset, length).toString("hex");
      if (blob.type.includes("inverted")) {
        const { columns, ...totals } = INVERTED_META.decode(readDescription(file, blob));
        for (const { name, offset, fstOffset, statistics, nullsSize, bitmapType } of Object.values(columns))
          content[`inverted ${name}`] = {
            ...totals,
            statistics,
            nullsSize,
            bitmapType,
            bitmaps: hex(offset, fstOffset),
          };
      } else {
        const meta = BLOOM_META.decode(readDescription(file, blob));
        content[blob.type] = {
          ...meta,
          properties: blob.properties,
          filters: hex(0, meta.bytes),
          places: meta.filters,
        };
      }
    }
  });
  return content;
}

/** A copy in which one file of the tree is alone, so that no strategy has work. Returns the region and that file's id. */
async function withOneFile(tree: string) {
  const home = copyOf(HOME);
  const [{ path: region }] = await load(home, { tree });
  const [kept, ...others] = replay(region).paths.map((path) => basename(path, ".parquet"));
  const files_to_remove = others.map((file_id) => ({ file_id }));
  const names = readdirSync(join(region, "manifest")).filter((name) => name.endsWith(".json"));
  const next = `${String(Number.parseInt(names.sort().at(-1), 10) + 1).padStart(20, "0")}.json`;
  const actions = [{ Edit: { files_to_add: [], files_to_remove, compaction_time_window: null } }];
  writeFileSync(join(region, "manifest", next), JSON.stringify({ actions }));
  return { region, id: kept, index: join(region, "index", `${kept}.puffin`) };
}

describe("against the index files of GreptimeDB 1.1.4", () => {
  it.each(TREES)(
    "--build-index writes the same filters and bitmaps for %s, without rewriting the SST",
    async (tree) => {
      const { region, id, index } = await withOneFile(tree);
      const theirs = contentOf(index);
      rmSync(index);
      expect(await compact(region, BUILD)).toMatchObject([{ tasksDone: 1, ledger: { rowsIn: 0 } }]);
      expect(contentOf(join(region, "index", `${id}.1.puffin`))).toEqual(theirs);
      expect(lastEdit(region).files_to_add).toMatchObject([{ file_id: id, index_version: "1" }]);
      expect(await verify(region)).toMatchObject([{ ok: true, notes: [] }]);
      expect((await plan(region, BUILD))[0].tasks).toEqual([]);
    },
  );

  it("verify passes them all", async () => expect((await verify(HOME)).filter(({ ok }) => !ok)).toEqual([]));

  it("verify names each index that lacks values, and only notes a missing file", async () => {
    const { region, index } = await withOneFile("public.flat");
    const bytes = readFileSync(index);
    withFile(index, (file) => {
      for (const blob of readBlobs(file)) {
        const isInverted = blob.type.includes("inverted");
        const column = isInverted && INVERTED_META.decode(readDescription(file, blob)).columns[0];
        // The last segment of the last value, or the first filter.
        const end = blob.offset + (column ? column.offset + column.fstOffset : 64);
        bytes.fill(isInverted ? 0xff : 0, end - (isInverted ? 2 : 64), end);
      }
    });
    writeFileSync(index, bytes);
    const [{ problems }] = await verify(region);
    for (const name of ["inverted index on host", "skipping index on trace_id", "full-text index on msg"])
      expect(problems.join()).toContain(`the ${name} lacks values`);
    rmSync(index);
    expect(await verify(region)).toMatchObject([{ ok: true, notes: [expect.stringContaining("--build-index")] }]);
  });
});

describe("a merge", () => {
  it.each(TREES)("leaves %s with one index file that holds its rows", async (tree) => {
    const [{ after, advice }] = await compact(copyOf(HOME), { strategy: "major", tree, verify: "true" });
    expect([indexFilesOf(after.path).length, advice]).toEqual([1, []]);
    expect((await plan(after.path, BUILD))[0].tasks).toEqual([]);
  });

  it("claims no index that it left out, and prints the statement for those", () => {
    const home = copyOf(HOME);
    const { stdout } = lsmctl("compact", home, "-s", "major", "--tree", "*partly");
    expect(stdout.replace(/\s+/g, " ")).toMatch(
      /Tantivy on msg; the Chinese analyser on cased.*build_index\('public.partly'\)/,
    );
    const region = join(home, "data/greptime/public/1030/1030_0000000000");
    expect(lastEdit(region).files_to_add[0].indexes).toEqual([{ column_id: "1", created_indexes: ["InvertedIndex"] }]);
  });
});

/** A region with these column options on the string field `b`, as a server of 1.0 or later records them if `isRecent`. */
function altered(metadata: object, isRecent = true, ...flushes) {
  const { region } = regionWith(...(flushes.length > 0 ? flushes : [[put(1, 1, "x")]]));
  const changed = structuredClone(METADATA);
  changed.column_metadatas[3].column_schema.metadata = metadata;
  appendDelta(region, { Change: { metadata: changed, sst_format: "flat", ...(isRecent && { append_mode: null }) } });
  return region;
}
const FULLTEXT = { "greptime:fulltext": '{"enable":true}' };
const OWN = { ...BUILD, "merge-mode": "last_row" };

it.each([
  ["a server before 1.0", () => altered(FULLTEXT, false)],
  ["the full-text index on b", () => altered({ "greptime:fulltext": '{"enable":true,"stemming":true}' })],
  ["the skipping index on b", () => altered({ "greptime:skipping_index": '{"index-type":"Ribbon"}' })],
])("builds no index that it cannot match: %s", async (words, make) =>
  expect(await plan(make(), OWN)).toMatchObject([
    { tasks: [], notes: expect.arrayContaining([expect.stringContaining(words)]) },
  ]),
);

it("lets a segment match everything if it holds a character that Unicode 17 lacks", async () => {
  expect(wordsOf("ΟΔΟΣ—İ_x ½🙂b", false)).toEqual(["οδος", "i̇_x", "½", "b"]);
  const region = altered(FULLTEXT, true, [put(1, 1, "a\u0378b")]);
  await compact(region, OWN);
  expect(contentOf(indexFilesOf(region)[0])["greptime-fulltext-index-bloom-3"].filters).toBe("ff".repeat(64));
});

it("survives a power cut at every step of an index task", () =>
  expectSurvivesPowerCuts({ source: altered(FULLTEXT), flags: OWN, rowsOf: (region) => liveRows(region, "last_row") }));

it("says why it builds no index for a file that came back under its old id", async () => {
  const region = altered(FULLTEXT);
  const [{ region: loaded }] = await load(region);
  const entries = [...loaded.state.files.values()].map(({ json }) => ({ ...json, region_id: METADATA.region_id }));
  appendDelta(region, edit({ files_to_remove: entries }), edit({ files_to_add: entries }));
  expect(await compact(region, OWN)).toMatchObject([
    { tasksDone: 0, advice: [expect.stringMatching(/stay without their indexes.*garbage collector/)] },
  ]);
});

it("undoes a merge with the old index files, and without the new one", async () => {
  const flags = { strategy: "major", tree: "public.flat", "keep-inputs": "true" };
  const home = copyOf(HOME);
  const [{ path }] = await load(home, flags);
  const before = indexFilesOf(path);
  const contents = before.map((file) => readFileSync(file, "hex")).sort();
  await compact(home, flags);
  expect(before.some(existsSync)).toBe(false);
  await undoAll(path, {});
  expect(
    indexFilesOf(path)
      .map((file) => readFileSync(file, "hex"))
      .sort(),
  ).toEqual(contents);
});

describe("the parts of an inverted index", () => {
  const key = fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes).toString("latin1"));

  it("find each key of an FST, and no other", () => {
    const everyByte = Array.from({ length: 256 }, (_, byte) => `k${String.fromCharCode(byte)}`);
    const check = (keys: string[], count: number, other: string) => {
      const sorted = [...new Set([...keys, ...everyByte.slice(0, count)])].sort();
      const outputs = sorted.map((_, at) => ({ low: (at * 0x9e3779b1) >>> 0, high: at % 3 }));
      const parts = [];
      const writer = new FstWriter((bytes) => parts.push(Buffer.from(bytes)));
      for (const [at, each] of sorted.entries()) writer.add(each, outputs[at]);
      writer.finish();
      const fst = Buffer.concat(parts);
      expect([...sorted, other].map((each) => lookUp(fst, each))).toEqual([...outputs, outputs[sorted.indexOf(other)]]);
    };
    fc.assert(fc.property(fc.array(key), fc.constantFrom(0, 32, 33, 63, 64, 256), key, check), { seed: 1 });
  });

  it("hold sparse and dense sets of segments", () => {
    const numbers = [3, ...Array.from({ length: 4097 }, (_, at) => 65_536 + 2 * at), 200_000];
    const bitmap = roaringOf(numbers);
    expect(
      numbers.every((number) => bitmapHas(bitmap, ROARING, number) && !bitmapHas(bitmap, ROARING, number + 1)),
    ).toBe(true);
  });

  it("are the same whether or not values were spilled", () => {
    const sortedWithin = (budget: number, segments: string[][]) => {
      const parts = [];
      const postings = new Postings(budget, (bytes) => parts.push(bytes));
      for (const [segment, values] of segments.entries()) for (const value of values) postings.add(value, segment);
      const spilled = Buffer.concat(parts);
      return [...postings.sorted({ read: (offset, length) => spilled.subarray(offset, offset + length) })];
    };
    const segments = fc.array(fc.array(fc.oneof(key, fc.constant("x".repeat(20_000)))));
    fc.assert(
      fc.property(segments, (each) => void expect(sortedWithin(600, each)).toEqual(sortedWithin(1e9, each))),
      { seed: 2, numRuns: 30 },
    );
  });
});
