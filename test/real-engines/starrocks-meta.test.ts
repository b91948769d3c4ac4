// The runbook for a backend's meta database, judged by RocksDB. No StarRocks is run.
import { join } from "node:path";
import { expect, it } from "vitest";
import { copyOf, fixture } from "../support/files.ts";
import { compact, load } from "../support/run.ts";
import { LibRocksDB } from "./librocksdb.ts";

const FAMILIES = { default: "", doris: "", meta: "prefix_extractor=fixed:4" };

it("compacting it removes the tombstones, and keeps every record and tablet", async () => {
  const root = copyOf(fixture("starrocks/root"));
  const meta = join(root, "meta");
  const tablets = async () =>
    (await load(root)).flatMap(({ engine, files }) => (engine === "starrocks" ? [files] : []));
  const before = await tablets();
  let db = new LibRocksDB(meta, "disable_auto_compactions=true", FAMILIES);
  const records = db.scan("meta");
  for (let id = 0; id < 20_000; id++) db.put("meta", `tabletmeta_1${id}_1`, "dropped");
  db.flush("meta");
  for (let id = 0; id < 10_000; id++) db.delete("meta", `tabletmeta_1${id}_1`);
  db.flush("meta");
  for (let id = 10_000; id < 20_000; id++) db.delete("meta", `tabletmeta_1${id}_1`);
  db.close();
  expect(await tablets()).toEqual(before);

  const results = await compact(meta, { strategy: "major", flush: "true", "keep-inputs": "true", verify: "true" });
  const { after } = results.find(({ tree }) => tree.name === "meta") ?? expect.unreachable();
  expect(after.files.map(({ rows, tombstones = 0 }) => [rows, tombstones])).toEqual([[20, 0]]);
  expect(await tablets()).toEqual(before);
  db = new LibRocksDB(meta, "", FAMILIES);
  expect(db.scan("meta")).toEqual(records);
  db.close();
});
