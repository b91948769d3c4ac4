import {
  type CellExpiry,
  findExpired,
  GC_GRACE,
  gcBefore,
  ONLY_PURGE_REPAIRED,
  TOMBSTONE_GC,
} from "../../model/cell-expiry.ts";
import type { OptionSpec } from "../../model/options.ts";
import type { HeldBack, Proposal, Task } from "../../model/plan.ts";
import type { Settings } from "../../model/settings.ts";
import { secondsToNanos, showInstant } from "../../model/time.ts";
import { type SstFile, type Tree, totalBytes } from "../../model/tree.ts";
import { counted, showSize } from "../../model/units.ts";

export const EXPIRY_OPTIONS: readonly OptionSpec[] = [GC_GRACE, TOMBSTONE_GC, ONLY_PURGE_REPAIRED];

/** Every file can block every other, so the lists are cut to about this many entries in all. */
const LISTED_BLOCKERS = 200_000;
/** The engines' defaults for `max_threshold` and `tombstone_threshold`. */
const MOST_JOINED_BLOCKERS = 32;
const LEAST_FREED_SHARE = 0.2;

export type Propose = (tree: Tree, settings: Settings) => Proposal;

function heldBackBy({ expired, unexpired }: CellExpiry): { heldBack: HeldBack[]; notes: string[] } {
  const held = expired.filter(({ blockerCount }) => blockerCount > 0);
  if (held.length === 0) return { heldBack: [], notes: [] };
  const listed = Math.ceil(LISTED_BLOCKERS / held.length);
  const most = held.reduce((count, { blockerCount }) => Math.max(count, blockerCount), 0);
  const heldBack = held.map(({ file, blockerCount }) => ({
    file,
    blockers: unexpired.slice(0, Math.min(blockerCount, listed)),
  }));
  const notes = ["Merging a blocker with the expired files that it holds back frees them."];
  if (most > listed) notes.push(`Only the oldest ${counted(listed, "blocker")} of each file are listed.`);
  return { heldBack, notes };
}

function dropTask(inputs: readonly SstFile[], before: number): Task {
  return {
    kind: "drop",
    inputs,
    rule: "fully-expired",
    reason: `every cell had expired by ${showInstant(secondsToNanos(before))}, and no other file holds an older write that it could hide`,
    output: { level: 0 },
  };
}

/**
 * Merges the fewest blockers with the expired files that only they hold back, if that is worth it: the merge purges
 * what no drop could. Blockers in another tree are out of its reach.
 */
function freeingMerge({ expired, unexpired }: CellExpiry, idle: ReadonlySet<SstFile>): Task[] {
  const held = expired.filter(({ file, blockerCount }) => blockerCount > 0 && idle.has(file));
  for (let count = 1; count <= MOST_JOINED_BLOCKERS && idle.has(unexpired[count - 1]); count++) {
    const freed = held.flatMap(({ file, blockerCount }) => (blockerCount <= count ? file : []));
    const inputs = [...unexpired.slice(0, count), ...freed];
    if (freed.length === 0 || totalBytes(freed) < LEAST_FREED_SHARE * totalBytes(inputs)) continue;
    const reason = `${counted(freed.length, "expired file")} of ${showSize(totalBytes(freed))} can go only in a merge with ${counted(count, "blocker")}`;
    return [{ kind: "merge", inputs, rule: "held-back", reason, output: { level: 0 } }];
  }
  return [];
}

/** Drops the fully expired files that nothing blocks, and plans the rest with `propose`. */
export function withCellExpiry(tree: Tree, settings: Settings, propose: Propose): Proposal {
  if (!tree.files.some((file) => file.cellFacts?.expiresAt !== undefined)) return propose(tree, settings);
  const before = gcBefore(tree, settings);
  if (before === undefined) {
    const proposal = propose(tree, settings);
    const rule =
      settings.get(TOMBSTONE_GC) === "repair"
        ? "tombstone-gc is repair, and only the running node knows when each range was last repaired"
        : "this table keeps its tombstones";
    return { ...proposal, notes: [...(proposal.notes ?? []), `No file counts as expired: ${rule}.`] };
  }
  const expiry = findExpired(tree, before);
  const dropped = new Set(expiry.expired.filter(({ blockerCount }) => blockerCount === 0).map(({ file }) => file));
  const proposal = propose({ ...tree, files: tree.files.filter((file) => !dropped.has(file)) }, settings);
  const { heldBack, notes } = heldBackBy(expiry);
  const idle = new Set(tree.cellFacts?.mergesOffline ? tree.files : []);
  for (const { inputs } of proposal.tasks) for (const file of inputs) idle.delete(file);
  const drops = dropped.size > 0 ? [dropTask([...dropped], before)] : [];
  return {
    ...proposal,
    tasks: [...drops, ...freeingMerge(expiry, idle), ...proposal.tasks],
    heldBack,
    notes: [...(proposal.notes ?? []), ...notes],
  };
}
