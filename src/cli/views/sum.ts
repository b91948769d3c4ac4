import { groupBy, sumOf } from "../../model/collections.ts";
import { showNumbers } from "../../model/parts.ts";
import { counted, showCount, showDuration, showSize } from "../../model/units.ts";
import type { Sum } from "../../operations/sum.ts";
import { type Block, bold, facts, line, sections } from "../terminal/blocks.ts";
import { describeBytes, describeRows } from "./compact.ts";
import { shortTable } from "./lists.ts";
import { numberColumn, sizeColumn } from "./trees.ts";

type PartRow = readonly [number: number, trees: Sum["trees"]];

const countTrees = (trees: Sum["trees"]): number => new Set(trees.map(({ name, path }) => `${path}\0${name}`)).size;

export function viewSum(sum: Sum, all: boolean): Block[] {
  const { parts, ledger, trees, seconds, tasksUncounted } = sum;
  const done = parts - sum.missing.length - sum.failed.length - sum.unfinished.length;
  const time = seconds < 60 ? `${seconds.toFixed(1)}s` : showDuration(Math.round(seconds));
  const kept = sumOf(trees, ({ keptBytes = 0 }) => keptBytes);
  const listed = (numbers: readonly number[], remark: string = ""): string | undefined =>
    numbers.length > 0 ? showNumbers(numbers) + remark : undefined;
  const columns = [
    numberColumn<PartRow>("PART", ([number]) => number, String),
    numberColumn<PartRow>("TREES", ([, own]) => countTrees(own)),
    numberColumn<PartRow>("TASKS", ([, own]) => sumOf(own, ({ tasksDone }) => tasksDone)),
    sizeColumn<PartRow>("IN", ([, own]) => sumOf(own, ({ bytesIn }) => bytesIn)),
    sizeColumn<PartRow>("OUT", ([, own]) => sumOf(own, ({ bytesOut }) => bytesOut)),
  ];
  return sections([
    shortTable([...groupBy(trees, ({ part }) => part)], columns, all, "part"),
    [
      line(bold(`${showCount(done)} of ${counted(parts, "part")} finished.`)),
      facts([
        ["tasks", `${showCount(sum.tasksDone)}; the slowest part took ${time}`],
        ["rows", describeRows(ledger)],
        ["files", `${showCount(ledger.filesIn)} in, ${showCount(ledger.filesOut)} out`],
        ["bytes", describeBytes(ledger, kept > 0)],
        ["kept", kept > 0 ? `${showSize(kept)}, until \`lsmctl prune\` frees it` : undefined],
        [
          "uncounted",
          tasksUncounted > 0 ? `${counted(tasksUncounted, "task")} done by attempts that left no result` : undefined,
        ],
        ["repeated", listed(sum.repeated, " (each attempt is counted once)")],
        ["missing", listed(sum.missing)],
        ["failed", listed(sum.failed)],
        ["unfinished", listed(sum.unfinished)],
        ["mismatched", listed(sum.mismatched)],
      ]),
    ],
  ]);
}
