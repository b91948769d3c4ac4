import { basename, join } from "node:path";
import { sumOf } from "../../../model/collections.ts";
import { refused } from "../../../model/errors.ts";
import { EMPTY_LEDGER, type Ledger } from "../../../model/ledger.ts";
import type { Task } from "../../../model/plan.ts";
import { overlapClusters } from "../../../model/runs.ts";
import { totalBytes } from "../../../model/tree.ts";
import { counted, showSize } from "../../../model/units.ts";
import { namesIn } from "../../../storage/files.ts";
import type { Store, Upload } from "../../../storage/store.ts";
import { BLOB_RULE } from "../../../strategies/levels/major.ts";
import type { Draft, EditContext, Session, SessionContext, Snapshot, TaskContext } from "../../session.ts";
import { countIfSmall, countTables } from "../metadata/counts.ts";
import { type Database, openDatabase } from "../metadata/database.ts";
import { type FamilyTree, treeOf } from "../metadata/family-tree.ts";
import { hasChanged } from "../metadata/manifest/manifest.ts";
import { type Family, liveBlobFiles, type VersionSet } from "../metadata/manifest/version-set.ts";
import { referenceTest } from "../metadata/strays.ts";
import { replayLogs } from "../metadata/write-ahead-log.ts";
import { GC_SAFE_POINT } from "../options.ts";
import { FileIndex, spanOf } from "../safety/file-index.ts";
import { mayHavePreparedTransactions } from "../safety/obstacles.ts";
import { nextStep, peakInSteps } from "../safety/steps.ts";
import { allFamilies } from "../safety/upkeep.ts";
import { Compactor, type CurrentState } from "./compactor.ts";
import { type FileNumbers, fileNumbersFrom, nextNumber } from "./file-numbers.ts";
import { assertLogsUnchanged, flushEdit, flushLogs } from "./flush.ts";
import { firstFreeNumber, type ManifestEdit, ManifestSwitch } from "./manifest-switch.ts";
import { restoringEdit, snapshotOf } from "./restore.ts";
import { type Merged, recordTask } from "./version-edits.ts";

/** A database that follows the commits, so that the trees of hundreds of families do not each keep a MANIFEST. */
interface LiveDatabase extends Database {
  manifest: Database["manifest"];
  logs: Database["logs"];
  logSummary?: Database["logSummary"];
  readonly names: Set<string>;
}

/** A move books nothing, and a drop books its files' rows as expired. */
function ledgerWithoutMerge({ kind, inputs }: Task): Ledger {
  if (kind !== "drop") return EMPTY_LEDGER;
  const rows = sumOf(inputs, (file) => file.rows ?? 0);
  return { ...EMPTY_LEDGER, rowsIn: rows, expired: rows, filesIn: inputs.length, bytesIn: totalBytes(inputs) };
}

/** The directory is read once, and all its column families commit through this. */
class DatabaseSession implements Session<FamilyTree, ManifestEdit>, CurrentState {
  readonly numbers: FileNumbers;
  readonly #store: Store;
  readonly #compactor = new Compactor(this);
  /** Tables from this number on are outputs of this session. */
  readonly #firstNumber: number;
  /** For each tree that was handed out. Admitted tasks do not affect one another, so one index serves a whole round. */
  readonly #indexes = new WeakMap<FamilyTree, FileIndex>();
  readonly #siblings = new Map<string, FamilyTree>();
  #database: LiveDatabase;
  /** Whether `names` is up to date. Files may also go without a commit: in recovery, or as orphans. */
  #isListed = true;
  #isReferenced?: (path: string) => boolean;

  constructor(database: Database, store: Store) {
    this.#store = store;
    this.#database = { ...database, names: new Set(database.names) };
    this.#firstNumber = firstFreeNumber(database);
    this.numbers = fileNumbersFrom(this.#firstNumber);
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
    if (task.kind === "flush") return yield await this.#flush(tree, context);
    if (task.kind === "shrink") context.advise(`The MANIFEST was rewritten. ${task.reason}`);
    if (!task.output.releaseEarly || peakInSteps(tree, task, context.settings) === undefined) {
      const collects = GC_SAFE_POINT.name in context.settings.flags;
      const index = this.#indexes.get(tree) ?? new FileIndex(tree);
      yield await this.#draft(index, task, context, collects ? this.#firstNumber : Number.POSITIVE_INFINITY);
      return;
    }
    const firstOutput = nextNumber(this.numbers);
    for (;;) {
      const index = this.indexOf(tree.family.id);
      const step = nextStep(index, task, context.settings);
      if (!step) return;
      yield await this.#draft(index, step, context, firstOutput);
    }
  }

  async #draft(index: FileIndex, task: Task, context: TaskContext, firstInterim: number): Promise<Draft<ManifestEdit>> {
    const { tree } = index;
    const merges = task.kind === "merge" ? await this.#compactor.run(index, task, context) : [];
    for (const { tree: other } of merges.slice(1)) {
      if (!this.#siblings.has(other.name)) this.#siblings.set(other.name, other);
    }
    return (): ManifestEdit => {
      const next = new ManifestSwitch(this.database, this.numbers);
      recordTask(next, tree, task, merges);
      const [own, ...siblings] = merges.map((merged) => ({
        name: merged.tree.name,
        ledger: this.#ledgerOf(merged, firstInterim),
      }));
      const staged = next.stage(context);
      if (task.rule === BLOB_RULE) this.#adviseOfBlobs(tree, staged.manifest.state, context);
      return { ...staged, ledger: own?.ledger ?? ledgerWithoutMerge(task), siblings };
    };
  }

  /** The ledger counts only tables. */
  #adviseOfBlobs({ family, name }: FamilyTree, after: VersionSet, context: TaskContext): void {
    const blobsIn = ({ families }: VersionSet): ReturnType<typeof liveBlobFiles> =>
      liveBlobFiles(families.get(family.id) as Family);
    const kept = new Set(blobsIn(after).map(({ file }) => file));
    const gone = blobsIn(this.#database.manifest.state).filter(({ file }) => !kept.has(file));
    if (gone.length === 0) return;
    const files = `${counted(gone.length, "blob file")} of ${showSize(totalBytes(gone))}`;
    context.advise(`In ${name}, ${files} went, once the live blobs had been copied out.`);
  }

  async #flush(tree: FamilyTree, context: TaskContext): Promise<Draft<ManifestEdit>> {
    const flushed = await flushLogs(this.database, context);
    for (const { tree: other } of flushed.families) this.#siblings.set(other.name, other);
    return (): ManifestEdit => flushEdit(new ManifestSwitch(this.database, this.numbers), flushed, tree, context);
  }

  async *discard(tree: FamilyTree, ids: readonly string[], context: EditContext): AsyncIterable<Draft<ManifestEdit>> {
    const inputs = tree.files.filter(({ id }) => ids.includes(id));
    if (inputs.length < ids.length) throw new Error("a file that is not a table was let through to be dropped");
    const task: Task = { kind: "drop", inputs, rule: "repair", reason: "", output: { level: 0 } };
    yield (): ManifestEdit => {
      const next = new ManifestSwitch(this.database, this.numbers);
      recordTask(next, tree, task, []);
      return { ...next.stage(context), ledger: ledgerWithoutMerge(task) };
    };
  }

  snapshot(part: string, after?: ManifestEdit): Snapshot | undefined {
    return snapshotOf((after ?? this.#database).manifest.state, part);
  }

  async *restore(
    _tree: FamilyTree,
    entries: ReadonlyMap<string, string>,
    kept: readonly Upload[],
    context: EditContext,
  ): AsyncIterable<Draft<ManifestEdit>> {
    yield (): ManifestEdit =>
      restoringEdit(new ManifestSwitch(this.database, this.numbers), this.database, entries, kept, context);
  }

  others({ family }: FamilyTree): FamilyTree[] {
    return allFamilies(this.database).filter((other) => other.family.id !== family.id);
  }

  async commit({ added, record, removed, spent, manifest, counts, logs }: ManifestEdit): Promise<void> {
    const database = this.#database;
    if (hasChanged(database.path, database.manifest)) {
      const path = join(database.path, database.manifest.name);
      throw refused(`${path} changed during the run`, "Stop whatever is writing here, and try again.");
    }
    if (logs) assertLogsUnchanged(database);
    await this.#store.put([record], { ifAbsent: false });
    if (logs) {
      database.logs = logs;
      database.logSummary = await replayLogs([], manifest.state);
    }
    database.manifest = manifest;
    for (const { key } of added.flat()) database.names.add(basename(key));
    for (const { key } of [...removed.flat(), ...spent]) database.names.delete(basename(key));
    for (const [number, count] of counts) database.counts.set(number, count);
    this.#isReferenced = undefined;
  }

  /** The executor asks this before it deletes any file that a commit has not released. */
  isReferenced(path: string): boolean {
    this.#isListed = false;
    this.#isReferenced ??= referenceTest(this.#database);
    return this.#isReferenced(path);
  }

  /**
   * Garbage collection and a merge in steps may rewrite their own tables, those from `firstInterim` on. Such a table is
   * taken back out of what was written instead of being counted as read, so that the sums are of the family before and after.
   */
  #ledgerOf({ inputs, result: { outputs, counts } }: Merged, firstInterim: number): Ledger {
    const interim = inputs.filter((file) => file.entry.number >= firstInterim);
    const interimRows = sumOf(interim, (file) => file.rows ?? 0);
    return {
      ...counts,
      rolledUp: 0,
      rowsIn: counts.rowsIn - interimRows,
      rowsOut: counts.rowsOut - interimRows,
      filesIn: inputs.length - interim.length,
      filesOut: outputs.length - interim.length,
      bytesIn: totalBytes(inputs) - totalBytes(interim),
      bytesOut: totalBytes(outputs) - totalBytes(interim),
    };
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
