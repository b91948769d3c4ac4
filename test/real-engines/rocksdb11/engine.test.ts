import { expect, it } from "vitest";
import { using } from "../../rocksdb/store.ts";
import { expectSameRows, randomPlan, writeHistory } from "../../rocksdb/workload.ts";
import { temporaryDirectory } from "../../support/files.ts";
import { load } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

it("RocksDB 11 reads the same rows after an edited plan and major", async () => {
  const open = (path: string) => new LibRocksDB(path, "disable_auto_compactions=true", { default: "", other: "" });
  const path = temporaryDirectory();
  await using(open(path), (store) => writeHistory(store, 11));
  expect((await load(path))[0].levelFacts.release[0]).toBe(11);
  expect(await expectSameRows(open, path, [randomPlan(11), { strategy: "major" }])).toBeGreaterThan(2);
});
