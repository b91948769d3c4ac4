import { type CompactRequest, compactTrees } from "../../src/compaction/compact.ts";
import { planTree } from "../../src/compaction/planner.ts";
import { verifyTrees } from "../../src/compaction/verify.ts";
import { discoverTrees } from "../../src/engines/discover.ts";
import { Settings } from "../../src/model/settings.ts";
import { callOf } from "../../src/operations/operation.ts";
import { undoLastRun } from "../../src/operations/undo.ts";
import type { Disk } from "../../src/storage/disk.ts";
import { workersOn } from "./observed-workers.ts";

/** Flags by name without dashes. `strategy`, `engine`, `tree` (an exact name) and `now` (seconds) work too. */
export type Flags = Record<string, string>;

export const settingsOf = (flags: Flags = {}) => new Settings(flags, Number(flags.now ?? Date.now() / 1000));

/** The commands, in this process. Each throws if a tree cannot be opened. */
export async function load(path: string, flags: Flags = {}) {
  const { trees, broken } = await discoverTrees([path], settingsOf(flags), flags.engine);
  if (broken.length > 0) throw broken[0].failure;
  return trees.filter((tree) => flags.tree === undefined || tree.name === flags.tree);
}

export async function plan(path: string, flags: Flags = {}) {
  return Promise.all((await load(path, flags)).map((tree) => planTree(tree, settingsOf(flags), flags.strategy)));
}

/** Failures are left in the results. With a `disk`, every job runs in a worker thread that writes through it. */
export async function tryCompact(path: string, flags: Flags = {}, request: Partial<CompactRequest> = {}) {
  const workers = request.disk && workersOn(request.disk);
  return compactTrees(await load(path, flags), {
    settings: settingsOf(flags),
    strategy: flags.strategy,
    workers,
    ...request,
  });
}

/** Throws the first failure or refusal. */
export async function compact(path: string, flags: Flags = {}, request: Partial<CompactRequest> = {}) {
  const results = await tryCompact(path, flags, request);
  for (const { failure, refusals } of results) {
    if (failure) throw failure.cause ?? failure;
    if (refusals.length > 0) throw refusals[0].failure;
  }
  return results;
}

export async function verify(path: string, flags: Flags = {}) {
  return verifyTrees(await load(path, flags), { settings: settingsOf(flags) });
}

export const callOn = (path: string, flags: Flags = {}) =>
  callOf([path], new Map(Object.entries(flags).map(([name, value]) => [name, [value]])));

/** Takes back the last run, if one kept anything. Returns the failures. */
export async function undoAll(path: string, flags: Flags, disk: Disk) {
  const call = callOn(path, flags);
  await undoLastRun(call, disk).catch((error) => {
    if (!error.message.includes("nothing to undo")) throw error;
  });
  return call.diagnostics.errors;
}
