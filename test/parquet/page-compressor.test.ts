import { describe, expect, it } from "vitest";
import native from "zstd-napi/binding.js";
import { PageCompressor } from "../../src/formats/parquet/page-writer.ts";
import { compressBound, loadZstd } from "../../src/formats/zstd.ts";
import { seeded } from "../support/random.ts";

const zstd = await loadZstd();
const random = seeded(1);
const below = (limit: number) => Math.floor(random() * limit);
const pageOf = (line: () => string) => Buffer.from(Array.from({ length: 12_000 }, line).join("\n"));
const oneOf = (choices: string[]) => choices[below(choices.length)];
const requests = () =>
  pageOf(
    () =>
      `${oneOf(["GET /orders", "PUT /users", "POST /cart/items"])}/${below(1e6)} from the client ${oneOf(["Mozilla/5.0 (X11)", "Go-http-client/2.0"])}`,
  );
/** Its repeats lie too far apart for a small table of matches. */
const WORDS = Array.from({ length: 3000 }, () => random().toString(36).slice(2) + random().toString(36).slice(2));
const words = () => pageOf(() => `${WORDS[below(WORDS.length)]} ${WORDS[below(WORDS.length)]}`);

/** Whether each page came out as level 1 writes it, and its size over that. The reference library reads them back. */
function compressAll(pages: Buffer[], columnPages = 100) {
  const compressor = new PageCompressor(zstd, columnPages);
  return pages.map((raw) => {
    const into = Buffer.alloc(compressBound(raw.length));
    const frame = into.subarray(0, compressor.asSuits(raw, 1, into));
    const restored = Buffer.alloc(raw.length);
    const usual = zstd.compress(raw, 1);
    native.decompress(restored, frame);
    expect(restored.equals(raw)).toBe(true);
    return { isUsual: frame.equals(usual), growth: frame.length / usual.length };
  });
}
const areUsual = (results) => results.map((result) => result.isUsual);

describe("a column of many large pages", () => {
  it("takes a shortcut that costs no space", () => {
    const results = compressAll([requests(), requests(), requests()]);
    expect(areUsual(results)).toEqual([false, false, false]);
    for (const { growth } of results) expect(growth).toBeLessThan(1.015);
  });

  it("takes none that would", () => {
    expect(areUsual(compressAll([words(), words()]))).toEqual([true, true]);
  });

  it("leaves its shortcut when the data changes", () => {
    expect(areUsual(compressAll([requests(), requests(), words(), words()]))).toEqual([false, false, true, true]);
  });
});

it("tries no shortcut on few pages, or on small ones", () => {
  expect(areUsual(compressAll([requests(), requests()], 2))).toEqual([true, true]);
  expect(areUsual(compressAll([requests(), requests()].map((raw) => raw.subarray(0, 1e5))))).toEqual([true, true]);
});
