import { dirname } from "node:path";
import { sumOf } from "../model/collections.ts";
import { isInBucket } from "../storage/keys.ts";
import type { TreePlan } from "./planner.ts";
import type { Effort } from "./room.ts";
import { gainForSpace, runnableTasks, spaceFor } from "./space.ts";
import type { Executor, TreeCompaction } from "./tree-compaction.ts";

type Pass = (compactions: readonly TreeCompaction[], effort: Effort) => Promise<void>;

function isShortOfSpace(plan: TreePlan, { disk, store }: Executor): boolean {
  // A bucket's tasks give no local space back, so their order does not matter.
  if (isInBucket(plan.tree.path)) return false;
  const needed = runnableTasks(plan).reduce((most, task) => Math.max(most, spaceFor(task)), 0);
  return needed > 0 && needed > disk.freeBytes(dirname(store.scratchFolder(plan.tree.path)));
}

/**
 * With room for every task, one pass over the trees is all. Otherwise every tree's drops come first, then the tasks
 * that fit, and then those that may, for as long as a pass gets anything done. `plans` are the trees' first rounds.
 */
export async function runPasses(plans: Map<TreeCompaction, TreePlan>, executor: Executor, pass: Pass): Promise<void> {
  const ready = [...plans.keys()];
  const waiting = (): TreeCompaction[] => ready.filter(({ waitsForRoom }) => waitsForRoom);
  const tasksDone = (): number => sumOf(ready, ({ result }) => result.tasksDone);
  if ([...plans.values()].some((plan) => isShortOfSpace(plan, executor))) {
    const gains = new Map<TreeCompaction, number>();
    const dropping = new Set<TreeCompaction>();
    for (const [compaction, plan] of plans) {
      const tasks = runnableTasks(plan);
      gains.set(
        compaction,
        tasks.reduce((most, task) => Math.max(most, gainForSpace(task, plan.tree)), 0),
      );
      if (tasks.some((task) => task.kind === "drop")) dropping.add(compaction);
    }
    ready.sort((a, b) => (gains.get(b) ?? 0) - (gains.get(a) ?? 0));
    await pass(
      ready.filter((each) => dropping.has(each)),
      "drops",
    );
    await pass(
      ready.filter(({ stage }) => stage !== "finished"),
      "fitting",
    );
  } else {
    await pass(ready, "all");
  }
  for (let before = -1; before < tasksDone() && waiting().length > 0; ) {
    before = tasksDone();
    await pass(waiting(), "trying");
  }
}
