import type { LevelFacts } from "../model/facts.ts";
import type { Span } from "../model/span.ts";
import { secondsToNanos } from "../model/time.ts";
import type { Layout, SstFile } from "../model/tree.ts";
import { type Content, type Output, widthOf } from "./content.ts";
import type { Population } from "./population.ts";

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
  readonly #population: Population;
  readonly #ttl: number;
  #count = 0;

  constructor(layout: Layout, population: Population, ttl: number) {
    this.#ttl = ttl;
    this.#layout = layout;
    this.#population = population;
  }

  /** The files of one sorted run. With `partBytes` they are bundles of files of that size. */
  make(outputs: readonly Output[], origin: Origin, partBytes: number = Number.POSITIVE_INFINITY): SimulatedFile[] {
    const { level, sequences, createdAt, oldestAncestorAt } = origin;
    const layout = this.#layout;
    const runId = layout === "tiers" ? `run-${this.#count}` : undefined;
    const expires = layout === "tiers" && Number.isFinite(this.#ttl);
    return outputs.map(({ content, bytes }) => {
      const { from, to, timeline } = content;
      const tombstones = Math.round(widthOf(content) * this.#population.tombstones(content.unpurged));
      return {
        id: String(++this.#count),
        level,
        bytes: Math.max(1, Math.round(bytes)),
        rows: Math.max(1, Math.round(widthOf(content) * this.#population.values(content.writes)) + tombstones),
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
  const [min, max] = [secondsToNanos(start), secondsToNanos(end) - 1n];
  return { min, max: max < min ? min : max };
}
