import type { OptionSpec } from "../model/options.ts";
import type { Group, Proposal } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import type { Layout, Tree } from "../model/tree.ts";

/** A compaction policy. It is pure and only proposes: the engine adapter decides what is safe. */
export interface Strategy {
  /** Strategies may share a name; a tree gets the one made for its layout. */
  readonly name: string;
  /** Other words for it, in lower case, such as the engine's class name. */
  readonly aliases?: readonly string[];
  readonly layout: Layout;
  readonly summary: string;
  readonly options: readonly OptionSpec[];
  /** It reads `tombstones`, which some engines know only after opening each file. */
  readonly needsTombstones?: boolean;
  /** Its plans make sense only where each level is kept as one sorted run. */
  readonly needsSortedLevels?: boolean;
  /** It proposes the same work however often it has run, so `compact` gives it a single round. */
  runsOnce?(settings: Settings): boolean;
  /** One round. Running round after round has to end with no task. Near-linear in the number of files. */
  propose(tree: Tree, settings: Settings): Proposal;
  /** How `runs` groups the files. Absent: by level. */
  groups?(tree: Tree, settings: Settings): Group[];
}
