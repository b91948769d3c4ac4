import fc from "fast-check";
import { expect, it } from "vitest";
import { scanTables } from "../../src/engines/rocksdb/read/scan.ts";
import { mergeAndRead, tableOf, verify } from "./merging.ts";
import { boundsOf, byKey, DELETE, MERGE, RANGE_DELETE, type Row, row, SINGLE_DELETE, VALUE } from "./plain-tables.ts";

// Keys that tie in their first 8 and 16 bytes, are prefixes of each other, and hold the lowest and highest byte.
const KEYS = ["", "k", "sameeight", "\xff".repeat(8), "p".repeat(17), "q".repeat(140)]
  .flatMap((stem) => ["", "\0", "\0\0", "a", "ab", "b", "\x80", "\xff", "\xff\xff"].map((end) => stem + end))
  .filter((key, at, all) => all.indexOf(key) === at)
  .sort();
const FIRST_SEQUENCE = 2n ** 55n;
const isPoint = ({ type }: Row) => type !== RANGE_DELETE;

/** What a read of each key finds: its operands, newest first, then its value. */
function readAll(rows: Row[], reverse: boolean) {
  const before = (a: string, b: string) => (reverse ? a > b : a < b);
  return (reverse ? KEYS.toReversed() : KEYS).flatMap((key) => {
    const history = rows
      .filter((one) => (isPoint(one) ? one.user === key : !before(key, one.user) && before(key, one.value)))
      .sort((a, b) => Number(b.sequence - a.sequence));
    const base = history.findIndex(({ type }) => type !== MERGE);
    const found = base < 0 ? history : history.slice(0, history[base].type === VALUE ? base + 1 : base);
    return found.map(({ type, value }) => [key, type, value]);
  });
}

const place = fc.nat(KEYS.length - 1);
const operations = (types: number[]) =>
  fc.array(fc.tuple(fc.constantFrom(...types), place, fc.nat(12), fc.nat(150)), {
    minLength: 1,
    maxLength: 40,
    size: "max",
  });
const anyType = [VALUE, VALUE, VALUE, VALUE, VALUE, VALUE, DELETE, DELETE, SINGLE_DELETE, MERGE, MERGE, RANGE_DELETE];
const flush = fc.record({
  operations: fc.oneof(operations(anyType), operations([VALUE]), operations([VALUE, DELETE])),
  /** Confines the keys, so that some tables barely overlap. */
  window: fc.tuple(place, fc.constantFrom(8, 20, KEYS.length)),
  perBlock: fc.integer({ min: 1, max: 6 }),
  snappy: fc.boolean(),
  separateValues: fc.constantFrom(false, false, true),
});
const scenario = fc.record({
  flushes: fc.array(flush, { minLength: 1, maxLength: 7 }),
  older: fc.nat(2),
  reverse: fc.boolean(),
  threads: fc.integer({ min: 1, max: 4 }),
  zeroSequences: fc.boolean(),
  copyBlocks: fc.boolean(),
  blockBytes: fc.constantFrom(1, 60, 4096),
  maxFileBytes: fc.constantFrom(undefined, 1, 400),
  regionEnds: fc.subarray(KEYS, { maxLength: 4 }),
});

function flushedRows(flushes, reverse: boolean): Row[][] {
  let sequence = FIRST_SEQUENCE;
  return flushes.map(({ operations, window: [start, width] }) =>
    operations.map(([type, at, length, size]) => {
      const first = (start + (at % width)) % (KEYS.length - 1);
      const range = [KEYS[first], KEYS[Math.min(KEYS.length - 1, first + 1 + length)]];
      if (reverse) range.reverse();
      const value = type === VALUE || type === MERGE ? `${sequence}`.padEnd(size, "x") : "";
      return row(range[0], sequence++, type, type === RANGE_DELETE ? range[1] : value);
    }),
  );
}

it("leaves every read as it was, in tables that say the truth about themselves", async () => {
  let copiedBlocks = 0;
  const property = fc.asyncProperty(scenario, async ({ flushes, reverse, blockBytes, maxFileBytes, ...options }) => {
    const order = reverse ? "reverse" : "bytewise";
    const rows = flushedRows(flushes, reverse);
    const tables = rows.map((some, at) => tableOf(some, { ...flushes[at], reverse }));
    const older = Math.min(options.older, tables.length - 1);
    const beneath = tables
      .slice(0, older)
      .map(({ smallest, largest }) => ({ first: smallest.user, last: largest.user }));
    const guard = { boundaries: reverse ? options.regionEnds.toReversed() : options.regionEnds, minFileBytes: 50 };
    const output = { blockBytes, maxFileBytes, guard: maxFileBytes === undefined ? undefined : guard };

    const merged = await mergeAndRead(tables.slice(older), { ...options, order, beneath, output });

    const expected = readAll(rows.flat(), reverse);
    expect(readAll([...rows.slice(0, older).flat(), ...merged.rows], reverse)).toEqual(expected);
    const { rowsIn, rowsOut, superseded, deleted, expired } = merged.counts;
    expect([rowsIn, rowsOut + superseded + deleted, expired]).toEqual([rows.slice(older).flat().length, rowsIn, 0]);
    if (older === 0) expect(merged.rows.map(({ user, type, value }) => [user, type, value])).toEqual(expected);
    if (maxFileBytes === undefined) expect(merged.outputs.length).toBeLessThan(2);
    for (const [at, written] of merged.outputs.entries()) {
      const { rows: held, number } = merged.tables[at];
      expect(written).toMatchObject({ ...boundsOf(held, reverse), entries: held.length });
      expect(["num.entries", "deleted.keys", "raw.key.size", "raw.value.size"].map(number)).toEqual([
        held.length,
        held.filter(({ type }) => type !== VALUE && type !== MERGE).length,
        held.reduce((sum, { user }) => sum + user.length + 8, 0),
        held.reduce((sum, { value }) => sum + value.length, 0),
      ]);
      if (at > 0) expect(byKey(reverse)(merged.outputs[at - 1].largest, written.smallest)).toBeLessThan(0);
      const previousKeys = merged.tables[at - 1]?.rows.filter(isPoint).map(({ user }) => user) ?? [];
      expect(previousKeys).not.toContain(written.smallest.user);
    }

    const after = [...tables.slice(0, older), ...merged.outputs];
    const scanned = await scanTables({ inputs: after, dialect: "rocksdb", order });
    expect(scanned.map(({ user, type, value }) => [user, type, Buffer.from(value).toString("latin1")])).toEqual(
      expected,
    );
    const verdict = await verify(after, { order });
    expect(verdict).toMatchObject({ problems: [], liveRows: new Set(expected.map(([key]) => key)).size });
    const unflushed = rows[rows.length - 1].map((one) => ({ ...one, value: Buffer.from(one.value, "latin1") }));
    expect(await verify(tables.slice(0, -1), { order, unflushed })).toEqual(verdict);
    copiedBlocks += merged.copiedBlocks;
  });
  await fc.assert(property, { seed: 4, numRuns: Number(process.env.LSMCTL_RUNS ?? 250) });
  expect(copiedBlocks).toBeGreaterThan(20);
});
