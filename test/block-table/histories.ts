import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { readTableProperties } from "../../src/formats/block-table/properties.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { withFile } from "../../src/storage/files.ts";
import { randomFrom, type Store, using } from "../rocksdb/store.ts";
import { compact, verify } from "../support/run.ts";

/** Filters hash keys by length class, and treat a last byte above 127 in two ways, so every class and both occur. */
const LENGTHS = [1, 2, 3, 4, 7, 8, 9, 15, 16, 17, 32, 33, 65, 97, 128, 129, 200, 240, 241, 256, 1024, 1100];
const pick = randomFrom(7);
const randomKey = (length: number) => String.fromCharCode(...Array.from({ length }, () => 34 + pick(222)));
export const KEYS = [
  ...new Set(["", ...Array.from({ length: 600 }, (_, i) => randomKey(LENGTHS[i % LENGTHS.length]))]),
].sort();
export const ABSENT_KEYS = KEYS.slice(20, -20).map((key) => `${key}!`);

export const tablesIn = (path: string) =>
  readdirSync(path)
    .filter((name) => /\.(sst|ldb)$/.test(name))
    .sort()
    .map((name) => join(path, name));
export const propertiesIn = (path: string) => tablesIn(path).map((table) => withFile(table, readTableProperties));

/** Three flushes of every kind of operation that the store has. The last one touches only a third of the keys. */
export async function writeHistory(store: Store, { reverse = false } = {}) {
  const random = randomFrom(1);
  for (const reach of [KEYS.length, KEYS.length, KEYS.length / 3]) {
    for (let step = 0; step < reach; step++) {
      const [at, kind] = [random(reach), random(100)];
      const value = `value ${step} `.repeat(random(30));
      const range = [KEYS[at], KEYS[Math.min(KEYS.length - 1, at + 4)]];
      if (reverse) range.reverse();
      if (kind < 10) await store.delete("default", KEYS[at]);
      else if (kind < 12 && store.deleteRange) await store.deleteRange("default", range[0], range[1]);
      else if (kind < 20 && store.merge) await store.merge("default", KEYS[at], value);
      else await store.put("default", KEYS[at], value);
    }
    await store.flush("default");
  }
}

/** The engine's scan and point reads, and our digest, are the same after every table has been replaced. */
export async function expectSameAfterMajor(path: string, open: () => Store | Promise<Store>, flags = {}) {
  const read = () =>
    using(open(), async (store) => ({
      rows: await store.scan("default"),
      points: await Promise.all(KEYS.map((key) => store.get("default", key))),
    }));
  const [before, inputs, [verdict]] = [await read(), tablesIn(path), await verify(path)];
  expect(verdict).toMatchObject({ problems: [], liveRows: before.rows.length });
  await compact(path, { strategy: "major", threads: "3", ...flags }, { disk: { ...realDisk } });
  expect(tablesIn(path).filter((table) => inputs.includes(table))).toEqual([]);
  expect((await verify(path))[0]).toMatchObject({ problems: [], digest: verdict.digest });
  expect(await read()).toEqual(before);
}
