import { copyFileSync, existsSync, readdirSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { expect, it } from "vitest";
import { compactTrees } from "../../src/compaction/compact.ts";
import { verifyTrees } from "../../src/compaction/verify.ts";
import { discoverTrees } from "../../src/engines/discover.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import type { Store } from "../../src/storage/store.ts";
import { homeWith, regionOf } from "../greptimedb/home.ts";
import { liveRows, replay } from "../greptimedb/oracle.ts";
import { temporaryDirectory } from "../support/files.ts";
import { settingsOf } from "../support/run.ts";

const ROOT = "/no-such-folder/bucket";

/** Keeps `home` under keys that the file system does not have, and lends copies, so that a direct read fails. */
function distantStore(home: string) {
  const local = new LocalStore();
  const [scratch, staging] = [temporaryDirectory(), temporaryDirectory()];
  const real = (key: string) => join(home, relative(ROOT, key));
  let copies = 0;
  const store: Store = {
    list: (key) => local.list(real(key)),
    stat: (key) => local.stat(real(key)),
    resolve: async (key) => key,
    identify: (key) => local.identify(real(key)),
    read: (key) => local.read(real(key)),
    decode: (key, decoder) => local.decode(real(key), decoder),
    async stage(key) {
      const path = join(staging, String(copies++));
      copyFileSync(real(key), path);
      return { path, release: () => rmSync(path) };
    },
    put: (uploads, options) =>
      local.put(
        uploads.map(({ from, key }) => ({ from, key: real(key) })),
        options,
      ),
    delete: (keys) => local.delete(keys.map(real)),
    sync: (key) => local.sync(real(key)),
    lock: (request) => local.lock({ ...request, path: real(request.path) }),
    scratchFolder: () => join(scratch, "scratch"),
  };
  return { store, leftovers: () => [...readdirSync(scratch), ...readdirSync(staging)] };
}

it.each([
  [{ strategy: "swcs", window: "3600" }, 6],
  [{ strategy: "major" }, 1],
])("a region is found, compacted and verified through a Store alone: %j", async (flags, files) => {
  const home = homeWith("public.cpu");
  const region = regionOf(home, "public.cpu");
  const rows = await liveRows(region, "last_row");
  const { store, leftovers } = distantStore(home);
  const settings = settingsOf({ ...flags, verify: "true" });
  const find = async () => (await discoverTrees([ROOT], settingsOf(flags), undefined, "nested", store)).trees;

  const [result] = await compactTrees(await find(), { settings, store, strategy: flags.strategy });
  expect([result.tree.name, result.failure, result.refusals]).toEqual(["public.cpu", undefined, []]);
  expect(await liveRows(region, "last_row")).toEqual(rows);
  expect(replay(region).paths).toHaveLength(files);
  expect(readdirSync(region).filter((name) => name.endsWith(".parquet"))).toHaveLength(files);
  expect(await verifyTrees(await find(), { settings })).toMatchObject([{ ok: true, liveRows: rows.length }]);
  expect([leftovers(), existsSync(ROOT)]).toEqual([[], false]);
});
