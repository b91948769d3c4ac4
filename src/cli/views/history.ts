import { sumOf } from "../../model/collections.ts";
import { secondsToNanos } from "../../model/time.ts";
import { type HistoryEvent, type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import { identityOf, idsOf } from "../../operations/names.ts";
import { BLANK, type Block, bold, type ColumnOf, dim, indented, line, sections, table } from "../terminal/blocks.ts";
import { showRatio } from "./bars.ts";
import { showSecond } from "./files.ts";
import { firstOf, shortTable } from "./lists.ts";
import {
  fitsInSections,
  heading,
  NARROW_DOWN,
  numberColumn,
  optional,
  sizeColumn,
  textColumn,
  treeColumn,
} from "./trees.ts";

export interface TreeHistory {
  readonly tree: Tree;
  readonly events: readonly HistoryEvent[];
  /** If false, the flushes and drops are unknown, and `flushedBytes` is 0 for that reason. */
  readonly recordsFlushes: boolean;
  /** What flushes and ingestions wrote. */
  readonly flushedBytes: number;
  /** What compactions wrote. */
  readonly compactedBytes: number;
  /** Everything written over what was flushed. Absent when the history holds no flush. */
  readonly writeAmplification?: number;
}

const MOST_EVENTS = 40;

export function historyJson(history: TreeHistory): object {
  const { tree, events, recordsFlushes, flushedBytes, compactedBytes, writeAmplification } = history;
  return {
    ...identityOf(tree),
    recordsFlushes,
    flushedBytes,
    compactedBytes,
    writeAmplification: writeAmplification ?? null,
    events: events.map(({ kind, version, at = null, added, removed, totals }) => ({
      kind,
      version,
      at,
      removed: idsOf(removed),
      added: idsOf(added),
      bytesIn: totalBytes(removed),
      bytesOut: totalBytes(added),
      ...totals,
    })),
  };
}

function levelsOf(files: readonly SstFile[]): string {
  return [...new Set(files.map((file) => file.level))]
    .sort((a, b) => a - b)
    .map((level) => `L${level}`)
    .join("+");
}

function measured(files: readonly SstFile[], measure: (file: SstFile) => number | undefined): number | undefined {
  const known = files.length > 0 && files.every((file) => measure(file) !== undefined);
  return known ? sumOf(files, (file) => measure(file) ?? 0) : undefined;
}

const EVENT_COLUMNS: readonly ColumnOf<HistoryEvent>[] = [
  numberColumn("#", (event) => event.version, String),
  textColumn("TIME (UTC)", ({ at }) => (at === undefined ? undefined : showSecond(secondsToNanos(at)))),
  textColumn("EVENT", (event) => event.kind),
  textColumn("LEVELS", ({ removed, added }) => [removed, added].map(levelsOf).filter(Boolean).join(" → "), "cut"),
  {
    ...textColumn("FILES", ({ removed, added, totals }) =>
      totals ? undefined : `${removed.length > 0 ? `${removed.length} → ` : ""}${added.length}`,
    ),
    align: "right",
  },
  sizeColumn("IN", (event) => event.totals?.bytesIn ?? measured(event.removed, (file) => file.bytes)),
  sizeColumn("OUT", (event) => event.totals?.bytesOut ?? measured(event.added, (file) => file.bytes)),
  optional(numberColumn("ROWS IN", (event) => measured(event.removed, (file) => file.rows))),
  optional(numberColumn("ROWS OUT", (event) => measured(event.added, (file) => file.rows))),
];

function viewAmplification(history: TreeHistory): Block {
  const { events, recordsFlushes, flushedBytes, compactedBytes, writeAmplification } = history;
  const since = events[0].kind === "snapshot" ? "since the snapshot" : "so far";
  if (!recordsFlushes) return line("The node records no flushes, so the write amplification is unknown.");
  if (writeAmplification === undefined) return line(`No flush ${since}, so the write amplification is unknown.`);
  const terms = `${showSize(flushedBytes)} flushed, and ${showSize(compactedBytes)} written again by compactions`;
  return line(`Write amplification ${since}: `, bold(showRatio(writeAmplification)), ` (${terms}).`);
}

function viewTree(history: TreeHistory, all: boolean): Block[] {
  const { tree, events } = history;
  const title = heading(tree, counted(events.length, "event"));
  if (events.length === 0) return [title];
  const latest = firstOf(events.toReversed(), MOST_EVENTS, all, "event").shown.toReversed();
  const earlier = events.length - latest.length;
  const note = earlier > 0 ? [line(dim(`… ${counted(earlier, "earlier event")} (--all lists them)`))] : [];
  return [title, indented([...note, table(latest, EVENT_COLUMNS), BLANK, viewAmplification(history)])];
}

export function viewHistory(trees: readonly TreeHistory[], all: boolean): Block[] {
  if (fitsInSections(trees, all)) return sections(trees.map((history) => viewTree(history, all)));
  const count = (title: string, kind: HistoryEvent["kind"]): ColumnOf<TreeHistory> =>
    numberColumn(title, ({ events, recordsFlushes }) =>
      recordsFlushes || kind === "compaction" ? events.filter((event) => event.kind === kind).length : undefined,
    );
  const columns: ColumnOf<TreeHistory>[] = [
    treeColumn((history) => history.tree),
    count("FLUSHES", "flush"),
    count("COMPACTIONS", "compaction"),
    optional(count("DROPS", "drop")),
    sizeColumn("FLUSHED", (history) => (history.recordsFlushes ? history.flushedBytes : undefined)),
    optional(sizeColumn("REWRITTEN", (history) => history.compactedBytes)),
    numberColumn("WRITE AMP", (history) => history.writeAmplification, showRatio),
  ];
  return sections([shortTable(trees, columns, all, "tree"), [NARROW_DOWN]]);
}
