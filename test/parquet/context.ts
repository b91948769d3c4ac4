import { readdirSync } from "node:fs";
import { join } from "node:path";
import { verdictOf } from "../../src/compaction/verify.ts";
import { checkRows, scanRows } from "../../src/engines/greptimedb/read/scan.ts";
import type { InputFile, RowSource } from "../../src/engines/greptimedb/read/sst.ts";
import type { MergeRequest } from "../../src/engines/greptimedb/write/merge.ts";
import { mergeFiles } from "../../src/engines/greptimedb/write/merge.ts";
import type { TaskContext } from "../../src/engines/session.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { temporaryDirectory } from "../support/files.ts";
import { METADATA_JSON, type Row, type SstOptions, writeSst } from "./sst-builder.ts";

const folder = temporaryDirectory();
let made = 0;

export const newPath = () => join(folder, `${made++}.parquet`);
export const sst = (rows: readonly Row[], options?: SstOptions) => writeSst(newPath(), rows, options);
export const put = (host: string | null, ts: number, sequence: number, fields: Partial<Row> = {}): Row => ({
  host,
  ts,
  sequence,
  op: "put",
  a: null,
  b: null,
  ...fields,
});

/** Runs jobs in this thread, on clones of their inputs as a worker would get them. Nothing is synced, for speed. */
export function testContext(bytesPerThread = 64 << 20) {
  const scratch = temporaryDirectory();
  const seen = { bytes: 0, open: 0, mostOpen: 0 };
  const context: TaskContext = {
    threads: 2,
    bytesPerThread,
    disk: {
      ...realDisk,
      create(path, like) {
        const file = realDisk.create(path, like);
        seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
        const close = () => {
          seen.open--;
          file.close();
        };
        return { write: file.write, sync() {}, close };
      },
    },
    advance(bytes) {
      seen.bytes += bytes;
    },
    run: async (job, input) => job.run(structuredClone(input), context),
    scratchPath: () => join(scratch, String(made++)),
    advise() {},
  };
  return { ...context, seen, scratchFiles: () => readdirSync(scratch).map((name) => join(scratch, name)) };
}

export const EVERYWHERE = [{ min: -(2n ** 63n), max: 2n ** 63n - 1n }];

export function merge(inputs: readonly InputFile[], request: Partial<MergeRequest> = {}, context = testContext()) {
  const defaults = { metadataJson: METADATA_JSON, mode: "last_row", format: "flat", keepDeletesIn: [] } as const;
  return mergeFiles({ ...defaults, inputs, ...request }, context);
}

export function verifyRows(source: RowSource, context: TaskContext) {
  const store = new LocalStore();
  return verdictOf({
    scan: () => scanRows(store, source, context),
    check: (scanned) => checkRows(store, source, context, scanned, true),
  });
}
