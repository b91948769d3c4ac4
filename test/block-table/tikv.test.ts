import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { keysWithin } from "../../src/engines/rocksdb/write/key-list.ts";
import { rowKey, snapshotAt, timestampAt, transact, valueKeyOf, versionKey } from "../rocksdb/tikv-shape.ts";
import { merge, mergeAndRead, tableOf } from "./merging.ts";
import { DELETE, type Row, row, VALUE } from "./plain-tables.ts";

const pairs = (rows: Row[]) =>
  rows.map(({ user, value }): [string, string] => [user, value]).sort(([a], [b]) => (a < b ? -1 : 1));
const record = (at: number, timestamp: number, value: string) =>
  row(versionKey(at, BigInt(timestamp)), 1, VALUE, value);

describe("garbage collection", () => {
  const transaction = fc.tuple(fc.nat(6), fc.constantFrom(..."PPPPDLR"), fc.constantFrom(3, 300));

  it("changes no read at or above the safe point, and leaves no orphan and no dead record", async () => {
    const history = fc.array(transaction, { minLength: 1, maxLength: 60, size: "max" });
    const property = fc.asyncProperty(history, fc.nat(60), fc.nat(3), async (transactions, safeAt, moreThreads) => {
      const written: Record<string, Row[]> = { default: [row("\x01\x01", 1)], write: [], lock: [] };
      const store = { put: (family, key, value) => written[family].push(row(key, 1, VALUE, value)), delete() {} };
      for (const [at, [key, kind, size]] of transactions.entries())
        await transact(store, key, at, kind, "v".repeat(size));
      const gcSafePoint = timestampAt(safeAt) + 1n;
      const options = { threads: 1 + moreThreads, copyBlocks: true, output: { maxFileBytes: 200, blockBytes: 50 } };

      const writes = await mergeAndRead([tableOf(written.write, { snappy: true })], { ...options, gcSafePoint });
      const values = await mergeAndRead([tableOf(written.default, { snappy: true })], {
        ...options,
        dropKeys: writes.orphans,
      });

      const before = { write: pairs(written.write), default: pairs(written.default) };
      const after = { write: pairs(writes.rows), default: pairs(values.rows) };
      for (const at of [gcSafePoint, timestampAt(safeAt + 5), timestampAt(99)]) {
        expect(snapshotAt(after, at)).toEqual(snapshotAt(before, at));
      }
      const referenced = after.write.flatMap(([key, value]) => valueKeyOf(key, value) ?? []);
      expect(after.default.map(([key]) => key)).toEqual(["\x01\x01", ...referenced]);
      const isOld = ([key]) => key.slice(-8) >= versionKey(0, gcSafePoint).slice(-8);
      const old = after.write.filter(isOld);
      expect(old.filter(([, value]) => "LR".includes(value[0]))).toEqual([]);
      expect(new Set(old.map(([key]) => key.slice(0, -8))).size).toBe(old.length);
      expect(after.write.filter((pair) => !isOld(pair))).toEqual(before.write.filter((pair) => !isOld(pair)));
      expect([writes.counts.expired, values.counts.expired]).toEqual([
        before.write.length - after.write.length,
        writes.orphans.count,
      ]);
    });
    await fc.assert(property, { seed: 2, numRuns: 60 });
  });

  it("keeps a delete record and what it cannot parse, and covers a removed rollback if older tables exist", async () => {
    const [rollback, garbled, deleted] = [record(1, 9, "R\x09"), record(1, 8, "?"), record(1, 7, "D\x06")];
    const inputs = [tableOf([rollback, garbled, deleted, record(1, 5, "P\x04v\x01x")])];
    const { rows } = await mergeAndRead(inputs, { gcSafePoint: 10n, beneath: [{ first: "z", last: "{" }] });
    expect(rows).toEqual([{ ...rollback, type: DELETE, value: "" }, garbled, deleted]);
  });

  it("orders orphans by their start, not by their commit", async () => {
    const inputs = [tableOf([record(1, 9, "P\x08"), record(1, 7, "P\x02"), record(1, 5, "P\x04")])];
    const { orphans } = await merge(inputs, { gcSafePoint: 10n });
    expect(orphans).toMatchObject({ count: 2, range: { first: versionKey(1, 4n), last: versionKey(1, 2n) } });
    const second = keysWithin(orphans, { first: versionKey(1, 3n), last: versionKey(1, 2n) });
    const values = [record(1, 4, "kept"), record(1, 2, "dropped")];
    expect((await mergeAndRead([tableOf(values)], { dropKeys: second })).rows).toEqual([values[0]]);
    expect(keysWithin(orphans, { first: "a", last: "b" })).toMatchObject({ count: 0, range: undefined });
  });
});

describe("table properties", () => {
  const output = { collectors: ["range", "mvcc"] } as const;
  function points(index: string) {
    const [bytes, found] = [Buffer.from(index, "latin1"), [] as unknown[]];
    const number = (at: number) => Number(bytes.readBigUInt64BE(at));
    for (let at = 0; at < bytes.length; at += 24 + number(at)) {
      const end = at + 8 + number(at);
      found.push([index.slice(at + 8, end), number(end), number(end + 8)]);
    }
    return found;
  }

  it("count versions as TiKV's collector does", async () => {
    const rows = [record(1, 30, "P\x01"), record(1, 20, "D\x01"), record(1, 10, "L\x01"), record(2, 25, "D\x01")];
    const others = [row(versionKey(3, 99n), 1, DELETE), row("short", 1), record(4, 40, "?")];
    const { tables } = await mergeAndRead([tableOf([...rows, ...others])], { output, keepTombstones: true });
    const figures = Object.entries(tables[0].properties)
      .filter(([name]) => /^tikv\.(?!.*index)/.test(name))
      .map(([name, value]) => [name.slice(5), Number(Buffer.from(value, "latin1").readBigUInt64BE())]);
    expect(Object.fromEntries(figures)).toEqual({
      min_ts: 10,
      max_ts: 99,
      num_rows: 3,
      num_versions: 5,
      num_puts: 1,
      num_deletes: 2,
      max_row_versions: 3,
      num_errors: 2,
      oldest_stale_version_ts: 10,
      newest_stale_version_ts: 20,
      oldest_delete_ts: 20,
      newest_delete_ts: 25,
    });
  });

  it("index every 10,000 rows and every 40,960 keys, also through copied blocks", async () => {
    const key = (at: number) => `z${at.toString(36).padStart(4, "0")}${"\xff".repeat(8)}`;
    const inputs = [
      tableOf(
        Array.from({ length: 41_000 }, (_, at) => row(key(at), 1, VALUE, "P\x01")),
        { perBlock: 300, snappy: true },
      ),
    ];
    const { tables, copiedBlocks } = await mergeAndRead(inputs, { output, copyBlocks: true });
    expect(copiedBlocks).toBeGreaterThan(100);
    expect(points(tables[0].properties["tikv.range_index"])).toEqual(
      [1, 40_961, 41_000].map((n) => [key(n - 1), 15 * n, n]),
    );
    const rowPoints = [
      [1, 1],
      [10_000, 10_001],
      [10_000, 20_001],
      [10_000, 30_001],
      [10_000, 40_001],
      [999, 41_000],
    ];
    expect(points(tables[0].properties["tikv.rows_index"])).toEqual(
      rowPoints.map(([since, total]) => [key(total - 1).slice(0, -8), since, total]),
    );
  });

  it("index every 4 MiB", async () => {
    const rows = [..."abcd"].map((key) => row(key, 1, VALUE, "v".repeat(2 ** 21 - 1)));
    const { tables } = await mergeAndRead([tableOf(rows, { snappy: true })], { output });
    expect(points(tables[0].properties["tikv.range_index"])).toEqual([
      ["a", 2 ** 21, 1],
      ["c", 3 * 2 ** 21, 3],
      ["d", 2 ** 23, 4],
    ]);
  });
});

it.each([1, 2])("cuts at the first region end after the guard's size, on %i threads", async (threads) => {
  const rows = Array.from({ length: 100 }, (_, at) => record(at, 5, "P".repeat(100)));
  const guard = { boundaries: [5, 30, 35, 55, 90].map((at) => `z${rowKey(at)}`), minFileBytes: 2000 };
  const output = { codec: "none", blockBytes: 200, maxFileBytes: 2 ** 27, guard } as const;
  const { outputs } = await merge([tableOf(rows)], { threads, output });
  expect(outputs.map(({ smallest }) => smallest.user)).toEqual([0, 30, 55, 90].map((at) => rows[at].user));
});
