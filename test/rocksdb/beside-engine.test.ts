import { existsSync, readdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { discoverTrees } from "../../src/engines/discover.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { copyOf, fixture } from "../support/files.ts";
import { load, settingsOf } from "../support/run.ts";

const engine = vi.hoisted(() => ({ deletes: undefined, deleted: [] }));

vi.mock("node:fs", async (original) => {
  const fs = await original();
  function openSync(path, ...rest) {
    if (engine.deletes?.test(path)) {
      fs.unlinkSync(path);
      engine.deleted.push(path);
    }
    return fs.openSync(path, ...rest);
  }
  return { ...fs, openSync, default: { ...fs, openSync } };
});

it.each(["leveldb/users", "rocksdb/leveled"])("reads %s although the engine deletes a listed log", async (name) => {
  const path = copyOf(fixture(name));
  const files = (await load(path)).map((tree) => tree.files.length);
  Object.assign(engine, { deletes: /\d\.log$/, deleted: [] });
  const trees = await load(path).finally(() => Object.assign(engine, { deletes: undefined }));
  expect(engine.deleted).toHaveLength(1);
  expect(trees.map((tree) => tree.files.length)).toEqual(files);
});

it("does not call a table missing that a second look finds", async () => {
  const path = copyOf(fixture("rocksdb/leveled"));
  const store = new LocalStore();
  const table = join(
    path,
    readdirSync(path).findLast((name) => name.endsWith(".sst")),
  );
  renameSync(table, `${table}.away`);
  const missing = async () =>
    (await discoverTrees([path], settingsOf(), undefined, "nested", store)).trees.flatMap((tree) => tree.missing);
  expect(await missing()).toHaveLength(1);
  store.forget = () => existsSync(table) || renameSync(`${table}.away`, table);
  expect(await missing()).toEqual([]);
});
