import { counted, showCount, showDuration, showSize } from "../../model/units.ts";
import { stalledShare } from "../../simulation/recommendation.ts";
import type { Outcome, Parameter, Simulation } from "../../simulation/result.ts";
import {
  type Block,
  bold,
  type ColumnOf,
  dim,
  indented,
  labelled,
  line,
  sections,
  styled,
  table,
  verbatim,
} from "../terminal/blocks.ts";
import { firstOf } from "./lists.ts";

const MOST_TRACED = 60;

function figure(title: string, cell: (outcome: Outcome) => string | undefined): ColumnOf<Outcome> {
  return { title, align: "right", cell };
}

function showStall(outcome: Outcome): string {
  const percent = 100 * stalledShare(outcome);
  return percent === 0
    ? "0"
    : `${showDuration(outcome.stalledSeconds).split(" ", 2).join(" ")} (${percent.toFixed(percent < 10 ? 1 : 0)}%)`;
}

function viewOutcomes({ outcomes, recommendation }: Simulation): Block[] {
  const name = ({ label, baseline }: Outcome): string => (baseline ? `${label} *` : label);
  const rows = table(outcomes, [
    {
      title: "STRATEGY",
      fit: "wrap",
      cell: (outcome) => (outcome.label === recommendation.label ? bold(name(outcome)) : name(outcome)),
    },
    figure("WRITE\nAMP", (outcome) => outcome.writeAmplification.toFixed(2)),
    figure("READ\nAMP", (outcome) => outcome.readAmplification.toFixed(2)),
    figure("SPACE\nAMP", (outcome) => outcome.spaceAmplification.toFixed(2)),
    figure("PEAK\nDISK", (outcome) => showSize(outcome.peakDiskBytes)),
    figure("FILES", (outcome) => showCount(outcome.files)),
    { ...figure("MERGES", (outcome) => showCount(outcome.merges)), fit: "drop" },
    figure("STALLED", showStall),
  ]);
  return outcomes.some((outcome) => outcome.baseline)
    ? [rows, line(dim("* A textbook baseline, for comparison only."))]
    : [rows];
}

function viewWorkload({ start, workload }: Simulation): Block[] {
  const title = start
    ? line(
        bold("Workload"),
        `, going on from ${start.name} (${start.engine}, ${counted(start.files, "file")}, ${showSize(start.bytes)})`,
      )
    : line(bold("Workload"), ", from an empty tree");
  const columns: ColumnOf<Parameter>[] = [
    { cell: ({ name }) => `--${name}` },
    { cell: ({ value }) => value },
    { fit: "wrap", cell: ({ source }) => dim(source) },
  ];
  const given = workload.filter(({ source }) => source !== "default");
  const defaults = workload.filter(({ source, value }) => source === "default" && !/^0[%s]?$/.test(value));
  const rest = labelled(dim("Defaults: "), defaults.map(({ name, value }) => `${name} ${value}`).join(", "));
  return [
    title,
    indented([...(given.length > 0 ? [table(given, columns)] : []), ...(defaults.length > 0 ? [rest] : [])]),
  ];
}

function viewTrace({ label, trace }: Outcome, all: boolean): Block[] {
  if (!trace) return [];
  const list = (title: string, noun: string, sizes: readonly number[]): Block => {
    const { shown } = firstOf(sizes, MOST_TRACED, all, noun);
    const more =
      shown.length < sizes.length ? `, and ${showCount(sizes.length - shown.length)} more (--all lists them)` : "";
    return labelled(dim(title), shown.map(showSize).join(", ") || "none", more);
  };
  const outputs = trace.merges.map((merge) => merge.outputBytes);
  return [
    line(bold(label)),
    indented([list("Merges wrote: ", "merge", outputs), list("Files left:   ", "file", trace.fileBytes)]),
  ];
}

export function viewSimulation(simulation: Simulation, all: boolean): Block[] {
  const { label, reason, setting } = simulation.recommendation;
  return sections([
    viewWorkload(simulation),
    viewOutcomes(simulation),
    ...simulation.outcomes.map((outcome) => viewTrace(outcome, all)),
    simulation.notes.map((note) => line(note)),
    [line(bold(label ? `Recommended: ${label}.` : "No recommendation."), ` ${reason}`)],
    setting
      ? [line(`To set it, ${setting.place}:`), indented(setting.lines.map((text) => verbatim(styled("cyan", text))))]
      : [],
  ]);
}
