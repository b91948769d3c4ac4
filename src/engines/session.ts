// What an engine gives the executor in order to change a directory. docs/safety.md has the order of the steps.
import type { Ledger } from "../model/ledger.ts";
import type { Task } from "../model/plan.ts";
import type { Settings } from "../model/settings.ts";
import type { Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";
import type { Disk } from "../storage/disk.ts";
import type { Store, Upload } from "../storage/store.ts";

export interface OldFile {
  readonly key: string;
  /** Files are deleted by rising stage, each durable before the next, for an engine that needs an order. 0 if absent. */
  readonly stage?: number;
  /** Its key until the commit, if that renames it. */
  readonly was?: string;
}

export interface NewFile extends Upload {
  /** Files appear by rising stage, likewise. */
  readonly stage?: number;
}

/** A data file with its companions, such as its indexes. */
type FileSet<File> = readonly File[];

/** For files that `undo` has put back under new names: by a file's text in a `Snapshot`, the text that it had. */
export type Renamed = Readonly<Record<string, string>>;

/** One atomic step from a directory's old state to its new one. Plain data, to which an engine may add its own. */
export interface Edit {
  /** They mean nothing to the engine until the commit, and never replace a file. */
  readonly added: readonly FileSet<NewFile>[];
  /** The file whose appearance commits: a manifest delta, `CURRENT`, or a sealed deletion log. */
  readonly record: Upload;
  /** Data that nothing needs after the commit. */
  readonly removed: readonly FileSet<OldFile>[];
  /** The engine's own bookkeeping that is useless by then, such as the previous MANIFEST. */
  readonly spent: readonly OldFile[];
  /** The record is made in place, and tells `recover` all it needs. So no scratch folder and no journal take space. */
  readonly isOwnJournal?: boolean;
  readonly renamed?: Renamed;
  /** Has to balance, or nothing is committed. */
  readonly ledger: Ledger;
  /** What the same step does to other trees of the directory, by their names. These balance too. */
  readonly siblings?: readonly { readonly name: string; readonly ledger: Ledger }[];
}

/**
 * Finished work that waits for its turn. Tasks merge side by side but commit one by one, so file numbers and the
 * commit record are settled only when the executor calls this. No other edit comes between that call and the commit.
 */
export type Draft<E extends Edit = Edit> = () => E;

/** What it takes to draft an edit. */
export interface EditContext {
  readonly disk: Disk;
  /** Flags and clock over the tree's own options. */
  readonly settings: Settings;
  /** The window that the strategy used, for an engine that stores it. */
  readonly windowSeconds?: number;
  /** A fresh path in the scratch folder, which the engine cannot see and which is emptied after any failure. */
  scratchPath(): string;
  /** Something the user should do or know afterwards. Repeats are shown once. */
  advise(sentence: string): void;
}

export interface TaskContext extends EditContext, Workspace {
  /** For a flush on a full disk: a fresh path on a borrowed one. An edit may add such a file like any other. */
  readonly borrowedPath?: () => string;
}

/** One part of a directory at one moment (see `Engine.partOf`), as `undo` needs it. Receipts store these as they are. */
export interface Snapshot {
  /** A text for each live file, which tells it from any other. */
  readonly files: readonly string[];
  /** Changes with whatever else would make older files read differently, such as a truncation or a new schema. */
  readonly identity: string;
  /** Changes when the engine has taken writes, even if they left no file. */
  readonly progress?: string;
  /** The engine's own entries for the files, from which `restore` makes them live again. */
  readonly entries: string;
}

/** Lets a session go on from edits that are not committed yet, and then commit them as one. A bucket needs this. */
export interface EditBatch<E extends Edit = Edit> {
  /** Of the manifest, without the held edits. Their record gets the next. */
  readonly version: number;
  /** The session takes the edit for committed. Its added files are in place. */
  hold(edit: E): void;
  /** What to give to `commit`: an edit whose record stands for all that are held, of which there is at least one. */
  combine(context: Pick<EditContext, "disk" | "scratchPath">): E;
}

export interface SessionContext {
  readonly store: Store;
  /** For the steps of an engine that lives only on local disks. */
  readonly disk: Disk;
  /** The flags and the clock. */
  readonly settings: Settings;
  readonly signal?: AbortSignal;
}

/** One directory under its locks, for all of its trees. It is dropped if a commit fails, and another is opened. */
export interface Session<T extends Tree = Tree, E extends Edit = Edit> {
  readonly batch?: EditBatch<E>;
  /** A tree as of the last commit. `needsTombstones`: the strategy goes by the files' tombstone counts. */
  tree(loaded: T, needsTombstones: boolean): Promise<T>;
  /** Another tree of the directory that an edit names, as the session first read it. */
  sibling?(name: string): T;
  /** The directory's other trees as of the last commit, all of which a flush changes. */
  others?(tree: T): T[];
  /**
   * Carries out a task that was admitted for `tree`, writing only to the scratch folder. It yields one draft, or one
   * for each step when inputs are released early, and goes on once that is committed.
   */
  prepare(tree: T, task: Task, context: TaskContext): AsyncIterable<Draft<E>>;
  /** Takes missing or damaged files out of the tree, unread. Their rows are booked as expired. */
  discard(tree: T, ids: readonly string[], context: EditContext): AsyncIterable<Draft<E>>;
  /** A part as it is, or as an edit that was just drafted would leave it. Undefined if it has been dropped. */
  snapshot(part: string, after?: E): Snapshot | undefined;
  /**
   * A new edit that gives each part the files of an earlier snapshot, by its `entries`. Logs, counters and all else stay
   * as they are now, so no newer write is lost. `kept` are the files that have left the directory since, and
   * `renamed` tells the names by which the snapshot knows live ones.
   */
  restore(
    tree: T,
    entries: ReadonlyMap<string, string>,
    kept: readonly Upload[],
    context: EditContext,
    renamed?: Renamed,
  ): AsyncIterable<Draft<E>>;
  /** The engine's atomic step, taken once the added files are in place. Throws if the manifest has moved meanwhile. */
  commit(edit: E): Promise<void>;
  /** Whether the engine needs a file in its present state. Leftovers and orphans are deleted only if it does not. */
  isReferenced(key: string): boolean | Promise<boolean>;
  /** For an engine whose own log lists what a commit removes: the files that an interrupted run has yet to delete. */
  recover?(tree: T): Promise<OldFile[]>;
}
