// The simulator keeps no rows. A file's content is a key range, a count of writes, and how those spread over time.
import type { KeyDistribution } from "./key-distribution.ts";
import { blend, shareBefore, type Timeline, timeAtShare, type Weighted } from "./timeline.ts";

/** Keys are the whole numbers below this. */
export const KEY_SPACE = 2 ** 48;

/** The writes of a key range. Both counts are scaled up to the whole key space, so merging adds them. */
export interface Piece {
  readonly from: number;
  /** Left out. */
  readonly to: number;
  readonly writes: number;
  /** The part of `writes` whose deletes are still there as tombstones. */
  readonly unpurged: number;
}

/** What stands in for a file's rows. */
export interface Content extends Piece {
  readonly timeline: Timeline;
}

/** What a merge puts out before it is cut by size: pieces in key order. */
export interface Merged {
  readonly pieces: readonly Piece[];
  readonly timeline: Timeline;
}

export function widthOf({ from, to }: Pick<Piece, "from" | "to">): number {
  return (to - from) / KEY_SPACE;
}

/** The sum of overlapping pieces, as disjoint pieces in key order. */
function superpose(inputs: readonly Piece[]): Piece[] {
  const edges: { at: number; sign: number; piece: Piece }[] = [];
  for (const piece of inputs) edges.push({ at: piece.from, sign: 1, piece }, { at: piece.to, sign: -1, piece });
  edges.sort((a, b) => a.at - b.at);
  const pieces: Piece[] = [];
  let from = 0;
  let depth = 0;
  let writes = 0;
  let unpurged = 0;
  for (const { at, sign, piece } of edges) {
    if (depth > 0 && at > from)
      pieces.push({ from, to: at, writes: Math.max(0, writes), unpurged: Math.max(0, unpurged) });
    from = at;
    depth += sign;
    writes += sign * piece.writes;
    unpurged += sign * piece.unpurged;
  }
  return pieces;
}

/** Merges the inputs' rows from time `from` up to `to`. `purge` drops the tombstones. Undefined if no row is left. */
export function mergeContents(
  inputs: readonly Content[],
  from: number,
  to: number,
  purge: boolean,
  bins: number,
): Merged | undefined {
  const parts: Weighted[] = [];
  const kept: Piece[] = [];
  for (const input of inputs) {
    const share = shareBefore(input.timeline, to) - shareBefore(input.timeline, from);
    if (share <= 0) continue;
    parts.push({ timeline: input.timeline, weight: input.writes * widthOf(input) });
    kept.push({
      from: input.from,
      to: input.to,
      writes: input.writes * share,
      unpurged: purge ? 0 : input.unpurged * share,
    });
  }
  const timeline = blend(parts, from, to, bins);
  return timeline && { pieces: kept.length === 1 ? kept : superpose(kept), timeline };
}

/** One output file. */
export interface Output {
  readonly content: Content;
  readonly bytes: number;
}

/** When an output ends along the key axis. */
export interface CutRule {
  readonly maxBytes: number;
  /** Places in key order at which an output ends early, if `endsAt` says so. */
  readonly borders: readonly number[];
  endsAt(bytes: number, bordersPassed: number): boolean;
}

export const NEVER_CUT: CutRule = { maxBytes: Number.POSITIVE_INFINITY, borders: [], endsAt: () => false };

export function cutByKey({ pieces, timeline }: Merged, rule: CutRule, distribution: KeyDistribution): Output[] {
  const outputs: Output[] = [];
  let start = -1;
  let bytes = 0;
  let writes = 0;
  let unpurged = 0;
  let passed = 0;
  let border = 0;
  const close = (to: number): void => {
    if (start >= 0 && to > start) {
      const content = { from: start, to, writes: writes / (to - start), unpurged: unpurged / (to - start), timeline };
      outputs.push({ content, bytes });
    }
    start = -1;
    bytes = writes = unpurged = passed = 0;
  };
  for (const piece of pieces) {
    const bytesPerKey = distribution.bytes(piece.writes, piece.unpurged) / KEY_SPACE;
    for (let at = piece.from; at < piece.to; ) {
      if (start < 0) start = at;
      while (rule.borders[border] <= at) border++;
      const full = at + Math.max(1, Math.floor((rule.maxBytes - bytes) / bytesPerKey));
      const next = Math.min(piece.to, full, rule.borders[border] ?? KEY_SPACE);
      bytes += (next - at) * bytesPerKey;
      writes += (next - at) * piece.writes;
      unpurged += (next - at) * piece.unpurged;
      at = next;
      if (at === full || (at === rule.borders[border] && rule.endsAt(bytes, ++passed))) close(at);
    }
  }
  close(pieces[pieces.length - 1].to);
  return outputs;
}

/** Cuts one output into equal parts along the time axis, none above `maxBytes`. */
export function cutByTime({ content, bytes }: Output, maxBytes: number, bins: number): Output[] {
  const count = Math.ceil(bytes / maxBytes);
  if (count <= 1) return [{ content, bytes }];
  const writes = content.writes / count;
  const unpurged = content.unpurged / count;
  const parts = [{ timeline: content.timeline, weight: 1 }];
  return Array.from({ length: count }, (_, i) => {
    const end = i === count - 1 ? content.timeline.end : timeAtShare(content.timeline, (i + 1) / count);
    const start = i === 0 ? content.timeline.start : timeAtShare(content.timeline, i / count);
    const timeline = blend(parts, start, end, bins) ?? content.timeline;
    return { content: { ...content, writes, unpurged, timeline }, bytes: bytes / count };
  });
}
