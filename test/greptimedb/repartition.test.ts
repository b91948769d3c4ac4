import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { METADATA, readSst } from "../parquet/sst-builder.ts";
import { copyOf, fixture } from "../support/files.ts";
import { compact, plan } from "../support/run.ts";
import { appendDelta, edit, emptyRegion, flush, put } from "./build-region.ts";
import { asLine, lastEdit, liveRows, regionsBelow, replay, textRows } from "./oracle.ts";

const MAJOR = { "merge-mode": "last_row", strategy: "major" };
const rule = (op: string, value: object) =>
  JSON.stringify({ Expr: { lhs: { Column: "host" }, op, rhs: { Value: value } } });
const FROM_M = rule("GtEq", { String: "m" });

it.each([
  ["1024", "split"],
  ["1025", "merged"],
])("leaves the rows that the server returned for table %s, in files that need no filter", async (id, name) => {
  const root = copyOf(fixture("greptimedb", "repartitioned"));
  const table = join(root, "data/greptime/public", id);
  await compact(table, { ...MAJOR, verify: "true" });
  const regions = regionsBelow(table).filter((region) => !existsSync(join(region, ".dropping")));
  const rows = await Promise.all(regions.map((region) => liveRows(region, "last_row")));
  const answer = await textRows(join(root, `answers/public.${name}.parquet`));
  expect(rows.flat().sort()).toEqual(answer.map((row) => asLine(row, Object.keys(row))).sort());
});

/** A new region that was given one file of an older one, with rows on both sides of its rule. */
function afterSplit(partitionRule = FROM_M) {
  const older = emptyRegion();
  const hosts = [null, "a", "m", "z"];
  const shared = flush(
    older,
    hosts.map((host, at) => ({ ...put(5, at), host, sequence: 100 + at })),
  );
  const region = emptyRegion(dirname(older), 1);
  const metadata = { ...METADATA, region_id: METADATA.region_id + 1, partition_expr: partitionRule };
  appendDelta(
    region,
    { Change: { metadata, sst_format: "flat" } },
    edit({ files_to_add: [{ ...shared, sequence: 1 }] }),
  );
  const write = (ts: number, sequence: number) =>
    flush(region, [{ ...put(ts, 9), host: "z", sequence }], { entry: { partition_expr: partitionRule } });
  return { region, write, shared: join(older, `${shared.file_id}.parquet`) };
}

describe("another region's file", () => {
  it("gives up the rows of the rule, under a sequence that later writes beat, and stays on the disk", async () => {
    const { region, write, shared } = afterSplit();
    write(6, 2);
    await compact(region, MAJOR);
    expect(readSst(replay(region).paths[0]).map(({ host, ts, sequence }) => [host, ts, sequence])).toEqual([
      ["m", 5, 2],
      ["z", 5, 2],
      ["z", 6, 2],
    ]);
    expect(lastEdit(region).files_to_add).toMatchObject([{ partition_expr: FROM_M, sequence: "2" }]);
    expect(existsSync(shared)).toBe(true);
  });

  it("loses to a write that every server takes for newer", async () => {
    const { region, write } = afterSplit();
    write(5, 200);
    await compact(region, MAJOR);
    expect(readSst(replay(region).paths[0]).map(({ a }) => a)).toEqual([2, 9]);
  });

  it("is not merged with a write that only some servers take for newer", async () => {
    const { region, write } = afterSplit();
    write(5, 2);
    expect(await plan(region, MAJOR)).toMatchObject([
      { tasks: [], refusals: [{ failure: { message: expect.stringContaining("servers differ") } }] },
    ]);
  });

  it("is not merged under a rule that cannot be applied", async () => {
    const { region, write } = afterSplit(rule("Lt", { Float64: 1 }));
    write(6, 2);
    expect((await plan(region, MAJOR))[0].refusals[0].failure.message).toContain("cannot apply the region's rule");
  });
});
