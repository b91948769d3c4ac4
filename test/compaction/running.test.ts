import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { copyFileSync, existsSync, readdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { Notice, readNotices } from "../../src/storage/notices.ts";
import { json, run } from "../cli/harness.ts";
import { BIN } from "../support/cli.ts";
import { contentsOf, copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const database = () => copyOf(fixture("rocksdb/leveled"));
const noticesOf = (pid: number) =>
  [...new Set(["/dev/shm", "/tmp", tmpdir()])]
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((path) => basename(path).startsWith(`lsmctl-running-${pid}-`));

describe("compactionstats", () => {
  it("shows another process's task by any way to the directory, and not once it is killed", async () => {
    const path = database();
    const link = join(temporaryDirectory(), "link");
    symlinkSync(path, link);
    const child = spawn(process.execPath, [BIN, "compact", link, "-s", "major", "--rate-limit", "500", "-n", "1"]);
    onTestFinished(() => void child.kill("SIGKILL"));
    const { active, trees } = await vi.waitFor(
      async () => {
        const seen = await json("compactionstats", path);
        expect(seen.active[0]?.completedBytes).toBeGreaterThan(0);
        return seen;
      },
      { timeout: 20_000, interval: 200 },
    );
    const planned = (await json("plan", fixture("rocksdb/leveled"), "-s", "major")).trees;
    const { bytesRead } = planned.find(({ name }) => name === active[0].tree);
    expect(active).toMatchObject([{ pid: child.pid, kind: "merge", totalBytes: bytesRead }]);
    expect(active[0].bytesPerSecond).toBeGreaterThan(0);
    expect(trees).toMatchObject([
      { strategy: "major", pid: child.pid, pendingTasks: 1 },
      { name: active[0].tree, pendingTasks: 0, pendingBytes: 0 },
    ]);
    expect((await run(["compactionstats", link])).stdout).toMatch(new RegExp(`${child.pid} +\\w+ +merge .*B/s`));
    expect((await json("compactionstats", fixture("leveldb"))).active).toEqual([]);

    child.kill("SIGKILL");
    await once(child, "exit");
    expect(await json("compactionstats", path)).toMatchObject({ status: 0, active: [], trees: [{ pid: null }, {}] });
    new Notice();
    expect(noticesOf(child.pid)).toEqual([]);
  });

  it("takes a notice for stale when its pid has passed to another process", () => {
    const folder = temporaryDirectory();
    new Notice([folder]).post("state");
    expect(readNotices([folder])).toEqual([{ pid: process.pid, text: "state" }]);
    const [name] = readdirSync(folder);
    renameSync(join(folder, name), join(folder, name.replace(`-${process.pid}-`, `-${process.ppid}-`)));
    expect(readNotices([folder])).toEqual([]);
  });

  it("posts in the next folder when one cannot be written to, and gives up quietly when none can", () => {
    const folder = temporaryDirectory();
    const file = join(temporaryDirectory(), "file");
    copyFileSync(BIN, file);
    new Notice([file]).post("lost");
    const notice = new Notice([file, folder]);
    notice.post("state");
    expect(readNotices([file, folder])).toMatchObject([{ text: "state" }]);
    notice.remove();
    expect(readdirSync(folder)).toEqual([]);
  });

  it("says that it cannot show a notice of another version", async () => {
    const notice = new Notice([tmpdir()]);
    notice.post("");
    writeFileSync(noticesOf(process.pid)[0], '{"version": 2, "trees": []}');
    const { status, warnings } = await json("compactionstats", fixture("leveldb")).finally(() => notice.remove());
    expect(status).toBe(0);
    expect(warnings).toContainEqual({ message: expect.stringContaining(`${process.pid} is another version`) });
  });

  it("repeats under --watch until it is interrupted", async () => {
    const signals = new EventEmitter();
    const watching = run(["compactionstats", fixture("rocksdb/leveled"), "--watch"], { signals });
    await vi.waitFor(() => expect(signals.listenerCount("SIGINT")).toBe(1));
    setTimeout(() => signals.emit("SIGINT"), 3000);
    const { status, stdout } = await watching;
    expect(status).toBe(0);
    expect(stdout.match(/Pending: 4 tasks/g).length).toBeGreaterThan(1);
    expect((await run(["compactionstats", "--watch", "--json"])).status).toBe(2);
  });
});

describe("--max-duration", () => {
  it("abandons the running task, leaves nothing behind, and is no failure", async () => {
    const path = database();
    const before = contentsOf(path);
    const result = await json("compact", path, "-s", "major", "--rate-limit", "500", "--max-duration", "0.7");
    const unfinished = { ok: true, outOfTime: true, tasksDone: 0 };
    expect(result).toMatchObject({ status: 0, errors: [], trees: [unfinished, unfinished] });
    expect(contentsOf(path)).toMatchObject(before);
    expect(Object.keys(contentsOf(path)).filter((name) => !(name in before) && name !== "LOCK")).toEqual([]);
    expect(noticesOf(process.pid)).toEqual([]);
    const { stdout } = await run(["compact", path, "--max-duration", "0"]);
    expect(stdout).toMatch(/^Out of time: 2 trees/);
    expect(stdout).not.toContain("Nothing to do");
  });

  it("changes nothing about a run that ends in time, however long the limit", async () => {
    const { trees } = await json("compact", database(), "-s", "major", "--max-duration", "1y");
    expect(trees).toMatchObject(Array(2).fill({ outOfTime: false, tasksDone: 1 }));
  });

  it("still fails on Ctrl-C", async () => {
    const signals = new EventEmitter();
    const running = run(["compact", database(), "--rate-limit", "500", "--max-duration", "1h"], { signals });
    await vi.waitFor(() => expect(signals.emit("SIGINT")).toBe(true));
    expect(await running).toMatchObject({ status: 1, stderr: expect.stringContaining("interrupted") });
  });
});

describe("--quiet", () => {
  it("prints nothing when all is well", async () => {
    const path = database();
    const silent = { status: 0, stdout: "", stderr: "" };
    expect(await run(["compact", path, "-s", "major", "--window", "1h", "-q"], { columns: 80 })).toEqual(silent);
    expect(await run(["check", path, "--max-runs", "1", "--quiet"])).toEqual(silent);
    expect(await run(["verify", path, "--quiet"])).toEqual(silent);
    expect((await json("compact", path, "--quiet")).trees).toHaveLength(2);
  });

  it("prints everything when something is wrong", async () => {
    const loudAndQuiet = async (...args: string[]) => [await run(args), await run([...args, "--quiet"])];
    const [over, overQuietly] = await loudAndQuiet("check", fixture("rocksdb/leveled"), "--max-runs", "1");
    expect(overQuietly).toEqual({ ...over, status: 3 });
    const [refused, refusedQuietly] = await loudAndQuiet("compact", copyOf(fixture("verdicts/backup-private")));
    expect(refusedQuietly).toEqual({ ...refused, status: 1 });
  });
});
