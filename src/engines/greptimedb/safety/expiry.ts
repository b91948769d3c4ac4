import type { HeldBack } from "../../../model/plan.ts";
import type { Settings } from "../../../model/settings.ts";
import { hull, overlaps } from "../../../model/span.ts";
import { type SstFile, timeOf } from "../../../model/tree.ts";
import { expiryOf } from "../../../strategies/windows/expiry.ts";
import { isIngested, type RegionTree } from "../metadata/region.ts";

export interface SafeDrop {
  readonly dropped: readonly SstFile[];
  readonly heldBack: readonly HeldBack[];
}

/** Whether a delete or an overwrite in `file` could be what hides a row of `other`. */
function mayHide(file: SstFile, other: SstFile): boolean {
  if (!overlaps(timeOf(file), timeOf(other))) return false;
  return !file.sequences || !other.sequences || other.sequences.min <= file.sequences.max;
}

/** The files that stay and reach into the time of those that go. */
function straddlers(tree: RegionTree, leaving: readonly SstFile[]): SstFile[] {
  if (leaving.length === 0 || tree.appendOnly) return [];
  const [gone, reach] = [new Set(leaving), hull(leaving.map(timeOf))];
  return tree.files.filter((file) => !gone.has(file) && overlaps(timeOf(file), reach));
}

/** The files whose lowest sequence decides whether expired ones may go. Only their footers tell it. */
export function possibleBlockers(tree: RegionTree, settings: Settings): SstFile[] {
  return straddlers(tree, expiryOf(tree, settings).files);
}

/**
 * Which of the expired `candidates` can go without bringing an older version of a row back.
 * A file that is held back stays, so it can hold others back in turn.
 */
export function safeToDrop(tree: RegionTree, candidates: readonly SstFile[]): SafeDrop {
  const held = new Map<SstFile, SstFile[]>();
  // Rows older than an ingested file's may still wait in the write-ahead log.
  for (const file of tree.appendOnly ? [] : candidates) if (isIngested(tree.region, file.id)) held.set(file, []);
  const staying = [...straddlers(tree, candidates), ...held.keys()];
  for (const other of staying) {
    for (const file of candidates) {
      if (file === other || !mayHide(file, other)) continue;
      if (!held.has(file)) staying.push(file);
      held
        .set(file, held.get(file) ?? [])
        .get(file)
        ?.push(other);
    }
  }
  return {
    dropped: candidates.filter((file) => !held.has(file)),
    heldBack: [...held].map(([file, blockers]) => ({ file, blockers })),
  };
}
