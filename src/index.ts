// The library. Whatever is exported here is a promise: it is only ever added to.

import { asFailure, usage } from "./model/errors.ts";
import { COMPACT } from "./operations/compact.ts";
import { COMPACTION_STATS } from "./operations/compactionstats.ts";
import { Diagnostics } from "./operations/diagnostics.ts";
import { DU } from "./operations/du.ts";
import { perform, type Request } from "./operations/from-code.ts";
import { INSPECT } from "./operations/inspect.ts";
import { resultText } from "./operations/operation.ts";
import type {
  CompactionStatsOptions,
  CompactOptions,
  DuOptions,
  OpenOptions,
  PlanOptions,
  PruneOptions,
  RepairOptions,
  ScanOptions,
  SimulateOptions,
  StatsOptions,
  UndoOptions,
  VerifyOptions,
} from "./operations/options.ts";
import { PLAN } from "./operations/plan.ts";
import type {
  CompactionStatsResult,
  DuResult,
  Scan,
  ScannedRow,
  SimulateResult,
  StatsResult,
  Trees,
  VerifyResult,
} from "./operations/reading-results.ts";
import { REPAIR } from "./operations/repair.ts";
import type {
  CompactResult,
  PlanResult,
  PruneResult,
  RepairResult,
  SumResult,
  UndoResult,
} from "./operations/results.ts";
import { scanFromCode } from "./operations/scan.ts";
import { SIMULATE } from "./operations/simulate.ts";
import { STATS } from "./operations/stats.ts";
import { sumParts } from "./operations/sum.ts";
import { PRUNE, UNDO } from "./operations/undo.ts";
import { VERIFY } from "./operations/verify.ts";
import { keyOf } from "./storage/keys.ts";

export { Failure } from "./model/errors.ts";
export type { Progress } from "./runtime/progress.ts";
export type {
  CompactionStatsOptions,
  CompactionStatsResult,
  CompactOptions,
  CompactResult,
  DuOptions,
  DuResult,
  OpenOptions,
  PlanOptions,
  PlanResult,
  PruneOptions,
  PruneResult,
  RepairOptions,
  RepairResult,
  Scan,
  ScannedRow,
  ScanOptions,
  SimulateOptions,
  SimulateResult,
  StatsOptions,
  StatsResult,
  SumResult,
  Trees,
  UndoOptions,
  UndoResult,
  VerifyOptions,
  VerifyResult,
};

/** What each `open` was asked for. Later calls start from that and read the directory again, so none sees stale state. */
const opened = new WeakMap<object, Request>();

function requestOf(trees: Trees): Request {
  const request = opened.get(trees);
  if (request) return request;
  throw usage("the first argument is not what `open` returned", "Give the result of `await open(path)`, not a copy.");
}

/** Finds the trees at or below the paths, as `lsmctl inspect` does. Its options also apply to later calls on them. */
export async function open(path: string | readonly string[], options: OpenOptions = {}): Promise<Trees> {
  const paths = [path].flat();
  if (paths.length === 0 || paths.some((each) => typeof each !== "string" || each === ""))
    throw usage("open needs a path", "Give a data directory, a listing file, a folder above them, or a list of those.");
  const { result, request } = await perform(INSPECT, { paths: paths.map(keyOf), values: new Map() }, options);
  opened.set(result, request);
  // Taking a tree out of the list would not keep `compact` from it, so that must not seem to work.
  Object.freeze(result.trees);
  return Object.freeze(result);
}

/** The next round of compaction for each tree. It never changes the directory. */
export async function plan(trees: Trees, options: PlanOptions = {}): Promise<PlanResult> {
  return (await perform(PLAN, requestOf(trees), options)).result;
}

/** Merges and drops files in place. If it is aborted, the finished tasks stay and the other trees are in `errors`. */
export function compact(trees: Trees, options?: CompactOptions & { dryRun?: false }): Promise<CompactResult>;
export function compact(trees: Trees, options: CompactOptions & { dryRun: true }): Promise<PlanResult>;
export function compact(trees: Trees, options?: CompactOptions): Promise<CompactResult | PlanResult>;
export async function compact(trees: Trees, options: CompactOptions = {}): Promise<CompactResult | PlanResult> {
  return (await perform(COMPACT, requestOf(trees), options)).result;
}

/** Adds up what `compact` gave for each `part`: the results themselves, their JSON files, or folders of those. */
export async function sum(results: string | readonly (string | CompactResult)[]): Promise<SumResult> {
  const diagnostics = new Diagnostics();
  try {
    return JSON.parse(resultText(sumParts([results].flat(), diagnostics), diagnostics));
  } catch (error) {
    throw asFailure(error) ?? error;
  }
}

/** Takes back the last `compact` with `keepInputs`, or the last `repair`. A tree that has changed since is in `errors`. */
export async function undo(trees: Trees, options: UndoOptions = {}): Promise<UndoResult> {
  return (await perform(UNDO, requestOf(trees), options)).result;
}

/** Deletes the files that were kept for `undo`. */
export async function prune(trees: Trees, options: PruneOptions = {}): Promise<PruneResult> {
  return (await perform(PRUNE, requestOf(trees), options)).result;
}

/** Finds, and with `apply` does, the least that lets the engine start. */
export async function repair(trees: Trees, options: RepairOptions = {}): Promise<RepairResult> {
  return (await perform(REPAIR, requestOf(trees), options)).result;
}

/** Amplification and backlog of each tree. */
export async function stats(trees: Trees, options: StatsOptions = {}): Promise<StatsResult> {
  return (await perform(STATS, requestOf(trees), options)).result;
}

/** The tasks that lsmctl is running on the trees, in any process of this machine, and those that are pending. */
export async function compactionstats(
  trees: Trees,
  options: CompactionStatsOptions = {},
): Promise<CompactionStatsResult> {
  return (await perform(COMPACTION_STATS, requestOf(trees), options)).result;
}

/** Accounts for every byte below the paths, with what would free it. */
export async function du(trees: Trees, options: DuOptions = {}): Promise<DuResult> {
  return (await perform(DU, requestOf(trees), options)).result;
}

/** Reads every live file, checks it, and gives a digest of the live rows. */
export async function verify(trees: Trees, options: VerifyOptions = {}): Promise<VerifyResult> {
  return (await perform(VERIFY, requestOf(trees), options)).result;
}

/** The live rows, read as they are taken. It holds no file open between rows, so it may be left at any point. */
export function scan(trees: Trees, options: ScanOptions = {}): Scan {
  return scanFromCode(requestOf(trees), options);
}

/** Compares strategies on a workload, from an empty tree or from the largest of the trees. */
export function simulate(options?: SimulateOptions): Promise<SimulateResult>;
export function simulate(trees: Trees | undefined, options?: SimulateOptions): Promise<SimulateResult>;
export async function simulate(first?: Trees | SimulateOptions, second?: SimulateOptions): Promise<SimulateResult> {
  if (first && (second || opened.has(first)))
    return (await perform(SIMULATE, requestOf(first as Trees), second ?? {})).result;
  return (
    await perform(SIMULATE, { paths: [], values: new Map() }, second ?? (first as SimulateOptions | undefined) ?? {})
  ).result;
}
