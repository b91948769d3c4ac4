import { sumOf } from "../../model/collections.ts";
import type { Gauge } from "../../model/plan.ts";
import type { SstFile } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";
import type { LevelView } from "./level-view.ts";
import { LEVEL_BASE, level0Trigger, writtenSince } from "./options.ts";
import type { Targets } from "./targets.ts";

/** With dynamic targets, RocksDB scales the scores of levels that are due, to leave room for ranking them. */
const SCALE = 10;

/** RocksDB's level scores. A level is due at 1. Files that a task has taken no longer count. */
export class Scores {
  readonly #view: LevelView;
  readonly #targets: Targets;
  readonly #trigger: number;
  readonly #scaled: boolean;
  readonly #fullWeights: readonly number[];
  readonly #weights: number[];
  /** Per level, the bytes that are on their way down to it. */
  readonly #incoming: number[] = [0];
  #level0Files: number;

  constructor(view: LevelView, targets: Targets) {
    this.#view = view;
    this.#targets = targets;
    this.#trigger = level0Trigger(view.settings);
    this.#scaled = targets.dynamic && (writtenSince(view.tree, 7, 5) ?? true);
    this.#fullWeights = view.levels.map((level) => sumOf(level.unordered, view.compensatedBytes));
    this.#weights = [...this.#fullWeights];
    this.#level0Files = view.levels[0].count;
    for (const { number, bytes } of view.levels) {
      const leaving = number <= targets.unneeded ? bytes : Math.max(0, bytes - targets.bytes[number]);
      this.#incoming.push(this.#incoming[number] + leaving);
    }
  }

  discount(files: readonly SstFile[]): void {
    for (const file of files) {
      this.#weights[file.level] -= this.#view.compensatedBytes(file);
      if (file.level === 0) this.#level0Files--;
    }
  }

  of(level: number): number {
    if (level === 0) return this.#ofLevel0();
    const weight = this.#weights[level];
    const target = this.#targets.bytes[level];
    const score =
      this.#scaled && weight >= target ? (SCALE * weight) / (target + this.#incoming[level]) : weight / target;
    const unneeded = this.#targets.unneeded;
    return weight > 0 && level <= unneeded ? Math.max(score, SCALE * (1.001 + 0.001 * (unneeded - level))) : score;
  }

  #ofLevel0(): number {
    const weight = this.#weights[0];
    const byCount = this.#level0Files / this.#trigger;
    const bySize = weight / this.#view.settings.get(LEVEL_BASE);
    if (!this.#scaled) return Math.max(byCount, bySize);
    const { base, bytes } = this.#targets;
    const againstBase = weight > bytes[base] ? weight / Math.max(this.#fullWeights[base], bytes[base]) : 0;
    const score = Math.max(byCount, bySize >= 1 ? 1.01 : 0, againstBase);
    return score > 1 ? score * SCALE : score;
  }

  /** Why a level is due, as the start of a sentence. */
  explain(level: number): string {
    const { count, bytes } = this.#view.levels[level];
    const weight = this.#fullWeights[level];
    const holds = `L${level} holds ${showSize(bytes)}${weight > bytes ? ` (${showSize(weight)} with its tombstones weighed in)` : ""}`;
    if (level === 0 && count >= this.#trigger)
      return `L0 has ${counted(count, "file")} and the trigger is ${this.#trigger}`;
    if (level === 0) return `${holds} and its limit is ${showSize(this.#view.settings.get(LEVEL_BASE))}`;
    if (weight < this.#targets.bytes[level]) return `${holds}, but the tree is too small to need that level`;
    return `${holds} and its target is ${showSize(this.#targets.bytes[level])}`;
  }

  gauges(): Gauge[] {
    const { levels, last, settings } = this.#view;
    const gauges: Gauge[] = [
      { label: "L0 files", value: levels[0].count, limit: this.#trigger, unit: "count" },
      { label: "L0 size", value: this.#fullWeights[0], limit: settings.get(LEVEL_BASE), unit: "bytes" },
    ];
    for (let level = 1; level < last; level++) {
      const value = this.#fullWeights[level];
      const limit = this.#targets.bytes[level];
      if (value > 0) gauges.push({ label: `L${level} size`, value, limit, unit: "bytes" });
    }
    return gauges.filter((gauge) => Number.isFinite(gauge.limit));
  }
}
