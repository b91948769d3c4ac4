import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ClassicLevel } from "classic-level";
import { describe, expect, it } from "vitest";
import { keepLocks } from "../../src/compaction/lock-keeper.ts";
import { discoverTrees } from "../../src/engines/discover.ts";
import { Settings } from "../../src/model/settings.ts";
import { LocalStore } from "../../src/storage/local-store.ts";
import { childLocker, lockFile } from "../../src/storage/locks.ts";
import { homeWith, TABLES } from "../greptimedb/home.ts";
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

describe.skipIf(process.platform !== "linux")("beside other processes", () => {
  const isFree = (path: string) => spawnSync("flock", ["-n", path, "true"]).status === 0;
  async function twoRegions() {
    const home = homeWith(...Object.keys(TABLES).slice(0, 2));
    const { trees } = await discoverTrees([home], new Settings({}, 0));
    const take = async (index: number, besideOthers: boolean) => {
      const keeper = await keepLocks([trees[index]], new LocalStore(), besideOthers);
      await keeper.take(trees[index]).catch(async (error) => {
        await keeper.release(trees[index]);
        throw error;
      });
      return () => keeper.release(trees[index]);
    };
    return { home, trees, take };
  }

  it("shares a home, but no region, and keeps out the server and a run that does not share", async () => {
    const { home, take } = await twoRegions();
    const before = contentsOf(home);
    const server = () => ["metadata", "wal"].map((folder) => isFree(join(home, folder, "LOCK")));
    const releases = [await take(0, true), await take(1, true)];
    await expect(take(0, true)).rejects.toMatchObject({ kind: "locked" });
    await releases[0]();
    await expect(take(0, false)).rejects.toMatchObject({ kind: "locked" });
    expect(server()).toEqual([false, false]);
    await releases[1]();
    expect([server(), contentsOf(home)]).toEqual([[true, true], before]);

    const release = await take(0, false);
    await expect(take(1, true)).rejects.toMatchObject({ kind: "locked" });
    await release();
  });

  it("sees a holder on another machine, whose lock on the folder itself NFS does not show", async () => {
    const { home, trees, take } = await twoRegions();
    const before = contentsOf(home);
    const holder = spawn("flock", ["-o", join(trees[0].path, ".lsmctl-lock"), "sh", "-c", "echo held; read line"]);
    await once(holder.stdout, "data");
    await expect(take(0, true)).rejects.toMatchObject({ kind: "locked" });
    holder.stdin.end();
    await once(holder, "exit");
    await (await take(0, true))();
    expect(contentsOf(home)).toEqual(before);
  });

  it("shares a flock without the native module, and opens a file for writing where NFS needs that", () => {
    const path = join(temporaryDirectory(), "LOCK");
    writeFileSync(path, "");
    const sharers = [0, 1].map(() => lockFile({ path, kind: "flock", shared: true }, childLocker) as number);
    expect(lockFile({ path, kind: "flock" }, childLocker)).toBe("busy");
    for (const descriptor of sharers) closeSync(descriptor);
    const asOnNfs = (descriptor: number) =>
      /^flags:\s+\d*2$/m.test(readFileSync(`/proc/self/fdinfo/${descriptor}`, "utf8"))
        ? childLocker(descriptor, "flock")
        : "unsupported";
    const held = lockFile({ path, kind: "flock" }, asOnNfs) as number;
    expect(isFree(path)).toBe(false);
    closeSync(held);
  });
});
