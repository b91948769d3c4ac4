import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { METADATA, readSst } from "../parquet/sst-builder.ts";
import { copyOf, fixture } from "../support/files.ts";
import { compact, plan, tryCompact } from "../support/run.ts";
import { appendDelta, edit, emptyRegion, flush, put } from "./build-region.ts";
import { asLine, lastEdit, liveRows, replay, textRows } from "./oracle.ts";

const MAJOR = { "merge-mode": "last_row", strategy: "major" };
const rule = (op: string, value: object) =>
  JSON.stringify({ Expr: { lhs: { Column: "host" }, op, rhs: { Value: value } } });
const FROM_M = rule("GtEq", { String: "m" });

describe("tables that a server repartitioned", () => {
  async function merged(id: string, name: string) {
    const root = copyOf(fixture("greptimedb", "repartitioned"));
    const results = await tryCompact(join(root, "data/greptime/public", id), { ...MAJOR, verify: "true" });
    const rows = await Promise.all(
      results.flatMap(({ tree, tasksDone }) => (tasksDone ? liveRows(tree.path, "last_row") : [])),
    );
    const answer = await textRows(join(root, `answers/public.${name}.parquet`));
    const linesOf = (some) => some.map((row) => asLine(row, Object.keys(row))).sort();
    return { results, rows: rows.flat().sort(), answer, linesOf };
  }

  it("have the server's rows after MERGE PARTITION, in files that need no filter", async () => {
    const { rows, answer, linesOf } = await merged("1025", "merged");
    expect(rows).toEqual(linesOf(answer));
  });

  it("have them after SPLIT PARTITION, but for the new region, where a later write has a lower sequence", async () => {
    const { results, rows, answer, linesOf } = await merged("1024", "split");
    expect(results.map(({ refusals }) => refusals.length)).toEqual([0, 0, 1]);
    const bound = JSON.parse(lastEdit(results[1].tree.path).files_to_add[0].partition_expr).Expr.rhs.Expr.rhs.Value
      .String;
    expect(rows).toEqual(linesOf(answer.filter(({ host }) => host < bound)));
  });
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

  it("is merged with writes of the same time to other series", async () => {
    const { region } = afterSplit();
    flush(region, [{ ...put(5, 9), host: "n", sequence: 2 }], { entry: { partition_expr: FROM_M } });
    await compact(region, MAJOR);
    expect(readSst(replay(region).paths[0]).map(({ host }) => host)).toEqual(["m", "n", "z"]);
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
