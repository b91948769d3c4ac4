// Where ScyllaDB's files and rules differ from Cassandra's.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { sstablesOf } from "../../src/engines/sstable/metadata/tree.ts";
import { headerOf } from "../../src/engines/sstable/read/merger.ts";
import { DataOutput } from "../../src/formats/sstable/data-output.ts";
import { compact, load } from "../support/run.ts";
import { i32, NEVER, type RowSpec, rowsOf, type Spec } from "./builder.ts";
import { rowsIn } from "./nodes.ts";
import { tableOf } from "./tables.ts";

const MAJOR = { strategy: "major", drained: "true", force: "true" };

function fileOf(keys: number[], row: Partial<RowSpec> = {}): Spec {
  const partitions = keys.map((key): [Buffer, RowSpec[]] => [i32(key), [{ values: [i32(7)], ...row }]]);
  return { keys, shard: [0, 1], rows: rowsOf({ key: "Int32", columns: { v: "Int32" } }, partitions) };
}

it("a TTL that ends after 2038 stays live, and the statistics give the last time that they can hold", async () => {
  const [ttl, expiry] = [630_720_000, 2_400_000_000];
  const file: Spec = { ...fileOf([1], { expiry: [ttl, expiry] }), deletions: [NEVER - 1, NEVER - 1] };
  const table = tableOf(file, file);
  const rows = [{ "key 1": 1, v: 7 }];
  expect.soft(await rowsIn(table)).toEqual(rows);
  await compact(table, MAJOR);
  const [output] = sstablesOf((await load(table))[0].files);
  const { deletions, dropTimes } = output.statistics;
  expect([output.id, deletions, dropTimes]).toEqual(["me-3-big", { min: NEVER - 1, max: NEVER - 1 }, [[NEVER - 1, 2]]]);
  const stored = new DataOutput().vint(ttl).vint(BigInt(expiry) - headerOf(output).minima.time).bytes;
  expect(readFileSync(output.data.path).includes(stored)).toBe(true);
  expect(await rowsIn(table)).toEqual(rows);
});
