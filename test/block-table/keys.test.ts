import fc from "fast-check";
import { expect, it } from "vitest";
import { comparatorOf, sortedKeys } from "../../src/formats/block-table/keys.ts";

const bytes = fc.string({ unit: fc.constantFrom("\0", "a", "\x7f", "\x80", "\xff"), maxLength: 7 });

it("sorts keys by their bytes in either direction, and the newest first", () => {
  const holds = (prefix, rests, order) => {
    const keys = rests.map((rest, at) => ({ user: prefix + rest, sequence: BigInt(at), type: 1 }));
    const byBytes = (a, b) => Buffer.compare(Buffer.from(a.user, "latin1"), Buffer.from(b.user, "latin1"));
    const sign = order === "reverse" ? -1 : 1;
    const wanted = keys.toSorted((a, b) => sign * byBytes(a, b) || Number(b.sequence - a.sequence));
    expect(sortedKeys(keys, comparatorOf(order))).toEqual(wanted);
  };
  const rests = fc.array(bytes, { maxLength: 60, size: "max" });
  fc.assert(fc.property(bytes, rests, fc.constantFrom("bytewise", "reverse"), holds), { seed: 19, numRuns: 300 });
});
