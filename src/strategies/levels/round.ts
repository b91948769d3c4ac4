import type { OutputSpec, Task } from "../../model/plan.ts";
import { type Span, union } from "../../model/span.ts";
import { filesOf, type SstFile, totalBytes } from "../../model/tree.ts";
import { counted, showCount, showSize } from "../../model/units.ts";
import { type Cut, type Level, spanOfCuts } from "./level.ts";
import type { LevelView } from "./level-view.ts";

/** The most tasks in a round. Further work waits for the next round. */
const MOST_TASKS = 2000;

/** Where the engines differ in making a task of a chosen file. */
export interface Rules {
  /** The upper input is widened only while the task stays below this size. */
  readonly widenBelow: number;
  /** If widening would pull in further lower files, take the upper cuts that lie wholly inside the task's range. */
  readonly widenInside: boolean;
  /** The level that `from` compacts into. */
  below(from: number): number;
  /** If any two files of level 0 overlap, none of that level may move down unread. So it is before RocksDB 8.3. */
  readonly rewritesLoneFiles: boolean;
  /** Whether files that overlap nothing in the next level may go there unread. */
  mayMove(files: readonly SstFile[], from: number): boolean;
  output(level: number): OutputSpec;
}

/** The rule behind a task, and the start of its reason. */
export interface Cause {
  readonly rule: string;
  readonly because: string;
  readonly score?: number;
}

export function showFiles(files: readonly SstFile[]): string {
  return `${counted(files.length, "file")} (${showSize(totalBytes(files))})`;
}

export function taskOf(
  kind: Task["kind"],
  inputs: readonly SstFile[],
  output: OutputSpec,
  cause: Cause,
  action: string,
): Task {
  const { rule, because, score } = cause;
  const group = `L${inputs[0].level}`;
  if (score === undefined) return { kind, inputs, output, rule, group, reason: `${because}: ${action}.` };
  const details = { score: Math.round(score * 100) / 100 };
  return { kind, inputs, output, rule, group, details, reason: `${because} (score ${details.score}): ${action}.` };
}

function contains(outer: Span, inner: Span): boolean {
  return outer.min <= inner.min && (inner.max < outer.max || (inner.max === outer.max && !outer.openEnd));
}

/** The tasks of one round. Each claims whole cuts, so they are safe in any order, and so is any subset of them. */
export class Round {
  readonly tasks: Task[] = [];
  readonly view: LevelView;
  readonly rules: Rules;
  readonly #claimed = new Set<Cut>();

  constructor(view: LevelView, rules: Rules) {
    this.view = view;
    this.rules = rules;
  }

  get isFull(): boolean {
    return this.tasks.length >= MOST_TASKS;
  }

  /** Whether a further task may take these cuts. */
  isFree(cuts: readonly Cut[]): boolean {
    return !this.isFull && !cuts.some((cut) => this.#claimed.has(cut));
  }

  notes(): string[] {
    return this.isFull
      ? [`A round holds at most ${showCount(MOST_TASKS)} tasks. Any further work follows in later rounds.`]
      : [];
  }

  add(task: Task, cuts: readonly Cut[]): Task {
    for (const cut of cuts) this.#claimed.add(cut);
    this.tasks.push(task);
    return task;
  }

  /** The cuts of the next level that a range of `from` overlaps. */
  beneath(from: number, span: Span): Cut[] {
    return this.view.levels[this.rules.below(from)].overlapping(span);
  }

  /** Takes adjacent cuts one level down. Undefined if another task is in the way. */
  pushDown(from: number, chosen: readonly Cut[], cause: Cause, rightOnly: boolean = false): Task | undefined {
    if (!this.isFree(chosen)) return undefined;
    const lower = this.beneath(from, spanOfCuts(chosen));
    if (!this.isFree(lower)) return undefined;
    const upper = lower.length > 0 ? this.#widen(this.view.levels[from], chosen, lower, rightOnly) : chosen;
    const files = filesOf(upper);
    const overlapped = filesOf(lower);
    const { cuts, count } = this.view.levels[from];
    const disjoint = from === 0 && this.rules.rewritesLoneFiles ? cuts.length === count : files.length === upper.length;
    if (lower.length === 0 && disjoint) return this.add(this.descent(files, cause), upper);
    const to = this.rules.below(from);
    const target = lower.length > 0 ? `with the ${showFiles(overlapped)} beneath in L${to}` : `into L${to}`;
    const action = `merge ${showFiles(files)} of L${from} ${target}`;
    return this.add(
      taskOf("merge", files.concat(overlapped), this.rules.output(to), cause, action),
      upper.concat(lower),
    );
  }

  /** The task for disjoint files of one level that overlap nothing in the next. */
  descent(files: readonly SstFile[], cause: Cause): Task {
    const from = files[0].level;
    const level = this.rules.below(from);
    return this.rules.mayMove(files, from)
      ? taskOf("move", files, { level }, cause, `move ${showFiles(files)} to L${level}, where nothing overlaps`)
      : taskOf("merge", files, this.rules.output(level), cause, `rewrite ${showFiles(files)} into L${level}`);
  }

  /** Rewrites a cut in its own level. */
  rewrite(cut: Cut, cause: Cause): void {
    if (!this.isFree([cut])) return;
    const output = this.rules.output(cut.files[0].level);
    this.add(taskOf("merge", cut.files, output, cause, `rewrite ${showFiles(cut.files)} in place`), [cut]);
  }

  /** Widens the upper input by further cuts, as long as they overlap no further file of the lower level. */
  #widen(level: Level, chosen: readonly Cut[], lower: readonly Cut[], rightOnly: boolean): readonly Cut[] {
    const reach = union(spanOfCuts(chosen), spanOfCuts(lower));
    const fits = (cuts: readonly Cut[]): boolean =>
      cuts.length > chosen.length && this.isFree(cuts) && totalBytes(cuts) + totalBytes(lower) < this.rules.widenBelow;
    const touched = level.overlapping(reach);
    const wide = rightOnly ? touched.filter((cut) => cut.index >= chosen[0].index) : touched;
    if (fits(wide) && this.beneath(level.number, spanOfCuts(wide)).length === lower.length) return wide;
    if (!this.rules.widenInside || level.number === 0) return chosen;
    const inside = touched.filter((cut) => contains(reach, cut.span));
    return fits(inside) ? inside : chosen;
  }
}

/** The bytes two levels down that a file would lie over once it has moved to level `to`. */
export function grandparentBytes(view: LevelView, file: SstFile, to: number): number {
  return totalBytes(view.levels[to + 1]?.overlapping(view.spanOf(file)) ?? []);
}
