import { expect, it } from "vitest";
import { using } from "../../rocksdb/store.ts";
import { copyOf, fixture } from "../../support/files.ts";
import { compact } from "../../support/run.ts";
import { LibRocksDB } from "../librocksdb.ts";

/** The engine's own compaction, with blob collection, reads every column that lies in a blob file. */
const COLLECTING = "enable_blob_files=true;enable_blob_garbage_collection=true;blob_garbage_collection_age_cutoff=1";

const judge = (path: string, options: string) =>
  using(new LibRocksDB(copyOf(path), `disable_auto_compactions=true;${options}`), async (store: LibRocksDB) => {
    const rows = store.scan("default");
    const reads = rows.map(([key]) => store.get("default", key));
    store.compact("default");
    return { rows, reads, compacted: store.scan("default"), blobs: store.property("default", "rocksdb.blob-stats") };
  });

it.each(["wide-column-with-blobs", "timed-put"])("RocksDB 11 finds the same rows and garbage in %s", async (name) => {
  const source = fixture("rocksdb", name);
  const path = copyOf(source);
  expect((await compact(path, { strategy: "major", "blob-garbage": "1" }))[0].tasksDone).toBe(1);
  for (const options of ["enable_blob_files=true", COLLECTING]) {
    const expected = await judge(source, options);
    expect(expected.rows.length).toBeGreaterThan(30);
    expect(await judge(path, options)).toEqual(expected);
  }
});
