import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { verifyTrees } from "../../src/compaction/verify.ts";
import { appendRecords } from "../../src/formats/record-log.ts";
import { json, run } from "../cli/harness.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { compact, load, settingsOf } from "../support/run.ts";

const example = (...parts: string[]) => fixture("verdicts", ...parts);
const copyInto = (source: string, target: string) => cpSync(source, target, { recursive: true });
const edit = (path: string, change: (text: string) => string) =>
  writeFileSync(path, change(readFileSync(path, "latin1")), "latin1");
const flip = (path: string, at: number) =>
  writeFileSync(
    path,
    readFileSync(path).map((byte, i) => (i === at ? ~byte : byte)),
  );

/** All that a command prints, on one line. */
async function said(...args: string[]) {
  const { status, stdout, stderr } = await run(args);
  return { status, text: `${stdout}${stderr}`.replace(/\s+/g, " ") };
}

async function expectUnwritten(folder: string, path: string, message: string) {
  const before = contentsOf(folder);
  const { status, errors } = await json("compact", path, "-s", "major", "--force", "--remove-orphans");
  expect([status, errors[0].message]).toEqual([1, expect.stringContaining(message)]);
  expect(contentsOf(folder)).toEqual(before);
}

async function expectDamage(path: string, message: string) {
  const { status, trees } = await json("verify", path);
  expect([status, trees.flatMap((tree) => tree.problems).join("\n")]).toEqual([3, expect.stringContaining(message)]);
}

describe("other implementations of LevelDB", () => {
  it.each([
    ["goleveldb-restarted", 10, []],
    ["java-leveldb", 100, [expect.stringContaining("1 table 4 bytes too many")]],
  ])("passes and compacts %s", async (name, liveRows, notes) => {
    const path = copyOf(example(name));
    const before = await json("verify", path);
    expect(before).toMatchObject({ status: 0, trees: [{ ok: true, liveRows, notes }] });
    expect((await run(["compact", path, "-s", "major", "-b", "force", "--verify"])).status).toBe(0);
    expect((await json("verify", path)).trees).toMatchObject([{ digest: before.trees[0].digest, notes: [] }]);
  });

  it("does not take a table that lost 4 bytes for Java's", async () => {
    const path = copyOf(example("goleveldb-restarted"));
    truncateSync(join(path, "000002.ldb"), 278);
    await expectDamage(path, "does not end with a table's footer");
  });

  it.each([
    ["older", () => {}],
    [
      "newer",
      (path: string) => renameSync(join(path, "CURRENT"), join(path, "marker.manifest.000001.MANIFEST-000001")),
    ],
  ])("names Pebble in its %s format", async (format, convert) => {
    const path = copyOf(example("pebble"));
    convert(path);
    if (format === "newer") rmSync(join(path, "OPTIONS-000003"));
    for (const place of [path, join(path, "..")]) {
      const { status, text } = await said("verify", place);
      expect([status, text]).toEqual([1, expect.stringContaining("written by Pebble, which is not supported")]);
      expect(text).not.toMatch(/damage|restore/i);
    }
    await expectUnwritten(path, path, "Pebble");
  });
});

describe.each(["backup-private", "backup-shared"])("%s", (name) => {
  it.each(["", "private", "private/1"])("is read, and never written, from /%s", async (below) => {
    const root = copyOf(example(name));
    expect(await json("verify", join(root, below))).toMatchObject({ status: 0, trees: [{ ok: true, liveRows: 121 }] });
    await expectUnwritten(root, join(root, below), "BackupEngine");
  });

  it("is known through a link, and when unfinished", async () => {
    const root = copyOf(example(name));
    const link = join(temporaryDirectory(), "latest");
    symlinkSync(join(root, "private/1"), link);
    await expectUnwritten(root, link, "BackupEngine");
    rmSync(join(root, "meta/1"));
    await expectUnwritten(root, link, "unfinished");
  });

  it("gets no command for the engine to run", async () => {
    expect((await said("plan", example(name), "-s", "major")).text).not.toContain("ldb");
  });

  it.each([
    ["a changed file", (root: string) => flip(join(root, "private/1/OPTIONS-000007"), 9), "that the backup lists"],
    ["a lost log", (root: string) => rmSync(join(root, "private/1/000016.log")), "000016.log: it is missing"],
    ["a lost folder", (root: string) => cpSync(join(root, "meta/1"), join(root, "meta/2")), "private/2"],
    ["a cut list", (root: string) => edit(join(root, "meta/1"), (text) => text.replace(/.*\n$/, "")), "8 of its 9"],
    [
      "a path that leads out",
      (root: string) => edit(join(root, "meta/1"), (text) => text.replace("private/1/C", "../C")),
      "a line",
    ],
  ])("fails with %s", async (_what, damage, message) => {
    const root = copyOf(example(name));
    damage(root);
    await expectDamage(root, message);
  });
});

it("names cf_paths, and no damage, where none of a family's files is here", async () => {
  const path = copyOf(example("cf-paths", "db"));
  for (const args of [["verify"], ["compact"], ["check", "--max-runs", "99"]]) {
    const { status, text } = await said(...args, path);
    expect([status, text]).toEqual([1, expect.stringContaining("cf_paths")]);
    expect(text).not.toMatch(/damage|restore/i);
  }
});

it("finds no damage in a database that is compacted while it is being read", async () => {
  const path = copyOf(fixture("leveldb", "users"));
  const trees = await load(path);
  await compact(path, { strategy: "major" });
  const [{ problems, failure }] = await verifyTrees(trees, { settings: settingsOf() });
  expect([problems, failure.message]).toEqual([[], `${path} changed while it was being verified`]);
});

describe("a log that is not the last", () => {
  it("fails if it is cut and another family is flushed beyond it", async () => {
    await expectDamage(example("older-log-cut"), "000004.log: its last record is cut short");
    const path = copyOf(example("older-log-cut"));
    await expectUnwritten(path, path, "the engine refuses to open");
  });

  /** The fixture's one log loses the end of its last record, and a later log puts a key at the given sequence. */
  async function cutAndContinued(skipped: bigint) {
    const path = copyOf(fixture("rocksdb", "leveled"));
    const put = (sequence: bigint) => {
      const batch = Buffer.from(`${"\0".repeat(8)}\x01\0\0\0\x01\x01k\x01v`);
      batch.writeBigUInt64LE(sequence);
      return batch;
    };
    const next = (await load(path))[0].database.manifest.state.lastSequence + 1n;
    const log = (...batches: Buffer[]) => appendRecords(Buffer.alloc(0), batches);
    writeFileSync(join(path, "000036.log"), log(put(next), put(next + 1n)).subarray(0, -2));
    writeFileSync(join(path, "000099.log"), log(put(next + 1n + skipped)));
    return path;
  }

  it("fails if the engine would discard the next", async () => {
    await expectDamage(await cutAndContinued(1n), "would discard the writes in 000099.log");
  });

  it("passes if the next goes on from the cut, as after a recovery", async () => {
    expect((await run(["verify", await cutAndContinued(0n)])).status).toBe(0);
  });
});

describe("CURRENT", () => {
  it.each(["rocksdb/universal", "leveldb/users"])("of %s fails with CRLF", async (name) => {
    const path = copyOf(fixture(name));
    edit(join(path, "CURRENT"), (text) => text.replace("\n", "\r\n"));
    await expectDamage(path, "CURRENT: it ends in CRLF");
    await expectUnwritten(path, path, "CRLF");
  });

  it("passes with CRLF in a Bedrock world", async () => {
    const path = copyOf(fixture("leveldb", "users"));
    edit(join(path, "CURRENT"), (text) => text.replace("\n", "\r\n"));
    writeFileSync(join(path, "../level.dat"), "");
    expect((await run(["verify", path])).status).toBe(0);
  });

  it("is missed below a parent", async () => {
    const path = copyOf(fixture("rocksdb"));
    rmSync(join(path, "fifo/CURRENT"));
    await expectDamage(path, "fifo/CURRENT: it is missing");
  });
});

it("passes a database whose OPTIONS file is unreadable, and does not write to it", async () => {
  const path = copyOf(fixture("rocksdb", "fifo"));
  const [{ database }] = await load(path);
  writeFileSync(join(path, database.options.name), "");
  expect(await said("verify", path)).toEqual({ status: 0, text: expect.stringContaining("opens without that file") });
  await expectUnwritten(path, path, "OPTIONS");
});

it.each([5, 40, 500, 83740])("finds a changed byte at %i of a blob file", async (at) => {
  const path = copyOf(example("blob-garbage"));
  expect((await run(["verify", path])).status).toBe(0);
  flip(join(path, "000037.blob"), at);
  await expectDamage(path, "000037.blob");
});

describe("a database inside another", () => {
  it.each([
    ["leveldb/users", "inner"],
    ["tikv/store", "db/deeper/inner"],
  ])("is verified in %s", async (outer, below) => {
    const path = copyOf(fixture(outer));
    const count = (await load(path)).length;
    copyInto(fixture("leveldb", "users"), join(path, below));
    expect(await load(path)).toHaveLength(count + 1);
    rmSync(join(path, below, "000012.ldb"));
    await expectDamage(path, "inner/000012.ldb: it is missing");
  });

  it("is compacted only if it is named", async () => {
    const path = copyOf(fixture("leveldb", "users"));
    const inner = join(path, "checkpoint");
    copyInto(fixture("leveldb", "users"), inner);
    const before = contentsOf(inner);
    for (const command of ["plan", "compact"]) expect((await json(command, path, "-s", "major")).trees).toHaveLength(1);
    expect(contentsOf(inner)).toEqual(before);
    expect((await json("compact", path, inner, "-s", "major")).trees).toHaveLength(2);
    expect(contentsOf(inner)).not.toEqual(before);
  });

  it("is not Titan's folder, nor what a repair has set aside", async () => {
    const path = copyOf(fixture("leveldb", "users"));
    for (const name of ["titandb", "lost"]) {
      mkdirSync(join(path, name));
      for (const file of ["MANIFEST-000001", "000003.log"]) writeFileSync(join(path, name, file), "");
    }
    expect(await load(path)).toHaveLength(1);
  });
});

describe.each(["stats", "plan", "compact"])("%s", (command) => {
  it("tells of blob files and their garbage", async () => {
    const { text } = await said(command, copyOf(example("blob-garbage")));
    expect(text).toContain("10 blob files: 817 KiB, of which 718 KiB is garbage");
  });

  it("tells of deletes in the log when there is nothing to do", async () => {
    const { text } = await said(command, copyOf(example("deletes-in-log")), "-s", "major");
    expect(text).toContain("1,990 deletes wait in the write-ahead log");
  });
});
