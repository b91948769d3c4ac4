import { type PlannedTask, pictureAfter, pictureOf, type TreePlan } from "../../compaction/planner.ts";
import type { TreeStats } from "../../compaction/stats.ts";
import type { Gauge } from "../../model/plan.ts";
import type { Shape } from "../../model/shape.ts";
import { printable } from "../../model/text.ts";
import { secondsToNanos } from "../../model/time.ts";
import type { HistoryEvent } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import { fullnessOf, MEASURES } from "../../operations/measures.ts";
import { labelOf } from "../../operations/names.ts";
import { SHOW_BY_UNIT, showRatio } from "../views/bars.ts";
import { showSecond } from "../views/files.ts";
import type { TreeHistory } from "../views/history.ts";
import { showFiles, showPath } from "../views/trees.ts";
import type { EventData, Fact, Figure, GaugeData, TaskData, TreeData } from "./data.ts";
import { Drawing } from "./drawing.ts";

/** The measures that the page shows, in its order. */
const FIGURE_LABELS: Readonly<Record<string, string>> = {
  files: "Files",
  bytes: "Size",
  rows: "Rows",
  tombstones: "Tombstones",
  runs: "Sorted runs",
  readAmplification: "Read amp.",
  spaceAmplification: "Space amp.",
  pendingBytes: "Pending",
  reclaimableBytes: "Reclaimable",
  score: "Score",
};

function figuresOf(stats: TreeStats, after: Shape): Figure[] {
  return Object.entries(FIGURE_LABELS).flatMap(([name, label]): Figure[] => {
    const measure = MEASURES.find((known) => known.name === name);
    const value = measure?.of(stats);
    if (!measure || value === undefined) return [];
    const show = SHOW_BY_UNIT[measure.unit];
    const text = show(value);
    const later = show(measure.of({ ...stats, ...after }) ?? value);
    return [{ label, meaning: measure.meaning, value, text, after: later === text ? undefined : later }];
  });
}

function gaugeOf(gauge: Gauge): GaugeData {
  const show = SHOW_BY_UNIT[gauge.unit];
  return {
    label: printable(gauge.label),
    text: `${show(gauge.value)} of ${show(gauge.limit)}`,
    fullness: fullnessOf(gauge),
  };
}

function printableFacts(facts: readonly Fact[]): Fact[] {
  return facts.map(([label, value]) => [printable(label), printable(value)]);
}

function notesOf({ tree, notes = [], refusals, heldBack = [] }: TreePlan): string[] {
  const { warnings = [], missing = [], unreferenced = [] } = tree;
  const all = [
    ...(missing.length > 0 ? [`Missing from disk: ${counted(missing.length, "live file")}.`] : []),
    ...(unreferenced.length > 0 ? [`Nothing refers to ${showFiles(unreferenced)}.`] : []),
    ...(heldBack.length > 0
      ? [
          `Held back by other files: ${showFiles(
            heldBack.map(({ file }) => file),
            "expired file",
          )}.`,
        ]
      : []),
    ...refusals.map(({ task, failure }) => `A ${task.kind} is refused: ${showPath(failure.message)}.`),
    ...warnings,
    ...notes,
  ];
  return [...new Set(all)].map(printable);
}

function taskOf(task: PlannedTask, drawing: Drawing): TaskData {
  const { kind, inputs, outputs, group, ownCommand } = task;
  const result =
    kind === "merge" ? ` → ${counted(outputs.length, "file")}` : kind === "move" ? ` → L${task.output.level}` : "";
  return {
    kind: kind === "flush" || kind === "shrink" ? "merge" : kind,
    summary: printable(`${showFiles(inputs)}${result}${group ? ` · ${group}` : ""}`),
    reason: printable(task.reason),
    inputs: drawing.placesOf(inputs),
    outputs: drawing.placesOf(outputs),
    command: ownCommand && printable(ownCommand),
  };
}

function eventOf({ kind, version, at, added, removed }: HistoryEvent, drawing: Drawing): EventData {
  const when = `version ${version}${at === undefined ? "" : `, ${showSecond(secondsToNanos(at))}`}`;
  return { kind, when, added: drawing.placesOf(added), removed: drawing.placesOf(removed) };
}

function summaryOf({ flushedBytes, compactedBytes, writeAmplification }: TreeHistory): string {
  const amplification =
    writeAmplification === undefined ? "" : `: a write amplification of ${showRatio(writeAmplification)}`;
  return `${showSize(flushedBytes)} flushed and ${showSize(compactedBytes)} rewritten${amplification}.`;
}

export function treeData(plan: TreePlan, stats: TreeStats, history: TreeHistory | undefined): TreeData {
  const { tree, tasks } = plan;
  const before = pictureOf(tree, plan.strategy, plan.settings);
  const after = tasks.length > 0 ? pictureAfter(plan) : undefined;
  const events = history?.events ?? [];
  const shown = [tree.files, tasks.flatMap((task) => task.outputs), events.flatMap((event) => event.added)].flat();
  const drawing = new Drawing(
    tree,
    shown,
    before.groups.some((group) => group.time),
  );
  return {
    name: printable(labelOf(tree)),
    engine: tree.engine,
    strategy: plan.strategy.name,
    figures: figuresOf(stats, (after ?? before).shape),
    facts: printableFacts([["path", showPath(tree.path)], ...Object.entries(tree.details ?? {})]),
    options: printableFacts(
      Object.entries({ ...tree.options, ...plan.options }).map(([name, { value, source }]) => [
        name,
        `${value} (${source})`,
      ]),
    ),
    notes: notesOf(plan),
    gauges: [...stats.triggers, ...stats.stalls].map(gaugeOf),
    axis: drawing.axis,
    files: drawing.files,
    before: drawing.groupsOf(before.groups),
    after: drawing.groupsOf(after?.groups ?? []),
    tasks: tasks.map((task) => taskOf(task, drawing)),
    history: history?.events.length
      ? { summary: summaryOf(history), events: events.map((event) => eventOf(event, drawing)) }
      : undefined,
  };
}
