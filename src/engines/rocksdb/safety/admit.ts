import { groupBy } from "../../../model/collections.ts";
import { damaged, Failure, refused } from "../../../model/errors.ts";
import type { Refusal, Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { counted } from "../../../model/units.ts";
import type { Admission, Request } from "../../engine.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { FLUSH, GC_SAFE_POINT, isForced, LOGICAL_BITS } from "../options.ts";
import { type FileTask, firstCollisions } from "./collisions.ts";
import { collectsGarbage, Gate } from "./gate.ts";
import { obstacleTo, obstacleToRescue } from "./obstacles.ts";
import { undescribedFamily } from "./unknowns.ts";
import { flushTask, obstacleToFlush, shrinkTask } from "./upkeep.ts";

/** Why a family must not be written to under these flags. */
function refusalOf(tree: FamilyTree, settings: Settings): Failure | undefined {
  const safePoint = settings.flag(GC_SAFE_POINT);
  if (safePoint !== undefined && tree.engine !== "tikv") {
    return refused(
      `${tree.path} is not a TiKV database, so it has no versions to collect`,
      "Leave out --gc-safe-point.",
    );
  }
  if (safePoint !== undefined && Number(safePoint >> LOGICAL_BITS) > settings.now * 1000) {
    return refused(
      `the safe point ${safePoint} is in the future`,
      "Give the one that `pd-ctl service-gc-safepoint` shows.",
    );
  }
  if (tree.missing?.length) return damaged(`${tree.path}: the live file ${tree.missing[0]} is missing`);
  const own = obstacleTo(tree, isForced(settings)) ?? undescribedFamily(tree, settings);
  if (own || !collectsGarbage(tree, settings)) return own;
  const values = refusalOf(tree.defaultFamily(), settings);
  if (values?.kind !== "refused") return values;
  return refused(
    `${values.message}, and --gc-safe-point has to rewrite the default family`,
    `Leave out --gc-safe-point, or see to that family first. ${values.nextStep}`,
  );
}

/** The moves of a round that keep a task of their own. */
const MOST_LONE_MOVES = 10;

/**
 * A move costs nothing but its commit, which writes a whole MANIFEST. So further ones of one rule and route share it.
 */
function joinMoves(tasks: readonly FileTask[]): FileTask[] {
  const further = tasks.filter((task) => task.kind === "move").slice(MOST_LONE_MOVES);
  const routes = groupBy(further, ({ rule, inputs, output }) => `${rule} ${inputs[0].level} ${output.level}`);
  const joined = new Map<FileTask, FileTask[]>(further.map((task) => [task, []]));
  for (const moves of routes.values()) {
    const first = moves[0];
    const others = moves.length - 1;
    const reason = `${first.reason} The same commit makes ${counted(others, "more move")} by this rule.`;
    joined.set(first, [others > 0 ? { ...first, inputs: moves.flatMap((move) => move.inputs), reason } : first]);
  }
  return tasks.flatMap((task) => joined.get(task) ?? task);
}

/** The tasks that come out are safe in any order, at the same time, and whichever of them are left out. */
export function admitTasks(tree: FamilyTree, proposed: readonly Task[], settings: Settings): Admission {
  const gate = new Gate(tree, settings);
  const refusals: Refusal[] = [];
  const attempt = (task: Task, makeSafe: () => FileTask | undefined): FileTask | undefined => {
    try {
      return makeSafe();
    } catch (error) {
      if (!(error instanceof Failure) || error.kind === "usage") throw error;
      refusals.push({ task, failure: error });
      return undefined;
    }
  };
  let tasks = proposed.flatMap((task) => attempt(task, () => gate.admit(task)) ?? []);
  for (let pairs = firstCollisions(tasks); pairs.size > 0; pairs = firstCollisions(tasks)) {
    const absorbed = new Set(pairs.values());
    tasks = tasks.flatMap((task) => {
      const later = pairs.get(task);
      return absorbed.has(task) ? [] : ((later && attempt(later, () => gate.fuse(task, later))) ?? task);
    });
  }
  return { tasks: joinMoves(tasks), refusals };
}

/** `Engine.admit`. */
export function admit(tree: FamilyTree, { tasks, isRescue }: Request, settings: Settings): Admission {
  if (isRescue) return { tasks: [], refusals: [], cannotWrite: obstacleToRescue(tree) };
  // Garbage collection also rewrites the default family, where two tasks could meet.
  const serial = collectsGarbage(tree, settings);
  const { database } = tree;
  const flushes = settings.flag(FLUSH);
  const cannotWrite =
    refusalOf(tree, settings) ??
    (flushes ? obstacleToFlush(database, settings, (other) => refusalOf(other, settings)) : undefined);
  const flush = flushes && flushTask(database);
  if (flush) return { tasks: [flush], refusals: [], cannotWrite };
  const admitted = admitTasks(tree, tasks, settings);
  const shrink = admitted.tasks.length === 0 && !cannotWrite && shrinkTask(database);
  return { ...admitted, ...(shrink && { tasks: [shrink] }), cannotWrite, serial };
}
