import type { Group } from "../../model/plan.ts";
import { sortedRuns } from "../../model/runs.ts";
import { compare, type Key, type Span } from "../../model/span.ts";
import { printable } from "../../model/text.ts";
import { showInstant } from "../../model/time.ts";
import { keysOf, type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import { axisOver } from "../views/bars.ts";
import { showKey } from "../views/files.ts";
import type { AxisData, FileData, GroupData } from "./data.ts";

interface Scale {
  readonly title: string;
  readonly isTime?: boolean;
  /** The engine's sorted runs do not overlap on it. */
  readonly keepsRuns: boolean;
  spanOf(file: SstFile): Span;
  show(key: Key): string;
}

/** With more groups than this, a row for each would be a long staircase, so they share their lanes. */
const MOST_GROUPS = 24;
const LONGEST_LABEL = 120;

function scaleOf(tree: Tree, files: readonly SstFile[], windowed: boolean): Scale {
  const timed = files.every((file) => file.time);
  const keyed = files.every((file) => file.keys);
  if (timed && (tree.layout === "windows" || windowed || !keyed)) {
    const show = (key: Key): string => showInstant(BigInt(key));
    return { title: "time (UTC)", isTime: true, keepsRuns: tree.layout === "windows", spanOf: timeOf, show };
  }
  if (keyed) {
    const ranked = typeof files[0]?.keys?.min === "string";
    const title = { windows: "keys", levels: "keys", tiers: "tokens", versions: "versions" }[tree.layout];
    const show = (key: Key): string => printable(showKey(tree, key).slice(0, LONGEST_LABEL));
    return { title: ranked ? `${title}, not to scale` : title, keepsRuns: true, spanOf: keysOf, show };
  }
  return {
    title: "size, since the files have no ranges",
    keepsRuns: false,
    spanOf: (file: SstFile): Span => ({ min: 0n, max: BigInt(Math.round(file.bytes)) }),
    show: (key: Key): string => showSize(Number(key)),
  };
}

/** Every file that a tree's pictures show, on one axis. */
export class Drawing {
  readonly axis: AxisData;
  readonly files: readonly FileData[];
  readonly #scale: Scale;
  readonly #places = new Map<string, number>();

  /** A file that moved is listed once for each level. */
  constructor(tree: Tree, shown: readonly SstFile[], windowed: boolean) {
    const files = shown.filter((file) => {
      const name = `${file.level} ${file.id}`;
      return !this.#places.has(name) && this.#places.set(name, this.#places.size);
    });
    const scale = scaleOf(tree, files, windowed);
    const spans = files.map(scale.spanOf);
    const ends = [...new Set(spans.flatMap((span) => [span.min, span.max]))].sort(compare);
    const ranks = new Map(ends.map((key, rank) => [key, rank]));
    const axis = spans.length > 0 ? axisOver(spans) : undefined;
    this.#scale = scale;
    this.axis = {
      title: scale.title,
      positions: ends.map((key) => Number((axis?.fractionOf(key) ?? 0).toFixed(10))),
      step: axis?.step ?? 0,
      labels: ends.map(scale.show),
      seconds: axis && scale.isTime ? [Number(axis.min) / 1e9, Number(axis.max) / 1e9] : undefined,
    };
    this.files = files.map(({ id, level, bytes, rows, tombstones }, at) => ({
      id: printable(id),
      level,
      bytes,
      rows,
      tombstones,
      from: ranks.get(spans[at].min) ?? 0,
      to: ranks.get(spans[at].max) ?? 0,
      openEnd: spans[at].openEnd,
    }));
  }

  placesOf(files: readonly SstFile[]): number[] {
    return files.flatMap((file) => this.#places.get(`${file.level} ${file.id}`) ?? []);
  }

  groupsOf(groups: readonly Group[]): GroupData[] {
    const { keepsRuns, spanOf } = this.#scale;
    const relaid = (runs: Group["runs"]): number[][] =>
      sortedRuns(runs.flat(), spanOf).map((run) => this.placesOf(run));
    if (groups.length > MOST_GROUPS) {
      const label = counted(groups.length, groups[0].time ? "window" : "group");
      return [{ label, lanes: relaid(groups.flatMap((group) => group.runs)) }];
    }
    return groups.map(({ label, runs }) => ({
      label: printable(label),
      lanes: keepsRuns ? runs.map((run) => this.placesOf(run)) : relaid(runs),
    }));
  }
}
