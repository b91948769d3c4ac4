import { usage } from "../model/errors.ts";
import { type Flags, Settings, type StoredOption, type StoredOptions } from "../model/settings.ts";
import { type Layout, pickerOf, type Tree } from "../model/tree.ts";
import { findStrategy, STRATEGIES, STRATEGY_NAMES } from "../strategies/registry.ts";
import type { Strategy } from "../strategies/strategy.ts";
import { BASELINES } from "./baselines.ts";
import { worksByTime } from "./inference.ts";
import type { Workload } from "./workload.ts";

/** One strategy with one set of options. */
export interface Candidate {
  readonly name: string;
  readonly label: string;
  readonly strategy: Strategy;
  readonly baseline: boolean;
  readonly swept: Flags;
  /** The user's flags with the swept ones. */
  readonly flags: Flags;
  readonly stored: StoredOptions;
  readonly engine: string;
  readonly release?: readonly [number, number];
  /** The starting files' levels mean to this strategy what they meant to the engine. */
  readonly keepsLevels: boolean;
  readonly runsOnce: boolean;
}

/** LevelDB's picker, which `plan` reaches as `leveled` on a LevelDB directory. */
const LEVELDB = "leveldb";
const BASELINE_NAMES = BASELINES.map((baseline) => baseline.name);
export const SIMULATED_NAMES: readonly string[] = [...STRATEGY_NAMES, LEVELDB, ...BASELINE_NAMES];

const ROCKSDB_RELEASE = [10, 5] as const;
const ENGINES: Readonly<Record<Layout, string>> = {
  levels: "rocksdb",
  windows: "greptimedb",
  tiers: "simulation",
  versions: "starrocks",
};
const RIVALS: Readonly<Record<Layout, readonly string[]>> = {
  levels: ["leveled", "universal"],
  windows: ["twcs", "twcs-tiered", "dtcs", "stcs"],
  tiers: ["stcs", "ics", "lcs", "twcs-tiered"],
  versions: ["size-tiered"],
};
const WINDOWS_PER_TTL = 24;
const MOST_CANDIDATES = 200;

function defaultNames({ kind, reads, ttl }: Workload, { tree, offer }: Comparison): string[] {
  const fifo = Number.isFinite(ttl) ? ["fifo"] : [];
  if (tree && pickerOf(tree) === LEVELDB) return [tree.strategy, ...BASELINE_NAMES];
  if (tree) return [tree.strategy, ...RIVALS[tree.layout]];
  if (offer) return offer.strategies.filter((name) => name !== "fifo" || fifo.length > 0);
  if (kind === "time-series") return [...RIVALS.windows, ...RIVALS.levels, ...fifo];
  return [...RIVALS.levels, ...(reads > 0 ? [LEVELDB] : []), ...fifo, "stcs", "ics", "lcs", ...BASELINE_NAMES];
}

export function resolve(word: string, layout: Layout): { name: string; strategy: Strategy } {
  const name = word.trim().toLowerCase().replaceAll("_", "-");
  if (name === LEVELDB) return { name, strategy: findStrategy("leveled", "levels") };
  try {
    const strategy = BASELINES.find((baseline) => baseline.name === name) ?? findStrategy(word, layout);
    return { name: strategy.name, strategy };
  } catch {
    throw usage(`there is no strategy "${word}"`, `Give one or more of ${SIMULATED_NAMES.join(", ")}.`);
  }
}

/** The options that an operator would set for this workload, under the directory's own. */
function storedFor(
  name: string,
  strategy: Strategy,
  workload: Workload,
  { tree, flags, sweeps }: Comparison,
): StoredOptions {
  const stored: Record<string, StoredOption> = { ...tree?.options };
  const set = (option: string, value: number): void => {
    stored[option] = { value: String(Math.ceil(value)), source: "workload" };
  };
  // One stored `ttl` pushes files down and another drops rows, so it never passes to a different strategy.
  if (tree?.strategy !== strategy.name) delete stored.ttl;
  if (Number.isFinite(workload.ttl)) set("ttl", workload.ttl);
  if (Number.isFinite(workload.ttl) && !stored["max-table-files-size"])
    set("max-table-files-size", Number.MAX_SAFE_INTEGER);
  // The model forgets a row when it expires, with no grace period.
  set("gc-grace-seconds", 0);
  const hasWindow = ["compaction-window-size", "compaction-window-unit"].some(
    (option) => option in flags || option in stored || sweeps.has(option),
  );
  if (Number.isFinite(workload.ttl) && !hasWindow) {
    set("compaction-window-size", workload.ttl / WINDOWS_PER_TTL / 60);
    stored["compaction-window-unit"] = { value: "minutes", source: "workload" };
  }
  if (!stored["write-buffer-size"] || BASELINES.includes(strategy)) set("write-buffer-size", workload.flushBytes);
  if (name === LEVELDB && !tree) {
    // LevelDB's constants, in proportion to its 4 MiB memtable.
    set("target-file-size-base", workload.flushBytes / 2);
    set("max-bytes-for-level-base", workload.flushBytes * 2.5);
  }
  return stored;
}

/** `name=a,b,c` for each sweep. */
export function parseSweeps(sweeps: readonly string[]): Map<string, string[]> {
  const entries = sweeps.map((sweep): [string, string[]] => {
    const match = /^(?:--)?([\w-]+)=([^,]+(?:,[^,]+)*)$/.exec(sweep.trim());
    if (!match)
      throw usage(`--sweep cannot be "${sweep}"`, "Give an option and its values, such as trigger-file-num=2,4,8.");
    return [match[1].replaceAll("_", "-"), [...new Set(match[2].split(",").map((value) => value.trim()))]];
  });
  return new Map(entries);
}

function combinations(sweeps: readonly [string, string[]][]): Flags[] {
  if (sweeps.reduce((count, [, values]) => count * values.length, 1) > MOST_CANDIDATES)
    throw usage(`the sweeps make over ${MOST_CANDIDATES} combinations`, "Give fewer values.");
  return sweeps.reduce<Flags[]>(
    (sets, [name, values]) => sets.flatMap((set) => values.map((value) => ({ ...set, [name]: value }))),
    [{}],
  );
}

/** What the user asked to have compared. */
interface Comparison {
  readonly flags: Flags;
  /** Empty: the strategies that suit the workload or the tree. */
  readonly names: readonly string[];
  readonly sweeps: ReadonlyMap<string, string[]>;
  readonly tree?: Tree;
  /** What the engine can be set to, if one is known. */
  readonly offer?: { readonly layout: Layout; readonly strategies: readonly string[] };
}

export function takes(strategy: Strategy, option: string): boolean {
  return strategy.options.some((spec) => spec.name === option);
}

/** Whether the named strategies, or else those that the sweeps pick, all work along the time axis. */
export function allWorkByTime(names: readonly string[], sweeps: ReadonlyMap<string, string[]>): boolean {
  const swept = STRATEGIES.filter((strategy) => [...sweeps.keys()].some((option) => takes(strategy, option)));
  const strategies = names.length > 0 ? names.map((name) => resolve(name, "levels").strategy) : swept;
  return strategies.length > 0 && strategies.every(({ name, layout }) => worksByTime(name, layout));
}

/** Without named strategies, a sweep picks those that have its option. */
function strategiesFor(comparison: Comparison, workload: Workload): { name: string; strategy: Strategy }[] {
  const { names, sweeps, tree, offer } = comparison;
  const layout = tree?.layout ?? offer?.layout ?? (workload.kind === "time-series" ? "windows" : "levels");
  const resolved = (words: readonly string[]): { name: string; strategy: Strategy }[] => [
    ...new Map(words.map((word) => resolve(word, layout)).map((found) => [found.name, found])).values(),
  ];
  const isSwept = ({ strategy }: { strategy: Strategy }): boolean =>
    [...sweeps.keys()].some((option) => takes(strategy, option));
  let chosen = resolved(names.length > 0 ? names : defaultNames(workload, comparison));
  if (names.length === 0 && sweeps.size > 0)
    chosen = (chosen.some(isSwept) ? chosen : resolved(SIMULATED_NAMES)).filter(isSwept);
  for (const option of sweeps.keys()) {
    if (chosen.some(({ strategy }) => takes(strategy, option))) continue;
    throw usage(
      `--sweep: no simulated strategy has the option "${option}"`,
      "Name a strategy's option, such as trigger-file-num.",
    );
  }
  return chosen;
}

/**
 * ScyllaDB's own dialect predicts a node that has just started, so a long trial follows its published guide instead.
 */
function engineFor(strategy: Strategy, native?: Tree): string {
  return native && pickerOf(native) !== "scylladb" ? pickerOf(native) : ENGINES[strategy.layout];
}

export function candidatesFor(comparison: Comparison, workload: Workload): Candidate[] {
  const { tree } = comparison;
  return strategiesFor(comparison, workload).flatMap(({ name, strategy }) => {
    const native = tree?.layout === strategy.layout ? tree : undefined;
    const stored = storedFor(name, strategy, workload, comparison);
    return combinations([...comparison.sweeps].filter(([option]) => takes(strategy, option))).map((swept) => {
      const flags = { ...comparison.flags, ...swept };
      const settings = new Settings(flags, 0, stored);
      for (const spec of strategy.options) settings.flag(spec);
      return {
        name,
        label: [name, ...Object.entries(swept).map(([option, value]) => `${option}=${value}`)].join(" "),
        strategy,
        baseline: BASELINES.includes(strategy),
        swept,
        flags,
        stored,
        engine: name === LEVELDB ? LEVELDB : engineFor(strategy, native),
        release: native ? native.levelFacts?.release : ROCKSDB_RELEASE,
        keepsLevels: native !== undefined,
        runsOnce: strategy.runsOnce?.(settings) ?? false,
      };
    });
  });
}
