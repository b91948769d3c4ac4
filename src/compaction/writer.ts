import type { Ledger } from "../model/ledger.ts";
import type { Task } from "../model/plan.ts";
import type { Tree } from "../model/tree.ts";
import type { Workspace } from "../runtime/jobs.ts";
import type { Disk } from "../storage/disk.ts";

export interface Rename {
  readonly from: string;
  readonly to: string;
}

/** One atomic step from a tree's old state to its new one. Every `from` is a synced file in the scratch folder. */
export interface Change {
  /** New files, which mean nothing to the engine until the switch. They never replace a file. */
  readonly outputs: readonly Rename[];
  /** The rename that commits. */
  readonly switch: Rename & { readonly replaces: boolean };
  /** Deleted, in order, once the switch is durable. */
  readonly obsolete: readonly string[];
  /** Has to balance, or nothing is committed. */
  readonly ledger: Ledger;
  /** What the same step does to other trees of the directory, each given as it was before. These balance too. */
  readonly siblings?: readonly { readonly tree: Tree; readonly ledger: Ledger }[];
  /** Throws if the engine's manifest has moved since the writer last read or wrote it. */
  assertCurrent(): void;
}

export interface TaskContext extends Workspace {
  /** The window that the strategy used, for an engine that stores it. */
  readonly windowSeconds?: number;
  /** A fresh path in the scratch folder, which the engine cannot see and which is emptied after any failure. */
  scratchPath(): string;
  /** The commit protocol. It is synchronous, so a change built just before it cannot race with another task's. */
  commit(change: Change): void;
  /** Something the user should do or know afterwards. Repeats are shown once. */
  advise(sentence: string): void;
}

/** Carries out admitted tasks on one tree, under the engine's locks. */
export interface Writer<T extends Tree = Tree> {
  /** The tasks of one round may run at the same time. */
  readonly concurrent: boolean;
  /** The tree as of the last commit. */
  tree(): Promise<T>;
  /** Commits once, or once per step when inputs are released early. */
  execute(task: Task, context: TaskContext): Promise<void>;
  /** Whether the engine needs a file in its state on disk now. Leftovers and orphans are deleted only if it does not. */
  isReferenced(path: string): boolean;
  /** Finishes steps of the engine's own protocol that an interrupted run left undone. */
  recover?(disk: Disk): void;
}
