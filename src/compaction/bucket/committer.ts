/**
 * The commit protocol for a bucket: journal, upload, hold the edit; and at the end a receipt and one record for all.
 *
 * A server that is running after all does not see our record, and writes its own next one over it. With one record
 * that undoes the whole run and no more, since no input has been deleted. With several, the later ones would stand
 * without the first, and could double or bring back rows.
 */
import { relative } from "node:path";
import type { Draft, Edit, EditBatch, Session, SessionContext, Snapshot } from "../../engines/session.ts";
import { sumOf } from "../../model/collections.ts";
import { asFailure, refused } from "../../model/errors.ts";
import type { Tree } from "../../model/tree.ts";
import { readWhole } from "../../storage/files.ts";
import { join } from "../../storage/keys.ts";
import { appeared } from "../../storage/local-store.ts";
import { assertBalanced, Committer, type Ending, type Published } from "../commit.ts";
import { digestOf, RECEIPT_FILE, type Run } from "../kept.ts";
import {
  assertNoneRestsOnLost,
  type BucketReceipt,
  digestOfRecord,
  FORMAT_VERSION,
  newAttemptFolder,
  putDocument,
  readAttempts,
  removeAttempt,
  sizesOf,
  spareFilesOf,
  versionOf,
} from "./attempts.ts";

interface OwnAttempt {
  readonly folder: string;
  readonly before: Snapshot;
  readonly held: Edit[];
  /** The keys of its journals. */
  readonly journals: string[];
  begun?: Promise<void>;
}

export class BucketCommitter extends Committer {
  readonly #context: Pick<SessionContext, "store" | "disk">;
  readonly #tree: Tree;
  readonly #run: Run;
  #attempt?: OwnAttempt;
  #isAhead = false;

  constructor(context: Pick<SessionContext, "store" | "disk">, tree: Tree, run: Run) {
    super(context, tree.path);
    this.#context = context;
    this.#tree = tree;
    this.#run = run;
  }

  /** The session has edits that the manifest may not. */
  override get isBroken(): boolean {
    return this.#isAhead;
  }

  /** An empty journal shows, before any merge, whether the bucket can be written to and honours the condition. */
  override async begin(session: Session): Promise<void> {
    this.#attempt ??= {
      folder: newAttemptFolder(this.#tree.path, versionOf(session) + 1),
      before: session.snapshot("") as Snapshot,
      held: [],
      journals: [],
    };
    this.#attempt.begun ??= this.#start(this.#attempt, versionOf(session));
    await this.#attempt.begun;
  }

  /** Edits need no turns here, so their uploads run side by side. */
  override async commit(session: Session, draft: Draft): Promise<Edit> {
    await this.begin(session);
    const attempt = this.#attempt as OwnAttempt;
    const edit = draft();
    assertBalanced(edit, this.#tree.path);
    const added = edit.added.flat();
    if (added.length > 0) await this.#writeJournal(attempt, added);
    await this.#context.store.put(added, { ifAbsent: true });
    this.#isAhead = true;
    (session.batch as EditBatch).hold(edit);
    attempt.held.push(edit);
    return edit;
  }

  override finish(session: Session, ending: Ending = {}): Promise<Published | undefined> {
    return this.#publish(session, ending).finally(() => this.scratch.remove());
  }

  async #publish(session: Session, { undoes, lastCheck }: Ending): Promise<Published | undefined> {
    const attempt = this.#attempt;
    const { store, disk } = this.#context;
    this.#attempt = undefined;
    if (!attempt?.held.length) {
      if (attempt?.journals.length === 1) await store.delete(attempt.journals).catch(() => {});
      return undefined;
    }
    const batch = session.batch as EditBatch;
    const combined = batch.combine({ disk, scratchPath: () => this.scratch.newPath() });
    const receipt = { ...(await this.#receiptFor(attempt, combined, session)), undoes };
    const receiptKey = join(attempt.folder, RECEIPT_FILE);
    await putDocument(this.#context, this.scratch, receiptKey, receipt);
    await lastCheck?.().catch(async (error) => {
      await store.delete([...attempt.journals, receiptKey]);
      throw error;
    });
    await session.commit(combined).catch((error) => {
      const failure = asFailure(error);
      if (failure?.kind !== "refused" || failure.message === appeared(combined.record.key).message) throw error;
      throw refused(
        `${failure.message}, so the commit may or may not have been made; no row is lost`,
        failure.nextStep,
      );
    });
    this.#isAhead = false;
    return { folder: attempt.folder, keptBytes: sumOf(receipt.files, ({ bytes }) => bytes) };
  }

  /** Removes the uploads of attempts that can no longer commit. No input is touched, and the manifest does not change. */
  override async recover(session: Session): Promise<boolean> {
    const { store } = this.#context;
    this.scratch.remove();
    this.#isAhead = false;
    const attempts = await readAttempts(store, this.#tree.path, versionOf(session), "unsettled");
    for (const attempt of attempts.filter(({ outcome }) => outcome === "abandoned"))
      await removeAttempt(store, attempt, [...(await spareFilesOf(attempt, attempts, session, store)).keys()]);
    return false;
  }

  async #start(attempt: OwnAttempt, version: number): Promise<void> {
    const { path } = this.#tree;
    // `repair` may be the way out of such a state.
    if (this.#run.command !== "repair")
      assertNoneRestsOnLost(await readAttempts(this.#context.store, path, version), path);
    await this.#writeJournal(attempt, []);
  }

  #writeJournal({ folder, journals }: OwnAttempt, added: readonly { readonly key: string }[]): Promise<void> {
    const key = join(folder, `journal-${journals.length}.json`);
    journals.push(key);
    const files = added.map((file) => relative(this.#tree.path, file.key));
    return putDocument(this.#context, this.scratch, key, { startedAt: this.#run.startedAt, files });
  }

  async #receiptFor({ before, held }: OwnAttempt, { record }: Edit, session: Session): Promise<BucketReceipt> {
    const { name, path } = this.#tree;
    const own = new Set(held.flatMap(({ added }) => added.flat().map(({ key }) => key)));
    const inputs = held
      .flatMap(({ removed, spent }) => [...removed.flat(), ...spent].map(({ key }) => key))
      .filter((key) => !own.has(key));
    const sizes = await sizesOf(this.#context.store, [...own, ...inputs]);
    // A running server's garbage collector may take an upload that no manifest lists yet.
    const lost = [...own].find((key) => !sizes.delete(key));
    if (lost) throw refused(`${lost} was deleted before its commit`, "Stop whatever is writing here, and try again.");
    const states = [before, session.snapshot("") as Snapshot].map(digestOf);
    return {
      version: FORMAT_VERSION,
      run: this.#run,
      tree: name,
      rowsExpired: sumOf(held, ({ ledger }) => ledger.expired + ledger.rolledUp),
      files: [...sizes].map(([key, bytes]) => ({ key: relative(path, key), bytes })),
      parts: [{ part: "", entries: before.entries, states }],
      renamed: held.find(({ renamed }) => renamed)?.renamed,
      record: { key: relative(path, record.key), digest: digestOfRecord(readWhole(record.from)) },
    };
  }
}
