import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { parse } from "lossless-json";
import { expect, it } from "vitest";
import { parseJson, stringifyJson } from "../../src/formats/json.ts";
import { overlapClusters, sortedRuns } from "../../src/model/runs.ts";
import { overlaps } from "../../src/model/span.ts";
import { printable, shellWord } from "../../src/model/text.ts";
import { showInstant } from "../../src/model/time.ts";
import { parseDuration, parseSize, showDuration } from "../../src/model/units.ts";

const spans = fc.array(
  fc.tuple(fc.bigInt(0n, 40n), fc.bigInt(0n, 12n)).map(([min, length]) => ({ min, max: min + length })),
);

it("finds as many runs as the deepest overlap, each free of overlap", () => {
  const property = fc.property(spans, (all) => {
    const runs = sortedRuns(all, (span) => span);
    const depths = all.map(({ min }) => all.filter((span) => span.min <= min && min <= span.max).length);
    expect(runs.length).toBe(Math.max(0, ...depths));
    expect(new Set(runs.flat())).toEqual(new Set(all));
    for (const run of runs) expect(run.slice(1).every((span, i) => run[i].max < span.min)).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

it("never parts two ranges that overlap, and joins no others", () => {
  const property = fc.property(spans, (all) => {
    for (const cluster of overlapClusters(all, (span) => span)) {
      const outside = all.filter((span) => !cluster.includes(span));
      expect(cluster.some((inner) => outside.some((outer) => overlaps(inner, outer)))).toBe(false);
      expect(
        cluster.slice(1).every((span, i) => cluster.slice(0, i + 1).some((earlier) => overlaps(span, earlier))),
      ).toBe(true);
    }
  });
  fc.assert(property, { seed: 2 });
});

it("reads and writes long integers in JSON as another parser does", () => {
  const leaf = fc.oneof(
    fc.bigInt(-(2n ** 64n), 2n ** 64n),
    fc.constantFrom(0.12345678901234566, 1e21, '\\":12345678901234567890', "\\"),
    fc.string(),
  );
  const exact = (text: string) =>
    /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text)) ? BigInt(text) : Number(text);
  const property = fc.property(fc.array(fc.record({ value: leaf })), (values) => {
    const text = stringifyJson(values);
    expect(parseJson(text)).toEqual(parse(text, undefined, exact));
    expect(stringifyJson(parseJson(text))).toBe(text);
  });
  fc.assert(property, { seed: 3 });
  expect(() => parseJson(`${"[".repeat(200)}${"]".repeat(200)}`)).toThrow(/nested more than 100/);
});

it.each(["1", "18446744073709551615"])("treats odd JSON alike, whether or not it holds a long integer: %s", (n) => {
  const text = `{"n":${n},"__proto__":{"polluted":true}}`;
  expect(Object.getPrototypeOf(parseJson(text))).toBe(Object.prototype);
  expect(stringifyJson(parseJson(text))).toBe(text);
  expect(stringifyJson(parseJson(`{"n":7,"n":${n},"m":1,"m":null}`))).toBe(`{"n":${n},"m":null}`);
  const nested = (depth) => `${"[".repeat(depth)}${n}${"]".repeat(depth)}`;
  expect(stringifyJson(parseJson(nested(100)))).toBe(nested(100));
  for (const depth of [101, 100_000]) expect(() => parseJson(nested(depth))).toThrow(/nested more than 100/);
  expect(() => parseJson(`[${n},]`)).toThrow(SyntaxError);
});

it.each([
  ["3600", 3600],
  ["1h 30m", 5400],
  ["7days", 604_800],
  ["11months 30days 3h 50m 24s", 365 * 86_400],
  ["1M", 2_630_016],
  ["", undefined],
  ["-1h", undefined],
  ["1x", undefined],
  ["1h 5", undefined],
])("reads the duration %j", (text, seconds) => {
  expect(parseDuration(text)).toBe(seconds);
});

it("reads back every whole duration that it shows", () => {
  fc.assert(
    fc.property(fc.nat(), (seconds) => parseDuration(showDuration(seconds)) === seconds),
    { seed: 4 },
  );
});

it.each([
  ["500MB", 500 * 2 ** 20],
  ["64MiB", 64 * 2 ** 20],
  ["1.5g", 1.5 * 2 ** 30],
  ["12", 12],
  ["-1", undefined],
  ["1 parsec", undefined],
])("reads the size %j", (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

it("shows nanoseconds and times before 1970 exactly", () => {
  expect(showInstant(1790812800000000001n)).toBe("2026-10-01 00:00:00.000000001");
  expect(showInstant(-1_000_000n)).toBe("1969-12-31 23:59:59.999");
  expect(showInstant(0n)).toBe("1970-01-01 00:00:00");
});

it("quotes words so that a real shell reads them back, on one printable line", () => {
  const words = ["plain", "a b", "it's", "$(x) `y` *", "line\nbreak\u001b[0m'\\", "", "naïve"];
  const line = words.map(shellWord).join(" ");
  expect(printable(line)).toBe(line);
  expect(
    execFileSync("bash", ["-c", `printf '%s\\0' ${line}`], { encoding: "utf8" })
      .split("\0")
      .slice(0, -1),
  ).toEqual(words);
});
