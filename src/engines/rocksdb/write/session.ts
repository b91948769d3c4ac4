import { basename } from "node:path";
import type { Change, TaskContext } from "../../../compaction/writer.ts";
import { namesIn } from "../../../storage/files.ts";
import { type Database, type EngineName, openDatabase } from "../metadata/database.ts";
import { referenceTest } from "../metadata/strays.ts";
import { replayLogs } from "../metadata/write-ahead-log.ts";
import { mayHavePreparedTransactions } from "../safety/obstacles.ts";
import { firstFreeNumber, Revision } from "./revision.ts";
import { regionBoundaries } from "./tikv-regions.ts";

/** A database that follows the commits, so that the trees of hundreds of families do not each keep a MANIFEST. */
interface LiveDatabase extends Database {
  manifest: Database["manifest"];
  readonly names: Set<string>;
}

/** One directory under its locks. It is read once, and the writers of all its families commit through it. */
export class Session {
  readonly #firstNumber: number;
  #database: LiveDatabase;
  #nextNumber: number;
  /** False when files may have gone other than by a commit: in recovery, or as orphans. */
  #isListed = false;
  #isReferenced?: (path: string) => boolean;
  #regionBoundaries?: Promise<string[]>;

  constructor(database: Database) {
    this.#database = { ...database, names: new Set(database.names) };
    this.#firstNumber = firstFreeNumber(database);
    this.#nextNumber = this.#firstNumber;
  }

  /** As of the last commit. */
  get database(): Database {
    if (!this.#isListed) this.#database = { ...this.#database, names: new Set(namesIn(this.#database.path)) };
    this.#isListed = true;
    return this.#database;
  }

  /** The executor asks this before it deletes any file that a commit has not released. */
  isReferenced(path: string): boolean {
    this.#isListed = false;
    this.#isReferenced ??= referenceTest(this.#database);
    return this.#isReferenced(path);
  }

  hasWritten(tableNumber: number): boolean {
    return tableNumber >= this.#firstNumber;
  }

  /** TiKV's. No merge changes them. */
  regionBoundaries(): Promise<string[]> {
    this.#regionBoundaries ??= regionBoundaries(this.database);
    return this.#regionBoundaries;
  }

  /** Commit it before yielding. */
  newRevision(): Revision {
    return new Revision(this.database, this.#nextNumber);
  }

  commit(revision: Revision, context: TaskContext, ledgers: Pick<Change, "ledger" | "siblings">): void {
    const { change, manifest } = revision.stage(context);
    context.commit({ ...change, ...ledgers });
    this.#database.manifest = manifest;
    for (const { to } of change.outputs) this.#database.names.add(basename(to));
    for (const path of change.obsolete) this.#database.names.delete(basename(path));
    this.#nextNumber = manifest.state.nextFile ?? this.#nextNumber;
    this.#isReferenced = undefined;
  }
}

export async function openSession(path: string, engine: EngineName): Promise<Session> {
  const database = await openDatabase(path, engine);
  const { logs, manifest } = database;
  const logSummary =
    database.logSummary ?? (mayHavePreparedTransactions(database) ? await replayLogs(logs, manifest.state) : undefined);
  return new Session({ ...database, logSummary });
}
