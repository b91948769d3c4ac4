import { describe, expect, it, vi } from "vitest";
import native from "zstd-napi/binding.js";

const TEXT = Buffer.from(Array.from({ length: 2000 }, (_, at) => `line ${(at * at) % 977}`).join("\n"));

function nativeFrame(raw: Uint8Array, dictionary = new Uint8Array()) {
  const frame = Buffer.alloc(raw.length + 100);
  return frame.subarray(0, new native.CCtx().compressUsingDict(frame, raw, dictionary, 3));
}

describe.each(["as installed", "without the native module"])("zstd %s", (setting) => {
  async function load() {
    vi.resetModules();
    if (setting !== "as installed") vi.doMock("zstd-napi/binding.js", () => Promise.reject(new Error("not installed")));
    return (await import("../../src/formats/zstd.ts")).loadZstd();
  }

  it("reads and writes the reference library's frames", async () => {
    const zstd = await load();
    for (const raw of [TEXT, TEXT.subarray(0, 300), TEXT.subarray(0, 0)]) {
      expect(Buffer.from(zstd.decompress(nativeFrame(raw)))).toEqual(raw);
      const restored = Buffer.alloc(raw.length);
      native.decompress(restored, zstd.compress(raw, 1));
      expect(restored).toEqual(raw);
    }
    const dictionary = TEXT.subarray(0, 4000);
    expect(Buffer.from(zstd.decompress(nativeFrame(TEXT, dictionary), { dictionary }))).toEqual(TEXT);
  });

  it("compresses with a dictionary as the reference library expects", async () => {
    const zstd = await load();
    const dictionary = Uint8Array.from(TEXT.subarray(0, 4000));
    const raw = TEXT.subarray(1000, 3000);
    const frame = Buffer.alloc(raw.length + 100);
    const size = zstd.compressInto(raw, 3, frame, dictionary);
    expect(size).toBeLessThan(50);
    const restored = Buffer.alloc(raw.length);
    new native.DCtx().decompressUsingDict(restored, frame.subarray(0, size), dictionary);
    expect(restored).toEqual(raw);
  });

  it("tells whether it is the native module", async () => {
    await load();
    expect(await (await import("../../src/formats/zstd.ts")).hasNativeZstd()).toBe(setting === "as installed");
  });

  it("rejects a frame that is cut short, of another size, or over the limit", async () => {
    const zstd = await load();
    const frame = nativeFrame(TEXT);
    expect(() => zstd.decompress(frame.subarray(0, 100))).toThrow(/damaged/);
    expect(() => zstd.decompress(frame, { rawSize: TEXT.length - 1 })).toThrow(/damaged/);
    expect(() => zstd.decompress(frame, { rawSize: TEXT.length + 1 })).toThrow(/damaged/);
    expect(() => zstd.decompress(frame, { limit: 1000 })).toThrow(/claims to hold/);
  });
});
