import type { Failure } from "../model/errors.ts";
import type { OptionSpec } from "../model/options.ts";
import type { HeldBack, Proposal, Refusal, Task } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import type { HistoryEvent, SstFile, Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";
import type { LockRequest } from "../storage/locks.ts";
import type { Store } from "../storage/store.ts";
import type { Strategy } from "../strategies/strategy.ts";
import type { Rows, Warn } from "./rows.ts";
import type { Session, SessionContext } from "./session.ts";

/** A file or directory that may hold trees. */
export interface Place {
  readonly store: Store;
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
  /** See `Tree.isDerived`. */
  readonly isDerived?: boolean;
}

/** A strategy's tasks, fresh or from a saved plan. */
export interface Request extends Pick<Proposal, "tasks" | "windowSeconds"> {
  readonly strategy: Pick<Strategy, "name" | "needsSortedLevels">;
  /** For `undo` and `repair`, which have no tasks and read no row, so that a missing or damaged file is no obstacle. */
  readonly isRescue?: boolean;
}

export interface AdmittedTask extends Task {
  /** Why it is only planned, and left to the engine to run. */
  readonly cannotExecute?: string;
  /** For a task without inputs: the logs or the manifest that it replaces, and about the most that takes their place. */
  readonly otherBytes?: { readonly read: number; readonly written: number };
}

/** All that an engine has to say against writing: to the tree, to a task, or to a file. */
export interface Admission {
  /** Why `compact` refuses the whole tree: a missing fact, an unknown comparator, a listing. The tasks are still shown. */
  readonly cannotWrite?: Failure;
  /** Safe as they stand, and no file is an input of two. */
  readonly tasks: readonly AdmittedTask[];
  readonly refusals: readonly Refusal[];
  /** Expired files that have to stay for now. */
  readonly heldBack?: readonly HeldBack[];
  /** The tasks have to run one after another. */
  readonly serial?: boolean;
  /** They are the engine's own, and the strategy has its round after them. */
  readonly precedesStrategy?: boolean;
  readonly notes?: readonly string[];
  /** Notes on work that a flag asked for and that is left out. `compact` shows these too. */
  readonly omissions?: readonly string[];
}

/** A small file that names the manifest, and what it has to say for the engine to start. */
export interface PointerFix {
  readonly path: string;
  /** What is wrong with it now. */
  readonly cause: string;
  readonly text: string;
  /** A file whose owner and mode it takes. */
  readonly like: string;
  readonly locks: readonly LockRequest[];
}

/** Some of a tree's live rows, as the engine would return them. */
export interface Batch {
  readonly rows: number;
  /** The sum of the rows' hashes, modulo 2^64, so that neither their order nor the batches' borders matter. */
  readonly digest: bigint;
}

export interface LiveRows {
  readonly liveRows: number;
  /** A hash of the live rows, which no merge changes. */
  readonly digest: string;
}

/** The rows are absent where they cannot be decoded. */
export interface Verdict extends Partial<LiveRows> {
  /** Each names a file and what is wrong with it. None: the tree is sound. */
  readonly problems: readonly string[];
  readonly notes?: readonly string[];
}

/** What a sample shows of some files that are to be merged. */
export interface Waste {
  /** The share of their rows' bytes that goes: overwritten and deleted rows, tombstones, and what compression saves. */
  readonly deadShare: number;
  /** What a file takes however few rows it has. */
  readonly bytesPerFile: number;
}

/** How a directory depends on others, which another process must then not change during its compaction. */
export interface Ties {
  /** Directories of one name go to the same part of a job. It does not depend on where they are mounted. */
  readonly unit: string;
  /** Compacting any other directory reads this one. */
  readonly isReadByAll: boolean;
}

/** Reads one tree in full, without a lock. */
export interface Reader {
  /** Throws at the first fault. Absent where rows cannot be decoded. */
  scan?(): AsyncIterable<Batch>;
  /** The rows themselves, as far as the flags choose them. Absent where they cannot be decoded. */
  rows?(warn: Warn): Promise<Rows>;
  /** Finds what a scan does not. It gets the scan's sum, or its fault, which may hide others in other files. */
  check(scanned: LiveRows | Failure | undefined): Promise<Verdict>;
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
  /** It reaches its files only through the `Store`, so they may be in a bucket. */
  readonly readsBuckets?: boolean;
  /** The paths of the files that it reads through the `Store` in `load` and in `countTombstones`, for reading ahead. */
  readonly reads?: { readonly metadata: RegExp; readonly footers: RegExp };
  /** Its files may lie beside other things, so a walk goes on below a match. */
  readonly sharesDirectory?: boolean;
  /** Another database may lie in a folder of one of its own, so a walk that only reads goes on below a match. */
  readonly mayNest?: boolean;
  /** The names of the data files that the engine also reads through a symbolic link, so that another disk can hold them. */
  linkableFiles?(tree: T): RegExp | undefined;
  /** Its digest leaves out what has expired, so it stays the same when that is deleted. */
  readonly digestOutlastsExpiry?: boolean;
  /** Cheap and never throws. `forced`: the user gave this engine's name. Folders below a match are otherwise its own. */
  detect(place: Place, forced: boolean): boolean | Promise<boolean>;
  /** Reads metadata only. A tree may name a sibling engine that only the metadata tells apart. */
  load(place: Place, settings: Settings, forced: boolean): Promise<(T | BrokenTree)[]>;
  /** For `repair`, where one damaged file makes `load` fail: the directory's trees, with such files as `missing`. */
  salvage?(path: string, settings: Settings, forced: boolean): Promise<T[]>;
  /** For `repair`. Undefined if the pointer is sound. Throws unless the files leave no doubt what it has to say. */
  pointerFix?(path: string): Promise<PointerFix | undefined>;
  /** For `repair`: why this missing or damaged file must not be taken out of the tree. */
  obstacleToDrop?(tree: T, id: string, settings: Settings): Promise<Failure | undefined>;
  /** Fills in `tombstones` where `load` would have to open every file for them. */
  countTombstones?(tree: T): Promise<T>;
  /** Reads a bounded number of keys of these merges' inputs, in this thread. Undefined if it cannot tell which are dead. */
  sampleWaste?(tree: T, merges: readonly (readonly SstFile[])[], settings: Settings): Promise<Waste | undefined>;
  /** The one way to say no. It grows or refuses tasks until no row can be lost or brought back. */
  admit(tree: T, request: Request, settings: Settings): Promise<Admission>;
  /** The rows that an admitted rollup would remove. It reads the keys and times of the inputs. */
  countRolledUp?(tree: T, task: Task, settings: Settings): Promise<number>;
  /** The engine's own shell command for a task, safely quoted. */
  ownCommand?(tree: T, task: Task, settings: Settings): string | undefined;
  /** The statement that has a running server apply the strategy to the tree's table. Undefined if it has none that does. */
  onlineCommand?(tree: T, request: Request, settings: Settings): string | undefined;
  /** Batches for its own commands across trees: each batch keeps the engine's limit of tasks per disk. */
  schedule?<P extends { readonly tree: T; readonly score: number }>(pending: readonly P[], settings: Settings): P[][];
  /**
   * The bytes that a job of these tasks cannot do without, however little it is lent: those of values that it holds whole.
   * Without `tasks`, for verifying the tree. It may read the files' indexes.
   */
  leastJobBytes?(tree: T, settings: Settings, tasks?: readonly Task[]): Promise<number>;
  /** The scratch space of an admitted task if it is run with `releaseEarly`. Undefined if that is not possible. */
  peakInSteps?(tree: T, task: Task, settings: Settings): Promise<number | undefined>;
  /** Names the part of its directory that `undo` takes back as one. Absent: the whole directory is one part. */
  partOf?(tree: T): string;
  /** For `--part`, from the path alone. Absent: each directory can be compacted while others are. */
  ties?(path: string): Ties;
  /** The locks that the running engine holds. */
  locks?(tree: T): LockRequest[];
  /** Called with the locks held, for the directory of this tree. It trusts nothing that was read before. */
  openSession?(tree: T, context: SessionContext): Promise<Session<T>>;
  /** Absent or undefined where there is only metadata. */
  openReader?(tree: T, settings: Settings, workspace: Workspace): Promise<Reader | undefined>;
  /** How many files of a tree these names make up, where one has several. Absent: one each. */
  countFiles?(names: readonly string[]): number;
  /** Its history has no flushes and no drops, however many there were. */
  readonly recordsOnlyCompactions?: boolean;
  /** Oldest first. Undefined if the directory has no record. */
  history?(tree: T): Promise<HistoryEvent[] | undefined>;
}
