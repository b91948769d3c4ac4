import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { using } from "../../rocksdb/store.ts";
import { runEdited } from "../../rocksdb/workload.ts";
import { copyOf, temporaryDirectory } from "../../support/files.ts";
import { load } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

const TRACKING =
  "disable_auto_compactions=true;compaction_style=kCompactionStyleUniversal;preserve_internal_time_seconds=100";

it("leaves RocksDB able to tell old rows from new ones in a merged table", async () => {
  const theirs = temporaryDirectory();
  await using(new LibRocksDB(theirs, TRACKING), async (store) => {
    for (const batch of ["a", "b", "c"]) {
      for (let i = 0; i < 100; i++) store.put("default", `${i}${batch}`, batch);
      // The engine notes its sequence once a second. It has no time for the last rows, so they count as new.
      if (batch !== "c") await sleep(2500);
      store.flush("default");
    }
  });
  const ours = copyOf(theirs);
  const [{ after }] = await runEdited(ours, (files) => [
    { kind: "merge", inputs: files.map((file) => file.id), output: { level: 0 } },
  ]);
  expect(after.files).toHaveLength(1);
  await sleep(2000);

  const rowsInLastLevel = async (path: string) => {
    await using(new LibRocksDB(path, `${TRACKING};preclude_last_level_data_seconds=1`), (store) =>
      store.compact("default"),
    );
    const [{ files }] = await load(path);
    return files.reduce((sum, file) => sum + (file.level === 6 ? file.rows : 0), 0);
  };
  const expected = await rowsInLastLevel(theirs);
  expect(expected).toBeGreaterThanOrEqual(200);
  expect(await rowsInLastLevel(ours)).toBe(expected);
});
