import { basename } from "node:path";
import { refused } from "../../../model/errors.ts";
import type { Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import { namesIn } from "../../../storage/files.ts";
import type { Store } from "../../../storage/store.ts";
import type { Draft, Session, SessionContext, TaskContext } from "../../session.ts";
import { countIfSmall, countTables } from "../metadata/counts.ts";
import { type Database, openDatabase } from "../metadata/database.ts";
import { type FamilyTree, treeOf } from "../metadata/family-tree.ts";
import { referenceTest } from "../metadata/strays.ts";
import { replayLogs } from "../metadata/write-ahead-log.ts";
import { FileIndex, spanOf } from "../safety/file-index.ts";
import { mayHavePreparedTransactions } from "../safety/obstacles.ts";
import { assertCurrent, firstFreeNumber, type ManifestEdit, ManifestSwitch } from "./manifest-switch.ts";
import { type Families, TaskRunner } from "./task.ts";

/** A database that follows the commits, so that the trees of hundreds of families do not each keep a MANIFEST. */
interface LiveDatabase extends Database {
  manifest: Database["manifest"];
  readonly names: Set<string>;
}

/** The directory is read once, and all its column families commit through this. */
class DatabaseSession implements Session<FamilyTree, ManifestEdit>, Families {
  readonly #store: Store;
  readonly #tasks: TaskRunner;
  readonly #firstNumber: number;
  /** Each tree that was handed out. Admitted tasks do not affect one another, so one index serves a whole round. */
  readonly #indexes = new WeakMap<FamilyTree, FileIndex>();
  readonly #siblings = new Map<string, FamilyTree>();
  #database: LiveDatabase;
  #nextNumber: number;
  /** False when files may have gone other than by a commit: in recovery, or as orphans. */
  #isListed = true;
  #isReferenced?: (path: string) => boolean;

  constructor(database: Database, store: Store) {
    this.#store = store;
    this.#tasks = new TaskRunner(this);
    this.#database = { ...database, names: new Set(database.names) };
    this.#firstNumber = firstFreeNumber(database);
    this.#nextNumber = this.#firstNumber;
  }

  get database(): Database {
    if (!this.#isListed) this.#database = { ...this.#database, names: new Set(namesIn(this.#database.path)) };
    this.#isListed = true;
    return this.#database;
  }

  indexOf(id: number, listsStrays: boolean = false): FileIndex {
    const { database } = this;
    const family = database.manifest.state.families.get(id);
    if (!family) throw refused(`${database.path}: the column family has been dropped`, "Run the command again.");
    return new FileIndex(treeOf(database, family, listsStrays));
  }

  hasWritten(tableNumber: number): boolean {
    return tableNumber >= this.#firstNumber;
  }

  async tree({ family, unreferenced }: FamilyTree, needsTombstones: boolean): Promise<FamilyTree> {
    if (this.database.dialect === "leveldb") {
      await countIfSmall(this.database);
      if (needsTombstones) await this.#countLoneTables(this.indexOf(family.id));
    }
    const index = this.indexOf(family.id, unreferenced !== undefined);
    this.#indexes.set(index.tree, index);
    return index.tree;
  }

  sibling(name: string): FamilyTree {
    return this.#siblings.get(name) as FamilyTree;
  }

  async *prepare(tree: FamilyTree, task: Task, context: TaskContext): AsyncIterable<Draft<ManifestEdit>> {
    const index = this.#indexes.get(tree) ?? new FileIndex(tree);
    const merges = await this.#tasks.merge(index, task, context);
    for (const { tree: other } of merges.slice(1)) {
      if (!this.#siblings.has(other.name)) this.#siblings.set(other.name, other);
    }
    yield (): ManifestEdit =>
      this.#tasks.editOf(new ManifestSwitch(this.database, this.#nextNumber), tree, task, merges, context);
  }

  async commit({ added, record, removed, spent, manifest, counts }: ManifestEdit): Promise<void> {
    const database = this.#database;
    assertCurrent(database);
    await this.#store.put([record], { ifAbsent: false });
    database.manifest = manifest;
    for (const { key } of added.flat()) database.names.add(basename(key));
    for (const { key } of [...removed.flat(), ...spent]) database.names.delete(basename(key));
    for (const [number, count] of counts) database.counts.set(number, count);
    this.#nextNumber = manifest.state.nextFile ?? this.#nextNumber;
    this.#isReferenced = undefined;
  }

  /** The executor asks this before it deletes any file that a commit has not released. */
  isReferenced(path: string): boolean {
    this.#isListed = false;
    this.#isReferenced ??= referenceTest(this.#database);
    return this.#isReferenced(path);
  }

  /** A bottom table that nothing overlaps is worth rewriting only for its tombstones, which LevelDB does not record. */
  async #countLoneTables({ tree, deepest }: FileIndex): Promise<void> {
    const alone = overlapClusters(tree.files, spanOf).filter(([file, other]) => !other && file.level === deepest);
    await countTables(
      this.database,
      alone.map(([file]) => file.entry),
    );
  }
}

export async function openSession(tree: FamilyTree, { store }: SessionContext): Promise<Session<FamilyTree>> {
  const database = await openDatabase(tree.path, tree.engine);
  const { logs, manifest } = database;
  const logSummary =
    database.logSummary ?? (mayHavePreparedTransactions(database) ? await replayLogs(logs, manifest.state) : undefined);
  return new DatabaseSession({ ...database, logSummary }, store);
}
