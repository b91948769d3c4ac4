import { type PlannedTask, pictureAfter, pictureOf, type TreePlan } from "../../compaction/planner.ts";
import type { TreeStats } from "../../compaction/stats.ts";
import type { Gauge } from "../../model/plan.ts";
import type { Shape } from "../../model/shape.ts";
import { printable } from "../../model/text.ts";
import { secondsToNanos } from "../../model/time.ts";
import type { HistoryEvent } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import { fullnessOf, isGuess, MEASURES } from "../../operations/measures.ts";
import { labelOf } from "../../operations/names.ts";
import { SHOW_BY_UNIT, showRatio } from "../views/bars.ts";
import { showSecond } from "../views/files.ts";
import type { TreeHistory } from "../views/history.ts";
import { showFiles, showPath } from "../views/trees.ts";
import type { EventData, Fact, Figure, GaugeData, TaskData, TreeData } from "./data.ts";
import { Drawing } from "./drawing.ts";
import { plightsOf, troublesOf } from "./trouble.ts";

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

function figuresOf(stats: TreeStats, shape: Shape, freed: number): Figure[] {
  const bytes = Math.max(0, stats.bytes - freed);
  const sampled = Math.max(1, (stats.spaceAmplification * bytes) / (stats.bytes || 1));
  const fromOverlap = shape.files === stats.files && freed === 0 ? stats : shape;
  const after = {
    ...shape,
    bytes,
    spaceAmplification: stats.basis === "sample" ? sampled : fromOverlap.spaceAmplification,
  };
  return Object.entries(FIGURE_LABELS).flatMap(([name, label]): Figure[] => {
    const measure = MEASURES.find((known) => known.name === name);
    const value = measure?.of(stats);
    if (!measure || value === undefined) return [];
    const show = SHOW_BY_UNIT[measure.unit];
    const text = show(value);
    const later = show(measure.of({ ...stats, ...after }) ?? value);
    const guessed = name === "spaceAmplification" && isGuess(stats);
    const meaning = measure.meaning + (guessed ? ", if all overlap is overwrites: no keys were sampled" : "");
    return [{ label, meaning, value, text: guessed ? `${text}?` : text, after: later === text ? undefined : later }];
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

function notesOf({ tree: { warnings = [], unreferenced = [] }, notes = [] }: TreePlan): string[] {
  const orphans = unreferenced.length > 0 ? [`Nothing refers to ${showFiles(unreferenced)}.`] : [];
  return [...new Set([...orphans, ...warnings, ...notes])].map(printable);
}

function taskOf(task: PlannedTask, drawing: Drawing): TaskData {
  const { kind, inputs, outputs, group, ownCommand } = task;
  const result =
    kind === "merge" ? ` → ${counted(outputs.length, "file")}` : kind === "move" ? ` → L${task.output.level}` : "";
  return {
    kind: kind === "move" || kind === "drop" ? kind : "merge",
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

function summaryOf({ recordsFlushes, flushedBytes, compactedBytes, writeAmplification }: TreeHistory): string {
  if (!recordsFlushes) return `${showSize(compactedBytes)} rewritten. The node records no flushes.`;
  const amplification =
    writeAmplification === undefined ? "" : `: a write amplification of ${showRatio(writeAmplification)}`;
  return `${showSize(flushedBytes)} flushed and ${showSize(compactedBytes)} rewritten${amplification}.`;
}

/** `freed`: what the plan is likely to free. */
export function treeData(plan: TreePlan, stats: TreeStats, freed: number, history: TreeHistory | undefined): TreeData {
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
    figures: figuresOf(stats, (after ?? before).shape, freed),
    facts: printableFacts([["path", showPath(tree.path)], ...Object.entries(tree.details ?? {})]),
    options: printableFacts(
      Object.entries({ ...tree.options, ...plan.options }).map(([name, { value, source }]) => [
        name,
        `${value} (${source})`,
      ]),
    ),
    troubles: troublesOf(plan, stats),
    plights: plightsOf(plan, drawing),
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
