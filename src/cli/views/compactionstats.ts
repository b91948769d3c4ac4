import { sumOf } from "../../model/collections.ts";
import { counted, showDuration, showSize } from "../../model/units.ts";
import type { Activity } from "../../operations/compactionstats.ts";
import { labelNamesakes, type TreeIdentity } from "../../operations/names.ts";
import type { ActiveTask, PendingTree } from "../../operations/reading-results.ts";
import { type Block, bold, type ColumnOf, line, sections } from "../terminal/blocks.ts";
import { shortTable } from "./lists.ts";
import { numberColumn, optional, sizeColumn, textColumn, treeColumn } from "./trees.ts";

type NamedTask = ActiveTask & TreeIdentity;

const ACTIVE: readonly ColumnOf<NamedTask>[] = [
  numberColumn("PID", (task) => task.pid, String),
  treeColumn((task) => task),
  textColumn("TASK", ({ kind }) => (kind === "other" ? "between tasks" : kind)),
  sizeColumn("DONE", (task) => (task.totalBytes > 0 ? task.completedBytes : undefined)),
  sizeColumn("TOTAL", (task) => task.totalBytes || undefined),
  optional(
    numberColumn(
      "",
      (task) => (task.totalBytes > 0 ? task.completedBytes / task.totalBytes : undefined),
      (share) => `${Math.floor(100 * share)}%`,
    ),
  ),
  numberColumn(
    "RATE",
    (task) => task.bytesPerSecond || undefined,
    (rate) => `${showSize(rate)}/s`,
  ),
  numberColumn("ETA", (task) => task.etaSeconds ?? undefined, showDuration),
];

const PENDING: readonly ColumnOf<PendingTree>[] = [
  treeColumn((tree) => tree),
  optional(textColumn("STRATEGY", (tree) => tree.strategy)),
  numberColumn("TASKS", (tree) => tree.pendingTasks),
  sizeColumn("TO READ", (tree) => tree.pendingBytes),
  numberColumn("QUEUED IN PID", (tree) => tree.pid ?? undefined, String),
];

export function viewActivity({ active, trees }: Activity, all: boolean): Block[] {
  // Labels are added to copies, so that they stay out of the JSON.
  const tasks = active.map((task) => ({ ...task, name: task.tree }));
  const rows = trees.map((tree) => ({ ...tree }));
  labelNamesakes([...tasks, ...rows]);
  const pending = rows.filter((tree) => tree.pendingTasks > 0);
  const count = sumOf(pending, (tree) => tree.pendingTasks);
  const bytes = sumOf(pending, (tree) => tree.pendingBytes);
  return sections([
    tasks.length > 0
      ? [line(bold(`Running: ${counted(tasks.length, "task")}`)), ...shortTable(tasks, ACTIVE, all, "task")]
      : [line("No lsmctl task is running here.")],
    pending.length > 0
      ? [
          line(bold(`Pending: ${counted(count, "task")}, ${showSize(bytes)}`)),
          ...shortTable(pending, PENDING, all, "tree"),
        ]
      : [line("Nothing is pending.")],
  ]);
}
