// The rows that go only because of the flags, as with a `--ttl` that is shorter than the table's own.
import { sumOf } from "../model/collections.ts";
import { asFailure } from "../model/errors.ts";
import type { Proposal, Task } from "../model/plan.ts";
import { Settings } from "../model/settings.ts";
import { type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { fifo } from "../strategies/levels/fifo.ts";
import type { Strategy } from "../strategies/strategy.ts";
import { expiryOf } from "../strategies/windows/expiry.ts";
import { strategyFor, type TreePlan } from "./planner.ts";

export interface Loss {
  readonly tree: Tree;
  /** Undefined where the engine does not record them. */
  readonly rows?: number;
  readonly bytes: number;
  /** Only some of these rows go, and which is known only once they are read. */
  readonly isUpperBound: boolean;
  /** The rows that `--rollup` removes, beside those. */
  readonly rolledUp: number;
}

/** How the run goes on after the round that was planned. */
export interface Outlook {
  /** The strategy proposes further rounds, as it does without a saved plan. */
  readonly replans: boolean;
  /** The logs become a table first. The plans have to be those of the trees as they are, without the flush. */
  readonly flushes: boolean;
}

function dropsIn({ tasks }: Proposal): SstFile[] {
  return tasks.flatMap(({ kind, inputs }) => (kind === "drop" ? inputs : []));
}

/** A file that is held back may go in a later round, once its blockers are merged. */
function expiring(proposal: Proposal): SstFile[] {
  return [...dropsIn(proposal), ...(proposal.heldBack ?? []).map(({ file }) => file)];
}

/** FIFO drops from one level in a round, so the later rounds count too. */
function expiringInAllRounds(tree: Tree, strategy: Strategy, settings: Settings): SstFile[] {
  const files = expiring(strategy.propose(tree, settings));
  if (strategy !== fifo || files.length === 0) return files;
  const gone = new Set(files);
  const rest = { ...tree, files: tree.files.filter((file) => !gone.has(file)) };
  return [...files, ...expiringInAllRounds(rest, strategy, settings)];
}

/** What `read` finds under the tree's own options and the real clock. */
function withoutFlags<T>(tree: Tree, read: (settings: Settings) => T): T | undefined {
  try {
    return read(new Settings({}, Date.now() / 1000, tree.options));
  } catch (error) {
    // The flags may be there to override an option that cannot be read.
    if (asFailure(error)) return undefined;
    throw error;
  }
}

/** The table that a flush would add, at its largest. */
function flushedTable({ otherBytes }: Tree): SstFile[] {
  const bytes = otherBytes?.logBytes ?? 0;
  return bytes > 0 ? [{ id: "logs", level: 0, bytes, createdAt: Date.now() / 1000, levelFacts: { recency: -1 } }] : [];
}

function droppedByFlags(plan: TreePlan, { replans, flushes }: Outlook): SstFile[] {
  const { strategy, settings } = plan;
  const isFifo = strategy === fifo;
  const tree =
    flushes && isFifo ? { ...plan.tree, files: [...plan.tree.files, ...flushedTable(plan.tree)] } : plan.tree;
  const dropped = replans && isFifo ? expiringInAllRounds(tree, strategy, settings) : expiring(plan);
  if (dropped.length === 0) return [];
  const anyway = withoutFlags(tree, (own) => expiringInAllRounds(tree, strategyFor(tree), own));
  const ids = new Set(anyway?.map(({ id }) => id));
  return dropped.filter(({ id }) => !ids.has(id));
}

function cutsOutput({ inputs, output }: Task): boolean {
  const { windowSeconds, releaseEarly, maxFileBytes = Number.POSITIVE_INFINITY } = output;
  return Boolean(windowSeconds || releaseEarly) || totalBytes(inputs) > maxFileBytes;
}

/** Cutting a file that straddles the TTL leaves wholly expired ones, which the next round drops. */
function cutByFlags({ tree, tasks, settings }: TreePlan): SstFile[] {
  const cutoff = tree.layout === "windows" ? expiryOf(tree, settings).cutoff : undefined;
  if (cutoff === undefined) return [];
  const ownCutoff = withoutFlags(tree, (own) => expiryOf(tree, own).cutoff);
  if (ownCutoff !== undefined && ownCutoff >= cutoff) return [];
  const inputs = tasks.flatMap((task) => (task.kind === "merge" && cutsOutput(task) ? task.inputs : []));
  return inputs.filter(({ time }) => time !== undefined && time.min < cutoff);
}

function lossIn(plan: TreePlan, outlook: Outlook): Loss | [] {
  const { tree, tasks, cannotWrite } = plan;
  if (cannotWrite) return [];
  const thinned = [
    ...tasks.flatMap(({ expiresByFlag, inputs }) => (expiresByFlag ? inputs : [])),
    ...(outlook.replans ? cutByFlags(plan) : []),
  ];
  const files = [...new Set([...droppedByFlags(plan, outlook), ...thinned])];
  const rolledUp = sumOf(tasks, (task) => task.rolledUp ?? 0);
  if (files.length === 0 && rolledUp === 0) return [];
  const rows = files.every((file) => file.rows !== undefined) ? sumOf(files, (file) => file.rows ?? 0) : undefined;
  return { tree, rows, bytes: totalBytes(files), isUpperBound: thinned.length > 0, rolledUp };
}

/** Largest first. `plans` are the trees' first rounds. */
export function lossesToFlags(plans: readonly TreePlan[], outlook: Outlook): Loss[] {
  return plans.flatMap((plan) => lossIn(plan, outlook)).sort((a, b) => b.bytes - a.bytes);
}
