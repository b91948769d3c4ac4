import { dirname, join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { Edit, EditContext, NewFile, SessionContext, TaskContext } from "../engines/session.ts";
import { sumOf } from "../model/collections.ts";
import { type Failure, isOutOfSpace, refused } from "../model/errors.ts";
import { totalBytes } from "../model/tree.ts";
import { KIB, MIB, showSize } from "../model/units.ts";
import { interruption } from "../runtime/meter.ts";
import type { Scheduler } from "../runtime/scheduler.ts";
import { realPath, spaceHeldBy } from "../storage/files.ts";
import { isInBucket } from "../storage/keys.ts";
import { Loan } from "../storage/loan.ts";
import { SCRATCH_DIR } from "./options.ts";
import type { PlannedTask, TreePlan } from "./planner.ts";
import { canBorrow, type Lendable, lendableFiles } from "./scratch-dir.ts";
import { BOOKKEEPING_BYTES, inSteps, STAGING_FACTOR, spaceFor, stagedSpaceFor } from "./space.ts";

/**
 * How far a pass over the trees goes. `all` and `fitting` run the tasks that are expected to fit, the first in the
 * strategy's order. `trying` also runs those that may not, and so it runs one task at a time on the whole disk.
 */
export type Effort = "all" | "drops" | "fitting" | "trying";

/** What running a task on borrowed space takes. */
export interface Borrowing extends Pick<TaskContext, "borrowedPath"> {
  /** Sees each edit first, and returns the one to commit. */
  review(edit: Edit, context: EditContext): Edit;
}

type Execute = (task: PlannedTask, borrowing?: Borrowing) => Promise<void>;

/** A task ran out of space. What it wrote has to be removed before the round goes on. */
export class OutOfRoom extends Error {}

/** The space that a task did not fit in. */
interface Attempt {
  readonly free: number;
  /** With what was borrowed. */
  readonly room: number;
  readonly outcome?: string;
}

/** An output and a commit record take a block each. */
const LEAST_MERGE_BYTES = 8 * KIB;
/** A task is tried again only in this much more space, so that the attempts end. */
const RETRY_FACTOR = 1.05;
/** ext4 keeps a link of up to 59 bytes in its inode, and the loan's folder adds 16 to the path. */
const LONGEST_FREE_PATH = 43;

const keyOf = ({ inputs }: PlannedTask): string => inputs.map((file) => file.id).join();

/** Finds room on the disk for one tree's tasks, and remembers where there was too little. */
export class Room {
  readonly #context: SessionContext & { readonly scheduler: Scheduler; readonly signal?: AbortSignal };
  readonly #attempts = new Map<string, Attempt>();

  constructor(context: SessionContext & { readonly scheduler: Scheduler; readonly signal?: AbortSignal }) {
    this.#context = context;
  }

  /** Returns why the task has to wait, if it was not run. */
  async run(task: PlannedTask, plan: TreePlan, effort: Effort, execute: Execute): Promise<Failure | undefined> {
    const { scheduler, store, disk } = this.#context;
    const volume = dirname(store.scratchFolder(plan.tree.path));
    if (isInBucket(plan.tree.path)) return this.#runStaged(task, plan, volume, execute);
    const watched = (): Promise<void> =>
      execute(task).catch((error) => {
        // An estimate can be too low. With plenty of space left, the error is the disk's own.
        if (!isOutOfSpace(error) || disk.freeBytes(volume) > 2 * task.peakBytes + MIB) throw error;
        this.#attempts.set(keyOf(task), { free: -1, room: -1 });
        throw new OutOfRoom();
      });
    const isDue = !this.#attempts.has(keyOf(task)) && (effort !== "drops" || task.kind === "drop");
    if (isDue && (await scheduler.admit(volume, task.peakBytes > 0 ? spaceFor(task) : 0, watched))) return undefined;
    const free = await scheduler.freeBytes(volume);
    if (effort === "trying" && (await this.#try(task, plan, free, execute))) return undefined;
    return this.#tooLittleSpace(volume, task, free);
  }

  /** A bucket's task needs room for copies of its inputs too. It is not tried in less, since a download costs too much. */
  async #runStaged(whole: PlannedTask, plan: TreePlan, volume: string, execute: Execute): Promise<Failure | undefined> {
    const { scheduler } = this.#context;
    if (await scheduler.admit(volume, stagedSpaceFor(whole), () => execute(whole))) return undefined;
    const free = await scheduler.freeBytes(volume);
    const stepped = await inSteps(whole, plan, free / STAGING_FACTOR);
    if (stepped && (await scheduler.admit(volume, stagedSpaceFor(stepped), () => execute(stepped)))) return undefined;
    return refused(
      `${plan.tree.path}: a task needs up to ${showSize(stagedSpaceFor(stepped ?? whole))} of local space, and may have ${showSize(free)} in ${dirname(volume)}`,
      "Give --scratch-dir a folder on a larger disk, or raise --scratch-limit.",
    );
  }

  /** False if there is no more room than when it last failed. */
  async #try(whole: PlannedTask, plan: TreePlan, free: number, execute: Execute): Promise<boolean> {
    const { disk, settings } = this.#context;
    const given = settings.get(SCRATCH_DIR);
    const other = given === undefined ? undefined : realPath(given);
    const lendable = other === undefined ? [] : lendableFiles(plan.tree, whole, other, disk);
    const stepped = await inSteps(whole, plan, free);
    const needsSteps = stepped && (spaceFor(stepped) <= free || spaceFor(whole) > free + totalBytes(lendable));
    const task = needsSteps ? stepped : whole;
    const last = this.#attempts.get(keyOf(task));
    // Logs are never lent: LevelDB passes over one that it cannot open. So a flush writes to the other disk instead.
    const writesThere =
      task.kind === "flush" && other !== undefined && canBorrow(plan.tree, other, disk, spaceFor(task));
    const wanted = Math.max(writesThere ? BOOKKEEPING_BYTES : spaceFor(task), 2 * (last?.room ?? 0));
    const lent: Lendable[] = [];
    let room = free;
    for (const file of lendable) {
      if (room >= wanted) break;
      lent.push(file);
      room += file.bytes;
    }
    if (task.kind === "merge" && room < LEAST_MERGE_BYTES) return false;
    if (last && room <= last.room * RETRY_FACTOR && free <= last.free * RETRY_FACTOR) return false;
    try {
      for (const { name } of lent) await this.#lend(plan.tree.path, name, other as string);
      const review = this.#repayment(task, plan.tree.path, lent, free);
      if (writesThere) await execute(task, this.#writingTo(other, plan.tree.path, review));
      else await execute(task, lent.length > 0 ? { review } : undefined);
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
      this.#attempts.set(keyOf(task), { free, room, outcome: `it was tried in ${showSize(room)}, and undone` });
      throw new OutOfRoom();
    }
    new Loan(disk, plan.tree.path).settle();
    return true;
  }

  async #lend(directory: string, name: string, other: string): Promise<void> {
    await setImmediate();
    if (this.#context.signal?.aborted) throw interruption();
    new Loan(this.#context.disk, directory).lend(name, other);
  }

  /** The outputs are committed as links, and come home when the loan is settled. */
  #writingTo(other: string, directory: string, check: (edit: Edit) => Edit): Borrowing {
    const loan = new Loan(this.#context.disk, directory);
    return {
      borrowedPath: (): string => loan.newPath(other, directory),
      review(edit: Edit, { scratchPath }: EditContext): Edit {
        const linked = (file: NewFile): NewFile => ({ ...file, from: loan.standIn(file.from, scratchPath) });
        return { ...edit, added: check(edit).added.map((files) => files.map(linked)) };
      },
    };
  }

  /** Stops an edit after which the lent files would not fit back: one that grows the directory by more than was free. */
  #repayment(task: PlannedTask, directory: string, lent: readonly Lendable[], free: number): (edit: Edit) => Edit {
    const away = new Map(lent.map(({ name, bytes }) => [join(directory, name), bytes]));
    const { disk } = this.#context;
    // Logs in a `wal_dir` may be on a third disk.
    const freedBy = (key: string): number =>
      disk.volumeOf(dirname(key)).id === disk.volumeOf(directory).id ? spaceHeldBy(key) : 0;
    let left = free;
    return (edit: Edit): Edit => {
      const { added, record, removed, spent } = edit;
      left += sumOf([...removed.flat(), ...spent, record], ({ key }) => away.get(key) ?? freedBy(key));
      left -= sumOf([...added.flat(), record], ({ from }) => spaceHeldBy(from));
      if (left >= 0) return edit;
      const outcome = `its result is ${showSize(-left)} too large for this disk, so it was undone`;
      this.#attempts.set(keyOf(task), { free, room: Number.POSITIVE_INFINITY, outcome });
      throw new OutOfRoom();
    };
  }

  #tooLittleSpace(volume: string, task: PlannedTask, free: number): Failure {
    const other = this.#context.settings.get(SCRATCH_DIR);
    const outcome = this.#attempts.get(keyOf(task))?.outcome;
    const withOther =
      other !== undefined && realPath(other).length > LONGEST_FREE_PATH && free === 0
        ? `Give --scratch-dir a path of at most ${LONGEST_FREE_PATH} bytes, since a longer link takes a block.`
        : "Free some space on both disks. A file that has another hard link, as in a checkpoint, frees none.";
    const withoutTables = ` A flush cannot lend the logs, so with no table to lend it needs ${showSize(BOOKKEEPING_BYTES)} here.`;
    return refused(
      `${volume}: too little disk space: a task needs up to ${showSize(spaceFor(task))}, and ${showSize(free)} is free${outcome ? `; ${outcome}` : ""}`,
      other === undefined
        ? "Borrow another disk with --scratch-dir, or free some space (`plan --remove-orphans` may find some)."
        : withOther + (task.kind === "flush" ? withoutTables : ""),
    );
  }
}
