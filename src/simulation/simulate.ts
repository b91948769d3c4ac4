import { type Flags, Settings } from "../model/settings.ts";
import { type HistoryEvent, type Tree, totalBytes } from "../model/tree.ts";
import { showDuration, showSize } from "../model/units.ts";
import { STRATEGIES } from "../strategies/registry.ts";
import { BASELINES } from "./baselines.ts";
import { allWorkByTime, candidatesFor, parseSweeps, takes } from "./candidates.ts";
import { inferWorkload } from "./inference.ts";
import { KeyDistribution } from "./key-distribution.ts";
import { offerOf } from "./offers.ts";
import { GOAL, recommend } from "./recommendation.ts";
import type { Outcome, Simulation } from "./result.ts";
import { type Start, startFrom } from "./start.ts";
import { runTrial, type Trial } from "./trial.ts";
import { readWorkload, type Workload } from "./workload.ts";

export interface SimulationRequest {
  /** Options of the workload and of the strategies, as typed. */
  readonly flags: Flags;
  /** Absent or empty: those that suit the workload or the tree. */
  readonly strategies?: readonly string[];
  /** Each is `option=value,value`. Several multiply. */
  readonly sweeps?: readonly string[];
  readonly start?: { readonly tree: Tree; readonly history?: readonly HistoryEvent[] };
  /** Without a tree: the engine to recommend for. */
  readonly engine?: string;
  /** Where the simulated clock starts. Absent: at the tree's latest activity, or on a fixed date. */
  readonly now?: number;
  readonly trace?: boolean;
  /** Show the strategies every file, however long that takes. */
  readonly exact?: boolean;
}

/** A simulation whose trials have yet to be run, in any order. */
export interface Experiment {
  readonly trials: readonly Trial[];
  readonly warnings: readonly string[];
  conclude(outcomes: readonly Outcome[]): Simulation;
}

function notesOn({ label, lostBytes, backlogBytes, fellBehind }: Outcome): string[] {
  return [
    ...(lostBytes > 0 ? [`${label} dropped ${showSize(lostBytes)} of rows that had not expired.`] : []),
    ...(fellBehind ? [`${label} fell behind: ${showSize(backlogBytes)} were waiting to be merged at the end.`] : []),
  ];
}

function notesOnStart({ files }: Start, { flushes, flushBytes }: Workload): string[] {
  const there = totalBytes(files);
  const added = flushes * flushBytes;
  if (added >= there) return [];
  return [
    `The run adds only ${showSize(added)} to the ${showSize(there)} already there, so reshaping those files weighs heavily in the write amplification. Raise --flushes for the long-run figure.`,
  ];
}

function notesOnBundles(outcomes: readonly Outcome[]): string[] {
  const labels = outcomes.filter((outcome) => outcome.bundled).map((outcome) => outcome.label);
  if (labels.length === 0) return [];
  return [
    `The figures of ${labels.join(", ")} are approximate: to save time, neighbouring files were taken as one. --exact keeps them apart.`,
  ];
}

function warningsOnLength({ flushes, interval, ttl }: Workload): string[] {
  const seconds = flushes * interval;
  if (!Number.isFinite(ttl) || seconds > ttl) return [];
  return [
    `The run spans ${showDuration(Math.ceil(seconds))}, so none of its rows reaches the TTL of ${showDuration(ttl)}. To compare expiry, simulate with --duration ${showDuration(2 * ttl).replaceAll(" ", "")} or more.`,
  ];
}

export function prepare(request: SimulationRequest): Experiment {
  const { flags, strategies = [], trace = false, exact = false } = request;
  const sweeps = parseSweeps(request.sweeps ?? []);
  const tree = request.start?.tree;
  const settings = new Settings(flags, 0, tree ? inferWorkload(tree, request.start?.history ?? []) : {});
  const offer = offerOf(tree, request.engine);
  const workload = readWorkload(settings, offer?.layout === "windows" || allWorkByTime(strategies, sweeps));
  const parameters = Object.entries(settings.used()).map(([name, { value, source }]) => ({ name, value, source }));
  const goal = settings.get(GOAL);
  const distribution = new KeyDistribution(workload);
  const start = startFrom(tree, workload, distribution, request.now);
  const candidates = candidatesFor({ flags, names: strategies, sweeps, tree, offer }, workload);
  const isRead = (name: string): boolean =>
    parameters.some((parameter) => parameter.name === name) || candidates.some(({ strategy }) => takes(strategy, name));
  const idleFlags = Object.keys(flags).filter(
    (name) => !isRead(name) && [...STRATEGIES, ...BASELINES].some((strategy) => takes(strategy, name)),
  );
  const advise = (outcomes: readonly Outcome[]): Simulation["recommendation"] => {
    const recommendation = recommend(outcomes, goal, offer);
    const best = candidates.find(({ label }) => label === recommendation.label);
    if (!offer || !best) return recommendation;
    const lines = offer.linesFor(best, tree);
    if (lines.length > 0) return { ...recommendation, setting: { place: offer.place, lines } };
    return { ...recommendation, reason: `${recommendation.reason} It needs no setting; --sweep compares its options.` };
  };
  return {
    trials: candidates.map(({ strategy, ...candidate }) => ({
      candidate,
      layout: strategy.layout,
      workload,
      start,
      detail: { trace, exact },
    })),
    warnings: [
      ...idleFlags.map((name) => `--${name} has no effect: no simulated strategy has it.`),
      ...warningsOnLength(workload),
    ],
    conclude: (outcomes: readonly Outcome[]): Simulation => ({
      start: tree && {
        engine: tree.engine,
        name: tree.name,
        path: tree.path,
        files: tree.files.length,
        bytes: totalBytes(tree.files),
      },
      workload: parameters,
      outcomes,
      recommendation: advise(outcomes),
      notes: [...notesOnStart(start, workload), ...notesOnBundles(outcomes), ...outcomes.flatMap(notesOn)],
    }),
  };
}

/** Runs each strategy on the same writes. The same request always gives the same result. */
export function simulate(request: SimulationRequest): Simulation {
  const { trials, warnings, conclude } = prepare(request);
  const simulation = conclude(trials.map(runTrial));
  return { ...simulation, notes: [...simulation.notes, ...warnings] };
}
