import { firstWhere, sumOf } from "../../model/collections.ts";
import { refused } from "../../model/errors.ts";
import { integer, option } from "../../model/options.ts";
import { overlapClusters, sortedRuns } from "../../model/runs.ts";
import type { Settings } from "../../model/settings.ts";
import { endsBefore, hull, type Span } from "../../model/span.ts";
import type { SstFile, Tree } from "../../model/tree.ts";
import { type Dialect, dialectOf, spanReader, storedBytes } from "./dialect.ts";
import { fragmentBytes } from "./fragments.ts";

export const FANOUT = option("fanout-size", "how many times larger each level is than the last", integer(2), 10);
export const TOP_LEVEL = 8;
const L0_RATING = 4;
const SLACK = 1.001;

/** Files of one level that overlap one another. In a sound level above 0, each is one file. */
export interface Cluster {
  readonly files: readonly SstFile[];
  readonly span: Span;
}

/** A tree's files by level, with the limits and range look-ups that leveled compaction needs. */
export class Levels {
  readonly dialect: Dialect;
  readonly fileBytes: number;
  readonly fanout: number;
  readonly spanOf: (file: SstFile) => Span;
  readonly files: SstFile[][] = Array.from({ length: TOP_LEVEL + 1 }, () => []);
  readonly bytes: readonly number[];
  /** In key order. Level 0 has none. */
  readonly clusters: readonly (readonly Cluster[])[];

  constructor(tree: Tree, settings: Settings) {
    this.dialect = dialectOf(tree);
    this.fileBytes = fragmentBytes("lcs", settings);
    this.fanout = this.dialect === "scylladb" ? FANOUT.fallback : settings.get(FANOUT);
    this.spanOf = spanReader(tree);
    for (const file of tree.files) {
      if (file.level > TOP_LEVEL) {
        throw refused(
          `file ${file.id} is in level ${file.level}, and lcs has 0 to ${TOP_LEVEL}`,
          "Choose another --strategy.",
        );
      }
      this.files[file.level].push(file);
    }
    if (this.dialect === "cassandra") this.#demoteOverlaps();
    this.bytes = this.files.map((files) => sumOf(files, storedBytes));
    this.clusters = this.files.map((files, level) =>
      overlapClusters(level > 0 ? files : [], this.spanOf).map((set) => ({ files: set, span: this.spanOfAll(set) })),
    );
  }

  /** Cassandra sends a file that overlaps its level back to level 0 when it loads it. */
  #demoteOverlaps(): void {
    for (let level = 1; level <= TOP_LEVEL; level++) {
      const [kept = [], ...others] = sortedRuns(this.files[level], this.spanOf);
      this.files[level] = kept;
      this.files[0] = this.files[0].concat(others.flat());
    }
  }

  spanOfAll(files: readonly SstFile[]): Span {
    return files.length === 1 ? this.spanOf(files[0]) : hull(files.map(this.spanOf));
  }

  limit(level: number): number {
    return (level === 0 ? L0_RATING : this.fanout ** level) * this.fileBytes;
  }

  /** Whether a level with this content has too much. The guide counts files too. */
  isOver(level: number, bytes: number = this.bytes[level], count: number = this.files[level].length): boolean {
    return bytes > this.limit(level) * SLACK || (this.dialect === "guide" && count > this.fanout ** level);
  }

  overlapping(level: number, span: Span): Cluster[] {
    const clusters = this.clusters[level];
    const first = firstWhere(clusters.length, (i) => !endsBefore(clusters[i].span, span.min));
    let end = first;
    while (end < clusters.length && !endsBefore(span, clusters[end].span.min)) end++;
    return clusters.slice(first, end);
  }

  /** A level from its cursor round. After a restart, the cursor is the last key of the next level's newest file. */
  fromCursor(level: number): Cluster[] {
    const newest = this.files[level + 1].reduce<SstFile | undefined>(
      (best, file) => ((file.createdAt ?? -1) >= (best?.createdAt ?? 0) ? file : best),
      undefined,
    );
    const clusters = this.clusters[level];
    const start = newest ? clusters.findIndex(({ span }) => span.min > this.spanOf(newest).max) : 0;
    return start > 0 ? [...clusters.slice(start), ...clusters.slice(0, start)] : [...clusters];
  }
}
