// What `plan` says of one tree, and its JSON.

import type { Gain, MajorGain } from "../compaction/gain.ts";
import type { PlannedTask, TreePlan } from "../compaction/planner.ts";
import type { Fit } from "../compaction/space.ts";
import { sumOf } from "../model/collections.ts";
import type { HeldBack, Refusal } from "../model/plan.ts";
import type { Shape } from "../model/shape.ts";
import { type StrayFile, totalBytes } from "../model/tree.ts";
import { identityOf, idsOf, type TreeIdentity } from "./names.ts";
import type { HeldBackFile, PlannedTree, RefusedTask, TaskSummary } from "./results.ts";

export interface Forecast {
  readonly plan: TreePlan;
  readonly before: Shape;
  readonly after: Shape;
  /** lsmctl never writes to trees of this engine. */
  readonly planOnly: boolean;
  /** The unreferenced files, if `--remove-orphans` was given. */
  readonly orphans: readonly StrayFile[];
  /** Absent with `planOnly`. */
  readonly fit?: Fit;
  readonly onlineCommand?: string;
  /** Of the tasks, without the orphans. */
  readonly gain: Gain;
  readonly major?: MajorGain;
}

/** Batches of the engine's own commands. Those of one batch may run at the same time. */
export type Schedule = readonly (readonly { readonly tree: TreeIdentity; readonly command: string }[])[];

export type Cost = Pick<PlannedTask, "bytesRead" | "bytesWritten" | "bytesFreed" | "peakBytes">;

export function hasWork({ plan, orphans }: Forecast): boolean {
  return plan.tasks.length + plan.refusals.length + orphans.length > 0;
}

/** The peak is that of the largest task, since `compact` runs tasks side by side only while the disk has room. */
export function costOf(forecasts: readonly Forecast[]): Cost {
  const tasks = forecasts.flatMap(({ plan }) => plan.tasks);
  return {
    bytesRead: sumOf(tasks, (task) => task.bytesRead),
    bytesWritten: sumOf(tasks, (task) => task.bytesWritten),
    bytesFreed: sumOf(tasks, (task) => task.bytesFreed) + sumOf(forecasts, ({ orphans }) => totalBytes(orphans)),
    peakBytes: tasks.reduce((peak, task) => Math.max(peak, task.peakBytes), 0),
  };
}

export function likelyFreed(forecasts: readonly Forecast[]): number {
  return sumOf(forecasts, ({ gain, orphans }) => gain.bytes + totalBytes(orphans));
}

export function taskJson(task: PlannedTask): TaskSummary {
  return {
    kind: task.kind,
    inputs: idsOf(task.inputs),
    reason: task.reason,
    rule: task.rule,
    group: task.group,
    output: task.output,
    outputs: task.outputs.map(({ level, bytes }) => ({ level, bytes })),
    bytesRead: task.bytesRead,
    bytesWritten: task.bytesWritten,
    bytesFreed: task.bytesFreed,
    peakBytes: task.peakBytes,
    details: task.details,
    rolledUp: task.rolledUp,
    cannotExecute: task.cannotExecute,
    command: task.ownCommand,
  };
}

export function refusalJson({ task, failure: { message, nextStep } }: Refusal): RefusedTask {
  return { kind: task.kind, inputs: idsOf(task.inputs), reason: task.reason, message, nextStep };
}

export function heldBackJson({ file, blockers }: HeldBack): HeldBackFile {
  return { id: file.id, bytes: file.bytes, blockers: idsOf(blockers) };
}

export function forecastJson(forecast: Forecast): PlannedTree {
  const { plan, before, after, orphans, fit } = forecast;
  const { cannotWrite } = plan;
  return {
    ...identityOf(plan.tree),
    strategy: plan.strategy.name,
    tasks: plan.tasks.map(taskJson),
    ...costOf([forecast]),
    bytesFreedLikely: likelyFreed([forecast]),
    estimatedFrom: forecast.gain.basis,
    major: forecast.major,
    fits: fit?.fits,
    shortBytes: fit && Math.max(0, fit.neededBytes - fit.freeBytes),
    before,
    after,
    options: plan.options,
    windowSeconds: plan.windowSeconds,
    score: plan.score,
    triggers: plan.triggers ?? [],
    stalls: plan.stalls ?? [],
    notes: plan.notes ?? [],
    orphans,
    heldBack: (plan.heldBack ?? []).map(heldBackJson),
    refusals: plan.refusals.map(refusalJson),
    onlineCommand: forecast.onlineCommand,
    cannotCompact: cannotWrite && { message: cannotWrite.message, nextStep: cannotWrite.nextStep },
  };
}
