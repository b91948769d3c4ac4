import type { Task } from "../../../model/plan.ts";
import { sortedRuns } from "../../../model/runs.ts";
import type { Settings } from "../../../model/settings.ts";
import { compare, type Span } from "../../../model/span.ts";
import { totalBytes } from "../../../model/tree.ts";
import type { FileMeta } from "../metadata/file-meta.ts";
import { isForeign, metaOf, type RegionTree } from "../metadata/region.ts";
import { mergeModeOf } from "../metadata/table-options.ts";

/** One commit of a merge that moves along the time axis. */
export interface Step {
  /** The times whose rows it merges. */
  readonly slice: Span<bigint>;
  readonly inputs: readonly FileMeta[];
  /** Inputs with nothing beyond the slice. */
  readonly released: readonly FileMeta[];
  /** Inputs that stay, although some of their rows are now in the output too. */
  readonly halfConsumed: readonly FileMeta[];
}

/**
 * A step ends once a fragment's worth of bytes and about one file of each run can go.
 * A file is read once per step that it spans, so shorter steps would buy little space with much reading.
 */
export function releaseSteps(inputs: readonly FileMeta[], fragmentBytes: number): Step[] {
  const runs = sortedRuns(inputs, (meta) => meta.time).length;
  const byEnd = inputs.toSorted((a, b) => compare(a.time.max, b.time.max));
  const steps: Step[] = [];
  let min = inputs.reduce((least, { time }) => (time.min < least ? time.min : least), inputs[0].time.min);
  let first = 0;
  let bytes = 0;
  for (const [i, { time, bytes: size }] of byEnd.entries()) {
    bytes += size;
    const enough = bytes >= fragmentBytes && i + 1 - first >= runs;
    if (i + 1 < byEnd.length && (!enough || byEnd[i + 1].time.max === time.max)) continue;
    const released = byEnd.slice(first, i + 1);
    const halfConsumed = byEnd.slice(i + 1).filter((meta) => meta.time.min <= time.max);
    steps.push({ slice: { min, max: time.max }, inputs: [...released, ...halfConsumed], released, halfConsumed });
    min = time.max + 1n;
    first = i + 1;
    bytes = 0;
  }
  return steps;
}

/**
 * `Engine.peakInSteps`. In append mode the rows of a half-consumed input would show twice. Each step leaves a file,
 * so inputs that are one sorted run already would only be rewritten as they are.
 */
export function peakInSteps({ region }: RegionTree, task: Task, settings: Settings): number | undefined {
  if (task.kind !== "merge" || task.rollsUp || mergeModeOf(settings) === "append") return undefined;
  const inputs = task.inputs.map((file) => metaOf(region, file.id));
  if (inputs.some((meta) => isForeign(region, meta))) return undefined;
  if (sortedRuns(inputs, (meta) => meta.time).length < 2) return undefined;
  const steps = releaseSteps(inputs, task.output.stepBytes ?? 0);
  return steps.reduce((most, step) => Math.max(most, totalBytes(step.inputs)), 0);
}
