import type { CommandEntry } from "../command.ts";

function entry(name: string, summary: string, load: CommandEntry["load"]): CommandEntry {
  return { name, summary, load };
}

/** In the order of `lsmctl --help`. */
export const COMMANDS: readonly CommandEntry[] = [
  entry("inspect", "What is here: the engine, its options and every live file", () => import("./inspect.ts")),
  entry("runs", "Windows or levels, with their sorted runs drawn as bars", () => import("./runs.ts")),
  entry("plan", "What a compaction would do, why, and at what cost", () => import("./plan.ts")),
  entry("compact", "Carry the plan out in place", () => import("./compact.ts")),
  entry("sum", "Add up the results of `compact --part`, and name the missing parts", () => import("./sum.ts")),
  entry("undo", "Put back the files that `compact --keep-inputs` replaced", () => import("./undo.ts")),
  entry("prune", "Delete the files that were kept for `undo`", () => import("./prune.ts")),
  entry("repair", "Show, and with --apply do, the least that lets the engine start", () => import("./repair.ts")),
  entry(
    "compactionstats",
    "The tasks that lsmctl is running now, and those pending",
    () => import("./compactionstats.ts"),
  ),
  entry("stats", "Amplification and backlog of each tree, worst first", () => import("./stats.ts")),
  entry("du", "Where the disk went: every byte by kind, and what would free it", () => import("./du.ts")),
  entry("verify", "Read everything, check it, and print a digest of the live rows", () => import("./verify.ts")),
  entry("scan", "The live rows of a tree, or the entries of one data file", () => import("./scan.ts")),
  entry("history", "Past flushes and compactions, from the engine's manifest", () => import("./history.ts")),
  entry("check", "Fail when a tree is over a limit, for CI and monitoring", () => import("./check.ts")),
  entry("simulate", "Compare strategies on a workload, or from a directory onwards", () => import("./simulate.ts")),
  entry("report", "One offline HTML page of files, plans, history and simulations", () => import("./report.ts")),
  entry("completion", "Print a completion script for bash, zsh or fish", async () => ({
    command: (await import("./completion.ts")).completionOf(COMMANDS),
  })),
];
