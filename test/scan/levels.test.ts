import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Writable } from "node:stream";
import { beforeAll, describe, expect, it } from "vitest";
import { runProgram } from "../../src/cli/program.ts";
import { open, scan } from "../../src/index.ts";
import { json, run } from "../cli/harness.ts";
import { openLevelDB, openRocksDB } from "../rocksdb/bundled.ts";
import { using } from "../rocksdb/store.ts";
import { writeHistory } from "../rocksdb/workload.ts";
import { BIN } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { pairsOf, scanned } from "./support.ts";

const LEVELED = fixture("rocksdb/leveled");

async function holding(rows: string[][]) {
  const path = temporaryDirectory();
  await using(await openLevelDB(path), async (store) => {
    for (const [key, value] of rows) await store.put("default", key, value);
  });
  return path;
}

it.each([
  ["RocksDB", openRocksDB],
  ["LevelDB", openLevelDB],
])("gives the rows that %s does, and takes back the keys that it prints", async (_name, openStore) => {
  const path = temporaryDirectory();
  await using(await openStore(path), (store) => writeHistory(store, 7));
  const expected = await using(await openStore(copyOf(path)), (store) => store.scan("default"));
  const before = contentsOf(path);
  const rows = await scanned(path);
  expect(rows.length).toBeGreaterThan(100);
  expect(pairsOf(rows)).toEqual(expected);
  for (const at of [0, 41, 42, 43, rows.length - 9]) {
    expect(await scanned(path, "--from", rows[at].key, "--to", rows[at + 8].key)).toEqual(rows.slice(at, at + 9));
    expect(await scanned(path, "--key", rows[at].key)).toEqual([rows[at]]);
  }
  const [{ key }] = await scanned(path, "--hex", "--limit", "1");
  expect(await scanned(path, "--hex", "--key", key)).toMatchObject([{ key }]);
  expect(contentsOf(path)).toEqual(before);
});

it("keeps text as text in a terminal and a spreadsheet", async () => {
  const utf8 = (text: string) => Buffer.from(text).toString("latin1");
  const path = await holding([
    [" a\\x41", "=1+1"],
    ["b", '\x1b[2J\n"x",'],
    [utf8("键\u202e"), ""],
  ]);
  expect((await run(["scan", path, "--format", "csv"])).stdout.split("\n")).toEqual([
    "key,type,value",
    "\\x20a\\x5cx41,value,'=1+1",
    'b,value,"\\x1b[2J\\x0a""x"","',
    '键\\xe2\\x80\\xae,value,""',
    "",
  ]);
  expect((await run(["scan", path], { columns: 80 })).stdout).toMatch(/^[ -~\n键]*$/);
  for (const row of await scanned(path)) expect(await scanned(path, "--key", row.key)).toEqual([row]);
});

describe("a large tree", () => {
  let path: string;
  beforeAll(async () => {
    path = await holding(Array.from({ length: 300 }, (_, n) => [`k${1000 + n}`, "v".repeat(10_000)]));
  });

  it("is written no faster than it is taken", async () => {
    let mostQueued = 0;
    let total = 0;
    const stdout: Writable = new Writable({
      write(chunk, _encoding, done) {
        total += chunk.length;
        setTimeout(() => {
          mostQueued = Math.max(mostQueued, stdout.writableLength);
          done();
        }, 5);
      },
    });
    expect(
      await runProgram(["scan", path], Object.assign(new EventEmitter(), { stdout, stderr: stdout, env: {} })),
    ).toBe(0);
    expect(total).toBeGreaterThan(3_000_000);
    expect(mostQueued).toBeLessThan(100_000);
  });

  it("ends quietly when the pipe closes", async () => {
    const child = spawn(process.execPath, [BIN, "scan", path]);
    let stderr = "";
    child.stderr.on("data", (text) => {
      stderr += text;
    });
    child.stdout.once("data", () => child.stdout.destroy());
    expect([(await once(child, "close"))[0], stderr]).toEqual([0, ""]);
  });
});

it("shares the limit among trees, and names the tree of each row", async () => {
  const rows = await scanned(LEVELED, "--limit", "627");
  expect(rows.slice(624).map(({ tree }) => tree)).toEqual(["default", "events", "events"]);
  expect((await json("scan", LEVELED, "--limit", "0")).trees).toMatchObject([{ rows: [] }, { rows: [] }]);
});

it("prints no row that a missing table could hide, and ends its JSON with the error", async () => {
  const path = copyOf(LEVELED);
  rmSync(join(path, "000014.sst"));
  const { status, trees, errors } = await json("scan", path);
  expect([status, trees.map(({ rows }) => rows.length)]).toEqual([1, [0, 120]]);
  expect(errors).toMatchObject([{ name: "default", message: expect.stringContaining("000014.sst") }]);
});

it("stops at a damaged blob", async () => {
  const path = copyOf(fixture("rocksdb/wide-column-with-blobs"));
  for (const name of readdirSync(path).filter((each) => each.endsWith(".blob")))
    writeFileSync(join(path, name), readFileSync(join(path, name), "latin1").replaceAll("ab", "ba"), "latin1");
  expect((await json("scan", path)).errors).toMatchObject([
    { kind: "damaged", message: expect.stringMatching(/\.blob: the blob at byte \d+ does not match/) },
  ]);
});

it("lists all the entries that each table counts, and compact refuses the file", async () => {
  const path = copyOf(LEVELED);
  const before = contentsOf(path);
  const types = new Set();
  for (const { id, rows, minKey, maxKey } of (await json("inspect", path)).trees[0].files) {
    const file = join(path, `${id}.sst`);
    const entries = await scanned(file);
    expect(entries).toHaveLength(rows);
    expect((await json("inspect", file)).trees[0].files).toMatchObject([{ rows, minKey, maxKey }]);
    expect(await scanned(file, "--key", entries[5].key)).toContainEqual(entries[5]);
    expect(await json("compact", file)).toMatchObject({ status: 1, errors: [{ kind: "refused" }] });
    for (const { type } of entries) types.add(type);
  }
  expect([...types].sort()).toEqual(["delete", "range delete", "value"]);
  expect(contentsOf(path)).toEqual(before);
});

it("says that an unknown comparator is not supported", async () => {
  expect(await run(["scan", fixture("rocksdb/comparator-not-in-manifest")])).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining("not supported"),
  });
});

it("is an async iterable in the library", async () => {
  const trees = await open(LEVELED, { cf: "events" });
  const rows = [];
  for await (const row of scan(trees, { from: "event:1005", limit: 7 })) rows.push(row);
  expect(rows).toEqual(await scanned(LEVELED, "--cf", "events", "--from", "event:1005", "--limit", "7"));
  expect(rows).toHaveLength(7);

  const controller = new AbortController();
  const iterator = scan(trees, { signal: controller.signal })[Symbol.asyncIterator]();
  await iterator.next();
  controller.abort();
  await expect(iterator.next()).rejects.toMatchObject({ kind: "interrupted" });
  const unsupported = scan(await open(fixture("starrocks/dumps")))[Symbol.asyncIterator]();
  await expect(unsupported.next()).rejects.toMatchObject({ kind: "refused" });
});
