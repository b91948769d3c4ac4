import { setImmediate } from "node:timers/promises";
import type { Engine, Verdict } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import { sumOf } from "../model/collections.ts";
import { damaged, type Failure, refused } from "../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../model/ledger.ts";
import type { HeldBack, Refusal } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import { notesOn, type StrayFile, type Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import type { Pool } from "../runtime/pool.ts";
import { type Scheduler, sideBySide } from "../runtime/scheduler.ts";
import { Committer } from "./commit.ts";
import { REMOVE_ORPHANS, VERIFY } from "./options.ts";
import { admitProposal, cannotWrite, type PlannedTask, planTree, strategyFor, type TreePlan } from "./planner.ts";
import type { SavedTree } from "./saved-plan.ts";
import { verdictOn } from "./verify.ts";
import type { Change, Writer } from "./writer.ts";

/** What `compact` did to one tree. With a failure, the figures are those of the tasks committed before it. */
export interface TreeResult {
  readonly tree: Tree;
  after: Tree;
  strategy: string;
  ledger: Ledger;
  rounds: number;
  tasksDone: number;
  /** Tasks that only the engine can run. */
  notRun: readonly PlannedTask[];
  /** Tasks that `--max-bytes` did not cover. */
  overBudget: PlannedTask[];
  /** Tasks that were unsafe, or did not fit on the disk. */
  refusals: Refusal[];
  heldBack: readonly HeldBack[];
  readonly advice: string[];
  orphansRemoved: readonly StrayFile[];
  /** With `--verify`: the tree as it was left. */
  verdict?: Verdict;
  failure?: Failure;
}

/** What the trees of one run share. */
export interface Run {
  readonly settings: Settings;
  readonly strategy?: string;
  readonly signal?: AbortSignal;
  readonly pool: Pool;
  readonly scheduler: Scheduler;
  /** By directory, the writer that was last opened there, while its state is that on disk. */
  readonly writers: Map<string, Writer>;
  /** The run of a tree that another's task changes. One is added if the user did not select that tree. */
  runOf(tree: Tree): TreeRun;
}

/** No strategy needs this many rounds beyond one per file; one that does is going in circles. */
const SPARE_ROUNDS = 1000;

/** Compacts one tree, round after round. */
export class TreeRun {
  readonly result: TreeResult;
  /** Input bytes that are planned and not yet finished. */
  pendingBytes = 0;
  readonly #run: Run;
  readonly #engine: Engine;
  readonly #committer: Committer;
  readonly #saved?: SavedTree;
  /** Other trees that this one's tasks have changed. */
  readonly #siblings = new Set<TreeRun>();
  #expiredAnything = false;

  constructor(tree: Tree, run: Run, saved?: SavedTree) {
    this.#run = run;
    this.#saved = saved;
    this.#engine = findEngine(tree.engine);
    this.#committer = new Committer(run.pool.disk, tree.path);
    this.result = {
      tree,
      after: tree,
      strategy: strategyFor(tree, saved?.strategy ?? run.strategy).name,
      ledger: EMPTY_LEDGER,
      rounds: 0,
      tasksDone: 0,
      notRun: [],
      overBudget: [],
      refusals: [],
      heldBack: [],
      advice: [],
      orphansRemoved: [],
    };
  }

  async plan(tree: Tree): Promise<TreePlan> {
    const { settings, strategy } = this.#run;
    if (!this.#saved) return planTree(tree, settings, strategy);
    const { restoreProposal } = await import("./saved-plan.ts");
    const proposal = restoreProposal(this.#saved, tree);
    return admitProposal(tree, strategyFor(tree, this.#saved.strategy), proposal, settings.over(tree.options));
  }

  /** Fits the threads to the largest values that the round will read. Throws if `--memory` cannot hold them. */
  async makeRoom({ tree, tasks, settings }: TreePlan): Promise<void> {
    const verifying = settings.get(VERIFY) ? await this.#engine.leastJobBytes?.(tree, settings) : undefined;
    const merging = await this.#engine.leastJobBytes?.(tree, settings, tasks);
    const warning = this.#run.pool.makeRoom(tree.path, Math.max(verifying ?? 0, merging ?? 0));
    if (warning) this.#advise(warning);
  }

  /** Needs the locks. Whatever goes wrong, it tries to leave nothing of its own behind. */
  async compact(): Promise<void> {
    const writer = await this.#openWriter();
    this.#committer.recover(writer);
    try {
      await this.#compactWith(writer);
      this.#committer.recover(writer);
    } catch (error) {
      await this.#tidyAfterFailure();
      throw error;
    }
    for (const sibling of this.#siblings) {
      await sibling.#readAgain();
      if (this.#run.settings.get(VERIFY)) sibling.result.verdict = await sibling.#verify(sibling.result.after);
    }
  }

  async #readAgain(): Promise<void> {
    this.result.after = await (await this.#openWriter()).tree();
  }

  async #openWriter(): Promise<Writer> {
    const { tree } = this.result;
    const { settings, writers } = this.#run;
    const writer = await this.#engine.openWriter?.(tree, settings.over(tree.options), writers.get(tree.path));
    if (!writer)
      throw refused(`${tree.path}: ${this.#engine.title} can be planned, but not compacted`, "Use `lsmctl plan`.");
    writers.set(tree.path, writer);
    return writer;
  }

  /** After a half-finished commit only the disk knows the state, so it is read again. The next run retries. */
  async #tidyAfterFailure(): Promise<void> {
    if (this.#committer.isBroken) this.#run.writers.delete(this.result.tree.path);
    try {
      const writer = await this.#openWriter();
      this.#committer.recover(writer);
      this.result.after = await writer.tree();
      for (const sibling of this.#siblings) await sibling.#readAgain();
    } catch {
      if (this.#committer.hasLeftovers())
        this.#advise("Scratch files were left behind; the next `compact` removes them.");
    }
  }

  async #compactWith(writer: Writer): Promise<void> {
    const { result } = this;
    const { settings } = this.#run;
    const tree = await writer.tree();
    const obstacle = cannotWrite(tree, settings.over(tree.options));
    if (obstacle) throw obstacle;
    let plan = await this.plan(tree);
    const before = settings.get(VERIFY) ? await this.#verify(tree) : undefined;
    if (settings.get(REMOVE_ORPHANS))
      result.orphansRemoved = this.#committer.removeOrphans(tree.unreferenced ?? [], writer);
    const once = this.#saved !== undefined || plan.strategy.runsOnce?.(plan.settings);
    while ((await this.#runRound(plan, writer)) && !once) {
      if (result.rounds > tree.files.length + SPARE_ROUNDS) {
        throw refused(
          `${tree.path}: ${result.strategy} has not settled after ${result.rounds} rounds`,
          "No row is lost. Please report this as a bug.",
        );
      }
      plan = await this.plan(await writer.tree());
    }
    result.after = await writer.tree();
    for (const note of notesOn(result.after, result.tasksDone === 0)) this.#advise(note);
    if (before) await this.#verifyAgainst(before);
  }

  /** Returns whether any task was done. */
  async #runRound(plan: TreePlan, writer: Writer): Promise<boolean> {
    const { result } = this;
    const doneBefore = result.tasksDone;
    const tasks = plan.tasks.filter((task) => task.cannotExecute === undefined);
    result.notRun = plan.tasks.filter((task) => task.cannotExecute !== undefined);
    result.refusals = [...plan.refusals];
    result.heldBack = plan.heldBack ?? [];
    result.overBudget = [];
    this.pendingBytes = sumOf(tasks, (task) => task.bytesRead);
    await this.makeRoom(plan);
    const errors: unknown[] = [];
    await sideBySide(tasks, writer.concurrent ? this.#run.pool.threads : 1, async (task) => {
      if (errors.length === 0) await this.#schedule(task, plan, writer).catch((error) => errors.push(error));
      this.pendingBytes -= task.bytesRead;
    });
    if (result.tasksDone > doneBefore) result.rounds++;
    if (errors.length > 0) throw errors[0];
    return result.tasksDone > doneBefore;
  }

  async #schedule(task: PlannedTask, plan: TreePlan, writer: Writer): Promise<void> {
    const { scheduler } = this.#run;
    if (!scheduler.spend(task.bytesRead)) return void this.result.overBudget.push(task);
    const failure = await scheduler.admit(plan.tree.path, task.peakBytes, () => this.#execute(task, plan, writer));
    if (!failure) return;
    scheduler.spend(-task.bytesRead);
    this.result.refusals.push({ task, failure });
  }

  async #execute(task: PlannedTask, plan: TreePlan, writer: Writer): Promise<void> {
    // Small tasks never leave this thread, so signals and progress need a turn of the event loop.
    await setImmediate();
    if (this.#run.signal?.aborted) throw interruption();
    await this.#run.pool.lend(task.bytesRead, (workspace) =>
      writer.execute(task, {
        ...workspace,
        windowSeconds: plan.windowSeconds,
        scratchPath: () => this.#committer.scratchPath(),
        commit: (change) => this.#commit(change, task),
        advise: (sentence) => this.#advise(sentence),
      }),
    );
    this.result.tasksDone++;
  }

  #commit(change: Change, task: PlannedTask): void {
    this.#committer.commit(change);
    this.result.ledger = addLedgers(this.result.ledger, change.ledger);
    this.#expiredAnything ||= task.kind === "drop" || change.ledger.expired > 0;
    for (const { tree, ledger } of change.siblings ?? []) {
      const sibling = this.#run.runOf(tree);
      sibling.result.ledger = addLedgers(sibling.result.ledger, ledger);
      this.#siblings.add(sibling);
    }
  }

  #advise(sentence: string): void {
    if (!this.result.advice.includes(sentence)) this.result.advice.push(sentence);
  }

  async #verify(tree: Tree): Promise<Verdict | undefined> {
    const { pool, settings } = this.#run;
    const verdict = await verdictOn(tree, settings, pool);
    if (verdict?.problems.length) throw damaged(verdict.problems[0]);
    return verdict;
  }

  async #verifyAgainst(before: Verdict): Promise<void> {
    const { result } = this;
    result.verdict = result.tasksDone > 0 ? await this.#verify(result.after) : before;
    if (this.#expiredAnything) {
      this.#advise("Rows expired, so --verify checked the files but could not compare the digests.");
    } else if (result.verdict?.digest !== before.digest) {
      throw damaged(
        `${result.tree.path}: the live rows changed (digest ${before.digest} became ${result.verdict?.digest})`,
        "Restore the directory from a backup, and please report this as a bug.",
      );
    }
  }
}
