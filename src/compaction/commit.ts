import { dirname } from "node:path";
import type { Draft, Edit, OldFile, Session, SessionContext } from "../engines/session.ts";
import { groupBy } from "../model/collections.ts";
import { refused } from "../model/errors.ts";
import { balances } from "../model/ledger.ts";
import type { StrayFile, Tree } from "../model/tree.ts";
import { appeared } from "../storage/local-store.ts";
import type { Store } from "../storage/store.ts";
import { isInside, Scratch } from "./journal.ts";

/** Keeps what an edit removes. It is called before the directory changes, and if it throws, nothing is committed. */
export type Retention = (edit: Edit) => void;

function inStages<File extends { readonly stage?: number }>(files: readonly File[]): File[][] {
  return [...groupBy(files, ({ stage = 0 }) => stage)].sort(([a], [b]) => a - b).map(([, stage]) => stage);
}

/** How `undo` ends its edit in a bucket. */
export interface Ending {
  /** The name of the folder whose edit it takes back. */
  readonly undoes?: string;
  /** Runs once the receipt is there. If it throws, nothing is committed. */
  lastCheck?(): Promise<void>;
}

/** What a commit in a bucket has kept. */
export interface Published {
  /** That of its receipt. */
  readonly folder: string;
  readonly keptBytes: number;
}

export function assertBalanced({ ledger, siblings = [] }: Edit, directory: string): void {
  const wrong = [ledger, ...siblings.map((sibling) => sibling.ledger)].find((each) => !balances(each));
  if (!wrong) return;
  const { rowsIn, rowsOut, superseded, deleted, expired, rolledUp } = wrong;
  throw refused(
    `${directory}: the ledger does not balance (${rowsIn} rows in; ${rowsOut} out, ${superseded} superseded, ${deleted} deleted, ${expired + rolledUp} expired or rolled up), so the task was not committed`,
    "Run `lsmctl verify` on the directory, and report this as a bug if it is sound.",
  );
}

/** The one commit protocol, and its recovery, for one directory whose locks are held. Nothing else deletes data. */
export class Committer {
  readonly scratch: Scratch;
  readonly #store: Store;
  readonly #directory: string;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #isBroken = false;

  constructor({ store, disk }: Pick<SessionContext, "store" | "disk">, directory: string) {
    this.#store = store;
    this.#directory = directory;
    this.scratch = new Scratch(disk, directory, store.scratchFolder(directory));
  }

  /** A commit stopped half-way. Its journal has to stay until recovery, and its session no longer knows the state. */
  get isBroken(): boolean {
    return this.#isBroken;
  }

  /** To be called before a task's work. Only a bucket's committer has anything to do here, or in `finish`. */
  async begin(_session: Session): Promise<void> {}

  /** To be called after the last edit, also after a failure. */
  async finish(_session: Session, _ending?: Ending): Promise<Published | undefined> {
    return undefined;
  }

  /** Waits for the commits before it, then settles the draft and commits it. */
  commit(session: Pick<Session, "commit">, draft: Draft, retention?: Retention): Promise<Edit> {
    const turn = this.#lastTurn.then(() => this.#commit(session, draft, retention));
    this.#lastTurn = turn.catch(() => {});
    return turn;
  }

  async #commit(session: Pick<Session, "commit">, draft: Draft, retention?: Retention): Promise<Edit> {
    if (this.#isBroken) throw refused(`${this.#directory}: an earlier commit did not finish`, "Run the command again.");
    const edit = draft();
    const added = edit.added.flat();
    const removed = [...edit.removed.flat(), ...edit.spent];
    assertBalanced(edit, this.#directory);
    // Before the journal names them, or recovery would take another program's file for a leftover.
    for (const { key } of added) if (await this.#store.stat(key)) throw appeared(key);
    retention?.(edit);
    this.#isBroken = true;
    const files = [...added, ...removed].map(({ key }) => key);
    if (!edit.isOwnJournal)
      this.scratch.writeJournal({ switchDirectory: dirname(edit.record.key), files }, edit.record.from);
    for (const stage of inStages(added)) await this.#store.put(stage, { ifAbsent: true });
    await session.commit(edit);
    await this.#delete(removed);
    this.scratch.removeJournal();
    this.#isBroken = false;
    return edit;
  }

  /**
   * Removes lsmctl's own leftovers: the outputs of a commit that did not happen, or the inputs of one that did.
   * The engine's manifest tells which, so this is right even if the engine has run in between.
   * Returns whether there were any.
   */
  async recover(session: Session, tree: Tree): Promise<boolean> {
    const hadScratch = this.scratch.exists();
    const journal = this.scratch.readJournal();
    // A commit that is visible may not be durable yet, and inputs must outlive one that a power cut could undo.
    if (journal) await this.#store.sync(journal.switchDirectory);
    const unfinished = (await session.recover?.(tree)) ?? [];
    await this.#delete(unfinished);
    await this.#deleteUnreferenced(session, journal?.files ?? []);
    this.scratch.remove();
    this.#isBroken = false;
    return hadScratch || unfinished.length > 0;
  }

  /** Returns those that went. */
  async removeOrphans(session: Session, orphans: readonly StrayFile[]): Promise<StrayFile[]> {
    const keys = orphans.map(({ path }) => path).filter((key) => isInside(this.#directory, key));
    const deleted = await this.#deleteUnreferenced(session, keys);
    return orphans.filter(({ path }) => deleted.has(path));
  }

  async #deleteUnreferenced(session: Session, keys: readonly string[]): Promise<Set<string>> {
    const unneeded = new Set<string>();
    for (const key of keys) {
      if ((await this.#store.stat(key)) && !(await session.isReferenced(key))) unneeded.add(key);
    }
    await this.#store.delete([...unneeded]);
    return unneeded;
  }

  async #delete(files: readonly OldFile[]): Promise<void> {
    for (const stage of inStages(files)) await this.#store.delete(stage.map(({ key }) => key));
  }
}
