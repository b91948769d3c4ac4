import type { Writer } from "../compaction/writer.ts";
import type { Failure } from "../model/errors.ts";
import type { HistoryEvent } from "../model/history.ts";
import type { OptionSpec } from "../model/options.ts";
import type { HeldBack, Refusal, Task } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";
import type { LockRequest } from "../storage/locks.ts";

/** A file or directory that may hold trees. */
export interface Place {
  readonly path: string;
  /** The names in a directory; undefined for a file. */
  readonly entries?: readonly string[];
  /** The user named it, as opposed to a walk finding it below what they named. */
  readonly named: boolean;
}

/** A tree that could not be opened. It does not stop the others. */
export interface BrokenTree {
  readonly engine: string;
  readonly name: string;
  readonly path: string;
  readonly failure: Failure;
}

export interface Admission {
  /** Safe as they stand, and no file is an input of two. */
  readonly tasks: readonly Task[];
  readonly refusals: readonly Refusal[];
  /** Expired files that have to stay for now. */
  readonly heldBack?: readonly HeldBack[];
}

export interface Verdict {
  /** Each names a file and what is wrong with it. None: the tree is sound. */
  readonly problems: readonly string[];
  /** Absent where the rows cannot be decoded. */
  readonly liveRows?: number;
  /** A hash of the live rows, which no merge changes. */
  readonly digest?: string;
  readonly notes?: readonly string[];
}

/**
 * An adapter for one engine. Its module is loaded by every command, so it imports parsers, codecs and writers
 * only when they are called. `settings` are over the tree's own options wherever a tree is passed.
 */
export interface Engine<T extends Tree = Tree> {
  /** The value of `--engine` and of `Tree.engine`. */
  readonly name: string;
  readonly title: string;
  readonly options: readonly OptionSpec[];
  /** Its files may lie beside other things, so a walk goes on below a match. */
  readonly sharesDirectory?: boolean;
  /** Another database may lie in a folder of one of its own, so a walk that only reads goes on below a match. */
  readonly mayNest?: boolean;
  /** Cheap and never throws. `forced`: the user gave this engine's name. Folders below a match are otherwise its own. */
  detect(place: Place, forced: boolean): boolean;
  /** Reads metadata only. A tree may name a sibling engine that only the metadata tells apart. */
  load(place: Place, settings: Settings, forced: boolean): Promise<(T | BrokenTree)[]>;
  /** Fills in `tombstones` where `load` would have to open every file for them. */
  countTombstones?(tree: T): Promise<T>;
  /** Grows or refuses tasks until no row can be lost or brought back. Saved plans pass through it again. */
  admit?(tree: T, tasks: readonly Task[], settings: Settings): Admission;
  /** Why `compact` refuses this tree outright: a missing fact, an unknown comparator, a listing. */
  cannotWrite?(tree: T, settings: Settings): Failure | undefined;
  /** Why this task can only be planned. Undefined if the writer carries it out. */
  cannotExecute?(tree: T, task: Task, strategy: string): string | undefined;
  /** The engine's own shell command for a task, safely quoted. */
  ownCommand?(tree: T, task: Task, settings: Settings): string | undefined;
  /** Batches for its own commands across trees: each batch keeps the engine's limit of tasks per disk. */
  schedule?<P extends { readonly tree: T; readonly score: number }>(pending: readonly P[], settings: Settings): P[][];
  /**
   * The bytes that a job of these tasks cannot do without, however little it is lent: those of values that it holds whole.
   * Without `tasks`, for verifying the tree. It may read the files' indexes.
   */
  leastJobBytes?(tree: T, settings: Settings, tasks?: readonly Task[]): Promise<number>;
  /** The locks that the running engine holds. */
  locks?(tree: T): LockRequest[];
  /**
   * Called with the locks held. Reads the tree again, since it may have changed before they were taken,
   * or shares the reading of `sibling`: an earlier writer in the same directory, whose state is still that on disk.
   */
  openWriter?(tree: T, settings: Settings, sibling?: Writer): Promise<Writer<T>>;
  verify?(tree: T, settings: Settings, workspace: Workspace): Promise<Verdict>;
  /** Oldest first. */
  history?(tree: T): Promise<HistoryEvent[]>;
}
