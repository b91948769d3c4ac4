import type { Proposal, Task } from "../model/plan.ts";
import { Settings, type StoredOptions } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import { windowSeconds } from "../strategies/tiers/twcs.ts";
import { countFiles, isWorthBundling } from "./bundles.ts";
import type { Candidate } from "./candidates.ts";
import type { SimulatedFile } from "./files.ts";
import type { SimulatedTree } from "./tree.ts";
import type { Workload } from "./workload.ts";

/** Covers the rounding of times to whole seconds. */
const MARGIN_SECONDS = 2;
const FILE_BY_FILE = ["leveled", "lcs"];
const CUTS_BY_KEY = [...FILE_BY_FILE, "universal", "ics"];

/** Options are parsed once, while the clock goes on. */
class RunningSettings extends Settings {
  declare now: number;
}

/** Asks a strategy for its tasks. To keep that quick, it hides cold files from it and bundles small ones. */
export class Picker {
  /** The window that the strategy last named. */
  windowSeconds?: number;
  readonly #candidate: Candidate;
  readonly #workload: Workload;
  readonly #tree: SimulatedTree;
  #stored: StoredOptions;
  #settings: RunningSettings;

  constructor(candidate: Candidate, workload: Workload, tree: SimulatedTree) {
    this.#candidate = candidate;
    this.#workload = workload;
    this.#tree = tree;
    this.#stored = candidate.stored;
    this.#settings = new RunningSettings(candidate.flags, 0, candidate.stored);
  }

  propose(now: number): Proposal {
    const { strategy, engine, label, flags, release } = this.#candidate;
    this.restoreExpiring(now);
    const tree: Tree = {
      engine,
      name: label,
      path: "simulation",
      layout: strategy.layout,
      strategy: strategy.name,
      files: this.#tree.files,
      options: this.#stored,
      levelFacts: { release, cursors: this.#tree.cursors },
    };
    this.#settings.now = now;
    const proposal = strategy.propose(tree, this.#settings);
    this.windowSeconds = proposal.windowSeconds ?? this.windowSeconds;
    // The engine stores the window with its first compaction, and does not infer it again.
    if (proposal.windowSeconds && proposal.tasks.length > 0 && !this.#stored.window) {
      this.#stored = { ...this.#stored, window: { value: String(proposal.windowSeconds), source: "simulation" } };
      this.#settings = new RunningSettings(flags, now, this.#stored);
    }
    return proposal;
  }

  /** Hides the windows that no row written from `since` on can reach. Call it only when the strategy has no task. */
  hideCold(now: number, since: number): void {
    const { deletes, late, lateness } = this.#workload;
    const window = this.#fixedWindow();
    if (window === undefined || deletes > 0) return;
    this.#tree.hideCold(this.#expiringAt(now), since - (late > 0 ? lateness : 0) - window - MARGIN_SECONDS);
  }

  /** Brings back the cold files that have begun to expire. */
  restoreExpiring(now: number): void {
    this.#tree.restoreCold(this.#expiringAt(now));
  }

  /** Turns bundling on once it pays. Call it only between tasks, since it replaces files. */
  bundle(bytesToCome: number): void {
    if (!CUTS_BY_KEY.includes(this.#candidate.strategy.name)) return;
    const tree = this.#tree;
    tree.bundles ||= isWorthBundling(tree.files.length, tree.totals.bytes, bytesToCome);
    if (tree.bundles) tree.rebundle();
  }

  /** The real tasks that one stands for: the leveled strategies take a bundle's files down one by one. */
  tasksIn(task: Task): number {
    if (!this.#tree.bundles || !FILE_BY_FILE.includes(this.#candidate.strategy.name)) return 1;
    const inputs = task.inputs as readonly SimulatedFile[];
    const upper = inputs.filter((file) => file.level === inputs[0].level);
    return inputs[0].level > 0 && countFiles(upper) > upper.length ? countFiles(upper) : 1;
  }

  #expiringAt(now: number): number {
    return now - this.#workload.ttl + MARGIN_SECONDS;
  }

  /** The window of a strategy that works in each window on its own, once that is fixed. */
  #fixedWindow(): number | undefined {
    const { name } = this.#candidate.strategy;
    if (name === "twcs-tiered") return windowSeconds(this.#settings);
    return name === "twcs" && this.#stored.window ? this.windowSeconds : undefined;
  }
}
