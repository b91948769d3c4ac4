import { sumOf } from "../../model/collections.ts";
import type { Task } from "../../model/plan.ts";
import { sortedRuns } from "../../model/runs.ts";
import { filesOf, type SstFile } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";
import { storedBytes } from "./dialect.ts";
import { intoFragments } from "./fragments.ts";
import { type Cluster, type Levels, TOP_LEVEL } from "./lcs-levels.ts";

const STARVATION_LIMIT = 25;

type Why = Pick<Task, "rule" | "reason" | "group">;

/** Collects leveled merges that share no file. */
export class LeveledRound {
  readonly tasks: Task[] = [];
  readonly #levels: Levels;
  readonly #idle: number;
  readonly #taken = new Set<SstFile>();
  readonly #starvedLevel: number;

  /** `idle`: how many compactions the highest level has gone without. */
  constructor(levels: Levels, idle: number) {
    this.#levels = levels;
    this.#idle = idle;
    const starved = levels.dialect === "guide" ? idle >= STARVATION_LIMIT : idle > STARVATION_LIMIT;
    this.#starvedLevel = starved ? levels.files.findLastIndex((files) => files.length > 0) : 0;
  }

  #isFree(cluster: Cluster): boolean {
    return !this.#taken.has(cluster.files[0]);
  }

  /** A file of a starved level that lies wholly inside the merge, so that it makes no overlap in the target. */
  #starvedFile(files: readonly SstFile[], target: number): SstFile | undefined {
    if (this.#starvedLevel <= target) return undefined;
    const { min, max } = this.#levels.spanOfAll(files);
    return this.#levels
      .overlapping(this.#starvedLevel, { min, max })
      .find(
        (cluster) =>
          this.#isFree(cluster) && cluster.files.length === 1 && cluster.span.min >= min && cluster.span.max <= max,
      )?.files[0];
  }

  add(files: readonly SstFile[], level: number, why: Why): void {
    for (const file of files) this.#taken.add(file);
    const { dialect, fileBytes, spanOf } = this.#levels;
    const runs = dialect === "scylladb" ? sortedRuns(files, spanOf) : files.map((file) => [file]);
    this.tasks.push(Object.assign(intoFragments(runs, level, fileBytes), { inputs: files }, why));
  }

  /** Merges `files` with `below`, the next level's files. False if one of those is taken. */
  promote(files: readonly SstFile[], below: readonly Cluster[], target: number, why: Why): boolean {
    if (!below.every((cluster) => this.#isFree(cluster))) return false;
    const inputs = files.concat(filesOf(below));
    const starved = this.#starvedFile(inputs, target);
    if (starved) {
      const joins = `${starved.id} joins from L${starved.level}, idle for ${counted(this.#idle, "compaction")}`;
      this.add([...inputs, starved], target, { ...why, reason: `${why.reason}; ${joins}` });
    } else this.add(inputs, target, why);
    return true;
  }

  /** Mends a level's overlaps, or else sends its files up one by one while `tooMuch` holds of what is left. */
  drain(level: number, why: Why, tooMuch: (bytes: number, count: number) => boolean): void {
    const levels = this.#levels;
    const free = (level < TOP_LEVEL ? levels.fromCursor(level) : []).filter((cluster) => this.#isFree(cluster));
    const overlaps = free.filter((cluster) => cluster.files.length > 1);
    for (const { files } of overlaps) {
      this.add(files, level, { ...why, rule: "level-overlap", reason: `${files.length} files overlap in L${level}` });
    }
    if (overlaps.length > 0) return;
    let bytes = levels.bytes[level];
    let count = levels.files[level].length;
    for (const { files, span } of free) {
      if (!tooMuch(bytes, count)) break;
      if (!this.promote(files, levels.overlapping(level + 1, span), level + 1, why)) continue;
      bytes -= sumOf(files, storedBytes);
      count -= files.length;
    }
  }
}
