import type { LevelFacts } from "../model/facts.ts";
import { MinHeap } from "../model/heap.ts";
import type { Span } from "../model/span.ts";
import { secondsToNanos } from "../model/time.ts";
import type { Layout, SstFile } from "../model/tree.ts";
import { type Content, type Output, widthOf } from "./content.ts";
import type { KeyDistribution } from "./key-distribution.ts";

/** A file as the strategies see it, with the stand-in for its rows. */
export interface SimulatedFile extends SstFile {
  readonly content: Content;
  /** The real files that it stands for: more than one in a bundle. */
  readonly parts: number;
  readonly createdAt: number;
  /** Counted in flushes. */
  readonly sequences: Span<bigint>;
  readonly levelFacts: LevelFacts & { oldestAncestorAt: number; seekMisses?: number };
}

/** What the outputs of one flush or merge have in common. */
export interface Origin {
  readonly level: number;
  readonly sequences: Span<bigint>;
  readonly createdAt: number;
  readonly oldestAncestorAt: number;
}

export class FileMaker {
  readonly #layout: Layout;
  readonly #distribution: KeyDistribution;
  readonly #ttl: number;
  #count = 0;

  constructor(layout: Layout, distribution: KeyDistribution, ttl: number) {
    this.#ttl = ttl;
    this.#layout = layout;
    this.#distribution = distribution;
  }

  /** The files of one sorted run. With `partBytes` they are bundles of files of that size. */
  make(outputs: readonly Output[], origin: Origin, partBytes: number = Number.POSITIVE_INFINITY): SimulatedFile[] {
    const { level, sequences, createdAt, oldestAncestorAt } = origin;
    const layout = this.#layout;
    const runId = layout === "tiers" ? `run-${this.#count}` : undefined;
    const expires = layout === "tiers" && Number.isFinite(this.#ttl);
    return outputs.map(({ content, bytes }) => {
      const { from, to, timeline } = content;
      const tombstones = Math.round(widthOf(content) * this.#distribution.tombstones(content.unpurged));
      return {
        id: String(++this.#count),
        level,
        bytes: Math.max(1, Math.round(bytes)),
        rows: Math.max(1, Math.round(widthOf(content) * this.#distribution.values(content.writes)) + tombstones),
        tombstones,
        time: layout === "levels" ? undefined : timeSpanOf(timeline.start, timeline.end),
        keys: layout === "versions" ? sequences : { min: BigInt(from), max: BigInt(to - 1) },
        sequences,
        createdAt,
        runId,
        levelFacts: { oldestAncestorAt, newestKeyAt: timeline.end, seekMisses: undefined },
        cellFacts: expires ? { expiresAt: timeline.end + this.#ttl } : undefined,
        content,
        parts: Math.max(1, Math.round(bytes / partBytes)),
      };
    });
  }
}

/** `end` is left out. */
function timeSpanOf(start: number, end: number): Span<bigint> {
  const min = secondsToNanos(start);
  const max = secondsToNanos(end) - 1n;
  return { min, max: max < min ? min : max };
}

/**
 * Files of closed time windows in which the strategy has found nothing to do. It cannot find more until they begin to
 * expire, so until then it is not shown them, and only their totals count. That saves time and changes no result.
 */
export class ColdFiles {
  /** The sum of the files' shares of the key space, and the same with each weighted by the seconds that it spans. */
  width = 0;
  widthSeconds = 0;
  readonly #files = new MinHeap<SimulatedFile>((a, b) => a.content.timeline.start - b.content.timeline.start);

  get count(): number {
    return this.#files.size;
  }

  /** The time of the oldest row. */
  get since(): number {
    return this.count > 0 ? this.#files.peek().content.timeline.start : Number.POSITIVE_INFINITY;
  }

  put(file: SimulatedFile): void {
    this.#files.push(file);
    this.#tally(file, 1);
  }

  /** Removes the files that hold a row from `time` or before, oldest first. */
  takeUpTo(time: number): SimulatedFile[] {
    const files: SimulatedFile[] = [];
    while (this.count > 0 && this.since <= time) files.push(this.#files.pop());
    for (const file of files) this.#tally(file, -1);
    return files;
  }

  #tally({ content }: SimulatedFile, sign: number): void {
    this.width += sign * widthOf(content);
    this.widthSeconds += sign * widthOf(content) * (content.timeline.end - content.timeline.start);
  }
}
