import { appendFileSync, existsSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { crc32 } from "node:zlib";
import { expect } from "vitest";
import type { Disk } from "../../src/storage/disk.ts";
import { SCRATCH_FOLDER } from "../../src/storage/local-store.ts";
import { temporaryDirectory } from "./files.ts";
import { type Image, imageAfter, imageOf, LOSSES, writeImage } from "./power-cut.ts";
import { recordingDisk } from "./recording-disk.ts";
import { compact, type Flags, load, plan, tryCompact, undoAll } from "./run.ts";
import { smallDisk, spaceUsedBy } from "./small-disk.ts";

export interface Scenario {
  /** Never changed. */
  source: string;
  flags: Flags;
  /** The rows, one string each, read by something that we did not write. It gets a copy, which it may change. */
  rowsOf(directory: string): Promise<string[]> | string[];
  /** The plan expires rows: any of those may be gone, but no other, and none may appear. */
  expires?: boolean;
  /** Runs in place of `compact`, and returns its failures. The rows then have to be those before it or those after it. */
  command?(directory: string, disk: Disk): Promise<{ kind: string; message: string }[]>;
  /** The directory's disk has only this much free. */
  freeBytes?: number;
  /** There is a second disk, which `--scratch-dir` names. */
  borrows?: boolean;
  /** Breaks the protocol on purpose, to show that the harness notices. */
  tamper?(disk: Disk): Disk;
}

const OTHER_DISK = "other-disk";

const signature = (image: Image, withScratch: boolean) =>
  [...image]
    .filter(([path]) => withScratch || !path.includes(SCRATCH_FOLDER))
    .map(([path, content]) => `${path} ${content === "directory" ? "" : crc32(content.bytes)}`)
    .sort()
    .join("\n");

const leftovers = (image: Image) =>
  [...image]
    .filter(
      ([path, content]) =>
        content.isLink || path.startsWith(`${OTHER_DISK}/`) || /\.lsmctl-(scratch|moving|expired)/.test(path),
    )
    .map(([path]) => path);

/** The rows of `a` that `b` lacks, counting repeats. */
function lacking(a: string[], b: string[]) {
  const counts = new Map<string, number>();
  for (const row of b) counts.set(row, (counts.get(row) ?? 0) + 1);
  return a.filter((row) => (counts.set(row, (counts.get(row) ?? 0) - 1).get(row) ?? 0) < 0).slice(0, 5);
}

async function prepare(scenario: Scenario) {
  const { source, freeBytes, borrows } = scenario;
  // Links lead from one disk to the other, so every image is laid out at the same path.
  const root = join(temporaryDirectory(), "disks");
  const name = basename(source);
  const flags = borrows ? { ...scenario.flags, "scratch-dir": join(root, OTHER_DISK) } : scenario.flags;
  const start: Image = new Map([OTHER_DISK, name].map((folder) => [folder, "directory"]));
  for (const [path, content] of imageOf(source)) start.set(join(name, path), content);
  async function within<T>(image: Image, use: (directory: string) => Promise<T> | T) {
    const isNested = existsSync(root);
    if (isNested) renameSync(root, `${root}-outer`);
    writeImage(image, root);
    try {
      return await use(join(root, name));
    } finally {
      rmSync(root, { recursive: true });
      if (isNested) renameSync(`${root}-outer`, root);
    }
  }
  const capacity = freeBytes === undefined ? undefined : (await within(start, spaceUsedBy)) + freeBytes;
  function diskFor(fault?: { at: number; code: string }, tamper = scenario.tamper) {
    const { disk, calls } = recordingDisk(root, fault);
    const sized = capacity === undefined ? disk : smallDisk(disk, join(root, name), capacity);
    return { disk: tamper?.(sized) ?? sized, calls };
  }
  const soundDisk = () => diskFor(undefined, (disk) => disk).disk;
  const attempt = async (directory: string, disk: Disk) =>
    scenario.command?.(directory, disk) ??
    (await tryCompact(directory, flags, { disk })).flatMap(({ failure }) => failure ?? []);
  const finish = async (directory: string, disk: Disk) =>
    scenario.command ? expect(await attempt(directory, disk)).toEqual([]) : compact(directory, flags, { disk });
  const strays = async (directory: string) =>
    (await load(directory, flags)).flatMap((tree) => tree.unreferenced ?? []).map((file) => basename(file.path));
  const before = await within(start, scenario.rowsOf);
  const straysBefore = await within(start, strays);
  const { calls, end } = await within(start, async (directory) => {
    const { disk, calls } = diskFor();
    await finish(directory, disk);
    return { calls, end: imageOf(root) };
  });
  expect(calls.length, "the scenario has work to do").toBeGreaterThan(0);
  if (borrows)
    expect(
      calls.map(({ call }) => call),
      "the scenario has to borrow",
    ).toContain("symlink");
  const required = scenario.expires || scenario.command ? await within(end, scenario.rowsOf) : before;

  const judged = new Set<string>();
  async function expectRows(image: Image, label: string) {
    if (judged.has(signature(image, false))) return;
    judged.add(signature(image, false));
    const rows = await within(image, scenario.rowsOf).catch((error) => expect.unreachable(`${label}: ${error}`));
    if (scenario.command) expect([before, required], label).toContainEqual(rows);
    else
      expect({ lost: lacking(required, rows), appeared: lacking(rows, before) }, label).toEqual({
        lost: [],
        appeared: [],
      });
  }
  /** The rows are there, and a second run finishes the job and leaves nothing behind. */
  async function expectRecoverable(image: Image, label: string) {
    await expectRows(image, label);
    if (flags["keep-inputs"] && !scenario.command) {
      const undone = await within(image, async (directory) => {
        expect(await undoAll(directory, flags, soundDisk()), `${label}, then undo`).toEqual([]);
        return scenario.rowsOf(directory);
      });
      expect(undone, `${label}, then undo`).toEqual(before);
    }
    await within(image, async (directory) => {
      if (borrows) {
        await tryCompact(directory, scenario.flags, { disk: soundDisk() });
        expect(leftovers(imageOf(root)), `${label}, then a run without --scratch-dir`).toEqual([]);
      }
      await finish(directory, soundDisk()).catch((error) => expect.unreachable(`${label}: ${error}`));
      const finished = imageOf(root);
      if (scenario.command) expect(await within(finished, scenario.rowsOf), label).toEqual(required);
      await expectRows(finished, `${label}, then a second run`);
      expect(leftovers(finished), label).toEqual([]);
      expect(lacking(await strays(directory), straysBefore), `${label}: leftovers`).toEqual([]);
      if (scenario.command) return;
      const plans = (await plan(directory, flags)).filter((left) => !left.strategy.runsOnce?.(left.settings));
      expect(
        plans.flatMap((left) => left.tasks.filter((task) => !task.cannotExecute)),
        label,
      ).toEqual([]);
    });
  }
  return { root, attempt, diskFor, start, calls, within, expectRows, expectRecoverable };
}

function tally(kind: string, cases: number) {
  if (process.env.LSMCTL_TALLY)
    appendFileSync(process.env.LSMCTL_TALLY, `${expect.getState().testPath}\t${kind}\t${cases}\n`);
  return cases;
}

/** Cuts the power after every call, under each kind of loss. Returns the number of distinct states checked. */
export async function expectSurvivesPowerCuts(scenario: Scenario) {
  const { start, calls, expectRecoverable } = await prepare(scenario);
  const seen = new Set<string>();
  for (let step = 1; step <= calls.length; step++) {
    for (const [name, loss] of Object.entries(LOSSES)) {
      const image = imageAfter(start, calls.slice(0, step), loss, step);
      if (seen.has(signature(image, true))) continue;
      seen.add(signature(image, true));
      await expectRecoverable(
        image,
        `power cut after call ${step} (${calls[step - 1].call} ${calls[step - 1].path}), ${name}`,
      );
    }
  }
  return tally("power cuts", seen.size);
}

/** Fails every call in turn with ENOSPC and EIO, and also cuts the power once the run has tidied up. */
export async function expectSurvivesFailedCalls(scenario: Scenario) {
  const { root, attempt, diskFor, start, calls, within, expectRows, expectRecoverable } = await prepare(scenario);
  let cases = 0;
  for (const code of ["ENOSPC", "EIO"]) {
    for (let at = 0; at < calls.length; at++, cases++) {
      const label = `${code} at call ${at + 1} (${calls[at].call} ${calls[at].path})`;
      const left = await within(start, async (directory) => {
        const run = diskFor({ at, code });
        const failures = (await attempt(directory, run.disk)).map(({ kind, message }) => `${kind}: ${message}`);
        // On a small disk, running out of space is expected, and the task is tried again.
        if (code !== "ENOSPC" || scenario.freeBytes === undefined)
          expect(failures.join("\n"), label).toMatch(/^refused: .*(no space left|input\/output error)/);
        return { image: imageOf(root), calls: run.calls };
      });
      await expectRecoverable(left.image, label);
      await expectRows(imageAfter(start, left.calls, LOSSES["only deletions kept"], at), `${label}, then a power cut`);
    }
  }
  return tally("failed calls", cases);
}
