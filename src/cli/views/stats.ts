import type { TreeStats } from "../../compaction/stats.ts";
import { sumOf } from "../../model/collections.ts";
import { counted, showSize } from "../../model/units.ts";
import { isGuess, stallRatioOf } from "../../operations/measures.ts";
import {
  type Block,
  type ColumnOf,
  dim,
  indented,
  line,
  sections,
  styled,
  type Text,
  table,
} from "../terminal/blocks.ts";
import { alarmOf, gaugeColumns, showRatio } from "./bars.ts";
import { firstOf, MOST_ROWS } from "./lists.ts";
import { heading, numberColumn, optional, sizeColumn, treeColumn } from "./trees.ts";

function showStall(fullness: number): Text {
  return styled(alarmOf(fullness), `${Math.round(100 * fullness)}%`);
}

const COLUMNS: readonly ColumnOf<TreeStats>[] = [
  treeColumn((stats) => stats.tree),
  numberColumn("FILES", (stats) => stats.files),
  sizeColumn("SIZE", (stats) => stats.bytes),
  numberColumn("RUNS", (stats) => stats.runs),
  optional(numberColumn("READ\nAMP", (stats) => stats.readAmplification)),
  optional({
    title: "SPACE\nAMP",
    align: "right",
    cell: (stats: TreeStats): string => stats.spaceAmplification.toFixed(1) + (isGuess(stats) ? "?" : ""),
  }),
  numberColumn("TASKS", (stats) => stats.pendingTasks),
  sizeColumn("PENDING", (stats) => stats.pendingBytes),
  optional(numberColumn("SCORE", (stats) => stats.score, showRatio)),
  optional(numberColumn("STALL", stallRatioOf, showStall)),
  optional(numberColumn("TOMB-\nSTONES", (stats) => stats.tombstones || undefined)),
  optional(sizeColumn("RECLAIM-\nABLE", (stats) => stats.reclaimableBytes || undefined)),
  optional(numberColumn("ROWS", (stats) => stats.rows)),
  optional(sizeColumn("LOGS", (stats) => stats.logBytes || undefined)),
  optional(sizeColumn("BLOBS", (stats) => stats.blobBytes || undefined)),
  optional(sizeColumn("BLOB\nGARBAGE", (stats) => stats.blobGarbageBytes || undefined)),
];

/** The tree that is nearest to a stall, or with `all` every tree that has such limits. */
function viewStalls(trees: readonly TreeStats[], all: boolean): Block[][] {
  const ranked = trees
    .filter(({ stalls }) => stalls.length > 0)
    .sort((a, b) => (stallRatioOf(b) ?? 0) - (stallRatioOf(a) ?? 0));
  return ranked
    .slice(0, all ? undefined : 1)
    .map(({ tree, stalls }, i) => [
      heading(tree, ...(i === 0 && ranked.length > 1 ? ["the nearest to a stall"] : [])),
      indented([table(stalls, gaugeColumns("WRITE STALL"))]),
    ]);
}

export function viewStats(trees: readonly TreeStats[], all: boolean): Block[] {
  if (trees.length === 0) return [];
  const { shown, rest } = firstOf(trees, MOST_ROWS, all, "tree");
  const total = (figure: "files" | "bytes" | "pendingTasks" | "pendingBytes" | "reclaimableBytes"): number =>
    sumOf(trees, (stats) => stats[figure]);
  const summary =
    `${counted(trees.length, "tree")}, ${counted(total("files"), "file")}, ${showSize(total("bytes"))}. ` +
    `Pending: ${counted(total("pendingTasks"), "task")}, ${showSize(total("pendingBytes"))}. ` +
    `Reclaimable: ${showSize(total("reclaimableBytes"))}.`;
  const legend =
    "READ AMP is the most files that cover one point. SPACE AMP is the size over what a full merge would likely leave." +
    (shown.some(isGuess) ? " With ? no keys were sampled, and all overlap counts as overwrites." : "");
  const stall = trees.some(({ stalls }) => stalls.length > 0)
    ? " At a STALL of 100% the engine slows or stops writes."
    : "";
  return sections([
    [{ ...table(shown, COLUMNS), namesDropped: true }, ...rest],
    ...viewStalls(trees, all),
    [line(summary), line(dim(legend + stall))],
  ]);
}
