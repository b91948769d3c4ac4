import { damaged, type Failure, refused } from "../../../model/errors.ts";
import type { Task } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import type { Admission } from "../../engine.ts";
import type { FamilyTree } from "../metadata/family-tree.ts";
import { GC_SAFE_POINT, isForced, LOGICAL_BITS } from "../options.ts";
import { admitTasks, collectsGarbage } from "./admit.ts";
import { undescribedFamily } from "./unknowns.ts";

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
  const own =
    tree.obstacles.find(({ forcible }) => !(forcible && isForced(settings)))?.failure ??
    undescribedFamily(tree, settings);
  if (own || !collectsGarbage(tree, settings)) return own;
  const values = refusalOf(tree.defaultFamily(), settings);
  if (values?.kind !== "refused") return values;
  return refused(
    `${values.message}, and --gc-safe-point has to rewrite the default family`,
    `Leave out --gc-safe-point, or see to that family first. ${values.nextStep}`,
  );
}

export function admit(tree: FamilyTree, tasks: readonly Task[], settings: Settings): Admission {
  // Garbage collection also rewrites the default family, where two tasks could meet.
  const serial = collectsGarbage(tree, settings);
  return { ...admitTasks(tree, tasks, settings), cannotWrite: refusalOf(tree, settings), serial };
}
