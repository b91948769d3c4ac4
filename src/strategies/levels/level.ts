import { firstWhere } from "../../model/collections.ts";
import { overlapClusters } from "../../model/runs.ts";
import { compare, endsBefore, hull, type Span, union } from "../../model/span.ts";
import { filesOf, type SstFile, totalBytes } from "../../model/tree.ts";

/** A clean cut: files of one level that share keys, directly or through one another, and so only move together. */
export interface Cut {
  readonly files: readonly SstFile[];
  readonly span: Span;
  readonly bytes: number;
  /** Its place among the level's cuts. */
  readonly index: number;
}

/** The range of cuts that are in key order. There has to be one. */
export function spanOfCuts(cuts: readonly Cut[]): Span {
  return union(cuts[0].span, cuts[cuts.length - 1].span);
}

/** By the engine's own rule where the tree has it. Files that nothing tells apart count as listed oldest first. */
export function newestFirst(files: readonly SstFile[]): SstFile[] {
  return files
    .toReversed()
    .sort(
      (a, b) =>
        (a.levelFacts?.recency ?? 0) - (b.levelFacts?.recency ?? 0) ||
        compare(b.sequences?.max ?? 0n, a.sequences?.max ?? 0n) ||
        (b.createdAt ?? 0) - (a.createdAt ?? 0) ||
        compare(b.time?.max ?? 0n, a.time?.max ?? 0n),
    );
}

/** One level's files. They are sorted only once something asks for their order. */
export class Level {
  readonly number: number;
  readonly unordered: readonly SstFile[];
  readonly bytes: number;
  readonly #spanOf: (file: SstFile) => Span;
  #files?: SstFile[];
  #cuts?: Cut[];

  constructor(number: number, files: readonly SstFile[], spanOf: (file: SstFile) => Span) {
    this.number = number;
    this.unordered = files;
    this.bytes = totalBytes(files);
    this.#spanOf = spanOf;
  }

  get count(): number {
    return this.unordered.length;
  }

  /** Level 0 newest first, the others in key order. */
  get files(): readonly SstFile[] {
    this.#files ??= this.number === 0 ? newestFirst(this.unordered) : filesOf(this.cuts);
    return this.#files;
  }

  /** In key order, and disjoint. */
  get cuts(): readonly Cut[] {
    this.#cuts ??= overlapClusters(this.unordered, this.#spanOf).map((files, index) => ({
      files,
      span: files.length === 1 ? this.#spanOf(files[0]) : hull(files.map(this.#spanOf)),
      bytes: totalBytes(files),
      index,
    }));
    return this.#cuts;
  }

  overlapping(span: Span): Cut[] {
    return this.cuts.slice(this.#firstReaching(span), this.#firstPast(span));
  }

  overlapsAny(span: Span): boolean {
    return this.#firstReaching(span) < this.#firstPast(span);
  }

  #firstReaching(span: Span): number {
    const cuts = this.cuts;
    return firstWhere(cuts.length, (i) => !endsBefore(cuts[i].span, span.min));
  }

  #firstPast(span: Span): number {
    const cuts = this.cuts;
    return firstWhere(cuts.length, (i) => endsBefore(span, cuts[i].span.min));
  }

  cutOf(file: SstFile): Cut {
    const { min } = this.#spanOf(file);
    return this.cuts[firstWhere(this.cuts.length, (i) => this.cuts[i].span.min > min) - 1];
  }
}
