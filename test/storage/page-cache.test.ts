import { existsSync, readdirSync, readFileSync, statSync, truncateSync, unlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 as zlibCrc } from "node:zlib";
import { describe, expect, it, vi } from "vitest";
import { Scheduler } from "../../src/runtime/scheduler.ts";
import { realDisk } from "../../src/storage/disk.ts";
import { freeInBackground, LARGE_BYTES, spaceBeingFreed } from "../../src/storage/page-cache.ts";
import { temporaryDirectory } from "../support/files.ts";

const openDescriptors = () => readdirSync("/dev/fd").length;

function largeFiles(count: number) {
  const directory = temporaryDirectory();
  return Array.from({ length: count }, (_, at) => {
    const path = join(directory, String(at));
    writeFileSync(path, "");
    truncateSync(path, LARGE_BYTES);
    return path;
  });
}

describe("deleting large files", () => {
  it("takes their names at once, holds few descriptors, and gives them all back", async () => {
    const [paths, before] = [largeFiles(300), openDescriptors()];
    for (const path of paths) freeInBackground(path, () => unlinkSync(path));
    expect(paths.filter(existsSync)).toEqual([]);
    expect(openDescriptors() - before).toBe(64);
    await spaceBeingFreed();
    expect(openDescriptors()).toBe(before);
    expect(spaceBeingFreed()).toBeUndefined();
  });

  it("passes on a failure, and leaves the file whole", async () => {
    const [[path], before] = [largeFiles(1), openDescriptors()];
    const fail = () => {
      throw new Error("EIO");
    };
    expect(() => freeInBackground(path, fail)).toThrow("EIO");
    await spaceBeingFreed();
    expect([statSync(path).size, openDescriptors()]).toEqual([LARGE_BYTES, before]);
  });

  it("makes a task that needs their space wait, where it would be refused", async () => {
    const [path] = largeFiles(1);
    const disk = { ...realDisk, freeBytes: () => (spaceBeingFreed() ? 0 : LARGE_BYTES) };
    freeInBackground(path, () => unlinkSync(path));
    let ran = false;
    const work = async () => {
      ran = true;
    };
    expect(await new Scheduler(disk, 1).admit("", 1000, work)).toBe(true);
    expect(ran).toBe(true);
  });
});

describe("much data", () => {
  const block = Buffer.from(Uint8Array.from({ length: 3_000_001 }, (_, at) => (at * at) >> 7));

  it("reads back whole after being written behind", () => {
    const [like] = largeFiles(1);
    const file = realDisk.create(`${like}.new`, like);
    for (let count = 0; count < 7; count++) file.write(block);
    file.sync();
    file.close();
    expect(readFileSync(`${like}.new`).equals(Buffer.concat(Array(7).fill(block)))).toBe(true);
  });

  it("has the same checksum on a Node without one of its own", async () => {
    const chained = (step) => Array.from({ length: 3 }).reduce((sum) => step(block, sum), 0);
    vi.resetModules();
    vi.doMock("node:zlib", () => ({ default: {} }));
    const { crc32 } = await import("../../src/formats/crc32.ts");
    vi.doUnmock("node:zlib");
    expect(crc32).not.toBe(zlibCrc);
    expect(chained(crc32)).toBe(chained(zlibCrc));
  });
});
