import { expect, it } from "vitest";
import {
  decodeSequenceTimes,
  encodeSequenceTimes,
  mergeSequenceTimes,
} from "../../src/formats/block-table/sequence-times.ts";

const pairs = (...all: number[][]) => all.map(([sequence, time]) => ({ sequence: BigInt(sequence), time }));

it("stores differences behind a count", () => {
  const stored = Buffer.from([2, 10, 100, 5, 3]);
  expect(decodeSequenceTimes(stored)).toEqual(pairs([10, 100], [15, 103]));
  expect(encodeSequenceTimes(pairs([10, 100], [15, 103]), { min: 0n, max: 99n })).toEqual(stored);
});

it.each([[[]], [[2, 10, 100]], [[1, 10, 100, 5]]])("passes over the damaged map %j", (bytes) => {
  expect(decodeSequenceTimes(Buffer.from(bytes))).toEqual([]);
});

it("keeps the earlier time of a sequence, the later sequence of a time, and the pair after a clock was set back", () => {
  const maps = pairs([10, 7], [10, 5], [20, 8], [25, 8], [30, 20], [40, 15]);
  expect(mergeSequenceTimes(maps)).toEqual(pairs([10, 5], [25, 8], [40, 15]));
});

it("gives a table the pairs of its range and the one before, at most 100", () => {
  const all = pairs(...Array.from({ length: 500 }, (_, i) => [10 * (i + 1), i + 1]));
  const within = (min: bigint, max: bigint) => decodeSequenceTimes(encodeSequenceTimes(all, { min, max }));
  expect(within(30n, 45n)).toEqual(pairs([20, 2], [30, 3], [40, 4]));
  const thinned = within(0n, 5000n);
  expect([thinned.length, thinned[0], thinned.at(-1)]).toEqual([100, all[0], all.at(-1)]);
  expect(encodeSequenceTimes(all, { min: 0n, max: 9n })).toBeUndefined();
});
