import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, fstatSync, openSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it } from "vitest";
import { childLocker, lockFile } from "../../src/storage/locks.ts";
import { lsmctl } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";

describe.skipIf(process.platform !== "linux")("without the native module", () => {
  it("holds a flock until its descriptor closes", () => {
    const path = join(temporaryDirectory(), "LOCK");
    writeFileSync(path, "");
    const [first, second] = [openSync(path, "r"), openSync(path, "r")];
    expect([childLocker(first, "flock"), childLocker(second, "flock")]).toEqual(["taken", "busy"]);
    expect(spawnSync("flock", ["-n", path, "true"]).status).toBe(1);
    closeSync(first);
    expect(childLocker(second, "flock")).toBe("taken");
    closeSync(second);
  });

  it("sees LevelDB's lock, and shuts LevelDB out", async () => {
    const directory = temporaryDirectory();
    const database = new ClassicLevel(directory);
    await database.open();
    const descriptor = openSync(join(directory, "LOCK"), "r+");
    expect(childLocker(descriptor, "fcntl")).toBe("busy");
    await database.close();
    expect(childLocker(descriptor, "fcntl")).toBe("taken");
    await expect(database.open()).rejects.toMatchObject({ cause: { code: "LEVEL_LOCKED" } });
    closeSync(descriptor);
  });
});

describe.skipIf(process.platform !== "linux")("both kinds of lock", () => {
  const request = () => {
    const path = join(temporaryDirectory(), "LOCK");
    writeFileSync(path, "");
    return { path, kind: "both" } as const;
  };

  it.each(["flock", "fcntl"] as const)("shut out, and are shut out by, %s alone", (kind) => {
    const both = request();
    const held = lockFile(both, childLocker) as number;
    expect(lockFile({ ...both, kind }, childLocker)).toBe("busy");
    closeSync(held);
    const other = lockFile({ ...both, kind }, childLocker) as number;
    expect(lockFile(both, childLocker)).toBe("busy");
    closeSync(other);
  });

  it("are one where a process's first shuts out its second", () => {
    const both = request();
    // As on macOS: either kind conflicts with any lock on the file, even one of the same descriptor.
    const unified = (descriptor: number) =>
      spawnSync("flock", ["-n", both.path, "true"]).status === 0 ? childLocker(descriptor, "flock") : "busy";
    const held = lockFile(both, unified) as number;
    expect(fstatSync(held).isFile()).toBe(true);
    expect(lockFile(both, unified)).toBe("busy");
    closeSync(held);
  });

  it.each([
    ["is locked", () => {}],
    ["was deleted while locked", rmSync],
  ])("name the holder of a LOCK that %s", async (state, change) => {
    const path = copyOf(fixture("leveldb", "users"));
    const lock = join(path, "LOCK");
    const holder = spawn("flock", ["-o", lock, "sh", "-c", "echo held; read line"]);
    await once(holder.stdout, "data");
    change(lock);
    const before = contentsOf(path);
    const { status, stderr } = lsmctl("compact", path, "-s", "major");
    holder.stdin.end();
    expect(stderr).toContain(`LOCK ${state}: the directory is in use by process ${holder.pid} (flock)`);
    expect([status, contentsOf(path)]).toEqual([4, before]);
  });
});
