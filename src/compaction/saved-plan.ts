import { createHash } from "node:crypto";
import * as z from "zod/mini";
import { checked } from "../formats/shape.ts";
import { groupBy, sumOf } from "../model/collections.ts";
import { type Failure, refused, usage } from "../model/errors.ts";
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
      /** What its tasks read, by which `--part` balances. */
      bytesRead: z.optional(BYTES),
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

/** `resumes` is never saved. It is set for a part of a job, of which an earlier attempt may have run some tasks. */
export type SavedTree = z.infer<typeof SAVED_PLAN>["trees"][number] & { readonly resumes?: boolean };

export interface SavedPlan {
  readonly schemaVersion: 1;
  readonly trees: readonly SavedTree[];
}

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
    bytesRead: sumOf(tasks, (task) => (task.cannotExecute ? 0 : task.bytesRead)),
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

/** The tasks that an earlier attempt has not finished, each with the inputs that it has yet to consume. */
export function tasksLeft({ tasks }: SavedTree, tree: Tree): SavedTree["tasks"] {
  const levels = new Map(tree.files.map(({ id, level }) => [id, level]));
  return tasks.flatMap((task) => {
    const isLeft = (id: string): boolean =>
      levels.has(id) && !(task.kind === "move" && levels.get(id) === task.output.level);
    const inputs = task.inputs.filter(isLeft);
    return inputs.length > 0 ? { ...task, inputs } : [];
  });
}

function currentTasks(saved: SavedTree, tree: Tree): SavedTree["tasks"] {
  if (saved.fingerprint === fingerprintOf(tree)) return saved.tasks;
  const inputsOf = (tasks: SavedTree["tasks"]): number => sumOf(tasks, ({ inputs }) => inputs.length);
  const left = tasksLeft(saved, tree);
  // An attempt changes a tree only by consuming inputs. The engine admits what is left like any other tasks.
  if (saved.resumes && (saved.tasks.length === 0 || inputsOf(left) < inputsOf(saved.tasks))) return left;
  throw refused(`${tree.path}: the plan is stale, because the files have changed since it was made`, PLAN_AGAIN);
}

/** The saved tasks over the tree's present files. Refuses a stale plan. */
export function restoreProposal(saved: SavedTree, tree: Tree): Proposal {
  const unclaimed = new Map(tree.files.map((file) => [file.id, file]));
  const claim = (id: string): SstFile => {
    const file = unclaimed.get(id);
    if (!file) throw refused(`${tree.path}: the plan names ${id} twice, or it is no live file`, PLAN_AGAIN);
    unclaimed.delete(id);
    return file;
  };
  return {
    windowSeconds: saved.windowSeconds,
    tasks: currentTasks(saved, tree).map((task) => ({ ...task, inputs: task.inputs.map(claim) })),
  };
}

type Named = Pick<Tree, "engine" | "name" | "path">;

/** `/a/b`, `a/b`, `b` and the empty text. */
function endingsOf(path: string): string[] {
  const steps = path.split("/");
  return [...steps.map((_, i) => steps.slice(i).join("/")), ""];
}

/**
 * Finds each entry's tree, wherever the data is mounted now: of those of its kind, the one whose path ends most like
 * the entry's. Entries and trees that tie stay unpaired.
 */
export function pairWithSaved<T extends Named>(
  trees: readonly T[],
  entries: readonly SavedTree[],
  kindOf: (tree: Named) => string = ({ engine, name }: Named): string => `${engine} ${name}`,
): Map<SavedTree, T> {
  const keysOf = (tree: Named): string[] => endingsOf(tree.path).map((ending) => `${kindOf(tree)}\0${ending}`);
  const byEnding = groupBy(
    trees.flatMap((tree) => keysOf(tree).map((key) => ({ key, tree }))),
    ({ key }) => key,
  );
  const claims = entries.flatMap((entry) => {
    const key = keysOf(entry).find((each) => byEnding.has(each)) ?? "";
    const closest = byEnding.get(key) ?? [];
    return closest.length === 1 ? { entry, tree: closest[0].tree, closeness: key.length } : [];
  });
  const pairs = new Map<SavedTree, T>();
  for (const rivals of groupBy(claims, ({ tree }) => tree).values()) {
    const [first, second] = rivals.sort((a, b) => b.closeness - a.closeness);
    if (first.closeness !== second?.closeness) pairs.set(first.entry, first.tree);
  }
  return pairs;
}

export function notAmongTrees({ name, path }: SavedTree): Failure {
  return refused(
    `the plan has tasks for ${name} in ${path}, which is not among the trees given`,
    "Give the paths that the plan was made for, or plan again.",
  );
}

/** Each loaded tree's entry, in the plan's order. Throws if an entry with tasks has no tree. */
export function matchSaved(trees: readonly Tree[], saved: SavedPlan): Map<Tree, SavedTree> {
  const pairs = pairWithSaved(trees, saved.trees);
  const matches = new Map<Tree, SavedTree>();
  for (const entry of saved.trees) {
    const tree = pairs.get(entry);
    if (tree) matches.set(tree, entry);
    else if (entry.tasks.length > 0) throw notAmongTrees(entry);
  }
  return matches;
}
