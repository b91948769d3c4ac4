import type { AdmittedTask } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import { asFailure, damaged, type Failure } from "../model/errors.ts";
import type { Group, Proposal, Refusal } from "../model/plan.ts";
import { afterTasks, estimateOutputs } from "../model/projection.ts";
import type { Settings, StoredOptions } from "../model/settings.ts";
import { groupsByLevel, type Shape, shapeOf } from "../model/shape.ts";
import { notesOn, type SstFile, type Tree, totalBytes } from "../model/tree.ts";
import { counted } from "../model/units.ts";
import { findStrategy } from "../strategies/registry.ts";
import type { Strategy } from "../strategies/strategy.ts";

export interface PlannedTask extends AdmittedTask {
  /** Estimates: see `estimateOutputs`. */
  readonly outputs: readonly SstFile[];
  readonly bytesRead: number;
  /** At most. */
  readonly bytesWritten: number;
  /** At least. */
  readonly bytesFreed: number;
  readonly peakBytes: number;
  /** The rows that a rollup removes, once `withRollupsCounted` has been called. */
  readonly rolledUp?: number;
  /** The engine's own command for it. */
  readonly ownCommand?: string;
}

/** One round for one tree, after the engine's safety rules. */
export interface TreePlan extends Omit<Proposal, "tasks"> {
  readonly tree: Tree;
  readonly strategy: Strategy;
  readonly tasks: readonly PlannedTask[];
  readonly refusals: readonly Refusal[];
  /** Why `compact` would refuse the whole tree. */
  readonly cannotWrite?: Failure;
  /** The tasks have to run one after another. */
  readonly serial?: boolean;
  /** See `Admission`. */
  readonly precedesStrategy?: boolean;
  /** See `Admission`. They are among the notes too. */
  readonly omissions?: readonly string[];
  /** The options that shaped the plan, and where each came from. */
  readonly options: StoredOptions;
  /** Flags and clock over the tree's own options. */
  readonly settings: Settings;
}

/** A tree as it is, or as a plan would leave it. */
export interface Picture {
  readonly tree: Tree;
  readonly groups: readonly Group[];
  readonly shape: Shape;
}

/** The strategy that `word` names, or else the one that the tree is configured with. */
export function strategyFor(tree: Tree, word?: string): Strategy {
  return findStrategy(word ?? tree.strategy, tree.layout);
}

/** The tree with tombstone counts, for engines that have to open each file for them. */
export async function withTombstones(tree: Tree): Promise<Tree> {
  return (await findEngine(tree.engine).countTombstones?.(tree)) ?? tree;
}

function missingFile(tree: Tree): Failure | undefined {
  const [first, ...others] = tree.missing ?? [];
  if (first === undefined) return undefined;
  if (tree.missingCause) return tree.missingCause;
  const more = others.length > 0 ? ` (and ${counted(others.length, "other")})` : "";
  return damaged(
    `${tree.path}: the live file ${first}${more} is missing`,
    "Restore the file from a backup or a replica. Without one, `lsmctl repair` shows what dropping it would cost.",
  );
}

function priceWithoutInputs(task: AdmittedTask, { read, written }: { read: number; written: number }): PlannedTask {
  return {
    ...task,
    outputs: [],
    bytesRead: read,
    bytesWritten: written,
    bytesFreed: read - written,
    peakBytes: task.peakBytes ?? written,
  };
}

/** A flush takes the place of the strategy's round, and the plan must not hide that this would delete rows. */
function notesOnDeferred(proposal: Proposal, admitted: readonly AdmittedTask[]): string[] {
  if (admitted[0]?.kind !== "flush") return [];
  const files = proposal.tasks.flatMap(({ kind, inputs }) => (kind === "drop" ? inputs : []));
  if (files.length === 0) return [];
  return [
    `After the flush, at least ${counted(files.length, "file")} will be dropped, rows and all. Plan without --flush to see which.`,
  ];
}

/** Passes a proposal, fresh or saved, through the engine's safety rules, and prices what is left. */
export async function admitProposal(
  tree: Tree,
  strategy: Strategy,
  proposal: Proposal,
  settings: Settings,
): Promise<TreePlan> {
  const engine = findEngine(tree.engine);
  const admission = await engine.admit(tree, { ...proposal, strategy }, settings);
  const {
    tasks,
    refusals,
    heldBack = [],
    cannotWrite,
    serial,
    precedesStrategy,
    notes = [],
    omissions = [],
  } = admission;
  const price = (task: AdmittedTask, index: number): PlannedTask => {
    if (task.otherBytes) return priceWithoutInputs(task, task.otherBytes);
    const bytes = totalBytes(task.inputs);
    const merged = task.kind === "merge" ? bytes : 0;
    // Adding to a spread copy is many times slower, and a round can have tens of thousands of tasks.
    return Object.assign({}, task, {
      outputs: estimateOutputs(tree, task, `new-${index + 1}`),
      bytesRead: task.kind === "index" ? bytes : merged,
      bytesWritten: merged,
      bytesFreed: task.kind === "drop" ? bytes : 0,
      peakBytes: task.peakBytes ?? merged,
      ownCommand: engine.ownCommand?.(tree, task, settings),
    });
  };
  return {
    ...proposal,
    tree,
    strategy,
    tasks: tasks.map(price),
    refusals,
    notes: [
      ...(proposal.notes ?? []),
      ...notes,
      ...omissions,
      ...notesOnDeferred(proposal, tasks),
      ...notesOn(tree, tasks.length === 0),
    ],
    omissions,
    heldBack: [...(proposal.heldBack ?? []), ...heldBack],
    cannotWrite: missingFile(tree) ?? cannotWrite,
    serial,
    precedesStrategy,
    options: settings.used(),
    settings,
  };
}

/** An earlier plan's tasks, with those of their inputs that `tree` still has, through the safety rules again. */
export async function admitAgain(plan: TreePlan, tree: Tree): Promise<TreePlan> {
  const live = new Map(tree.files.map((file) => [file.id, file]));
  const tasks = plan.tasks
    .map((task) => ({ ...task, inputs: task.inputs.flatMap(({ id }) => live.get(id) ?? []) }))
    .filter(({ inputs }) => inputs.length > 0);
  const again = await admitProposal(tree, plan.strategy, { tasks, windowSeconds: plan.windowSeconds }, plan.settings);
  return { ...again, refusals: [...plan.refusals, ...again.refusals], heldBack: plan.heldBack };
}

/** Plans one round. Never writes. Throws a Failure if the tree lacks a fact that the strategy needs. */
export async function planTree(loaded: Tree, flags: Settings, word?: string): Promise<TreePlan> {
  const strategy = strategyFor(loaded, word);
  const tree = strategy.needsTombstones && !loaded.missing?.length ? await withTombstones(loaded) : loaded;
  const settings = flags.over(tree.options);
  return admitProposal(tree, strategy, strategy.propose(tree, settings), settings);
}

/** It reads rows, so it is only for plans that are shown. */
export async function withRollupsCounted(plan: TreePlan): Promise<TreePlan> {
  const { tree, settings } = plan;
  if (!plan.precedesStrategy) return plan;
  const tasks: PlannedTask[] = [];
  const notes = [...(plan.notes ?? [])];
  for (const task of plan.tasks) {
    try {
      const rolledUp = task.rollsUp ? await findEngine(tree.engine).countRolledUp?.(tree, task, settings) : undefined;
      tasks.push({ ...task, rolledUp });
    } catch (error) {
      const failure = asFailure(error);
      if (!failure || failure.kind === "interrupted") throw error;
      // The other tasks would run all the same, so the plan and the countdown must still show them.
      tasks.push({ ...task, expiresByFlag: true });
      notes.push(`A rollup's rows could not be counted, so expect it to fail: ${failure.message}. ${failure.nextStep}`);
    }
  }
  return { ...plan, tasks, notes };
}

/** Windows or levels with their sorted runs, as the strategy sees them. */
export function pictureOf(tree: Tree, strategy: Strategy, flags: Settings): Picture {
  const groups = strategy.groups?.(tree, flags.over(tree.options)) ?? groupsByLevel(tree);
  return { tree, groups, shape: shapeOf(tree, groups) };
}

/** The estimated tree after the plan's round, in the same windows. */
export function pictureAfter(plan: TreePlan): Picture {
  const after = afterTasks(plan.tree, plan.tasks);
  const window: StoredOptions = plan.windowSeconds
    ? { window: { value: String(plan.windowSeconds), source: "plan" } }
    : {};
  return pictureOf({ ...after, options: { ...after.options, ...window } }, plan.strategy, plan.settings);
}
