import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  cpSync,
  linkSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it } from "vitest";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";
import { json, run } from "./harness.ts";

/** The sizes of the files by `find`, each inode once. */
function sizeByFind(path: string) {
  const lines = execFileSync("find", [path, "-type", "f", "-exec", "ls", "-lniq", "{}", "+"], { encoding: "latin1" });
  const files = lines
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/));
  return [...new Map(files.map((fields) => [fields[0], Number(fields[5])])).values()].reduce((a, b) => a + b, 0);
}

/** The kinds by name, once they are seen to add up. */
async function du(path: string, ...flags: string[]) {
  const result = await json("du", path, ...flags);
  expect(result.status).toBe(0);
  expect(result.usage.reduce((sum, { bytes }) => sum + bytes, 0)).toBe(sizeByFind(path));
  return { ...result, ...Object.fromEntries(result.usage.map((kind) => [kind.kind, kind])) };
}

function put(path: string, bytes: number) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, Buffer.alloc(bytes));
}

const tablesIn = (path: string) => readdirSync(path).filter((name) => name.endsWith(".sst"));
const leveled = () => copyOf(fixture("rocksdb/leveled"));

it("accounts for every fixture, largest first, and leaves only answers and notes as other", async () => {
  const { usage, freeBytes } = await du(fixture());
  expect(usage.map(({ bytes }) => bytes)).toEqual(usage.map(({ bytes }) => bytes).sort((a, b) => b - a));
  expect(freeBytes).toBeGreaterThan(0);
  for (const part of [
    "greptimedb/v1.1.4/home",
    "greptimedb/s3-home",
    "tikv/store",
    "leveldb/users",
    "cassandra/data",
  ]) {
    const { other, unverified } = await du(fixture(part));
    expect({ other: other?.bytes ?? 0, unverified }, part).toEqual({ other: 0, unverified: undefined });
  }
});

describe("in a RocksDB directory", () => {
  it("counts hidden folders, odd names and hard links once, and follows no link", async () => {
    const path = leveled();
    const { live } = await du(path);
    const elsewhere = temporaryDirectory();
    put(join(elsewhere, "large"), 50_000);
    symlinkSync(elsewhere, join(path, "out"));
    symlinkSync(path, join(path, "loop"));
    symlinkSync("nowhere", join(path, "dangling"));
    put(join(path, ".hidden/deep/notes"), 100);
    if (process.platform === "linux") writeFileSync(Buffer.from(`${path}/\xff`, "latin1"), "");
    put(join(path, ".lsmctl-kept/1/000002.sst"), 300);
    const [table] = tablesIn(path);
    linkSync(join(path, table), join(path, ".hidden/second-name"));
    const before = contentsOf(join(path, ".hidden"));
    const after = await du(path);
    expect(after).toMatchObject({ live, other: { bytes: 100 }, kept: { bytes: 300 } });
    expect(after.hardLinkedBytes).toBe(statSync(join(path, table)).size);
    expect(after.warnings).toEqual([{ message: expect.stringContaining(elsewhere) }]);
    expect((await json("du", path, join(path, ".hidden"), path)).totalBytes).toBe(after.totalBytes);
    expect(contentsOf(join(path, ".hidden"))).toEqual(before);
  });

  it("promises for orphans what --remove-orphans frees, and plan and compact point there", async () => {
    const path = leveled();
    await run(["compact", path]);
    put(join(path, "000002.sst"), 40_000);
    put(join(path, "000003.sst"), 7000);
    linkSync(join(path, "000003.sst"), join(temporaryDirectory(), "held"));
    expect((await du(path)).orphans).toMatchObject({ bytes: 47_000, reclaimableBytes: 40_000 });
    for (const command of ["plan", "compact"]) {
      expect((await run([command, path])).stdout).toMatch(/39.1 KiB reclaimable in orphans.*`lsmctl du`/);
      expect((await json(command, path)).hint).toContain("orphans");
    }
    expect((await json("compact", path, "--remove-orphans")).hint ?? "").not.toContain("orphans");
    expect((await du(path)).orphans).toBeUndefined();
  });

  it("calls no table an orphan once the manifest is in doubt, or while a link leads to it", async () => {
    const lost = leveled();
    rmSync(join(lost, "CURRENT"));
    const broken = await du(lost);
    expect(broken.unverified).toMatchObject({ files: tablesIn(lost).length, reclaimableBytes: 0 });
    expect(broken.logs.reclaimableBytes).toBe(0);
    expect(broken.warnings).toHaveLength(1);

    const path = leveled();
    const [table] = tablesIn(path);
    renameSync(join(path, table), join(path, "000002.sst"));
    expect((await du(path)).orphans).toBeUndefined();
    symlinkSync("000002.sst", join(path, table));
    expect((await du(path)).orphans).toBeUndefined();
  });

  it("names the family that pins the logs, whichever family is chosen", async () => {
    const { logs, live } = await du(fixture("rocksdb/leveled"), "--tree", "events");
    expect(logs.advice[0].text).toContain("pinned by family default:");
    expect(live.files).toBe(13);
  });

  it("never counts a backup or a checkpoint as reclaimable", async () => {
    const { usage } = await du(fixture("verdicts/backup-shared"));
    expect(usage).toMatchObject([{ kind: "snapshots", reclaimableBytes: 0 }]);
    const path = leveled();
    cpSync(fixture("rocksdb/universal"), join(path, "checkpoint"), { recursive: true });
    rmSync(join(path, "checkpoint/LOCK"), { force: true });
    expect((await du(path)).snapshots).toMatchObject({
      bytes: sizeByFind(join(path, "checkpoint")),
      reclaimableBytes: 0,
    });
  });

  it("shows blobs and their garbage in du, stats, check and Prometheus", async () => {
    const path = fixture("verdicts/blob-garbage");
    const [{ blobBytes, blobGarbageBytes }] = (await json("stats", path)).trees;
    expect([blobBytes, blobGarbageBytes].map((bytes) => Math.round(bytes / 1024))).toEqual([817, 718]);
    expect((await du(path)).blobs).toMatchObject({ files: 10, reclaimableBytes: blobGarbageBytes });
    expect((await run(["stats", path])).stdout).toMatch(/817 KiB +718 KiB/);
    expect((await run(["stats", path, "--format", "prometheus"])).stdout).toMatch(
      new RegExp(`^lsmctl_blob_garbage_bytes\\{.*\\} ${blobGarbageBytes}$`, "m"),
    );
    expect((await run(["check", path, "--max-blob-garbage-bytes", "700KiB"])).status).toBe(3);
    expect((await run(["check", path, "--max-blob-bytes", "1MiB"])).status).toBe(0);
    expect((await json("plan", path)).hint).toContain("718 KiB reclaimable in blobs");
  });

  it("gives each family the log bytes that it pins", async () => {
    const path = fixture("rocksdb/leveled");
    const { trees } = await json("stats", path);
    expect(trees).toMatchObject([
      { name: "events", logBytes: 0 },
      { name: "default", logBytes: (await du(path)).logs.bytes },
    ]);
    expect((await run(["check", path, "--max-log-bytes", "100"])).status).toBe(3);
  });
});

describe("in a GreptimeDB home", () => {
  it("promises for expired files what compact frees, their indexes included", async () => {
    const home = copyOf(fixture("greptimedb/v1.1.4/home"));
    const flags = ["--ttl", "1", "--now", "2100-01-01"];
    const before = await du(home, ...flags);
    expect(before.indexes.reclaimableBytes).toBeGreaterThan(0);
    expect((await json("compact", home, ...flags, "--quiet")).status).toBe(0);
    const after = await du(home, ...flags);
    for (const kind of ["live", "indexes"])
      expect(before[kind].bytes - (after[kind]?.bytes ?? 0), kind).toBe(before[kind].reclaimableBytes);
  });

  it("frees a dropped table, but not a retired region, whose files others may use", async () => {
    const home = copyOf(fixture("greptimedb/dropped-table"));
    const { dropped } = await du(home);
    expect(dropped.bytes).toBe(sizeByFind(join(home, "data/greptime/public/1025")));
    expect(dropped.reclaimableBytes).toBe(dropped.bytes);
    put(join(home, "data/greptime/public/1024/1024_0000000001/.dropping"), 500);
    expect((await du(home)).dropped).toMatchObject({ bytes: dropped.bytes + 500, reclaimableBytes: dropped.bytes });
  });

  it("finds the caches of a server on object storage", async () => {
    const home = fixture("greptimedb/s3-home");
    expect((await du(home)).caches.bytes).toBe(sizeByFind(join(home, "cache")));
    expect((await du(join(home, "wal"))).usage).toMatchObject([{ kind: "logs", reclaimableBytes: 0 }]);
  });
});

it("charges a Cassandra snapshot only with the files that the table no longer has", async () => {
  const data = copyOf(fixture("cassandra/data"));
  const { live, indexes } = await du(data);
  const table = join(data, "lab", readdirSync(join(data, "lab"))[0]);
  const names = readdirSync(table);
  const snapshot = join(table, "snapshots/before");
  mkdirSync(snapshot, { recursive: true });
  for (const name of names)
    (name.endsWith("Data.db") ? copyFileSync : linkSync)(join(table, name), join(snapshot, name));
  put(join(data, "commitlog/CommitLog-7-1.log"), 900);
  const copied = names.filter((name) => name.endsWith("Data.db")).map((name) => statSync(join(table, name)).size);
  expect(await du(data)).toMatchObject({
    live,
    indexes,
    snapshots: { bytes: copied.reduce((a, b) => a + b), reclaimableBytes: 0 },
    logs: { bytes: 900, reclaimableBytes: 0 },
  });
});

it("accounts for a folder that holds no tree, and refuses a missing one", async () => {
  const path = temporaryDirectory();
  put(join(path, "20250101.log"), 10);
  expect((await du(path)).usage).toMatchObject([{ kind: "other", bytes: 10, reclaimableBytes: 0 }]);
  expect(await run(["du", join(path, "absent")])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no such"),
  });
});
