import { compare, type Key } from "../model/span.ts";
import type { SstFile, Tree } from "../model/tree.ts";
import { newestFirst } from "../strategies/levels/level.ts";
import { KEY_SPACE, type Output, widthOf } from "./content.ts";
import type { KeyDistribution } from "./key-distribution.ts";
import { evenlyOver } from "./timeline.ts";
import type { Workload } from "./workload.ts";

export interface StartingFile extends Output {
  readonly level: number;
  readonly createdAt: number;
  readonly oldestAncestorAt: number;
  readonly runId?: string;
}

/** The state that every trial begins from. */
export interface Start {
  /** Seconds since 1970. */
  readonly at: number;
  /** Oldest first. */
  readonly files: readonly StartingFile[];
  /** Where a sequential workload's keys go on. */
  readonly keysEnd: number;
}

/** A midnight, so that a trial from nothing starts on a window's border and gives the same result on any day. */
const EPOCH = 1_700_006_400;

export function inSeconds(nanos: bigint): number {
  return Number(nanos) / 1e9;
}

/** Lays the files' keys out from 0 to `end` so that equal distances hold equal bytes. Order and overlap are kept. */
function keyPlaces(files: readonly SstFile[], end: number): (file: SstFile) => { from: number; to: number } {
  const keys = [...new Set(files.flatMap(({ keys }) => (keys ? [keys.min, keys.max] : [])))].sort(compare);
  const ranks = new Map<Key, number>(keys.map((key, rank) => [key, rank]));
  // Slot 2i is the i-th key, and slot 2i + 1 is the gap after it.
  const slotsOf = ({ keys }: SstFile): [first: number, past: number] | undefined => {
    if (!keys) return undefined;
    const first = 2 * (ranks.get(keys.min) ?? 0);
    return [first, Math.max(first + 1, 2 * (ranks.get(keys.max) ?? 0) + (keys.openEnd ? 0 : 1))];
  };
  const changes = new Float64Array(2 * keys.length + 1);
  for (const file of files) {
    const [first, past] = slotsOf(file) ?? [0, 0];
    if (past === first) continue;
    changes[first] += Math.max(1, file.bytes) / (past - first);
    changes[past] -= Math.max(1, file.bytes) / (past - first);
  }
  const bytesBefore = [0];
  let density = 0;
  for (const change of changes) {
    density += change;
    bytesBefore.push(bytesBefore[bytesBefore.length - 1] + Math.max(0, density));
  }
  const place = (slot: number): number =>
    slot + Math.floor((bytesBefore[slot] / bytesBefore[changes.length]) * (end - changes.length));
  return (file: SstFile): { from: number; to: number } => {
    const slots = slotsOf(file);
    return slots ? { from: place(slots[0]), to: place(slots[1]) } : { from: 0, to: end };
  };
}

/** The clock goes on from the tree's latest activity, unless `now` sets it. */
export function startFrom(
  tree: Tree | undefined,
  workload: Workload,
  distribution: KeyDistribution,
  now?: number,
): Start {
  if (!tree?.files.length) return { at: now ?? EPOCH, files: [], keysEnd: 0 };
  const lastSeen = (file: SstFile): number | undefined =>
    file.time ? inSeconds(file.time.max) : file.createdAt || undefined;
  const latest = tree.files.reduce((most, file) => Math.max(most, lastSeen(file) ?? most), Number.NEGATIVE_INFINITY);
  const at = now ?? (Number.isFinite(latest) ? Math.floor(latest) + 1 : EPOCH);
  const keysEnd = workload.kind === "sequential" ? KEY_SPACE / 2 : KEY_SPACE;
  const onKeyAxis = tree.layout === "levels" || tree.layout === "tiers";
  const rangeOf = onKeyAxis
    ? keyPlaces(tree.files, keysEnd)
    : (): { from: number; to: number } => ({ from: 0, to: keysEnd });
  const oldestFirst = newestFirst(tree.files).reverse();
  if (tree.layout === "levels") oldestFirst.sort((a, b) => b.level - a.level);
  if (tree.layout === "versions") oldestFirst.sort((a, b) => compare(a.keys?.min ?? 0n, b.keys?.min ?? 0n));
  const files = oldestFirst.map((file) => {
    const { level, bytes, time, runId } = file;
    const createdAt = file.createdAt || (lastSeen(file) ?? at);
    const oldestAncestorAt = file.levelFacts?.oldestAncestorAt || createdAt;
    const range = rangeOf(file);
    const writes = distribution.writesFor(bytes / workload.rowBytes / (1 - workload.deletes) / widthOf(range));
    const timeline = time
      ? evenlyOver(inSeconds(time.min), inSeconds(time.max))
      : evenlyOver(oldestAncestorAt, createdAt);
    const content = { ...range, writes, unpurged: file.tombstones ? writes : 0, timeline };
    return { level, bytes, createdAt, oldestAncestorAt, runId, content };
  });
  return { at, files, keysEnd };
}
