import { dirname } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Engine, Verdict } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import type { Edit, Session, SessionContext, TaskContext } from "../engines/session.ts";
import { sumOf } from "../model/collections.ts";
import { damaged, type Failure, refused } from "../model/errors.ts";
import { addLedgers, EMPTY_LEDGER, type Ledger } from "../model/ledger.ts";
import type { HeldBack, Refusal } from "../model/plan.ts";
import { notesOn, type StrayFile, type Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import type { Pool } from "../runtime/pool.ts";
import { type Scheduler, sideBySide } from "../runtime/scheduler.ts";
import type { Strategy } from "../strategies/strategy.ts";
import { Committer } from "./commit.ts";
import { REMOVE_ORPHANS, VERIFY } from "./options.ts";
import { admitProposal, type PlannedTask, planTree, strategyFor, type TreePlan } from "./planner.ts";
import type { SavedTree } from "./saved-plan.ts";
import { assertSameRows, verdictOn } from "./verify.ts";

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
  /** `--max-duration` ended the run before the tree was finished. */
  outOfTime?: boolean;
  failure?: Failure;
}

/** A directory whose locks are held. */
interface Directory {
  readonly committer: Committer;
  /** Absent until it is first needed, and again once it no longer knows the state on disk. */
  session?: Session;
}

/** What the trees of one `compact` share. */
export interface Executor extends SessionContext {
  readonly strategy?: string;
  readonly signal?: AbortSignal;
  readonly pool: Pool;
  readonly scheduler: Scheduler;
  readonly directories: Map<string, Directory>;
  /** One for each chosen tree, and for any other that their tasks change. */
  readonly compactions: TreeCompaction[];
}

/** No strategy needs this many rounds beyond one per file; one that does is going in circles. */
const SPARE_ROUNDS = 1000;

/** Compacts one tree, round after round. */
export class TreeCompaction {
  readonly result: TreeResult;
  /** Input bytes that are planned and not yet finished. */
  pendingBytes = 0;
  pendingTasks = 0;
  stage: "waiting" | "started" | "finished" = "waiting";
  /** The tasks under way. `startedAt` is on the clock of `performance.now`. */
  readonly running = new Map<PlannedTask, { readonly startedAt: number; bytesDone(): number }>();
  readonly #executor: Executor;
  readonly #engine: Engine;
  readonly #strategy: Strategy;
  readonly #saved?: SavedTree;
  /** Other trees that this one's tasks have changed. */
  readonly #siblings = new Set<TreeCompaction>();
  #expiredAnything = false;

  constructor(tree: Tree, executor: Executor, saved?: SavedTree) {
    this.#executor = executor;
    this.#saved = saved;
    this.#engine = findEngine(tree.engine);
    this.#strategy = strategyFor(tree, saved?.strategy ?? executor.strategy);
    this.result = {
      tree,
      after: tree,
      strategy: this.#strategy.name,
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

  /** Throws if the engine refuses the tree, or if `--memory` cannot hold the largest values that the round will read. */
  async planRound(tree: Tree): Promise<TreePlan> {
    const plan = await this.#plan(tree);
    const { tasks, settings, cannotWrite } = plan;
    if (cannotWrite) throw cannotWrite;
    const verifying = settings.get(VERIFY) ? await this.#engine.leastJobBytes?.(tree, settings) : undefined;
    const merging = await this.#engine.leastJobBytes?.(tree, settings, tasks);
    const warning = this.#executor.pool.makeRoom(tree.path, Math.max(verifying ?? 0, merging ?? 0));
    if (warning) this.#advise(warning);
    this.pendingBytes = sumOf(tasks, (task) => (task.cannotExecute ? 0 : task.bytesRead));
    this.pendingTasks = sumOf(tasks, (task) => (task.cannotExecute ? 0 : 1));
    return plan;
  }

  async #plan(tree: Tree): Promise<TreePlan> {
    const { settings, strategy } = this.#executor;
    if (!this.#saved) return planTree(tree, settings, strategy);
    const { restoreProposal } = await import("./saved-plan.ts");
    return admitProposal(tree, this.#strategy, restoreProposal(this.#saved, tree), settings.over(tree.options));
  }

  /** Needs the locks. Whatever goes wrong, it tries to leave nothing of its own behind. */
  async compact(): Promise<void> {
    try {
      await this.#runRounds();
      await this.#recover();
    } catch (error) {
      await this.#tidyAfterFailure();
      throw error;
    }
    for (const sibling of this.#siblings) {
      sibling.result.after = await sibling.#read();
      if (this.#executor.settings.get(VERIFY)) sibling.result.verdict = await sibling.#verify(sibling.result.after);
    }
  }

  get #directory(): Directory {
    const { path } = this.result.tree;
    const { directories } = this.#executor;
    const directory = directories.get(path) ?? { committer: new Committer(this.#executor, path) };
    directories.set(path, directory);
    return directory;
  }

  async #session(): Promise<Session> {
    const directory = this.#directory;
    directory.session ??= await this.#engine.openSession?.(this.result.tree, this.#executor);
    if (!directory.session) throw new Error(`${this.#engine.name} admitted a tree that it cannot write to`);
    return directory.session;
  }

  /** The tree as of the last commit. */
  async #read(): Promise<Tree> {
    return (await this.#session()).tree(this.result.tree, this.#strategy.needsTombstones ?? false);
  }

  async #recover(): Promise<boolean> {
    return this.#directory.committer.recover(await this.#session(), this.result.tree);
  }

  /** What it cannot remove is left for the next run. */
  async #tidyAfterFailure(): Promise<void> {
    const directory = this.#directory;
    const { scratch } = directory.committer;
    if (directory.committer.isBroken) directory.session = undefined;
    try {
      const tree = await this.#read();
      const settings = this.#executor.settings.over(tree.options);
      const { cannotWrite } = await admitProposal(tree, this.#strategy, { tasks: [] }, settings);
      // The manifest tells a journal's leftovers from live files, so they stay while the engine refuses the tree.
      if (!cannotWrite) await this.#recover();
      else if (scratch.readJournal()) throw cannotWrite;
      else scratch.remove();
      for (const changed of [this, ...this.#siblings]) changed.result.after = await changed.#read();
    } catch {
      if (scratch.exists()) this.#advise("Scratch files were left behind; the next `compact` removes them.");
    }
  }

  /** The first round under the locks, once what an interrupted run left is gone. A refused tree is not touched. */
  async #firstPlan(): Promise<TreePlan> {
    const plan = await this.planRound(await this.#read());
    if (!(await this.#recover())) return plan;
    this.#directory.session = undefined;
    return this.planRound(await this.#read());
  }

  async #runRounds(): Promise<void> {
    const { result } = this;
    const { settings } = this.#executor;
    let plan = await this.#firstPlan();
    const { tree } = plan;
    const before = settings.get(VERIFY) ? await this.#verify(tree) : undefined;
    if (settings.get(REMOVE_ORPHANS))
      result.orphansRemoved = await this.#directory.committer.removeOrphans(
        await this.#session(),
        tree.unreferenced ?? [],
      );
    if (plan.tasks[0]?.kind === "flush") plan = await this.#flush(plan);
    const once = this.#saved !== undefined || plan.strategy.runsOnce?.(plan.settings);
    while ((await this.#runRound(plan)) && !once) {
      if (result.rounds > tree.files.length + SPARE_ROUNDS) {
        throw refused(
          `${tree.path}: ${result.strategy} has not settled after ${result.rounds} rounds`,
          "No row is lost. Please report this as a bug.",
        );
      }
      plan = await this.planRound(await this.#read());
    }
    result.after = await this.#read();
    for (const note of notesOn(result.after, result.tasksDone === 0)) this.#advise(note);
    if (before) await this.#verifyAgainst(before);
  }

  /** Returns the strategy's first round. `--verify` compares the directory's other trees here, which change too. */
  async #flush(plan: TreePlan): Promise<TreePlan> {
    const others = async (): Promise<Tree[]> =>
      (this.#executor.settings.get(VERIFY) && (await this.#session()).others?.(plan.tree)) || [];
    const before = new Map<string, Verdict | undefined>();
    for (const tree of await others()) before.set(tree.name, await this.#verify(tree));
    await this.#runRound(plan);
    for (const tree of await others()) assertSameRows(tree, before.get(tree.name), await this.#verify(tree));
    return this.planRound(await this.#read());
  }

  /** Returns whether any task was done. */
  async #runRound(plan: TreePlan): Promise<boolean> {
    const { result } = this;
    const doneBefore = result.tasksDone;
    const tasks = plan.tasks.filter((task) => task.cannotExecute === undefined);
    result.notRun = plan.tasks.filter((task) => task.cannotExecute !== undefined);
    result.refusals = [...plan.refusals];
    result.heldBack = plan.heldBack ?? [];
    result.overBudget = [];
    const errors: unknown[] = [];
    await sideBySide(tasks, plan.serial ? 1 : this.#executor.pool.threads, async (task) => {
      if (errors.length === 0) await this.#schedule(task, plan).catch((error) => errors.push(error));
      this.pendingBytes -= task.bytesRead;
      this.pendingTasks--;
      this.running.delete(task);
    });
    if (result.tasksDone > doneBefore) result.rounds++;
    if (errors.length > 0) throw errors[0];
    return result.tasksDone > doneBefore;
  }

  async #schedule(task: PlannedTask, plan: TreePlan): Promise<void> {
    const { scheduler } = this.#executor;
    if (!scheduler.spend(task.bytesRead)) return void this.result.overBudget.push(task);
    const volume = dirname(this.#executor.store.scratchFolder(plan.tree.path));
    const failure = await scheduler.admit(volume, task.peakBytes, () => this.#execute(task, plan));
    if (!failure) return;
    scheduler.spend(-task.bytesRead);
    this.result.refusals.push({ task, failure });
  }

  async #execute(task: PlannedTask, { tree, settings, windowSeconds }: TreePlan): Promise<void> {
    // Small tasks never leave this thread, so signals and progress need a turn of the event loop.
    await setImmediate();
    if (this.#executor.signal?.aborted) throw interruption();
    const session = await this.#session();
    const { committer } = this.#directory;
    await this.#executor.pool.lend(task.bytesRead, async (workspace, bytesDone) => {
      this.running.set(task, { startedAt: performance.now(), bytesDone });
      const context: TaskContext = {
        ...workspace,
        settings,
        windowSeconds,
        scratchPath: () => committer.scratch.newPath(),
        advise: (sentence) => this.#advise(sentence),
      };
      for await (const draft of session.prepare(tree, task, context)) {
        this.#book(await committer.commit(session, draft), task, session);
      }
    });
    this.result.tasksDone++;
  }

  #book({ ledger, siblings = [] }: Edit, task: PlannedTask, session: Session): void {
    this.result.ledger = addLedgers(this.result.ledger, ledger);
    this.#expiredAnything ||= task.kind === "drop" || ledger.expired > 0;
    for (const { name, ledger } of siblings) {
      const sibling = this.#compactionOf(name, session);
      sibling.result.ledger = addLedgers(sibling.result.ledger, ledger);
      this.#siblings.add(sibling);
    }
  }

  /** One is added if the user did not choose that tree of the directory. */
  #compactionOf(name: string, session: Session): TreeCompaction {
    const { compactions } = this.#executor;
    const known = compactions.find(({ result: { tree } }) => tree.path === this.result.tree.path && tree.name === name);
    if (known) return known;
    const added = new TreeCompaction(session.sibling?.(name) as Tree, this.#executor);
    compactions.push(added);
    return added;
  }

  #advise(sentence: string): void {
    if (!this.result.advice.includes(sentence)) this.result.advice.push(sentence);
  }

  async #verify(tree: Tree): Promise<Verdict | undefined> {
    const { pool, settings } = this.#executor;
    const verdict = await verdictOn(tree, settings, pool);
    if (verdict?.problems.length) throw damaged(verdict.problems[0]);
    return verdict;
  }

  async #verifyAgainst(before: Verdict): Promise<void> {
    const { result } = this;
    result.verdict = result.tasksDone > 0 ? await this.#verify(result.after) : before;
    if (this.#expiredAnything) {
      this.#advise("Rows expired, so --verify checked the files but could not compare the digests.");
    } else assertSameRows(result.tree, before, result.verdict);
  }
}
