import {
  appendFileSync,
  copyFileSync,
  existsSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, it } from "vitest";
import { encodeFields, Tag } from "../../src/engines/rocksdb/metadata/manifest/fields.ts";
import { readManifest } from "../../src/engines/rocksdb/metadata/manifest/manifest.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { contentsOf, copyOf, fixture } from "../support/files.ts";
import { compact, load, tryCompact, verify } from "../support/run.ts";
import { openRocksDB } from "./bundled.ts";
import { appendEdits, manifestPath, outgrowManifest } from "./manifest-edits.ts";
import { using } from "./store.ts";
import { rowsIn } from "./workload.ts";

const leveled = () => copyOf(fixture("rocksdb", "leveled"));
const open = (path: string) => openRocksDB(path, ["default", "events"]);
const ids = async (path: string) => (await load(path)).flatMap((tree) => tree.files.map((file) => file.id));
const stateOf = (path: string) => readManifest(path).state;

/** An edit that adds a table of `events` again, with one more field. */
function withField(path: string, field: number, value: string) {
  const { stored } = stateOf(path).families.get(1).tables.get(37);
  const start = encodeFields(Tag.family, 1, Tag.deletedTable, 0, 37, Tag.table4, 0);
  return Buffer.concat([start, stored.subarray(0, -1), encodeFields(field, Buffer.from(value), 1)]);
}

describe.each([
  ["carried over", async () => {}],
  ["rewritten as a snapshot", outgrowManifest],
])("a MANIFEST that is %s", (_how, prepare) => {
  it("keeps unknown fields, empty families and every counter, and gains no dropped family", async () => {
    const path = leveled();
    const unknown = encodeFields(8192 + 500, Buffer.from("from the future"));
    const family = (id: number) =>
      encodeFields(Tag.family, id, Tag.addFamily, Buffer.from(`family ${id}`), Tag.logNumber, 36);
    appendEdits(
      path,
      unknown,
      withField(path, 40, "a new field"),
      family(2),
      family(3),
      encodeFields(Tag.family, 3, Tag.dropFamily),
    );
    await prepare(path);
    const openAll = (copy: string) =>
      openRocksDB(copy, ["default", "events", "family 2"], { createMissingColumnFamilies: false });
    const [before, rows] = [stateOf(path), await rowsIn(openAll, path)];
    await compact(path, { cf: "default" });
    const [after, bytes] = [stateOf(path), readFileSync(manifestPath(path))];
    expect([bytes.includes(unknown), bytes.includes("a new field"), bytes.length < 5000]).toEqual([true, true, true]);
    expect({ ...after, families: [], nextFile: 0 }).toEqual({ ...before, families: [], nextFile: 0 });
    expect([after.highestFamily, after.families.get(0).logNumber]).toEqual([3, before.families.get(0).logNumber]);
    expect([...after.families.values()].slice(1)).toEqual([...before.families.values()].slice(1));
    expect(await rowsIn(openAll, path)).toEqual(rows);
  });
});

it("applies an atomic group whole or not at all", async () => {
  const path = leveled();
  const [before, rows] = [await ids(path), await rowsIn(open, path)];
  const member = (table: number, left: number) =>
    encodeFields(Tag.family, 1, Tag.deletedTable, 0, table, Tag.atomicGroup, left);
  const whole = copyOf(path);
  appendEdits(whole, member(37, 1), member(35, 0));
  expect(await ids(whole)).toEqual(before.filter((id) => id !== "000037" && id !== "000035"));
  appendEdits(path, member(37, 1));
  expect(await ids(path)).toEqual(before);
  await compact(path);
  expect(await rowsIn(open, path)).toEqual(rows);
});

it("goes on after a crash tore the last edit, as the engine does", async () => {
  const path = leveled();
  appendEdits(path, encodeFields(Tag.family, 1, Tag.deletedTable, 0, 37));
  truncateSync(manifestPath(path), statSync(manifestPath(path)).size - 2);
  const rows = await rowsIn(open, path);
  expect((await load(path))[0].warnings).toEqual([expect.stringContaining("ends inside an edit")]);
  await compact(path);
  expect(await rowsIn(open, path)).toEqual(rows);
});

it.each([
  ["tag 77", () => encodeFields(77, 1)],
  ["table field 70", (path: string) => withField(path, 70, "x")],
])("refuses the unknown %s, which may not be ignored", async (what, edit) => {
  const path = leveled();
  appendEdits(path, edit(path));
  await expect(load(path)).rejects.toMatchObject({
    kind: "refused",
    message: expect.stringContaining(`unknown ${what}`),
  });
});

it("does not take a table in another directory for a missing one", async () => {
  const path = leveled();
  appendEdits(path, withField(path, 65, "\x01"));
  rmSync(join(path, "000037.sst"));
  const [{ tree, failure }] = await tryCompact(path, { cf: "events" });
  expect([tree.missing, failure?.message]).toEqual([[], expect.stringContaining("another directory")]);
});

it("lets CURRENT name nothing outside the directory", async () => {
  const path = leveled();
  writeFileSync(join(path, "CURRENT"), "../leveled/MANIFEST-000005\n");
  await expect(load(path)).rejects.toThrow("does not hold a MANIFEST's name");
});

it("commits nothing if the engine appends to its MANIFEST meanwhile", async () => {
  const path = leveled();
  const before = Object.keys(contentsOf(path));
  const rename = (from: string, to: string) => {
    appendFileSync(manifestPath(path), "\0");
    realDisk.rename(from, to);
  };
  const [{ failure }] = await tryCompact(path, { cf: "default" }, { disk: { ...realDisk, rename } });
  expect(failure?.message).toContain("MANIFEST-000005 changed during the run");
  expect(Object.keys(contentsOf(path))).toEqual(before);
});

describe("unreferenced files", () => {
  const strays = async (path: string) =>
    (await load(path)).flatMap((tree) => tree.unreferenced ?? []).map((file) => basename(file.path));

  it("are listed once, kept by compact, and removed on request", async () => {
    const path = leveled();
    for (const name of ["000003.sst", "000900.sst", "000901.blob", "notes.sst"])
      copyFileSync(join(path, "000037.sst"), join(path, name));
    const rows = await rowsIn(open, path);
    await compact(path);
    expect(await strays(path)).toEqual(["000003.sst", "000900.sst", "000901.blob"]);
    await compact(path, { "remove-orphans": "true" });
    expect([await strays(path), existsSync(join(path, "notes.sst"))]).toEqual([[], true]);
    expect(await rowsIn(open, path)).toEqual(rows);
  });

  it("stay when the MANIFEST has lost its last edits, as they then hold the only copy of their rows", async () => {
    const path = copyOf(fixture("rocksdb", "universal"));
    await compact(path, { strategy: "major" });
    await using(openRocksDB(path), async (store) => {
      await store.put("default", "first", "");
      await store.flush("default");
      const { size } = statSync(manifestPath(path));
      await store.put("default", "lost", "");
      await store.flush("default");
      truncateSync(manifestPath(path), size);
    });
    const before = contentsOf(path);
    const [{ failure }] = await tryCompact(path, { strategy: "major", "remove-orphans": "true" });
    expect(failure?.message).toContain("may be stale or cut short");
    expect([await strays(path), (await verify(path))[0].ok]).toEqual([[], false]);
    expect(contentsOf(path)).toEqual(before);
  });

  it("stay while a live file is missing", async () => {
    const path = leveled();
    copyFileSync(join(path, "000037.sst"), join(path, "000003.sst"));
    rmSync(join(path, "000037.sst"));
    expect([await strays(path), (await load(path))[1].missing]).toEqual([[], ["000037"]]);
    expect((await verify(path))[1].problems).toEqual([`${join(path, "000037.sst")}: it is missing`]);
  });
});
