import type { TreePlan } from "../../compaction/planner.ts";
import { sumOf } from "../../model/collections.ts";
import type { StoredOptions } from "../../model/settings.ts";
import type { Shape } from "../../model/shape.ts";
import { shellWord } from "../../model/text.ts";
import { counted, showCount, showSize } from "../../model/units.ts";
import { type Cost, costOf, type Forecast, hasWork, likelyFreed } from "../../operations/forecast.ts";
import type { Plans } from "../../operations/plan.ts";
import { isInBucket } from "../../storage/keys.ts";
import {
  type Block,
  bold,
  type ColumnOf,
  dim,
  facts,
  indented,
  line,
  sections,
  styled,
  type Text,
  table,
} from "../terminal/blocks.ts";
import { gaugeColumns } from "./bars.ts";
import { strayColumns } from "./files.ts";
import { shortTable } from "./lists.ts";
import { notableOptions, optionFacts } from "./options.ts";
import { labelsOf, viewRemarks } from "./remarks.ts";
import { viewHandOver, viewHeldBack, viewOnline, viewRefusals, viewTasks } from "./tasks.ts";
import {
  fitsInSections,
  heading,
  NARROW_DOWN,
  numberColumn,
  optional,
  showChange,
  showFiles,
  sizeColumn,
  textColumn,
  treeColumn,
} from "./trees.ts";

function describeGain(forecasts: readonly Forecast[], { bytesRead, bytesFreed }: Cost): string | false {
  const likely = likelyFreed(forecasts);
  if (bytesRead === 0 || likely === 0) return likely > 0 && `frees ${showSize(likely)}`;
  const isBlind = ({ gain, plan }: Forecast): boolean =>
    gain.basis === "metadata" && plan.tasks.some(({ kind }) => kind === "merge");
  const certain = bytesFreed > 0 && bytesFreed < likely ? ` (at least ${showSize(bytesFreed)})` : "";
  return `frees about ${showSize(likely)}${certain}${forecasts.some(isBlind) ? " and any overwritten rows" : ""}`;
}

function describeCost(forecasts: readonly Forecast[]): string {
  const cost = costOf(forecasts);
  const { bytesRead, bytesWritten, peakBytes } = cost;
  const rolledUp = sumOf(forecasts, ({ plan }) => sumOf(plan.tasks, (task) => task.rolledUp ?? 0));
  const parts = [
    rolledUp > 0 && `deletes ${counted(rolledUp, "row")} by --rollup`,
    bytesRead > 0 && `reads ${showSize(bytesRead)}`,
    bytesWritten > 0 ? `writes at most ${showSize(bytesWritten)}` : "rewrites nothing",
    describeGain(forecasts, cost),
    peakBytes > 0 && `peak scratch ${showSize(peakBytes)}`,
  ];
  return parts.filter(Boolean).join(", ");
}

function describeChange({ before, after }: Forecast): string {
  const change = (measure: keyof Shape): string => `${showCount(before[measure])} → ${showCount(after[measure])}`;
  return `files ${change("files")}, sorted runs ${change("runs")}, read amplification ${change("readAmplification")}`;
}

function optionLines(plan: TreePlan, above: TreePlan | undefined, all: boolean): [string, Text][] {
  const shownOf = ({ options, strategy }: TreePlan): StoredOptions =>
    all ? options : notableOptions(options, strategy.options);
  const shown = shownOf(plan);
  const lines = optionFacts(shown, above?.strategy === plan.strategy ? shownOf(above) : undefined);
  const hidden = Object.keys(plan.options).length - Object.keys(shown).length;
  if (hidden === 0) return lines;
  return [...lines, [lines.length > 0 ? "" : "options", dim(`${hidden} as by default (--all lists them)`)]];
}

function viewTree(forecast: Forecast, above: Forecast | undefined, all: boolean): Block[] {
  const { plan, orphans } = forecast;
  const { tree, tasks, triggers = [] } = plan;
  const idle = [line("Nothing to do."), table(triggers, gaugeColumns("TRIGGER"))];
  const summary = facts([
    ["cost", tasks.length + orphans.length > 0 ? describeCost([forecast]) : undefined],
    ["result", tasks.some((task) => !task.otherBytes) ? describeChange(forecast) : undefined],
    ...optionLines(plan, above?.plan, all),
  ]);
  const body = sections([
    hasWork(forecast) ? viewTasks(tree, tasks, all) : idle,
    shortTable(orphans, strayColumns("ORPHAN TO DELETE"), all, "file"),
    viewRefusals(plan.refusals, all),
    viewHeldBack(plan.heldBack ?? [], all),
    [summary],
  ]);
  return [heading(tree, plan.strategy.name, showFiles(tree.files)), indented(body)];
}

function viewOverview(forecasts: readonly Forecast[], all: boolean): Block[] {
  const rulesOf = ({ plan, orphans }: Forecast): string =>
    [...new Set(plan.tasks.map((task) => task.rule)), ...(orphans.length > 0 ? ["orphans"] : [])].join(", ");
  const change = (title: string, measure: keyof Shape): ColumnOf<Forecast> => ({
    ...textColumn(title, ({ before, after }) => showChange(before[measure], after[measure])),
    align: "right",
  });
  const columns: ColumnOf<Forecast>[] = [
    treeColumn(({ plan }) => plan.tree),
    numberColumn("TASKS", ({ plan }) => plan.tasks.length),
    numberColumn("REFUSED", ({ plan }) => plan.refusals.length || undefined),
    numberColumn("HELD BACK", ({ plan }) => plan.heldBack?.length || undefined),
    numberColumn("ROLLED UP", ({ plan }) => sumOf(plan.tasks, (task) => task.rolledUp ?? 0) || undefined),
    change("FILES", "files"),
    optional(change("RUNS", "runs")),
    sizeColumn("READS", (forecast) => costOf([forecast]).bytesRead || undefined),
    sizeColumn("FREES", (forecast) => likelyFreed([forecast]) || undefined),
    optional(textColumn("WHY", rulesOf)),
    optional(textColumn("STRATEGY", ({ plan }) => plan.strategy.name)),
    optional(textColumn("FIRST TASK", ({ plan }) => plan.tasks[0]?.reason)),
  ];
  return shortTable(forecasts, columns, all, "tree");
}

/** The strategies' notes, and what would stop `compact`. */
function viewCautions(forecasts: readonly Forecast[], all: boolean): Block[] {
  const notes = forecasts.flatMap(({ plan: { tree, notes = [] } }) => notes.map((message) => ({ tree, message })));
  const majors = forecasts.flatMap(({ plan: { tree }, major }) => {
    if (!major) return [];
    const { bytesRead, bytesFreedLikely, filesAfter } = major;
    const gain = `free about ${showSize(bytesFreedLikely)} and leave ${counted(filesAfter, "file")} at most`;
    return [{ tree, message: `\`--strategy major\` would read ${showSize(bytesRead)}, ${gain}.` }];
  });
  const obstacles = forecasts.flatMap((forecast) => {
    const { tree, cannotWrite } = forecast.plan;
    if (!cannotWrite || (cannotWrite.kind !== "damaged" && (forecast.planOnly || !hasWork(forecast)))) return [];
    return [{ tree, message: `\`compact\` would refuse: ${cannotWrite.message}`, nextStep: cannotWrite.nextStep }];
  });
  const shortages = forecasts.flatMap(({ plan: { tree, cannotWrite }, fit }) => {
    if (!fit || fit.fits || cannotWrite) return [];
    const message = `It may not fit: the largest task needs up to ${showSize(fit.neededBytes)}, and will find ${showSize(fit.freeBytes)} free.`;
    const nextStep = isInBucket(tree.path)
      ? "Give `compact` a --scratch-dir with that much room."
      : "`compact` tries it, and undoes it if the disk fills. With --scratch-dir it borrows another disk.";
    return [{ tree, message, nextStep }];
  });
  return [
    ...viewRemarks(dim("note:"), [...majors, ...notes], all, forecasts.length > 1),
    ...viewRemarks(styled("yellow", "warning:"), [...obstacles, ...shortages], all, forecasts.length > 1),
  ];
}

function viewTotal(forecasts: readonly Forecast[], savedAs?: string): Block[] {
  const busy = forecasts.filter(hasWork);
  const tasks = counted(
    sumOf(busy, ({ plan }) => plan.tasks.length),
    "task",
  );
  const runnable = busy.some(
    ({ plan, orphans }) => !plan.cannotWrite && (orphans.length > 0 || plan.tasks.some((task) => !task.cannotExecute)),
  );
  const next =
    savedAs === undefined
      ? "`lsmctl compact` with the same arguments"
      : `\`lsmctl compact --plan ${shellWord(savedAs)}\``;
  const total = line(
    bold(`${tasks} in ${showCount(busy.length)} of ${counted(forecasts.length, "tree")}`),
    `: ${describeCost(busy)}.`,
  );
  return [
    ...(forecasts.length > 1 && busy.length > 0 ? [total] : []),
    ...(savedAs === undefined ? [] : [line(`Saved as ${savedAs}.`)]),
    ...(busy.length > 0 && busy.every(({ planOnly }) => planOnly)
      ? [line(dim("This is a plan only: lsmctl has no data here that it could merge."))]
      : []),
    ...(runnable ? [line(dim(`Nothing has changed. To run it: ${next}.`))] : []),
  ];
}

export function viewPlans({ forecasts, schedule, savedAs, hint }: Plans, all: boolean): Block[] {
  if (forecasts.length === 0) return [];
  const notable = (forecast: Forecast): boolean =>
    fitsInSections(forecasts, all) || hasWork(forecast) || Boolean(forecast.plan.heldBack?.length);
  const shown = forecasts.filter(notable);
  const idle = forecasts.filter((forecast) => !notable(forecast)).map(({ plan }) => plan.tree);
  const leftToEngine = forecasts.flatMap(({ plan }) =>
    plan.tasks.filter((task) => all || plan.cannotWrite || task.cannotExecute),
  );
  const detailed = fitsInSections(shown, all);
  return sections([
    ...(detailed ? shown.map((forecast, i) => viewTree(forecast, shown[i - 1], all)) : [viewOverview(shown, all)]),
    [
      ...(idle.length > 0 ? [line(`Nothing to do in ${counted(idle.length, "tree")}: ${labelsOf(idle, all)}.`)] : []),
      ...(idle.length > 0 || !detailed ? [NARROW_DOWN] : []),
    ],
    viewCautions(forecasts, all),
    viewHandOver(leftToEngine, "For the engine to run", all, schedule),
    viewOnline(
      forecasts.flatMap(({ onlineCommand }) => onlineCommand ?? []),
      all,
    ),
    viewTotal(forecasts, savedAs),
    hint ? [line(hint)] : [],
  ]);
}
