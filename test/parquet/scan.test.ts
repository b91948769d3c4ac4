import { expect, it } from "vitest";
import { scanRows } from "../../src/engines/greptimedb/read/scan.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { put, sst, testContext } from "./context.ts";
import { METADATA_JSON } from "./sst-builder.ts";

const fileFrom = (start: number, sequence: number) =>
  sst(Array.from({ length: 1000 }, (_, at) => put("a", start + at, sequence)));

/** A scan of two files that overlap by half and a third apart from them, with what it holds at any moment. */
function watchedScan() {
  const held = { files: 0, jobs: 0 };
  const store = new LocalStore();
  store.stage = async (path) => {
    held.files++;
    return { path, release: () => held.files-- };
  };
  const context = testContext(9000);
  const run = async (job, input) => {
    held.jobs++;
    await new Promise(setImmediate);
    return context.run(job, input).finally(() => held.jobs--);
  };
  const inputs = [fileFrom(0, 1), fileFrom(500, 2), fileFrom(5000, 3)];
  const batches = scanRows(store, { inputs, metadataJson: METADATA_JSON, mode: "last_row" }, { ...context, run });
  return { batches, held };
}

it("yields the live rows in batches, and stages only files that overlap", async () => {
  const { batches, held } = watchedScan();
  const rowsByFilesStaged = { 1: 0, 2: 0 };
  for await (const { rows } of batches) {
    expect(rows).toBeLessThan(1000);
    rowsByFilesStaged[held.files] += rows;
  }
  expect(rowsByFilesStaged).toEqual({ 1: 1000, 2: 1500 });
});

it("leaves no job running and no file staged when its consumer stops early", async () => {
  const { batches, held } = watchedScan();
  await batches.next();
  expect(held.jobs).toBeGreaterThan(0);
  await batches.return(undefined);
  expect(held).toEqual({ files: 0, jobs: 0 });
});
