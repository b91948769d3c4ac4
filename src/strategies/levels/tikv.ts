import { sumOf } from "../../model/collections.ts";
import { BOOLEAN, integer, option, SIZE } from "../../model/options.ts";
import type { Gauge } from "../../model/plan.ts";
import { filesOf, pickerOf, type Tree, totalBytes } from "../../model/tree.ts";
import { MIB, showCount, showSize } from "../../model/units.ts";
import type { Cut } from "./level.ts";
import { downwardsFrom, type LevelView } from "./level-view.ts";
import { type Cause, type Round, showFiles, taskOf } from "./round.ts";

const MIN_TOMBSTONES = option(
  "region-compact-min-tombstones",
  "tombstones in a key range at which TiKV compacts it",
  integer(1),
  10_000,
);
const TOMBSTONE_PERCENT = option(
  "region-compact-tombstones-percent",
  "share of the range's entries that those tombstones must reach",
  integer(1, 100),
  30,
);
const LOCK_BYTES = option(
  "lock-cf-compact-bytes-threshold",
  "size at which TiKV compacts the lock family",
  SIZE,
  256 * MIB,
);

export const TIKV_OPTIONS = [MIN_TOMBSTONES, TOMBSTONE_PERCENT, LOCK_BYTES];

export const GUARD = option("enable-compaction-guard", "cut TiKV's output files at region ends", BOOLEAN, true);
export const GUARD_MIN_BYTES = option(
  "compaction-guard-min-output-file-size",
  "size from which an output file is cut at a region's end",
  SIZE,
  8 * MIB,
);

/** The size from which the compaction guard may end an output. Infinite where it does not apply. */
export function guardedFileBytes({ tree, settings }: LevelView): number {
  const guarded = pickerOf(tree) === "tikv" && holdsRows(tree) && settings.get(GUARD);
  return guarded ? settings.get(GUARD_MIN_BYTES) : Number.POSITIVE_INFINITY;
}

function holdsRows({ levelFacts }: Tree): boolean {
  return ["write", "default"].includes(levelFacts?.family ?? "write");
}

interface Counts {
  readonly entries: number;
  readonly tombstones: number;
}

function mergeToBottom(round: Round, cuts: readonly Cut[], cause: Cause): void {
  if (!round.isFree(cuts)) return;
  const files = filesOf(cuts);
  const level = Math.max(round.view.deepest, round.rules.below(0));
  round.add(taskOf("merge", files, round.rules.output(level), cause, `merge ${showFiles(files)} into L${level}`), cuts);
}

/** TiKV adds up the tables that overlap a region. It cuts files at region ends, so a cut's range stands in for one. */
function pickTombstones(round: Round): Gauge[] {
  const { levels, last, settings } = round.view;
  const least = settings.get(MIN_TOMBSTONES);
  const percent = settings.get(TOMBSTONE_PERCENT);
  const counts = new Map<Cut, Counts>();
  for (const cut of levels.slice(0, last + 1).flatMap((level) => level.cuts)) {
    const entries = sumOf(cut.files, (file) => file.rows ?? 0);
    counts.set(cut, { entries, tombstones: sumOf(cut.files, (file) => file.tombstones ?? 0) });
  }
  let nearest = { tombstones: 0, share: 0, progress: 0 };
  for (const [cut, own] of counts) {
    if (round.isFull) break;
    if (own.tombstones === 0) continue;
    const overlapped = levels.flatMap((level) => level.overlapping(cut.span));
    const tombstones = sumOf(overlapped, (other) => counts.get(other)?.tombstones ?? 0);
    const share =
      (100 * tombstones) /
      Math.max(
        tombstones,
        sumOf(overlapped, (other) => counts.get(other)?.entries ?? 0),
      );
    const progress = Math.min(tombstones / least, share / percent);
    if (progress > nearest.progress) nearest = { tombstones, share, progress };
    if (progress < 1 || !round.isFree(overlapped)) continue;
    const found = `The range of file ${cut.files[0].id} holds ${showCount(tombstones)} tombstones, ${Math.floor(share)}% of its entries`;
    const because = `${found}, and TiKV compacts at ${showCount(least)} and ${percent}%`;
    mergeToBottom(round, downwardsFrom(round.view, cut.span), { rule: "tombstones", because });
  }
  return [
    { label: "tombstones in a range", value: nearest.tombstones, limit: least, unit: "count" },
    { label: "their share of its entries", value: nearest.share / 100, limit: percent / 100, unit: "ratio" },
  ];
}

/** TiKV counts the bytes written since it last did this. On disk, that is the family unless it is one clean run. */
function pickLocks(round: Round): Gauge[] {
  const { tree, levels, last, deepest, settings } = round.view;
  const limit = settings.get(LOCK_BYTES);
  const settled = tree.files.every((file) => file.level >= Math.max(1, deepest) && !file.tombstones);
  const value = settled ? 0 : totalBytes(tree.files);
  if (!settled && value >= limit) {
    const because = `The lock family holds ${showSize(value)} and TiKV compacts it at ${showSize(limit)}`;
    mergeToBottom(
      round,
      levels.slice(0, last + 1).flatMap((level) => level.cuts),
      { rule: "lock-size", because },
    );
  }
  return [{ label: "lock family size", value, limit, unit: "bytes" }];
}

/** The manual compactions that TiKV starts on top of RocksDB's. Returns how far their triggers are. */
export function pickForTikv(round: Round): Gauge[] {
  const { tree } = round.view;
  if (tree.levelFacts?.family === "lock") return pickLocks(round);
  return holdsRows(tree) ? pickTombstones(round) : [];
}
