import type { Verdict } from "../engines/engine.ts";
import type { Failure } from "../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../model/ledger.ts";
import type { HeldBack, Refusal } from "../model/plan.ts";
import type { StrayFile, Tree } from "../model/tree.ts";
import type { PlannedTask } from "./planner.ts";

/** What `compact` did to one tree. With a failure, the figures are those of the tasks committed before it. */
export interface TreeResult {
  readonly tree: Tree;
  after: Tree;
  strategy: string;
  ledger: Ledger;
  rounds: number;
  tasksDone: number;
  /** Tasks that only the engine can run. */
  notRun: readonly PlannedTask[];
  /** Tasks that `--max-bytes` did not cover. */
  overBudget: PlannedTask[];
  /** Tasks that were unsafe, or did not fit on the disk. */
  refusals: Refusal[];
  heldBack: readonly HeldBack[];
  readonly advice: string[];
  orphansRemoved: readonly StrayFile[];
  /** With `--keep-inputs`: what stays on the disk until `prune`. */
  keptBytes?: number;
  /** With `--verify`: the tree as it was left. */
  verdict?: Verdict;
  /** `--max-duration` ended the run before the tree was finished. */
  outOfTime?: boolean;
  failure?: Failure;
}

export function nothingDone(tree: Tree, strategy: string): TreeResult {
  return {
    tree,
    after: tree,
    strategy,
    ledger: EMPTY_LEDGER,
    rounds: 0,
    tasksDone: 0,
    notRun: [],
    overBudget: [],
    refusals: [],
    heldBack: [],
    advice: [],
    orphansRemoved: [],
  };
}
