import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { SCRATCH_FOLDER } from "../../src/storage/local-store.ts";
import { put, regionWith, remove } from "../greptimedb/build-region.ts";
import { homeWith } from "../greptimedb/home.ts";
import { liveRows, replay } from "../greptimedb/oracle.ts";
import { BIN, lsmctl } from "../support/cli.ts";
import { contentsOf, copyOf } from "../support/files.ts";

const WINDOWS = 24;
const COMPACT = ["compact", "--merge-mode", "last_row", "--window", "1h"];

/** One task for each window. */
function manyWindows() {
  const starts = Array.from({ length: WINDOWS }, (_, i) => i * 3_600_000 + 1000);
  return regionWith(
    ...starts.flatMap((at) => [
      [put(at), put(at + 1), put(at + 2)],
      [put(at, 2), remove(at + 1)],
    ]),
  ).region;
}

/** Starts a compaction, and returns once it has made that many commits. */
async function startCompacting(region: string, commits: number, ...flags: string[]) {
  const deltas = () => readdirSync(join(region, "manifest")).length;
  const target = deltas() + commits;
  const child = spawn(process.execPath, [BIN, ...COMPACT, region, ...flags]);
  let stderr = "";
  child.stderr.on("data", (text) => {
    stderr += text;
  });
  const ended = once(child, "close").then(([status, signal]) => ({ status, signal, stderr }));
  while (deltas() < target && child.exitCode === null) await setTimeout(1);
  return { child, ended };
}

/** Slow enough that the run cannot end before the test acts. */
const SLOWLY = ["--rate-limit", "20KB"];

describe("the built command", () => {
  const source = manyWindows();

  async function expectFinishable(region: string) {
    const rows = await liveRows(source, "last_row");
    expect(await liveRows(region, "last_row")).toEqual(rows);
    expect(lsmctl(...COMPACT, region)).toMatchObject({ status: 0 });
    expect(await liveRows(region, "last_row")).toEqual(rows);
    const { paths } = replay(region);
    expect(paths.length).toBe(WINDOWS);
    expect(readdirSync(region).map((name) => join(region, name))).toEqual([...paths, join(region, "manifest")].sort());
  }

  it.each([1, 3])("loses nothing to kill -9 after %i commits", async (commits) => {
    const region = copyOf(source);
    const { child, ended } = await startCompacting(region, commits, ...SLOWLY);
    child.kill("SIGKILL");
    expect((await ended).signal).toBe("SIGKILL");
    await expectFinishable(region);
  });

  it("stops at Ctrl-C with a clear message, and tidies up", async () => {
    const region = copyOf(source);
    const { child, ended } = await startCompacting(region, 1, ...SLOWLY);
    child.kill("SIGINT");
    expect(await ended).toMatchObject({ status: 1, stderr: expect.stringMatching(/interrupted/i) });
    expect(existsSync(join(region, SCRATCH_FOLDER))).toBe(false);
    await expectFinishable(region);
  });

  it("keeps a second lsmctl out with exit 4", async () => {
    const region = copyOf(source);
    const { child, ended } = await startCompacting(region, 1, ...SLOWLY);
    child.kill("SIGSTOP");
    const second = lsmctl(...COMPACT, region);
    child.kill("SIGKILL");
    await ended;
    expect(second).toMatchObject({ status: 4, stderr: expect.stringContaining("in use") });
  });

  it.each(["metadata", "wal"])("exits with 4 while a server holds %s/LOCK, and still plans", (folder) => {
    const home = homeWith("public.cpu", "public.deletes");
    const before = contentsOf(home);
    const whileHeld = (command: string) =>
      spawnSync("flock", ["-o", join(home, folder, "LOCK"), process.execPath, BIN, command, home]).status;
    expect([whileHeld("compact"), whileHeld("plan")]).toEqual([4, 0]);
    expect(contentsOf(home)).toEqual(before);
  });

  const canMount = spawnSync("unshare", ["-rm", "true"]).status === 0;
  const inMount = (setup: string, home: string, ...args: string[]) =>
    spawnSync("unshare", ["-rm", "sh", "-c", `${setup} && exec "$@"`, home, process.execPath, BIN, ...args, home], {
      encoding: "utf8",
    });

  it.skipIf(!canMount)("reads a read-only mount, and says why it cannot compact one", () => {
    const home = homeWith("public.cpu");
    const readOnly = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0"';
    for (const command of ["inspect", "runs", "plan", "stats", "verify", "history"])
      expect(inMount(readOnly, home, command).status, command).toBe(0);
    expect(inMount(readOnly, home, "compact")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("read-only"),
    });
  });
});
