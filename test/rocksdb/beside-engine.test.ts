import { expect, it, vi } from "vitest";
import { copyOf, fixture } from "../support/files.ts";
import { load } from "../support/run.ts";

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
