import { setImmediate } from "node:timers/promises";
import type { Engine } from "../engines/engine.ts";
import { findEngine } from "../engines/registry.ts";
import type { Edit, Session, SessionContext, TaskContext } from "../engines/session.ts";
import { sumOf } from "../model/collections.ts";
import { refused } from "../model/errors.ts";
import { addLedgers } from "../model/ledger.ts";
import { notesOn, type Tree } from "../model/tree.ts";
import { interruption } from "../runtime/meter.ts";
import type { Pool } from "../runtime/pool.ts";
import { type Scheduler, sideBySide } from "../runtime/scheduler.ts";
import { isInBucket } from "../storage/keys.ts";
import { Loan, outstandingLoan } from "../storage/loan.ts";
import type { Strategy } from "../strategies/strategy.ts";
import type { Committer, Retention } from "./commit.ts";
import { Keeper, type Run } from "./kept.ts";
import { KEEP_INPUTS, REMOVE_ORPHANS, VERIFY } from "./options.ts";
import { admitAgain, admitProposal, type PlannedTask, planTree, strategyFor, type TreePlan } from "./planner.ts";
import { committerFor, openSession } from "./rescue.ts";
import { type Borrowing, type Effort, OutOfRoom, Room } from "./room.ts";
import { RowCheck } from "./row-check.ts";
import type { SavedTree } from "./saved-plan.ts";
import { bestFirst, runnableTasks } from "./space.ts";
import { nothingDone, type TreeResult } from "./tree-result.ts";

/** A directory whose locks are held. */
interface Directory {
  readonly committer: Committer;
  /** Absent until it is first needed, and again once it no longer knows the state on disk. */
  session?: Session;
}

/** What the trees of one `compact` share. */
export interface Executor extends SessionContext {
  readonly strategy?: string;
  readonly pool: Pool;
  readonly scheduler: Scheduler;
  readonly run: Run;
  readonly directories: Map<string, Directory>;
  /** One for each chosen tree, and for any other that their tasks change. */
  readonly compactions: TreeCompaction[];
}

/** No strategy needs this many rounds beyond one per file; one that does is going in circles. */
const SPARE_ROUNDS = 1000;

const isFlush = ({ tasks }: TreePlan): boolean => tasks[0]?.kind === "flush";

/** Compacts one tree, round after round. */
export class TreeCompaction {
  readonly result: TreeResult;
  /** Input bytes that are planned and not yet finished. */
  pendingBytes = 0;
  pendingTasks = 0;
  stage: "waiting" | "started" | "finished" = "waiting";
  /** The tasks under way. `startedAt` is on the clock of `performance.now`. */
  readonly running = new Map<PlannedTask, { readonly startedAt: number; bytesDone(): number }>();
  /** A task or a lent file did not fit on the disk, and may once other trees have freed some space. */
  waitsForRoom = false;
  readonly #executor: Executor;
  readonly #room: Room;
  /** With `--verify`. */
  readonly #check?: RowCheck;
  readonly #engine: Engine;
  readonly #strategy: Strategy;
  readonly #saved?: SavedTree;
  /** Other trees that this one's tasks have changed. */
  readonly #siblings = new Set<TreeCompaction>();
  #expiredAnything = false;
  #keeper?: Keeper;
  /** What is left of a round that is not proposed twice: a saved plan's, or that of a strategy that runs once. */
  #unfinished?: TreePlan;

  constructor(tree: Tree, executor: Executor, saved?: SavedTree) {
    this.#executor = executor;
    this.#room = new Room(executor);
    if (executor.settings.get(VERIFY)) this.#check = new RowCheck(executor.settings, executor.pool);
    this.#saved = saved;
    this.#engine = findEngine(tree.engine);
    this.#strategy = strategyFor(tree, saved?.strategy ?? executor.strategy);
    this.result = nothingDone(tree, this.#strategy.name);
  }

  /** Throws if the engine refuses the tree, or if `--memory` cannot hold the largest values that the round will read. */
  async planRound(tree: Tree): Promise<TreePlan> {
    const loan = outstandingLoan(tree.path);
    if (loan?.isLost) throw loan.failure;
    const plan = await this.#plan(tree);
    const { tasks, settings, cannotWrite } = plan;
    if (cannotWrite) throw cannotWrite;
    const verifying = settings.get(VERIFY) ? await this.#engine.leastJobBytes?.(tree, settings) : undefined;
    const merging = await this.#engine.leastJobBytes?.(tree, settings, tasks);
    this.#advise(this.#executor.pool.makeRoom(tree.path, Math.max(verifying ?? 0, merging ?? 0)));
    this.pendingBytes = sumOf(tasks, (task) => (task.cannotExecute ? 0 : task.bytesRead));
    this.pendingTasks = sumOf(tasks, (task) => (task.cannotExecute ? 0 : 1));
    return plan;
  }

  async #plan(tree: Tree): Promise<TreePlan> {
    const { settings, strategy } = this.#executor;
    if (this.#unfinished) return admitAgain(this.#unfinished, tree);
    if (!this.#saved) return planTree(tree, settings, strategy);
    const { restoreProposal } = await import("./saved-plan.ts");
    return admitProposal(tree, this.#strategy, restoreProposal(this.#saved, tree), settings.over(tree.options));
  }

  /** Needs the locks. Whatever goes wrong, it tries to leave nothing of its own behind. */
  async compact(effort: Effort): Promise<void> {
    // Another tree of the directory may have had its turn since the last pass, and receipts are undone last to first.
    const { run, disk, settings } = this.#executor;
    this.#keeper = settings.get(KEEP_INPUTS) ? new Keeper(run, this.result.tree, disk) : undefined;
    try {
      await this.#runRounds(effort);
      await this.#recover();
      this.waitsForRoom ||= outstandingLoan(this.result.tree.path) !== undefined;
    } catch (error) {
      await this.#tidyAfterFailure();
      throw error;
    }
    for (const sibling of this.#siblings) {
      sibling.result.after = await sibling.#read();
      sibling.result.verdict = await this.#check?.read(sibling.result.after);
    }
  }

  get #directory(): Directory {
    const { tree } = this.result;
    const { directories, run } = this.#executor;
    const directory = directories.get(tree.path) ?? { committer: committerFor(tree, this.#executor, run) };
    directories.set(tree.path, directory);
    return directory;
  }

  async #session(): Promise<Session> {
    const directory = this.#directory;
    directory.session ??= await openSession(this.result.tree, this.#executor);
    return directory.session;
  }

  /** The tree as of the last commit. */
  async #read(): Promise<Tree> {
    return (await this.#session()).tree(this.result.tree, this.#strategy.needsTombstones ?? false);
  }

  async #recover(): Promise<boolean> {
    const { tree } = this.result;
    const hadLeftovers = await this.#directory.committer.recover(await this.#session(), tree);
    this.#advise(new Loan(this.#executor.disk, tree.path).settle());
    return hadLeftovers;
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

  async #runRounds(effort: Effort): Promise<void> {
    const { result } = this;
    const { settings } = this.#executor;
    const plan = await this.#firstPlan();
    const { tree } = plan;
    const doneBefore = result.tasksDone;
    const before = await this.#check?.read(tree);
    if (settings.get(REMOVE_ORPHANS)) {
      const removed = await this.#directory.committer.removeOrphans(await this.#session(), tree.unreferenced ?? []);
      result.orphansRemoved = [...result.orphansRemoved, ...removed];
    }
    const { ledger, rounds } = result;
    await this.#repeatRounds(plan, effort).finally(() => this.#finish({ ledger, rounds, tasksDone: doneBefore }));
    result.after = await this.#read();
    for (const note of notesOn(result.after, result.tasksDone === 0 && !this.waitsForRoom)) this.#advise(note);
    if (!before) return;
    result.verdict = result.tasksDone > doneBefore ? await this.#check?.read(result.after) : before;
    this.#advise(this.#check?.compare(before, result, this.#expiredAnything));
  }

  async #repeatRounds(first: TreePlan, effort: Effort): Promise<void> {
    const { result } = this;
    let plan = first;
    const round = (): Promise<boolean> => this.#runRound(plan, effort);
    const session = (): Promise<Session> => this.#session();
    while (await (isFlush(plan) && this.#check ? this.#check.aroundFlush(plan.tree, session, round) : round())) {
      if (result.rounds > first.tree.files.length + SPARE_ROUNDS) {
        throw refused(
          `${first.tree.path}: ${result.strategy} has not settled after ${result.rounds} rounds`,
          "No row is lost. Please report this as a bug.",
        );
      }
      plan = await this.planRound(await this.#read());
    }
    for (const omission of plan.omissions ?? []) this.#advise(omission);
  }

  /** In a bucket the finished tasks are committed only here. If that fails, the figures go back to `before`. */
  async #finish(before: Pick<TreeResult, "ledger" | "rounds" | "tasksDone">): Promise<void> {
    const { committer, session } = this.#directory;
    try {
      const published = session && (await committer.finish(session));
      if (published) this.result.keptBytes = published.keptBytes;
    } catch (error) {
      Object.assign(this.result, before);
      throw error;
    }
  }

  /** Returns whether to plan another. */
  async #runRound(plan: TreePlan, effort: Effort): Promise<boolean> {
    const { result } = this;
    const doneBefore = result.tasksDone;
    const tasks = effort === "all" ? runnableTasks(plan) : bestFirst(runnableTasks(plan), plan.tree);
    result.notRun = plan.tasks.filter((task) => task.cannotExecute !== undefined);
    result.refusals = [...plan.refusals];
    result.heldBack = plan.heldBack ?? [];
    result.overBudget = [];
    this.waitsForRoom = false;
    const left = new Set(plan.tasks);
    const errors: unknown[] = [];
    await sideBySide(tasks, plan.serial || effort === "trying" ? 1 : this.#executor.pool.threads, async (task) => {
      try {
        if (errors.length === 0 && (await this.#schedule(task, plan, effort))) left.delete(task);
      } catch (error) {
        errors.push(error);
      }
      this.pendingBytes -= task.bytesRead;
      this.pendingTasks--;
    });
    if (result.tasksDone > doneBefore) result.rounds++;
    const once =
      !isFlush(plan) &&
      !plan.precedesStrategy &&
      (this.#saved !== undefined || plan.strategy.runsOnce?.(plan.settings));
    if (once) this.#unfinished = { ...plan, tasks: [...left] };
    if (errors.length === 0) return result.tasksDone > doneBefore && (!once || this.waitsForRoom);
    if (!(errors[0] instanceof OutOfRoom)) throw errors[0];
    if (this.#directory.committer.isBroken) this.#directory.session = undefined;
    await this.#recover();
    this.#directory.session = undefined;
    return true;
  }

  /** Returns whether the task was done. */
  async #schedule(task: PlannedTask, plan: TreePlan, effort: Effort): Promise<boolean> {
    const { scheduler } = this.#executor;
    if (!scheduler.spend(task.bytesRead)) {
      this.result.overBudget.push(task);
      return false;
    }
    let isDone = false;
    try {
      const failure = await this.#room.run(task, plan, effort, (chosen, borrowing) =>
        this.#execute(chosen, plan, borrowing).finally(() => this.running.delete(chosen)),
      );
      if (failure) this.result.refusals.push({ task, failure });
      isDone = !failure;
    } finally {
      if (!isDone) scheduler.spend(-task.bytesRead);
    }
    // No other tree frees space for a bucket's, and a second pass would be a second commit.
    this.waitsForRoom ||= !isDone && !isInBucket(plan.tree.path);
    return isDone;
  }

  async #execute(task: PlannedTask, { tree, settings, windowSeconds }: TreePlan, borrowing?: Borrowing): Promise<void> {
    // Small tasks never leave this thread, so signals and progress need a turn of the event loop.
    await setImmediate();
    if (this.#executor.signal?.aborted) throw interruption();
    const session = await this.#session();
    const { committer } = this.#directory;
    await committer.begin(session);
    await this.#executor.pool.lend(task.bytesRead, async (workspace, bytesDone) => {
      this.running.set(task, { startedAt: performance.now(), bytesDone });
      const context: TaskContext = {
        ...workspace,
        settings,
        windowSeconds,
        scratchPath: () => committer.scratch.newPath(),
        borrowedPath: borrowing?.borrowedPath,
        advise: (sentence) => this.#advise(sentence),
      };
      const retention = this.#retentionFor(task, session);
      for await (const draft of session.prepare(tree, task, context)) {
        const checked = borrowing ? (): Edit => borrowing.review(draft(), context) : draft;
        this.#book(await committer.commit(session, checked, retention), task, session);
      }
    });
    this.result.tasksDone++;
  }

  /** A flush, an index or a shorter manifest changes no row and replaces no table, so there is nothing to take back. */
  #retentionFor({ kind, inputs }: PlannedTask, session: Session): Retention | undefined {
    const keeper = this.#keeper;
    if (!keeper || inputs.length === 0 || kind === "index") return undefined;
    return (edit: Edit): void => {
      this.result.keptBytes = (this.result.keptBytes ?? 0) + keeper.keep(edit, session);
    };
  }

  #book({ ledger, siblings = [] }: Edit, task: PlannedTask, session: Session): void {
    this.result.ledger = addLedgers(this.result.ledger, ledger);
    this.#expiredAnything ||= task.kind === "drop" || ledger.expired + ledger.rolledUp > 0;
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

  #advise(sentence: string | undefined): void {
    if (sentence && !this.result.advice.includes(sentence)) this.result.advice.push(sentence);
  }
}
