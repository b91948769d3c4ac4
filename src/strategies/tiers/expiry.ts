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
import type { SstFile, Tree } from "../../model/tree.ts";
import { counted } from "../../model/units.ts";

export const EXPIRY_OPTIONS: readonly OptionSpec[] = [GC_GRACE, TOMBSTONE_GC, ONLY_PURGE_REPAIRED];

/** Every file can block every other, so the lists are cut to about this many entries in all. */
const LISTED_BLOCKERS = 200_000;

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
  return {
    ...proposal,
    tasks: dropped.size > 0 ? [dropTask([...dropped], before), ...proposal.tasks] : proposal.tasks,
    heldBack,
    notes: [...(proposal.notes ?? []), ...notes],
  };
}
