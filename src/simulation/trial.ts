import { refused } from "../model/errors.ts";
import type { Gauge, Proposal, Task } from "../model/plan.ts";
import { type Layout, totalBytes } from "../model/tree.ts";
import { showCount } from "../model/units.ts";
import { Application } from "./application.ts";
import { type Candidate, resolve } from "./candidates.ts";
import type { Content } from "./content.ts";
import type { SimulatedFile } from "./files.ts";
import { KeyDistribution } from "./key-distribution.ts";
import { Picker } from "./picker.ts";
import { type Figures, Recorder } from "./recorder.ts";
import type { Outcome } from "./result.ts";
import type { Start } from "./start.ts";
import { SimulatedTree } from "./tree.ts";
import type { Workload } from "./workload.ts";

const NEVER = Number.POSITIVE_INFINITY;
const MOST_ROUNDS_PER_FLUSH = 100_000;

/** The share of the usual write rate that the strategy's stall limits allow. */
function allowedSpeed(stalls: readonly Gauge[], workload: Workload): number {
  let speed = 1;
  for (const { label, value, limit } of stalls) {
    if (value >= limit && label.endsWith("stop")) return 0;
    if (value >= limit) speed = Math.min(1, (workload.delayedRate * workload.interval) / workload.flushBytes);
  }
  return speed;
}

interface Detail {
  /** Keep every merge. */
  readonly trace: boolean;
  /** Show the strategy every file. */
  readonly exact: boolean;
}

/** What the compaction thread is busy with. Without a task, it is working off owed time, until a flush lands. */
interface Work {
  readonly task?: Task;
  readonly outputs: readonly SimulatedFile[];
  readonly endsAt: number;
}

/**
 * One strategy under one workload, as three things that go on at once: the application fills a memtable,
 * one thread flushes full memtables, and one thread carries out the strategy's tasks.
 */
class Simulator {
  readonly #candidate: Candidate;
  readonly #workload: Workload;
  readonly #application: Application;
  readonly #tree: SimulatedTree;
  readonly #recorder: Recorder;
  readonly #picker: Picker;
  readonly #detail: Detail;
  #now: number;
  #filling: { since: number; scale: number; secondsLeft: number };
  #sealed = 0;
  readonly #waiting: { rows: Content[]; seconds: number }[] = [];
  #flushEndsAt = NEVER;
  #running?: Work;
  /**
   * A task on bundles stands for many short ones. It takes effect at once, and its time is spent between other tasks.
   */
  #secondsOwed = 0;
  #proposal: Proposal = { tasks: [] };
  /** The next task of the proposal. */
  #next = 0;
  /** The proposal misses a change that matters to the choice of the next task. */
  #stale = true;
  #roundsSinceFlush = 0;

  constructor(candidate: Candidate, workload: Workload, distribution: KeyDistribution, start: Start, detail: Detail) {
    const { strategy, engine, keepsLevels } = candidate;
    this.#candidate = candidate;
    this.#workload = workload;
    this.#now = start.at;
    this.#detail = detail;
    this.#application = new Application(workload, distribution, start);
    const files = keepsLevels ? start.files : start.files.map((file) => ({ ...file, level: 0 }));
    this.#tree = new SimulatedTree(
      strategy.layout,
      strategy.name === "leveled" && engine !== "leveldb",
      workload,
      distribution,
      files,
    );
    this.#recorder = new Recorder(workload, this.#application, this.#tree, start.at, detail.trace);
    this.#picker = new Picker(candidate, workload, this.#tree);
    this.#filling = this.#emptyMemtable();
  }

  /** Runs until the last flush has landed, then lets the strategy finish what is due. */
  complete(): Figures {
    this.#dispatch();
    while (this.#recorder.flushes < this.#workload.flushes) this.#step();
    const last = this.#picker.propose(this.#now);
    const backlog =
      last.pendingBytes ?? totalBytes(last.tasks.flatMap((task) => (task.kind === "merge" ? task.inputs : [])));
    while (this.#running) this.#step();
    this.#tree.restoreCold(Number.MAX_VALUE);
    return this.#recorder.figures(backlog);
  }

  /** Goes on to the next event. */
  #step(): void {
    const writing = this.#sealed < this.#workload.flushes;
    const outOfMemtables = this.#waiting.length >= this.#workload.memtables;
    const speed = !writing || outOfMemtables ? 0 : this.#writeSpeed();
    const fullAt = speed > 0 ? this.#now + this.#filling.secondsLeft / speed : NEVER;
    const next = Math.min(fullAt, this.#flushEndsAt, this.#running?.endsAt ?? NEVER);
    this.#filling.secondsLeft = Math.max(0, this.#filling.secondsLeft - (next - this.#now) * speed);
    if (writing) this.#recorder.stalled((next - this.#now) * (1 - speed), outOfMemtables);
    this.#now = next;
    if (next === this.#running?.endsAt) this.#finish(this.#running);
    else if (next === this.#flushEndsAt) this.#landFlush();
    else this.#sealMemtable();
    this.#dispatch();
  }

  /** A stall that no task is going to lift is ignored. */
  #writeSpeed(): number {
    const { memtables, delayedRate, interval, flushBytes } = this.#workload;
    const nearlyOut = memtables > 3 && this.#waiting.length >= memtables - 1;
    const speed = this.#running ? allowedSpeed(this.#proposal.stalls ?? [], this.#workload) : 1;
    return nearlyOut ? Math.min(speed, (delayedRate * interval) / flushBytes) : speed;
  }

  #emptyMemtable(): { since: number; scale: number; secondsLeft: number } {
    const scale = this.#application.nextScale();
    return { since: this.#now, scale, secondsLeft: scale * this.#workload.interval };
  }

  #sealMemtable(): void {
    const { scale, since } = this.#filling;
    const seconds = (scale * this.#workload.flushBytes) / this.#workload.flushBandwidth;
    this.#waiting.push({ rows: this.#application.memtable(scale, since, this.#now), seconds });
    if (this.#waiting.length === 1) this.#flushEndsAt = this.#now + seconds;
    this.#sealed++;
    this.#filling = this.#emptyMemtable();
  }

  #landFlush(): void {
    const [{ rows }] = this.#waiting.splice(0, 1);
    const bytes = this.#tree.flush(rows, this.#now, this.#picker.windowSeconds);
    this.#flushEndsAt = this.#waiting.length > 0 ? this.#now + this.#waiting[0].seconds : NEVER;
    this.#application.landed(rows);
    if (this.#candidate.engine === "leveldb") this.#application.read(this.#tree.files);
    this.#picker.restoreExpiring(this.#now);
    this.#recorder.flushed(bytes, this.#now);
    this.#roundsSinceFlush = 0;
    this.#stale = true;
    if (this.#running && !this.#running.task) {
      this.#secondsOwed = this.#running.endsAt - this.#now;
      this.#running = undefined;
    }
    if (this.#running && this.#proposal.stalls) this.#proposal = this.#picker.propose(this.#now);
  }

  #finish({ task, outputs }: Work): void {
    this.#running = undefined;
    if (task) {
      this.#recorder.finished(task, outputs, this.#picker.tasksIn(task), this.#now);
      this.#tree.commit(task, outputs);
    }
    const roundIsOver = this.#next === this.#proposal.tasks.length;
    const stalled = allowedSpeed(this.#proposal.stalls ?? [], this.#workload) < 1;
    if ((roundIsOver || stalled) && !this.#candidate.runsOnce) this.#stale = true;
  }

  /** Gives the compaction thread a task if it is idle. A round's remaining tasks lapse when a flush lands. */
  #dispatch(): void {
    if (this.#running) return;
    if (this.#stale) {
      if (++this.#roundsSinceFlush > MOST_ROUNDS_PER_FLUSH + this.#workload.flushes)
        throw refused(
          `${this.#candidate.label} has not settled after ${showCount(this.#roundsSinceFlush)} rounds`,
          "Change its options.",
        );
      this.#nextRound();
    }
    const task = this.#proposal.tasks.at(this.#next);
    if (task && (this.#secondsOwed === 0 || this.#picker.tasksIn(task) === 1)) {
      this.#next++;
      this.#start(task);
    } else if (this.#secondsOwed > 0) {
      this.#running = { outputs: [], endsAt: this.#now + this.#secondsOwed };
      this.#secondsOwed = 0;
    }
  }

  #start(task: Task): void {
    const seconds = task.kind === "merge" ? totalBytes(task.inputs) / this.#workload.bandwidth : 0;
    const deferred = this.#picker.tasksIn(task) > 1 ? seconds : 0;
    this.#secondsOwed += deferred;
    const endsAt = this.#now + (seconds - deferred);
    this.#running = { task, outputs: this.#tree.outputsOf(task, this.#now, endsAt), endsAt };
  }

  #nextRound(): void {
    const { flushes, flushBytes } = this.#workload;
    const { exact, trace } = this.#detail;
    if (!exact && !trace) this.#picker.bundle((flushes - this.#sealed) * flushBytes);
    this.#proposal = this.#picker.propose(this.#now);
    this.#next = 0;
    this.#stale = false;
    const atRest = this.#proposal.tasks.length === 0 && this.#waiting.length === 0 && this.#sealed > 0;
    if (atRest && !exact) this.#picker.hideCold(this.#now, this.#filling.since);
  }
}

/** One candidate under one workload. Plain data, so that another thread can run it. */
export interface Trial {
  readonly candidate: Omit<Candidate, "strategy">;
  /** Its strategy's, which settles what a name such as `major` means. */
  readonly layout: Layout;
  readonly workload: Workload;
  readonly start: Start;
  readonly detail: Detail;
}

export function runTrial({ candidate, layout, workload, start, detail }: Trial): Outcome {
  const { label, name, baseline, swept } = candidate;
  const { strategy } = resolve(name, layout);
  const simulator = new Simulator({ ...candidate, strategy }, workload, new KeyDistribution(workload), start, detail);
  return { label, strategy: name, baseline, swept, ...simulator.complete() };
}
