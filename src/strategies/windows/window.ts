import { groupBy } from "../../model/collections.ts";
import { DURATION, type OptionSpec, option } from "../../model/options.ts";
import type { Group } from "../../model/plan.ts";
import { sortedRuns } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { compare, hull, type Span } from "../../model/span.ts";
import { floorDivide, NANOS_PER, secondsToNanos, showInstant } from "../../model/time.ts";
import { type SstFile, type Tree, timeOf } from "../../model/tree.ts";
import { DAY, HOUR, showDuration } from "../../model/units.ts";

/** 292 years: a longer window does not fit the 64 bits of a nanosecond time. */
export const LONGEST_WINDOW = 9_000_000_000;

const WHOLE_SECONDS: typeof DURATION = {
  ...DURATION,
  expects: "a duration of whole seconds, from 1s to 285y, such as 3600, 1h or 7d",
  parse(text: string): number | undefined {
    const seconds = DURATION.parse(text) ?? 0;
    return Number.isInteger(seconds) && seconds >= 1 && seconds <= LONGEST_WINDOW ? seconds : undefined;
  },
};

const WINDOW = option("window", "time window (default: the table's, else inferred)", WHOLE_SECONDS, undefined);
const TIME_WINDOW = option("time-window", "the same as --window", WHOLE_SECONDS, undefined);
export const WINDOW_OPTIONS: readonly OptionSpec[] = [WINDOW, TIME_WINDOW];

const PRESETS = [HOUR, 2 * HOUR, 12 * HOUR, DAY, 7 * DAY];
const LARGEST_PRESET = 7 * DAY;

export interface WindowSize {
  readonly seconds: number;
  /** How it was inferred, if it was. */
  readonly notes: readonly string[];
}

/** The configured window, or else the smallest preset that covers the files not compacted yet. */
export function windowSizeOf(tree: Tree, settings: Settings): WindowSize {
  const configured = settings.get(TIME_WINDOW) ?? settings.get(WINDOW);
  if (configured !== undefined) return { seconds: configured, notes: [] };
  if (tree.files.length === 0) return { seconds: HOUR, notes: [] };
  const fresh = tree.files.filter((file) => file.level === 0);
  const { min, max } = hull((fresh.length > 0 ? fresh : tree.files).map(timeOf));
  const span = Number(floorDivide(max, NANOS_PER.s) - floorDivide(min, NANOS_PER.s));
  const seconds = PRESETS.find((preset) => preset >= span) ?? LARGEST_PRESET;
  const basis = fresh.length > 0 ? "level 0 spans" : "the files span";
  return { seconds, notes: [`The window of ${showDuration(seconds)} is inferred: ${basis} ${showDuration(span)}.`] };
}

/** A division of the time axis into numbered windows. */
export class Windows {
  readonly #seconds: number;
  readonly #nanos: bigint;
  readonly #shift: bigint;

  /** `[start, end)` when closed on the left. Closed on the right, it is `(start, end]` in whole seconds. */
  constructor(seconds: number, closed: "left" | "right") {
    this.#seconds = seconds;
    this.#nanos = secondsToNanos(seconds);
    this.#shift = closed === "right" ? NANOS_PER.s : 0n;
  }

  at(time: bigint): bigint {
    return floorDivide(time - this.#shift, this.#nanos);
  }

  /** The numbers of the first and the last window that a file touches. */
  touchedBy(file: SstFile): Span<bigint> {
    const { min, max } = timeOf(file);
    return { min: this.at(min), max: this.at(max) };
  }

  label(window: bigint): string {
    return `${showInstant(window * this.#nanos).replace(/:00$/, "")} +${showDuration(this.#seconds)}`;
  }

  /** Each file goes to the window of its latest row. Oldest window first. */
  assign(files: readonly SstFile[]): [window: bigint, files: SstFile[]][] {
    return [...groupBy(files, (file) => this.at(timeOf(file).max))].sort(([a], [b]) => compare(a, b));
  }

  groups(files: readonly SstFile[]): Group[] {
    return this.assign(files).map(([window, members]) => {
      const min = window * this.#nanos + this.#shift;
      return {
        label: this.label(window),
        runs: sortedRuns(members, timeOf),
        time: { min, max: min + this.#nanos - 1n },
      };
    });
  }
}
