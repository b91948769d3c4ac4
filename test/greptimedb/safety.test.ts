import { cpSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { parseSavedPlan, savePlans } from "../../src/compaction/saved-plan.ts";
import { METADATA, readSst } from "../parquet/sst-builder.ts";
import { contentsOf, copyOf } from "../support/files.ts";
import { compact, load, plan, tryCompact, verify } from "../support/run.ts";
import { appendDelta, edit, emptyRegion, flush, put, regionWith, remove } from "./build-region.ts";
import { changeCatalog, homeWith, NOW, regionOf, TABLES } from "./home.ts";
import { lastEdit, liveRows, replay } from "./oracle.ts";

const LAST_ROW = { "merge-mode": "last_row" };
const storedRows = (region: string) =>
  replay(region)
    .paths.flatMap(readSst)
    .map((row) => `${row.op} ${row.ts}@${row.sequence}`)
    .sort();

/** Runs one task of our choosing, as an edited plan file would. */
async function runTask(region: string, flags, kind: string, ids: string[]) {
  const [current] = await plan(region, flags);
  const inputs = current.tree.files.filter((file) => ids.includes(file.id));
  const tasks = [{ kind, rule: "edited", reason: "edited", inputs, output: { level: 1 }, bytesRead: 0 }];
  return (await tryCompact(region, flags, { saved: parseSavedPlan("plan", savePlans([{ ...current, tasks }])) }))[0];
}

/** `plan` has to say so too. */
async function expectRefusal(directory: string, flags, message: RegExp) {
  const plans = await plan(directory, flags);
  expect(plans.map(({ cannotWrite, refusals }) => (cannotWrite ?? refusals[0]?.failure)?.message).join()).toMatch(
    message,
  );
  const before = contentsOf(directory);
  const results = await tryCompact(directory, flags);
  expect(results.map(({ failure, refusals }) => (failure ?? refusals[0]?.failure)?.message).join("\n")).toMatch(
    message,
  );
  expect(contentsOf(directory)).toEqual(before);
}

describe("the merge mode", () => {
  it("is never guessed without a catalog, though reading works", async () => {
    const region = copyOf(regionOf(homeWith("public.logs"), "public.logs"));
    expect((await plan(region))[0].tasks).not.toEqual([]);
    await expectRefusal(region, {}, /merge mode is unknown/);
    const [{ ledger }] = await compact(region, { "merge-mode": "append", strategy: "major" });
    expect([ledger.rowsIn, ledger.rowsOut]).toEqual([325, 325]);
  });

  it.each([
    ["public.logs", "last_row"],
    ["public.cpu", "append"],
    ["public.influx", "last_row"],
  ])("of %s cannot be overruled with %s", async (table, mode) => {
    await expectRefusal(homeWith(table), { "merge-mode": mode }, /contradicts the catalog/);
  });

  it("cannot be overruled where only the manifest knows it", async () => {
    const home = homeWith("public.became_append", "public.mixed_formats");
    await expectRefusal(copyOf(regionOf(home, "public.became_append")), LAST_ROW, /contradicts the manifest/);
    await expectRefusal(
      copyOf(regionOf(home, "public.mixed_formats")),
      { "merge-mode": "append" },
      /append mode is off/,
    );
  });

  it("covers several unlisted tables only if they are picked", async () => {
    const home = homeWith("public.cpu", "public.logs");
    rmSync(join(home, "metadata"), { recursive: true });
    await expectRefusal(home, LAST_ROW, /would apply to 2 tables/);
    expect((await compact(home, { ...LAST_ROW, tree: "1024_0000000000" }))[0].tasksDone).toBeGreaterThan(0);
  });

  it("is not taken from a table of the same id in another database", async () => {
    const home = homeWith("public.cpu");
    cpSync(join(home, "data/greptime/public"), join(home, "data/greptime/other"), { recursive: true });
    await expectRefusal(join(home, "data/greptime/other"), {}, /no catalog lists/);
  });
});

describe("a partial merge", () => {
  it("keeps each row's sequence, so that an overwrite left outside still wins", async () => {
    const { region, ids } = regionWith([put(1, 10)], [put(1, 20)], [put(0), put(2)]);
    await runTask(region, LAST_ROW, "merge", [ids[0], ids[2]]);
    expect(storedRows(region)).toEqual(["put 0@3", "put 1@1", "put 1@2", "put 2@4"]);
  });

  it("keeps just the deletes that a file outside could need", async () => {
    const { region, ids } = regionWith([put(5)], [put(1), put(9)], [remove(5), remove(9)]);
    await runTask(region, LAST_ROW, "merge", ids.slice(1));
    expect(storedRows(region)).toEqual(["delete 5@4", "put 1@2", "put 5@1"]);
  });

  it("grows to the files whose deletes can hide its rows, and to those that can hide theirs", async () => {
    const { region, ids } = regionWith([put(1)], [put(2), put(3)], [remove(3), put(8)], [remove(8)], [put(2)]);
    expect((await runTask(region, LAST_ROW, "merge", ids.slice(0, 2))).ledger.filesIn).toBe(4);
    expect(storedRows(region)).toEqual(["put 1@1", "put 2@2", "put 2@7"]);
  });

  it("does not grow to deletes that are older than its rows, or lie between its inputs", async () => {
    const { region, ids } = regionWith([remove(1)], [put(1)], [put(9)], [remove(5)]);
    expect((await runTask(region, LAST_ROW, "merge", ids.slice(1, 3))).ledger.filesIn).toBe(2);
  });

  it("grows to every version under last_non_null", async () => {
    const { region, ids } = regionWith([put(1, 10)], [put(1, 20)], [put(1, null, "x")], [put(50)]);
    expect((await runTask(region, { "merge-mode": "last_non_null" }, "merge", [ids[0], ids[2]])).ledger.filesIn).toBe(
      3,
    );
    expect((await liveRows(region, "last_non_null"))[1]).toContain('["a","20.0"],["b","x"]');
  });
});

describe("a file ingested after the last flush", () => {
  const ingested = () => {
    const { region } = regionWith([put(1), put(2)]);
    flush(region, [{ ...remove(2), sequence: 9 }], { ingested: true });
    return region;
  };

  it("keeps its deletes, and major still ends", async () => {
    const region = ingested();
    await compact(region, { ...LAST_ROW, strategy: "major" });
    expect(storedRows(region)).toEqual(["delete 2@9", "put 1@1"]);
  });

  it("is not merged under last_non_null", () =>
    expectRefusal(ingested(), { "merge-mode": "last_non_null" }, /ingested after the last flush/));
});

describe("expiry", () => {
  const TTL = { ...LAST_ROW, ttl: "100", now: "200", window: "1" };

  it("holds back a file that hides a row of a file that stays, and what that file hides in turn", async () => {
    const { region, ids } = regionWith([put(5000), put(150_000)], [put(2000), remove(5000)], [remove(2000)], [put(1)]);
    const before = await liveRows(region, "last_row");
    const [{ heldBack, ledger }] = await compact(region, TTL);
    expect(heldBack.map(({ file, blockers }) => [file.id, blockers[0].id])).toEqual([
      [ids[1], ids[0]],
      [ids[2], ids[1]],
    ]);
    expect(ledger.expired).toBe(1);
    expect(await liveRows(region, "last_row")).toEqual(before.slice(1));
  });

  it("drops a file whose rows are all older than those of the file that stays", async () => {
    const { region } = regionWith([put(5000)], [put(4000), put(150_000)]);
    await compact(region, TTL);
    expect(storedRows(region)).toEqual(["put 150000@3", "put 4000@2"]);
  });

  it("holds a file back although a repartition has listed both files under one low sequence", async () => {
    const region = emptyRegion();
    const entry = { sequence: 1 };
    const older = [put(5000), put(150_000)].map((row) => ({ ...row, sequence: 500 }));
    flush(region, older, { entry });
    flush(region, [{ ...remove(5000), sequence: 900 }], { entry });
    await compact(region, TTL);
    expect(await liveRows(region, "last_row")).toHaveLength(1);
  });

  it("is not the plan file's to decide", async () => {
    const { region, ids } = regionWith([put(1)]);
    expect((await runTask(region, LAST_ROW, "drop", ids)).refusals[0].failure.message).toMatch(
      /not past the table's TTL/,
    );
    expect(storedRows(region)).toEqual(["put 1@1"]);
  });

  it("does not trust a time range that the file itself belies", async () => {
    const region = emptyRegion();
    const time_range = [1, 2].map((value) => ({ value, unit: "Millisecond" }));
    flush(region, [{ ...put(150_000), sequence: 1 }], { entry: { time_range } });
    await expectRefusal(region, TTL, /holds later rows than the manifest says/);
  });

  it("never touches the metric engine's metadata, whose rows sit at time 0", async () => {
    const plans = await plan(homeWith("public.metrics"), { ttl: "1d", now: NOW });
    expect(plans.map(({ tree, tasks }) => [tree.name, tasks[0].kind])).toEqual([
      ["public.metrics:data", "drop"],
      ["public.metrics:metadata", "merge"],
    ]);
  });
});

describe("a repartitioned table", () => {
  function withSharedFile() {
    const region = emptyRegion();
    const shared = flush(region, [{ ...put(1), sequence: 1 }]);
    flush(region, [{ ...put(1), sequence: 2 }]);
    const sibling = emptyRegion(dirname(region), 1);
    appendDelta(sibling, edit({ files_to_add: [shared] }));
    flush(sibling, [{ ...put(1), sequence: 2 }]);
    return { region, sibling, path: join(region, `${shared.file_id}.parquet`) };
  }

  it("keeps on disk what a sibling lists, even from --remove-orphans", async () => {
    const { region, path } = withSharedFile();
    expect((await compact(region, LAST_ROW))[0].ledger.filesIn).toBe(2);
    await compact(region, { ...LAST_ROW, "remove-orphans": "true" });
    expect(existsSync(path)).toBe(true);
  });

  it("keeps inputs on disk when a sibling's manifest cannot be read", async () => {
    const { region, sibling, path } = withSharedFile();
    writeFileSync(join(sibling, "manifest", "00000000000000000001.json"), "{");
    expect((await compact(region, { ...LAST_ROW, "remove-orphans": "true" }))[0].advice.join()).toMatch(/stay on disk/);
    expect(existsSync(path)).toBe(true);
  });

  it("is left alone while any region is staging", async () => {
    const { region, sibling } = withSharedFile();
    mkdirSync(join(sibling, "staging/manifest"), { recursive: true });
    writeFileSync(join(sibling, "staging/manifest/00000000000000000003.json"), "{}");
    await expectRefusal(region, LAST_ROW, /being repartitioned/);
  });
});

describe("a file that cannot be rewritten", () => {
  const withSecondColumn = (column: object) => {
    const { region } = regionWith([put(1), put(3)], [put(2), put(4)]);
    const metadata = structuredClone(METADATA);
    Object.assign(
      metadata.column_metadatas.find(({ semantic_type }) => semantic_type === "Field").column_schema,
      column,
    );
    appendDelta(region, { Change: { metadata, sst_format: "flat" } });
    return region;
  };

  it.each([
    [{ Date: null }, /changed from Float64 to Date/],
    [{ Interval: { YearMonth: null } }, /has the type Interval/],
    [{ Json: { format: { Native: "Null" } } }, /has the type Json in the format {"Native"/],
  ])("because a field became %j is refused", (data_type, message) =>
    expectRefusal(withSecondColumn({ data_type }), LAST_ROW, message),
  );

  it.each([
    [{ num_rows: 7 }, /1 rows, but the manifest says 7/],
    [{ file_size: 7 }, /bytes, but the manifest says 7/],
  ])("because its entry has %j is refused", async (entry, message) => {
    const { region } = regionWith([put(1), put(3)]);
    flush(region, [{ ...put(2), sequence: 9 }], { entry });
    await expectRefusal(region, { ...LAST_ROW, strategy: "major" }, message);
  });
});

describe("what a newer server may record", () => {
  const TWO_RUNS = [
    [put(1), put(3)],
    [put(2), put(4)],
  ];
  const withEntry = (entry: object) => {
    const { region } = regionWith(...TWO_RUNS);
    flush(region, [{ ...put(2), sequence: 9 }], { entry });
    return region;
  };

  it.each([{}, { ttl: "1" }])("in a file's entry stops merges and drops (%j)", (flags) =>
    expectRefusal(
      withEntry({ preserve_row_sequence: true }),
      { ...LAST_ROW, ...flags },
      /"preserve_row_sequence" of file/,
    ),
  );

  it.each([
    edit({ deleted_ranges: [[1, 2]] }),
    { Change: { metadata: METADATA, deleted_ranges: true } },
    { Change: { metadata: { ...METADATA, deleted_ranges: true } } },
  ])("in an action stops them too, and is no damage (%#)", async (action) => {
    const { region } = regionWith(...TWO_RUNS);
    appendDelta(region, action);
    await expectRefusal(region, LAST_ROW, /"deleted_ranges" is not supported/);
    expect(await verify(region, LAST_ROW)).toMatchObject([{ ok: true, liveRows: 4 }]);
  });

  it("stops nothing while it is empty", async () => {
    const region = withEntry({ preserve_row_sequence: false, deleted_ranges: [], later: null });
    expect((await compact(region, { ...LAST_ROW, strategy: "major" }))[0].ledger.filesIn).toBe(3);
  });

  /** The table's home, after one more catalog record that changes the value of `key`. */
  function withCatalogChange(table: string, key: string, change: (value) => void) {
    const home = homeWith(table);
    changeCatalog(home, key.replace("ID", TABLES[table].path.split("/").at(-1)), change);
    return home;
  }
  const withOptions = (table: string, options: object) =>
    withCatalogChange(table, "__dn_table/0/ID", (value) => Object.assign(value.region_options, options));

  it.each([
    [{ "ttl.column": "seen" }, /table option ttl.column is not supported/],
    [{ preserve_row_sequence: "true" }, /preserve_row_sequence = 'true'/],
    [{ merge_mode: "sum" }, /merge_mode = 'sum'/],
    [{ append_mode: "once" }, /append_mode = 'once'/],
    [{ sst_format: "columnar" }, /sst_format = 'columnar'/],
    [{ "compaction.type": "fifo" }, /compaction.type = 'fifo'/],
    [{ merge_mode: "last_non_null" }, /merge mode as last_non_null for the region, but as last_row/],
  ])("as the table option %j stops them", (options, message) =>
    expectRefusal(withOptions("public.expiring", options), { now: NOW }, message),
  );

  it("as a database option stops them", () => {
    const home = withCatalogChange("shop.orders", "__schema_name/greptime/shop", (value) => {
      value.extra_options = { legal_hold: "true" };
    });
    return expectRefusal(home, { now: NOW }, /database option legal_hold/);
  });

  it("as two different TTLs stops them until --ttl decides", async () => {
    const home = withOptions("public.expiring", { ttl: "1s" });
    await expectRefusal(home, { now: NOW }, /TTL as 1s for the region, but as 30days/);
    expect((await compact(home, { now: NOW, ttl: "30d" }))[0].ledger.expired).toBeGreaterThan(0);
  });

  it("as options that only tune the server stops nothing", async () => {
    const options = { skip_wal: "true", "memtable.type": "bulk", "compaction.twcs.later": "1", comment: "x" };
    expect((await compact(withOptions("public.cpu", options)))[0].tasksDone).toBeGreaterThan(0);
  });
});

describe("the edit that we append", () => {
  it("stores the inferred window for later runs, and moves no counter", async () => {
    const home = homeWith("public.four_hours");
    await compact(home);
    expect(lastEdit(regionOf(home, "public.four_hours"))).toMatchObject({
      compaction_time_window: "12h",
      flushed_entry_id: null,
      flushed_sequence: null,
      committed_sequence: null,
    });
    expect((await plan(home))[0].options.window).toEqual({ value: "12h", source: "manifest" });
  });

  it("takes no window from a plan file that --window would refuse", async () => {
    const [current] = await plan(regionWith([put(1)], [put(1)]).region, LAST_ROW);
    expect(() => parseSavedPlan("plan", savePlans([{ ...current, windowSeconds: 1e15 }]))).toThrow(/windowSeconds/);
  });

  it("has exact nanosecond times", async () => {
    const home = homeWith("public.nanos");
    const times = (await load(home))[0].files.flatMap(({ time }) => [String(time.min), String(time.max)]).sort();
    await compact(home, { strategy: "major" });
    expect(lastEdit(regionOf(home, "public.nanos")).files_to_add[0].time_range.map(({ value }) => value)).toEqual([
      times[0],
      times.at(-1),
    ]);
    expect(times.some((time) => BigInt(Number(time)) !== BigInt(time))).toBe(true);
  });

  it("gives the three windows of the strict-window example", async () => {
    const [{ after }] = await compact(homeWith("public.three_files"), { strategy: "swcs", window: "4" });
    expect(
      after.files.map(({ time }) => [time.min, time.max].map((nanos) => Number(nanos / 10n ** 9n) % 3600)),
    ).toEqual([
      [0, 3],
      [4, 7],
      [8, 10],
    ]);
  });
});

it("removes the inputs' indexes under --no-index, and prints the statement that rebuilds them", async () => {
  const home = homeWith("public.logs");
  const [{ advice }] = await compact(home, { strategy: "major", "no-index": "true" });
  expect(advice.join()).toContain("ADMIN build_index('public.logs');");
  expect(readdirSync(join(regionOf(home, "public.logs"), "index"))).toEqual([]);
});

it("never merges an unreferenced file, and deletes one only when asked", async () => {
  const { region, ids } = regionWith([put(1)], [put(2), put(4)], [put(3)]);
  appendDelta(region, edit({ files_to_remove: [{ file_id: ids[0] }] }));
  writeFileSync(join(region, "notes.parquet"), "not the server's");
  await compact(region, { ...LAST_ROW, strategy: "major" });
  expect(storedRows(region)).toEqual(["put 2@2", "put 3@4", "put 4@3"]);
  const [{ orphansRemoved }] = await compact(region, { ...LAST_ROW, "remove-orphans": "true" });
  expect(orphansRemoved.map(({ path }) => path)).toEqual([join(region, `${ids[0]}.parquet`)]);
  expect(readdirSync(region).filter((name) => name.endsWith(".parquet")).length).toBe(2);
});
