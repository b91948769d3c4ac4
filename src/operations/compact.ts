import { type Loss, lossesToFlags } from "../compaction/losses.ts";
import { COMPACT_OPTIONS, KEEP_INPUTS, SCRATCH_DIR } from "../compaction/options.ts";
import { admitProposal, strategyFor } from "../compaction/planner.ts";
import type { SavedPlan, SavedTree } from "../compaction/saved-plan.ts";
import type { TreeResult } from "../compaction/tree-result.ts";
import { FLUSH } from "../engines/rocksdb/options.ts";
import { sumOf } from "../model/collections.ts";
import { usage } from "../model/errors.ts";
import { option, SWITCH } from "../model/options.ts";
import { Settings } from "../model/settings.ts";
import { type Tree, totalBytes } from "../model/tree.ts";
import { MIB } from "../model/units.ts";
import { realDisk } from "../storage/disk.ts";
import { readText } from "../storage/text.ts";
import { withinDuration } from "./deadline.ts";
import { Diagnostics } from "./diagnostics.ts";
import { spaceHint } from "./du.ts";
import { named, PART, STRATEGY } from "./flags.ts";
import { heldBackJson, refusalJson, taskJson } from "./forecast.ts";
import { loadTrees } from "./load.ts";
import { identityOf } from "./names.ts";
import type { Call, Fields, Operation, Watcher } from "./operation.ts";
import { PLAN, type Plans, planTrees } from "./plan.ts";
import { needOfForce, warnOfIdleFlags, withImpliedStrategy } from "./planning.ts";
import type { CompactedTree, CompactResult, PartOfJob, PlanResult } from "./results.ts";

export interface Compacted {
  readonly results: readonly TreeResult[];
  readonly seconds: number;
  /** With nothing done: the space that `du` could explain. */
  readonly hint?: string;
  readonly part?: PartOfJob;
}

const SAVED_PLAN = option(
  "plan",
  "run the tasks that `plan --out` saved, unless the files have changed",
  named("file"),
  undefined,
);
const DRY_RUN = option("dry-run", "show the plan and change nothing", SWITCH, false);

async function readSavedPlan({ settings }: Call): Promise<SavedPlan | undefined> {
  const path = settings.get(SAVED_PLAN);
  if (path === undefined) return undefined;
  if (settings.get(STRATEGY))
    throw usage("--plan and --strategy cannot both be given", "A saved plan has its strategy: leave out --strategy.");
  for (const name of ["flush", "rollup"].filter((flag) => flag in settings.flags))
    throw usage(`--plan and --${name} cannot both be given`, `A ${name} would make the plan stale: leave one out.`);
  return (await import("../compaction/saved-plan.ts")).parseSavedPlan(path, readText(path));
}

async function dryRun(trees: readonly Tree[], saved: SavedPlan | undefined, call: Call): Promise<Plans> {
  if (!saved) return planTrees(trees, call);
  const { matchSaved, restoreProposal } = await import("../compaction/saved-plan.ts");
  const matches = matchSaved(trees, saved);
  return planTrees([...matches.keys()], call, (tree) => {
    const entry = matches.get(tree) as SavedTree;
    const settings = call.settings.over(tree.options);
    return admitProposal(tree, strategyFor(tree, entry.strategy), restoreProposal(entry, tree), settings);
  });
}

/** Whatever goes wrong here is left for the run itself to report. */
async function lossesOf(trees: readonly Tree[], saved: SavedPlan | undefined, call: Call): Promise<Loss[]> {
  // A flush is a round of its own, and would hide the strategy's.
  const flags = Object.entries(call.settings.flags).filter(([name]) => name !== FLUSH.name);
  const settings = new Settings(Object.fromEntries(flags), call.settings.now);
  const { forecasts } = await dryRun(trees, saved, { ...call, settings, diagnostics: new Diagnostics() });
  const plans = forecasts.map(({ plan }) => plan);
  return lossesToFlags(plans, { replans: !saved, flushes: call.settings.get(FLUSH) });
}

/** Below this, a merge is over too soon for its codec to matter. */
const SLOW_ZSTD_SHOWS = 64 * MIB;

async function warnOfSlowZstd(results: readonly TreeResult[], diagnostics: Diagnostics): Promise<void> {
  if (sumOf(results, ({ ledger }) => ledger.bytesOut) < SLOW_ZSTD_SHOWS) return;
  if (await (await import("../formats/zstd.ts")).hasNativeZstd()) return;
  diagnostics.warn(
    "The optional package zstd-napi did not load, which makes merges of zstd files slower. " +
      "Install lsmctl again without --omit=optional.",
  );
}

function treeJson(result: TreeResult): CompactedTree {
  const sizeOf = ({ files }: Tree): CompactedTree["after"] => ({ files: files.length, bytes: totalBytes(files) });
  return {
    ...identityOf(result.tree),
    ok: !result.failure && result.refusals.length === 0,
    strategy: result.strategy,
    ...result.ledger,
    rounds: result.rounds,
    tasksDone: result.tasksDone,
    before: sizeOf(result.tree),
    after: sizeOf(result.after),
    advice: result.advice,
    orphansRemoved: result.orphansRemoved,
    keptBytes: result.keptBytes,
    liveRows: result.verdict?.liveRows,
    digest: result.verdict?.digest,
    notRun: result.notRun.map(taskJson),
    overBudget: result.overBudget.map(taskJson),
    outOfTime: result.outOfTime ?? false,
    refusals: result.refusals.map(refusalJson),
    heldBack: result.heldBack.map(heldBackJson),
  };
}

/** With `--dry-run`, its result is that of `plan`. */
export const COMPACT: Operation<Compacted | Plans, Fields<CompactResult> | Fields<PlanResult>> = {
  options: [SAVED_PLAN, DRY_RUN, ...COMPACT_OPTIONS],
  async run(given: Call, watcher: Watcher): Promise<Compacted | Plans> {
    const calledAt = performance.now();
    const whole = await readSavedPlan(given);
    const paths = whole && given.paths.length === 0 ? [...new Set(whole.trees.map((tree) => tree.path))] : given.paths;
    const chosen = given.settings.get(PART);
    const part = chosen && new (await import("./parts.ts")).CompactPart(chosen, whole);
    const trees = await loadTrees({ ...given, paths, skipsDerived: true }, "outermost", part?.share);
    const saved = part?.saved ?? whole;
    const call = saved ? given : withImpliedStrategy(trees, given);
    const { settings, diagnostics } = call;
    if (!saved) warnOfIdleFlags(trees, call);
    const scratchDir = settings.get(SCRATCH_DIR);
    if (scratchDir !== undefined) {
      if (settings.get(KEEP_INPUTS)) {
        throw usage(
          "--scratch-dir and --keep-inputs cannot both be given",
          "Kept inputs free no space, so lent files could not come back. Copy the directory to the other disk as a backup instead.",
        );
      }
      const { checkScratchDir } = await import("../compaction/scratch-dir.ts");
      for (const warning of checkScratchDir(scratchDir, trees, realDisk)) diagnostics.warn(warning);
    }
    if (settings.get(DRY_RUN)) return dryRun(trees, saved, call);

    const { compactTrees } = await import("../compaction/compact.ts");
    await call.beforeLosses?.(() => lossesOf(trees, saved, call));
    const startedAt = performance.now();
    const request = { settings, strategy: settings.get(STRATEGY), saved, announces: true, besideOthers: Boolean(part) };
    const results = await watcher((watch) =>
      withinDuration(settings, calledAt, watch, (timed) => compactTrees(trees, { ...request, ...timed })),
    );
    const seconds = (performance.now() - startedAt) / 1000;
    for (const result of results) {
      if (!saved && result.tasksDone === 0) result.failure ??= needOfForce(result.tree, call);
      for (const refusal of result.refusals) diagnostics.fail(refusal.failure, result.tree);
      if (result.failure) diagnostics.fail(result.failure, result.tree);
    }
    await warnOfSlowZstd(results, diagnostics);
    const wasIdle = results.every(({ tasksDone, failure, outOfTime }) => tasksDone === 0 && !failure && !outOfTime);
    const idle = wasIdle ? results.map(({ after }) => ({ tree: after, compacts: true })) : [];
    return { results, seconds, hint: await spaceHint(call, idle), part: part?.json(given) };
  },
  json(done: Compacted | Plans): Fields<CompactResult> | Fields<PlanResult> {
    if ("forecasts" in done) return PLAN.json(done);
    const { results, seconds, hint, part } = done;
    return { trees: results.map(treeJson), seconds: Number(seconds.toFixed(3)), hint, part };
  },
};
