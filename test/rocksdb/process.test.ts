import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { beforeAll, expect, it } from "vitest";
import { SCRATCH_FOLDER } from "../../src/storage/local-store.ts";
import { BIN } from "../support/cli.ts";
import { copyOf, temporaryDirectory } from "../support/files.ts";
import { compact } from "../support/run.ts";
import { openRocksDB } from "./bundled.ts";
import { using } from "./store.ts";
import { readAll, rowsIn, writeHistory } from "./workload.ts";

const open = (path: string) => openRocksDB(path, ["default"], { tableBlockSize: 256 });
const MAJOR = { strategy: "major", bottommost: "force" };
/** A task for each table, slow enough that the run cannot end before the test acts. */
const SLOWLY = ["-b", "force", "--target-file-size-base", "200", "--max-compaction-bytes", "1", "--rate-limit", "10KB"];
let source: string;

beforeAll(async () => {
  source = temporaryDirectory();
  await using(open(source), (store) => writeHistory(store, 1, { flushes: 2 }));
  await compact(source, { ...MAJOR, "target-file-size-base": "200" });
});

it.each([
  ["SIGKILL", [null, "SIGKILL"]],
  ["SIGINT", [1, null]],
] as const)("loses nothing to %s, and finishes after the engine has run in between", async (signal, ending) => {
  const [path, rows] = [copyOf(source), await rowsIn(open, source)];
  const current = (at: string) => readFileSync(join(at, "CURRENT"), "latin1");
  const child = spawn(process.execPath, [BIN, "compact", path, ...SLOWLY], { stdio: "ignore" });
  const ended = once(child, "close");
  while (current(path) === current(source) && child.exitCode === null) await setTimeout(1);
  child.kill(signal);
  expect(await ended).toEqual(ending);
  expect(existsSync(join(path, SCRATCH_FOLDER))).toBe(signal === "SIGKILL");

  expect(await using(open(path), readAll)).toEqual(rows);
  const [{ after }] = await compact(path, MAJOR);
  expect([after.files.length, after.unreferenced, existsSync(join(path, SCRATCH_FOLDER))]).toEqual([1, [], false]);
  expect(await rowsIn(open, path)).toEqual(rows);
});
