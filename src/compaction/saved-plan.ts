import { createHash } from "node:crypto";
import * as z from "zod/mini";
import { checked } from "../formats/shape.ts";
import { groupBy } from "../model/collections.ts";
import { refused, usage } from "../model/errors.ts";
import type { Proposal } from "../model/plan.ts";
import type { SstFile, Tree } from "../model/tree.ts";
import { LONGEST_WINDOW } from "../strategies/windows/window.ts";
import type { TreePlan } from "./planner.ts";

const WINDOW_SECONDS = z.int().check(z.positive(), z.lte(LONGEST_WINDOW));
const BYTES = z.number().check(z.nonnegative());

/** A saved plan holds no options, so editing it cannot change what the engine's safety rules allow. */
const SAVED_PLAN = z.object({
  schemaVersion: z.literal(1),
  trees: z.array(
    z.object({
      engine: z.string(),
      name: z.string(),
      path: z.string(),
      strategy: z.string(),
      fingerprint: z.string(),
      windowSeconds: z.optional(WINDOW_SECONDS),
      tasks: z.array(
        z.object({
          kind: z.enum(["merge", "move", "drop"]),
          inputs: z.array(z.string()).check(z.minLength(1)),
          reason: z.string(),
          rule: z.string(),
          group: z.optional(z.string()),
          peakBytes: z.optional(BYTES),
          output: z.object({
            level: z.int().check(z.nonnegative()),
            maxFileBytes: z.optional(BYTES),
            windowSeconds: z.optional(WINDOW_SECONDS),
            shards: z.optional(z.int().check(z.positive(), z.lte(2 ** 30))),
            releaseEarly: z.optional(z.boolean()),
          }),
        }),
      ),
    }),
  ),
});

export type SavedPlan = z.infer<typeof SAVED_PLAN>;
export type SavedTree = SavedPlan["trees"][number];

const PLAN_AGAIN = "Make a new one with `lsmctl plan --out FILE`.";

/** Changes whenever a file is added, removed, resized or moved to another level. */
function fingerprintOf(tree: Tree): string {
  const lines = tree.files.map((file) => `${file.id} ${file.level} ${file.bytes}`).sort();
  return createHash("sha256").update(lines.join("\n")).digest("hex").slice(0, 32);
}

export function savePlans(plans: readonly TreePlan[]): string {
  const runnable = plans.filter(({ tree }) => !tree.isDerived);
  const trees = runnable.map(({ tree, strategy, windowSeconds, tasks }) => ({
    engine: tree.engine,
    name: tree.name,
    path: tree.path,
    strategy: strategy.name,
    fingerprint: fingerprintOf(tree),
    windowSeconds,
    tasks: tasks.flatMap(({ kind, inputs, reason, rule, group, peakBytes, output, rollsUp }) => {
      if (rollsUp || kind === "index")
        throw usage(
          `${rollsUp ? "a rollup" : "an index task"} cannot be saved in a plan`,
          "Give its flag to `compact` itself.",
        );
      if (kind === "flush")
        throw usage("a flush cannot be saved in a plan", "Run `compact --flush`, and plan after that.");
      // The engine adds this one again.
      if (kind === "shrink") return [];
      return { kind, inputs: inputs.map((file) => file.id), reason, rule, group, peakBytes, output };
    }),
  }));
  return `${JSON.stringify({ schemaVersion: 1, trees } satisfies SavedPlan, undefined, 2)}\n`;
}

export function parseSavedPlan(path: string, text: string): SavedPlan {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw refused(`${path}: not a saved plan, since it is not JSON`, PLAN_AGAIN);
  }
  return checked(SAVED_PLAN, json, (_complaint, steps) => {
    const member = steps.join(".") || "the outermost object";
    return refused(`${path}: not a saved plan, since ${member} is missing or not valid`, PLAN_AGAIN);
  });
}

/** The saved tasks over the tree's present files. Refuses a stale plan. */
export function restoreProposal(saved: SavedTree, tree: Tree): Proposal {
  if (saved.fingerprint !== fingerprintOf(tree)) {
    throw refused(`${tree.path}: the plan is stale, because the files have changed since it was made`, PLAN_AGAIN);
  }
  const unclaimed = new Map(tree.files.map((file) => [file.id, file]));
  const claim = (id: string): SstFile => {
    const file = unclaimed.get(id);
    if (!file) throw refused(`${tree.path}: the plan names ${id} twice, or it is no live file`, PLAN_AGAIN);
    unclaimed.delete(id);
    return file;
  };
  return {
    windowSeconds: saved.windowSeconds,
    tasks: saved.tasks.map((task) => ({ ...task, inputs: task.inputs.map(claim) })),
  };
}

/** Pairs each saved tree with a loaded one: the only one of that name, or else the one at the same path. */
export function matchSaved(trees: readonly Tree[], saved: SavedPlan): Map<Tree, SavedTree> {
  const byName = groupBy(trees, (tree) => `${tree.engine} ${tree.name}`);
  const matches = new Map<Tree, SavedTree>();
  for (const entry of saved.trees) {
    const named = byName.get(`${entry.engine} ${entry.name}`) ?? [];
    const tree = named.length === 1 ? named[0] : named.find((candidate) => candidate.path === entry.path);
    if (tree) matches.set(tree, entry);
    else if (entry.tasks.length > 0) {
      throw refused(
        `the plan has tasks for ${entry.name} in ${entry.path}, which is not among the trees given`,
        "Give the paths that the plan was made for, or plan again.",
      );
    }
  }
  return matches;
}
