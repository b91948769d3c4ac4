import { sumOf } from "../../model/collections.ts";
import type { Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import type { Tree } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import type { Strategy } from "../strategy.ts";
import { inRange, RANGE_OPTIONS } from "../windows/range.ts";
import { dialectOf, storedBytes } from "./dialect.ts";
import { EXPIRY_OPTIONS, withCellExpiry } from "./expiry.ts";
import { fragmentBytes, fragmentRuns, intoFragments } from "./fragments.ts";
import { windowSeconds } from "./twcs.ts";
import { shardsFor } from "./ucs.ts";

/** The output is cut and placed as the table's own strategy would have it. */
function mergeOfAll(tree: Tree, settings: Settings): Omit<Task, "rule" | "reason"> {
  const dialect = dialectOf(tree);
  const inputs = tree.files;
  if (tree.strategy === "ics") return intoFragments(fragmentRuns(tree), 0, fragmentBytes("ics", settings));
  if (tree.strategy === "lcs") {
    const maxFileBytes = fragmentBytes("lcs", settings);
    const files = Math.max(1, Math.ceil(sumOf(inputs, storedBytes) / maxFileBytes));
    const level = Math.ceil(Math.log10(files));
    if (dialect === "scylladb") return intoFragments(fragmentRuns(tree), level, maxFileBytes);
    // Cassandra fills L1, then L2, and so on. The plan shows the level that ends up with the most.
    return { kind: "merge", inputs, output: { level: Math.max(1, level), maxFileBytes } };
  }
  if (tree.strategy === "ucs")
    return { kind: "merge", inputs, output: { level: 0, shards: shardsFor(inputs, settings) } };
  const byWindow = tree.strategy === "twcs-tiered" && dialect === "scylladb";
  return {
    kind: "merge",
    inputs,
    output: byWindow ? { level: 0, windowSeconds: windowSeconds(settings) } : { level: 0 },
  };
}

function propose(whole: Tree, settings: Settings): Proposal {
  const tree = { ...whole, files: whole.files.filter(inRange(settings)) };
  if (tree.files.length === 0) return { tasks: [] };
  const reason = `a major compaction takes ${counted(tree.files.length, "file")}`;
  const joinsWindows = tree.strategy === "twcs-tiered" && dialectOf(tree) !== "scylladb";
  return {
    tasks: [
      { ...mergeOfAll(tree, settings), rule: tree.files.length < whole.files.length ? "range" : "major", reason },
    ],
    notes: joinsWindows ? ["This joins all time windows in one file, which then expires only as a whole."] : [],
  };
}

export const tiersMajor: Strategy = {
  name: "major",
  layout: "tiers",
  summary: "merges everything",
  options: [...EXPIRY_OPTIONS, ...RANGE_OPTIONS],
  runsOnce: (): boolean => true,
  propose: (tree: Tree, settings: Settings): Proposal => withCellExpiry(tree, settings, propose),
};
