import { asFailure } from "../../model/errors.ts";
import type { Flags } from "../../model/settings.ts";
import { printable } from "../../model/text.ts";
import type { HistoryEvent, Tree } from "../../model/tree.ts";
import { showCount, showDuration, showSize } from "../../model/units.ts";
import type { Sample, Simulation } from "../../simulation/result.ts";
import { simulate } from "../../simulation/simulate.ts";
import { STRATEGIES } from "../../strategies/registry.ts";
import { showRatio } from "../views/bars.ts";
import type { SimulationData } from "./data.ts";

/** Both are limited because a simulation takes time in proportion to flushes times files. */
const FLUSHES = 200;
const MOST_FILES = 2000;
const CURVES: readonly [title: string, measure: keyof Sample][] = [
  ["Write amplification", "writeAmplification"],
  ["Read amplification", "readAmplification"],
  ["Space amplification", "spaceAmplification"],
  ["Files", "files"],
];

function dataOf({ outcomes, recommendation, workload, notes }: Simulation): SimulationData {
  const { label, reason, setting } = recommendation;
  return {
    advice: printable([label ? `Recommended: ${label}.` : "", reason, ...notes].join(" ").trim()),
    setting: setting && { place: setting.place, lines: setting.lines.map(printable) },
    workload: workload.map(({ name, value, source }) => [name, printable(`${value} (${source})`)]),
    headings: ["Strategy", "Write amp.", "Read amp.", "Space amp.", "Peak disk", "Files", "Stalled"],
    rows: outcomes.map((outcome) => [
      outcome.label,
      ...[outcome.writeAmplification, outcome.readAmplification, outcome.spaceAmplification].map(showRatio),
      showSize(outcome.peakDiskBytes),
      showCount(outcome.files),
      showDuration(outcome.stalledSeconds),
    ]),
    flushes: outcomes[0]?.curve.map((sample) => sample.flush) ?? [],
    curves: CURVES.map(([title, measure]) => ({
      title,
      lines: outcomes.map(({ curve }) => curve.map((sample) => Number(sample[measure].toFixed(2)))),
    })),
  };
}

/** The strategies side by side from this tree onwards, or why they are not shown. */
export function simulationData(
  tree: Tree,
  history: readonly HistoryEvent[] | undefined,
  flags: Flags,
): SimulationData | string {
  if (tree.files.length > MOST_FILES)
    return `Trees of over ${showCount(MOST_FILES)} files are not simulated here. Run lsmctl simulate on this one.`;
  const isTuning = (name: string): boolean =>
    STRATEGIES.some(({ options }) => options.some((spec) => spec.name === name));
  const tuning = Object.fromEntries(Object.entries(flags).filter(([name]) => isTuning(name)));
  try {
    return dataOf(simulate({ flags: { ...tuning, flushes: String(FLUSHES) }, start: { tree, history } }));
  } catch (error) {
    const failure = asFailure(error);
    if (!failure) throw error;
    return printable(`It cannot be simulated: ${failure.message}.`);
  }
}
