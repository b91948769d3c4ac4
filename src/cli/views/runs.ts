import type { Picture } from "../../compaction/planner.ts";

import type { Group } from "../../model/plan.ts";
import { hull, type Key } from "../../model/span.ts";
import { axisOf, type SstFile, timeOf, totalBytes } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { identityOf, idsOf, namesOf } from "../../operations/names.ts";
import {
  type Block,
  type ColumnOf,
  type Drawing,
  dim,
  indented,
  line,
  sections,
  type Text,
} from "../terminal/blocks.ts";
import { axisOver, barOf, ruler } from "./bars.ts";
import { shortIdsOf, showEnds, showKey } from "./files.ts";
import { firstOf, shortTable } from "./lists.ts";
import { labelsOf } from "./remarks.ts";
import { heading, numberColumn, optional, showFiles, sizeColumn, textColumn } from "./trees.ts";

export interface TreeRuns extends Picture {
  readonly strategy: string;
}

export function runsJson({ tree, strategy, groups }: TreeRuns): object {
  return { ...identityOf(tree), strategy, groups: groups.map(({ label, runs }) => ({ label, runs: runs.map(idsOf) })) };
}

interface Row {
  readonly group: Group;
  readonly label: string;
  /** The files of one sorted run if `single`, or else of all the group's runs that get no row of their own. */
  readonly files: readonly SstFile[];
  readonly numbers: string;
  readonly single: boolean;
}

const MOST_TREES = 12;
const MOST_RUNS_IN_GROUP = 12;
/** With more windows than this, a shared axis leaves each too little room. */
const MOST_WINDOWS_ON_ONE_AXIS = 6;

function rowsOf(group: Group, all: boolean): Row[] {
  const { shown } = firstOf(group.runs, MOST_RUNS_IN_GROUP, all, "run");
  const rows = shown.map((files, i) => ({
    group,
    label: i === 0 ? group.label : "",
    files,
    numbers: `${i + 1}`,
    single: true,
  }));
  if (shown.length === group.runs.length) return rows;
  const numbers = `${shown.length + 1}-${group.runs.length}`;
  return [...rows, { group, label: "", files: group.runs.slice(shown.length).flat(), numbers, single: false }];
}

function barColumn({ tree, groups }: TreeRuns): ColumnOf<Row>[] {
  const spanOf = axisOf(tree);
  if (!spanOf) return [];

  const show = (key: Key): string =>
    tree.layout === "tiers" && typeof key === "bigint" ? `token ${Number(key).toPrecision(3)}` : showKey(tree, key);
  const shared = axisOver(tree.files.map(spanOf));
  const [start, end] =
    tree.layout === "windows" ? showEnds(hull(tree.files.map(timeOf))) : [show(shared.min), show(shared.max)];
  const zoomed =
    tree.layout === "windows" && groups.length > MOST_WINDOWS_ON_ONE_AXIS && groups.every((group) => group.time);
  const cell = ({ group, files, single }: Row): Drawing | Text => {
    if (!single) return dim("--all draws them");
    const axis = zoomed && group.time ? axisOver([group.time]) : shared;
    return barOf(files.map(spanOf), axis, group.runs.length > 1 ? "yellow" : "green");
  };
  return [{ title: zoomed ? ruler("window start", "window end") : ruler(start, end), cell }];
}

function groupTitle(groups: readonly Group[]): string {
  if (groups.some((group) => group.time)) return "WINDOW";
  return groups.every((group) => /^L\d+$/.test(group.label)) ? "LEVEL" : "GROUP";
}

function viewTree(runs: TreeRuns, all: boolean): Block[] {
  const { tree, strategy, groups, shape } = runs;
  const inWindows = groups.length > 1 && groups.some((group) => group.time);
  const count = counted(shape.runs, "sorted run") + (inWindows ? " in the worst window" : "");
  const title = heading(tree, strategy, showFiles(tree.files), count);

  const shortId = shortIdsOf(tree);
  const columns: ColumnOf<Row>[] = [
    textColumn(groupTitle(groups), (row) => row.label, "cut"),
    { ...textColumn("RUN", (row) => row.numbers), align: "right" },
    numberColumn("FILES", (row) => row.files.length),
    sizeColumn("SIZE", (row) => totalBytes(row.files)),
    ...barColumn(runs),
    optional(textColumn("IDS", (row) => namesOf(row.files.map(shortId), all))),
  ];
  return [
    title,
    indented(
      shortTable(
        groups.flatMap((group) => rowsOf(group, all)),
        columns,
        all,
        "row",
      ),
    ),
  ];
}

export function viewRuns(trees: readonly TreeRuns[], all: boolean): Block[] {
  const empty = trees.flatMap(({ tree }) => (tree.files.length === 0 ? [tree] : []));
  const deepestFirst = trees.filter(({ tree }) => tree.files.length > 0).sort((a, b) => b.shape.runs - a.shape.runs);
  const { shown, rest } = firstOf(deepestFirst, MOST_TREES, all, "tree");
  const noFiles = empty.length > 0 ? [line(`No files in ${labelsOf(empty, all)}.`)] : [];
  const drawn = shown.some(({ tree }) => axisOf(tree));
  const legend = line(dim("A bar is one sorted run: files (█▒) that do not overlap. Fewer runs read faster."));
  return sections([...shown.map((runs) => viewTree(runs, all)), [...rest, ...noFiles], drawn ? [legend] : []]);
}
