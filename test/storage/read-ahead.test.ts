import { cpSync, mkdirSync, readdirSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { ReadAheadStore } from "../../src/runtime/read-ahead.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { HEAD_BYTES, TAIL_BYTES } from "../../src/storage/snapshot.ts";
import { HOME, NOW, regionOf, TABLES } from "../greptimedb/home.ts";
import { lsmctl } from "../support/cli.ts";
import { temporaryDirectory } from "../support/files.ts";

const FOLDERS = 140;
const HELD = HEAD_BYTES + TAIL_BYTES;
const SIZES = [0, 5, TAIL_BYTES, TAIL_BYTES + 1, HELD, HELD + 1, 3 * TAIL_BYTES];
const READS = { depth: 1, wanted: [/\.data$/] };

const contents = (size) => Buffer.from(Array.from({ length: size }, (_, at) => (at * 7 + (at >> 8)) & 255));
const outcome = (promise) => promise.catch((error) => error.code ?? error.message);

/** Reached through a link, and every tenth is a link itself. */
function manyFolders() {
  const root = temporaryDirectory();
  mkdirSync(join(root, "real"));
  symlinkSync("real", join(root, "link"));
  return Array.from({ length: FOLDERS }, (_, at) => {
    const folder = join(root, "link", `f${at}`);
    if (at % 10 === 9) symlinkSync(`f${at - 1}`, folder);
    else {
      mkdirSync(join(folder, "inner/deeper"), { recursive: true });
      writeFileSync(join(folder, "inner/a.data"), contents(SIZES[at % SIZES.length]));
      writeFileSync(join(folder, "other"), "text");
      symlinkSync("inner/a.data", join(folder, "b.data"));
      symlinkSync("nowhere", join(folder, "broken"));
    }
    return folder;
  });
}

it("answers as the disk does", async () => {
  const [ahead, disk] = [new ReadAheadStore(), new LocalStore()];
  const near = (edge) => fc.integer({ min: edge - 9, max: edge + 9 });
  const seen = [];
  for await (const batch of ahead.inBatches(manyFolders(), (folder) => folder, READS)) {
    for (const folder of batch) {
      seen.push(folder);
      for (const name of ["", "inner", "inner/deeper", "inner/a.data", "b.data", "other", "broken", "absent"]) {
        for (const call of ["list", "stat", "resolve", "read"]) {
          const [got, wanted] = await Promise.all(
            [ahead, disk].map((store) => outcome(store[call](join(folder, name)))),
          );
          const comparable = (answer) => (Buffer.isBuffer(answer) ? answer.toString("latin1") : answer);
          expect(comparable(got), `${call} ${name}`).toEqual(comparable(wanted));
        }
      }
      const key = join(folder, "inner/a.data");
      const { bytes } = await disk.stat(key);
      const edge = fc.oneof(near(0), near(bytes - TAIL_BYTES), near(bytes));
      for (const [from, to] of fc.sample(fc.tuple(edge, edge), { seed: seen.length, numRuns: 20 })) {
        const range = (store) => outcome(store.decode(key, (file) => file.read(from, to - from).toString("latin1")));
        expect(await range(ahead), `${from} to ${to} of ${bytes}`).toBe(await range(disk));
      }
    }
  }
  expect(new Set(seen).size).toBe(FOLDERS);
});

it("answers from what it has read ahead, until it forgets or the batches end", async () => {
  const store = new ReadAheadStore();
  const folders = manyFolders();
  const hasFile = async (at) => (await store.stat(join(folders[at], "inner/a.data"))) !== undefined;
  for await (const _ of store.inBatches(folders, (folder) => folder, READS)) {
    rmSync(folders[1], { recursive: true });
    expect(await hasFile(1)).toBe(true);
    store.forget();
    expect(await hasFile(1)).toBe(false);
    break;
  }
  for await (const batch of store.inBatches(folders, (folder) => folder, READS)) {
    if (batch.includes(folders.at(-2))) rmSync(folders.at(-2), { recursive: true });
  }
  expect(await hasFile(FOLDERS - 2)).toBe(false);
});

it("reads nothing ahead for items that have no folder", async () => {
  const folders = manyFolders();
  const batches = [];
  for await (const batch of new ReadAheadStore().inBatches(folders, () => undefined, READS)) batches.push(batch);
  expect(batches).toEqual([folders]);
});

it("gives many regions the figures and the faults that a few at a time have", () => {
  const root = temporaryDirectory();
  const tables = Object.keys(TABLES);
  const regions = Array.from({ length: FOLDERS }, (_, at) => join(root, `r${1000 + at}`));
  for (const [at, region] of regions.entries())
    cpSync(regionOf(HOME, tables[at % tables.length]), region, { recursive: true });
  const withSsts = regions.flatMap((region) => {
    const name = readdirSync(region).find((each) => each.endsWith(".parquet"));
    return name ? [join(region, name)] : [];
  });
  rmSync(withSsts[3]);
  truncateSync(withSsts[40], 100);
  writeFileSync(join(regions[70], "manifest/00000000000000000999.json"), "{");
  writeFileSync(join(regions[100], ".dropping"), "");
  const statsOn = (...paths) => {
    const { trees, errors } = JSON.parse(lsmctl("stats", ...paths, "--now", NOW, "--sort", "name", "--json").stdout);
    return { trees, errors };
  };
  const together = statsOn(root);
  expect(together.errors.length).toBeGreaterThanOrEqual(3);
  // Half of them are too few to read ahead. Only the largest 100 of a run are sampled, so that figure may differ.
  const parts = [0, 1].map((half) => statsOn(...regions.filter((_, at) => at !== 100 && at % 2 === half)));
  const comparable = (trees) =>
    trees.map(({ spaceAmplification, estimatedFrom, ...rest }) => rest).sort((a, b) => a.path.localeCompare(b.path));
  expect(comparable(together.trees)).toEqual(comparable(parts.flatMap(({ trees }) => trees)));
  expect(comparable(together.errors)).toEqual(comparable(parts.flatMap(({ errors }) => errors)));
});
