import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it, vi } from "vitest";
import { realDisk, writeTogether } from "../../src/storage/disk.ts";
import { temporaryDirectory } from "../support/files.ts";

const system = vi.hoisted(() => ({ mostBytes: Number.POSITIVE_INFINITY }));
vi.mock("node:fs", async (original) => {
  const real = await original<typeof fs>();
  const writeSync = (descriptor, bytes, at = 0) =>
    real.writeSync(descriptor, bytes.subarray(at, at + system.mostBytes));
  const writevSync = (descriptor, parts) =>
    Number.isFinite(system.mostBytes)
      ? writeSync(descriptor, Buffer.concat(parts))
      : real.writevSync(descriptor, parts);
  return { ...real, writeSync, writevSync };
});

const folder = temporaryDirectory();
let files = 0;

function expectWrittenTwice(parts: Uint8Array[]) {
  const path = join(folder, String(files++));
  const file = realDisk.create(path, folder);
  writeTogether(file, parts);
  file.write(Buffer.concat(parts));
  file.close();
  expect(fs.readFileSync(path)).toEqual(Buffer.concat([...parts, ...parts]));
}

it("writes more parts than the system takes in one call", () => {
  system.mostBytes = Number.POSITIVE_INFINITY;
  expectWrittenTwice(Array.from({ length: 3000 }, (_, at) => Buffer.from(String(at).repeat(at % 3))));
});

it("writes every byte once and in order, however few the system takes at a time", () => {
  const property = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 30 }), (parts, mostBytes) => {
    system.mostBytes = mostBytes;
    expectWrittenTwice(parts);
  });
  fc.assert(property, { seed: 1 });
});
